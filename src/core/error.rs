//! The errors, which are also the statuses of the C interface.

use core::ffi::CStr;
use core::fmt;

/// The result of a call to this library, which may be an [`Error`].
pub type Result<T, E = Error> = core::result::Result<T, E>;

/// Why a call gave no result. The discriminants are the C statuses.
///
/// ```
/// use trilattice::{Error, Lattice};
///
/// let error = Lattice::new(0, 1.0).unwrap_err();
/// assert_eq!(error, Error::Dimension);
/// assert_eq!(Error::from_code(error.code()), Some(error));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[repr(i32)]
pub enum Error {
    /// The input is well formed, but is of another person, or is a forged signature.
    NoMatch = 1,
    /// A pointer is NULL. Only the C functions return this.
    Null = 2,
    /// A scale, distance, rate, flag, secret, server key or challenge makes no sense, or buffers overlap.
    Argument = 3,
    /// The dimension is 0, above the limit, or not the lattice's.
    Dimension = 4,
    /// A value is NaN or infinite.
    NotFinite = 5,
    /// A value is too large for the scale or the map, a feature vector is zero at this scale or stuck at one value, or
    /// an item was made from a vector that is far short of unit length.
    Range = 6,
    /// A buffer has the wrong length, or a size overflows.
    Buffer = 7,
    /// The bytes are not a record, public key, signature, response, profile or entry of a known version.
    Format = 8,
    /// The bytes were made under another dimension, scale, flag, model, map or secret.
    Scheme = 9,
    /// Memory could not be allocated.
    Memory = 10,
    /// The operating system, or the firmware, gave no random bytes.
    Random = 11,
    /// A fault in this library.
    Internal = 12,
    /// An id is not valid, or is not in the gallery.
    Id = 13,
    /// An entry was changed, cut, or sealed for another id, or a profile does not have this tag.
    Damaged = 14,
    /// Several people match, so a login by anyone cannot tell who it is.
    Ambiguous = 15,
    /// The caller's hook stopped a long call. The C functions never return this.
    Cancelled = 16,
}

impl Error {
    /// The C status.
    pub const fn code(self) -> i32 {
        self as i32
    }

    /// The error that a C status stands for: `None` for success (0) and for an unknown status.
    pub fn from_code(code: i32) -> Option<Self> {
        use Error::*;
        [
            NoMatch, Null, Argument, Dimension, NotFinite, Range, Buffer, Format, Scheme, Memory, Random,
            Internal, Id, Damaged, Ambiguous, Cancelled,
        ]
        .into_iter()
        .find(|error| error.code() == code)
    }

    pub(crate) const fn message(self) -> &'static CStr {
        match self {
            Self::NoMatch => c"no match: another person, or a forged signature",
            Self::Null => c"a required pointer is NULL",
            Self::Argument => {
                c"a scale, distance, rate, flag, secret, server key, challenge or TRILATTICE_BACKEND makes no sense, or buffers overlap or are misaligned"
            }
            Self::Dimension => c"the dimension is 0, above the limit, or not the lattice's",
            Self::NotFinite => c"a value is NaN or infinite",
            Self::Range => c"a value is too large for the scale or the map, or a feature vector is zero at this scale, stuck at one value, or far short of unit length",
            Self::Buffer => c"a buffer has the wrong length, or a size overflows",
            Self::Format => c"not a record, public key, signature, response, profile or entry of a known version",
            Self::Scheme => c"made under another dimension, scale, flag, model, map or secret",
            Self::Memory => c"out of memory",
            Self::Random => c"the system gave no random bytes",
            Self::Internal => c"internal error in trilattice",
            Self::Id => c"the id is not 1 to 127 bytes of UTF-8 without a NUL, or is not in the gallery",
            Self::Damaged => c"the entry was changed, cut, or sealed for another id, or the profile does not have this tag",
            Self::Ambiguous => c"several people match, so the login needs an id",
            Self::Cancelled => c"the call was interrupted",
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.message().to_str().unwrap_or_default())
    }
}

impl core::error::Error for Error {}

/// Why a call on many rows failed, and on which row if one was at fault.
///
/// ```
/// use trilattice::{Error, Lattice, Outputs};
///
/// let lattice = Lattice::new(2, 1.0)?;
/// let failure = lattice.closest_batch(&[0.1, 0.2, f64::NAN, 0.4], 1, Outputs::new()).unwrap_err();
/// assert_eq!((failure.error, failure.row), (Error::NotFinite, Some(1)));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BatchError {
    /// The cause.
    pub error: Error,
    /// The first bad row, or `None` if the call failed as a whole and wrote nothing.
    pub row: Option<usize>,
}

impl BatchError {
    pub(crate) fn at(row: usize, error: Error) -> Self {
        Self { error, row: Some(row) }
    }
}

impl From<Error> for BatchError {
    fn from(error: Error) -> Self {
        Self { error, row: None }
    }
}

impl From<BatchError> for Error {
    fn from(failure: BatchError) -> Self {
        failure.error
    }
}

impl fmt::Display for BatchError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.row {
            Some(row) => write!(f, "row {row}: {}", self.error),
            None => self.error.fmt(f),
        }
    }
}

impl core::error::Error for BatchError {}

/// `Ok` if `condition` holds, else `error`.
pub(crate) fn require(condition: bool, error: Error) -> Result<()> {
    if condition { Ok(()) } else { Err(error) }
}

/// The C status of a result.
pub(crate) fn status_of<T>(result: &Result<T>) -> i32 {
    result.as_ref().map_or_else(|error| error.code(), |_| 0)
}
