//! The C boundary on the side of the operating system: threads, cores, pages, randomness and the environment.
//!
//! Threads and the environment go straight to the system. The standard library's versions abort when an
//! allocation fails, and leave a thread-local destructor on the caller's thread, which crashes the host after
//! `dlclose`.

#[cfg(unix)]
mod cancel;
#[cfg(any(target_os = "linux", target_os = "android"))]
mod cgroup;
pub(crate) mod lock;
mod pages;
mod random;
pub(crate) mod slots;
#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
#[cfg_attr(not(any(unix, windows)), path = "bare.rs")]
mod system;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod thread_locals;
mod threads;

pub(crate) use pages::with_zeroed_blocks;
pub(crate) use random::fill_random;
pub(crate) use system::{usable_cores, with_env};
pub(crate) use threads::run_on_threads;
