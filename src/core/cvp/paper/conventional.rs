//! CV, the conventional algorithm: it measures all n + 1 candidates with the dense basis. O(n²).

use crate::error::{Error, Result, require};
use crate::lattice::{Io, Lattice, STACK_DIM};
use crate::memory::with_scratch;
use crate::simd::Lanes;

/// The largest dimension that [`Algorithm::Conventional`](crate::Algorithm::Conventional) takes.
pub const MAX_CONVENTIONAL_DIM: usize = 1 << 14;

/// Squared distances that differ by less than this, at scale 1, are too close to call by measuring.
const TOO_CLOSE: f64 = 1e-6;

pub(in crate::core::cvp) fn conventional(lattice: &Lattice, io: Io<f64>) -> Result<()> {
    let n = lattice.dim();
    require(n <= MAX_CONVENTIONAL_DIM, Error::Dimension)?;
    let slack = TOO_CLOSE * lattice.scale() * lattice.scale();
    super::solve(lattice, io, |fractions, sigma| {
        fractions.sort(sigma);

        // Rounding leaves the sum of the n + 1 coordinates a little off zero. Each takes an equal share of
        // that, as the hidden one would otherwise take it all.
        let sum: f64 = (0..=n as u32).map(|i| fractions.fraction(i)).sum();
        let share = (sum - fractions.total() as f64) / (n + 1) as f64;

        with_scratch::<STACK_DIM, f64, _>(n, |gap| {
            // gap = B r − B z^k, from k = 0.
            for i in 1..=n as u32 {
                add_basis_vector(lattice, gap, i as usize, fractions.fraction(i) - share);
            }
            let (mut best, mut shortest) = (0, squared_length(gap));
            for (k, &i) in (1..).zip(&*sigma) {
                add_basis_vector(lattice, gap, i as usize, -1.0);
                let length = squared_length(gap);
                let too_close = (length - shortest).abs() <= slack;
                if if too_close { fractions.delta_is_negative(k, i) } else { length < shortest } {
                    (best, shortest) = (k, length);
                }
            }
            Ok(best)
        })
    })
}

/// Adds `times` the basis vector b^i = (β_1, …, β_{i−1}, α_i, 0, …, 0) to `point`.
fn add_basis_vector(lattice: &Lattice, point: &mut [f64], i: usize, times: f64) {
    for (y, beta) in point[..i - 1].iter_mut().zip(Lanes::flatten(&lattice.betas)) {
        *y += times * beta;
    }
    point[i - 1] += times * (i + 1) as f64 * lattice.beta(i);
}

fn squared_length(point: &[f64]) -> f64 {
    point.iter().map(|y| y * y).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The answers cannot show this: if all candidates measured the same, the tie rule would still find the best.
    #[test]
    fn candidates_are_really_measured() {
        let (lattice, mut point) = (Lattice::new(4, 2.0).unwrap(), [0.0; 4]);
        add_basis_vector(&lattice, &mut point, 2, 3.0);
        add_basis_vector(&lattice, &mut point, 4, -1.0);
        // scale² × (3² + 1² + (3 − 1)²) / 2.
        assert!((squared_length(&point) - 28.0).abs() < 1e-12);
    }
}
