//! Making entries, and moving them to a new secret. None of this changes the gallery.

use super::Gallery;
use super::entry::{OVERHEAD, for_each_item};
use super::id::Id;
use super::people::ItemChecker;
use crate::error::{Error, Result, require};
use crate::os::slots::{Slot, Slots, slots};
use crate::scheme::keys::NONCE_SIZE;
use crate::secrets::{random, with_wiped_stack};

impl Gallery {
    /// The bytes in the entry of `items_len` bytes of items: 48 more, or 0 if that overflows.
    pub fn entry_size(items_len: usize) -> usize {
        items_len.checked_add(OVERHEAD).unwrap_or(0)
    }

    /// Seals `items` into the `entry` of `id`. They are 1 to [`MAX_ITEMS`](crate::MAX_ITEMS) records and public
    /// keys, back to back. The gallery does not change until the entry is [put](Self::put).
    ///
    /// # Errors
    /// [`Error::Id`] unless the id is 1 to 127 bytes without a NUL. [`Error::Format`] and [`Error::Scheme`] for an
    /// item that is not this scheme's. [`Error::Range`] for one made from a vector far short of unit length, under
    /// [`Flags::NORMALIZE`](crate::Flags::NORMALIZE). [`Error::Buffer`] for a part of an item, none, too many, or an
    /// entry of the wrong size.
    pub fn seal(&self, id: &str, items: &[u8], entry: &mut [u8]) -> Result<()> {
        self.seal_into(id, items, slots(entry))
    }

    pub(crate) fn seal_into(&self, id: &str, items: &[u8], entry: &mut [Slot<u8>]) -> Result<()> {
        let id = Id::new(id)?;
        with_wiped_stack(|| {
            self.check_items(items)?;
            self.keyring.read(|keyring| keyring.sealer().seal(&id, items, random()?, entry))
        })
    }

    /// Seals `items` that this library has just made, and so need no check. The caller draws the random `nonce`, and
    /// wipes the stack.
    pub(crate) fn seal_own(
        &self,
        id: &str,
        items: &[u8],
        nonce: [u8; NONCE_SIZE],
        entry: &mut [Slot<u8>],
    ) -> Result<()> {
        let id = Id::new(id)?;
        self.keyring.read(|keyring| keyring.sealer().seal(&id, items, nonce, entry))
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
            self.check_items(items)?;
            self.extend(&id, entry, items, longer)
        })
    }

    /// The items of an entry of any of the secrets.
    #[cfg(feature = "store")]
    pub(crate) fn open_entry(&self, id: &str, entry: &[u8]) -> Result<crate::secrets::Wiped<u8>> {
        let id = Id::new(id)?;
        with_wiped_stack(|| self.keyring.read(|keyring| keyring.items_of(&id, entry, 0)))
    }

    /// [`append`](Self::append) for the items of a `second` entry of the same person.
    #[cfg(feature = "store")]
    pub(crate) fn join(&self, id: &str, first: &[u8], second: &[u8], longer: &mut [u8]) -> Result<()> {
        let items = self.open_entry(id, second)?;
        with_wiped_stack(|| self.extend(&Id::new(id)?, first, &items, slots(longer)))
    }

    fn extend(&self, id: &Id, entry: &[u8], items: &[u8], longer: &mut [Slot<u8>]) -> Result<()> {
        self.keyring.read(|keyring| {
            let mut all = keyring.items_of(id, entry, items.len())?;
            all[entry.len() - OVERHEAD..].copy_from_slice(items);
            // This refuses more items than an entry may hold.
            for_each_item(&self.scheme, &all, |_, _| Ok(()))?;
            keyring.sealer().seal(id, &all, random()?, longer)
        })
    }

    /// Moves an `entry` from any secret of `old` to the first secret of this gallery, into `moved`, which is as long.
    /// `old` may be this gallery itself. No sample is needed, and keys stay the same. An entry that has already moved
    /// is copied, so a move can be run again.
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
            let items_under =
                |gallery: &Self| gallery.keyring.read(|keyring| keyring.items_of(&id, entry, 0));
            let has_moved = self.keyring.read(|keyring| Ok(keyring.sealer().claims(entry)))?;
            let items = items_under(if has_moved { self } else { old })?;
            // The secrets may have changed meanwhile, so this asks again.
            self.keyring.read(|keyring| match keyring.sealer() {
                sealer if sealer.claims(entry) => {
                    moved.copy_from(entry);
                    Ok(())
                }
                sealer => sealer.seal(&id, &items, random()?, moved),
            })
        })
    }

    /// Makes every check of enrolment that needs no sample, since the terminal may have skipped them.
    pub(crate) fn check_items(&self, items: &[u8]) -> Result<()> {
        let mut checker = ItemChecker::new(&self.scheme)?;
        for_each_item(&self.scheme, items, |kind, item| checker.check(kind, item))?;
        self.check_resolution()
    }
}
