//! The settings that records, public keys and signatures are made under.
//!
//! `docs/formats.md` has every byte of them, and `docs/security.md` what they protect.

pub(crate) mod envelope;
pub(crate) mod extractor;
pub(crate) mod keys;
mod rekey;
pub(crate) mod signature;

use std::fmt;

use self::keys::Keys;
use crate::error::{Error, Result, require};
use crate::lattice::Lattice;
use crate::memory::reserved;
use crate::secrets::with_wiped_stack;
use crate::simd::Backend;
use crate::sketch::flags::Flags;
use crate::sketch::length::honest_norm;
use crate::sketch::quantiser::Quantiser;

/// The bytes in a scheme's secret.
pub const SECRET_SIZE: usize = 32;

/// The largest `scale / max_distance` at which a scheme enrols.
const COARSEST: f64 = 64.0;

/// The settings under which samples are enrolled and checked. It is immutable, so threads can share it.
///
/// A probe is accepted when it recovers the enrolled sample's lattice point and lies within `max_distance` of that
/// sample. `max_distance` is the threshold that a plain matcher would have. It is policy, not part of a record,
/// and can change at any time. A [`Calibrator`](crate::Calibrator) picks it and the scale from your own data.
///
/// ```
/// use trilattice::{Error, Flags, Lattice, Scheme};
///
/// let secret = [42; 32]; // In real use: random, and from a key store.
/// let scheme = Scheme::new(&Lattice::new(4, 0.5)?, 0.2, &secret, Flags::NORMALIZE)?;
///
/// let mut record = vec![0; scheme.record_size()];
/// let key = scheme.generate(&[3.0, -1.0, 4.0, 1.5], &mut record)?;
/// assert_eq!(scheme.reproduce(&[3.1, -0.9, 4.0, 1.4], &record)?, key);
/// assert_eq!(scheme.reproduce(&[-2.0, 7.0, 1.0, 8.0], &record), Err(Error::NoMatch));
/// # Ok::<(), Error>(())
/// ```
pub struct Scheme {
    pub(crate) quantiser: Quantiser,
    max_distance: f64,
    /// `max_distance` as the sum of squares of n + 1 quantised coordinates.
    pub(crate) max_norm: u64,
    /// The norm that an honest signer's sketch reaches, or 0 if any length is honest.
    pub(crate) honest_norm: u64,
    /// The dimension, scale and flags, as they are hashed.
    pub(crate) settings: [u8; 32],
    /// One item, on the heap so that moving a scheme leaves no copy of it.
    keys: Vec<Keys>,
}

impl Scheme {
    /// A scheme whose records, public keys and signatures are encrypted under `secret`, which must be random and
    /// kept apart from them.
    ///
    /// # Errors
    /// [`Error::Argument`] unless `max_distance` is positive and finite.
    pub fn new(
        lattice: &Lattice,
        max_distance: f64,
        secret: &[u8; SECRET_SIZE],
        flags: Flags,
    ) -> Result<Self> {
        Self::build(lattice, max_distance, Some(secret), flags)
    }

    /// A scheme without a secret. **On faces its records and public keys hide next to nothing:** whoever reads
    /// one can nearly always recover the key and the feature vector. [`Calibration`](crate::Calibration) shows
    /// how often on your data.
    pub fn without_secret(lattice: &Lattice, max_distance: f64, flags: Flags) -> Result<Self> {
        Self::build(lattice, max_distance, None, flags)
    }

    pub(crate) fn build(
        lattice: &Lattice,
        max_distance: f64,
        secret: Option<&[u8]>,
        flags: Flags,
    ) -> Result<Self> {
        check_max_distance(max_distance)?;
        let quantiser = Quantiser::new(lattice, flags)?;
        let mut settings = *b"trilattice/v1\0\0\0................";
        settings[16..20].copy_from_slice(&(lattice.dim() as u32).to_le_bytes());
        settings[20..24].copy_from_slice(&flags.bits().to_le_bytes());
        settings[24..].copy_from_slice(&lattice.scale().to_le_bytes());
        let mut keys = reserved(1)?;
        with_wiped_stack(|| keys.push(Keys::derive(&settings, secret)));
        let (max_norm, honest_norm) = (quantiser.norm_of(max_distance), honest_norm(&quantiser));
        Ok(Self { quantiser, max_distance, max_norm, honest_norm, settings, keys })
    }

    /// The number of values in a feature vector.
    pub fn dim(&self) -> usize {
        self.quantiser.dim
    }

    /// The lattice's scale.
    pub fn scale(&self) -> f64 {
        self.quantiser.scale
    }

    /// The greatest distance between two samples that match.
    pub fn max_distance(&self) -> f64 {
        self.max_distance
    }

    /// How feature vectors are treated.
    pub fn flags(&self) -> Flags {
        self.quantiser.flags
    }

    /// Whether what is stored is encrypted.
    pub fn has_secret(&self) -> bool {
        self.keys().cipher.is_some()
    }

    /// The instruction set in use.
    pub fn backend(&self) -> Backend {
        self.quantiser.cpu.backend()
    }

    /// The bytes in a sketch: the lattice's dimension.
    pub(crate) fn sketch_len(&self) -> usize {
        self.quantiser.dim
    }

    pub(crate) fn keys(&self) -> &Keys {
        &self.keys[0]
    }

    pub(crate) fn check_dim(&self, dim: usize) -> Result<()> {
        require(dim == self.dim(), Error::Dimension)
    }

    /// A sketch resolves scale / 256. If that is not well below `max_distance`, different people round to the
    /// same sketch, and what was enrolled would accept anyone.
    pub(crate) fn check_resolution(&self) -> Result<()> {
        require(self.scale() <= COARSEST * self.max_distance, Error::Argument)
    }
}

pub(crate) fn check_max_distance(max_distance: f64) -> Result<()> {
    require(max_distance > 0.0 && max_distance.is_finite(), Error::Argument)
}

impl fmt::Debug for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Scheme").field("dim", &self.dim()).field("scale", &self.scale()))
            .field("max_distance", &self.max_distance)
            .field("flags", &self.flags())
            .field("has_secret", &self.has_secret())
            .field("backend", &self.backend())
            .finish()
    }
}
