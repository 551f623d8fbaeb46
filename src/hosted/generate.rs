//! Makes the records and keys of many samples at once, on threads.

use crate::error::BatchError;
use crate::memory::{check_rows, row_count};
use crate::os::slots::{Slot, slots};
use crate::parallel::{FirstFailure, share, split_off};
use crate::scheme::Scheme;
use crate::scheme::extractor::Extractor;
use crate::secrets::{KEY_SIZE, Wiped, random, with_wiped_stack};

/// A thread takes rows in chunks of about this many values.
const CHUNK_VALUES: usize = 1 << 15;

impl Scheme {
    /// Enrols each row of `features`, on up to `threads` threads (0: every core). `keys` gets [`KEY_SIZE`] bytes
    /// per row, and `status` 0 or the [code](crate::Error::code) of the row's error.
    ///
    /// # Errors
    /// A bad row does not spoil the batch: the good rows are all enrolled, a bad row's record and key are
    /// untouched, and the first bad row is returned.
    pub fn generate_batch(
        &self,
        features: &[f32],
        threads: usize,
        records: &mut [u8],
        keys: Option<&mut [u8]>,
        status: Option<&mut [i32]>,
    ) -> Result<(), BatchError> {
        self.generate_batch_into(features, threads, slots(records), keys.map(slots), status.map(slots))
    }

    pub(crate) fn generate_batch_into(
        &self,
        features: &[f32],
        threads: usize,
        records: &mut [Slot<u8>],
        mut keys: Option<&mut [Slot<u8>]>,
        mut status: Option<&mut [Slot<i32>]>,
    ) -> Result<(), BatchError> {
        let (dim, size) = (self.dim(), self.record_size());
        let rows = row_count(features.len(), dim)?;
        check_rows(Some(records), rows, size)?;
        check_rows(keys.as_deref(), rows, KEY_SIZE)?;
        check_rows(status.as_deref(), rows, 1)?;
        self.check_resolution()?;

        let per_chunk = CHUNK_VALUES.div_ceil(dim);
        let chunks = features.chunks(per_chunk * dim).zip(records.chunks_mut(per_chunk * size)).enumerate();
        let chunks = chunks.map(|(chunk, (features, records))| {
            let rows = features.len() / dim;
            (
                chunk * per_chunk,
                features,
                records,
                split_off(&mut keys, rows * KEY_SIZE),
                split_off(&mut status, rows),
            )
        });
        let failure = FirstFailure::default();
        share(threads, chunks, |chunks| {
            let (mut extractor, mut coords) = (Extractor::new(self)?, Wiped::new(self.sketch_len(), 0)?);
            with_wiped_stack(|| {
                for (first_row, features, records, mut keys, mut status) in chunks {
                    for (row, (features, record)) in
                        features.chunks(dim).zip(records.chunks_mut(size)).enumerate()
                    {
                        let key = split_off(&mut keys, KEY_SIZE);
                        let result = random()
                            .and_then(|fresh| extractor.enrol(features, &fresh, &mut coords, record, key));
                        failure.note(first_row + row, result, status.as_mut().map(|status| &mut status[row]));
                    }
                }
            });
            Ok(())
        })?;
        failure.into_result()
    }
}
