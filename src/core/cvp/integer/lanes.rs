//! Step 2 for short rows: with a row in each lane, the largest keys of all are found at once.

use super::errors::{Errors, Rounded, Totals};
use super::shift::between;
use super::span::Shape;
use crate::os::slots::PushBuffer;
use crate::simd::{Integers, MAX_WORDS, Words};

/// Up to this dimension, that is quicker than [`of_row`](super::shift::of_row).
pub(super) const MAX_DIM: usize = 64;

/// How many of each row's largest keys one pass finds, and how many are found at most.
const DEPTH: usize = 4;
const DEEPEST: usize = 4 * DEPTH;

/// Adds the shifts of as many rows as there are lanes to `shifts`, up to the first row that has none.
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
    let mut sorted = [[i32::MAX; MAX_WORDS]; DEEPEST + 1];
    for next in sorted[1..].as_chunks_mut().0.iter_mut().take(most / DEPTH + 1) {
        take_largest(simd, keys, next);
    }
    for (row, totals) in totals.iter().enumerate() {
        let Some([moves, stays, ..]) = sorted.get(totals.excess.unsigned_abs() as usize..) else { return };
        let Some(shift) = between(moves[row], stays[row], Rounded::<S>::margin(shape.dim), totals.excess)
        else {
            return;
        };
        shifts.push(shift);
    }
}

/// Moves each lane's largest keys, in order, to `out`. Zeros take their places.
#[inline(always)]
fn take_largest<S: Integers>(simd: S, keys: &mut [S::Words], out: &mut [[i32; MAX_WORDS]; DEPTH]) {
    let mut largest = [simd.splat_word(0); DEPTH];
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
