//! What the integer kernel needs of a back end. The portable one has none of it, as it would gain nothing.
//!
//! Wrapping sums are exact in any order, so here a back end works at its own width and in its own order of lanes.

use core::ops::{Add, BitOr, BitXor, Mul, Sub};

use super::vector::Simd;
use crate::os::slots::Slot;

/// The most words in a register of any back end.
pub(crate) const MAX_WORDS: usize = 16;

/// An instruction set's 32-bit integers, and the ways between them and its `f64`.
pub(crate) trait Integers: Simd {
    type Words: Words;
    type Floats: Floats<Words = Self::Words>;
    /// The blocks that hold [`SPAN`](Self::SPAN) consecutive values.
    type Span: Copy + AsRef<[Self::Block]> + AsMut<[Self::Block]>;

    /// The lanes of a register.
    const WORDS: usize;
    /// A span is one pair of neighbouring values for each lane.
    const SPAN: usize = 2 * Self::WORDS;

    /// Runs `work` in a function of its own that has this instruction set, and that its callers can share.
    fn outlined<R>(self, work: impl FnOnce() -> R) -> R;

    fn zero_span(self) -> Self::Span;

    fn splat_word(self, value: i32) -> Self::Words;

    /// The first [`WORDS`](Self::WORDS) values.
    fn load_words(self, values: &[i32]) -> Self::Words;

    /// Where each lane's pair ends in a span: 2, 4, 6 and so on, in the back end's order. Lane 0 has the first.
    fn pair_ends(self) -> Self::Words;

    /// The low 32 bits of the first value of each pair, and those of the second.
    fn low_words(self, span: Self::Span) -> [Self::Words; 2];

    /// The values that have these [`low_words`](Self::low_words), and `high` as their other 32 bits.
    fn with_high_word(self, pairs: [Self::Words; 2], high: i32) -> Self::Span;

    /// Like [`pair_ends`](Self::pair_ends) for quads: 4, 8, 12 and so on, in the order that transposing each 4 × 4
    /// square of four registers gives them.
    #[inline(always)]
    fn quad_ends(self) -> Self::Words {
        self.pair_ends() + self.pair_ends()
    }

    /// Puts the first and the second members of a span's pairs back in their original order.
    fn interleave(self, pairs: [Self::Words; 2]) -> [Self::Words; 2];

    fn splat_float(self, value: f32) -> Self::Floats;

    /// Loads the first [`WORDS`](Self::WORDS) values. If there are fewer, the other lanes are zero.
    fn load_floats(self, values: &[f32]) -> Self::Floats;

    /// `(value − 1) * factor`, rounded once, for a `value` from ½ to 2.
    fn sub_one_mul(self, value: Self::Block, factor: Self::Block) -> Self::Block;

    /// The first eight values, or all of fewer with zeros after them.
    fn load_f64s(self, values: &[f64]) -> Self::Block;

    fn load_f32s(self, values: &[f32]) -> Self::Block;

    /// Stores as many of a block's lanes as `out` holds.
    fn store_f64s(self, block: Self::Block, out: &mut [Slot<f64>]);

    fn store_f32s(self, block: Self::Block, out: &mut [Slot<f32>]);
}

/// A cache line of `f32`, for tables that are read with aligned loads.
#[derive(Clone, Copy, Default)]
#[repr(C, align(64))]
pub(crate) struct FloatLine([f32; MAX_WORDS]);

impl FloatLine {
    /// Views consecutive lines as one slice of values.
    #[inline(always)]
    pub(crate) fn flatten(lines: &[Self]) -> &[f32] {
        // SAFETY: a line is `MAX_WORDS` values without padding.
        unsafe { core::slice::from_raw_parts(lines.as_ptr().cast(), lines.len() * MAX_WORDS) }
    }

    pub(crate) fn flatten_mut(lines: &mut [Self]) -> &mut [f32] {
        // SAFETY: as in `flatten`.
        unsafe { core::slice::from_raw_parts_mut(lines.as_mut_ptr().cast(), lines.len() * MAX_WORDS) }
    }
}

/// A register of `f32`, with as many lanes as the back end's [`Words`].
pub(crate) trait Floats: Copy + Add<Output = Self> + Mul<Output = Self> {
    type Words: Words;

    /// Converts each integer to the nearest `f32`.
    fn from_words(words: Self::Words) -> Self;

    /// Converts each value to the nearest integer. A value outside the range of `i32` gives an unspecified result.
    fn round(self) -> Self::Words;

    fn to_bits(self) -> Self::Words;

    /// `self * factor + addend`, always fused, so that it is rounded only once.
    fn mul_add(self, factor: Self, addend: Self) -> Self;

    /// The sum of the lanes, in an order that depends on the back end.
    fn sum(self) -> f32;

    /// Stores as many lanes as `out` holds.
    fn store_partial(self, out: &mut [Slot<f32>]);
}

/// A register of `i32`. Its arithmetic wraps.
pub(crate) trait Words:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + BitOr<Output = Self>
    + BitXor<Output = Self>
{
    /// Overwrites the front of `out`.
    fn store(self, out: &mut [i32]);

    /// Stores as many lanes as `out` holds.
    fn store_partial(self, out: &mut [Slot<i32>]);

    /// Whether every lane is zero.
    fn is_zero(self) -> bool;

    fn shift_left(self, by: u8) -> Self;

    /// Shifts right, with the sign.
    fn shift_right(self, by: u8) -> Self;

    /// `self * factor`, where `self` fits in an `i16` and `factor` is a positive one.
    #[inline(always)]
    fn short_mul(self, factor: Self) -> Self {
        self * factor
    }

    fn min(self, other: Self) -> Self;

    fn max(self, other: Self) -> Self;

    /// `self`, plus 1 in the lanes where `a > b`.
    fn count_above(self, a: Self, b: Self) -> Self;

    /// One bit per lane, from the lowest: whether `self == other`.
    fn eq_mask(self, other: Self) -> u32;

    /// Writes the lanes above `floor` to the front of `kept` and counts them. It may overwrite a whole register.
    fn compress_above(self, floor: Self, kept: &mut [i32]) -> usize;

    /// For each lane's pair, the sum over it and all later pairs.
    fn suffix_sums(self) -> Self;

    /// The same for lanes in the order of [`Integers::quad_ends`].
    #[inline(always)]
    fn quad_suffix_sums(self) -> Self {
        self.suffix_sums()
    }

    /// Lane 0, in every lane.
    fn broadcast_first(self) -> Self;

    fn first(self) -> i32;

    fn sum(self) -> i32;

    /// One round of a transposition. Rounds 0 and 1 part the even lanes from the odd within each 128 bits,
    /// and later rounds do the same to whole pieces of 128 bits. Those of `self` go before those of `other`.
    fn unzip(self, other: Self, round: u32) -> [Self; 2];
}
