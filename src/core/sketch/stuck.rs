//! Recognises a reading from a stuck source, whose values are all, or nearly all, the same. In constant time.
//!
//! A map turns such a reading into a point like any other, so it would give a key. But anyone could guess that key by
//! trying the few values at which a source can stick.

use subtle::{Choice, ConditionallySelectable, ConstantTimeEq};

use crate::secrets::choice;

/// With fewer values than this, a healthy reading is too often flat by chance, so only equal values count as stuck.
const FEWEST_VALUES: usize = 16;
/// A healthy reading varies from value to value at least about as much as the mean of many readings does. It counts as
/// stuck if it varies this many times less.
const FLATTER: f32 = 4.0;

/// Whether `reading`, which is finite, is stuck. It is multiplied by `factor` before it is compared with `mean`.
pub(crate) fn is_stuck(reading: &[f32], factor: f32, mean: impl Iterator<Item = f32> + Clone) -> Choice {
    let len = reading.len();
    let differing_bits = reading.iter().fold(0, |bits, value| bits | value.to_bits() ^ reading[0].to_bits());
    let is_flat = FLATTER * factor * spread(reading.iter().copied(), len) < spread(mean, len);
    differing_bits.ct_eq(&0) & choice(len > 1) | choice(is_flat) & choice(len >= FEWEST_VALUES)
}

/// The distance from their median within which seven eighths of `len` values lie.
fn spread(values: impl Iterator<Item = f32> + Clone, len: usize) -> f32 {
    let median = nth_smallest(values.clone(), len / 2);
    nth_smallest(values.map(|value| (value - median).abs()), len - 1 - len / 8)
}

/// Sorting would branch on the values, so this finds the result one bit at a time, by counting.
fn nth_smallest(values: impl Iterator<Item = f32> + Clone, rank: usize) -> f32 {
    // Flipping these bits orders floats as signed integers, and flipping them again undoes it.
    let flipped = |bits: i32| bits ^ ((bits >> 31) as u32 >> 1) as i32;
    let mut found = i32::MIN;
    for bit in (0..32).rev() {
        let trial = found.wrapping_add(1 << bit);
        let is_below = |value: f32| u32::from(flipped(value.to_bits() as i32) < trial);
        let below = values.clone().fold(0u32, |count, value| count.wrapping_add(is_below(value)));
        found.conditional_assign(&trial, choice(below as usize <= rank));
    }
    f32::from_bits(flipped(found) as u32)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_rank_is_found() {
        let sorted = [-3e38, -2.5, -2.5, -1e-40, 0.0, 1e-40, 1.0, 7.0, 3e38];
        for (rank, &value) in sorted.iter().enumerate() {
            assert_eq!(nth_smallest(sorted.iter().rev().copied(), rank), value);
        }
    }
}
