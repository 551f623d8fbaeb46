//! The NEON back end: a block is four registers.

use core::arch::aarch64::*;

use super::vector::{Block, LANES, Simd, TINY, arithmetic};

#[derive(Clone, Copy)]
pub(crate) struct Neon;

impl Neon {
    #[inline(never)]
    pub(crate) fn run<R>(self, work: impl FnOnce(Self) -> R) -> R {
        work(self)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Quad([float64x2_t; 4]);

/// Calls intrinsics that touch only registers.
macro_rules! neon {
    ($code:expr) => {
        // SAFETY: this module is compiled only for targets that have NEON.
        unsafe { $code }
    };
}

mod words;

/// A block whose quarter `$q` is `$value`.
macro_rules! quarters {
    (|$q:ident| $value:expr) => {
        Quad(neon!([
            {
                let $q = 0;
                $value
            },
            {
                let $q = 1;
                $value
            },
            {
                let $q = 2;
                $value
            },
            {
                let $q = 3;
                $value
            }
        ]))
    };
}

impl Simd for Neon {
    type Block = Quad;

    #[inline(always)]
    fn load(self, values: &[f64; LANES]) -> Quad {
        // SAFETY: eight `f64` are four registers.
        Quad(unsafe { core::mem::transmute::<[f64; LANES], [float64x2_t; 4]>(*values) })
    }

    #[inline(always)]
    fn splat(self, value: f64) -> Quad {
        Quad([neon!(vdupq_n_f64(value)); 4])
    }
}

arithmetic!(Quad, |a, b|
    Add::add => quarters!(|q| vaddq_f64(a.0[q], b.0[q])),
    Sub::sub => quarters!(|q| vsubq_f64(a.0[q], b.0[q])),
    Mul::mul => quarters!(|q| vmulq_f64(a.0[q], b.0[q])),
);

impl Block for Quad {
    #[inline(always)]
    fn to_array(self) -> [f64; LANES] {
        // SAFETY: the four registers are eight `f64`.
        unsafe { core::mem::transmute(self.0) }
    }

    #[inline(always)]
    fn slide<const BY: i32>(self, next: Self) -> Self {
        let by_two = Self([self.0[1], self.0[2], self.0[3], next.0[0]]);
        match BY {
            1 => quarters!(|q| vextq_f64::<1>(self.0[q], by_two.0[q])),
            2 => by_two,
            _ => Self([self.0[2], self.0[3], next.0[0], next.0[1]]),
        }
    }

    #[inline(always)]
    fn split(self) -> (Self, Self) {
        let whole = quarters!(|q| vrndnq_f64(self.0[q]));
        (whole, self - whole)
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        quarters!(|q| vfmaq_f64(addend.0[q], self.0[q], factor.0[q]))
    }

    #[inline(always)]
    fn mul_unless_tiny(self, factor: Self) -> Self {
        quarters!(|q| vbslq_f64(vcaltq_f64(self.0[q], vdupq_n_f64(TINY)), vdupq_n_f64(0.0), self.0[q]))
            * factor
    }

    #[inline(always)]
    fn max_size(self, other: Self) -> Self {
        quarters!(|q| vmaxq_f64(self.0[q], vabsq_f64(other.0[q])))
    }

    #[inline(always)]
    fn add_where_ge(self, addend: Self, a: Self, b: Self) -> Self {
        self + quarters!(|q| vbslq_f64(vcgeq_f64(a.0[q], b.0[q]), addend.0[q], vdupq_n_f64(0.0)))
    }

    #[inline(always)]
    fn ge_mask(self, bound: Self) -> u8 {
        let bits = Neon.load(&[1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0, 128.0]);
        Neon.splat(0.0).add_where_ge(bits, self, bound).sum() as u8
    }
}
