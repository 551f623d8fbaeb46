//! Step 2 in low dimensions. With one row in each lane, it finds the largest keys of all the rows at once.

use super::errors::{Errors, Rounded, Totals};
use super::shift::shift_between;
use super::span::Shape;
use crate::os::slots::PushBuffer;
use crate::simd::{Integers, MAX_WORDS, Words};

/// Up to this dimension, this is faster than [`of_row`](super::shift::of_row).
pub(super) const MAX_DIM: usize = 64;

/// How many of the largest keys of each row one pass finds, and how many all passes find at most.
const RANKS_PER_PASS: usize = 4;
const MAX_RANK: usize = 4 * RANKS_PER_PASS;

/// Appends the shifts of one row per lane to `shifts`, stopping at the first row that has none.
#[inline(always)]
pub(super) fn find_shifts<S: Integers>(
    shape: Shape<S>,
    spans: &[Rounded<S>],
    totals: &[Totals],
    shifts: &mut PushBuffer<i32>,
) {
    let (simd, totals) = (shape.simd, &totals[..S::WORDS]);
    let (mut hidden, mut excess, mut most) = ([0; MAX_WORDS], [0; MAX_WORDS], 0);
    for (row, totals) in totals.iter().enumerate() {
        (hidden[row], excess[row]) = (totals.hidden, totals.excess);
        most |= totals.excess.unsigned_abs() as usize;
    }

    let mut keys = [simd.splat_word(0); 1 + MAX_DIM];
    let keys = &mut keys[..=shape.spans * S::SPAN];
    let flips = simd.load_words(&excess).shift_right(31);
    keys[0] = simd.load_words(&hidden) ^ flips;
    for (place, keys) in keys[1..].chunks_exact_mut(S::WORDS).enumerate() {
        let mut square = [simd.splat_word(0); MAX_WORDS];
        let mut at = place / 2;
        for errors in &mut square[..S::WORDS] {
            *errors = spans[at].errors[place % 2];
            at += shape.spans;
        }
        transpose::<S>(&mut square);
        for (key, errors) in keys.iter_mut().zip(square) {
            *key = errors ^ flips;
        }
    }

    // `sorted[rank][row]` is the key of that rank, counted from 1.
    let mut sorted = [[i32::MAX; MAX_WORDS]; MAX_RANK + 1];
    for next in sorted[1..].as_chunks_mut().0.iter_mut().take(most / RANKS_PER_PASS + 1) {
        take_largest(simd, keys, next);
    }
    for (row, totals) in totals.iter().enumerate() {
        let Some([moves, stays, ..]) = sorted.get(totals.excess.unsigned_abs() as usize..) else { return };
        let Some(shift) =
            shift_between(moves[row], stays[row], Rounded::<S>::margin(shape.dim), totals.excess)
        else {
            return;
        };
        shifts.push(shift);
    }
}

/// Moves each lane's largest keys to `out` in descending order, and leaves zeros in their place.
#[inline(always)]
fn take_largest<S: Integers>(simd: S, keys: &mut [S::Words], out: &mut [[i32; MAX_WORDS]; RANKS_PER_PASS]) {
    let mut largest = [simd.splat_word(0); RANKS_PER_PASS];
    for key in keys {
        for largest in &mut largest {
            (*largest, *key) = (largest.max(*key), largest.min(*key));
        }
    }
    for (largest, out) in largest.iter().zip(out) {
        largest.store(out);
    }
}

#[inline(always)]
fn transpose<S: Integers>(square: &mut [S::Words; MAX_WORDS]) {
    unzip_all::<S, 0>(square);
    unzip_all::<S, 1>(square);
    unzip_all::<S, 2>(square);
    unzip_all::<S, 3>(square);
}

#[inline(always)]
fn unzip_all<S: Integers, const ROUND: u32>(square: &mut [S::Words; MAX_WORDS]) {
    for a in 0..S::WORDS {
        let b = a ^ (1 << ROUND);
        if a < b && b < S::WORDS {
            [square[a], square[b]] = square[a].unzip(square[b], ROUND);
        }
    }
}
