//! The fuzzy extractor: it makes a key and a record from one sample, and recovers the key from the record and
//! another sample of the same person.

use subtle::{Choice, ConditionallySelectable, ConstantTimeEq, ConstantTimeLess};

use super::Scheme;
use super::envelope::{HEADER_SIZE, Kind, SEED_SIZE, TAG_SIZE};
use super::keys::{NONCE_SIZE, hkdf};
use crate::error::{Error, Result};
use crate::os::slots::{Slot, Slots, slots};
use crate::secrets::{KEY_SIZE, Key, Wiped, declassify, random, with_wiped_stack};
use crate::simd::dispatch;
use crate::sketch::decoder::Decoder;
use crate::sketch::length::{is_long_enough, is_too_short, norm_of_coords};
use crate::sketch::quantiser::write_sketch;

/// The random bytes that one record takes: its nonce and its seed.
pub(crate) const FRESH_SIZE: usize = NONCE_SIZE + SEED_SIZE;

/// Makes records, one at a time, in scratch buffers that it reuses.
pub(crate) struct Extractor<'a> {
    scheme: &'a Scheme,
    /// The record, decrypted.
    plain: Wiped<u8>,
    /// The enrolled sample's coordinates X = 256 a + c, as the little-endian bytes that are hashed.
    enrolled: Wiped<[u8; 4]>,
}

impl<'a> Extractor<'a> {
    pub(crate) fn new(scheme: &'a Scheme) -> Result<Self> {
        let (plain, enrolled) =
            (Wiped::new(scheme.record_size(), 0)?, Wiped::new(scheme.sketch_len(), [0; 4])?);
        Ok(Self { scheme, plain, enrolled })
    }

    /// Derives the key and the tag from the enrolled coordinates and the seed. The scheme's secret is not an input, so
    /// a record keeps its key when it is moved to another secret.
    fn derive(&self, seed: &[u8]) -> [u8; KEY_SIZE + TAG_SIZE] {
        hkdf(&self.scheme.settings, &[self.enrolled.as_flattened(), seed], "record")
    }

    /// `fresh` is random, and is used for this record alone.
    pub(crate) fn enrol(
        &mut self,
        features: &[f32],
        fresh: &[u8; FRESH_SIZE],
        coords: &mut [i32],
        record: &mut [Slot<u8>],
        key: Option<&mut [Slot<u8>]>,
    ) -> Result<()> {
        self.scheme.quantiser.quantise_for_key(features, coords)?;
        let (scheme, (nonce, seed)) = (self.scheme, fresh.split_at(NONCE_SIZE));
        scheme.write_header(Kind::Record, nonce, &mut self.plain);
        let (sketch, trailer) = self.plain[HEADER_SIZE..].split_at_mut(scheme.sketch_len());
        trailer[..SEED_SIZE].copy_from_slice(seed);
        dispatch!(scheme.quantiser.cpu, |_simd| {
            write_sketch(coords, sketch);
            self.enrolled.iter_mut().zip(&*coords).for_each(|(bytes, x)| *bytes = x.to_le_bytes());
        });
        let key_and_tag = self.derive(seed);
        self.plain[scheme.record_size() - TAG_SIZE..].copy_from_slice(&key_and_tag[KEY_SIZE..]);
        scheme.encrypt_record(&mut self.plain, record.set_all(0));
        if let Some(key) = key {
            key.copy_from(&key_and_tag[..KEY_SIZE]);
        }
        Ok(())
    }
}

/// Tries probes on records, in constant time.
pub(crate) struct Opener<'a> {
    extractor: Extractor<'a>,
    decoder: Decoder,
    max_norm: u64,
}

impl<'a> Opener<'a> {
    /// It accepts residuals up to `max_norm`, which in a gallery need not be the scheme's own.
    pub(crate) fn new(scheme: &'a Scheme, max_norm: u64) -> Result<Self> {
        let decoder = Decoder::new(scheme.quantiser.cpu, scheme.sketch_len())?;
        Ok(Self { extractor: Extractor::new(scheme)?, decoder, max_norm })
    }

    /// Tries a probe's coordinates on a record whose header has been checked.
    pub(crate) fn open(&mut self, coords: &[i32], record: &[u8]) -> Opened {
        self.extractor.scheme.decrypt_record(record, &mut self.extractor.plain);
        self.try_plain(coords)
    }

    /// The same for a record that is already decrypted. `sketch` may be padded, and `trailer` is the seed and the tag.
    pub(crate) fn open_body(&mut self, coords: &[i32], sketch: &[u8], trailer: &[u8]) -> Opened {
        let (own_sketch, own_trailer) = self.extractor.plain[HEADER_SIZE..].split_at_mut(coords.len());
        own_sketch.copy_from_slice(&sketch[..coords.len()]);
        own_trailer.copy_from_slice(trailer);
        self.try_plain(coords)
    }

    /// Whether a decrypted record was provably made from a vector that is far too short.
    ///
    /// A short sketch is no proof, as a unit vector can lie near another lattice point than zero. So the zero vector
    /// must also recover the enrolled one, which the tag shows. It takes variable time.
    pub(crate) fn is_too_short(&mut self, zeros: &[i32], sketch: &[u8], trailer: &[u8]) -> bool {
        let honest = self.extractor.scheme.honest.vector;
        bool::from(is_too_short(self.decoder.norm_against_zero(&sketch[..zeros.len()]), honest))
            && bool::from(self.open_body(zeros, sketch, trailer).tag_is_right)
    }

    fn try_plain(&mut self, coords: &[i32]) -> Opened {
        let Self { extractor, decoder, max_norm } = self;
        let scheme = extractor.scheme;
        let (sketch, trailer) = extractor.plain[HEADER_SIZE..].split_at(scheme.sketch_len());
        let decoded = decoder.decode(coords, |x| x as u8, sketch);
        let own_norm = dispatch!(scheme.quantiser.cpu, |_simd| {
            for ((bytes, x), &residual) in extractor.enrolled.iter_mut().zip(coords).zip(decoder.residual()) {
                *bytes = x.wrapping_sub(residual.into()).to_le_bytes();
            }
            norm_of_coords(extractor.enrolled.iter().map(|&bytes| i32::from_le_bytes(bytes)))
        });
        let key_and_tag = extractor.derive(&trailer[..SEED_SIZE]);
        let tag_is_right = key_and_tag[KEY_SIZE..].ct_eq(&trailer[SEED_SIZE..]);
        let is_near = decoded.is_within(*max_norm)
            & is_long_enough(own_norm, scheme.honest.vector, decoded.norm, *max_norm);
        Opened { accepted: is_near & tag_is_right, tag_is_right, norm: decoded.norm, key_and_tag }
    }
}

/// The result of trying a probe on a record. Its verdict is still secret.
pub(crate) struct Opened {
    accepted: Choice,
    tag_is_right: Choice,
    norm: u64,
    key_and_tag: [u8; KEY_SIZE + TAG_SIZE],
}

impl Opened {
    /// The norm of the two samples' difference, if they match. It takes variable time.
    pub(crate) fn norm_of_match(&self) -> Option<u64> {
        bool::from(self.accepted).then_some(self.norm)
    }

    /// Returns `other` if it is a nearer match, and otherwise `self`, in constant time.
    pub(crate) fn or_nearer(mut self, other: Self) -> Self {
        let better = other.accepted & (!self.accepted | other.norm.ct_lt(&self.norm));
        self.accepted |= other.accepted;
        self.norm.conditional_assign(&other.norm, better);
        for (byte, other) in self.key_and_tag.iter_mut().zip(&other.key_and_tag) {
            byte.conditional_assign(other, better);
        }
        self
    }

    /// Reveals the verdict, and writes the key if the probe matched.
    pub(crate) fn release(&self, key: &mut [Slot<u8>]) -> Result<()> {
        declassify(self.accepted, Error::NoMatch)?;
        key.copy_from(&self.key_and_tag[..KEY_SIZE]);
        Ok(())
    }
}

impl Scheme {
    /// The bytes in a record: the lattice's dimension plus 64.
    pub fn record_size(&self) -> usize {
        self.size_of(Kind::Record)
    }

    /// Enrols a sample: writes its `record` and returns a fresh key. It takes constant time in the features,
    /// apart from their check.
    ///
    /// # Errors
    /// [`Error::NotFinite`] for NaN or infinity. [`Error::Range`] for a value above 2^17 × scale, a vector that
    /// is zero at this scale, or under a map a reading whose values are nearly all the same.
    /// [`Error::Argument`] if the scale is above 64 × `max_distance`, as a sketch is then
    /// too coarse to tell people apart.
    pub fn generate(&self, features: &[f32], record: &mut [u8]) -> Result<Key> {
        Key::filled_by(|key| self.generate_into(features, slots(record), key))
    }

    pub(crate) fn generate_into(
        &self,
        features: &[f32],
        record: &mut [Slot<u8>],
        key: &mut [Slot<u8>],
    ) -> Result<()> {
        self.check_dim(features.len())?;
        self.check_size(Kind::Record, record)?;
        self.check_resolution()?;
        let (mut extractor, mut coords) = (Extractor::new(self)?, Wiped::new(self.sketch_len(), 0)?);
        with_wiped_stack(|| extractor.enrol(features, &random()?, &mut coords, record, Some(key)))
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

    pub(crate) fn reproduce_into(&self, features: &[f32], record: &[u8], key: &mut [Slot<u8>]) -> Result<()> {
        self.check_dim(features.len())?;
        self.check_envelope(Kind::Record, record)?;
        let (mut opener, mut coords) = (Opener::new(self, self.max_norm)?, Wiped::new(self.sketch_len(), 0)?);
        with_wiped_stack(|| {
            self.quantiser.quantise(features, &mut coords)?;
            opener.open(&coords, record).release(key)
        })
    }
}
