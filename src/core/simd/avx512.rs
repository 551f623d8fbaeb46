//! The AVX-512 back end: a block is one register.

use core::arch::asm;
use core::arch::x86_64::*;
use std::arch::is_x86_feature_detected as has;

use super::vector::{Block, LANES, Simd, arithmetic};

#[derive(Clone, Copy)]
pub(crate) struct Avx512<const VNNI: bool>(());

impl Avx512<false> {
    pub(super) fn detect() -> Option<Self> {
        super::avx2::Avx2::detect()?;
        (has!("avx512f") && has!("avx512dq") && has!("avx512bw") && has!("avx512vl")).then_some(Self(()))
    }

    pub(crate) fn with_vnni(self) -> Option<Avx512<true>> {
        has!("avx512vnni").then_some(Avx512(()))
    }

    #[inline(always)]
    pub(crate) fn run<R>(self, work: impl FnOnce(Self) -> R) -> R {
        #[target_feature(enable = "avx512f,avx512dq,avx512bw,avx512vl,popcnt")]
        fn with_avx512<R>(work: impl FnOnce(Avx512<false>) -> R) -> R {
            work(Avx512(()))
        }
        // SAFETY: `detect` found these features.
        unsafe { with_avx512(work) }
    }
}

impl Avx512<true> {
    #[inline(always)]
    pub(crate) fn run<R>(self, work: impl FnOnce(Self) -> R) -> R {
        #[target_feature(enable = "avx512f,avx512dq,avx512bw,avx512vl,popcnt,avx512vnni")]
        fn with_vnni<R>(work: impl FnOnce(Avx512<true>) -> R) -> R {
            work(Avx512(()))
        }
        // SAFETY: `detect` and `with_vnni` found these features.
        unsafe { with_vnni(work) }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Zmm(__m512d);

/// Calls intrinsics that touch only registers.
macro_rules! avx512 {
    ($code:expr) => {
        // SAFETY: every `Avx512` and `Zmm` comes from `detect`, so the CPU has these instructions.
        unsafe { $code }
    };
}

mod words;

impl<const VNNI: bool> Simd for Avx512<VNNI> {
    type Block = Zmm;

    #[inline(always)]
    fn load(self, values: &[f64; LANES]) -> Zmm {
        // SAFETY: the CPU has AVX-512, and the array is 64 bytes long.
        Zmm(unsafe { _mm512_loadu_pd(values.as_ptr()) })
    }

    #[inline(always)]
    fn splat(self, value: f64) -> Zmm {
        Zmm(avx512!(_mm512_set1_pd(value)))
    }

    #[inline(always)]
    unsafe fn stream_line(self, from: *const u8, to: *mut u8) {
        // SAFETY: the CPU has AVX-512, and the caller vouches for the pointers.
        unsafe { _mm512_stream_si512(to.cast(), _mm512_loadu_si512(from.cast())) }
    }
}

arithmetic!(Zmm, |a, b|
    Add::add => Zmm(avx512!(_mm512_add_pd(a.0, b.0))),
    Sub::sub => Zmm(avx512!(_mm512_sub_pd(a.0, b.0))),
    Mul::mul => Zmm(avx512!(_mm512_mul_pd(a.0, b.0))),
);

impl Block for Zmm {
    #[inline(always)]
    fn to_array(self) -> [f64; LANES] {
        // SAFETY: the register is eight `f64`.
        unsafe { core::mem::transmute(self.0) }
    }

    #[inline(always)]
    fn slide<const BY: i32>(self, next: Self) -> Self {
        // The compiler turns the intrinsic into a permute that overwrites an input, and so costs a copy.
        #[inline]
        #[target_feature(enable = "avx512f")]
        fn valignq<const BY: i32>(low: __m512d, high: __m512d) -> __m512d {
            let slid;
            // SAFETY: one AVX-512 F instruction, on registers only.
            unsafe {
                asm!("valignq {}, {}, {}, {}", lateout(zmm_reg) slid, in(zmm_reg) high, in(zmm_reg) low, const BY,
                    options(pure, nomem, nostack, preserves_flags));
            }
            slid
        }
        Self(avx512!(valignq::<BY>(self.0, next.0)))
    }

    #[inline(always)]
    fn split(self) -> (Self, Self) {
        let rest =
            Self(avx512!(_mm512_reduce_pd::<{ _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC }>(self.0)));
        (self - rest, rest)
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        Self(avx512!(_mm512_fmadd_pd(self.0, factor.0, addend.0)))
    }

    #[inline(always)]
    fn mul_unless_tiny(self, factor: Self) -> Self {
        // A value reaches `TINY` exactly when one of the top two bits of its exponent is set.
        Self(avx512!({
            let large = _mm512_test_epi64_mask(_mm512_castpd_si512(self.0), _mm512_set1_epi64(3 << 61));
            _mm512_maskz_mul_pd(large, self.0, factor.0)
        }))
    }

    #[inline(always)]
    fn max_size(self, other: Self) -> Self {
        const LARGER_SIZE_WITHOUT_SIGN: i32 = 0b1011;
        Self(avx512!(_mm512_range_pd::<LARGER_SIZE_WITHOUT_SIGN>(self.0, other.0)))
    }

    #[inline(always)]
    fn add_where_ge(self, addend: Self, a: Self, b: Self) -> Self {
        Self(avx512!(_mm512_mask_add_pd(self.0, a.ge_mask(b), self.0, addend.0)))
    }

    #[inline(always)]
    fn ge_mask(self, bound: Self) -> u8 {
        avx512!(_mm512_cmp_pd_mask::<_CMP_GE_OQ>(self.0, bound.0))
    }

    #[inline(always)]
    fn compress_ge(self, bound: Self, kept: &mut [f64; LANES]) -> usize {
        let mask = self.ge_mask(bound);
        *kept = Self(avx512!(_mm512_mask_compress_pd(self.0, mask, self.0))).to_array();
        usize::from(mask).count_ones() as usize
    }
}
