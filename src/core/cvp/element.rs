//! The element types of a row, and their conversion to and from blocks of `f64`.

use super::chunk::Chunk;
use crate::os::slots::{Slot, slots};
use crate::simd::{Block, Integers, LANES, Simd};

/// `f64` or `f32`.
pub(crate) trait Real: Copy + Default + Into<f64> + Send + Sync {
    const LARGEST: f64;
    /// Whether a value, or its square, can be subnormal as an `f64`.
    const UNDERFLOWS: bool;

    fn nearest(value: f64) -> Self;

    /// Returns its arguments as `f32` if that is this type, and otherwise `None`.
    fn as_f32<'a, 'b>(
        _: &'a mut Chunk<'b, Self>,
        _: &'a mut [Self],
    ) -> Option<(&'a mut Chunk<'b, f32>, &'a mut [f32])> {
        None
    }

    /// Like [`load`] for at most eight values, but with a masked load instead of a branch for each lane.
    fn load_partial<S: Integers>(simd: S, values: &[Self]) -> S::Block;

    /// Like [`set`] for at most eight slots, but with a masked store instead of a branch for each lane.
    fn store_partial<S: Integers>(simd: S, block: S::Block, out: &mut [Slot<Self>]);
}

impl Real for f64 {
    const LARGEST: f64 = f64::MAX;
    const UNDERFLOWS: bool = true;

    #[inline(always)]
    fn nearest(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn load_partial<S: Integers>(simd: S, values: &[f64]) -> S::Block {
        simd.load_f64s(values)
    }

    #[inline(always)]
    fn store_partial<S: Integers>(simd: S, block: S::Block, out: &mut [Slot<f64>]) {
        simd.store_f64s(block, out);
    }
}

impl Real for f32 {
    const LARGEST: f64 = f32::MAX as f64;
    const UNDERFLOWS: bool = false;

    #[inline(always)]
    fn nearest(value: f64) -> Self {
        value as f32
    }

    fn as_f32<'a, 'b>(
        chunk: &'a mut Chunk<'b, f32>,
        staging: &'a mut [f32],
    ) -> Option<(&'a mut Chunk<'b, f32>, &'a mut [f32])> {
        Some((chunk, staging))
    }

    #[inline(always)]
    fn load_partial<S: Integers>(simd: S, values: &[f32]) -> S::Block {
        simd.load_f32s(values)
    }

    #[inline(always)]
    fn store_partial<S: Integers>(simd: S, block: S::Block, out: &mut [Slot<f32>]) {
        simd.store_f32s(block, out);
    }
}

/// Loads up to eight values as a block, padded with zeros.
#[inline(always)]
pub(crate) fn load<S: Simd, T: Copy + Into<f64>>(simd: S, values: &[T]) -> S::Block {
    let mut wide = [0.0; LANES];
    for (lane, wide) in wide.iter_mut().enumerate() {
        *wide = values.get(lane).map_or(0.0, |&value| value.into());
    }
    simd.load(&wide)
}

/// Converts and stores as many of a block's lanes as `out` holds.
#[inline(always)]
pub(super) fn set<T: Copy>(block: impl Block, out: &mut [Slot<T>], convert: impl Fn(f64) -> T) {
    for (lane, value) in block.to_array().into_iter().enumerate() {
        if let Some(slot) = out.get_mut(lane) {
            slot.set(convert(value));
        }
    }
}

/// Like [`set`], for memory that is already initialised.
#[inline(always)]
pub(crate) fn store<T: Copy>(block: impl Block, out: &mut [T], convert: impl Fn(f64) -> T) {
    set(block, slots(out), convert);
}
