//! Step 2: chooses the coordinates that move, and proves that the float kernel would choose the same.
//!
//! The errors sum to an integer d, and the |d| coordinates whose errors go furthest in the direction of d must move by
//! one. A *key* is an error, complemented if d is negative, so that it is always the largest keys that move.
//!
//! The result is a *shift*. Added to every error, it makes exactly those |d| wrap. A row has a shift only if every
//! error then stays at least the margin away from wrapping.

use super::errors::{Errors, Rounded, Totals};
use super::lanes;
use super::span::Shape;
use crate::os::slots::{PushBuffer, slots};
use crate::simd::{Integers, MAX_WORDS, Words};

/// The number of keys that are ranked at once.
const FEW: usize = 16;
/// The most keys that are ranked for one row. Comparing all pairs of more would be slower than the float kernel. For
/// the same reason [`gather`] has a lower limit in low dimensions.
const MAX_CANDIDATES: usize = 5 * FEW;

/// Finds the shifts of a group of rows, stopping at the first row that has none.
#[inline(always)]
pub(super) fn of_group<'a, S: Integers>(
    shape: Shape<S>,
    spans: &[Rounded<S>],
    totals: &[Totals],
    shifts: &'a mut [i32],
) -> &'a [i32] {
    shape.simd.outlined(
        #[inline(always)]
        move || {
            let mut shifts = PushBuffer::new(slots(shifts));
            if shape.dim <= lanes::MAX_DIM && totals.len() == S::WORDS {
                lanes::find_shifts(shape, spans, totals, &mut shifts);
            } else {
                for (row, &totals) in totals.iter().enumerate() {
                    let Some(shift) = of_row(shape, shape.row(spans, row), totals) else { break };
                    shifts.push(shift);
                }
            }
            shifts.into_filled()
        },
    )
}

/// Returns the shift that separates the smallest key that `moves` from the largest that `stays`, if they are more than
/// two margins apart. Neither key is negative. If no key moves, `moves` is `i32::MAX`.
#[inline(always)]
pub(super) fn shift_between(moves: i32, stays: i32, margin: i32, excess: i32) -> Option<i32> {
    let sign = excess >> 31 | 1;
    (moves - stays > 2 * margin).then(|| sign * (i32::MAX - stays - margin))
}

/// Finds the shift of one row.
#[inline(always)]
pub(super) fn of_row<S: Integers>(shape: Shape<S>, spans: &[Rounded<S>], totals: Totals) -> Option<i32> {
    let mut candidates = Candidates::new();
    let count = candidates.collect(shape, spans, totals)?;
    candidates.shift(shape.simd, count, totals.excess, Rounded::<S>::margin(shape.dim))
}

/// A row's largest keys. The alignment keeps them in one page, because a store across two pages is very slow.
#[derive(Clone, Copy)]
#[repr(align(512))]
pub(super) struct Candidates([i32; MAX_CANDIDATES + 2 * MAX_WORDS]);

impl Candidates {
    #[inline(always)]
    pub(super) fn new() -> Self {
        Self([0; _])
    }

    /// Collects the keys above a guessed floor, which is lowered until they include all that must move.
    /// Returns their count, or `None` if there are too many to rank.
    #[inline(always)]
    pub(super) fn collect<S: Integers>(
        &mut self,
        shape: Shape<S>,
        spans: &[impl Errors<S>],
        totals: Totals,
    ) -> Option<usize> {
        let moves = totals.excess.unsigned_abs() as usize;
        // If the keys are evenly spread, 11 |d| / 8 + 4 of them are expected above the first floor. That is too few
        // for about one row in fifty.
        let eighth_of_spacing = (1 << 29) / (shape.dim as u32 + 1);
        let mut depth = (eighth_of_spacing as i32).saturating_mul(11 * moves as i32 + 32);
        loop {
            let floor = i32::MAX - depth;
            let count = gather(shape, spans, totals, floor, &mut self.0)?;
            if count >= moves {
                // The floor stands in for every key that was not collected.
                self.0[count..][..FEW].fill(floor);
                return Some(count);
            }
            if floor == 0 {
                return None;
            }
            depth = depth.saturating_mul(2);
        }
    }

    /// Ranks the `count` keys that were collected, and returns the row's shift if it has one.
    #[inline(always)]
    pub(super) fn shift<S: Integers>(&self, simd: S, count: usize, excess: i32, margin: i32) -> Option<i32> {
        let (moves, stays) = keys_around_rank(simd, &self.0, count, excess.unsigned_abs() as usize);
        shift_between(moves, stays, margin, excess)
    }
}

/// Copies the keys above `floor` to the front of `kept`, and returns their count, or `None` if there are too many.
#[inline(always)]
fn gather<S: Integers>(
    Shape { simd, dim, .. }: Shape<S>,
    spans: &[impl Errors<S>],
    totals: Totals,
    floor: i32,
    kept: &mut [i32],
) -> Option<usize> {
    let flip = totals.excess >> 31;
    kept[0] = totals.hidden ^ flip;
    let mut count = usize::from(kept[0] > floor);
    for span in spans {
        for errors in span.errors(simd) {
            count +=
                (errors ^ simd.splat_word(flip)).compress_above(simd.splat_word(floor), &mut kept[count..]);
        }
        if count > MAX_CANDIDATES.min(FEW + dim / 6) {
            return None;
        }
    }
    Some(count)
}

/// Returns the keys of ranks `rank` and `rank + 1`, counted from 1. If a tie leaves either rank without a key, the
/// first result is not above the second, so the row is rejected.
#[inline(always)]
fn keys_around_rank<S: Integers>(simd: S, keys: &[i32], count: usize, rank: usize) -> (i32, i32) {
    let (mut before, mut after) = (0, 0);
    if count < FEW {
        (before, after) = rank_masks(simd, &keys[..FEW], &keys[..FEW], rank);
    } else {
        for start in (0..=count).step_by(FEW) {
            let found = rank_masks(simd, &keys[start..][..FEW], &keys[..count.next_multiple_of(4)], rank);
            (before, after) = (before | found.0 << start, after | found.1 << start);
        }
    }
    let key = |found: u128| (found != 0).then(|| keys[found.trailing_zeros() as usize]);
    (if rank == 0 { i32::MAX } else { key(before).unwrap_or(0) }, key(after).unwrap_or(i32::MAX))
}

/// Returns two masks with a bit for each of [`FEW`] `keys`: whether exactly `rank − 1` of the `others` are larger, and
/// whether exactly `rank` are.
#[inline(always)]
fn rank_masks<S: Integers>(simd: S, keys: &[i32], others: &[i32], rank: usize) -> (u128, u128) {
    let mut larger = [simd.splat_word(0); FEW];
    let larger = &mut larger[..FEW / S::WORDS];
    for others in others.as_chunks::<4>().0 {
        for &other in others {
            for (i, larger) in larger.iter_mut().enumerate() {
                *larger = larger.count_above(simd.splat_word(other), simd.load_words(&keys[i * S::WORDS..]));
            }
        }
    }
    let (mut before, mut after) = (0, 0);
    for (i, larger) in larger.iter().enumerate() {
        before |= larger.eq_mask(simd.splat_word(rank as i32 - 1)) << (i * S::WORDS);
        after |= larger.eq_mask(simd.splat_word(rank as i32)) << (i * S::WORDS);
    }
    (before.into(), after.into())
}
