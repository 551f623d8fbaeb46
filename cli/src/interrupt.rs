//! Ctrl-C and SIGTERM. A thread removes what is half written and ends the process, even if it is waiting for input.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError};
use std::time::Duration;
use std::{fs, io, process, thread};

use anyhow::{Context, Result};
use signal_hook::consts::{SIGINT, SIGTERM};

/// The signal that came, or 0.
static SIGNAL: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);
static IS_DEFERRED: AtomicBool = AtomicBool::new(false);
static STATE: Mutex<State> = Mutex::new(State { drafts: Vec::new(), before_exit: || {} });

struct State {
    /// Files and folders to remove.
    drafts: Vec<PathBuf>,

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
        while !IS_DEFERRED.load(SeqCst) {
            exit_if_asked();
            thread::sleep(Duration::from_millis(25));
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

/// From now on a signal is left to the code that calls [`check`]. So a change to a gallery is either rolled back, or
/// made and reported.
pub fn defer() {
    IS_DEFERRED.store(true, SeqCst);
}
