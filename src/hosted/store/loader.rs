//! Putting many entries into a gallery on the other cores, while this thread reads the next ones from the file.

use std::sync::mpsc::{Receiver, SyncSender, channel, sync_channel};
use std::thread::{Builder, Scope, ScopedJoinHandle};

use super::error::{StoreError, damage_or_failure};
use super::rows::owned;
use crate::error::Error;
use crate::gallery::Gallery;
use crate::memory::{push, reserved, zeroed};
use crate::os;

/// The bytes of entries that are handed over at a time.
const CHUNK_BYTES: usize = 1 << 20;

/// The ids whose entries did not open, and why.
pub(super) type Failures = Vec<(String, Error)>;

/// Copies of some rows, back to back.
#[derive(Default)]
struct RowChunk {
    ids: String,
    entries: Vec<u8>,
    /// Where each row's id and entry end.
    ends: Vec<(usize, usize)>,
}

impl RowChunk {
    fn push(&mut self, id: &str, entry: &[u8]) -> Result<(), Error> {
        self.ids
            .try_reserve(id.len())
            .and(self.entries.try_reserve(entry.len()))
            .map_err(|_| Error::Memory)?;
        self.ids.push_str(id);
        self.entries.extend_from_slice(entry);
        push(&mut self.ends, (self.ids.len(), self.entries.len()))
    }

    /// Puts the entries, and leaves the chunk empty.
    fn put_into(
        &mut self,
        gallery: &Gallery,
        threads: usize,
        failures: &mut Failures,
    ) -> Result<(), StoreError> {
        let (mut rows, mut statuses, mut start) =
            (reserved(self.ends.len())?, zeroed(self.ends.len())?, (0, 0));
        for &end in &self.ends {
            rows.push((&self.ids[start.0..end.0], &self.entries[start.1..end.1]));
            start = end;
        }
        if let Err(failure) = gallery.put_batch(&rows, threads, Some(&mut statuses)) {
            failure.row.ok_or(failure)?;
            for ((id, _), status) in rows.iter().zip(statuses) {
                if let Some(error) = Error::from_code(status) {
                    push(failures, (owned(id)?, damage_or_failure(error)?))?;
                }
            }
        }
        self.ids.clear();
        self.entries.clear();
        self.ends.clear();
        Ok(())
    }
}

/// The thread that puts chunks, and the channels that take them there and back.
struct Worker<'scope> {
    full: SyncSender<RowChunk>,
    emptied: Receiver<RowChunk>,
    thread: ScopedJoinHandle<'scope, Result<Failures, StoreError>>,
}

impl<'scope> Worker<'scope> {
    fn start(scope: &'scope Scope<'scope, '_>, gallery: &'scope Gallery) -> Option<Self> {
        let threads = os::usable_cores() - 1;
        let ((full, to_put), (done, emptied)) = (sync_channel::<RowChunk>(1), channel());
        let work = move || {
            let mut failures = Failures::new();
            for mut chunk in to_put {
                chunk.put_into(gallery, threads, &mut failures)?;
                _ = done.send(chunk);
            }
            Ok(failures)
        };
        let thread = (threads > 0).then(|| Builder::new().spawn_scoped(scope, work).ok())??;
        Some(Self { full, emptied, thread })
    }

    fn finish(self) -> Result<Failures, StoreError> {
        drop(self.full);
        self.thread.join().map_err(|_| Error::Internal)?
    }
}

/// Takes an id and an entry to put.
pub(super) type Put<'a> = dyn FnMut(&str, &[u8]) -> Result<(), StoreError> + 'a;

/// Puts each entry that `read` passes on, in no fixed order. If this fails, any of them may have been put.
pub(super) fn load(
    gallery: &Gallery,
    read: impl FnOnce(&mut Put) -> Result<(), StoreError>,
) -> Result<Failures, StoreError> {
    std::thread::scope(|scope| {
        let (mut chunk, mut failures, mut worker) = (RowChunk::default(), Failures::new(), None);
        read(&mut |id, entry| {
            chunk.push(id, entry)?;
            if chunk.entries.len() < CHUNK_BYTES {
                return Ok(());
            }
            if let Some(Worker { full, emptied, .. }) =
                worker.get_or_insert_with(|| Worker::start(scope, gallery))
            {
                use std::sync::mpsc::TrySendError::{Disconnected, Full};
                chunk = match full.try_send(std::mem::take(&mut chunk)) {
                    Ok(()) => emptied.try_recv().unwrap_or_default(),
                    Err(Full(chunk) | Disconnected(chunk)) => chunk,
                };
            }
            // If the worker is behind, or there is none, this thread does the chunk itself.
            chunk.put_into(gallery, 1, &mut failures)
        })?;
        chunk.put_into(gallery, 1, &mut failures)?;
        for failure in worker.flatten().map(Worker::finish).transpose()?.unwrap_or_default() {
            push(&mut failures, failure)?;
        }
        Ok(failures)
    })
}
