//! AVX2's 32-bit vectors, with eight lanes. Pairs 0, 2, 4 and 6 are in the lower half of a register and the odd pairs
//! in the upper half, so that no word crosses between the halves when it is converted from or to `f64`.

use core::arch::x86_64::*;

use super::{Avx2, YmmPair};
use crate::os::slots::Slot;
use crate::simd::vector::{Simd, arithmetic};
use crate::simd::words::{Floats, Integers, Words};

#[derive(Clone, Copy)]
pub(crate) struct I32x8(__m256i);

#[derive(Clone, Copy)]
pub(crate) struct F32x8(__m256);

/// For each mask of eight lanes, the indices of its set bits.
static LANES_OF: [[u8; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut mask = 0;
    while mask < 256 {
        let (mut lane, mut kept) = (0, 0);
        while lane < 8 {
            table[mask][kept] = lane;
            kept += mask >> lane & 1;
            lane += 1;
        }
        mask += 1;
    }
    table
};

/// The mask of the words whose `places` are below `len`.
#[inline(always)]
fn below(places: [i32; 8], len: usize) -> __m256i {
    avx2!(_mm256_cmpgt_epi32(_mm256_set1_epi32(len.min(8) as i32), Avx2(()).load_words(&places).0))
}

#[inline(always)]
fn first_words(len: usize) -> __m256i {
    below([0, 1, 2, 3, 4, 5, 6, 7], len)
}

#[inline(always)]
fn first_doubles(len: usize) -> [__m256i; 2] {
    [below([0, 0, 1, 1, 2, 2, 3, 3], len), below([4, 4, 5, 5, 6, 6, 7, 7], len)]
}

impl I32x8 {
    #[inline(always)]
    fn bits_of(values: __m256d) -> Self {
        Self(avx2!(_mm256_castpd_si256(values)))
    }

    /// The sign of each lane, as one bit.
    #[inline(always)]
    fn signs(self) -> u8 {
        avx2!(_mm256_movemask_ps(_mm256_castsi256_ps(self.0))) as u8
    }

    /// Swaps the second and the third 64 bits of a register.
    #[inline(always)]
    fn swap_middle_pairs(self) -> Self {
        Self(avx2!(_mm256_permute4x64_epi64::<0xd8>(self.0)))
    }

    /// Undoes the first round of [`unzip`](Words::unzip).
    #[inline(always)]
    fn zip(self, other: Self) -> [Self; 2] {
        avx2!([Self(_mm256_unpacklo_epi32(self.0, other.0)), Self(_mm256_unpackhi_epi32(self.0, other.0))])
    }

    #[inline(always)]
    fn with_high_words(self, high: Self) -> YmmPair {
        let [a, b] = self.zip(high);
        YmmPair(avx2!([_mm256_castsi256_pd(a.0), _mm256_castsi256_pd(b.0)]))
    }
}

impl Integers for Avx2 {
    type Words = I32x8;
    type Floats = F32x8;
    type Span = [YmmPair; 2];
    const WORDS: usize = 8;

    #[inline(always)]
    fn outlined<R>(self, work: impl FnOnce() -> R) -> R {
        self.run(
            #[inline(always)]
            |_| work(),
        )
    }

    #[inline(always)]
    fn zero_span(self) -> [YmmPair; 2] {
        [self.splat(0.0); 2]
    }

    #[inline(always)]
    fn splat_word(self, value: i32) -> I32x8 {
        I32x8(avx2!(_mm256_set1_epi32(value)))
    }

    #[inline(always)]
    fn load_words(self, values: &[i32]) -> I32x8 {
        // SAFETY: the CPU has AVX2, and the slice is a register long.
        I32x8(unsafe { _mm256_loadu_si256(values[..8].as_ptr().cast()) })
    }

    #[inline(always)]
    fn pair_ends(self) -> I32x8 {
        self.load_words(&[2, 6, 10, 14, 4, 8, 12, 16])
    }

    #[inline(always)]
    fn low_words(self, [YmmPair([a, b]), YmmPair([c, d])]: [YmmPair; 2]) -> [I32x8; 2] {
        let [ab, _] = I32x8::bits_of(a).unzip(I32x8::bits_of(b), 0);
        let [cd, _] = I32x8::bits_of(c).unzip(I32x8::bits_of(d), 0);
        ab.unzip(cd, 1)
    }

    #[inline(always)]
    fn with_high_word(self, [firsts, seconds]: [I32x8; 2], high: i32) -> [YmmPair; 2] {
        let [ab, cd] = firsts.zip(seconds);
        [ab.with_high_words(self.splat_word(high)), cd.with_high_words(self.splat_word(high))]
    }

    #[inline(always)]
    fn interleave(self, [firsts, seconds]: [I32x8; 2]) -> [I32x8; 2] {
        let [early, late] = firsts.zip(seconds);
        [early.swap_middle_pairs(), late.swap_middle_pairs()]
    }

    #[inline(always)]
    fn splat_float(self, value: f32) -> F32x8 {
        F32x8(avx2!(_mm256_set1_ps(value)))
    }

    #[inline(always)]
    fn load_floats(self, values: &[f32]) -> F32x8 {
        // SAFETY: the CPU has AVX2, and both loads stay inside the slice.
        F32x8(unsafe {
            match values.len() {
                8.. => _mm256_loadu_ps(values.as_ptr()),
                len => _mm256_maskload_ps(values.as_ptr(), first_words(len)),
            }
        })
    }

    #[inline(always)]
    fn sub_one_mul(self, value: YmmPair, factor: YmmPair) -> YmmPair {
        halves!(|h| _mm256_fmsub_pd(value.0[h], factor.0[h], factor.0[h]))
    }

    #[inline(always)]
    fn load_f64s(self, values: &[f64]) -> YmmPair {
        let (from, masks) = (values.as_ptr(), first_doubles(values.len()));
        // SAFETY: the CPU has AVX2, and the mask covers only the slice.
        YmmPair(unsafe {
            [_mm256_maskload_pd(from, masks[0]), _mm256_maskload_pd(from.wrapping_add(4), masks[1])]
        })
    }

    #[inline(always)]
    fn load_f32s(self, values: &[f32]) -> YmmPair {
        // SAFETY: the CPU has AVX2, and the mask covers only the slice.
        unsafe {
            let floats = _mm256_maskload_ps(values.as_ptr(), first_words(values.len()));
            YmmPair([
                _mm256_cvtps_pd(_mm256_castps256_ps128(floats)),
                _mm256_cvtps_pd(_mm256_extractf128_ps::<1>(floats)),
            ])
        }
    }

    #[inline(always)]
    fn store_f64s(self, block: YmmPair, out: &mut [Slot<f64>]) {
        let (to, masks) = (out.as_mut_ptr().cast::<f64>(), first_doubles(out.len()));
        // SAFETY: the CPU has AVX2, and the mask covers only the slice.
        unsafe {
            _mm256_maskstore_pd(to, masks[0], block.0[0]);
            _mm256_maskstore_pd(to.wrapping_add(4), masks[1], block.0[1]);
        }
    }

    #[inline(always)]
    fn store_f32s(self, block: YmmPair, out: &mut [Slot<f32>]) {
        // SAFETY: the CPU has AVX2, and the mask covers only the slice.
        unsafe {
            let floats = _mm256_set_m128(_mm256_cvtpd_ps(block.0[1]), _mm256_cvtpd_ps(block.0[0]));
            _mm256_maskstore_ps(out.as_mut_ptr().cast(), first_words(out.len()), floats);
        }
    }
}

arithmetic!(I32x8, |a, b|
    Add::add => I32x8(avx2!(_mm256_add_epi32(a.0, b.0))),
    Sub::sub => I32x8(avx2!(_mm256_sub_epi32(a.0, b.0))),
    Mul::mul => I32x8(avx2!(_mm256_mullo_epi32(a.0, b.0))),
    BitOr::bitor => I32x8(avx2!(_mm256_or_si256(a.0, b.0))),
    BitXor::bitxor => I32x8(avx2!(_mm256_xor_si256(a.0, b.0))),
);

impl Words for I32x8 {
    #[inline(always)]
    fn store(self, out: &mut [i32]) {
        // SAFETY: the CPU has AVX2, and the slice is a register long.
        unsafe { _mm256_storeu_si256(out[..8].as_mut_ptr().cast(), self.0) }
    }

    #[inline(always)]
    fn store_partial(self, out: &mut [Slot<i32>]) {
        // SAFETY: the CPU has AVX2, and both stores stay inside the slice.
        unsafe {
            match out.len() {
                8.. => _mm256_storeu_si256(out.as_mut_ptr().cast(), self.0),
                len => _mm256_maskstore_epi32(out.as_mut_ptr().cast(), first_words(len), self.0),
            }
        }
    }

    #[inline(always)]
    fn is_zero(self) -> bool {
        avx2!(_mm256_testz_si256(self.0, self.0)) != 0
    }

    #[inline(always)]
    fn shift_left(self, by: u8) -> Self {
        Self(avx2!(_mm256_sll_epi32(self.0, _mm_cvtsi32_si128(by.into()))))
    }

    #[inline(always)]
    fn shift_right(self, by: u8) -> Self {
        Self(avx2!(_mm256_sra_epi32(self.0, _mm_cvtsi32_si128(by.into()))))
    }

    #[inline(always)]
    fn short_mul(self, factor: Self) -> Self {
        Self(avx2!(_mm256_madd_epi16(self.0, factor.0)))
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        Self(avx2!(_mm256_min_epi32(self.0, other.0)))
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        Self(avx2!(_mm256_max_epi32(self.0, other.0)))
    }

    #[inline(always)]
    fn count_above(self, a: Self, b: Self) -> Self {
        self - Self(avx2!(_mm256_cmpgt_epi32(a.0, b.0)))
    }

    #[inline(always)]
    fn eq_mask(self, other: Self) -> u32 {
        Self(avx2!(_mm256_cmpeq_epi32(self.0, other.0))).signs().into()
    }

    #[inline(always)]
    fn compress_above(self, floor: Self, kept: &mut [i32]) -> usize {
        let mask = usize::from(Self(avx2!(_mm256_cmpgt_epi32(self.0, floor.0))).signs());
        let lanes = avx2!(_mm256_cvtepu8_epi32(_mm_cvtsi64_si128(i64::from_le_bytes(LANES_OF[mask]))));
        Self(avx2!(_mm256_permutevar8x32_epi32(self.0, lanes))).store(kept);
        mask.count_ones() as usize
    }

    #[inline(always)]
    fn suffix_sums(self) -> Self {
        avx2!({
            // Both halves compute the suffix sums of each even pair plus the odd pair after it. The upper half, which
            // holds the odd pairs, then subtracts the even pair again.
            let swapped = _mm256_permute4x64_epi64::<0x4e>(self.0);
            let twos = self + Self(swapped);
            let fours = twos + Self(_mm256_bsrli_epi128::<4>(twos.0));
            let eights = fours + Self(_mm256_bsrli_epi128::<8>(fours.0));
            eights - Self(_mm256_blend_epi32::<0x0f>(swapped, _mm256_setzero_si256()))
        })
    }

    #[inline(always)]
    fn broadcast_first(self) -> Self {
        Self(avx2!(_mm256_broadcastd_epi32(_mm256_castsi256_si128(self.0))))
    }

    #[inline(always)]
    fn first(self) -> i32 {
        avx2!(_mm256_cvtsi256_si32(self.0))
    }

    #[inline(always)]
    fn sum(self) -> i32 {
        self.suffix_sums().first()
    }

    #[inline(always)]
    fn unzip(self, other: Self, round: u32) -> [Self; 2] {
        avx2!({
            let (a, b) = (_mm256_castsi256_ps(self.0), _mm256_castsi256_ps(other.0));
            let [even, odd] = match round {
                0 | 1 => [_mm256_shuffle_ps::<0x88>(a, b), _mm256_shuffle_ps::<0xdd>(a, b)],
                _ => [_mm256_permute2f128_ps::<0x20>(a, b), _mm256_permute2f128_ps::<0x31>(a, b)],
            };
            [Self(_mm256_castps_si256(even)), Self(_mm256_castps_si256(odd))]
        })
    }
}

arithmetic!(F32x8, |a, b|
    Add::add => F32x8(avx2!(_mm256_add_ps(a.0, b.0))),
    Mul::mul => F32x8(avx2!(_mm256_mul_ps(a.0, b.0))),
);

impl Floats for F32x8 {
    type Words = I32x8;

    #[inline(always)]
    fn from_words(words: I32x8) -> Self {
        Self(avx2!(_mm256_cvtepi32_ps(words.0)))
    }

    #[inline(always)]
    fn round(self) -> I32x8 {
        I32x8(avx2!(_mm256_cvtps_epi32(self.0)))
    }

    #[inline(always)]
    fn to_bits(self) -> I32x8 {
        I32x8(avx2!(_mm256_castps_si256(self.0)))
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        Self(avx2!(_mm256_fmadd_ps(self.0, factor.0, addend.0)))
    }

    #[inline(always)]
    fn sum(self) -> f32 {
        avx2!({
            let fours = _mm_add_ps(_mm256_castps256_ps128(self.0), _mm256_extractf128_ps::<1>(self.0));
            let twos = _mm_add_ps(fours, _mm_movehl_ps(fours, fours));
            _mm_cvtss_f32(_mm_add_ss(twos, _mm_movehdup_ps(twos)))
        })
    }

    #[inline(always)]
    fn store_partial(self, out: &mut [Slot<f32>]) {
        // SAFETY: the CPU has AVX2, and both stores stay inside the slice.
        unsafe {
            match out.len() {
                8.. => _mm256_storeu_ps(out.as_mut_ptr().cast(), self.0),
                len => _mm256_maskstore_ps(out.as_mut_ptr().cast(), first_words(len), self.0),
            }
        }
    }
}
