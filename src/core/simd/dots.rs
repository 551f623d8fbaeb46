//! A small matrix product of bytes, for CPUs that can multiply and add four bytes in each lane at once.

use super::{Backend, Cpu};

/// The shape of the product: each of `ROWS` byte strings is multiplied by `COLUMNS` strings, one in each 32-bit lane of
/// a cache line.
pub(crate) const COLUMNS: usize = 16;
pub(crate) const ROWS: usize = 8;

/// A cache line with the next four bytes of each column.
pub(crate) type Step = [u8; 4 * COLUMNS];

/// Whether dot products are so much cheaper than wrapped distances that a separate pass for them pays off.
pub(crate) fn are_cheap(cpu: Cpu) -> bool {
    cpu.backend() >= Backend::Avx2
}

/// Returns a mask for each row, with a bit for each column: whether their dot product, plus the column's value in
/// `starts`, is above the row's value in `floors`.
///
/// All bytes are below 128. `rows` holds the rows one after another, each with four bytes for every item of `columns`.
/// If dot products are not [cheap](are_cheap), none is computed and every bit is set.
#[cfg_attr(not(all(target_arch = "x86_64", target_feature = "sse2")), allow(unused_variables))]
pub(crate) fn above(
    cpu: Cpu,
    columns: &[Step],
    starts: &[i32; COLUMNS],
    rows: &[[u8; 4]],
    floors: &[i32; ROWS],
) -> [u16; ROWS] {
    match cpu {
        #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
        Cpu::Avx2(simd) => simd.run(
            #[inline(always)]
            |simd| x86::above(simd, columns, starts, rows, floors),
        ),
        #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
        Cpu::Avx512(simd) => match simd.with_vnni() {
            Some(simd) => simd.run(
                #[inline(always)]
                |simd| x86::above(simd, columns, starts, rows, floors),
            ),
            None => simd.run(
                #[inline(always)]
                |simd| x86::above(simd, columns, starts, rows, floors),
            ),
        },
        _ => [u16::MAX; ROWS],
    }
}

#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
mod x86 {
    use core::arch::x86_64::*;

    use super::{COLUMNS, ROWS, Step};
    use crate::simd::avx2::Avx2;
    use crate::simd::avx512::Avx512;
    use crate::simd::bytes::Bytes;

    pub(super) trait Dots: Bytes {
        /// Adds to each lane of `sums` the products of its four bytes in `columns` with `row`.
        fn add_products(self, sums: Self::Register, columns: Self::Register, row: [u8; 4]) -> Self::Register;

        /// One bit for each lane: whether its sum is above `floor`.
        fn are_above(self, sums: Self::Register, floor: i32) -> u16;
    }

    #[inline(always)]
    pub(super) fn above<D: Dots>(
        simd: D,
        columns: &[Step],
        starts: &[i32; COLUMNS],
        rows: &[[u8; 4]],
        floors: &[i32; ROWS],
    ) -> [u16; ROWS] {
        let rows: [_; ROWS] = core::array::from_fn(|row| &rows[row * columns.len()..][..columns.len()]);
        let (starts, mut bits) = (core::array::from_fn(|at| starts[at / 4].to_le_bytes()[at % 4]), [0; ROWS]);
        for part in 0..D::PARTS {
            let mut sums = [simd.part(&starts, part); ROWS];
            for (at, step) in columns.iter().enumerate() {
                let step = simd.part(step, part);
                for (sums, row) in sums.iter_mut().zip(rows) {
                    *sums = simd.add_products(*sums, step, row[at]);
                }
            }
            for ((bits, sums), &floor) in bits.iter_mut().zip(sums).zip(floors) {
                *bits |= simd.are_above(sums, floor) << (part * COLUMNS / D::PARTS);
            }
        }
        bits
    }

    impl Dots for Avx2 {
        #[inline(always)]
        fn add_products(self, sums: __m256i, columns: __m256i, row: [u8; 4]) -> __m256i {
            // SAFETY: the CPU has AVX2.
            unsafe {
                let pairs = _mm256_maddubs_epi16(columns, _mm256_set1_epi32(i32::from_le_bytes(row)));
                _mm256_add_epi32(sums, _mm256_madd_epi16(pairs, _mm256_set1_epi16(1)))
            }
        }

        #[inline(always)]
        fn are_above(self, sums: __m256i, floor: i32) -> u16 {
            // SAFETY: the CPU has AVX2.
            unsafe {
                _mm256_movemask_ps(_mm256_castsi256_ps(_mm256_cmpgt_epi32(sums, _mm256_set1_epi32(floor))))
                    as u16
            }
        }
    }

    impl<const VNNI: bool> Dots for Avx512<VNNI> {
        #[inline(always)]
        fn add_products(self, sums: __m512i, columns: __m512i, row: [u8; 4]) -> __m512i {
            // SAFETY: the CPU has AVX-512, and VNNI if the type says so.
            unsafe {
                let row = _mm512_set1_epi32(i32::from_le_bytes(row));
                if VNNI {
                    return _mm512_dpbusd_epi32(sums, columns, row);
                }
                _mm512_add_epi32(
                    sums,
                    _mm512_madd_epi16(_mm512_maddubs_epi16(columns, row), _mm512_set1_epi16(1)),
                )
            }
        }

        #[inline(always)]
        fn are_above(self, sums: __m512i, floor: i32) -> u16 {
            // SAFETY: the CPU has AVX-512.
            unsafe { _mm512_cmpgt_epi32_mask(sums, _mm512_set1_epi32(floor)) }
        }
    }
}
