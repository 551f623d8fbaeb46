//! What is done to a feature vector before it is quantised.

use crate::error::{Error, Result, require};

/// How a [`Scheme`](crate::Scheme) treats feature vectors.
///
/// ```
/// use trilattice::Flags;
///
/// assert_eq!(Flags::from_bits(1), Ok(Flags::NORMALIZE));
/// assert!(Flags::from_bits(2).is_err());
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Flags(u32);

impl Flags {
    /// Use each vector as it is.
    pub const NONE: Self = Self(0);
    /// Scale each vector to unit length first. This is for models that are compared by cosine.
    pub const NORMALIZE: Self = Self(1);

    /// The flags of the C interface. An unknown one is [`Error::Argument`].
    pub fn from_bits(bits: u32) -> Result<Self> {
        require(bits & !Self::NORMALIZE.0 == 0, Error::Argument)?;
        Ok(Self(bits))
    }

    /// The flags as the C interface has them.
    pub const fn bits(self) -> u32 {
        self.0
    }

    pub(crate) fn normalizes(self) -> bool {
        self == Self::NORMALIZE
    }
}
