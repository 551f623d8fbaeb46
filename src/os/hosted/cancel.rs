//! Keeps a host's `pthread_cancel` from taking effect inside the library.
//!
//! Cancellation unwinds the thread by force, and Rust aborts when that meets one of its frames. So whatever
//! reads a file, joins a thread or draws random bytes goes through [`without_cancellation`]. Calls that only
//! compute, allocate or take a lock reach no cancellation point, and do not need it.

/// Runs `work`, and leaves a request to cancel this thread pending until the host's next cancellation point.
#[cfg(not(target_os = "android"))]
pub(super) fn without_cancellation<R>(work: impl FnOnce() -> R) -> R {
    use std::ffi::c_int;

    const DISABLE: c_int = if cfg!(target_vendor = "apple") { 0 } else { 1 };
    unsafe extern "C" {
        fn pthread_setcancelstate(state: c_int, before: &mut c_int) -> c_int;
    }
    struct Restore(c_int);
    impl Drop for Restore {
        fn drop(&mut self) {
            // SAFETY: the state is the one that the thread had.
            unsafe { pthread_setcancelstate(self.0, &mut 0) };
        }
    }

    let mut host = Restore(DISABLE);
    // SAFETY: changes only this thread's state, until `host` is dropped.
    unsafe { pthread_setcancelstate(DISABLE, &mut host.0) };
    work()
}

/// Android's threads cannot be cancelled.
#[cfg(target_os = "android")]
pub(super) fn without_cancellation<R>(work: impl FnOnce() -> R) -> R {
    work()
}
