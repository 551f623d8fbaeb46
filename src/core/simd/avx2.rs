//! The AVX2 back end: a block is two registers.

use core::arch::x86_64::*;
use std::arch::is_x86_feature_detected as has;

use super::vector::{Block, LANES, ROUNDER, Simd, arithmetic};

#[derive(Clone, Copy)]
pub(crate) struct Avx2(());

impl Avx2 {
    pub(super) fn detect() -> Option<Self> {
        (has!("avx2") && has!("fma") && has!("popcnt")).then_some(Self(()))
    }

    #[inline(always)]
    pub(crate) fn run<R>(self, work: impl FnOnce(Self) -> R) -> R {
        #[target_feature(enable = "avx2,fma,popcnt")]
        fn with_avx2<R>(work: impl FnOnce(Avx2) -> R) -> R {
            work(Avx2(()))
        }
        // SAFETY: `detect` found these features.
        unsafe { with_avx2(work) }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct YmmPair([__m256d; 2]);

/// Calls intrinsics that touch only registers.
macro_rules! avx2 {
    ($code:expr) => {
        // SAFETY: every `Avx2` and `YmmPair` comes from `detect`, so the CPU has these instructions.
        unsafe { $code }
    };
}

/// A block whose half `$h` is `$value`.
macro_rules! halves {
    (|$h:ident| $value:expr) => {
        YmmPair(avx2!([
            {
                let $h = 0;
                $value
            },
            {
                let $h = 1;
                $value
            }
        ]))
    };
}

mod words;

/// For each mask of four lanes, the 32-bit shuffle that moves those lanes to the front.
static TO_FRONT: [[i32; 8]; 16] = {
    let mut table = [[0; 8]; 16];
    let mut mask = 0;
    while mask < 16 {
        let (mut lane, mut kept) = (0, 0);
        while lane < 4 {
            table[mask][2 * kept] = 2 * lane;
            table[mask][2 * kept + 1] = 2 * lane + 1;
            kept += mask >> lane & 1;
            lane += 1;
        }
        mask += 1;
    }
    table
};

impl Simd for Avx2 {
    type Block = YmmPair;

    #[inline(always)]
    fn load(self, values: &[f64; LANES]) -> YmmPair {
        // SAFETY: the CPU has AVX2, and the array holds two registers' worth.
        YmmPair(unsafe { [_mm256_loadu_pd(values.as_ptr()), _mm256_loadu_pd(values.as_ptr().add(4))] })
    }

    #[inline(always)]
    fn splat(self, value: f64) -> YmmPair {
        YmmPair([avx2!(_mm256_set1_pd(value)); 2])
    }

    #[inline(always)]
    unsafe fn stream_line(self, from: *const u8, to: *mut u8) {
        for half in [0, 32] {
            // SAFETY: the CPU has AVX2, and the caller vouches for the pointers.
            unsafe { _mm256_stream_si256(to.add(half).cast(), _mm256_loadu_si256(from.add(half).cast())) }
        }
    }
}

arithmetic!(YmmPair, |a, b|
    Add::add => halves!(|h| _mm256_add_pd(a.0[h], b.0[h])),
    Sub::sub => halves!(|h| _mm256_sub_pd(a.0[h], b.0[h])),
    Mul::mul => halves!(|h| _mm256_mul_pd(a.0[h], b.0[h])),
);

impl Block for YmmPair {
    #[inline(always)]
    fn to_array(self) -> [f64; LANES] {
        // SAFETY: the two registers are eight `f64`.
        unsafe { core::mem::transmute(self.0) }
    }

    #[inline(always)]
    fn slide<const BY: i32>(self, next: Self) -> Self {
        let by_four = Self([self.0[1], next.0[0]]);
        let by_two = halves!(|h| _mm256_permute2f128_pd::<0x21>(self.0[h], by_four.0[h]));
        match BY {
            1 => halves!(|h| _mm256_shuffle_pd::<0b0101>(self.0[h], by_two.0[h])),
            2 => by_two,
            _ => by_four,
        }
    }

    #[inline(always)]
    fn split(self) -> (Self, Self) {
        let rounder = Avx2(()).splat(ROUNDER);
        let whole = (self + rounder) - rounder;
        (whole, self - whole)
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        halves!(|h| _mm256_fmadd_pd(self.0[h], factor.0[h], addend.0[h]))
    }

    #[inline(always)]
    fn mul_unless_tiny(self, factor: Self) -> Self {
        // A value reaches `TINY` exactly when one of the top two bits of its exponent is set. `sign` then
        // keeps both of its 32-bit words, and otherwise clears them.
        let kept = halves!(|h| {
            let bits = _mm256_castpd_si256(self.0[h]);
            let top = _mm256_and_si256(_mm256_shuffle_epi32::<0b1111_0101>(bits), _mm256_set1_epi32(3 << 29));
            _mm256_castsi256_pd(_mm256_sign_epi32(bits, top))
        });
        kept * factor
    }

    #[inline(always)]
    fn max_size(self, other: Self) -> Self {
        halves!(|h| _mm256_max_pd(self.0[h], _mm256_andnot_pd(_mm256_set1_pd(-0.0), other.0[h])))
    }

    #[inline(always)]
    fn add_where_ge(self, addend: Self, a: Self, b: Self) -> Self {
        self + halves!(|h| _mm256_and_pd(addend.0[h], _mm256_cmp_pd::<_CMP_GE_OQ>(a.0[h], b.0[h])))
    }

    #[inline(always)]
    fn ge_mask(self, bound: Self) -> u8 {
        let ge = halves!(|h| _mm256_cmp_pd::<_CMP_GE_OQ>(self.0[h], bound.0[h]));
        avx2!(_mm256_movemask_pd(ge.0[0]) | _mm256_movemask_pd(ge.0[1]) << 4) as u8
    }

    #[inline(always)]
    fn compress_ge(self, bound: Self, kept: &mut [f64; LANES]) -> usize {
        let mut count = 0;
        for h in 0..2 {
            // SAFETY: the CPU has AVX2, a mask has four bits, and the store starts at most four lanes in.
            unsafe {
                let mask = _mm256_movemask_pd(_mm256_cmp_pd::<_CMP_GE_OQ>(self.0[h], bound.0[h])) as usize;
                let order = _mm256_loadu_si256(TO_FRONT[mask % 16].as_ptr().cast());
                let front = _mm256_permutevar8x32_ps(_mm256_castpd_ps(self.0[h]), order);
                _mm256_storeu_pd(kept.as_mut_ptr().add(count), _mm256_castps_pd(front));
                count += mask.count_ones() as usize;
            }
        }
        count
    }
}
