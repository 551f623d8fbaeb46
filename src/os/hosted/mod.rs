//! Threads, locks, randomness and environment variables, from an operating system.
//!
//! Threads and environment variables bypass the standard library. Its versions abort when an allocation fails, and
//! register a thread-local destructor on the caller's thread, which crashes the host after `dlclose`.

#[cfg(unix)]
mod cancel;
#[cfg(any(target_os = "linux", target_os = "android"))]
mod cgroup;
pub(crate) mod lock;
mod random;
#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
#[cfg_attr(not(any(unix, windows)), path = "single.rs")]
mod system;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod thread_locals;
mod threads;

use std::panic::{AssertUnwindSafe, catch_unwind};

pub(crate) use random::fill_random;
pub(crate) use system::{usable_cores, with_env};
pub(crate) use threads::run_on_threads;

use crate::error::{Error, Result};

/// How much stack is wiped after a call that handles secrets. A debug build may optimise this crate and not the
/// cryptographic crates that it calls, which then use up to 73 KiB.
pub(crate) const STACK_WIPE_BYTES: usize =
    if cfg!(any(unoptimised, debug_assertions)) { 128 << 10 } else { 16 << 10 };

/// Runs `work`, and turns a panic into [`Error::Internal`].
#[inline(always)]
pub(crate) fn catch_panic(work: impl FnOnce() -> Result<()>) -> Result<()> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or(Err(Error::Internal))
}
