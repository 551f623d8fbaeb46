//! Finds the smallest of the values that were measured on pairs of rows.

use std::cmp::Ordering;

use super::outcome::{Outcome, Progress};
use super::pairs::Pairs;
use crate::error::Result;
use crate::memory::{collected, reserved};

/// The value that has `rank` others below it.
pub(super) fn at_rank(values: &[f64], rank: usize) -> Result<f64> {
    Ok(*collected(values.iter().copied())?.select_nth_unstable_by(rank, f64::total_cmp).1)
}

/// A pair's value, such as its distance, with its weight and its two people.
#[derive(Clone, Copy)]
pub(super) struct RankedPair {
    pub(super) value: f64,
    pub(super) weight: f64,
    pub(super) people: [u32; 2],
}

impl RankedPair {
    /// By value. The people break ties, so that the order does not depend on the sorting algorithm.
    pub(super) fn order(&self, other: &Self) -> Ordering {
        self.value.total_cmp(&other.value).then(self.people.cmp(&other.people))
    }
}

/// The pairs that have the smallest values.
pub(super) struct Smallest {
    /// In order of value. There is at least one.
    pub(super) pairs: Vec<RankedPair>,
    /// The number and the weight of all pairs, with those that were not kept.
    pub(super) total_count: usize,
    pub(super) total_weight: f64,
}

impl Smallest {
    /// `values` has one value for each of `pairs`. This keeps at least `count` of them, and enough to make up more than
    /// `share` of their weight, or else all.
    pub(super) fn new(
        values: &[f64],
        pairs: Pairs,
        count: usize,
        share: f64,
        progress: &mut Progress,
    ) -> Outcome<Self> {
        let mut count = count.max((1.25 * share * values.len() as f64) as usize + 2);
        loop {
            let smallest = Self::first(count.min(values.len()), values, pairs.clone(), progress)?;
            if count >= values.len() || smallest.count_within(share) + 1 < count {
                return Ok(smallest);
            }
            count = count.saturating_mul(4);
        }
    }

    fn first(count: usize, values: &[f64], pairs: Pairs, progress: &mut Progress) -> Outcome<Self> {
        let (limit, people) = (at_rank(values, count - 1)?, pairs.people);
        let mut ties = count - values.iter().filter(|&&value| value < limit).count();
        let (mut kept, mut total_weight) = (reserved(count)?, 0.0);
        for (number, (&value, pair)) in values.iter().zip(pairs).enumerate() {
            progress.poll(number)?;
            let weight = people.weight(pair);
            total_weight += weight;
            if value < limit || value == limit && ties > 0 {
                ties -= usize::from(value == limit);
                kept.push(RankedPair {
                    value,
                    weight,
                    people: [pair.0, pair.1].map(|row| people.owner(row) as u32),
                });
            }
        }
        kept.sort_unstable_by(RankedPair::order);
        Ok(Self { pairs: kept, total_count: values.len(), total_weight })
    }

    /// How many of the first pairs fit within `share` of the total weight. The last pair that was kept never counts,
    /// so the result is also the index of the first that does not fit.
    pub(super) fn count_within(&self, share: f64) -> usize {
        let mut weight = 0.0;
        let exceeds = |pair: &RankedPair| {
            weight += pair.weight;
            weight > share * self.total_weight
        };
        self.pairs.iter().position(exceeds).unwrap_or(self.pairs.len() - 1)
    }
}
