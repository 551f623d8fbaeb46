//! The Cholesky factor of a covariance matrix. It is our own because the C library has no linear algebra crate, and
//! because the caller must be able to interrupt it.

use super::outcome::{Outcome, Progress};
use crate::memory::zeroed;
use crate::simd::Cpu;
use crate::sketch::map::dot;

/// The lower triangular L for which L Lᵀ is a given symmetric matrix.
pub(super) struct Cholesky {
    cpu: Cpu,
    dim: usize,
    /// By rows of `dim` values.
    factor: Vec<f64>,
    /// How many rows were found. It is below `dim` if the next variable is a linear function of those before it.
    pub(super) rank: usize,
}

impl Cholesky {
    /// `matrix` gives the element in a row and a column.
    pub(super) fn new(
        cpu: Cpu,
        dim: usize,
        matrix: &dyn Fn(usize, usize) -> f64,
        progress: &mut Progress,
    ) -> Outcome<Self> {
        let (mut factor, mut rank) = (zeroed::<f64>(dim * dim)?, 0);
        for k in 0..dim {
            progress.within((k * k) as f64 / (dim * dim) as f64)?;
            let (above, row) = factor.split_at_mut(k * dim);
            for (j, above) in above.chunks(dim).enumerate() {
                row[j] = (matrix(k, j) - dot(cpu, &row[..j], &above[..j])) / above[j];
            }
            let variance = matrix(k, k);
            let pivot = variance - dot(cpu, &row[..k], &row[..k]);
            if pivot <= 1e-11 * variance {
                break;
            }
            (row[k], rank) = (pivot.sqrt(), k + 1);
        }
        Ok(Self { cpu, dim, factor, rank })
    }

    /// The variance of variable `k` that the variables before it do not explain.
    pub(super) fn pivot(&self, k: usize) -> f64 {
        let root = self.factor[k * self.dim + k];
        root * root
    }

    /// Replaces x by L⁻¹ x, whose values are uncorrelated and have variance 1. The rank must be full.
    pub(super) fn whiten(&self, x: &mut [f64]) {
        for (k, row) in self.factor.chunks(self.dim).enumerate() {
            x[k] = (x[k] - dot(self.cpu, &row[..k], &x[..k])) / row[k];
        }
    }
}
