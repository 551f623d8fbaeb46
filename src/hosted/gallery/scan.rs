//! One pass over a gallery's item tables, for any number of probes. It takes variable time.

use std::sync::Mutex;

use super::id::Hit;
use super::people::items_of;
use super::table::{Item, ItemTable};
use crate::error::Result;
use crate::memory::reserved;
use crate::parallel::{lock, share_under_lock};
use crate::scheme::Scheme;
use crate::search::bound;
use crate::search::index::Shifted;
use crate::search::matches::Nearest;
use crate::search::probes::{FEW_PROBES, Query};
use crate::secrets::with_wiped_stack;
use crate::simd::prefetch;
use crate::sketch::lines::Line;

/// The pages in one thread's chunk, when there is one probe.
const CHUNK_PAGES: usize = 8;

pub(super) struct TableScan<'a> {
    pub(super) scheme: &'a Scheme,
    pub(super) tables: &'a [ItemTable],
    pub(super) query: Query<'a>,
}

impl TableScan<'_> {
    /// Offers each person whom a probe matches, once, to that probe's item of `nearest`.
    ///
    /// `checker` makes a thread's full check, which takes a probe and an item, and gives the norm of a match.
    pub(super) fn run<C: FnMut(usize, Item) -> Option<u64>>(
        &self,
        threads: usize,
        checker: impl Fn() -> Result<C> + Sync,
        nearest: &mut [Nearest<Hit>],
    ) -> Result<()> {
        let probes = self.query.probes.len();
        // The index saves memory traffic at the cost of arithmetic.
        let shifted =
            (probes <= FEW_PROBES).then(|| Shifted::new(self.scheme, self.query.sketches)).transpose()?;
        let used_pages =
            |table: &ItemTable| if probes == 0 { 0 } else { table.len().div_ceil(table.per_page) };
        let (pages, per_chunk) =
            (self.tables.iter().map(used_pages).sum(), CHUNK_PAGES.div_ceil(probes.max(1)));
        // The pages of all the tables are numbered in one sequence.
        let locate = |mut page: usize| {
            let mut which = 0;
            while page >= used_pages(&self.tables[which]) {
                (page, which) = (page - used_pages(&self.tables[which]), which + 1);
            }
            (which, page)
        };
        let nearest = Mutex::new(nearest);

        share_under_lock(threads, (0..pages).step_by(per_chunk), |chunks| {
            let (mut check, mut near, mut scratch) =
                (checker()?, reserved(self.tables[0].per_page)?, self.query.scratch()?);
            with_wiped_stack(|| {
                for (which, page) in chunks.flat_map(|first| first..pages.min(first + per_chunk)).map(locate)
                {
                    let table = &self.tables[which];
                    let mut confirm = |probe, place| {
                        let item = table.item(place);
                        if let Some(norm) = self.match_of_owner(which, item, &mut |item| check(probe, item)) {
                            let distance = self.scheme.quantiser.distance_of(norm);
                            lock(&nearest)[probe].offer(Hit { id: item.label.owner.id, distance });
                        }
                    };
                    match &shifted {
                        Some(shifted) => self.scan_index(table, page, shifted, &mut near, &mut confirm),
                        None => self.scan_sketches(table, page, &mut scratch, &mut confirm),
                    }
                }
            });
            Ok(())
        })
    }

    /// If `item`, of table number `which`, is the first of its owner's items to match, the norm of their nearest.
    ///
    /// So each person is counted once, without a list of all matches. Looking back stops at the previous match, which
    /// keeps the work linear in a person's items.
    fn match_of_owner(
        &self,
        which: usize,
        item: Item,
        check: &mut dyn FnMut(Item) -> Option<u64>,
    ) -> Option<u64> {
        let (norm, label) = (check(item)?, item.label);
        let sibling = |order| self.tables[which].item_of(&label.owner, order);
        let earlier = (0..label.order).rev().filter_map(sibling);
        if earlier.chain(items_of(&self.tables[..which], &label.owner)).any(|item| check(item).is_some()) {
            return None;
        }
        let later = (label.order + 1..label.count).filter_map(sibling);
        Some(
            later
                .chain(items_of(&self.tables[which + 1..], &label.owner))
                .filter_map(check)
                .fold(norm, u64::min),
        )
    }

    fn scan_index(
        &self,
        table: &ItemTable,
        page: usize,
        shifted: &Shifted,
        near: &mut Vec<usize>,
        confirm: &mut dyn FnMut(usize, usize),
    ) {
        let (Self { scheme, query, .. }, (first, count)) = (self, extent(table, page));
        let (index, next) = (&table.pages[page].index, table.pages.get(page + 1).map(|next| &next.index));
        for &probe in query.probes {
            // The sketches that pass are prefetched, and arrive while the rest of the page is scanned.
            near.clear();
            index.for_each_near(scheme, query.max_norm, shifted.probe(probe), count, next, &mut |at| {
                table.sketch(first + at).iter().for_each(|line| prefetch(line));
                near.push(first + at);
            });
            let (sketch, sketch_at) =
                (&query.sketches[probe * table.width..][..table.width], |at| table.sketch(at));
            let mut pass = |place| confirm(probe, place);
            bound::for_each_near_among(scheme, query.max_norm, sketch, near, &sketch_at, &mut pass);
        }
    }

    fn scan_sketches(
        &self,
        table: &ItemTable,
        page: usize,
        scratch: &mut [Line],
        confirm: &mut dyn FnMut(usize, usize),
    ) {
        let ((first, count), per_tile) = (extent(table, page), bound::sketches_in_tile(table.width));
        for start in (0..count).step_by(per_tile) {
            let (tile, count) =
                (&table.pages[page].sketches[start * table.width..], per_tile.min(count - start));
            bound::for_each_near(self.scheme, self.query, tile, count, scratch, &mut |probe, at| {
                confirm(probe, first + start + at)
            });
        }
    }
}

/// The first place in a page, and how many items the page holds.
fn extent(table: &ItemTable, page: usize) -> (usize, usize) {
    let first = page * table.per_page;
    (first, table.per_page.min(table.len() - first))
}
