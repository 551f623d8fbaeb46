//! Stops the command on Ctrl-C, SIGTERM or SIGHUP, and leaves no draft behind.
//!
//! The signal handler only sets a flag. A watcher thread sees it, removes the drafts and ends the process, so the
//! command stops even while it waits for input.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError};
use std::time::Duration;
use std::{fs, io, process, thread};

use anyhow::{Context, Result};
use signal_hook::consts;

use crate::system;

const STOP_SIGNALS: &[i32] = &[
    consts::SIGINT,
    consts::SIGTERM,
    #[cfg(unix)]
    consts::SIGHUP,
];

/// The signal that has arrived, or 0.
static SIGNAL: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);
static IS_DEFERRED: AtomicBool = AtomicBool::new(false);
static CLEANUP: Mutex<Cleanup> = Mutex::new(Cleanup { drafts: Vec::new(), before_exit: || {} });

/// What to do before the process dies of a signal.
struct Cleanup {
    /// The files to remove.
    drafts: Vec<PathBuf>,
    before_exit: fn(),
}

fn cleanup() -> MutexGuard<'static, Cleanup> {
    CLEANUP.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Installs the signal handlers and starts the watcher. A signal that the parent ignored, as `nohup` does, stays ignored.
pub fn watch() -> Result<()> {
    for &signal in STOP_SIGNALS.iter().filter(|&&signal| !system::is_ignored(signal)) {
        signal_hook::flag::register_usize(signal, SIGNAL.clone(), signal as usize)?;
    }
    // SIGXFSZ would kill us for passing the limit on a file's size. With a handler the write fails, as on a full disk.
    #[cfg(unix)]
    signal_hook::flag::register(consts::SIGXFSZ, Arc::default())?;
    let watcher = || {
        while !IS_DEFERRED.load(SeqCst) {
            exit_if_requested();
            thread::sleep(Duration::from_millis(25));
        }
    };
    thread::Builder::new().spawn(watcher).context("cannot start a thread")?;
    Ok(())
}

/// Whether a signal has asked the command to stop.
pub fn is_requested() -> bool {
    SIGNAL.load(SeqCst) != 0
}

/// Fails if a signal has asked the command to stop.
pub fn check() -> io::Result<()> {
    if is_requested() { Err(io::Error::other("interrupted")) } else { Ok(()) }
}

/// If a signal has arrived, cleans up and dies of that signal. Dying of it, and not just exiting, stops a shell's loop too.
pub fn exit_if_requested() {
    if is_requested() {
        let (cleanup, signal) = (cleanup(), SIGNAL.load(SeqCst) as i32);
        cleanup.drafts.iter().for_each(|draft| _ = fs::remove_file(draft));
        (cleanup.before_exit)();
        _ = signal_hook::low_level::emulate_default_handler(signal);
        process::exit(128 + signal);
    }
}

/// Sets a function to call just before the process dies of a signal.
pub fn before_exit(action: fn()) {
    cleanup().before_exit = action;
}

/// Calls `create`, which may make the file at `path`. That file is removed if a signal or a crash ends the process.
pub fn draft<T>(path: &Path, create: impl FnOnce() -> T) -> T {
    // The lock keeps the watcher from cleaning up just before the file appears.
    let mut cleanup = cleanup();
    cleanup.drafts.push(path.into());
    system::remove_on_crash(path);
    create()
}

/// Stops the watcher. From now on, a signal takes effect only where the command or the library checks for it. So a
/// change to a store is either rolled back, or committed and reported.
pub fn defer() {
    IS_DEFERRED.store(true, SeqCst);
}
