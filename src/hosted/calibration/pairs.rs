//! Draws an even sample of the pairs of rows, without repeats and without listing them all.

use std::ops::Range;

use super::population::Population;

/// The row that is enrolled, and the probe's row.
pub(super) type Pair = (usize, usize);

/// A stratified sample of the genuine pairs, or of the impostor pairs. All pairs of that kind are numbered and cut
/// into strata of equal size, and one pair is drawn from each. The sample is the same every time.
#[derive(Clone)]
pub(super) struct Pairs<'a> {
    pub(super) people: &'a Population,
    genuine: bool,
    /// The strata that are still to come.
    strata: Range<u64>,
    /// The number of pairs divided by the number of strata. As in Bresenham's line algorithm, the remainder adds up in
    /// `carry` until a stratum gets one pair more.
    quotient: u64,
    remainder: u64,
    carry: u64,
    /// The position of the enrolled row that the sampling has reached.
    position: usize,
    /// Where the next stratum starts, counted from the first pair of that row.
    start: i128,
}

impl<'a> Pairs<'a> {
    pub(super) fn new(people: &'a Population, genuine: bool, most: usize) -> Self {
        let probes = |position| people.probe_positions(genuine, position).len() as u64;
        let total: u64 = people.enrolled_positions().map(probes).sum();
        let count = total.min(most as u64);
        let (quotient, remainder) = (total / count.max(1), total % count.max(1));
        Self { people, genuine, strata: 0..count, quotient, remainder, carry: 0, position: 0, start: 0 }
    }
}

impl Iterator for Pairs<'_> {
    type Item = Pair;

    fn next(&mut self) -> Option<Pair> {
        let stratum = self.strata.next()?;
        self.carry += self.remainder;
        let extra = u64::from(self.carry >= self.strata.end);
        self.carry -= extra * self.strata.end;
        let size = self.quotient + extra;
        // The fractions of multiples of the golden ratio fall evenly, and in step with no pattern in the data.
        let fraction = u128::from(stratum.wrapping_mul(0x9e37_79b9_7f4a_7c15));
        let offset = ((fraction * u128::from(size)) >> 64) as i128;

        let mut probes = self.people.probe_positions(self.genuine, self.position);
        while self.start + offset >= probes.len() as i128 {
            (self.start, self.position) = (self.start - probes.len() as i128, self.position + 1);
            probes = self.people.probe_positions(self.genuine, self.position);
        }
        let probe = probes.start + (self.start + offset) as usize;
        self.start += i128::from(size);
        Some(self.people.pair(self.genuine, self.position, probe))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.strata.size_hint()
    }
}

impl ExactSizeIterator for Pairs<'_> {}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::super::population::Weighting;
    use super::*;

    #[test]
    fn samples_are_distinct_of_the_right_kind_and_even() {
        let labels: Vec<u32> = (0..120).map(|row| row * 7 % 30).collect();
        let people = Population::new(&labels, 1, Weighting::ByPair).unwrap();
        assert_eq!(people.count(), 30);
        for most in [100, 1500, usize::MAX] {
            let genuine: HashSet<_> =
                people.some_genuine_pairs(most).map(|(a, b)| (a.min(b), a.max(b))).collect();
            let impostor: HashSet<_> =
                people.impostor_pairs(most).map(|(a, b)| (a.min(b), a.max(b))).collect();
            assert_eq!((genuine.len(), impostor.len()), (most.min(180), most.min(6960)));
            assert!(genuine.iter().all(|&(a, b)| a != b && labels[a] == labels[b]));
            assert!(impostor.iter().all(|&(a, b)| labels[a] != labels[b]));
        }
        // With strata of 4, a sampler that took the same offset in each would use one row of each later person.
        let mut uses = [0; 120];
        people.impostor_pairs(1740).for_each(|(a, b)| [a, b].into_iter().for_each(|row| uses[row] += 1));
        assert!(uses.iter().all(|count| (15..=45).contains(count)), "{uses:?}");
    }

    #[test]
    fn a_probe_is_never_part_of_what_it_is_compared_with() {
        // Label 3 has too few samples to enrol, and label 9 none left to probe with.
        let people = Population::new(&[3, 5, 9, 5, 9, 5], 2, Weighting::ByPair).unwrap();
        assert!(people.some_genuine_pairs(99).eq([(6, 5), (7, 1), (8, 3)]));
        assert!(people.impostor_pairs(99).skip(6).eq([(8, 2), (8, 4), (8, 0), (9, 0), (10, 0)]));
        assert_eq!(people.one_row_each(99), Ok(vec![6, 9]));
    }
}
