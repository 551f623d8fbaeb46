//! The portable back end.

use super::vector::{Block, LANES, ROUNDER, Simd, TINY, arithmetic};

#[derive(Clone, Copy)]
pub(crate) struct Scalar;

impl Scalar {
    #[inline(never)]
    pub(crate) fn run<R>(self, work: impl FnOnce(Self) -> R) -> R {
        work(self)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Array([f64; LANES]);

/// A block whose lane `$i` is `$value`.
macro_rules! lanes {
    (|$i:ident| $value:expr) => {{
        let mut values = [0.0; LANES];
        let mut $i = 0;
        while $i < LANES {
            values[$i] = $value;
            $i += 1;
        }
        Array(values)
    }};
}

impl Simd for Scalar {
    type Block = Array;

    #[inline(always)]
    fn load(self, values: &[f64; LANES]) -> Array {
        Array(*values)
    }

    #[inline(always)]
    fn splat(self, value: f64) -> Array {
        Array([value; LANES])
    }
}

arithmetic!(Array, |a, b|
    Add::add => lanes!(|i| a.0[i] + b.0[i]),
    Sub::sub => lanes!(|i| a.0[i] - b.0[i]),
    Mul::mul => lanes!(|i| a.0[i] * b.0[i]),
);

impl Block for Array {
    #[inline(always)]
    fn to_array(self) -> [f64; LANES] {
        self.0
    }

    #[inline(always)]
    fn slide<const BY: i32>(self, next: Self) -> Self {
        lanes!(|i| if i + (BY as usize) < LANES { self } else { next }.0[(i + BY as usize) % LANES])
    }

    #[inline(always)]
    fn split(self) -> (Self, Self) {
        let whole = lanes!(|i| (self.0[i] + ROUNDER) - ROUNDER);
        (whole, self - whole)
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        self * factor + addend
    }

    #[inline(always)]
    fn mul_unless_tiny(self, factor: Self) -> Self {
        lanes!(|i| if self.0[i].abs() < TINY { 0.0 } else { self.0[i] }) * factor
    }

    #[inline(always)]
    fn max_size(self, other: Self) -> Self {
        lanes!(|i| if self.0[i] > other.0[i].abs() { self.0[i] } else { other.0[i].abs() })
    }

    #[inline(always)]
    fn add_where_ge(self, addend: Self, a: Self, b: Self) -> Self {
        self + lanes!(|i| if a.0[i] >= b.0[i] { addend.0[i] } else { 0.0 })
    }

    #[inline(always)]
    fn ge_mask(self, bound: Self) -> u8 {
        (0..LANES).fold(0, |mask, i| mask | u8::from(self.0[i] >= bound.0[i]) << i)
    }
}
