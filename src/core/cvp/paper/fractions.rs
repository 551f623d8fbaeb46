//! The floors w_i and fractions r_i of a point, and the paper's Δ_k, all without rounding error.
//!
//! In floating point x − ⌊x⌋ is inexact: for x = −1e-20 it is 1. So a fraction is ranked by the exact
//! e = x − round(x), which is r where x was rounded down and r − 1 where it was rounded up. And as the n + 1
//! coordinates sum to zero, r_sum = r_1 + … + r_n is K − r_0, with the whole number K = −(w_0 + … + w_n).

use core::cmp::Ordering;

use crate::simd::low_bits;

pub(super) struct Fractions<'a> {
    /// x_0 to x_n.
    x: &'a [f64],
    /// K.
    total: i64,
}

impl<'a> Fractions<'a> {
    pub(super) fn split(x: &'a [f64]) -> Self {
        Self { x, total: -x.iter().map(|&x| floor(x)).sum::<i64>() }
    }

    /// w_i.
    pub(super) fn floor(&self, i: u32) -> f64 {
        floor(self.x[i as usize]) as f64
    }

    /// r_i, to within rounding.
    pub(super) fn fraction(&self, i: u32) -> f64 {
        self.x[i as usize] - self.floor(i)
    }

    /// K, the sum of all n + 1 fractions.
    pub(super) fn total(&self) -> i64 {
        self.total
    }

    /// ⌊r_sum⌋.
    pub(super) fn floor_of_sum(&self) -> usize {
        (self.total - i64::from(self.fraction(0) > 0.0)).max(0) as usize
    }

    /// The order σ: the larger fraction first. No two coordinates are equal in it.
    // Inlined, it is copied into every step of the sorting network.
    #[inline(never)]
    pub(super) fn descending(&self, i: u32, j: u32) -> Ordering {
        self.rank(j).cmp(&self.rank(i))
    }

    /// Puts indices in the order σ.
    pub(super) fn sort(&self, sigma: &mut [u32]) {
        sigma.sort_unstable_by(|&i, &j| self.descending(i, j));
    }

    /// Whether Δ_k = k − r_sum − r_σ(k) is negative, so that raising σ(k) as the k-th brings the point closer.
    ///
    /// Δ_k is (k − K) + (r_0 − r_σ(k)), and the second term, which is below 1 in size, counts only if k = K.
    pub(super) fn delta_is_negative(&self, k: usize, sigma_k: u32) -> bool {
        (k as i64).cmp(&self.total).then_with(|| self.descending(sigma_k, 0)).is_lt()
    }

    /// A number that grows with r_i. Of equal fractions the lowest index is the first to leave its nearest
    /// integer: the first to be raised if they were rounded down, and the last if they were rounded up.
    fn rank(&self, i: u32) -> u128 {
        let x = self.x[i as usize];
        let e = (x - f64::from(low_bits(x))) + 0.0;
        let key = u128::from(e.abs().to_bits()) << 32 | u128::from(!i);
        if e < 0.0 { !key } else { key }
    }
}

fn floor(x: f64) -> i64 {
    let nearest = low_bits(x);
    i64::from(nearest) - i64::from(f64::from(nearest) > x)
}
