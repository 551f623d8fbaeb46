//! The fuzzy extractor: a key and a record from one sample, and the key again from the record and another.

use subtle::{Choice, ConstantTimeEq};

use super::Scheme;
use super::envelope::{HEADER_SIZE, Kind, SEED_SIZE, TAG_SIZE};
use super::keys::{NONCE_SIZE, hkdf};
use crate::error::{BatchError, Error, Result};
use crate::memory::{check_rows, row_count};
use crate::parallel::{FirstFailure, share, split_off};
use crate::secrets::{KEY_SIZE, Key, Wiped, declassify, random, with_wiped_stack};
use crate::simd::dispatch;
use crate::sketch::decoder::Decoder;
use crate::sketch::quantiser::write_sketch;

/// The rows in one thread's piece of a batch hold about this many values.
const PIECE: usize = 1 << 15;

/// Working memory for one record at a time.
pub(crate) struct Extractor<'a> {
    scheme: &'a Scheme,
    /// The record, decrypted.
    plain: Wiped<u8>,
    /// The enrolled X = 256 a + c, as it is hashed.
    enrolled: Wiped<[u8; 4]>,
}

/// What a probe made of a record.
pub(crate) struct Opened {
    pub(crate) accepted: Choice,
    pub(crate) norm: u64,
    key_and_tag: [u8; KEY_SIZE + TAG_SIZE],
}

impl<'a> Extractor<'a> {
    pub(crate) fn new(scheme: &'a Scheme) -> Result<Self> {
        Ok(Self {
            scheme,
            plain: Wiped::new(scheme.record_size(), 0)?,
            enrolled: Wiped::new(scheme.sketch_len(), [0; 4])?,
        })
    }

    /// The key and the tag, from a, the sketch and the seed. The secret has no part in them, so records can move
    /// to another.
    fn derive(&self) -> [u8; KEY_SIZE + TAG_SIZE] {
        let seed = &self.plain[HEADER_SIZE + self.scheme.sketch_len()..][..SEED_SIZE];
        hkdf(&self.scheme.settings, &[self.enrolled.as_flattened(), seed], "record")
    }

    fn enrol(
        &mut self,
        features: &[f32],
        coords: &mut [i32],
        record: &mut [u8],
        key: Option<&mut [u8]>,
    ) -> Result<()> {
        self.scheme.quantiser.quantise(features, coords)?;
        let (scheme, fresh) = (self.scheme, random::<{ NONCE_SIZE + SEED_SIZE }>()?);
        let (nonce, seed) = fresh.split_at(NONCE_SIZE);
        scheme.write_header(Kind::Record, nonce, &mut self.plain);
        let (sketch, trailer) = self.plain[HEADER_SIZE..].split_at_mut(scheme.sketch_len());
        trailer[..SEED_SIZE].copy_from_slice(seed);
        dispatch!(scheme.quantiser.cpu, |_simd| {
            write_sketch(coords, sketch);
            self.enrolled.iter_mut().zip(&*coords).for_each(|(bytes, x)| *bytes = x.to_le_bytes());
        });
        let key_and_tag = self.derive();
        self.plain[scheme.record_size() - TAG_SIZE..].copy_from_slice(&key_and_tag[KEY_SIZE..]);
        scheme.crypt(&self.plain, record);
        if let Some(key) = key {
            key.copy_from_slice(&key_and_tag[..KEY_SIZE]);
        }
        Ok(())
    }

    /// Tries a probe's coordinates on a record whose header is good, in constant time.
    pub(crate) fn open(&mut self, decoder: &mut Decoder, coords: &[i32], record: &[u8]) -> Opened {
        let scheme = self.scheme;
        scheme.crypt(record, &mut self.plain);
        let decoded = decoder.decode(coords, |x| x as u8, &self.plain[HEADER_SIZE..][..scheme.sketch_len()]);
        dispatch!(scheme.quantiser.cpu, |_simd| {
            for ((bytes, x), &residual) in self.enrolled.iter_mut().zip(coords).zip(decoder.residual()) {
                *bytes = x.wrapping_sub(residual.into()).to_le_bytes();
            }
        });
        let key_and_tag = self.derive();
        let tag_is_right = key_and_tag[KEY_SIZE..].ct_eq(&self.plain[record.len() - TAG_SIZE..]);
        Opened {
            accepted: decoded.is_within(scheme.max_norm) & tag_is_right,
            norm: decoded.norm,
            key_and_tag,
        }
    }
}

impl Scheme {
    /// The bytes in a record: the dimension plus 64.
    pub fn record_size(&self) -> usize {
        self.size_of(Kind::Record)
    }

    /// Enrols a sample: writes its `record` and returns a fresh key. It takes constant time in the features,
    /// apart from their check.
    ///
    /// # Errors
    /// [`Error::NotFinite`] for NaN or infinity. [`Error::Range`] for a value above 2^17 × scale, or a vector that
    /// is zero at this scale. [`Error::Argument`] if the scale is above 64 × `max_distance`, as a sketch is then
    /// too coarse to tell people apart.
    pub fn generate(&self, features: &[f32], record: &mut [u8]) -> Result<Key> {
        Key::filled_by(|key| self.generate_into(features, record, key))
    }

    pub(crate) fn generate_into(&self, features: &[f32], record: &mut [u8], key: &mut [u8]) -> Result<()> {
        self.check_dim(features.len())?;
        self.check_size(Kind::Record, record)?;
        self.check_resolution()?;
        let (mut extractor, mut coords) = (Extractor::new(self)?, Wiped::new(self.sketch_len(), 0)?);
        with_wiped_stack(|| extractor.enrol(features, &mut coords, record, Some(key)))
    }

    /// Enrols each row of `features`, on up to `threads` threads (0: every core). `keys` gets [`KEY_SIZE`] bytes
    /// per row, and `status` 0 or the [code](Error::code) of the row's error.
    ///
    /// # Errors
    /// A bad row does not spoil the batch: the good rows are all enrolled, a bad row's record and key are
    /// untouched, and the first bad row is returned.
    pub fn generate_batch(
        &self,
        features: &[f32],
        threads: usize,
        records: &mut [u8],
        mut keys: Option<&mut [u8]>,
        mut status: Option<&mut [i32]>,
    ) -> Result<(), BatchError> {
        let (dim, size) = (self.dim(), self.record_size());
        let rows = row_count(features.len(), dim)?;
        check_rows(Some(records), rows, size)?;
        check_rows(keys.as_deref(), rows, KEY_SIZE)?;
        check_rows(status.as_deref(), rows, 1)?;
        self.check_resolution()?;

        let per_piece = PIECE.div_ceil(dim);
        let pieces = features.chunks(per_piece * dim).zip(records.chunks_mut(per_piece * size)).enumerate();
        let pieces = pieces.map(|(piece, (features, records))| {
            let rows = features.len() / dim;
            (
                piece * per_piece,
                features,
                records,
                split_off(&mut keys, rows * KEY_SIZE),
                split_off(&mut status, rows),
            )
        });
        let failure = FirstFailure::default();
        share(threads, pieces, |pieces| {
            let (mut extractor, mut coords) = (Extractor::new(self)?, Wiped::new(self.sketch_len(), 0)?);
            with_wiped_stack(|| {
                for (first_row, features, records, mut keys, mut status) in pieces {
                    for (row, (features, record)) in
                        features.chunks(dim).zip(records.chunks_mut(size)).enumerate()
                    {
                        let key = split_off(&mut keys, KEY_SIZE);
                        let result = extractor.enrol(features, &mut coords, record, key);
                        failure.note(first_row + row, result, status.as_mut().map(|status| &mut status[row]));
                    }
                }
            });
            Ok(())
        })?;
        failure.into_result()
    }

    /// Returns the key that was made with `record`, if `features` are of the same person. It takes constant time
    /// in the features and the record's body, apart from the features' check and the verdict.
    ///
    /// # Errors
    /// [`Error::NoMatch`] for another person or a damaged body. [`Error::Buffer`], [`Error::Format`] and
    /// [`Error::Scheme`] for a record of the wrong length, of an unknown version, and from another scheme or
    /// secret. Bad features are as in [`generate`](Self::generate).
    pub fn reproduce(&self, features: &[f32], record: &[u8]) -> Result<Key> {
        Key::filled_by(|key| self.reproduce_into(features, record, key))
    }

    pub(crate) fn reproduce_into(&self, features: &[f32], record: &[u8], key: &mut [u8]) -> Result<()> {
        self.check_dim(features.len())?;
        self.check_entry(Kind::Record, record)?;
        let (mut extractor, mut coords) = (Extractor::new(self)?, Wiped::new(self.sketch_len(), 0)?);
        let mut decoder = Decoder::new(self.quantiser.cpu, self.sketch_len())?;
        with_wiped_stack(|| {
            self.quantiser.quantise(features, &mut coords)?;
            let opened = extractor.open(&mut decoder, &coords, record);
            declassify(opened.accepted, Error::NoMatch)?;
            key.copy_from_slice(&opened.key_and_tag[..KEY_SIZE]);
            Ok(())
        })
    }
}
