//! AVX-512's 32-bit vectors, with sixteen lanes. The pairs are in their natural order.

use core::arch::asm;
use core::arch::x86_64::*;
use core::mem::transmute;

use super::{Avx512, Zmm};
use crate::os::slots::Slot;
use crate::simd::vector::{Simd, arithmetic};
use crate::simd::words::{Floats, Integers, Words};

#[derive(Clone, Copy)]
pub(crate) struct I32x16(__m512i);

#[derive(Clone, Copy)]
pub(crate) struct F32x16(__m512);

/// A constant register whose lane `$i` is `$value`.
macro_rules! table {
    (|$i:ident| $value:expr) => {
        const {
            let (mut lanes, mut $i) = ([0i32; 16], 0);
            while $i < 16 {
                lanes[$i as usize] = $value;
                $i += 1;
            }
            // SAFETY: a register is sixteen `i32`.
            unsafe { transmute::<[i32; 16], __m512i>(lanes) }
        }
    };
}

/// Keeps the odd lanes of `places`, and replaces each even lane by the lane of `a` or `b` that it indexes. This is
/// assembly because the compiler turns the intrinsic into two instructions.
#[inline]
#[target_feature(enable = "avx512f")]
fn fill_even_lanes(mut places: __m512i, a: __m512i, b: __m512i) -> __m512i {
    // SAFETY: one AVX-512 F instruction, on registers only.
    unsafe {
        asm!("vpermi2d {} {{{}}}, {}, {}", inout(zmm_reg) places, in(kreg) 0x5555u16, in(zmm_reg) a, in(zmm_reg) b,
            options(pure, nomem, nostack, preserves_flags));
    }
    places
}

/// Adds 1 to the lanes of `mask`. This is assembly for the same reason.
#[inline]
#[target_feature(enable = "avx512f")]
fn count_where(mut counts: __m512i, mask: u16) -> __m512i {
    // SAFETY: one AVX-512 F instruction, on registers only.
    unsafe {
        asm!("vpaddd {0} {{{1}}}, {0}, {2}", inout(zmm_reg) counts, in(kreg) mask, in(zmm_reg) _mm512_set1_epi32(1),
            options(pure, nomem, nostack, preserves_flags));
    }
    counts
}

/// Picks each lane from the 32 lanes of two registers.
#[inline(always)]
fn permute([a, b]: [I32x16; 2], indices: __m512i) -> I32x16 {
    I32x16(avx512!(_mm512_permutex2var_epi32(a.0, indices, b.0)))
}

/// The quad that lane `i` holds, which is also the lane that holds quad `i`.
const fn transposed(i: i32) -> i32 {
    i % 4 * 4 + i / 4
}

/// The mask of the first `len` lanes, of `lanes` in all.
#[inline(always)]
fn first_lanes(len: usize, lanes: usize) -> u64 {
    (1 << len.min(lanes)) - 1
}

impl Integers for Avx512<false> {
    type Words = I32x16;
    type Floats = F32x16;
    type Span = [Zmm; 4];
    const WORDS: usize = 16;

    #[inline(always)]
    fn outlined<R>(self, work: impl FnOnce() -> R) -> R {
        self.run(
            #[inline(always)]
            |_| work(),
        )
    }

    #[inline(always)]
    fn zero_span(self) -> [Zmm; 4] {
        [self.splat(0.0); 4]
    }

    #[inline(always)]
    fn splat_word(self, value: i32) -> I32x16 {
        I32x16(avx512!(_mm512_set1_epi32(value)))
    }

    #[inline(always)]
    fn load_words(self, values: &[i32]) -> I32x16 {
        // SAFETY: the CPU has AVX-512, and the slice is a register long.
        I32x16(unsafe { _mm512_loadu_si512(values[..16].as_ptr().cast()) })
    }

    #[inline(always)]
    fn pair_ends(self) -> I32x16 {
        I32x16(table!(|i| 2 * i + 2))
    }

    #[inline(always)]
    fn quad_ends(self) -> I32x16 {
        I32x16(table!(|i| 4 * transposed(i) + 4))
    }

    #[inline(always)]
    fn low_words(self, [a, b, c, d]: [Zmm; 4]) -> [I32x16; 2] {
        let firsts_then_seconds = table!(|i| 4 * (i % 8) + 2 * (i / 8));
        avx512!({
            let ab = _mm512_permutex2var_epi32(
                _mm512_castpd_si512(a.0),
                firsts_then_seconds,
                _mm512_castpd_si512(b.0),
            );
            let cd = _mm512_permutex2var_epi32(
                _mm512_castpd_si512(c.0),
                firsts_then_seconds,
                _mm512_castpd_si512(d.0),
            );
            [I32x16(_mm512_shuffle_i64x2::<0x44>(ab, cd)), I32x16(_mm512_shuffle_i64x2::<0xee>(ab, cd))]
        })
    }

    #[inline(always)]
    fn with_high_word(self, [firsts, seconds]: [I32x16; 2], high: i32) -> [Zmm; 4] {
        let (mut span, first_block) = (self.zero_span(), I32x16(table!(|i| i / 4 + 16 * (i / 2 % 2))));
        for (block, start) in span.iter_mut().zip([0, 4, 8, 12]) {
            block.0 = avx512!({
                let places = _mm512_mask_set1_epi32((first_block + self.splat_word(start)).0, 0xaaaa, high);
                _mm512_castsi512_pd(fill_even_lanes(places, firsts.0, seconds.0))
            });
        }
        span
    }

    #[inline(always)]
    fn interleave(self, pairs: [I32x16; 2]) -> [I32x16; 2] {
        let (early, late) = (table!(|i| i / 2 + 16 * (i % 2)), table!(|i| 8 + i / 2 + 16 * (i % 2)));
        [permute(pairs, early), permute(pairs, late)]
    }

    #[inline(always)]
    fn splat_float(self, value: f32) -> F32x16 {
        F32x16(avx512!(_mm512_set1_ps(value)))
    }

    #[inline(always)]
    fn load_floats(self, values: &[f32]) -> F32x16 {
        // SAFETY: the CPU has AVX-512, and the mask covers only the slice.
        F32x16(unsafe { _mm512_maskz_loadu_ps(first_lanes(values.len(), 16) as u16, values.as_ptr()) })
    }

    #[inline(always)]
    fn sub_one_mul(self, value: Zmm, factor: Zmm) -> Zmm {
        Zmm(avx512!(_mm512_fmsub_pd(value.0, factor.0, factor.0)))
    }

    #[inline(always)]
    fn load_f64s(self, values: &[f64]) -> Zmm {
        // SAFETY: the CPU has AVX-512, and the mask covers only the slice.
        Zmm(unsafe { _mm512_maskz_loadu_pd(first_lanes(values.len(), 8) as u8, values.as_ptr()) })
    }

    #[inline(always)]
    fn load_f32s(self, values: &[f32]) -> Zmm {
        // SAFETY: the CPU has AVX-512, and the mask covers only the slice.
        Zmm(unsafe {
            _mm512_cvtps_pd(_mm256_maskz_loadu_ps(first_lanes(values.len(), 8) as u8, values.as_ptr()))
        })
    }

    #[inline(always)]
    fn store_f64s(self, block: Zmm, out: &mut [Slot<f64>]) {
        // SAFETY: the CPU has AVX-512, and the mask covers only the slice.
        unsafe { _mm512_mask_storeu_pd(out.as_mut_ptr().cast(), first_lanes(out.len(), 8) as u8, block.0) }
    }

    #[inline(always)]
    fn store_f32s(self, block: Zmm, out: &mut [Slot<f32>]) {
        let mask = first_lanes(out.len(), 8) as u8;
        // SAFETY: the CPU has AVX-512, and the mask covers only the slice.
        unsafe { _mm256_mask_storeu_ps(out.as_mut_ptr().cast(), mask, _mm512_cvtpd_ps(block.0)) }
    }
}

arithmetic!(I32x16, |a, b|
    Add::add => I32x16(avx512!(_mm512_add_epi32(a.0, b.0))),
    Sub::sub => I32x16(avx512!(_mm512_sub_epi32(a.0, b.0))),
    Mul::mul => I32x16(avx512!(_mm512_mullo_epi32(a.0, b.0))),
    BitOr::bitor => I32x16(avx512!(_mm512_or_si512(a.0, b.0))),
    BitXor::bitxor => I32x16(avx512!(_mm512_xor_si512(a.0, b.0))),
);

impl Words for I32x16 {
    #[inline(always)]
    fn store(self, out: &mut [i32]) {
        // SAFETY: the CPU has AVX-512, and the slice is a register long.
        unsafe { _mm512_storeu_si512(out[..16].as_mut_ptr().cast(), self.0) }
    }

    #[inline(always)]
    fn store_partial(self, out: &mut [Slot<i32>]) {
        // SAFETY: the CPU has AVX-512, and the mask covers only the slice.
        unsafe {
            _mm512_mask_storeu_epi32(out.as_mut_ptr().cast(), first_lanes(out.len(), 16) as u16, self.0)
        }
    }

    #[inline(always)]
    fn is_zero(self) -> bool {
        avx512!(_mm512_test_epi32_mask(self.0, self.0)) == 0
    }

    #[inline(always)]
    fn shift_left(self, by: u8) -> Self {
        Self(avx512!(_mm512_sll_epi32(self.0, _mm_cvtsi32_si128(by.into()))))
    }

    #[inline(always)]
    fn shift_right(self, by: u8) -> Self {
        Self(avx512!(_mm512_sra_epi32(self.0, _mm_cvtsi32_si128(by.into()))))
    }

    #[inline(always)]
    fn short_mul(self, factor: Self) -> Self {
        Self(avx512!(_mm512_madd_epi16(self.0, factor.0)))
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        Self(avx512!(_mm512_min_epi32(self.0, other.0)))
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        Self(avx512!(_mm512_max_epi32(self.0, other.0)))
    }

    #[inline(always)]
    fn count_above(self, a: Self, b: Self) -> Self {
        Self(avx512!(count_where(self.0, _mm512_cmpgt_epi32_mask(a.0, b.0))))
    }

    #[inline(always)]
    fn eq_mask(self, other: Self) -> u32 {
        avx512!(_mm512_cmpeq_epi32_mask(self.0, other.0)).into()
    }

    #[inline(always)]
    fn compress_above(self, floor: Self, kept: &mut [i32]) -> usize {
        let mask = avx512!(_mm512_cmpgt_epi32_mask(self.0, floor.0));
        Self(avx512!(_mm512_mask_compress_epi32(self.0, mask, self.0))).store(kept);
        usize::from(mask).count_ones() as usize
    }

    #[inline(always)]
    fn suffix_sums(self) -> Self {
        avx512!({
            let zero = _mm512_setzero_si512();
            let twos = self + Self(_mm512_alignr_epi32::<1>(zero, self.0));
            let fours = twos + Self(_mm512_alignr_epi32::<2>(zero, twos.0));
            let eights = fours + Self(_mm512_alignr_epi32::<4>(zero, fours.0));
            eights + Self(_mm512_alignr_epi32::<8>(zero, eights.0))
        })
    }

    #[inline(always)]
    fn quad_suffix_sums(self) -> Self {
        let (one_later, two_later) = (
            table!(|i| transposed((transposed(i) + 1) % 16)),
            table!(|i| transposed((transposed(i) + 2) % 16)),
        );
        avx512!({
            // The masks clear the lanes of the last quad, and of the last two.
            let twos = self + Self(_mm512_maskz_permutexvar_epi32(0x7fff, one_later, self.0));
            let fours = twos + Self(_mm512_maskz_permutexvar_epi32(0x77ff, two_later, twos.0));
            let eights = fours + Self(_mm512_bsrli_epi128::<4>(fours.0));
            eights + Self(_mm512_bsrli_epi128::<8>(eights.0))
        })
    }

    #[inline(always)]
    fn broadcast_first(self) -> Self {
        Self(avx512!(_mm512_broadcastd_epi32(_mm512_castsi512_si128(self.0))))
    }

    #[inline(always)]
    fn first(self) -> i32 {
        avx512!(_mm512_cvtsi512_si32(self.0))
    }

    #[inline(always)]
    fn sum(self) -> i32 {
        avx512!(_mm512_reduce_add_epi32(self.0))
    }

    #[inline(always)]
    fn unzip(self, other: Self, round: u32) -> [Self; 2] {
        avx512!({
            let (a, b) = (_mm512_castsi512_ps(self.0), _mm512_castsi512_ps(other.0));
            let [even, odd] = match round {
                0 | 1 => [_mm512_shuffle_ps::<0x88>(a, b), _mm512_shuffle_ps::<0xdd>(a, b)],
                _ => [_mm512_shuffle_f32x4::<0x88>(a, b), _mm512_shuffle_f32x4::<0xdd>(a, b)],
            };
            [Self(_mm512_castps_si512(even)), Self(_mm512_castps_si512(odd))]
        })
    }
}

arithmetic!(F32x16, |a, b|
    Add::add => F32x16(avx512!(_mm512_add_ps(a.0, b.0))),
    Mul::mul => F32x16(avx512!(_mm512_mul_ps(a.0, b.0))),
);

impl Floats for F32x16 {
    type Words = I32x16;

    #[inline(always)]
    fn from_words(words: I32x16) -> Self {
        Self(avx512!(_mm512_cvtepi32_ps(words.0)))
    }

    #[inline(always)]
    fn round(self) -> I32x16 {
        I32x16(avx512!(_mm512_cvtps_epi32(self.0)))
    }

    #[inline(always)]
    fn to_bits(self) -> I32x16 {
        I32x16(avx512!(_mm512_castps_si512(self.0)))
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        Self(avx512!(_mm512_fmadd_ps(self.0, factor.0, addend.0)))
    }

    #[inline(always)]
    fn sum(self) -> f32 {
        avx512!(_mm512_reduce_add_ps(self.0))
    }

    #[inline(always)]
    fn store_partial(self, out: &mut [Slot<f32>]) {
        // SAFETY: the CPU has AVX-512, and the mask covers only the slice.
        unsafe { _mm512_mask_storeu_ps(out.as_mut_ptr().cast(), first_lanes(out.len(), 16) as u16, self.0) }
    }
}
