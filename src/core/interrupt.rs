//! Lets the caller stop a long call, as Ctrl-C does.
//!
//! The hook lives in a thread-local variable. The system may abort when it has no memory for one, so the C library is
//! built without this feature.

use crate::error::Result;

#[cfg(feature = "interrupt")]
thread_local! {
    static SHOULD_STOP: std::cell::Cell<Option<fn() -> bool>> = const { std::cell::Cell::new(None) };
}

/// Runs `work`. The long calls that it makes to this library ask `should_stop` between steps, on this thread only,
/// and end with [`Error::Cancelled`](crate::Error::Cancelled) if it returns true.
///
/// The outputs of a cancelled call may be partly written. A cancelled change to a store is undone. `should_stop` may
/// be asked a million times a second, so it must be quick. It is never asked while a gallery is locked, so a search of a
/// gallery stops only between groups of a few hundred probes.
///
/// ```
/// use trilattice::{Error, Lattice, Outputs, interruptible};
///
/// let (lattice, targets) = (Lattice::new(512, 0.5)?, vec![0.3f32; 512 * 10_000]);
/// let stopped = interruptible(|| true, || lattice.closest_batch(&targets, 1, Outputs::new()));
/// assert_eq!(stopped.unwrap_err().error, Error::Cancelled);
/// # Ok::<(), Error>(())
/// ```
#[cfg(feature = "interrupt")]
pub fn interruptible<R>(should_stop: fn() -> bool, work: impl FnOnce() -> R) -> R {
    struct Restore(Option<fn() -> bool>);
    impl Drop for Restore {
        fn drop(&mut self) {
            SHOULD_STOP.set(self.0);
        }
    }
    let _restore = Restore(SHOULD_STOP.replace(Some(should_stop)));
    work()
}

/// Runs `work` without asking the hook. The hook may call the library, and so must not run while a lock is held.
pub(crate) fn deferred<R>(work: impl FnOnce() -> R) -> R {
    #[cfg(feature = "interrupt")]
    return interruptible(|| false, work);
    #[cfg(not(feature = "interrupt"))]
    work()
}

/// Fails if the caller on this thread wants the work to stop. A long loop calls it between steps.
pub(crate) fn check() -> Result<()> {
    #[cfg(feature = "interrupt")]
    if SHOULD_STOP.get().is_some_and(|should_stop| should_stop()) {
        return Err(crate::Error::Cancelled);
    }
    Ok(())
}
