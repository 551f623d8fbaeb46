//! Selection for the float kernel: finds the key of a given rank, which is all the sorting that LinCV needs.
//!
//! Keys lie in [−½, ½] and are usually spread evenly, and the rank is usually small. So one pass collects the few keys
//! above a guessed floor, and ranks them by comparing all pairs. If it collects too many for that, quickselect first
//! reduces their number.

use crate::simd::{Block, Cpu, LANES, Lanes, Simd, dispatch, prefetch};

/// The most keys that are ranked by comparing all pairs.
const FEW: usize = 4 * LANES;
const HALF_FEW: usize = FEW / 2;
/// Pads the collected keys to whole blocks. It is smaller than all of them.
const PADDING: f64 = 0.0;

/// How many blocks of scratch memory [`threshold`] needs for `blocks` blocks of errors.
pub(super) const fn scratch_len(blocks: usize) -> usize {
    blocks + 1 + FEW / LANES
}

/// The key of the rank sought.
#[derive(Clone, Copy)]
pub(super) struct SelectedKey {
    pub(super) key: f64,
    /// Whether the key of the next rank may be equal to this one.
    pub(super) tied: bool,
}

/// The keys to select from: `hidden` and each of `errors`, multiplied by `sign`.
pub(super) struct ErrorKeys<'a> {
    pub(super) hidden: f64,
    pub(super) errors: &'a [Lanes],
    /// Whether `errors` holds the coordinates themselves, from which the errors must still be computed.
    pub(super) is_unrounded: bool,
    pub(super) sign: f64,
}

/// Finds the `rank`-th largest key, counted from 1. Returns `None` unless that key is positive.
#[inline(always)]
pub(super) fn threshold(
    cpu: Cpu,
    keys: &ErrorKeys,
    rank: usize,
    spacing: f64,
    scratch: &mut [f64],
) -> Option<SelectedKey> {
    // If the keys are evenly spread, about this share of them lies above the first floor. That is too few for about one
    // row in fifty.
    let share = (1.375 * f64::from(rank as u32) + 4.0) * spacing;
    for floor in [0.5 - share, 0.5 - 3.0 * share, 0.0] {
        let floor = if floor > f64::MIN_POSITIVE { floor } else { f64::MIN_POSITIVE };
        let count = if keys.is_unrounded {
            dispatch!(cpu, |simd| gather::<_, true>(simd, keys, floor, scratch))
        } else {
            dispatch!(cpu, |simd| gather::<_, false>(simd, keys, floor, scratch))
        };
        if count >= rank {
            return Some(match count {
                ..=HALF_FEW => {
                    dispatch!(cpu, |simd| by_all_pairs::<_, { HALF_FEW / LANES }>(simd, scratch, count, rank))
                }
                _ => dispatch!(cpu, |simd| quickselect(simd, scratch, count, rank, 6 * count)),
            });
        }
    }
    None
}

/// Copies the keys that are at least `floor` to the front of `scratch`, and returns their count.
#[inline(always)]
fn gather<S: Simd, const UNROUNDED: bool>(
    simd: S,
    keys: &ErrorKeys,
    floor: f64,
    scratch: &mut [f64],
) -> usize {
    scratch[0] = keys.sign * keys.hidden;
    let mut count = usize::from(scratch[0] >= floor);
    let (signs, floors) = (simd.splat(keys.sign), simd.splat(floor));
    macro_rules! keep {
        ($block:expr, $kept:expr) => {{
            let mut errors = simd.load(&$block.0);
            if UNROUNDED {
                prefetch(core::ptr::from_ref($block).wrapping_add(32));
                errors = errors.split().1;
            }
            (errors * signs).compress_ge(floors, $kept)
        }};
    }
    // Four blocks share one bounds check.
    let (fours, rest) = keys.errors.as_chunks::<4>();
    for blocks in fours {
        let (window, mut kept) = (&mut scratch[count..][..5 * LANES], 0);
        for block in blocks {
            kept += keep!(block, block_at(window, kept));
        }
        count += kept;
    }
    for block in rest {
        count += keep!(block, block_at(scratch, count));
    }
    count
}

#[inline(always)]
fn block_at(keys: &mut [f64], index: usize) -> &mut [f64; LANES] {
    (&mut keys[index..index + LANES]).try_into().expect("the range is one block long")
}

/// Finds the `rank`-th largest of the first `count` keys, which are positive. Quickselect may visit up to `budget` keys
/// in all, and then an algorithm that is linear in the worst case takes over.
#[inline(always)]
fn quickselect<S: Simd>(
    simd: S,
    keys: &mut [f64],
    mut count: usize,
    mut rank: usize,
    mut budget: usize,
) -> SelectedKey {
    // The pivots are seeded with an address, so that crafted input cannot predict them. The answer does not depend on
    // them.
    let mut random = keys.as_ptr().addr() as u64 ^ keys[0].to_bits();
    while count > FEW {
        if budget < count {
            return SelectedKey { key: nth_largest(&mut keys[..count], rank), tied: true };
        }
        budget -= count;
        let pivot = pivot(simd, &keys[..count], rank, &mut random);
        let (above, at_least) = count_around(simd, keys, count, pivot);
        if rank <= above {
            count = keep_side(simd, keys, count, 1.0, pivot);
        } else if rank > at_least {
            count = keep_side(simd, keys, count, -1.0, pivot);
            rank -= at_least;
        } else {
            return SelectedKey { key: pivot, tied: rank < at_least };
        }
    }
    by_all_pairs::<S, { FEW / LANES }>(simd, keys, count, rank)
}

/// Selects among at most `BLOCKS` blocks of keys, by counting for each key how many keys are at least as large.
#[inline(always)]
fn by_all_pairs<S: Simd, const BLOCKS: usize>(
    simd: S,
    keys: &mut [f64],
    count: usize,
    rank: usize,
) -> SelectedKey {
    let (zero, one) = (simd.splat(0.0), simd.splat(1.0));
    keys[count..count + BLOCKS * LANES].fill(PADDING);
    let mut blocks = [zero; BLOCKS];
    for (b, block) in blocks.iter_mut().enumerate() {
        *block = simd.load(block_at(keys, b * LANES));
    }
    let mut counts = [zero; BLOCKS];
    for &key in &keys[..count] {
        for (counts, &block) in counts.iter_mut().zip(&blocks) {
            *counts = counts.add_where_ge(one, simd.splat(key), block);
        }
    }
    // Without a tie, the key sought is the one whose count is exactly `rank`.
    let ranks = simd.splat(f64::from(rank as u32));
    let mut exact = 0u32;
    for (b, &counts) in counts.iter().enumerate() {
        exact |= u32::from(counts.ge_mask(ranks) & ranks.ge_mask(counts)) << (b * LANES);
    }
    if exact != 0 {
        return SelectedKey { key: keys[exact.trailing_zeros() as usize], tied: false };
    }
    // With a tie, it is the largest key whose count is above `rank`.
    let mut key = zero;
    for (&counts, &block) in counts.iter().zip(&blocks) {
        key = key.max_size(zero.add_where_ge(block, counts, ranks));
    }
    SelectedKey { key: key.largest(), tied: true }
}

/// Chooses a pivot from eight random keys. It aims slightly to the inner side of the key sought, so that the part which
/// remains is probably the smaller one.
#[inline(always)]
fn pivot<S: Simd>(simd: S, keys: &[f64], rank: usize, random: &mut u64) -> f64 {
    let mut sample = [PADDING; 2 * LANES];
    for slot in &mut sample[..LANES] {
        *random = random.wrapping_mul(0x5851_f42d_4c95_7f2d).wrapping_add(1);
        *slot = keys[(((*random >> 32) * keys.len() as u64) >> 32) as usize];
    }
    let place = (rank - 1) * LANES / keys.len();
    let sample_rank = if place < LANES / 2 { place + 2 } else { place };
    by_all_pairs::<S, 1>(simd, &mut sample, LANES, sample_rank).key
}

/// Counts how many of the first `count` keys are above `pivot`, and how many are at least `pivot`.
#[inline(always)]
fn count_around<S: Simd>(simd: S, keys: &mut [f64], count: usize, pivot: f64) -> (usize, usize) {
    block_at(keys, count).fill(PADDING);
    let (one, low, high) = (simd.splat(1.0), simd.splat(pivot), simd.splat(pivot.next_up()));
    let (mut above, mut at_least) = (simd.splat(0.0), simd.splat(0.0));
    for block in keys[..count.next_multiple_of(LANES)].as_chunks().0 {
        above = above.add_where_ge(one, simd.load(block), high);
        at_least = at_least.add_where_ge(one, simd.load(block), low);
    }
    (above.sum() as usize, at_least.sum() as usize)
}

/// Moves the keys above `pivot` (`side` 1) or below it (`side` −1) to the front, and counts them.
#[inline(always)]
fn keep_side<S: Simd>(simd: S, keys: &mut [f64], count: usize, side: f64, pivot: f64) -> usize {
    block_at(keys, count).fill(pivot);
    let (sides, bound) = (simd.splat(side), simd.splat((side * pivot).next_up()));
    let mut kept = 0;
    for index in (0..count).step_by(LANES) {
        kept += (simd.load(block_at(keys, index)) * sides).compress_ge(bound, block_at(keys, kept));
    }
    if side < 0.0 {
        keys[..kept].iter_mut().for_each(|key| *key = -*key);
    }
    kept
}

/// The `rank`-th largest value, by the standard library's selection, which falls back on the median of medians.
#[inline(never)]
pub(crate) fn nth_largest(keys: &mut [f64], rank: usize) -> f64 {
    *keys.select_nth_unstable_by(rank - 1, |a, b| b.total_cmp(a)).1
}

#[cfg(test)]
mod tests {
    use rand::rngs::SmallRng;
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::simd::Backend;

    /// A budget of zero forces the fallback, which no input can be relied on to do.
    #[test]
    fn every_rank_is_found_with_any_budget() {
        let mut random = SmallRng::seed_from_u64(1);
        for (count, levels) in [(1, 9), (32, 9), (33, 1000), (200, 9), (200, 1 << 30)] {
            let keys: Vec<f64> = (0..count).map(|_| random.random_range(1..levels).into()).collect();
            let mut sorted = keys.clone();
            sorted.sort_by(|a, b| b.total_cmp(a));
            for (backend, budget) in
                Backend::available().flat_map(|backend| [0, 250, 9999].map(|budget| (backend, budget)))
            {
                for rank in 1..=count {
                    let mut scratch = [&keys[..], &[f64::MAX; FEW]].concat();
                    let found = dispatch!(Cpu::best(backend), |simd| quickselect(
                        simd,
                        &mut scratch,
                        count,
                        rank,
                        budget
                    ));
                    let tied = sorted.get(rank) == Some(&found.key);
                    assert_eq!(found.key, sorted[rank - 1]);
                    assert!(found.tied == tied || found.tied && budget < 9999);
                }
            }
        }
    }
}
