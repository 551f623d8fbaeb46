//! A lower bound on the bits that a stolen record without a secret keeps.
//!
//! Given a record's sketch, a guess is right for a region of samples that has the volume of the lattice's cell. Under a
//! Gaussian source, no region holds more probability than the ellipsoid of that volume around the mean, and that
//! ellipsoid's probability is a χ² one. So all that the bound needs from the data is the determinant of the covariance.
//!
//! Real sources can be mixtures, in which some subjects vary much less than others and are easier to guess. The
//! covariance is therefore scaled down to fit the *quietest* subject, the one who lies nearest to the mean.

use std::f64::consts::{LN_2, PI};

use libm::{exp, lgamma, log};

use super::cholesky::Cholesky;
use super::outcome::{Outcome, Progress};
use super::samples::Samples;
use crate::error::Result;
use crate::memory::{collected, reserved, zeroed};
use crate::simd::Cpu;
use crate::sketch::map::dot;

/// Measuring a covariance takes this many more people than it has dimensions.
pub(super) const SPARE_PEOPLE: usize = 6;
/// The most dimensions whose covariance is measured. The work grows with their cube.
pub(super) const MAX_MEASURED_DIM: usize = 2048;
/// How many standard deviations are taken off the estimate of the log determinant.
const CAUTION: f64 = 3.0;
/// The quietest subject is put down to chance if a Gaussian source gives one as quiet at least this often.
const BY_CHANCE: f64 = 0.02;
/// With this many people for each dimension, the covariance is known well enough to whiten a sample without a ridge.
const PEOPLE_TO_WHITEN: usize = 4;

/// The covariance between subjects, measured on one enrolled sample of each.
pub(super) struct Covariance {
    cpu: Cpu,
    people: usize,
    /// The samples less their mean, column by column.
    columns: Vec<f64>,
    /// The factor of the matrix of the columns' dot products.
    cholesky: Cholesky,
}

impl Covariance {
    /// There must be [`SPARE_PEOPLE`] more people than dimensions.
    pub(super) fn new(samples: &Samples, progress: &mut Progress) -> Outcome<Self> {
        let (dim, cpu) = (samples.dim(), samples.unit.cpu);
        let rows = samples.people.one_row_each(2048.max(2 * dim))?;
        let people = rows.len();
        let mut columns = zeroed::<f64>(dim * people)?;
        for (person, &row) in rows.iter().enumerate() {
            progress.poll(person)?;
            samples
                .values(row)
                .enumerate()
                .for_each(|(column, value)| columns[column * people + person] = value);
        }
        for column in columns.chunks_mut(people) {
            let mean = column.iter().sum::<f64>() / people as f64;
            column.iter_mut().for_each(|value| *value -= mean);
        }
        let cholesky = factorise(cpu, &columns, people, 0.0, progress)?;
        Ok(Self { cpu, people, columns, cholesky })
    }

    /// At index k − 1, a value that the true log determinant of the first k dimensions all but certainly exceeds. The
    /// list ends before a dimension that is a linear function of earlier ones.
    pub(super) fn log_determinants(&self) -> Result<Vec<f64>> {
        let (mut estimate, mut variance) = (0.0, 0.0);
        collected((0..self.cholesky.rank).map(|k| {
            // The pivot is the true variance times a χ² value with 2h degrees of freedom. The logarithm of that has
            // the mean log 2 + ψ(h) and the variance ψ′(h). These series for them are good for h ≥ 3.
            let h = 0.5 * (self.people - 1 - k) as f64;
            estimate += log(self.cholesky.pivot(k) / (2.0 * h)) + (0.5 + 1.0 / (12.0 * h)) / h;
            variance += (1.0 + (0.5 + 1.0 / (6.0 * h)) / h) / h;
            estimate - CAUTION * f64::sqrt(variance)
        }))
    }

    /// The logarithm of the factor, at most 1, that scales the covariance down to fit the quietest subject.
    ///
    /// Under a Gaussian source, a subject's squared Mahalanobis distance is a χ² value, and the least of m of
    /// them lies near the quantile at 1 / (m + 1). The factor is the least one divided by that quantile.
    fn log_shrinkage(&self, progress: &mut Progress) -> Outcome<f64> {
        let (dim, people) = (self.cholesky.rank, self.people);
        // With few people, every one of them is at the edge of their own covariance. Doubling its diagonal cures that,
        // and still keeps the few strongest directions from deciding the distances.
        let ridged = (people < PEOPLE_TO_WHITEN * dim)
            .then(|| factorise(self.cpu, &self.columns, people, 1.0, progress))
            .transpose()?;
        let (mut whitened, mut by_leverage) = (zeroed::<f64>(people * dim)?, reserved(people)?);
        for (person, values) in whitened.chunks_mut(dim).enumerate() {
            progress.poll(16 * person)?;
            values
                .iter_mut()
                .zip(self.columns.chunks(people))
                .for_each(|(value, column)| *value = column[person]);
            ridged.as_ref().unwrap_or(&self.cholesky).whiten(values);
            by_leverage.push((dot(self.cpu, values, values), &*values));
        }
        by_leverage.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        // A subject with the leverage h is at h / (1 − h) under the covariance of the others alone.
        let left_out = |leverage: f64| leverage / (1.0 - leverage);
        let mean = by_leverage.iter().map(|subject| subject.0).sum::<f64>() / people as f64;
        let log_distance =
            |leverage| log((dim as f64 * left_out(leverage) / left_out(mean)).max(f64::MIN_POSITIVE));
        let least = by_leverage[0].0;
        if log_chi_squared_cdf(dim, log_distance(least)) >= log(BY_CHANCE / people as f64) {
            return Ok(0.0);
        }
        // Loud subjects pull the mean aside, which hides how quiet the quietest is. The quiet ones show the centre
        // better.
        let log_least = log_distance(least.min(nearest_to_the_others(&by_leverage[..(people / 4).max(2)])?));
        // The quantile lies between the least distance and the mean of the χ² distribution. Bisect its logarithm.
        let (mut low, mut high) = (log_least, log(dim as f64));
        for _ in 0..50 {
            let middle = 0.5 * (low + high);
            if log_chi_squared_cdf(dim, middle) < -log((people + 1) as f64) {
                low = middle
            } else {
                high = middle
            }
        }
        Ok(log_least - high)
    }
}

/// The least squared distance between one of the `subjects` and the mean of the rest of them.
fn nearest_to_the_others(subjects: &[(f64, &[f64])]) -> Result<f64> {
    let (count, mut sums) = (subjects.len() as f64, zeroed::<f64>(subjects[0].1.len())?);
    for (_, values) in subjects {
        sums.iter_mut().zip(*values).for_each(|(sum, value)| *sum += value);
    }
    let squared_distance = |values: &[f64]| {
        let gaps = values.iter().zip(&sums).map(|(value, sum)| value - (sum - value) / (count - 1.0));
        gaps.map(|gap| gap * gap).sum()
    };
    Ok(subjects.iter().map(|(_, values)| squared_distance(values)).fold(f64::MAX, f64::min))
}

/// The factor of the matrix of the dot products of `columns`, whose diagonal is first multiplied by 1 + `ridge`.
fn factorise(
    cpu: Cpu,
    columns: &[f64],
    people: usize,
    ridge: f64,
    progress: &mut Progress,
) -> Outcome<Cholesky> {
    let column = |k: usize| &columns[k * people..][..people];
    let element = |k, j| dot(cpu, column(k), column(j)) * if k == j { 1.0 + ridge } else { 1.0 };
    Cholesky::new(cpu, columns.len() / people, &element, progress)
}

/// log P(χ² ≤ x) for `freedom` degrees of freedom, given log x. The probability itself is often too small for an `f64`.
fn log_chi_squared_cdf(freedom: usize, log_x: f64) -> f64 {
    // It is the regularised incomplete gamma function P(a, y) at a = freedom / 2 and y = x / 2, summed as a series.
    let (a, log_y) = (0.5 * freedom as f64, log_x - LN_2);
    let y = exp(log_y);
    if y > a + 8.0 * a.sqrt() + 20.0 {
        return 0.0;
    }
    let (mut sum, mut term, mut index) = (1.0, 1.0, a);
    while term > 1e-17 * sum {
        index += 1.0;
        term *= y / index;
        sum += term;
    }
    a * log_y - y - lgamma(a + 1.0) + log(sum)
}

/// The bound for a Gaussian source of `dim` dimensions.
pub(super) fn gaussian_bits(dim: usize, log_determinant: f64, scale: f64) -> f64 {
    let (k, half) = (dim as f64, 0.5 * dim as f64);
    let log_cell = k * log(scale) + 0.5 * log(k + 1.0) - half * LN_2;
    let log_unit_ball = half * log(PI) - lgamma(half + 1.0);
    // The radius, in standard deviations, of the ellipsoid that has the cell's volume.
    let log_radius = (log_cell - log_unit_ball - 0.5 * log_determinant) / k;
    let bits = -log_chi_squared_cdf(dim, 2.0 * log_radius) / LN_2;
    if bits > 0.0 { bits } else { 0.0 }
}

/// The bound for some samples, or the reason why none can be given.
pub(super) type Bound = Result<f64, &'static str>;

pub(super) fn bits(samples: &Samples, scale: f64, progress: &mut Progress) -> Outcome<Bound> {
    let dim = samples.dim();
    if dim > MAX_MEASURED_DIM {
        return Ok(Err("it is not worked out for more than 2,048 values"));
    }
    if samples.people.one_row_each(dim + SPARE_PEOPLE)?.len() < dim + SPARE_PEOPLE {
        return Ok(Err(match samples.is_mapped {
            true => "it takes 6 more people than the map has outputs",
            false => "it takes 6 more people than there are values, or else a trained map",
        }));
    }
    let covariance = Covariance::new(samples, progress)?;
    let Some(&log_determinant) = covariance.log_determinants()?.get(dim - 1) else {
        return Ok(Err("some columns are constant, or follow from others"));
    };
    let log_determinant = log_determinant + dim as f64 * covariance.log_shrinkage(progress)?;
    // Unit vectors lie on a sphere, which has no thickness, but the Gaussian spreads them over a shell about 1 / √(2n)
    // thick. That overstates the bits by at most this much, because the area of the sphere that a cell covers is at
    // most n / scale times the cell's volume.
    let on_sphere =
        if samples.flags.normalizes() { log(1.0 + (PI * dim as f64).sqrt() / scale) / LN_2 } else { 0.0 };
    Ok(Ok((gaussian_bits(dim, log_determinant, scale) - on_sphere).max(0.0)))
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
