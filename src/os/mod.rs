//! The C boundary on the side of the operating system: threads, cores, pages and the environment.
//!
//! On Unix, threads and the environment go straight to libc. The standard library's versions abort when an allocation fails, and
//! leave a thread-local destructor on the caller's thread, which crashes the host after `dlclose`.

mod pages;
#[cfg(not(unix))]
mod portable;
pub(crate) mod slots;
#[cfg(unix)]
mod unix;

#[cfg(not(unix))]
pub(crate) use portable::{run_on_threads, usable_cores, with_env};
#[cfg(unix)]
pub(crate) use unix::{run_on_threads, usable_cores, with_env};

pub(crate) use pages::with_zeroed_blocks;

/// The most threads that one call uses.
const MAX_THREADS: usize = 256;
