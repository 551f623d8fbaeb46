//! Four words in a register, with the pairs in order.

use core::arch::aarch64::*;

use super::{Neon, Quad};
use crate::os::slots::Slot;
use crate::simd::vector::{Block, Simd, arithmetic};
use crate::simd::words::{Integers, Words};

#[derive(Clone, Copy)]
pub(crate) struct Four(int32x4_t);

/// For each mask of four lanes, the bytes of the lanes that it names.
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

/// NEON has no masked store.
#[inline(always)]
fn set_each<T: Copy>(values: [T; 8], out: &mut [Slot<T>]) {
    out.iter_mut().zip(values).for_each(|(slot, value)| slot.set(value));
}

impl Integers for Neon {
    type Words = Four;
    type Span = [Quad; 1];
    const WORDS: usize = 4;

    #[inline(always)]
    fn apart<R>(self, work: impl FnOnce() -> R) -> R {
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
    fn word(self, value: i32) -> Four {
        Four(neon!(vdupq_n_s32(value)))
    }

    #[inline(always)]
    fn load_words(self, values: &[i32]) -> Four {
        // SAFETY: the target has NEON, and the slice is a register long.
        Four(unsafe { vld1q_s32(values[..4].as_ptr()) })
    }

    #[inline(always)]
    fn pair_ends(self) -> Four {
        self.load_words(&[2, 4, 6, 8])
    }

    #[inline(always)]
    fn low_words(self, [block]: [Quad; 1]) -> [Four; 2] {
        let [a, b, c, d] = block.0.map(|values| Four(neon!(vreinterpretq_s32_f64(values))));
        a.unzip(b, 0)[0].unzip(c.unzip(d, 0)[0], 1)
    }

    #[inline(always)]
    fn with_high_word(self, [firsts, seconds]: [Four; 2], high: i32) -> [Quad; 1] {
        let zip = |a, b| neon!([vzip1q_s32(a, b), vzip2q_s32(a, b)]);
        let [[a, b], [c, d]] = zip(firsts.0, seconds.0).map(|low| zip(low, self.word(high).0));
        [Quad([a, b, c, d].map(|words| neon!(vreinterpretq_f64_s32(words))))]
    }

    #[inline(always)]
    fn set_pairs(self, [firsts, seconds]: [Four; 2], out: &mut [Slot<i32>]) {
        let mut words = [0; 8];
        Four(neon!(vzip1q_s32(firsts.0, seconds.0))).store(&mut words);
        Four(neon!(vzip2q_s32(firsts.0, seconds.0))).store(&mut words[4..]);
        set_each(words, out);
    }

    #[inline(always)]
    fn less_one_times(self, value: Quad, factor: Quad) -> Quad {
        (value - self.splat(1.0)) * factor
    }

    #[inline(always)]
    fn load_doubles(self, values: &[f64]) -> Quad {
        self.load(&core::array::from_fn(|lane| values.get(lane).map_or(0.0, |&value| value)))
    }

    #[inline(always)]
    fn load_floats(self, values: &[f32]) -> Quad {
        self.load(&core::array::from_fn(|lane| values.get(lane).map_or(0.0, |&value| value.into())))
    }

    #[inline(always)]
    fn set_doubles(self, block: Quad, out: &mut [Slot<f64>]) {
        set_each(block.to_array(), out);
    }

    #[inline(always)]
    fn set_floats(self, block: Quad, out: &mut [Slot<f32>]) {
        set_each(block.to_array().map(|value| value as f32), out);
    }
}

arithmetic!(Four, |a, b|
    Add::add => Four(neon!(vaddq_s32(a.0, b.0))),
    Sub::sub => Four(neon!(vsubq_s32(a.0, b.0))),
    Mul::mul => Four(neon!(vmulq_s32(a.0, b.0))),
    BitXor::bitxor => Four(neon!(veorq_s32(a.0, b.0))),
);

impl Words for Four {
    #[inline(always)]
    fn store(self, out: &mut [i32]) {
        // SAFETY: the target has NEON, and the slice is a register long.
        unsafe { vst1q_s32(out[..4].as_mut_ptr(), self.0) }
    }

    #[inline(always)]
    fn shifted(self, by: u8) -> Self {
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
    fn keep_above(self, floor: Self, kept: &mut [i32]) -> usize {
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
    fn spread_first(self) -> Self {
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
