//! The factors that the method for short rows multiplies by.

use alloc::vec::Vec;
use core::ops::RangeInclusive;

use super::PLACES;
use crate::cvp::integer::lanes;
use crate::error::Result;
use crate::memory::zeroed;
use crate::simd::{FloatLine, MAX_WORDS};

/// At these scales no factor, product or square overflows or becomes subnormal in `f32`.
const SCALES: RangeInclusive<f64> = 1e-6..=1e9;

/// 2^-24, the largest relative error of one rounding to `f32`.
const ROUNDOFF: f64 = f32::EPSILON as f64 / 2.0;

/// A product with [`ShortTables::low`] is slightly too small, and times this it is slightly too large.
pub(super) const LOW_TO_UPPER_BOUND: f32 = (1.0 + 8.0 * ROUNDOFF) as f32;

/// A lattice's factors in `f32`, padded with zeros to a whole tile. They are empty if the method does not apply.
#[derive(Clone, Default)]
pub(crate) struct ShortTables {
    /// 2^27 × 2 β_k / scale.
    pub(super) weights: Vec<FloatLine>,
    /// β_k × scale, split into two positive parts.
    pub(super) high: Vec<FloatLine>,
    pub(super) low: Vec<FloatLine>,
}

impl ShortTables {
    /// Converts the lattice's own factors. `betas` has exactly one value for each dimension.
    pub(crate) fn new(scale: f64, betas: &[f64], weights: &[f64]) -> Result<Self> {
        // In the lowest dimensions the general method is as fast, because it selects for many rows at once.
        if betas.len() <= lanes::MAX_DIM || !SCALES.contains(&scale) {
            return Ok(Self::default());
        }
        let lines = betas.len().div_ceil(MAX_WORDS).next_multiple_of(4);
        let mut tables = Self { weights: zeroed(lines)?, high: zeroed(lines)?, low: zeroed(lines)? };
        for (out, weight) in FloatLine::flatten_mut(&mut tables.weights).iter_mut().zip(weights) {
            *out = (weight * f64::from(1 << PLACES)) as f32;
        }
        let (high, low) = (FloatLine::flatten_mut(&mut tables.high), FloatLine::flatten_mut(&mut tables.low));
        for ((high, low), &beta) in high.iter_mut().zip(low).zip(betas) {
            // The slack in the low part must cover the float kernel's rounding to `f64`, so that part must not be
            // tiny. Hence the high part is one step below the nearest `f32`.
            *high = f32::from_bits((beta as f32).to_bits() - 1);
            *low = ((beta - f64::from(*high)) * (1.0 - 3.0 * ROUNDOFF)) as f32;
        }
        Ok(tables)
    }
}
