//! Samples pairs of rows evenly, without repeats and without listing them all.

use crate::error::Result;
use crate::memory::collected;

/// Rows grouped by label.
pub(super) struct People {
    /// The rows in order of label.
    rows: Vec<usize>,
    /// For each place in `rows`, where its person's rows end.
    ends: Vec<usize>,
}

impl People {
    pub(super) fn new(labels: &[u32]) -> Result<Self> {
        let mut rows = collected(0..labels.len())?;
        rows.sort_unstable_by_key(|&row| (labels[row], row));
        let ends =
            collected(rows.iter().map(|&row| rows.partition_point(|&other| labels[other] <= labels[row])))?;
        Ok(Self { rows, ends })
    }

    pub(super) fn count(&self) -> u64 {
        self.ends.chunk_by(usize::eq).count() as u64
    }

    pub(super) fn genuine_pairs(&self, most: usize) -> impl ExactSizeIterator<Item = (usize, usize)> {
        self.sample(most, |place| place + 1..self.ends[place])
    }

    pub(super) fn impostor_pairs(&self, most: usize) -> impl ExactSizeIterator<Item = (usize, usize)> {
        self.sample(most, |place| self.ends[place]..self.rows.len())
    }

    /// Numbers the pairs of each place with its `partners`, cuts them into equal runs, and draws one from each.
    fn sample(
        &self,
        most: usize,
        partners: impl Fn(usize) -> std::ops::Range<usize>,
    ) -> impl ExactSizeIterator<Item = (usize, usize)> {
        let total: u128 = (0..self.rows.len()).map(|place| partners(place).len() as u128).sum();
        let count = total.min(most as u128);
        let (mut place, mut before) = (0, 0);
        (0..count as usize).map(move |run| {
            let (start, end) = (run as u128 * total / count, (run as u128 + 1) * total / count);
            // Multiples of the golden ratio fall evenly, and in step with no pattern in the data.
            let fraction = u128::from((run as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15));
            let number = start + ((fraction * (end - start)) >> 64);
            while number >= before + partners(place).len() as u128 {
                before += partners(place).len() as u128;
                place += 1;
            }
            (self.rows[place], self.rows[partners(place).start + (number - before) as usize])
        })
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn samples_are_distinct_of_the_right_kind_and_even() {
        let labels: Vec<u32> = (0..120).map(|row| row * 7 % 30).collect();
        let people = People::new(&labels).unwrap();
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
}
