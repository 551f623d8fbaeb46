//! The opened items of one kind, in memory: dense, so that a search reads nothing else, and found by id in O(1).
//!
//! Items lie in pages that never move, so growing neither stalls searches nor leaves a copy that is not wiped. An
//! item's *place* is its number in the table, which changes when another item is removed.

use hashbrown::HashTable;

use super::id::Id;
use crate::error::{Error, Result};
use crate::scheme::Scheme;
use crate::scheme::envelope::Kind;
use crate::search::index::Index;
use crate::secrets::Wiped;
use crate::simd::bytes::GROUP;
use crate::sketch::lines::{Line, LineBuffer, lines_for};

/// The most cache lines of sketches in a page, and the most items.
const PAGE_LINES: usize = 4096;
const PAGE_ITEMS: usize = 512;

/// The bytes that are kept after a sketch: a record's seed and tag, or a public key's point.
const TRAILER_SIZE: usize = 32;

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
    /// It is number `order`, from 0, of the `count` items that its owner has in this table.
    pub(super) order: u16,
    pub(super) count: u16,
    pub(super) trailer: [u8; TRAILER_SIZE],
}

const BLANK: Label =
    Label { owner: Owner { hash: 0, id: Id::NOBODY }, order: 0, count: 0, trailer: [0; TRAILER_SIZE] };

/// An item in a table.
#[derive(Clone, Copy)]
pub(super) struct Item<'a> {
    pub(super) kind: Kind,
    pub(super) label: &'a Label,
    pub(super) lines: &'a [Line],
}

impl<'a> Item<'a> {
    /// It is padded with zeros to whole cache lines.
    pub(super) fn sketch(&self) -> &'a [u8] {
        self.lines.as_flattened()
    }
}

pub(super) struct Page {
    pub(super) sketches: LineBuffer,
    pub(super) index: Index,
    labels: Wiped<Label>,
}

pub(super) struct ItemTable {
    pub(super) kind: Kind,
    /// The cache lines of one sketch.
    pub(super) width: usize,
    pub(super) per_page: usize,
    pub(super) pages: Vec<Page>,
    /// The [hash](hash_of) and the place of each item.
    places: HashTable<(u32, u32)>,
}

/// Each of a person's items has a hash of its own, so a person with many does not make a long chain of collisions.
fn hash_of(owner: &Owner, order: u16) -> u32 {
    owner.hash.wrapping_add(u32::from(order).wrapping_mul(0x9e37_79b9))
}

/// The hash table takes its bucket from the low bits of a 64-bit hash, and its tag from the high bits.
fn widened(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl ItemTable {
    pub(super) fn new(scheme: &Scheme, kind: Kind) -> Self {
        let (width, per_page) = (lines_for(scheme.sketch_len()), Page::capacity(scheme));
        Self { kind, width, per_page, pages: Vec::new(), places: HashTable::new() }
    }

    pub(super) fn len(&self) -> usize {
        self.places.len()
    }

    fn label(&self, place: usize) -> &Label {
        &self.pages[place / self.per_page].labels[place % self.per_page]
    }

    pub(super) fn sketch(&self, place: usize) -> &[Line] {
        &self.pages[place / self.per_page].sketches[place % self.per_page * self.width..][..self.width]
    }

    pub(super) fn item(&self, place: usize) -> Item<'_> {
        Item { kind: self.kind, label: self.label(place), lines: self.sketch(place) }
    }

    fn place_of(&self, owner: &Owner, order: u16) -> Option<usize> {
        let hash = hash_of(owner, order);
        let is_it = |label: &Label| label.order == order && label.owner == *owner;
        let found = self
            .places
            .find(widened(hash), |&(other, place)| other == hash && is_it(self.label(place as usize)));
        found.map(|&(_, place)| place as usize)
    }

    /// One of a person's items, by its number among theirs.
    pub(super) fn item_of(&self, owner: &Owner, order: u16) -> Option<Item<'_>> {
        self.place_of(owner, order).map(|place| self.item(place))
    }

    /// A person's items, in the order of their entry.
    pub(super) fn items_of(&self, owner: &Owner) -> impl Iterator<Item = Item<'_>> {
        (0..).map_while(move |order| self.item_of(owner, order))
    }

    /// Allocates for `more` items, so that pushing them cannot fail. It takes `spare_pages` before it makes new ones.
    pub(super) fn reserve(
        &mut self,
        scheme: &Scheme,
        more: usize,
        spare_pages: &mut Vec<Page>,
    ) -> Result<()> {
        let total = u32::try_from(self.len() + more).map_err(|_| Error::Memory)? as usize;
        self.places.try_reserve(more, |&(hash, _)| widened(hash)).map_err(|_| Error::Memory)?;
        while self.pages.len() * self.per_page < total {
            self.pages.try_reserve(1).map_err(|_| Error::Memory)?;
            self.pages.push(spare_pages.pop().map_or_else(|| Page::new(scheme), Ok)?);
        }
        Ok(())
    }

    /// Frees the empty pages but one.
    pub(super) fn trim(&mut self) {
        self.pages.truncate(self.len().div_ceil(self.per_page) + 1);
    }

    pub(super) fn push(&mut self, scheme: &Scheme, label: &Label, sketch: &[u8]) {
        let (place, hash) = (self.len(), hash_of(&label.owner, label.order));
        self.pages[place / self.per_page].set(scheme, place % self.per_page, label, sketch);
        self.places.insert_unique(widened(hash), (hash, place as u32), |&(hash, _)| widened(hash));
    }

    /// Removes and wipes a person's items, and says whether there were any.
    pub(super) fn remove(&mut self, scheme: &Scheme, owner: &Owner) -> bool {
        let mut order = 0;
        while let Some(place) = self.place_of(owner, order) {
            self.fill_gap(scheme, place);
            order += 1;
        }
        order > 0
    }

    /// Drops the item at `place`, and moves the last one there.
    fn fill_gap(&mut self, scheme: &Scheme, place: usize) {
        let last = self.len() - 1;
        let [gone, moved] = [place, last]
            .map(|place| (hash_of(&self.label(place).owner, self.label(place).order), place as u32));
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
            page.set(scheme, to, &label, last_page.sketches[lines.clone()].as_flattened());
        } else {
            last_page.sketches.copy_within(lines.clone(), to * width);
            last_page.describe(scheme, to, &label);
        }
        last_page.sketches[lines].fill([0; 64]);
        last_page.index.clear(from);
        last_page.labels[from] = BLANK;
    }
}

impl Page {
    /// The items in one page.
    pub(super) fn capacity(scheme: &Scheme) -> usize {
        (PAGE_LINES / lines_for(scheme.sketch_len())).clamp(1, PAGE_ITEMS).next_multiple_of(GROUP)
    }

    pub(super) fn new(scheme: &Scheme) -> Result<Self> {
        let capacity = Self::capacity(scheme);
        Ok(Self {
            sketches: LineBuffer::new(capacity * lines_for(scheme.sketch_len()))?,
            index: Index::new(scheme, capacity)?,
            labels: Wiped::new(capacity, BLANK)?,
        })
    }

    fn set(&mut self, scheme: &Scheme, at: usize, label: &Label, sketch: &[u8]) {
        let lines = &mut self.sketches[at * lines_for(scheme.sketch_len())..];
        lines.as_flattened_mut()[..sketch.len()].copy_from_slice(sketch);
        self.describe(scheme, at, label);
    }

    /// Labels and indexes a sketch that is in place.
    fn describe(&mut self, scheme: &Scheme, at: usize, label: &Label) {
        let width = lines_for(scheme.sketch_len());
        self.index.set(scheme, at, &self.sketches[at * width..][..width]);
        self.labels[at] = *label;
    }
}
