//! Lets Ctrl-C end a long call. The library asks its interrupt hook between steps, and this one runs Python's signal
//! handlers. If a handler raises, the call stops, and that exception takes the place of its result.

use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::time::{Duration, Instant};

use pyo3::prelude::*;

/// How often a long call takes the GIL to run the handlers.
const PERIOD: Duration = Duration::from_millis(50);

// Neither has a destructor, since registering one aborts the process if there is no memory.
thread_local! {
    static LAST_RUN: Cell<Option<Instant>> = const { Cell::new(None) };
    static RAISED: Cell<Option<ManuallyDrop<PyErr>>> = const { Cell::new(None) };
}

/// Runs `work`, which must not hold the GIL, with the hook in place.
pub fn listening<R>(work: impl FnOnce() -> R) -> PyResult<R> {
    LAST_RUN.set(None);
    let result = trilattice::interruptible(should_stop, work);
    RAISED.take().map_or(Ok(result), |error| Err(ManuallyDrop::into_inner(error)))
}

/// Makes the call that is running on this thread end with `error`.
pub fn stop_with(error: PyErr) {
    let first = RAISED.take().unwrap_or_else(|| ManuallyDrop::new(error));
    RAISED.set(Some(first));
}

/// Whether the call that is running on this thread should end.
pub fn should_stop() -> bool {
    if let Some(error) = RAISED.take() {
        RAISED.set(Some(error));
        return true;
    }
    let now = Instant::now();
    let last_run = LAST_RUN.get().unwrap_or(now);
    if now - last_run < PERIOD {
        LAST_RUN.set(Some(last_run));
        return false;
    }
    let raised = Python::attach(|py| py.check_signals()).map_err(stop_with).is_err();
    LAST_RUN.set(Some(Instant::now()));
    raised
}
