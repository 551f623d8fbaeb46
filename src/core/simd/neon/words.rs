//! NEON's 32-bit vectors, with four lanes. The pairs are in their natural order.

use core::arch::aarch64::*;

use super::{Neon, Quad};
use crate::os::slots::Slot;
use crate::simd::vector::{Block, Simd, arithmetic};
use crate::simd::words::{Floats, Integers, Words};

#[derive(Clone, Copy)]
pub(crate) struct I32x4(int32x4_t);

#[derive(Clone, Copy)]
pub(crate) struct F32x4(float32x4_t);

/// For each mask of four lanes, the byte shuffle that moves those lanes to the front.
static BYTES_OF: [[u32; 4]; 16] = {
    let mut table = [[0; 4]; 16];
    let mut mask = 0;
    while mask < 16 {
        let (mut lane, mut kept) = (0, 0);
        while lane < 4 {
            table[mask][kept] = 0x0302_0100 + 0x0404_0404 * lane;
            kept += mask >> lane & 1;
            lane += 1;
        }
        mask += 1;
    }
    table
};

/// The sum of `weights` over the lanes in which a comparison held.
#[inline(always)]
fn weigh(held: uint32x4_t, weights: [i32; 4]) -> u32 {
    neon!(vaddvq_u32(vandq_u32(held, vreinterpretq_u32_s32(Neon.load_words(&weights).0))))
}

/// Stores as many values as `out` holds, one by one, because NEON has no masked store.
#[inline(always)]
fn store_each<T: Copy, const N: usize>(values: [T; N], out: &mut [Slot<T>]) {
    out.iter_mut().zip(values).for_each(|(slot, value)| slot.set(value));
}

impl Integers for Neon {
    type Words = I32x4;
    type Floats = F32x4;
    type Span = [Quad; 1];
    const WORDS: usize = 4;

    #[inline(always)]
    fn outlined<R>(self, work: impl FnOnce() -> R) -> R {
        self.run(
            #[inline(always)]
            |_| work(),
        )
    }

    #[inline(always)]
    fn zero_span(self) -> [Quad; 1] {
        [self.splat(0.0)]
    }

    #[inline(always)]
    fn splat_word(self, value: i32) -> I32x4 {
        I32x4(neon!(vdupq_n_s32(value)))
    }

    #[inline(always)]
    fn load_words(self, values: &[i32]) -> I32x4 {
        // SAFETY: the target has NEON, and the slice is a register long.
        I32x4(unsafe { vld1q_s32(values[..4].as_ptr()) })
    }

    #[inline(always)]
    fn pair_ends(self) -> I32x4 {
        self.load_words(&[2, 4, 6, 8])
    }

    #[inline(always)]
    fn low_words(self, [block]: [Quad; 1]) -> [I32x4; 2] {
        let [a, b, c, d] = block.0.map(|values| I32x4(neon!(vreinterpretq_s32_f64(values))));
        a.unzip(b, 0)[0].unzip(c.unzip(d, 0)[0], 1)
    }

    #[inline(always)]
    fn with_high_word(self, [firsts, seconds]: [I32x4; 2], high: i32) -> [Quad; 1] {
        let zip = |a, b| neon!([vzip1q_s32(a, b), vzip2q_s32(a, b)]);
        let [[a, b], [c, d]] = zip(firsts.0, seconds.0).map(|low| zip(low, self.splat_word(high).0));
        [Quad([a, b, c, d].map(|words| neon!(vreinterpretq_f64_s32(words))))]
    }

    #[inline(always)]
    fn interleave(self, [firsts, seconds]: [I32x4; 2]) -> [I32x4; 2] {
        neon!([I32x4(vzip1q_s32(firsts.0, seconds.0)), I32x4(vzip2q_s32(firsts.0, seconds.0))])
    }

    #[inline(always)]
    fn splat_float(self, value: f32) -> F32x4 {
        F32x4(neon!(vdupq_n_f32(value)))
    }

    #[inline(always)]
    fn load_floats(self, values: &[f32]) -> F32x4 {
        let lanes: [f32; 4] = core::array::from_fn(|lane| values.get(lane).map_or(0.0, |&value| value));
        // SAFETY: the target has NEON, and the array is a register long.
        F32x4(unsafe { vld1q_f32(lanes.as_ptr()) })
    }

    #[inline(always)]
    fn sub_one_mul(self, value: Quad, factor: Quad) -> Quad {
        (value - self.splat(1.0)) * factor
    }

    #[inline(always)]
    fn load_f64s(self, values: &[f64]) -> Quad {
        self.load(&core::array::from_fn(|lane| values.get(lane).map_or(0.0, |&value| value)))
    }

    #[inline(always)]
    fn load_f32s(self, values: &[f32]) -> Quad {
        self.load(&core::array::from_fn(|lane| values.get(lane).map_or(0.0, |&value| value.into())))
    }

    #[inline(always)]
    fn store_f64s(self, block: Quad, out: &mut [Slot<f64>]) {
        store_each(block.to_array(), out);
    }

    #[inline(always)]
    fn store_f32s(self, block: Quad, out: &mut [Slot<f32>]) {
        store_each(block.to_array().map(|value| value as f32), out);
    }
}

arithmetic!(I32x4, |a, b|
    Add::add => I32x4(neon!(vaddq_s32(a.0, b.0))),
    Sub::sub => I32x4(neon!(vsubq_s32(a.0, b.0))),
    Mul::mul => I32x4(neon!(vmulq_s32(a.0, b.0))),
    BitOr::bitor => I32x4(neon!(vorrq_s32(a.0, b.0))),
    BitXor::bitxor => I32x4(neon!(veorq_s32(a.0, b.0))),
);

impl Words for I32x4 {
    #[inline(always)]
    fn store(self, out: &mut [i32]) {
        // SAFETY: the target has NEON, and the slice is a register long.
        unsafe { vst1q_s32(out[..4].as_mut_ptr(), self.0) }
    }

    #[inline(always)]
    fn store_partial(self, out: &mut [Slot<i32>]) {
        let mut lanes = [0; 4];
        self.store(&mut lanes);
        store_each(lanes, out);
    }

    #[inline(always)]
    fn is_zero(self) -> bool {
        neon!(vmaxvq_u32(vreinterpretq_u32_s32(self.0))) == 0
    }

    #[inline(always)]
    fn shift_left(self, by: u8) -> Self {
        Self(neon!(vshlq_s32(self.0, vdupq_n_s32(by.into()))))
    }

    #[inline(always)]
    fn shift_right(self, by: u8) -> Self {
        Self(neon!(vshlq_s32(self.0, vdupq_n_s32(-i32::from(by)))))
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        Self(neon!(vminq_s32(self.0, other.0)))
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        Self(neon!(vmaxq_s32(self.0, other.0)))
    }

    #[inline(always)]
    fn count_above(self, a: Self, b: Self) -> Self {
        self - Self(neon!(vreinterpretq_s32_u32(vcgtq_s32(a.0, b.0))))
    }

    #[inline(always)]
    fn eq_mask(self, other: Self) -> u32 {
        weigh(neon!(vceqq_s32(self.0, other.0)), [1, 2, 4, 8])
    }

    #[inline(always)]
    fn compress_above(self, floor: Self, kept: &mut [i32]) -> usize {
        // One sum gives the mask in its low four bits, and the count above them.
        let both = weigh(neon!(vcgtq_s32(self.0, floor.0)), [17, 18, 20, 24]) as usize;
        // SAFETY: the target has NEON, and an entry of the table is a register long.
        let front = unsafe {
            let bytes = vreinterpretq_u8_u32(vld1q_u32(BYTES_OF[both % 16].as_ptr()));
            vreinterpretq_s32_u8(vqtbl1q_u8(vreinterpretq_u8_s32(self.0), bytes))
        };
        Self(front).store(kept);
        both / 16
    }

    #[inline(always)]
    fn suffix_sums(self) -> Self {
        let twos = self + Self(neon!(vextq_s32::<1>(self.0, vdupq_n_s32(0))));
        twos + Self(neon!(vextq_s32::<2>(twos.0, vdupq_n_s32(0))))
    }

    #[inline(always)]
    fn broadcast_first(self) -> Self {
        Self(neon!(vdupq_laneq_s32::<0>(self.0)))
    }

    #[inline(always)]
    fn first(self) -> i32 {
        neon!(vgetq_lane_s32::<0>(self.0))
    }

    #[inline(always)]
    fn sum(self) -> i32 {
        neon!(vaddvq_s32(self.0))
    }

    #[inline(always)]
    fn unzip(self, other: Self, _: u32) -> [Self; 2] {
        neon!([Self(vuzp1q_s32(self.0, other.0)), Self(vuzp2q_s32(self.0, other.0))])
    }
}

arithmetic!(F32x4, |a, b|
    Add::add => F32x4(neon!(vaddq_f32(a.0, b.0))),
    Mul::mul => F32x4(neon!(vmulq_f32(a.0, b.0))),
);

impl Floats for F32x4 {
    type Words = I32x4;

    #[inline(always)]
    fn from_words(words: I32x4) -> Self {
        Self(neon!(vcvtq_f32_s32(words.0)))
    }

    #[inline(always)]
    fn round(self) -> I32x4 {
        I32x4(neon!(vcvtnq_s32_f32(self.0)))
    }

    #[inline(always)]
    fn to_bits(self) -> I32x4 {
        I32x4(neon!(vreinterpretq_s32_f32(self.0)))
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        Self(neon!(vfmaq_f32(addend.0, self.0, factor.0)))
    }

    #[inline(always)]
    fn sum(self) -> f32 {
        neon!(vaddvq_f32(self.0))
    }

    #[inline(always)]
    fn store_partial(self, out: &mut [Slot<f32>]) {
        let mut lanes = [0.0; 4];
        // SAFETY: the target has NEON, and the array is a register long.
        unsafe { vst1q_f32(lanes.as_mut_ptr(), self.0) };
        store_each(lanes, out);
    }
}
