//! The opened items of one kind, in memory: dense, so that a search reads nothing else, and found by id in O(1).
//!
//! Items lie in pages that never move, so growing neither stalls searches nor leaves a copy that is not wiped.

use hashbrown::HashTable;

use super::id::Id;
use crate::error::{Error, Result};
use crate::scheme::Scheme;
use crate::search::index::Index;
use crate::secrets::Wiped;
use crate::simd::bytes::GROUP;
use crate::sketch::lines::{Line, LineBuffer, lines_for};

/// The lines of sketches in a page, and the most items.
const PAGE_LINES: usize = 4096;
const PAGE_ITEMS: usize = 512;

/// The bytes that are kept after a sketch: a record's seed and tag, or a public key's point.
pub(super) const TRAILER_SIZE: usize = 32;

/// An id, and its keyed hash.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Owner {
    pub(super) hash: u32,
    pub(super) id: Id,
}

/// All of an item but its sketch.
#[derive(Clone, Copy)]
pub(super) struct Label {
    pub(super) owner: Owner,
    /// Its place in the entry.
    pub(super) order: u32,
    pub(super) trailer: [u8; TRAILER_SIZE],
}

const BLANK: Label = Label { owner: Owner { hash: 0, id: Id::NOBODY }, order: 0, trailer: [0; TRAILER_SIZE] };

pub(super) struct Page {
    pub(super) sketches: LineBuffer,
    pub(super) index: Index,
    labels: Wiped<Label>,
}

pub(super) struct Shelf {
    /// The lines of one sketch.
    pub(super) width: usize,
    pub(super) per_page: usize,
    pub(super) pages: Vec<Page>,
    /// The owner's hash and the place of each item.
    places: HashTable<(u32, u32)>,
}

/// The table takes both its bucket and its tag from a hash, at opposite ends.
fn widened(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl Shelf {
    pub(super) fn new(scheme: &Scheme) -> Self {
        let width = lines_for(scheme.sketch_len());
        let per_page = (PAGE_LINES / width).clamp(1, PAGE_ITEMS).next_multiple_of(GROUP);
        Self { width, per_page, pages: Vec::new(), places: HashTable::new() }
    }

    pub(super) fn len(&self) -> usize {
        self.places.len()
    }

    pub(super) fn label(&self, place: usize) -> &Label {
        &self.pages[place / self.per_page].labels[place % self.per_page]
    }

    pub(super) fn sketch(&self, place: usize) -> &[Line] {
        &self.pages[place / self.per_page].sketches[place % self.per_page * self.width..][..self.width]
    }

    /// The places of a person's items, in no order.
    pub(super) fn places_of(&self, owner: &Owner) -> impl Iterator<Item = usize> {
        let alike = self.places.iter_hash(widened(owner.hash)).filter(|(hash, _)| *hash == owner.hash);
        alike.map(|&(_, place)| place as usize).filter(|&place| self.label(place).owner == *owner)
    }

    /// Makes room for `more` items, so that pushing them cannot fail.
    pub(super) fn reserve(&mut self, scheme: &Scheme, more: usize) -> Result<()> {
        let total = u32::try_from(self.len() + more).map_err(|_| Error::Memory)? as usize;
        self.places.try_reserve(more, |&(hash, _)| widened(hash)).map_err(|_| Error::Memory)?;
        while self.pages.len() * self.per_page < total {
            self.pages.try_reserve(1).map_err(|_| Error::Memory)?;
            self.pages.push(Page {
                sketches: LineBuffer::new(self.per_page * self.width)?,
                index: Index::new(scheme, self.per_page)?,
                labels: Wiped::new(self.per_page, BLANK)?,
            });
        }
        Ok(())
    }

    /// Frees the empty pages but one.
    pub(super) fn trim(&mut self) {
        self.pages.truncate(self.len().div_ceil(self.per_page) + 1);
    }

    pub(super) fn push(&mut self, scheme: &Scheme, label: Label, sketch: &[u8]) {
        let place = self.len();
        self.pages[place / self.per_page].set(scheme, place % self.per_page, label, sketch);
        let hash = label.owner.hash;
        self.places.insert_unique(widened(hash), (hash, place as u32), |&(hash, _)| widened(hash));
    }

    /// Removes and wipes a person's items, and says whether there were any.
    pub(super) fn remove(&mut self, scheme: &Scheme, owner: &Owner) -> bool {
        let before = self.len();
        while let Some(place) = { self.places_of(owner).next() } {
            self.fill_gap(scheme, place);
        }
        self.len() < before
    }

    /// Drops the item at `place`, and moves the last one there.
    fn fill_gap(&mut self, scheme: &Scheme, place: usize) {
        let last = self.len() - 1;
        let [gone, moved] = [place, last].map(|place| (self.label(place).owner.hash, place as u32));
        if let Ok(found) = self.places.find_entry(widened(gone.0), |item| *item == gone) {
            found.remove();
        }
        if let Some(found) = self.places.find_mut(widened(moved.0), |item| *item == moved) {
            found.1 = place as u32;
        }

        let (to, from, width) = (place % self.per_page, last % self.per_page, self.width);
        let (label, (earlier, pages)) = (*self.label(last), self.pages.split_at_mut(last / self.per_page));
        let (last_page, lines) = (&mut pages[0], from * width..(from + 1) * width);
        if let Some(page) = earlier.get_mut(place / self.per_page) {
            page.set(scheme, to, label, last_page.sketches[lines.clone()].as_flattened());
        } else {
            last_page.sketches.copy_within(lines.clone(), to * width);
            last_page.describe(scheme, to, label);
        }
        last_page.sketches[lines].fill([0; 64]);
        last_page.index.clear(from);
        last_page.labels[from] = BLANK;
    }
}

impl Page {
    fn set(&mut self, scheme: &Scheme, at: usize, label: Label, sketch: &[u8]) {
        let lines = &mut self.sketches[at * lines_for(scheme.sketch_len())..];
        lines.as_flattened_mut()[..sketch.len()].copy_from_slice(sketch);
        self.describe(scheme, at, label);
    }

    /// Labels and indexes a sketch that is in place.
    fn describe(&mut self, scheme: &Scheme, at: usize, label: Label) {
        let width = lines_for(scheme.sketch_len());
        self.index.set(scheme, at, &self.sketches[at * width..][..width]);
        self.labels[at] = label;
    }
}
