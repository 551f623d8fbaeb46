//! Reporting progress, stopping when asked to, and waiting for other processes.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rusqlite::Connection;

use super::error::{Sql, StoreError};
use crate::interrupt;
use crate::parallel::lock;

/// How long to wait for another process in all, and between two calls of the progress callback.
const PATIENCE: Duration = Duration::from_secs(60);
const REPORT_EVERY: Duration = Duration::from_millis(100);
/// The first and the longest pause between two tries for a lock. A busy writer leaves only short gaps.
const FIRST_PAUSE: Duration = Duration::from_micros(25);
const LONGEST_PAUSE: Duration = Duration::from_millis(1);
/// The steps that SQLite takes in a long statement between two calls of the progress callback.
const STEPS: i32 = 1000;

type Callback = Box<dyn FnMut(u64, u64) -> bool + Send>;

/// The two ways to stop a store's work: its progress callback, and [`interruptible`](crate::interruptible).
#[derive(Clone, Default)]
pub(super) struct Reporter(Option<Arc<Mutex<Callback>>>);

impl Reporter {
    pub(super) fn new(callback: Callback) -> Self {
        Self(Some(Arc::new(Mutex::new(callback))))
    }

    /// Fails if the work is to stop.
    pub(super) fn report(&self, done: u64, total: u64) -> Result<(), StoreError> {
        interrupt::check()?;
        let goes_on = self.0.as_ref().is_none_or(|callback| lock(callback)(done, total));
        goes_on.then_some(()).ok_or(StoreError::Cancelled)
    }

    /// Tries again and again while the result is [`StoreError::Busy`]. This is the only place where a store waits for a
    /// lock. SQLite's own waiting is off, because it would start afresh for each page of a large change.
    pub(super) fn retry<T>(&self, attempt: impl FnMut() -> Result<T, StoreError>) -> Result<T, StoreError> {
        self.retry_for(PATIENCE, attempt)
    }

    pub(super) fn retry_for<T>(
        &self,
        patience: Duration,
        mut attempt: impl FnMut() -> Result<T, StoreError>,
    ) -> Result<T, StoreError> {
        let (start, mut pause, mut next_report) = (Instant::now(), FIRST_PAUSE, REPORT_EVERY);
        loop {
            match attempt() {
                Err(StoreError::Busy) if start.elapsed() < patience => interrupt::check()?,
                result => return result,
            }
            if start.elapsed() >= next_report {
                next_report += REPORT_EVERY;
                self.report(0, 0)?;
            }
            std::thread::sleep(pause);
            pause = (pause + pause / 4).min(LONGEST_PAUSE);
        }
    }
}

/// Runs one long statement, which reports that none of `total` entries is done and so can be stopped.
pub(super) fn with_reports<T>(
    db: &mut Connection,
    progress: &Reporter,
    total: u64,
    statement: impl FnOnce(&Connection) -> rusqlite::Result<T>,
) -> Result<T, StoreError> {
    let progress = progress.clone();
    db.progress_handler(STEPS, Some(move || progress.report(0, total).is_err())).sql()?;
    let result = statement(db);
    db.progress_handler(0, None::<fn() -> bool>).and(result).sql()
}
