//! A person's id, and the hit that a search or a login returns.

use std::cmp::Ordering;
use std::fmt;

use crate::error::{Error, Result, require};
use crate::search::matches::Ranked;

/// The size of a buffer for an id in C: at most 127 bytes of UTF-8, and a NUL.
pub const ID_SIZE: usize = 128;

/// An id, padded with zeros. So ids are ordered as their bytes are.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[repr(transparent)]
pub(super) struct Id([u8; ID_SIZE]);

impl Id {
    pub(super) const NOBODY: Self = Self([0; ID_SIZE]);

    pub(super) fn new(text: &str) -> Result<Self> {
        require((1..ID_SIZE).contains(&text.len()) && !text.contains('\0'), Error::Id)?;
        let mut id = Self::NOBODY;
        id.0[..text.len()].copy_from_slice(text.as_bytes());
        Ok(id)
    }

    pub(super) fn as_bytes(&self) -> &[u8] {
        self.0.split(|&byte| byte == 0).next().unwrap_or_default()
    }
}

/// A person whom a [`Gallery`](crate::Gallery) found, at their nearest record or public key.
#[derive(Clone, Copy, PartialEq)]
#[repr(C)]
pub struct Hit {
    pub(super) id: Id,
    /// The distance between the two samples, to within the sketch's rounding. It helps an attacker climb towards a
    /// match, so it is for the server and not for the client.
    pub distance: f64,
}

impl Hit {
    /// Who it is.
    pub fn id(&self) -> &str {
        str::from_utf8(self.id.as_bytes()).unwrap_or_default()
    }
}

impl Ranked for Hit {
    fn nearest_first(&self, other: &Self) -> Ordering {
        self.distance.total_cmp(&other.distance).then_with(|| self.id.cmp(&other.id))
    }
}

impl Default for Hit {
    fn default() -> Self {
        Self { id: Id::NOBODY, distance: 0.0 }
    }
}

impl fmt::Debug for Hit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Hit").field("id", &self.id()).field("distance", &self.distance).finish()
    }
}
