//! Helper threads that last for one call.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};

use super::system;
use crate::error::{Error, Result, require};
use crate::simd::with_default_float_env;

/// The most threads that one call uses.
const MAX_THREADS: usize = 256;

/// A helper thread's stack. The default is as small as 128 KiB on some systems and as large as 8 MiB on others.
const STACK_BYTES: usize = if cfg!(unoptimised) { 4 << 20 } else { 512 << 10 };

/// Runs `work` on the calling thread, and on as many of `count - 1` others as will start.
pub(crate) fn run_on_threads(count: usize, work: &(dyn Fn() + Sync)) -> Result<()> {
    if count <= 1 {
        work();
        return Ok(());
    }
    let panicked = AtomicBool::new(false);
    let job = || {
        if catch_unwind(AssertUnwindSafe(|| with_default_float_env(work))).is_err() {
            panicked.store(true, Ordering::Relaxed);
        }
    };
    let mut helpers = [const { None }; MAX_THREADS - 1];
    for helper in helpers.iter_mut().take(count - 1) {
        // SAFETY: joined below. Nothing in between can unwind, as `job` catches panics.
        *helper = unsafe { system::start(&job, STACK_BYTES) };
        if helper.is_none() {
            break;
        }
    }
    job();
    helpers.iter_mut().map_while(Option::take).for_each(system::Thread::join);
    require(!panicked.into_inner(), Error::Internal)
}
