//! Ctrl-C and SIGTERM. A thread removes what is half written and ends the process, even if it is waiting for input.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use std::{fs, io, process, thread};

use anyhow::{Context, Result};
use signal_hook::consts::{SIGINT, SIGTERM};

/// How long a change to a gallery gets to roll back. After that, its journal does so at the next opening.
const GRACE: Duration = Duration::from_secs(3);

/// The signal that came, or 0.
static SIGNAL: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);
static STATE: Mutex<State> = Mutex::new(State { drafts: Vec::new(), deferrals: 0, before_exit: || {} });

struct State {
    /// Files and folders to remove.
    drafts: Vec<PathBuf>,
    deferrals: usize,
    before_exit: fn(),
}

fn state() -> MutexGuard<'static, State> {
    STATE.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn watch() -> Result<()> {
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register_usize(signal, SIGNAL.clone(), signal as usize)?;
    }
    // With a handler, passing the limit on a file's size is an error like a full disk.
    #[cfg(unix)]
    signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default())?;
    let watcher = || {
        let mut calm_at = Instant::now();
        loop {
            thread::sleep(Duration::from_millis(25));
            if !is_asked() {
                calm_at = Instant::now();
            } else if state().deferrals == 0 || calm_at.elapsed() > GRACE {
                exit_if_asked();
            }
        }
    };
    thread::Builder::new().spawn(watcher).context("cannot start a thread")?;
    Ok(())
}

pub fn is_asked() -> bool {
    SIGNAL.load(SeqCst) != 0
}

/// An error if a signal has come.
pub fn check() -> io::Result<()> {
    if is_asked() { Err(io::Error::other("interrupted")) } else { Ok(()) }
}

/// Dies of the signal, if one has come, so that a shell's loop stops too.
pub fn exit_if_asked() {
    if is_asked() {
        let (state, signal) = (state(), SIGNAL.load(SeqCst) as i32);
        for draft in &state.drafts {
            let _ = fs::remove_file(draft).or_else(|_| fs::remove_dir_all(draft));
        }
        (state.before_exit)();
        let _ = signal_hook::low_level::emulate_default_handler(signal);
        process::exit(128 + signal);
    }
}

pub fn before_exit(tidy: fn()) {
    state().before_exit = tidy;
}

/// Makes a file or folder that is removed if a signal comes.
pub fn draft<T: AsRef<Path>>(create: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
    let mut state = state();
    let draft = create()?;
    state.drafts.push(draft.as_ref().into());
    Ok(draft)
}

/// While it lives, a signal is left to the code that calls [`check`], so that a transaction can roll back.
pub struct Deferral(());

impl Deferral {
    pub fn new() -> Self {
        state().deferrals += 1;
        Self(())
    }
}

impl Drop for Deferral {
    fn drop(&mut self) {
        state().deferrals -= 1;
    }
}
