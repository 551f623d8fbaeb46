//! Eight words in a register. The even pairs are in its lower half and the odd ones in its upper, so that no word
//! has to cross between the halves on its way from or to `f64`.

use core::arch::x86_64::*;

use super::{Avx2, Pair};
use crate::os::slots::Slot;
use crate::simd::vector::{Simd, arithmetic};
use crate::simd::words::{Integers, Words};

#[derive(Clone, Copy)]
pub(crate) struct Eight(__m256i);

/// For each mask of eight lanes, the lanes that it names.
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

impl Eight {
    #[inline(always)]
    fn bits_of(values: __m256d) -> Self {
        Self(avx2!(_mm256_castpd_si256(values)))
    }

    /// The sign of each lane, as one bit.
    #[inline(always)]
    fn signs(self) -> u8 {
        avx2!(_mm256_movemask_ps(_mm256_castsi256_ps(self.0))) as u8
    }

    /// Undoes the first round of [`unzip`](Words::unzip).
    #[inline(always)]
    fn zip(self, other: Self) -> [Self; 2] {
        avx2!([Self(_mm256_unpacklo_epi32(self.0, other.0)), Self(_mm256_unpackhi_epi32(self.0, other.0))])
    }

    #[inline(always)]
    fn with_high_words(self, high: Self) -> Pair {
        let [a, b] = self.zip(high);
        Pair(avx2!([_mm256_castsi256_pd(a.0), _mm256_castsi256_pd(b.0)]))
    }
}

impl Integers for Avx2 {
    type Words = Eight;
    type Span = [Pair; 2];
    const WORDS: usize = 8;

    #[inline(always)]
    fn apart<R>(self, work: impl FnOnce() -> R) -> R {
        self.run(
            #[inline(always)]
            |_| work(),
        )
    }

    #[inline(always)]
    fn zero_span(self) -> [Pair; 2] {
        [self.splat(0.0); 2]
    }

    #[inline(always)]
    fn word(self, value: i32) -> Eight {
        Eight(avx2!(_mm256_set1_epi32(value)))
    }

    #[inline(always)]
    fn load_words(self, values: &[i32]) -> Eight {
        // SAFETY: the CPU has AVX2, and the slice is a register long.
        Eight(unsafe { _mm256_loadu_si256(values[..8].as_ptr().cast()) })
    }

    #[inline(always)]
    fn pair_ends(self) -> Eight {
        self.load_words(&[2, 6, 10, 14, 4, 8, 12, 16])
    }

    #[inline(always)]
    fn low_words(self, [Pair([a, b]), Pair([c, d])]: [Pair; 2]) -> [Eight; 2] {
        let [ab, _] = Eight::bits_of(a).unzip(Eight::bits_of(b), 0);
        let [cd, _] = Eight::bits_of(c).unzip(Eight::bits_of(d), 0);
        ab.unzip(cd, 1)
    }

    #[inline(always)]
    fn with_high_word(self, [firsts, seconds]: [Eight; 2], high: i32) -> [Pair; 2] {
        let [ab, cd] = firsts.zip(seconds);
        [ab.with_high_words(self.word(high)), cd.with_high_words(self.word(high))]
    }

    #[inline(always)]
    fn set_pairs(self, [firsts, seconds]: [Eight; 2], out: &mut [Slot<i32>]) {
        for (words, out) in firsts.zip(seconds).into_iter().zip(out.chunks_mut(8)) {
            // SAFETY: the CPU has AVX2, and both stores keep to the slice.
            unsafe {
                let (words, to) = (_mm256_permute4x64_epi64::<0xd8>(words.0), out.as_mut_ptr());
                match out.len() {
                    8 => _mm256_storeu_si256(to.cast(), words),
                    len => _mm256_maskstore_epi32(to.cast(), first_words(len), words),
                }
            }
        }
    }

    #[inline(always)]
    fn less_one_times(self, value: Pair, factor: Pair) -> Pair {
        halves!(|h| _mm256_fmsub_pd(value.0[h], factor.0[h], factor.0[h]))
    }

    #[inline(always)]
    fn load_doubles(self, values: &[f64]) -> Pair {
        let (from, masks) = (values.as_ptr(), first_doubles(values.len()));
        // SAFETY: the CPU has AVX2, and the mask keeps to the slice.
        Pair(unsafe {
            [_mm256_maskload_pd(from, masks[0]), _mm256_maskload_pd(from.wrapping_add(4), masks[1])]
        })
    }

    #[inline(always)]
    fn load_floats(self, values: &[f32]) -> Pair {
        // SAFETY: the CPU has AVX2, and the mask keeps to the slice.
        unsafe {
            let floats = _mm256_maskload_ps(values.as_ptr(), first_words(values.len()));
            Pair([
                _mm256_cvtps_pd(_mm256_castps256_ps128(floats)),
                _mm256_cvtps_pd(_mm256_extractf128_ps::<1>(floats)),
            ])
        }
    }

    #[inline(always)]
    fn set_doubles(self, block: Pair, out: &mut [Slot<f64>]) {
        let (to, masks) = (out.as_mut_ptr().cast::<f64>(), first_doubles(out.len()));
        // SAFETY: the CPU has AVX2, and the mask keeps to the slice.
        unsafe {
            _mm256_maskstore_pd(to, masks[0], block.0[0]);
            _mm256_maskstore_pd(to.wrapping_add(4), masks[1], block.0[1]);
        }
    }

    #[inline(always)]
    fn set_floats(self, block: Pair, out: &mut [Slot<f32>]) {
        // SAFETY: the CPU has AVX2, and the mask keeps to the slice.
        unsafe {
            let floats = _mm256_set_m128(_mm256_cvtpd_ps(block.0[1]), _mm256_cvtpd_ps(block.0[0]));
            _mm256_maskstore_ps(out.as_mut_ptr().cast(), first_words(out.len()), floats);
        }
    }
}

arithmetic!(Eight, |a, b|
    Add::add => Eight(avx2!(_mm256_add_epi32(a.0, b.0))),
    Sub::sub => Eight(avx2!(_mm256_sub_epi32(a.0, b.0))),
    Mul::mul => Eight(avx2!(_mm256_mullo_epi32(a.0, b.0))),
    BitXor::bitxor => Eight(avx2!(_mm256_xor_si256(a.0, b.0))),
);

impl Words for Eight {
    #[inline(always)]
    fn store(self, out: &mut [i32]) {
        // SAFETY: the CPU has AVX2, and the slice is a register long.
        unsafe { _mm256_storeu_si256(out[..8].as_mut_ptr().cast(), self.0) }
    }

    #[inline(always)]
    fn shifted(self, by: u8) -> Self {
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
    fn keep_above(self, floor: Self, kept: &mut [i32]) -> usize {
        let mask = usize::from(Self(avx2!(_mm256_cmpgt_epi32(self.0, floor.0))).signs());
        let lanes = avx2!(_mm256_cvtepu8_epi32(_mm_cvtsi64_si128(i64::from_le_bytes(LANES_OF[mask]))));
        Self(avx2!(_mm256_permutevar8x32_epi32(self.0, lanes))).store(kept);
        mask.count_ones() as usize
    }

    #[inline(always)]
    fn suffix_sums(self) -> Self {
        avx2!({
            // Both halves sum the couples of an even and an odd pair. The odd pairs then give the even one back.
            let swapped = _mm256_permute4x64_epi64::<0x4e>(self.0);
            let twos = self + Self(swapped);
            let fours = twos + Self(_mm256_bsrli_epi128::<4>(twos.0));
            let eights = fours + Self(_mm256_bsrli_epi128::<8>(fours.0));
            eights - Self(_mm256_blend_epi32::<0x0f>(swapped, _mm256_setzero_si256()))
        })
    }

    #[inline(always)]
    fn spread_first(self) -> Self {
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
