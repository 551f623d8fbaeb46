//! One pass over a shelf, for any number of probes. It takes variable time.

use std::sync::Mutex;

use super::id::{Hit, Id};
use super::shelf::Shelf;
use crate::error::{Error, Result};
use crate::memory::{reserved, sorted};
use crate::os::slots::{Room, Slot};
use crate::parallel::{lock, share, unlock};
use crate::scheme::Scheme;
use crate::search::bound;
use crate::search::index::Shifted;
use crate::search::matches::Identified;
use crate::search::probes::{FEW_PROBES, Sought};
use crate::secrets::with_wiped_stack;
use crate::simd::prefetch;
use crate::sketch::lines::Line;

/// The pages in one thread's piece, for one probe.
const PIECE_PAGES: usize = 8;

/// An item that a probe matched.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Found<'a> {
    probe: usize,
    /// 0 while each person's items are brought together, and then the norm.
    rank: u64,
    id: &'a Id,
    norm: u64,
}

pub(super) struct Scan<'a> {
    pub(super) scheme: &'a Scheme,
    pub(super) shelf: &'a Shelf,
    pub(super) sought: Sought<'a>,
}

/// Each person whom a probe matched, by probe and then in the order of a search's results.
pub(super) struct Matched<'a> {
    scheme: &'a Scheme,
    found: Vec<Found<'a>>,
}

impl Scan<'_> {
    /// `checker` makes a thread's full check, which takes a probe and a place, and gives the norm of a match.
    pub(super) fn run<C: FnMut(usize, usize) -> Option<u64>>(
        &self,
        threads: usize,
        checker: impl Fn() -> Result<C> + Sync,
    ) -> Result<Matched<'_>> {
        let probes = self.sought.probes.len();
        // The index saves memory traffic at the cost of arithmetic.
        let shifted =
            (probes <= FEW_PROBES).then(|| Shifted::new(self.scheme, self.sought.sketches)).transpose()?;
        let pages = if probes == 0 { 0 } else { self.shelf.len().div_ceil(self.shelf.per_page) };
        let per_piece = PIECE_PAGES.div_ceil(probes.max(1));
        let found = Mutex::new(Ok(Vec::new()));

        share(threads, (0..pages).step_by(per_piece), |pieces| {
            let (mut check, mut near, mut scratch) =
                (checker()?, reserved(self.shelf.per_page)?, self.sought.scratch()?);
            let mut confirm = |probe, place| {
                if let Some(norm) = check(probe, place) {
                    add(
                        &mut lock(&found),
                        Found { probe, rank: 0, id: &self.shelf.label(place).owner.id, norm },
                    );
                }
            };
            with_wiped_stack(|| {
                for page in pieces.flat_map(|first| first..pages.min(first + per_piece)) {
                    match &shifted {
                        Some(shifted) => self.scan_index(page, shifted, &mut near, &mut confirm),
                        None => self.scan_sketches(page, &mut scratch, &mut confirm),
                    }
                }
            });
            Ok(())
        })?;

        let mut found = sorted(unlock(found)?);
        found.dedup_by_key(|found| (found.probe, found.id));
        found.iter_mut().for_each(|found| found.rank = found.norm);
        Ok(Matched { scheme: self.scheme, found: sorted(found) })
    }

    /// The first place in a page, and how many items it holds.
    fn extent(&self, page: usize) -> (usize, usize) {
        let first = page * self.shelf.per_page;
        (first, self.shelf.per_page.min(self.shelf.len() - first))
    }

    fn scan_index(
        &self,
        page: usize,
        shifted: &Shifted,
        near: &mut Vec<usize>,
        confirm: &mut dyn FnMut(usize, usize),
    ) {
        let (Self { scheme, shelf, sought }, (first, count)) = (self, self.extent(page));
        let (index, next) = (&shelf.pages[page].index, shelf.pages.get(page + 1).map(|next| &next.index));
        for &probe in sought.probes {
            // The sketches of those who pass arrive while the rest of the page is scanned.
            near.clear();
            index.for_each_near(scheme, shifted.probe(probe), count, next, &mut |at| {
                shelf.sketch(first + at).iter().for_each(|line| prefetch(line));
                near.push(first + at);
            });
            let sketch = &sought.sketches[probe * shelf.width..][..shelf.width];
            bound::for_each_near_among(scheme, sketch, near, &|place| shelf.sketch(place), &mut |place| {
                confirm(probe, place)
            });
        }
    }

    fn scan_sketches(&self, page: usize, scratch: &mut [Line], confirm: &mut dyn FnMut(usize, usize)) {
        let ((first, count), width) = (self.extent(page), self.shelf.width);
        let per_tile = bound::sketches_in_tile(width);
        for start in (0..count).step_by(per_tile) {
            let (tile, count) =
                (&self.shelf.pages[page].sketches[start * width..], per_tile.min(count - start));
            bound::for_each_near(self.scheme, self.sought, tile, count, scratch, &mut |probe, at| {
                confirm(probe, first + start + at)
            });
        }
    }
}

fn add<T>(list: &mut Result<Vec<T>>, found: T) {
    if let Ok(items) = list {
        match items.try_reserve(1) {
            Ok(()) => items.push(found),
            Err(_) => *list = Err(Error::Memory),
        }
    }
}

impl Matched<'_> {
    /// Writes a probe's nearest hits.
    pub(super) fn write<'a>(&self, probe: usize, room: &'a mut [Slot<Hit>]) -> Identified<'a, Hit> {
        let [start, end] =
            [probe, probe + 1].map(|bound| self.found.partition_point(|found| found.probe < bound));
        let (capacity, mut room) = (room.len(), Room::new(room));
        for found in self.found[start..end].iter().take(capacity) {
            let distance = self.scheme.quantiser.distance_of(found.norm);
            room.push(Hit { id: *found.id, distance });
        }
        Identified { matches: room.into_filled(), found: end - start, unreadable: 0 }
    }
}
