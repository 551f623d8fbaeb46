//! The settings that records, public keys and signatures are made under.
//!
//! `docs/formats.md` specifies their bytes, and `docs/security.md` says what they protect.

pub(crate) mod envelope;
pub(crate) mod extractor;
pub(crate) mod keys;
pub(crate) mod merge;
pub(crate) mod profile;
pub(crate) mod response;
pub(crate) mod signature;
pub(crate) mod template;

use alloc::vec::Vec;
use core::fmt;

use subtle::ConstantTimeEq;

use self::keys::SchemeKeys;
pub(crate) use self::profile::check_max_distance;
pub use self::profile::{MAX_MODEL_LEN, MAX_PROFILE_SIZE, Measured, Profile};
pub use self::response::{MIN_CHALLENGE_SIZE, SERVER_KEY_SIZE};
pub use self::template::SampleUse;
use crate::error::{BatchError, Error, Result, require};
use crate::lattice::Lattice;
use crate::memory::reserved;
use crate::os::slots::slots;
use crate::secrets::with_wiped_stack;
use crate::simd::Backend;
use crate::sketch::flags::Flags;
use crate::sketch::length::HonestNorms;
use crate::sketch::quantiser::Quantiser;

/// The bytes in a scheme's secret.
pub const SECRET_SIZE: usize = 32;

/// The largest `scale / max_distance` at which a scheme enrols.
const MAX_SCALE_RATIO: f64 = 64.0;

/// The settings under which samples are enrolled and checked. It is immutable, so threads can share it.
///
/// A probe is accepted when it recovers the enrolled sample's lattice point and lies within `max_distance` of that
/// sample. `max_distance` is the threshold that a plain matcher would have. It is not part of a record, so a
/// scheme with another threshold reads the same records. A [`Plan`](crate::Plan) chooses the threshold and the scale
/// from your own data, and gives a profile for [`from_profile`](Self::from_profile).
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
    pub(crate) profile: Profile,
    /// `max_distance` as the sum of squares of n + 1 quantised coordinates.
    pub(crate) max_norm: u64,
    pub(crate) honest: HonestNorms,
    /// The settings that a record depends on, in the form that salts the key derivation.
    pub(crate) settings: [u8; 32],
    /// Exactly one value. It is on the heap so that moving a scheme leaves no copy of the keys behind.
    keys: Vec<SchemeKeys>,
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
    /// one can nearly always recover the key and the feature vector. A [`Plan`](crate::Plan) measures how much a record
    /// hides on your data.
    pub fn without_secret(lattice: &Lattice, max_distance: f64, flags: Flags) -> Result<Self> {
        Self::build(lattice, max_distance, None, flags)
    }

    /// The scheme that a profile describes, with its own `max_distance` unless you give another. Without a `secret`,
    /// the warning of [`without_secret`](Self::without_secret) applies, unless calibration found that a record hides
    /// enough [bits](Measured::bits).
    ///
    /// A profile with no name and no map gives the same scheme as [`new`](Self::new).
    ///
    /// # Errors
    /// [`Error::Argument`] unless `max_distance` is positive and finite.
    pub fn from_profile(
        profile: &Profile,
        max_distance: Option<f64>,
        secret: Option<&[u8; SECRET_SIZE]>,
    ) -> Result<Self> {
        let mut profile = profile.clone();
        if let Some(max_distance) = max_distance.filter(|&given| given != profile.max_distance) {
            check_max_distance(max_distance)?;
            // The measured rates hold only at the threshold that they were measured at.
            (profile.max_distance, profile.measured) = (max_distance, None);
        }
        let dim = profile.mapped_dim().unwrap_or(profile.dim());
        let quantiser = Quantiser::without_lattice(dim, profile.scale(), profile.flags())?;
        Self::assemble(quantiser, profile, secret.map(|secret| &secret[..]))
    }

    pub(crate) fn build(
        lattice: &Lattice,
        max_distance: f64,
        secret: Option<&[u8]>,
        flags: Flags,
    ) -> Result<Self> {
        let profile = Profile::new(lattice.dim(), lattice.scale(), max_distance, flags)?;
        Self::assemble(Quantiser::new(lattice, flags)?, profile, secret)
    }

    fn assemble(mut quantiser: Quantiser, profile: Profile, secret: Option<&[u8]>) -> Result<Self> {
        quantiser.map = profile.map.clone();
        let settings = profile.settings();
        let mut keys = reserved(1)?;
        with_wiped_stack(|| keys.push(SchemeKeys::derive(&settings, secret)));
        let max_norm = quantiser.norm_of(profile.max_distance);
        // After a map, a unit vector can have any length, so no length is required.
        let honest =
            if profile.map.is_some() { HonestNorms::default() } else { HonestNorms::new(&quantiser) };
        Ok(Self { quantiser, profile, max_norm, honest, settings, keys })
    }

    /// A copy, with the secret. It shares the map, or has its own if this scheme borrows one.
    pub(crate) fn try_clone(&self) -> Result<Self> {
        let profile = self.profile.try_clone()?;
        let (quantiser, mut keys) = (self.quantiser.try_clone_with(profile.map.clone())?, reserved(1)?);
        with_wiped_stack(|| keys.push(self.keys().clone()));
        Ok(Self { quantiser, profile, keys, ..*self })
    }

    /// This scheme's profile, which is everything but its secret.
    pub fn profile(&self) -> Result<Profile> {
        Ok(self.profile.clone())
    }

    /// Writes the mean of several `samples` of one person, each made unit length first under [`Flags::NORMALIZE`].
    /// Enrolling that in place of one sample is the cheapest way to miss fewer probes. It takes constant time in
    /// the samples, apart from their check.
    ///
    /// **A mean is nearer to strangers too**, so merge no more samples than the profile was
    /// [measured](Measured::samples) for. This is a plain mean, which checks neither that nor that the samples are of
    /// one person. [`template`](Self::template) does both.
    ///
    /// ```
    /// # use trilattice::{Flags, Lattice, Scheme};
    /// let scheme = Scheme::new(&Lattice::new(2, 1.0)?, 0.4, &[7; 32], Flags::NORMALIZE)?;
    /// let mut features = [0.0; 2];
    /// scheme.merge(&[3.0, 0.0, 0.0, 50.0], &mut features)?;
    /// assert_eq!(features, [0.5, 0.5]);
    /// # Ok::<(), trilattice::Error>(())
    /// ```
    ///
    /// # Errors
    /// The error gives the row of a sample that is not finite or is all zeros. [`Error::Argument`] if there are no
    /// samples, and [`Error::Range`] if their mean is zero.
    pub fn merge(&self, samples: &[f32], features: &mut [f32]) -> Result<(), BatchError> {
        self.check_dim(features.len())?;
        merge::merge(self.quantiser.cpu, self.flags(), samples, slots(features))
    }

    /// A warning to show to users, if these settings protect nothing for a reason that is evident without data.
    pub fn weakness(&self) -> Option<&'static str> {
        let zeros = || SchemeKeys::derive(&self.settings, Some(&[0; SECRET_SIZE])).fingerprint;
        // In a profile for keys it is the lattice's cell that refuses strangers, and calibration measured how well.
        let refuses_strangers = self.profile.measured.is_some_and(|found| found.false_match_rate < 0.01);
        let on_unit_vectors = self.flags().normalizes() && self.profile.map.is_none();
        if on_unit_vectors && self.max_distance() >= 2.0 && !refuses_strangers {
            Some(
                "max_distance refuses nobody, as no two unit vectors are more than 2 apart: it is a Euclidean \
                 distance, and a cosine similarity t is the distance sqrt(2 - 2t)",
            )
        } else if self.keys().fingerprint.ct_eq(&zeros()).into() {
            Some("the secret is all zeros, so anyone can guess it: use 32 random bytes")
        } else {
            None
        }
    }

    /// The number of values in a feature vector.
    pub fn dim(&self) -> usize {
        self.profile.dim()
    }

    /// The model's name, which is empty unless a profile gave one.
    pub fn model(&self) -> &str {
        self.profile.model()
    }

    /// The lattice's scale.
    pub fn scale(&self) -> f64 {
        self.quantiser.scale
    }

    /// The greatest distance between two samples that match.
    pub fn max_distance(&self) -> f64 {
        self.profile.max_distance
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

    pub(crate) fn keys(&self) -> &SchemeKeys {
        &self.keys[0]
    }

    pub(crate) fn check_dim(&self, dim: usize) -> Result<()> {
        require(dim == self.dim(), Error::Dimension)
    }

    /// A sketch has a resolution of scale / 256. If that is not well below `max_distance`, different people round to
    /// the same sketch, and an enrolled item would accept anyone.
    pub(crate) fn check_resolution(&self) -> Result<()> {
        self.check_resolution_for(self.max_distance())
    }

    /// The same for another threshold, such as the one that a gallery has changed to.
    pub(crate) fn check_resolution_for(&self, max_distance: f64) -> Result<()> {
        require(self.scale() <= MAX_SCALE_RATIO * max_distance, Error::Argument)
    }
}

impl fmt::Debug for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Scheme").field("dim", &self.dim()).field("scale", &self.scale()))
            .field("max_distance", &self.max_distance())
            .field("flags", &self.flags())
            .field("has_secret", &self.has_secret())
            .field("backend", &self.backend())
            .finish()
    }
}
