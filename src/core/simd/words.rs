//! The 32-bit vector operations that the integer kernel needs. The scalar back end has none, as it would gain nothing.
//!
//! A *word* is an `i32` with wrapping arithmetic. Wrapping sums are exact in any order, so unlike with blocks, each
//! back end uses its own register width and its own order of lanes.

use core::ops::{Add, BitOr, BitXor, Mul, Sub};

use super::vector::Simd;
use crate::os::slots::Slot;

/// The most words in a register of any back end.
pub(crate) const MAX_WORDS: usize = 16;

/// An instruction set's 32-bit vectors, and the conversions between them and its blocks of `f64`.
pub(crate) trait Integers: Simd {
    type Words: Words;
    type Floats: Floats<Words = Self::Words>;
    /// The blocks that hold [`SPAN`](Self::SPAN) consecutive values.
    type Span: Copy + AsRef<[Self::Block]> + AsMut<[Self::Block]>;

    /// The number of words in a register.
    const WORDS: usize;
    /// The number of values in a span, which has one pair of neighbouring values for each lane.
    const SPAN: usize = 2 * Self::WORDS;

    /// Runs `work` in a separate function that has this instruction set, so that it gets its own registers and its
    /// callers can share its code.
    fn outlined<R>(self, work: impl FnOnce() -> R) -> R;

    fn zero_span(self) -> Self::Span;

    fn splat_word(self, value: i32) -> Self::Words;

    /// Loads the first [`WORDS`](Self::WORDS) values.
    fn load_words(self, values: &[i32]) -> Self::Words;

    /// For each lane, the index of its pair's second member within a span, counted from 1. The indices are 2, 4, 6 and
    /// so on, in the back end's order, and lane 0 always has the first pair.
    fn pair_ends(self) -> Self::Words;

    /// The low 32 bits of the first value of each pair, and those of the second.
    fn low_words(self, span: Self::Span) -> [Self::Words; 2];

    /// The inverse of [`low_words`](Self::low_words). Every value gets `high` as its upper 32 bits.
    fn with_high_word(self, pairs: [Self::Words; 2], high: i32) -> Self::Span;

    /// The same for quads of neighbouring values: 4, 8, 12 and so on. The order is the one that results from
    /// transposing each 4 × 4 square of four registers of consecutive values.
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

    /// Loads the first eight values. If there are fewer, the other lanes are zero.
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

    /// Shifts right, preserving the sign.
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

    /// Writes the lanes above `floor` to the front of `kept`, and returns their count. It may overwrite as many values
    /// as a register holds.
    fn compress_above(self, floor: Self, kept: &mut [i32]) -> usize;

    /// The suffix sums, for lanes in the order of [`Integers::pair_ends`]. Each sum includes its own lane.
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

    /// One round of a transposition: it separates the even items from the odd ones, with those of `self` before those
    /// of `other`. In rounds 0 and 1 the items are the lanes within each 128 bits, and in later rounds they are whole
    /// 128-bit parts.
    fn unzip(self, other: Self, round: u32) -> [Self; 2];
}
