//! The `f64` vector operations that every back end supplies.
//!
//! A *block* has eight lanes on every back end, whatever the width of its registers. That fixes the order of every
//! floating-point sum, and so the bits of every result.

use core::ops::{Add, Mul, Sub};

pub(crate) const LANES: usize = 8;

/// 2^-511. Values below it count as zero, so that no product or square is subnormal: a subnormal costs some
/// CPUs a hundred cycles.
pub(crate) const TINY: f64 = f64::from_bits(0x2000_0000_0000_0000);

/// 1.5 × 2^52. Adding it to a value below 2^51 leaves the nearest integer in the low bits.
pub(super) const ROUNDER: f64 = (3u64 << 51) as f64;

/// A block in memory, on a cache line of its own.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(64))]
pub(crate) struct Lanes(pub(crate) [f64; LANES]);

impl Lanes {
    /// Views consecutive blocks as one slice of values.
    #[inline(always)]
    pub(crate) fn flatten(blocks: &[Self]) -> &[f64] {
        // SAFETY: a `Lanes` is eight `f64` without padding.
        unsafe { core::slice::from_raw_parts(blocks.as_ptr().cast(), blocks.len() * LANES) }
    }

    #[inline(always)]
    pub(crate) fn flatten_mut(blocks: &mut [Self]) -> &mut [f64] {
        // SAFETY: as in `flatten`.
        unsafe { core::slice::from_raw_parts_mut(blocks.as_mut_ptr().cast(), blocks.len() * LANES) }
    }
}

/// Converts an integer-valued `f64` to `i32`. Unlike a cast it does not saturate, so it has no branch and vectorises.
#[inline(always)]
pub(crate) fn low_bits(whole: f64) -> i32 {
    (whole + ROUNDER).to_bits() as i32
}

/// An instruction set. A value of the type, or of its block type, is proof that the CPU has it.
pub(crate) trait Simd: Copy {
    type Block: Block;

    fn load(self, values: &[f64; LANES]) -> Self::Block;

    fn splat(self, value: f64) -> Self::Block;

    /// Copies a cache line, with a streaming (non-temporal) store if the back end has one.
    ///
    /// # Safety
    /// `from` is readable and `to` writable for 64 bytes, `to` is aligned to 64, and nothing touches `to`
    /// before a store fence.
    #[inline(always)]
    unsafe fn stream_line(self, from: *const u8, to: *mut u8) {
        // SAFETY: the caller's promise.
        unsafe { to.copy_from_nonoverlapping(from, 64) }
    }
}

/// Eight `f64` in registers.
pub(crate) trait Block: Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> {
    fn to_array(self) -> [f64; LANES];

    /// Lanes `BY..` of `self`, then the first `BY` lanes of `next`. `BY` is 1, 2 or 4.
    fn slide<const BY: i32>(self, next: Self) -> Self;

    /// Splits each value into the nearest integer (the even one at a tie) and the exact remainder. Values are below
    /// 2^51.
    fn split(self) -> (Self, Self);

    /// `self * factor + addend`. It may or may not be fused, so no result may depend on which.
    fn mul_add(self, factor: Self, addend: Self) -> Self;

    /// `self * factor`, but zero where `self` is below [`TINY`] in magnitude. NaN stays NaN.
    fn mul_unless_tiny(self, factor: Self) -> Self;

    /// The larger of `self`, which is not negative, and the absolute value of `other`. Unspecified if either is NaN.
    fn max_size(self, other: Self) -> Self;

    /// `self`, plus `addend` in the lanes where `a >= b`.
    fn add_where_ge(self, addend: Self, a: Self, b: Self) -> Self;

    /// One bit per lane, from the lowest: whether `self >= bound`.
    fn ge_mask(self, bound: Self) -> u8;

    /// Writes the lanes that are at least `bound` to the front of `kept`, and returns their count. The rest of `kept`
    /// is left with unspecified values.
    #[inline(always)]
    fn compress_ge(self, bound: Self, kept: &mut [f64; LANES]) -> usize {
        let mut count = 0;
        for (value, bound) in self.to_array().into_iter().zip(bound.to_array()) {
            kept[count % LANES] = value;
            count += usize::from(value >= bound);
        }
        count
    }

    #[inline(always)]
    fn first(self) -> f64 {
        self.to_array()[0]
    }

    /// The sum of the lanes, as ((0 + 4) + (2 + 6)) + ((1 + 5) + (3 + 7)).
    #[inline(always)]
    fn sum(self) -> f64 {
        let fours = self + self.slide::<4>(self);
        let twos = fours + fours.slide::<2>(fours);
        (twos + twos.slide::<1>(twos)).first()
    }

    /// The largest lane of a block that has no negative one.
    #[inline(always)]
    fn largest(self) -> f64 {
        let fours = self.max_size(self.slide::<4>(self));
        let twos = fours.max_size(fours.slide::<2>(fours));
        twos.max_size(twos.slide::<1>(twos)).first()
    }
}

/// Implements operators for a vector type, from an expression for each.
macro_rules! arithmetic {
    ($block:ty, |$a:ident, $b:ident| $($trait:ident::$method:ident => $body:expr),+ $(,)?) => {$(
        impl core::ops::$trait for $block {
            type Output = Self;
            #[inline(always)]
            fn $method(self, $b: Self) -> Self {
                let $a = self;
                $body
            }
        }
    )+};
}
pub(super) use arithmetic;
