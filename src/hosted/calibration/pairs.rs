//! Samples pairs of rows evenly, without repeats and without listing them all.

use std::ops::Range;

use super::order::sort;
use crate::error::Result;
use crate::memory::{collected, reserved, zeroed};

/// The row that is enrolled, and the probe.
pub(super) type Pair = (usize, usize);

/// Rows grouped by label. A row's *place* is its position in that order.
///
/// Where several samples are merged to enrol, each place also has a merged row: of the samples from that place on,
/// wrapping round within the person. Merged rows are numbered by place, after the data's own.
pub(super) struct People {
    /// The rows in order of label, but with those people last who have too few samples to enrol.
    rows: Vec<usize>,
    /// Each person's first place, and then the number of places.
    starts: Vec<usize>,
    labels: Vec<u32>,
    /// Whom each row is of, merged rows too.
    owners: Vec<u32>,
    merged: usize,
    /// How many people have samples enough to enrol.
    enrolled: usize,
}

impl People {
    pub(super) fn new(labels: &[u32], merged: usize) -> Result<Self> {
        let mut order = collected((0..labels.len()).map(|row| (labels[row].into(), row as u64)))?;
        sort(&mut order);
        let (mut count, mut enrolled) = (0, 0);
        for person in order.chunk_by_mut(|a, b| a.0 == b.0) {
            let too_few = person.len() < merged;
            person.iter_mut().for_each(|(key, _)| *key |= u64::from(too_few) << 32);
            (count, enrolled) = (count + 1, enrolled + usize::from(!too_few));
        }
        sort(&mut order);

        let rows = collected(order.iter().map(|&(_, row)| row as usize))?;
        let (mut starts, mut labels, mut owners) =
            (reserved(count + 1)?, reserved(count)?, zeroed(2 * rows.len())?);
        for (place, &(key, row)) in order.iter().enumerate() {
            if labels.last() != Some(&(key as u32)) {
                starts.push(place);
                labels.push(key as u32);
            }
            let person = (labels.len() - 1) as u32;
            (owners[row as usize], owners[rows.len() + place]) = (person, person);
        }
        starts.push(rows.len());
        Ok(Self { rows, starts, labels, owners, merged, enrolled })
    }

    pub(super) fn count(&self) -> usize {
        self.labels.len()
    }

    pub(super) fn label(&self, person: usize) -> u32 {
        self.labels[person]
    }

    pub(super) fn owner(&self, row: usize) -> usize {
        self.owners[row] as usize
    }

    pub(super) fn rows_of(&self, person: usize) -> &[usize] {
        &self.rows[self.starts[person]..self.starts[person + 1]]
    }

    /// Every row that could be enrolled.
    pub(super) fn enrolled_rows(&self) -> impl ExactSizeIterator<Item = usize> {
        (0..self.starts[self.enrolled]).map(|place| self.enrolled_at(place))
    }

    /// An enrolled row each of up to `most` people, spread evenly.
    pub(super) fn one_row_each(&self, most: usize) -> Result<Vec<usize>> {
        let count = most.min(self.enrolled);
        let person = |i: usize| (i as u64 * self.enrolled as u64 / count as u64) as usize;
        collected((0..count).map(|i| self.enrolled_at(self.starts[person(i)])))
    }

    fn enrolled_at(&self, place: usize) -> usize {
        if self.merged == 1 { self.rows[place] } else { self.rows.len() + place }
    }

    /// The places of the person at `place`.
    fn around(&self, place: usize) -> Range<usize> {
        let person = self.owner(self.rows.len() + place);
        self.starts[person]..self.starts[person + 1]
    }

    pub(super) fn genuine_pairs(&self, most: usize) -> Pairs<'_> {
        Pairs::new(self, true, most)
    }

    pub(super) fn impostor_pairs(&self, most: usize) -> Pairs<'_> {
        Pairs::new(self, false, most)
    }

    /// The places of the probes for what is enrolled at `place`. Genuine ones wrap round within the person.
    fn partners(&self, genuine: bool, place: usize) -> Range<usize> {
        let own = self.around(place);
        match (genuine, self.merged) {
            (false, _) => own.end..self.rows.len(),
            (true, 1) => place + 1..own.end,
            (true, merged) => place + merged..place + own.len(),
        }
    }
}

/// Numbers all pairs of one kind, cuts them into equal runs, and draws one from each.
pub(super) struct Pairs<'a> {
    people: &'a People,
    genuine: bool,
    runs: Range<u64>,
    /// A run has `length` pairs and `extra` / `runs.end` of another. Those fractions add up in `carry`.
    length: u64,
    extra: u64,
    carry: u64,
    /// Where the next run starts, counted from the first pair of `place`.
    start: i128,
    place: usize,
}

impl<'a> Pairs<'a> {
    #[inline(never)]
    fn new(people: &'a People, genuine: bool, most: usize) -> Self {
        let places = 0..people.starts[people.enrolled];
        let total: u64 = places.map(|place| people.partners(genuine, place).len() as u64).sum();
        let count = total.min(most as u64);
        let (length, extra) = (total / count.max(1), total % count.max(1));
        Self { people, genuine, runs: 0..count, length, extra, carry: 0, start: 0, place: 0 }
    }
}

impl Iterator for Pairs<'_> {
    type Item = Pair;

    #[inline(never)]
    fn next(&mut self) -> Option<Pair> {
        let (run, people) = (self.runs.next()?, self.people);
        self.carry += self.extra;
        let longer = u64::from(self.carry >= self.runs.end);
        self.carry -= longer * self.runs.end;
        // Multiples of the golden ratio fall evenly, and in step with no pattern in the data.
        let fraction = u128::from(run.wrapping_mul(0x9e37_79b9_7f4a_7c15));
        let within = ((fraction * u128::from(self.length + longer)) >> 64) as i128;
        let mut partners = people.partners(self.genuine, self.place);
        while self.start + within >= partners.len() as i128 {
            (self.start, self.place) = (self.start - partners.len() as i128, self.place + 1);
            partners = people.partners(self.genuine, self.place);
        }
        let (mut probe, own) = (partners.start + (self.start + within) as usize, people.around(self.place));
        if self.genuine && probe >= own.end {
            probe -= own.len();
        }
        self.start += i128::from(self.length + longer);
        Some((people.enrolled_at(self.place), people.rows[probe]))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.runs.size_hint()
    }
}

impl ExactSizeIterator for Pairs<'_> {}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn samples_are_distinct_of_the_right_kind_and_even() {
        let labels: Vec<u32> = (0..120).map(|row| row * 7 % 30).collect();
        let people = People::new(&labels, 1).unwrap();
        assert_eq!(people.count(), 30);
        for most in [100, 1500, usize::MAX] {
            let genuine: HashSet<_> = people.genuine_pairs(most).map(|(a, b)| (a.min(b), a.max(b))).collect();
            let impostor: HashSet<_> =
                people.impostor_pairs(most).map(|(a, b)| (a.min(b), a.max(b))).collect();
            assert_eq!((genuine.len(), impostor.len()), (most.min(180), most.min(6960)));
            assert!(genuine.iter().all(|&(a, b)| a != b && labels[a] == labels[b]));
            assert!(impostor.iter().all(|&(a, b)| labels[a] != labels[b]));
        }
        // In runs of 4, a sampler that took the same place in each would use one row of each later person.
        let mut uses = [0; 120];
        people.impostor_pairs(1740).for_each(|(a, b)| [a, b].into_iter().for_each(|row| uses[row] += 1));
        assert!(uses.iter().all(|count| (15..=45).contains(count)), "{uses:?}");
    }

    #[test]
    fn a_probe_is_never_part_of_what_it_is_compared_with() {
        // Label 3 has too few samples to enrol, and label 9 none left to probe with.
        let people = People::new(&[3, 5, 9, 5, 9, 5], 2).unwrap();
        assert!(people.genuine_pairs(99).eq([(6, 5), (7, 1), (8, 3)]));
        assert!(people.impostor_pairs(99).skip(6).eq([(8, 2), (8, 4), (8, 0), (9, 0), (10, 0)]));
        assert_eq!(people.one_row_each(99), Ok(vec![6, 9]));
    }
}
