//! Threads take turns to read a block, work on it side by side, and write in the order of reading.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;

use anyhow::{Error, Result};

use crate::input::{Block, Float, Vectors};
use crate::output::{Progress, Sink};

pub struct Pipeline<T> {
    reading: Mutex<Reading<T>>,
    writing: Mutex<Writing>,
    written: Condvar,
    progress: Progress,
}

struct Reading<T> {
    /// `None` once the file has ended, or failed.
    vectors: Option<Vectors>,
    first: Option<Block<T>>,
    turns: u64,
    rows: u64,
}

struct Writing {
    sink: Sink,
    turn: u64,
    /// The error that comes first in the file, whichever thread found it.
    error: Option<Error>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<T: Float> Pipeline<T> {
    pub fn new(vectors: Vectors, first: Block<T>, sink: Sink, progress: Progress) -> Self {
        Self {
            reading: Mutex::new(Reading { vectors: Some(vectors), first: Some(first), turns: 0, rows: 0 }),
            writing: Mutex::new(Writing { sink, turn: 0, error: None }),
            written: Condvar::new(),
            progress,
        }
    }

    /// Runs `work` on `threads` threads, counting this one. If a thread cannot be started, the others do its share.
    pub fn run(&self, threads: usize, work: impl Fn() + Sync) {
        thread::scope(|scope| {
            for _ in 1..threads {
                let _ = thread::Builder::new().spawn_scoped(scope, &work);
            }
            work();
        });
    }

    /// Reads the next block, and returns its turn to write. The caller must pass that to [`put`](Self::put), or the
    /// other threads wait for ever.
    pub fn take(&self, block: &mut Block<T>) -> Option<u64> {
        let mut guard = lock(&self.reading);
        let reading = &mut *guard;
        let vectors = reading.vectors.as_mut()?;
        let read = match reading.first.take() {
            Some(first) => {
                *block = first;
                Ok(true)
            }
            None => vectors.fetch(block),
        };
        let (done, total) = vectors.progress();
        self.progress.set(done, total);
        let turn = reading.turns;
        (reading.turns, reading.rows) = (turn + 1, vectors.rows_read());
        if !matches!(read, Ok(true)) {
            reading.vectors = None;
        }
        drop(guard);
        match read.and_then(|has_rows| block.parse().map(|()| has_rows)) {
            Ok(has_rows) => has_rows.then_some(turn),
            Err(error) => {
                self.put(turn, Err(error));
                None
            }
        }
    }

    /// Waits for the turn, and writes. After an error nothing more is read or written.
    pub fn put(&self, turn: u64, bytes: Result<&[u8]>) {
        let waited = self.written.wait_while(lock(&self.writing), |writing| writing.turn != turn);
        let mut writing = waited.unwrap_or_else(PoisonError::into_inner);
        if writing.error.is_none() {
            writing.error = bytes.and_then(|bytes| writing.sink.write(bytes)).err();
        }
        writing.turn += 1;
        let has_failed = writing.error.is_some();
        drop(writing);
        self.written.notify_all();
        if has_failed {
            lock(&self.reading).vectors = None;
        }
    }

    /// Completes the output. The input is already closed, which Windows requires if the output replaces it.
    pub fn finish(self) -> Result<()> {
        let rows = lock(&self.reading).rows;
        let Writing { sink, error, .. } = self.writing.into_inner().unwrap_or_else(PoisonError::into_inner);
        error.map_or_else(|| sink.finish(rows), Err)
    }
}
