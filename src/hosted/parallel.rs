//! Shares a job's chunks among threads that last for one call.

use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::error::{BatchError, Error, Result, status_of};
use crate::os::slots::Slot;
use crate::{interrupt, os};

/// Locks a mutex. Poison is ignored: a worker's panic is reported by [`share`].
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Consumes a mutex, and returns its value.
pub(crate) fn unlock<T>(mutex: Mutex<T>) -> T {
    mutex.into_inner().unwrap_or_else(PoisonError::into_inner)
}

/// Runs `worker` on up to `threads` threads (0: every core). Each takes chunks until none is left.
///
/// A chunk should take longer than starting a thread does. A worker may fail only before it takes its first chunk,
/// when it cannot allocate. The others then do its share, so either every chunk is done or none is, unless the caller
/// [interrupts](crate::interrupt) the job.
pub(crate) fn share<P>(
    threads: usize,
    chunks: impl ExactSizeIterator<Item = P> + Send,
    worker: impl Fn(&mut dyn Iterator<Item = P>) -> Result<()> + Sync,
) -> Result<()> {
    let workers = match (threads, chunks.len()) {
        (_, 0 | 1) => 1,
        (0, count) => os::usable_cores().min(count),
        (_, count) => threads.min(count),
    };
    // The queue is dropped when the caller interrupts, which stops every thread.
    let queue = Mutex::new(Some(chunks));
    let next = || {
        if interrupt::check().is_err() {
            *lock(&queue) = None;
        }
        lock(&queue).as_mut()?.next()
    };
    let failure = Mutex::new(Error::Internal);
    os::run_on_threads(workers, &|| {
        if let Err(error) = worker(&mut std::iter::from_fn(next)) {
            *lock(&failure) = error;
        }
    })?;
    match unlock(queue).map(|left| left.len()) {
        Some(0) => Ok(()),
        Some(_) => Err(unlock(failure)),
        None => Err(Error::Cancelled),
    }
}

/// [`share`] for a caller that holds a lock, and so cannot let the interrupt hook run.
pub(crate) fn share_under_lock<P>(
    threads: usize,
    chunks: impl ExactSizeIterator<Item = P> + Send,
    worker: impl Fn(&mut dyn Iterator<Item = P>) -> Result<()> + Sync,
) -> Result<()> {
    interrupt::deferred(|| share(threads, chunks, worker))
}

/// Splits the first `len` values off an optional output buffer.
pub(crate) fn split_off<'a, T>(buffer: &mut Option<&'a mut [T]>, len: usize) -> Option<&'a mut [T]> {
    buffer.as_mut().and_then(|items| items.split_off_mut(..len))
}

/// The first bad row of a batch, whichever thread meets it.
#[derive(Default)]
pub(crate) struct FirstFailure(Mutex<Option<(usize, Error)>>);

impl FirstFailure {
    /// Records a row's result, and writes its `status` if the caller wants one.
    #[inline]
    pub(crate) fn note(&self, row: usize, result: Result<()>, status: Option<&mut Slot<i32>>) {
        if let Some(status) = status {
            status.set(status_of(&result));
        }
        if let Err(error) = result {
            self.note_error(row, error);
        }
    }

    #[cold]
    fn note_error(&self, row: usize, error: Error) {
        let mut first = lock(&self.0);
        if first.is_none_or(|(earliest, _)| row < earliest) {
            *first = Some((row, error));
        }
    }

    pub(crate) fn into_result(self) -> Result<(), BatchError> {
        unlock(self.0).map_or(Ok(()), |(row, error)| Err(BatchError::at(row, error)))
    }
}
