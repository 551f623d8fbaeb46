//! A scheme's settings as one file. `docs/formats.md` specifies its bytes.

use alloc::vec::Vec;
use core::ffi::CStr;
use core::fmt;

use sha2::{Digest, Sha256};

use crate::error::{Error, Result, require};
use crate::lattice::{MAX_SCALE, MIN_SCALE, check_dim_limit};
use crate::memory::reserved;
use crate::sketch::flags::Flags;
use crate::sketch::map::{MAX_WEIGHTS, Map, StoredF32};

/// The most bytes in a model's name.
pub const MAX_MODEL_LEN: usize = 255;
/// No profile has more bytes, so a larger file can be refused unread.
pub const MAX_PROFILE_SIZE: usize = size_for(MAX_MODEL_LEN, 1 + 2 * MAX_WEIGHTS);

const MAGIC: [u8; 4] = *b"TLP\x01";
const HEADER_SIZE: usize = 96;
const CHECKSUM_SIZE: usize = 32;

const fn size_for(model_len: usize, map_len: usize) -> usize {
    HEADER_SIZE + model_len + 4 * map_len + CHECKSUM_SIZE
}

/// What calibration found, as a [`Profile`] keeps it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Measured {
    /// How many people were measured.
    pub people: u64,
    /// How many samples of a person are to be [merged](crate::Scheme::merge) to enrol them.
    pub samples: u64,
    /// The size of gallery that the rates are for. It is 1 unless the goal named a size.
    pub gallery_size: u64,
    /// How many pairs of labels looked like one person.
    pub suspects: u64,
    /// The share of strangers' searches that match someone.
    pub false_match_rate: f64,
    /// The share of genuine probes that are missed.
    pub false_reject_rate: f64,
    /// A lower bound on the bits that a stolen record without a secret keeps, if the source is Gaussian.
    pub bits: f64,
    /// Whether the false-match rate is below what the data could count.
    pub extrapolated: bool,
}

/// A model's name, padded with NULs so that C can read it in place.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Model([u8; MAX_MODEL_LEN + 1]);

impl Model {
    pub(crate) const NONE: Self = Self([0; MAX_MODEL_LEN + 1]);

    pub(crate) fn new(name: &[u8]) -> Result<Self> {
        let is_text = |name| str::from_utf8(name).is_ok_and(|name| !name.chars().any(char::is_control));
        require(name.len() <= MAX_MODEL_LEN && is_text(name), Error::Argument)?;
        let mut model = Self::NONE;
        model.0[..name.len()].copy_from_slice(name);
        Ok(model)
    }

    pub(crate) fn as_c_str(&self) -> &CStr {
        CStr::from_bytes_until_nul(&self.0).unwrap_or_default()
    }

    #[inline(never)]
    pub(crate) fn as_str(&self) -> &str {
        self.as_c_str().to_str().unwrap_or_default()
    }
}

/// Everything that defines a [`Scheme`](crate::Scheme) apart from its secret: the settings, the model's name, a trained
/// map if there is one, and what calibration measured. A map is trained on people's data, and reveals some of it.
///
/// ```
/// use trilattice::{Flags, Profile, Scheme};
///
/// let bytes = Profile::new(512, 0.49, 1.185, Flags::NORMALIZE)?.with_model("w600k_mbf")?.to_bytes()?;
/// let scheme = Scheme::from_profile(&Profile::from_bytes(&bytes)?, None, Some(&[42; 32]))?;
/// assert_eq!((scheme.scale(), scheme.model()), (0.49, "w600k_mbf"));
/// # Ok::<(), trilattice::Error>(())
/// ```
#[derive(Clone, PartialEq)]
pub struct Profile {
    dim: usize,
    scale: f64,
    pub(crate) max_distance: f64,
    flags: Flags,
    pub(crate) model: Model,
    pub(crate) map: Option<Map>,
    pub(crate) measured: Option<Measured>,
}

impl Profile {
    /// The profile of the scheme that [`Scheme::new`](crate::Scheme::new) makes from these settings.
    ///
    /// # Errors
    /// As for that and [`Lattice::new`](crate::Lattice::new).
    pub fn new(dim: usize, scale: f64, max_distance: f64, flags: Flags) -> Result<Self> {
        check_dim_limit(dim)?;
        require((MIN_SCALE..=MAX_SCALE).contains(&scale), Error::Argument)?;
        check_max_distance(max_distance)?;
        Ok(Self { dim, scale, max_distance, flags, model: Model::NONE, map: None, measured: None })
    }

    /// Names the model that gives the features. Records made under another name, or none, are then
    /// [`Error::Scheme`]. The empty string means no name.
    ///
    /// # Errors
    /// [`Error::Argument`] for more than [`MAX_MODEL_LEN`] bytes, or a control character.
    pub fn with_model(self, name: &str) -> Result<Self> {
        Ok(Self { model: Model::new(name.as_bytes())?, ..self })
    }

    /// The number of values in a feature vector.
    pub fn dim(&self) -> usize {
        self.dim
    }

    /// The number of values that the map outputs, if there is one. It is then the lattice's dimension.
    pub fn mapped_dim(&self) -> Option<usize> {
        self.map.as_ref().map(Map::outputs)
    }

    /// The lattice's scale.
    pub fn scale(&self) -> f64 {
        self.scale
    }

    /// The greatest distance between two samples that match, after the map if there is one.
    pub fn max_distance(&self) -> f64 {
        self.max_distance
    }

    /// How feature vectors are treated.
    pub fn flags(&self) -> Flags {
        self.flags
    }

    /// The model's name, which is empty if there is none.
    pub fn model(&self) -> &str {
        self.model.as_str()
    }

    /// What calibration found, if it made this profile.
    pub fn measured(&self) -> Option<Measured> {
        self.measured
    }

    /// Reads a profile, and copies its map. Clones, schemes and galleries that are made from it all share that copy.
    ///
    /// # Errors
    /// [`Error::Format`] if it is truncated, changed, or of an unknown version.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Self::parse(bytes, Map::copied).map_err(as_format_error)
    }

    /// Reads a profile that is part of the program, as from [`include_bytes!`], and uses its map in place. It
    /// allocates nothing, and `bytes` needs no alignment.
    ///
    /// # Errors
    /// As for [`from_bytes`](Self::from_bytes).
    pub fn from_static(bytes: &'static [u8]) -> Result<Self> {
        Self::parse(bytes, Map::borrowed).map_err(as_format_error)
    }

    fn parse<'a>(bytes: &'a [u8], make_map: fn(usize, &'a [StoredF32]) -> Result<Map>) -> Result<Self> {
        let (body, checksum) = bytes.split_last_chunk::<CHECKSUM_SIZE>().ok_or(Error::Format)?;
        let (header, rest) = body.split_first_chunk::<HEADER_SIZE>().ok_or(Error::Format)?;
        let small = |at: usize| u32::from_le_bytes(header.as_chunks().0[at / 4]);
        let large = |at: usize| u64::from_le_bytes(header.as_chunks().0[at / 8]);
        let real = |at| f64::from_bits(large(at));

        let mut profile = Self::new(small(4) as usize, real(16), real(24), Flags::from_bits(small(8))?)?;
        let (model, map) = rest.split_at_checked(small(32) as usize).ok_or(Error::Format)?;
        profile.model = Model::new(model)?;
        let map_len = match small(12) {
            0 => 0,
            outputs => Map::len_for(profile.dim, outputs as usize).ok_or(Error::Format)?,
        };
        require(header[..4] == MAGIC && map.len() == 4 * map_len, Error::Format)?;
        require(Sha256::digest(body)[..] == checksum[..], Error::Format)?;

        let measured = Measured {
            people: large(40),
            samples: large(48),
            gallery_size: large(56),
            suspects: large(64),
            false_match_rate: real(72),
            false_reject_rate: real(80),
            bits: real(88),
            extrapolated: small(36) == 2,
        };
        let within = |at, most| (0.0..=most).contains(&real(at));
        profile.measured = match small(36) {
            0 if header[40..].iter().all(|&byte| byte == 0) => None,
            1 | 2 if within(72, 1.0) && within(80, 1.0) && within(88, f64::MAX) => Some(measured),
            _ => return Err(Error::Format),
        };
        if map_len > 0 {
            profile.map = Some(make_map(profile.dim, map.as_chunks().0)?);
        }
        Ok(profile)
    }

    /// The profile as a file's bytes.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let mut bytes = reserved(self.size())?;
        self.serialise(|part| bytes.extend_from_slice(part));
        Ok(bytes)
    }

    /// Gives `write` the bytes of the file, in parts that add up to [`size`](Self::size).
    pub(crate) fn serialise(&self, mut write: impl FnMut(&[u8])) {
        let Measured {
            people,
            samples,
            gallery_size,
            suspects,
            false_match_rate,
            false_reject_rate,
            bits,
            extrapolated,
        } = self.measured.unwrap_or_default();
        let how = u32::from(self.measured.is_some()) + u32::from(extrapolated);
        let pair = |first: u32, second: u32| u64::from(first) | u64::from(second) << 32;
        let header: [u64; HEADER_SIZE / 8] = [
            pair(u32::from_le_bytes(MAGIC), self.dim as u32),
            pair(self.flags.bits(), self.mapped_dim().unwrap_or(0) as u32),
            self.scale.to_bits(),
            self.max_distance.to_bits(),
            pair(self.model().len() as u32, how),
            people,
            samples,
            gallery_size,
            suspects,
            false_match_rate.to_bits(),
            false_reject_rate.to_bits(),
            bits.to_bits(),
        ];
        let (header, mut checksum) = (header.map(u64::to_le_bytes), Sha256::new());
        for part in [header.as_flattened(), self.model().as_bytes(), self.map_values().as_flattened()] {
            checksum.update(part);
            write(part);
        }
        write(&checksum.finalize());
    }

    pub(crate) fn size(&self) -> usize {
        size_for(self.model().len(), self.map_values().len())
    }

    /// A clone that [borrows nothing](Map::to_shared).
    pub(crate) fn try_clone(&self) -> Result<Self> {
        Ok(Self { map: self.map.as_ref().map(Map::to_shared).transpose()?, ..*self })
    }

    /// Everything that a record depends on, in 32 bytes. A scheme's keys and fingerprint are derived from them.
    pub(crate) fn settings(&self) -> [u8; 32] {
        let mut plain = *b"trilattice/v1\0\0\0................";
        plain[16..20].copy_from_slice(&(self.dim as u32).to_le_bytes());
        plain[20..24].copy_from_slice(&self.flags.bits().to_le_bytes());
        plain[24..].copy_from_slice(&self.scale.to_le_bytes());
        if self.model().is_empty() && self.map.is_none() {
            return plain;
        }
        let mut hash = Sha256::new_with_prefix(plain);
        for len in [self.model().len(), self.mapped_dim().unwrap_or(0)] {
            hash.update((len as u32).to_le_bytes());
        }
        hash.update(self.model());
        hash.update(self.map_values().as_flattened());
        hash.finalize().into()
    }

    fn map_values(&self) -> &[StoredF32] {
        self.map.as_ref().map_or(&[], Map::values)
    }
}

/// Whatever is wrong with a value in a profile is a fault in the file.
fn as_format_error(error: Error) -> Error {
    if error == Error::Memory { error } else { Error::Format }
}

pub(crate) fn check_max_distance(max_distance: f64) -> Result<()> {
    require(max_distance > 0.0 && max_distance.is_finite(), Error::Argument)
}

impl fmt::Debug for Profile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Profile").field("dim", &self.dim).field("mapped_dim", &self.mapped_dim()))
            .field("scale", &self.scale)
            .field("max_distance", &self.max_distance)
            .field("flags", &self.flags)
            .field("model", &self.model())
            .field("measured", &self.measured)
            .finish()
    }
}

/// Prints a proportion as a percentage of about three digits, or as "1 in N" where that would be mostly zeros.
pub(crate) struct Share(pub(crate) f64);

impl fmt::Display for Share {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match 100.0 * self.0 {
            0.0 => f.write_str("0%"),
            ..1e-10 => f.write_str("under 1 in a trillion"),
            ..1e-5 => write!(f, "1 in {:.0} million", 1e-6 / self.0),
            percent => {
                let decimals = [10.0, 0.1, 0.01, 1e-3, 1e-4].iter().filter(|&&step| percent < step).count();
                write!(f, "{percent:.0$}%", decimals + 1)
            }
        }
    }
}

impl fmt::Display for Profile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.model() {
            "" => writeln!(f, "model         not named")?,
            name => writeln!(f, "model         {name:?}")?,
        }
        write!(f, "features      {} values", self.dim)?;
        if self.flags.normalizes() {
            f.write_str(", compared by cosine")?;
        }
        if let Some(mapped_dim) = self.mapped_dim() {
            write!(f, ", which a trained map turns into {mapped_dim}")?;
        }
        write!(f, "\nscale         {:?}\nmax_distance  {:?}", self.scale, self.max_distance)?;
        let Some(measured) = self.measured else { return Ok(()) };
        let Measured { people, samples, gallery_size, suspects, bits, .. } = measured;
        let (matched, missed) = (Share(measured.false_match_rate), Share(measured.false_reject_rate));
        let (at_most, how) =
            if measured.extrapolated { ("at most about ", "extrapolated") } else { ("", "counted") };
        write!(
            f,
            "\nmeasured on   {people} people; suspect pairs of labels: {suspects}\n\
             enrol from    {samples} of a person's samples\n\
             strangers     {at_most}{matched} match in a gallery of {gallery_size} ({how})\n\
             genuine       {missed} are missed\n\
             bits          at least {} in a stolen record without a secret, if the source is Gaussian",
            bits as u64
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Scheme;

    /// The bytes of a profile whose map starts at an odd offset.
    fn stored() -> &'static [u8] {
        let mut profile = Profile::new(2, 1.0, 0.4, Flags::NONE).unwrap().with_model("odd").unwrap();
        profile.map = Some(Map::new(2, vec![99.0, 0.5, -0.5, 1.0, 2.0, -3.0, 4.0]).unwrap());
        profile.to_bytes().unwrap().leak()
    }

    fn map_addresses(scheme: &Scheme) -> [*const u8; 2] {
        [&scheme.profile.map, &scheme.quantiser.map].map(|map| map.as_ref().unwrap().values().as_ptr().cast())
    }

    #[test]
    fn schemes_and_their_copies_share_one_map() {
        let profile = Profile::from_bytes(stored()).unwrap();
        let scheme = Scheme::from_profile(&profile, Some(0.3), None).unwrap();
        let again = Scheme::from_profile(&scheme.profile().unwrap(), None, None).unwrap();
        for scheme in [&scheme, &again, &scheme.try_clone().unwrap()] {
            assert_eq!(map_addresses(scheme), [profile.map_values().as_ptr().cast(); 2]);
        }
    }

    #[test]
    fn a_borrowed_map_is_read_in_place_and_a_copy_of_its_scheme_borrows_nothing() {
        let bytes = stored();
        let profile = Profile::from_static(bytes).unwrap();
        assert_eq!(profile, Profile::from_bytes(bytes).unwrap());
        assert_eq!(profile.to_bytes().unwrap(), bytes);
        assert_eq!(Profile::from_static(&bytes[..bytes.len() - 1]), Err(Error::Format));

        let scheme = Scheme::from_profile(&profile, None, None).unwrap();
        assert_eq!(map_addresses(&scheme), [bytes[HEADER_SIZE + 3..].as_ptr(); 2]);
        let copy = scheme.try_clone().unwrap();
        let [first, second] = map_addresses(&copy);
        assert!(first == second && !bytes.as_ptr_range().contains(&first));

        let mut record = vec![0; scheme.record_size()];
        let key = scheme.generate(&[3.0, 1.0], &mut record).unwrap();
        assert_eq!(copy.reproduce(&[3.0, 1.01], &record), Ok(key));
    }
}
