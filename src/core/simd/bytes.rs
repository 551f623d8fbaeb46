//! Squared distances between strings of bytes, where each difference wraps. A search's first pass needs nothing else.

type ByteLine = [u8; 64];

/// The number of strings that a probe is compared with at once.
pub(crate) const GROUP: usize = 4;
/// The most cache lines in a string. It keeps the sum of the squared differences within 2^30.
pub(crate) const MAX_LINES: usize = 1024;

/// The byte operations that a back end supplies. A value of the type is proof that the CPU has them.
pub(crate) trait Bytes: Copy {
    type Register: Copy;
    type Sums: Copy;
    /// The number of registers in a cache line.
    const PARTS: usize = size_of::<ByteLine>() / size_of::<Self::Register>();

    fn part(self, line: &ByteLine, part: usize) -> Self::Register;

    /// Splits each byte into its high and its low nibble, and returns each as the high nibble of a byte.
    fn unpack(self, packed: Self::Register) -> [Self::Register; 2];

    fn no_sums(self) -> Self::Sums;

    /// Adds the squares of `a − b`, wrapped to −128..=127. It may add less for a difference of −128.
    fn add_squared_gaps(self, sums: Self::Sums, a: Self::Register, b: Self::Register) -> Self::Sums;

    fn totals(self, sums: [Self::Sums; GROUP]) -> [i32; GROUP];
}

/// For each string of `group`, returns a lower bound on its squared wrapped distance from `probe`. Each string is at
/// least as long as `probe`.
#[inline(always)]
pub(crate) fn squared_distances<B: Bytes>(
    simd: B,
    probe: &[ByteLine],
    group: [&[ByteLine]; GROUP],
) -> [i32; GROUP] {
    let (mut sums, [a, b, c, d]) = ([simd.no_sums(); GROUP], group);
    for (probe, ((a, b), (c, d))) in probe.iter().zip(a.iter().zip(b).zip(c.iter().zip(d))) {
        for part in 0..B::PARTS {
            let probe = simd.part(probe, part);
            for (sums, line) in sums.iter_mut().zip([a, b, c, d]) {
                *sums = simd.add_squared_gaps(*sums, probe, simd.part(line, part));
            }
        }
    }
    simd.totals(sums)
}

/// The same for strings of packed nibbles. Each of their lines stands for two lines of the probe: the first in its high
/// nibbles, and the second in its low ones.
#[inline(always)]
pub(crate) fn squared_distances_to_packed<B: Bytes>(
    simd: B,
    probe: &[[ByteLine; 2]],
    group: &[[ByteLine; GROUP]],
    mut each_step: impl FnMut(),
) -> [i32; GROUP] {
    let mut sums = [simd.no_sums(); GROUP];
    for ([first, second], lines) in probe.iter().zip(group) {
        each_step();
        for part in 0..B::PARTS {
            let (first, second) = (simd.part(first, part), simd.part(second, part));
            for (sums, line) in sums.iter_mut().zip(lines) {
                let [high, low] = simd.unpack(simd.part(line, part));
                *sums = simd.add_squared_gaps(simd.add_squared_gaps(*sums, first, high), second, low);
            }
        }
    }
    simd.totals(sums)
}

impl Bytes for super::scalar::Scalar {
    type Register = ByteLine;
    type Sums = i32;

    #[inline(always)]
    fn part(self, line: &ByteLine, _: usize) -> ByteLine {
        *line
    }

    #[inline(always)]
    fn unpack(self, packed: ByteLine) -> [ByteLine; 2] {
        [core::array::from_fn(|i| packed[i] & 0xf0), core::array::from_fn(|i| packed[i] << 4)]
    }

    #[inline(always)]
    fn no_sums(self) -> i32 {
        0
    }

    #[inline(always)]
    fn add_squared_gaps(self, sums: i32, a: ByteLine, b: ByteLine) -> i32 {
        a.iter().zip(b).fold(sums, |sum, (a, b)| sum.wrapping_add(i32::from(a.wrapping_sub(b) as i8).pow(2)))
    }

    #[inline(always)]
    fn totals(self, sums: [i32; GROUP]) -> [i32; GROUP] {
        sums
    }
}

/// Both back ends multiply an unsigned byte by a signed one, so a difference of −128 squares to −16,384. The sum is
/// then too small, which a lower bound allows.
#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
mod x86 {
    use core::arch::x86_64::*;

    use super::{ByteLine, Bytes, GROUP};
    use crate::simd::avx2::Avx2;
    use crate::simd::avx512::Avx512;

    /// # Safety
    /// The CPU has AVX2.
    #[inline(always)]
    unsafe fn add_halves(values: __m256i) -> [i32; GROUP] {
        // SAFETY: the caller's promise. The sum is four `i32`.
        unsafe {
            core::mem::transmute(_mm_add_epi32(
                _mm256_castsi256_si128(values),
                _mm256_extracti128_si256::<1>(values),
            ))
        }
    }

    impl Bytes for Avx2 {
        type Register = __m256i;
        type Sums = __m256i;

        #[inline(always)]
        fn part(self, line: &ByteLine, part: usize) -> __m256i {
            // SAFETY: the CPU has AVX2, and the slice is a register long.
            unsafe { _mm256_loadu_si256(line[32 * part..][..32].as_ptr().cast()) }
        }

        #[inline(always)]
        fn unpack(self, packed: __m256i) -> [__m256i; 2] {
            // SAFETY: the CPU has AVX2.
            unsafe {
                let high = _mm256_set1_epi8(-16);
                [_mm256_and_si256(packed, high), _mm256_and_si256(_mm256_slli_epi16::<4>(packed), high)]
            }
        }

        #[inline(always)]
        fn no_sums(self) -> __m256i {
            // SAFETY: the CPU has AVX2.
            unsafe { _mm256_setzero_si256() }
        }

        #[inline(always)]
        fn add_squared_gaps(self, sums: __m256i, a: __m256i, b: __m256i) -> __m256i {
            // SAFETY: the CPU has AVX2.
            unsafe {
                let size = _mm256_abs_epi8(_mm256_sub_epi8(a, b));
                _mm256_add_epi32(
                    sums,
                    _mm256_madd_epi16(_mm256_maddubs_epi16(size, size), _mm256_set1_epi16(1)),
                )
            }
        }

        #[inline(always)]
        fn totals(self, [a, b, c, d]: [__m256i; GROUP]) -> [i32; GROUP] {
            // SAFETY: the CPU has AVX2.
            unsafe { add_halves(_mm256_hadd_epi32(_mm256_hadd_epi32(a, b), _mm256_hadd_epi32(c, d))) }
        }
    }

    impl<const VNNI: bool> Bytes for Avx512<VNNI> {
        type Register = __m512i;
        type Sums = __m512i;

        #[inline(always)]
        fn part(self, line: &ByteLine, _: usize) -> __m512i {
            // SAFETY: the CPU has AVX-512, and a line is a register long.
            unsafe { _mm512_loadu_si512(line.as_ptr().cast()) }
        }

        #[inline(always)]
        fn unpack(self, packed: __m512i) -> [__m512i; 2] {
            // SAFETY: the CPU has AVX-512.
            unsafe {
                let high = _mm512_set1_epi8(-16);
                [_mm512_and_si512(packed, high), _mm512_and_si512(_mm512_slli_epi16::<4>(packed), high)]
            }
        }

        #[inline(always)]
        fn no_sums(self) -> __m512i {
            // SAFETY: the CPU has AVX-512.
            unsafe { _mm512_setzero_si512() }
        }

        #[inline(always)]
        fn add_squared_gaps(self, sums: __m512i, a: __m512i, b: __m512i) -> __m512i {
            // SAFETY: the CPU has AVX-512, and VNNI if the type says so.
            unsafe {
                let size = _mm512_abs_epi8(_mm512_sub_epi8(a, b));
                if VNNI {
                    return _mm512_dpbusd_epi32(sums, size, size);
                }
                _mm512_add_epi32(
                    sums,
                    _mm512_madd_epi16(_mm512_maddubs_epi16(size, size), _mm512_set1_epi16(1)),
                )
            }
        }

        #[inline(always)]
        fn totals(self, [a, b, c, d]: [__m512i; GROUP]) -> [i32; GROUP] {
            // SAFETY: the CPU has AVX-512, and so AVX2.
            unsafe {
                // Interleaving leaves each quarter of one register with a part of all four sums.
                let ab = _mm512_add_epi32(_mm512_unpacklo_epi32(a, b), _mm512_unpackhi_epi32(a, b));
                let cd = _mm512_add_epi32(_mm512_unpacklo_epi32(c, d), _mm512_unpackhi_epi32(c, d));
                let all = _mm512_add_epi32(_mm512_unpacklo_epi64(ab, cd), _mm512_unpackhi_epi64(ab, cd));
                add_halves(_mm256_add_epi32(_mm512_castsi512_si256(all), _mm512_extracti64x4_epi64::<1>(all)))
            }
        }
    }
}

#[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"))]
mod arm {
    use core::arch::aarch64::*;

    use super::{ByteLine, Bytes, GROUP};

    impl Bytes for crate::simd::neon::Neon {
        type Register = int8x16_t;
        type Sums = [int32x4_t; 2];

        #[inline(always)]
        fn part(self, line: &ByteLine, part: usize) -> int8x16_t {
            // SAFETY: the target has NEON, and the slice is a register long.
            unsafe { vld1q_s8(line[16 * part..][..16].as_ptr().cast()) }
        }

        #[inline(always)]
        fn unpack(self, packed: int8x16_t) -> [int8x16_t; 2] {
            // SAFETY: the target has NEON.
            unsafe { [vandq_s8(packed, vdupq_n_s8(-16)), vshlq_n_s8::<4>(packed)] }
        }

        #[inline(always)]
        fn no_sums(self) -> Self::Sums {
            // SAFETY: the target has NEON.
            [unsafe { vdupq_n_s32(0) }; 2]
        }

        #[inline(always)]
        fn add_squared_gaps(self, [low, high]: Self::Sums, a: int8x16_t, b: int8x16_t) -> Self::Sums {
            // SAFETY: the target has NEON.
            unsafe {
                let gap = vsubq_s8(a, b);
                [
                    vpadalq_s16(low, vmull_s8(vget_low_s8(gap), vget_low_s8(gap))),
                    vpadalq_s16(high, vmull_high_s8(gap, gap)),
                ]
            }
        }

        #[inline(always)]
        fn totals(self, sums: [Self::Sums; GROUP]) -> [i32; GROUP] {
            // SAFETY: the target has NEON.
            sums.map(|[low, high]| unsafe { vaddvq_s32(vaddq_s32(low, high)) })
        }
    }
}
