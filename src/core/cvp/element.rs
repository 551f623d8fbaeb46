//! The number types of a row, and the way between them and blocks.

use super::chunk::Chunk;
use crate::os::slots::{Slot, slots};
use crate::simd::{Block, Integers, LANES, Simd};

/// `f64` or `f32`.
pub(crate) trait Real: Copy + Default + Into<f64> + Send + Sync {
    const LARGEST: f64;
    /// Whether a value, or its square, can be subnormal as an `f64`.
    const UNDERFLOWS: bool;

    fn nearest(value: f64) -> Self;

    /// The same chunk and staging buffer, if this type is `f32`.
    fn as_f32<'a, 'b>(
        _: &'a mut Chunk<'b, Self>,
        _: &'a mut [Self],
    ) -> Option<(&'a mut Chunk<'b, f32>, &'a mut [f32])> {
        None
    }

    /// [`load`] without a branch for each lane. There are at most eight values.
    fn load_partial<S: Integers>(simd: S, values: &[Self]) -> S::Block;

    /// [`set`] without a branch for each lane. There are at most eight slots.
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

/// Up to eight values as a block, with zeros after them.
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

/// [`set`], over values.
#[inline(always)]
pub(crate) fn store<T: Copy>(block: impl Block, out: &mut [T], convert: impl Fn(f64) -> T) {
    set(block, slots(out), convert);
}
