//! Finds the key of a given rank, which is all the sorting that LinCV needs.
//!
//! Keys lie in [−½, ½] and are usually spread evenly, while the rank is usually tiny. So one pass keeps the few
//! keys above a guessed floor, and those are ranked by comparing all pairs. If more are left than that suits,
//! quickselect thins them first.

use crate::simd::{Block, Cpu, LANES, Lanes, Simd, dispatch, prefetch};

/// The most keys that are ranked by comparing all pairs.
const FEW: usize = 4 * LANES;
const HALF_FEW: usize = FEW / 2;
/// Below every key that is kept. It pads them to whole blocks.
const PADDING: f64 = 0.0;

/// The blocks of working memory that [`threshold`] needs for `blocks` blocks of errors.
pub(super) const fn scratch_len(blocks: usize) -> usize {
    blocks + 1 + FEW / LANES
}

/// The key of the rank sought.
#[derive(Clone, Copy)]
pub(super) struct Threshold {
    pub(super) key: f64,
    /// Whether a key of a later rank may be equal to it.
    pub(super) tied: bool,
}

/// The keys `sign × hidden` and `sign × errors`.
pub(super) struct Keys<'a> {
    pub(super) hidden: f64,
    pub(super) errors: &'a [Lanes],
    /// Whether `errors` has yet to have the nearest integers taken off.
    pub(super) unsplit: bool,
    pub(super) sign: f64,
}

/// The `rank`-th largest key, counted from 1. `None` unless it is positive.
#[inline(always)]
pub(super) fn threshold(
    cpu: Cpu,
    keys: &Keys,
    rank: usize,
    density: f64,
    scratch: &mut [f64],
) -> Option<Threshold> {
    // Of evenly spread keys, about this share lies above the first floor: too few once in fifty rows or so.
    let share = (1.375 * f64::from(rank as u32) + 4.0) * density;
    for floor in [0.5 - share, 0.5 - 3.0 * share, 0.0] {
        let floor = if floor > f64::MIN_POSITIVE { floor } else { f64::MIN_POSITIVE };
        let count = if keys.unsplit {
            dispatch!(cpu, |simd| gather::<_, true>(simd, keys, floor, scratch))
        } else {
            dispatch!(cpu, |simd| gather::<_, false>(simd, keys, floor, scratch))
        };
        if count >= rank {
            return Some(match count {
                ..=HALF_FEW => {
                    dispatch!(cpu, |simd| among_few::<_, { HALF_FEW / LANES }>(simd, scratch, count, rank))
                }
                _ => dispatch!(cpu, |simd| among_many(simd, scratch, count, rank, 6 * count)),
            });
        }
    }
    None
}

/// Copies the keys that reach `floor` to the front of `scratch`, and counts them.
#[inline(always)]
fn gather<S: Simd, const UNSPLIT: bool>(simd: S, keys: &Keys, floor: f64, scratch: &mut [f64]) -> usize {
    scratch[0] = keys.sign * keys.hidden;
    let mut count = usize::from(scratch[0] >= floor);
    let (signs, floors) = (simd.splat(keys.sign), simd.splat(floor));
    macro_rules! keep {
        ($block:expr, $kept:expr) => {{
            let mut errors = simd.load(&$block.0);
            if UNSPLIT {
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

/// The `rank`-th largest of the first `count` keys, which are positive. Quickselect may visit `budget` keys.
#[inline(always)]
fn among_many<S: Simd>(
    simd: S,
    keys: &mut [f64],
    mut count: usize,
    mut rank: usize,
    mut budget: usize,
) -> Threshold {
    // Pivots come from places that input cannot foresee, seeded by where the system put our memory. The answer
    // does not depend on them. Once the budget is spent, a selection that is linear in the worst case takes over.
    let mut random = keys.as_ptr().addr() as u64 ^ keys[0].to_bits();
    while count > FEW {
        if budget < count {
            return Threshold { key: nth_largest(&mut keys[..count], rank), tied: true };
        }
        budget -= count;
        let pivot = pivot(simd, &keys[..count], rank, &mut random);
        let (above, reaching) = count_around(simd, keys, count, pivot);
        if rank <= above {
            count = keep_side(simd, keys, count, 1.0, pivot);
        } else if rank > reaching {
            count = keep_side(simd, keys, count, -1.0, pivot);
            rank -= reaching;
        } else {
            return Threshold { key: pivot, tied: rank < reaching };
        }
    }
    among_few::<S, { FEW / LANES }>(simd, keys, count, rank)
}

/// Ranks at most `BLOCKS` blocks of keys by counting, for each, how many reach it.
#[inline(always)]
fn among_few<S: Simd, const BLOCKS: usize>(
    simd: S,
    keys: &mut [f64],
    count: usize,
    rank: usize,
) -> Threshold {
    let (zero, one) = (simd.splat(0.0), simd.splat(1.0));
    keys[count..count + BLOCKS * LANES].fill(PADDING);
    let mut blocks = [zero; BLOCKS];
    for (b, block) in blocks.iter_mut().enumerate() {
        *block = simd.load(block_at(keys, b * LANES));
    }
    let mut reached_by = [zero; BLOCKS];
    for &key in &keys[..count] {
        for (reached_by, &block) in reached_by.iter_mut().zip(&blocks) {
            *reached_by = reached_by.add_where_ge(one, simd.splat(key), block);
        }
    }
    // Without a tie, exactly `rank` keys reach the one sought.
    let ranks = simd.splat(f64::from(rank as u32));
    let mut exact = 0u32;
    for (b, &reached_by) in reached_by.iter().enumerate() {
        exact |= u32::from(reached_by.ge_mask(ranks) & ranks.ge_mask(reached_by)) << (b * LANES);
    }
    if exact != 0 {
        return Threshold { key: keys[exact.trailing_zeros() as usize], tied: false };
    }
    // With one, it is the largest that more keys reach.
    let mut key = zero;
    for (&reached_by, &block) in reached_by.iter().zip(&blocks) {
        key = key.max_size(zero.add_where_ge(block, reached_by, ranks));
    }
    Threshold { key: key.largest(), tied: true }
}

/// The key of a random sample that lies just past `rank`, as seen from the nearer end.
#[inline(always)]
fn pivot<S: Simd>(simd: S, keys: &[f64], rank: usize, random: &mut u64) -> f64 {
    let mut sample = [PADDING; 2 * LANES];
    for slot in &mut sample[..LANES] {
        *random = random.wrapping_mul(0x5851_f42d_4c95_7f2d).wrapping_add(1);
        *slot = keys[(((*random >> 32) * keys.len() as u64) >> 32) as usize];
    }
    let place = (rank - 1) * LANES / keys.len();
    let sample_rank = if place < LANES / 2 { place + 2 } else { place };
    among_few::<S, 1>(simd, &mut sample, LANES, sample_rank).key
}

/// How many of the first `count` keys exceed `pivot`, and how many reach it.
#[inline(always)]
fn count_around<S: Simd>(simd: S, keys: &mut [f64], count: usize, pivot: f64) -> (usize, usize) {
    block_at(keys, count).fill(PADDING);
    let (one, low, high) = (simd.splat(1.0), simd.splat(pivot), simd.splat(pivot.next_up()));
    let (mut above, mut reaching) = (simd.splat(0.0), simd.splat(0.0));
    for block in keys[..count.next_multiple_of(LANES)].as_chunks().0 {
        above = above.add_where_ge(one, simd.load(block), high);
        reaching = reaching.add_where_ge(one, simd.load(block), low);
    }
    (above.sum() as usize, reaching.sum() as usize)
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

    /// With no budget the fallback does the work, which input alone cannot bring about.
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
                    let found = dispatch!(Cpu::best(backend), |simd| among_many(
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
