//! What the command needs of the operating system and that no safe interface offers. This is its only `unsafe` code.

#[cfg(unix)]
pub use unix::{disable_backtraces_under_memory_cap, is_ignored, remove_on_crash};

/// Only Unix lets a parent ignore a signal for its child.
#[cfg(not(unix))]
pub fn is_ignored(_signal: i32) -> bool {
    false
}

/// Only Unix lets a process act on its own crash.
#[cfg(not(unix))]
pub fn remove_on_crash(_path: &std::path::Path) {}

#[cfg(unix)]
mod unix {
    use std::ffi::CString;
    use std::os::unix::ffi::OsStrExt;
    use std::path::Path;
    use std::sync::{Once, OnceLock};
    use std::{env, mem, ptr};

    /// The signals that end the process with no time for the watcher thread to act. Rust raises SIGABRT when an
    /// allocation fails, and SIGSEGV comes when the stack cannot grow, so a cap on memory may cause either.
    const CRASHES: [i32; 4] = [libc::SIGABRT, libc::SIGSEGV, libc::SIGQUIT, libc::SIGXCPU];

    /// The files to remove. A signal handler may neither lock nor allocate, so this is a fixed array of C strings. No
    /// subcommand has more than two drafts.
    static PATHS: [OnceLock<CString>; 8] = [const { OnceLock::new() }; 8];

    /// Rust holds a lock while it makes a backtrace, and takes the same lock to report a failed allocation. So with
    /// `RUST_BACKTRACE` set, running out of memory could hang the process. Call this before any thread is started.
    pub fn disable_backtraces_under_memory_cap() {
        let is_capped = [libc::RLIMIT_AS, libc::RLIMIT_DATA].into_iter().any(|resource| {
            let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
            // SAFETY: the call only fills in `limit`.
            unsafe { libc::getrlimit(resource, &mut limit) == 0 && limit.rlim_cur != libc::RLIM_INFINITY }
        });
        for name in ["RUST_BACKTRACE", "RUST_LIB_BACKTRACE"].into_iter().filter(|_| is_capped) {
            // SAFETY: no other thread exists yet that could be reading the environment.
            unsafe { env::remove_var(name) };
        }
    }

    /// Whether the process ignores this signal, as it ignores SIGHUP under `nohup`.
    pub fn is_ignored(signal: i32) -> bool {
        // SAFETY: zeros are a valid `sigaction`. With a null second argument, the call only fills in the third.
        unsafe {
            let mut action: libc::sigaction = mem::zeroed();
            libc::sigaction(signal, ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
        }
    }

    /// Has the file at `path` removed if the process crashes.
    pub fn remove_on_crash(path: &Path) {
        static HANDLERS: Once = Once::new();
        HANDLERS.call_once(|| CRASHES.into_iter().filter(|&signal| !is_ignored(signal)).for_each(handle));
        if let Ok(path) = CString::new(path.as_os_str().as_bytes()) {
            _ = PATHS.iter().try_fold(path, |path, slot| slot.set(path).err());
        }
    }

    fn handle(signal: i32) {
        // SAFETY: zeros are a valid `sigaction`, and the handler does only what is allowed in one.
        unsafe {
            let mut action: libc::sigaction = mem::zeroed();
            action.sa_sigaction = remove_and_die as extern "C" fn(i32) as usize;
            // The handler runs on Rust's spare stack, and only once: the signal then has its default effect again.
            action.sa_flags = libc::SA_ONSTACK | libc::SA_RESETHAND;
            libc::sigaction(signal, &action, ptr::null_mut());
        }
    }

    extern "C" fn remove_and_die(signal: i32) {
        for path in PATHS.iter().filter_map(OnceLock::get) {
            // SAFETY: `unlink` is async-signal-safe, and the path ends in a NUL.
            unsafe { libc::unlink(path.as_ptr()) };
        }
        // SAFETY: `raise` is async-signal-safe.
        unsafe { libc::raise(signal) };
    }
}
