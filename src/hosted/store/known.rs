//! The rows of the file as the mirror last read them. A million of them take two allocations.

use super::tally::Tally;
use crate::error::{Error, Result};

/// A row, without its entry.
#[derive(Clone, Copy)]
pub(super) struct KnownRow<'a> {
    pub(super) number: i64,
    pub(super) digest: u128,
    pub(super) name: &'a str,
}

#[derive(Clone, Copy)]
struct RowSlot {
    number: i64,
    digest: [u8; 16],
    name_start: usize,
    name_len: u32,
    /// A removed row keeps its slot for a while, so that a removal does not move the others.
    is_removed: bool,
}

#[derive(Default)]
pub(super) struct KnownRows {
    /// In order of number.
    slots: Vec<RowSlot>,
    /// Back to back.
    names: String,
    /// How many rows have been removed since the two were last compacted.
    removals: usize,
    tally: Tally,
}

impl KnownRows {
    pub(super) fn tally(&self) -> Tally {
        self.tally
    }

    pub(super) fn len(&self) -> usize {
        self.tally.count as usize
    }

    pub(super) fn get(&self, number: i64) -> Option<KnownRow<'_>> {
        self.row(&self.slots[self.place_of(number)?])
    }

    /// In order of number.
    pub(super) fn iter(&self) -> impl DoubleEndedIterator<Item = KnownRow<'_>> {
        self.slots.iter().filter_map(|slot| self.row(slot))
    }

    /// The rows that have a higher number than `above`, or all of them.
    pub(super) fn iter_above(&self, above: Option<i64>) -> impl Iterator<Item = KnownRow<'_>> {
        let first = self.slots.partition_point(|slot| Some(slot.number) <= above);
        self.slots[first..].iter().filter_map(|slot| self.row(slot))
    }

    /// Adds a row that has a higher number than any so far.
    pub(super) fn push(&mut self, row: KnownRow) -> Result<()> {
        self.reserve(1, row.name.len())?;
        let slot = self.slot_for(row);
        self.slots.push(slot);
        Ok(())
    }

    /// Removes the rows of the `gone` numbers, and adds the `fresh` ones. If it fails, nothing has changed.
    pub(super) fn update(&mut self, gone: &[i64], fresh: &mut Self) -> Result<()> {
        if gone.len() == self.len() {
            *self = std::mem::take(fresh);
            return Ok(());
        }
        self.reserve(fresh.len(), fresh.names.len())?;
        for &number in gone {
            if let Some(slot) = self.place_of(number).map(|place| &mut self.slots[place]) {
                slot.is_removed = true;
                self.tally -= Tally::of_row(u128::from_le_bytes(slot.digest));
            }
        }
        while self.slots.pop_if(|slot| slot.is_removed).is_some() {}
        let sorted = self.slots.len();
        for row in fresh.iter() {
            let slot = self.slot_for(row);
            match self.slots[..sorted].binary_search_by_key(&row.number, |slot| slot.number) {
                Ok(place) => self.slots[place] = slot,
                Err(_) => self.slots.push(slot),
            }
        }
        // New rows have the highest numbers, unless the file was replaced or edited.
        if !self.slots[sorted.saturating_sub(1)..].is_sorted_by_key(|slot| slot.number) {
            self.slots.sort_unstable_by_key(|slot| slot.number);
        }
        self.removals += gone.len();
        if self.removals > self.len() / 2 {
            let mut compact = Self::default();
            if self.iter().try_for_each(|row| compact.push(row)).is_ok() {
                *self = compact;
            }
        }
        Ok(())
    }

    fn reserve(&mut self, rows: usize, name_bytes: usize) -> Result<()> {
        self.slots.try_reserve(rows).and(self.names.try_reserve(name_bytes)).map_err(|_| Error::Memory)
    }

    /// Counts a row, and keeps its name. SQLite's texts are shorter than 2 GiB.
    fn slot_for(&mut self, KnownRow { number, digest, name }: KnownRow) -> RowSlot {
        let (name_start, name_len) = (self.names.len(), name.len() as u32);
        self.names.push_str(name);
        self.tally += Tally::of_row(digest);
        RowSlot { number, digest: digest.to_le_bytes(), name_start, name_len, is_removed: false }
    }

    fn place_of(&self, number: i64) -> Option<usize> {
        self.slots.binary_search_by_key(&number, |slot| slot.number).ok()
    }

    fn row(&self, slot: &RowSlot) -> Option<KnownRow<'_>> {
        let name = &self.names[slot.name_start..][..slot.name_len as usize];
        (!slot.is_removed).then(|| KnownRow {
            number: slot.number,
            digest: u128::from_le_bytes(slot.digest),
            name,
        })
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn it_behaves_as_a_map() {
        let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        let (mut known, mut model) = (KnownRows::default(), BTreeMap::new());
        for step in 0..500 {
            let (mut gone, mut fresh, share) =
                (Vec::new(), KnownRows::default(), if step % 50 == 0 { 1.0 } else { 0.1 });
            for number in -5..40 {
                if random.random_bool(share) {
                    gone.extend(model.remove(&number).map(|_| number));
                    if random.random() {
                        let (digest, name) =
                            model.entry(number).or_insert((random.random(), step.to_string()));
                        fresh.push(KnownRow { number, digest: *digest, name }).unwrap();
                    }
                }
            }
            known.update(&gone, &mut fresh).unwrap();
            let rows = known.iter().map(|row| (row.number, (row.digest, row.name.to_owned())));
            assert_eq!(rows.collect::<Vec<_>>(), model.clone().into_iter().collect::<Vec<_>>());
            assert!(known.tally() == model.values().fold(Tally::ZERO, |sum, row| sum + Tally::of_row(row.0)));
            assert_eq!(known.iter_above(Some(7)).count(), model.range(8..).count());
            assert_eq!(known.get(7).is_some(), model.contains_key(&7));
        }
    }
}
