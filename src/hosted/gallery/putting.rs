//! Putting people into a gallery, one or many at a time, and removing them.

use std::sync::Mutex;

use super::Gallery;
use super::entry::{Counts, decrypt_items};
use super::keyring::Keyring;
use super::table::{Owner, Page};
use crate::error::{BatchError, Error, Result};
use crate::interrupt;
use crate::memory::{check_rows, reserved};
use crate::os::slots::{Slot, slots};
use crate::parallel::{FirstFailure, lock, share_under_lock};
use crate::secrets::{Wiped, with_wiped_stack};

/// A batch is opened about this many bytes at a time. They stay in the cache until they are copied into place, and
/// searches get their turn between blocks.
const BLOCK_BYTES: usize = 2 << 20;
/// The entries in one thread's chunk of a block.
const CHUNK_ENTRIES: usize = 128;

/// An entry of a block, and where its items are decrypted to.
struct Staged<'a> {
    id: &'a str,
    entry: &'a [u8],
    items: &'a mut [u8],
    opened: Result<(Owner, Counts)>,
}

impl Gallery {
    /// Adds a person, or replaces all that they had. If it fails, nothing has changed.
    ///
    /// # Errors
    /// [`Error::Damaged`] for an entry that was changed, cut, or sealed for another id. [`Error::Scheme`] for one of
    /// another secret or scheme, and [`Error::Format`] for bytes that are no entry.
    pub fn put(&self, id: &str, entry: &[u8]) -> Result<()> {
        with_wiped_stack(|| {
            let (items, (owner, counts)) = self.keyring.read(|keyring| {
                let mut items = Wiped::new(keyring.sealer().items_len(entry), 0)?;
                self.open_into(keyring, id, entry, &mut items).map(|opened| (items, opened))
            })?;
            self.people.write(|people| people.put(&self.scheme, owner, &items, counts, &mut Vec::new()))
        })
    }

    /// [`put`](Self::put) for each id and entry in turn, on up to `threads` threads (0: every core). This is the quick
    /// way to load a gallery. `status` gets 0, or the [code](Error::code) of each entry's error.
    ///
    /// # Errors
    /// A bad entry does not spoil the others: they are all put, and the first bad row is returned.
    pub fn put_batch(
        &self,
        entries: &[(&str, &[u8])],
        threads: usize,
        status: Option<&mut [i32]>,
    ) -> Result<(), BatchError> {
        self.put_batch_into(entries, threads, status.map(slots))
    }

    pub(crate) fn put_batch_into(
        &self,
        entries: &[(&str, &[u8])],
        threads: usize,
        mut status: Option<&mut [Slot<i32>]>,
    ) -> Result<(), BatchError> {
        check_rows(status.as_deref(), entries.len(), 1)?;
        let failure = FirstFailure::default();
        let (mut staging, mut spare_pages, mut first) = (Wiped::new(0, 0)?, Vec::new(), 0);
        while first < entries.len() {
            interrupt::check()?;
            let block = first_block(&entries[first..]);
            let mut note = |row: usize, result| {
                failure.note(first + row, result, status.as_mut().map(|status| &mut status[first + row]));
            };
            match self.put_block(block, threads, &mut staging, &mut spare_pages, &mut note) {
                Ok(()) => {}
                Err(error) if first == 0 => return Err(error.into()),
                // Earlier entries are in the gallery by now, so the call cannot fail as a whole.
                Err(error) => (0..block.len()).for_each(|row| note(row, Err(error))),
            }
            first += block.len();
        }
        failure.into_result()
    }

    /// Opens the entries on every thread, and then puts them in order. If it fails, none has been put or noted.
    fn put_block(
        &self,
        block: &[(&str, &[u8])],
        threads: usize,
        staging: &mut Wiped<u8>,
        spare_pages: &mut Vec<Page>,
        note: &mut dyn FnMut(usize, Result<()>),
    ) -> Result<()> {
        let (mut staged, wanted_pages) = (reserved(block.len())?, block.len() / Page::capacity(&self.scheme));
        spare_pages.try_reserve(wanted_pages).map_err(|_| Error::Memory)?;
        let (missing_pages, pages) =
            (wanted_pages.saturating_sub(spare_pages.len()), Mutex::new(&mut *spare_pages));
        self.keyring.read(|keyring| {
            let len_of = |entry| keyring.sealer().items_len(entry);
            let len = block.iter().map(|(_, entry)| len_of(entry)).sum();
            if staging.len() < len {
                *staging = Wiped::new(len, 0)?;
            }
            let mut rest = &mut **staging;
            for &(id, entry) in block {
                let items = rest.split_off_mut(..len_of(entry)).ok_or(Error::Internal)?;
                staged.push(Staged { id, entry, items, opened: Err(Error::Internal) });
            }
            share_under_lock(threads, staged.chunks_mut(CHUNK_ENTRIES).enumerate(), |chunks| {
                with_wiped_stack(|| {
                    for (number, chunk) in chunks {
                        // The system takes as long to hand out fresh memory as decrypting does, so that is shared too.
                        if number < missing_pages
                            && let Ok(page) = Page::new(&self.scheme)
                        {
                            lock(&pages).push(page);
                        }
                        for Staged { id, entry, items, opened } in chunk {
                            *opened = self.open_into(keyring, id, entry, items);
                        }
                    }
                });
                Ok(())
            })
        })?;
        with_wiped_stack(|| {
            self.people.write(|people| {
                for (row, Staged { items, opened, .. }) in staged.iter().enumerate() {
                    let put = |(owner, counts)| people.put(&self.scheme, owner, items, counts, spare_pages);
                    note(row, opened.and_then(put));
                }
                Ok(())
            })
        })
    }

    fn open_into(
        &self,
        keyring: &Keyring,
        id: &str,
        entry: &[u8],
        items: &mut [u8],
    ) -> Result<(Owner, Counts)> {
        let owner = self.owner(id)?;
        keyring.open(&owner.id, entry, items)?;
        Ok((owner, decrypt_items(&self.scheme, items)?))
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
}

/// The first entries, up to the one that fills a block.
fn first_block<'a, 'b>(entries: &'a [(&'b str, &'b [u8])]) -> &'a [(&'b str, &'b [u8])] {
    let mut bytes = 0usize;
    let last = entries.iter().position(|(_, entry)| {
        bytes = bytes.saturating_add(entry.len() + size_of::<Staged>());
        bytes >= BLOCK_BYTES
    });
    last.map_or(entries, |last| &entries[..=last])
}
