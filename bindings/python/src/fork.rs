//! Holds a `fork` back while any thread is inside a gallery or a store, whose locks the child could never take.
//!
//! Python calls the three hooks. They count with atomics, as a lock of their own would have the same fault.

use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use pyo3::prelude::*;

static CALLS: AtomicUsize = AtomicUsize::new(0);
static FORKS: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    /// Whether this thread is among the `CALLS`. A signal handler that runs in one must not wait for it to end.
    static INSIDE: Cell<bool> = const { Cell::new(false) };
}

/// Runs `work` at a time when nobody forks. The GIL must not be held.
pub fn apart_from_forks<R>(work: impl FnOnce() -> R) -> R {
    struct Call;
    impl Drop for Call {
        fn drop(&mut self) {
            INSIDE.set(false);
            CALLS.fetch_sub(1, SeqCst);
        }
    }
    if INSIDE.get() {
        return work();
    }
    loop {
        wait_for(&FORKS, 0);
        CALLS.fetch_add(1, SeqCst);
        let _call = Call;
        if FORKS.load(SeqCst) == 0 {
            INSIDE.set(true);
            return work();
        }
    }
}

fn wait_for(count: &AtomicUsize, value: usize) {
    while count.load(SeqCst) != value {
        std::thread::sleep(Duration::from_micros(200));
    }
}

#[pyfunction]
pub fn before_fork(py: Python<'_>) {
    FORKS.fetch_add(1, SeqCst);
    py.detach(|| wait_for(&CALLS, INSIDE.get().into()));
}

#[pyfunction]
pub fn after_fork_in_parent() {
    FORKS.fetch_sub(1, SeqCst);
}

#[pyfunction]
pub fn after_fork_in_child() {
    FORKS.store(0, SeqCst);
    CALLS.store(INSIDE.get().into(), SeqCst);
}
