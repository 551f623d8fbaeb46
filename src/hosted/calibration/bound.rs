//! A lower bound on the bits that a stolen record without a secret keeps.
//!
//! Given the sketch, a guess is right for a region of samples as large as the lattice's cell. Under a Gaussian
//! source no region holds more mass than the ellipsoid of that volume about the mean, whose mass is a χ² probability.
//! All that it takes of the data is the logarithm of the covariance's determinant.

use std::f64::consts::{LN_2, PI};

use libm::{exp, log};

use super::outcome::{Outcome, Progress};
use super::samples::Samples;
use crate::memory::{reserved, zeroed};
use crate::sketch::map::dot;

/// The people beyond its dimension that a covariance needs.
pub(super) const SPARE_PEOPLE: usize = 6;
/// The most dimensions whose covariance is measured. The work grows with the cube.
pub(super) const MAX_MEASURED_DIM: usize = 2048;
/// The standard deviations that are taken off the estimate.
const CAUTION: f64 = 3.0;

/// For the first k dimensions, at index k − 1: a value that log det Σ is all but certain to exceed. It stops at a
/// dimension that does not vary by itself. There must be people enough for all.
pub(super) fn log_determinants(samples: &Samples, progress: &mut Progress) -> Outcome<Vec<f64>> {
    let (dim, cpu) = (samples.dim(), samples.unit.cpu);
    let rows = samples.people.one_row_each(2048.max(2 * dim))?;
    let count = rows.len();
    let mut columns = zeroed::<f64>(dim * count)?;
    for (person, &row) in rows.iter().enumerate() {
        samples.values(row).enumerate().for_each(|(column, value)| columns[column * count + person] = value);
    }
    for column in columns.chunks_mut(count) {
        let mean = column.iter().sum::<f64>() / count as f64;
        column.iter_mut().for_each(|value| *value -= mean);
    }

    // Cholesky's factor of the scatter matrix, a row at a time. Each pivot is what a column varies by itself.
    let (mut factor, mut bounds) = (zeroed::<f64>(dim * dim)?, reserved(dim)?);
    let (mut estimate, mut variance) = (0.0, 0.0);
    for (k, column) in columns.chunks(count).enumerate() {
        progress.within((k * k) as f64 / (dim * dim) as f64)?;
        let (above, row) = factor.split_at_mut(k * dim);
        for (j, (earlier, above)) in columns.chunks(count).zip(above.chunks(dim)).enumerate() {
            row[j] = (dot(cpu, column, earlier) - dot(cpu, &row[..j], &above[..j])) / above[j];
        }
        let whole = dot(cpu, column, column);
        let pivot = whole - dot(cpu, &row[..k], &row[..k]);
        if pivot <= 1e-11 * whole {
            break;
        }
        row[k] = pivot.sqrt();
        // The pivot is the true variance times a χ² value with 2h degrees of freedom. The logarithm of that has
        // the mean log 2 + ψ(h) and the variance ψ′(h). These series are good for h ≥ 3.
        let h = 0.5 * (count - 1 - k) as f64;
        estimate += log(pivot / (2.0 * h)) + (0.5 + 1.0 / (12.0 * h)) / h;
        variance += (1.0 + (0.5 + 1.0 / (6.0 * h)) / h) / h;
        bounds.push(estimate - CAUTION * f64::sqrt(variance));
    }
    Ok(bounds)
}

/// The bound for a Gaussian source of `dim` dimensions.
pub(super) fn gaussian_bits(dim: usize, log_determinant: f64, scale: f64) -> f64 {
    let (k, half) = (dim as f64, 0.5 * dim as f64);
    let log_cell = k * log(scale) + 0.5 * log(k + 1.0) - half * LN_2;
    // log Γ(k / 2 + 1), down to Γ(1) = 1 or Γ(1 / 2) = √π.
    let log_gamma =
        (1..=dim).rev().step_by(2).fold(0.5 * (dim % 2) as f64 * log(PI), |sum, j| sum + log(0.5 * j as f64));
    let log_ball = half * log(PI) - log_gamma;
    let log_radius = (log_cell - log_ball - 0.5 * log_determinant) / k;

    // P(χ²_k ≤ r²) is the incomplete gamma function P(k / 2, x) at x = r² / 2, which is summed as a series.
    let log_x = 2.0 * log_radius - LN_2;
    let x = exp(log_x);
    if x > half + 8.0 * half.sqrt() + 20.0 {
        return 0.0;
    }
    let (mut sum, mut term, mut index) = (1.0, 1.0, half);
    while term > 1e-17 * sum {
        index += 1.0;
        term *= x / index;
        sum += term;
    }
    let bits = (x - half * log_x + log_gamma - log(sum)) / LN_2;
    if bits > 0.0 { bits } else { 0.0 }
}

/// The bound for these samples, or the reason why none can be given.
pub(super) fn bits(
    samples: &Samples,
    scale: f64,
    progress: &mut Progress,
) -> Outcome<Result<f64, &'static str>> {
    let dim = samples.dim();
    if dim > MAX_MEASURED_DIM {
        return Ok(Err("it is not worked out for more than 2,048 values"));
    }
    if samples.people.one_row_each(dim + SPARE_PEOPLE)?.len() < dim + SPARE_PEOPLE {
        return Ok(Err("it takes 6 more people than there are values, or else a trained map"));
    }
    let Some(&log_determinant) = log_determinants(samples, progress)?.get(dim - 1) else {
        return Ok(Err("some columns are constant, or follow from others"));
    };
    // Unit vectors lie on a shell with no thickness, where the Gaussian has about 1 / √(2n). A cell's shadow on the
    // shell is at most n / scale times its volume.
    let on_shell =
        if samples.flags.normalizes() { log(1.0 + (PI * dim as f64).sqrt() / scale) / LN_2 } else { 0.0 };
    Ok(Ok((gaussian_bits(dim, log_determinant, scale) - on_shell).max(0.0)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bound_is_the_closed_form_in_one_and_two_dimensions() {
        for scale in [1e-9, 0.01, 1.0, 5.0, 100.0] {
            // A standard deviation of 3, and of 3 and 1.
            let interval = libm::erf(0.5 * scale / 3.0 / 2f64.sqrt());
            let disc = -libm::expm1(-scale * scale * 0.75f64.sqrt() / (2.0 * PI * 3.0));
            assert!((gaussian_bits(1, log(9.0), scale) + interval.log2()).abs() < 1e-9, "{scale}");
            assert!((gaussian_bits(2, log(9.0), scale) + disc.log2()).abs() < 1e-9, "{scale}");
        }
    }
}
