//! Handling secret values: wiping them, and the one place where a branch may depend on them.

use alloc::vec::Vec;
use core::fmt;
use core::hint::black_box;
use core::ops::{Deref, DerefMut};

use subtle::{Choice, ConstantTimeEq};
use zeroize::{Zeroizing, optimization_barrier, zeroize_stack};

use crate::error::{Error, Result};
use crate::memory::reserved;
use crate::os::slots::{Slot, slots};

/// The bytes in a [`Key`].
pub const KEY_SIZE: usize = 32;

/// A key from a biometric sample. It is wiped when dropped, compares in constant time, and does not print.
///
/// ```
/// # use trilattice::{Flags, Lattice, Scheme};
/// # let scheme = Scheme::new(&Lattice::new(3, 1.0)?, 0.4, &[7; 32], Flags::NONE)?;
/// let mut record = vec![0; scheme.record_size()];
/// let key = scheme.generate(&[4.0, -2.0, 9.0], &mut record)?;
/// assert_eq!(key.as_bytes().len(), 32);
/// assert_eq!(format!("{key:?}"), "Key(..)");
/// # Ok::<(), trilattice::Error>(())
/// ```
#[derive(Clone)]
pub struct Key(Zeroizing<[u8; KEY_SIZE]>);

impl Key {
    pub(crate) fn filled_by(fill: impl FnOnce(&mut [Slot<u8>]) -> Result<()>) -> Result<Self> {
        let mut key = Self(Zeroizing::default());
        fill(slots(&mut *key.0))?;
        Ok(key)
    }

    /// The key's bytes.
    pub fn as_bytes(&self) -> &[u8; KEY_SIZE] {
        &self.0
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        self.0.ct_eq(&*other.0).into()
    }
}

impl Eq for Key {}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Key(..)")
    }
}

/// A heap buffer that is wiped when dropped. `Zeroizing` would wipe one value at a time, which is ten times slower.
pub(crate) struct Wiped<T: Copy> {
    items: Vec<T>,
    zero: T,
}

impl<T: Copy> Wiped<T> {
    pub(crate) fn new(len: usize, zero: T) -> Result<Self> {
        let mut items = reserved(len)?;
        items.resize(len, zero);
        Ok(Self { items, zero })
    }
}

impl<T: Copy> Deref for Wiped<T> {
    type Target = [T];
    fn deref(&self) -> &[T] {
        &self.items
    }
}

impl<T: Copy> DerefMut for Wiped<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.items
    }
}

impl<T: Copy> Drop for Wiped<T> {
    fn drop(&mut self) {
        self.items.fill(self.zero);
        optimization_barrier(self.items.as_slice());
    }
}

/// Runs `work`, then wipes the stack that it used, including the frames of the cryptographic crates.
pub(crate) fn with_wiped_stack<R>(work: impl FnOnce() -> R) -> R {
    #[inline(never)]
    fn below<R>(work: impl FnOnce() -> R) -> R {
        work()
    }
    let result = below(work);
    zeroize_stack::<{ crate::os::STACK_WIPE_BYTES }>();
    result
}

/// Reveals whether a condition on secret data holds, as for an input check or a verdict. Returns `error` if it does
/// not.
///
/// The constant-time test allows a branch on secret data here and nowhere else. The two inner functions stop the
/// compiler from turning the branch into arithmetic, after which valgrind would still treat the result as secret.
#[inline(never)]
pub(crate) fn declassify(holds: Choice, error: Error) -> Result<()> {
    #[inline(never)]
    fn passed() -> Result<()> {
        black_box(Ok(()))
    }
    #[inline(never)]
    fn failed(error: Error) -> Result<()> {
        black_box(Err(error))
    }
    if holds.into() { passed() } else { failed(error) }
}

pub(crate) fn choice(condition: bool) -> Choice {
    Choice::from(u8::from(condition))
}

/// Fills `bytes` from the system's source of randomness, for a secret or a challenge.
///
/// # Errors
/// [`Error::Random`] if it gave none.
pub fn fill_random(bytes: &mut [u8]) -> Result<()> {
    crate::os::fill_random(bytes)
}

/// An array of random bytes from the system.
pub(crate) fn random<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    crate::os::fill_random(&mut bytes)?;
    Ok(bytes)
}
