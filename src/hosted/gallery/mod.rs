//! People under ids: sealed entries for the host to store, and their opened items in memory.

pub(crate) mod entry;
pub(crate) mod id;
mod matching;
mod people;
mod scan;
mod shelf;

use std::fmt;
use std::hash::{DefaultHasher, Hasher};

use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

pub use self::entry::MAX_ITEMS;
use self::entry::{OVERHEAD, Sealer, check_items};
use self::id::Id;
pub use self::id::{Hit, ID_SIZE};
use self::people::{Items, People};
use self::shelf::Owner;
use crate::error::{Error, Result, require};
use crate::memory::reserved;
use crate::os::lock::Shared;
use crate::os::slots::{Slot, Slots, slots};
use crate::scheme::keys::hkdf;
use crate::scheme::{SECRET_SIZE, Scheme};
use crate::secrets::with_wiped_stack;

/// The people whom a server knows.
///
/// Terminals and the server share a scheme without a secret, and only the gallery has one. It seals a person's
/// *items*, records or public keys, into an *entry* that is bound to their id. Store each id and entry anywhere,
/// and put them in again after a restart.
///
/// Any threads may search while others put and remove. A search sees an entry whole or not at all. The child of a
/// `fork` has its own copy, which it may use if no other thread was using the gallery at that moment.
///
/// ```
/// use trilattice::{Flags, Gallery, Hit, Lattice, Scheme};
///
/// let scheme = Scheme::without_secret(&Lattice::new(3, 1.0)?, 0.4, Flags::NONE)?;
/// let gallery = Gallery::new(&scheme, &[42; 32])?; // In real use: random, and from a key store.
///
/// let mut record = vec![0; scheme.record_size()];
/// let key = scheme.generate(&[4.0, -2.0, 9.0], &mut record)?;
/// let mut entry = vec![0; Gallery::entry_size(record.len())];
/// gallery.seal("ada", &record, &mut entry)?;
/// gallery.put("ada", &entry)?;
///
/// let mut room = [Hit::default(); 4];
/// assert_eq!(gallery.identify(&[4.1, -2.1, 8.9], 1, &mut room)?.matches[0].id(), "ada");
/// assert_eq!(gallery.reproduce("ada", &[4.1, -2.1, 8.9])?, key);
/// # Ok::<(), trilattice::Error>(())
/// ```
pub struct Gallery {
    scheme: Scheme,
    /// One item, on the heap so that moving a gallery leaves no copy of it.
    keys: Vec<Keys>,
    people: Shared<People>,
}

#[derive(Clone)]
struct Keys {
    sealer: Sealer,
    /// Keeps whoever chooses ids from making them collide in the table.
    table: Zeroizing<[u8; 16]>,
}

impl Gallery {
    /// An empty gallery. `secret` must be random, and kept apart from the entries and from terminals.
    ///
    /// # Errors
    /// [`Error::Argument`] if the secret is all zeros.
    pub fn new(scheme: &Scheme, secret: &[u8; SECRET_SIZE]) -> Result<Self> {
        require(secret.ct_ne(&[0; SECRET_SIZE]).into(), Error::Argument)?;
        Self::with_keys(scheme, || Keys {
            sealer: Sealer::new(scheme, secret),
            table: Zeroizing::new(hkdf(&scheme.keys().fingerprint, &[secret], "table")),
        })
    }

    /// An empty gallery of the same scheme and secret.
    #[cfg(feature = "store")]
    pub(crate) fn empty_twin(&self) -> Result<Self> {
        Self::with_keys(&self.scheme, || self.keys[0].clone())
    }

    fn with_keys(scheme: &Scheme, make: impl FnOnce() -> Keys) -> Result<Self> {
        let mut keys = reserved(1)?;
        with_wiped_stack(|| keys.push(make()));
        Ok(Self { scheme: scheme.try_clone()?, keys, people: Shared::new(People::new(scheme))? })
    }

    /// The scheme of its items.
    pub fn scheme(&self) -> &Scheme {
        &self.scheme
    }

    /// How many ids there are.
    pub fn count(&self) -> usize {
        self.people.read(|people| Ok(people.count)).unwrap_or(0)
    }

    /// Whether someone has this id.
    pub fn contains(&self, id: &str) -> bool {
        self.owner(id).and_then(|owner| self.people.read(|people| people.check_present(&owner))).is_ok()
    }

    /// The bytes in the entry of `items_len` bytes of items: 48 more, or 0 if that overflows.
    pub fn entry_size(items_len: usize) -> usize {
        items_len.checked_add(OVERHEAD).unwrap_or(0)
    }

    /// Seals `items` into the `entry` of `id`. They are 1 to [`MAX_ITEMS`](crate::MAX_ITEMS) records and public
    /// keys, back to back. The gallery does not change until the entry is [put](Self::put).
    ///
    /// # Errors
    /// [`Error::Id`] unless the id is 1 to 127 bytes without a NUL. [`Error::Format`] and [`Error::Scheme`] for an
    /// item that is not this scheme's. [`Error::Buffer`] for a part of an item, none, too many, or an entry of the
    /// wrong size.
    pub fn seal(&self, id: &str, items: &[u8], entry: &mut [u8]) -> Result<()> {
        self.seal_into(id, items, slots(entry))
    }

    pub(crate) fn seal_into(&self, id: &str, items: &[u8], entry: &mut [Slot<u8>]) -> Result<()> {
        let id = Id::new(id)?;
        with_wiped_stack(|| self.check_and_seal(&id, items, entry))
    }

    /// Writes an entry that has more `items` after those of `entry`, and so is `longer` by their size. Its errors
    /// are those of [`put`](Self::put) and [`seal`](Self::seal).
    pub fn append(&self, id: &str, entry: &[u8], items: &[u8], longer: &mut [u8]) -> Result<()> {
        self.append_into(id, entry, items, slots(longer))
    }

    pub(crate) fn append_into(
        &self,
        id: &str,
        entry: &[u8],
        items: &[u8],
        longer: &mut [Slot<u8>],
    ) -> Result<()> {
        let id = Id::new(id)?;
        with_wiped_stack(|| {
            check_items(&self.scheme, items)?;
            let mut all = self.sealer().open(&id, entry, items.len())?;
            all[entry.len() - OVERHEAD..].copy_from_slice(items);
            self.check_and_seal(&id, &all, longer)
        })
    }

    /// Moves an `entry` from the secret of `old` to this gallery's, into `moved`, which is as long. No sample is
    /// needed, and keys stay the same. One that has already moved is copied, so a move can be run again.
    ///
    /// # Errors
    /// [`Error::Scheme`] if the two galleries' schemes differ in more than `max_distance`. Else as for
    /// [`put`](Self::put).
    pub fn reseal(&self, old: &Gallery, id: &str, entry: &[u8], moved: &mut [u8]) -> Result<()> {
        self.reseal_into(old, id, entry, slots(moved))
    }

    pub(crate) fn reseal_into(
        &self,
        old: &Gallery,
        id: &str,
        entry: &[u8],
        moved: &mut [Slot<u8>],
    ) -> Result<()> {
        let id = Id::new(id)?;
        require(self.scheme.keys().fingerprint == old.scheme.keys().fingerprint, Error::Scheme)?;
        require(moved.len() == entry.len(), Error::Buffer)?;
        with_wiped_stack(|| {
            if self.sealer().claims(entry) {
                return self.sealer().open(&id, entry, 0).map(|_| _ = moved.copy_from(entry));
            }
            self.sealer().seal(&id, &old.sealer().open(&id, entry, 0)?, moved)
        })
    }

    /// Adds a person, or replaces all that they had. If it fails, nothing has changed.
    ///
    /// # Errors
    /// [`Error::Damaged`] for an entry that was changed, cut, or sealed for another id. [`Error::Scheme`] for one of
    /// another secret or scheme, and [`Error::Format`] for bytes that are no entry.
    pub fn put(&self, id: &str, entry: &[u8]) -> Result<()> {
        with_wiped_stack(|| {
            let owner = self.owner(id)?;
            let items = Items::new(&self.scheme, &self.sealer().open(&owner.id, entry, 0)?)?;
            self.people.write(|people| people.put(&self.scheme, owner, &items))
        })
    }

    /// Removes a person, and wipes their items.
    ///
    /// # Errors
    /// [`Error::Id`] if nobody has this id.
    pub fn remove(&self, id: &str) -> Result<()> {
        with_wiped_stack(|| {
            let owner = self.owner(id)?;
            self.people.write(|people| people.remove(&self.scheme, &owner))
        })
    }

    fn sealer(&self) -> &Sealer {
        &self.keys[0].sealer
    }

    fn check_and_seal(&self, id: &Id, items: &[u8], entry: &mut [Slot<u8>]) -> Result<()> {
        check_items(&self.scheme, items)?;
        self.sealer().seal(id, items, entry)
    }

    fn owner(&self, id: &str) -> Result<Owner> {
        let (id, mut hasher) = (Id::new(id)?, DefaultHasher::new());
        hasher.write(&*self.keys[0].table);
        hasher.write(id.as_bytes());
        Ok(Owner { hash: hasher.finish() as u32, id })
    }
}

impl fmt::Debug for Gallery {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Gallery").field("scheme", &self.scheme).field("count", &self.count()).finish()
    }
}
