//! The scale that corrects noise of a given length and a random direction.
//!
//! Noise of length D has n + 1 lattice coordinates √2 D u / scale, where u is a unit vector that sums to zero. It
//! is corrected when they span less than 1. So the scale is √2 D times a quantile of the span of u.
//!
//! u is a vector of n + 1 normal values, centred and scaled. Given the largest and the smallest, the others are
//! independent and truncated. Their sum of squares is taken as gamma-distributed, and the result is integrated
//! numerically over the largest and the smallest value.

use std::f64::consts::{PI, SQRT_2};

use libm::{cbrt, erfc, exp, log};

use crate::error::{Error, Result, require};
use crate::lattice::check_dim_limit;
use crate::memory::reserved;
use crate::sketch::quantiser::STEPS;

/// The smallest and the largest value are each integrated over [−9, 9] in this many steps.
const GRID: u32 = 300;

/// The smallest scale at which noise of length `distance`, in a random direction, is corrected with probability
/// `acceptance`. It is a numerical estimate, good to within 2%.
///
/// Real noise favours some directions, so prefer a [`Plan`](crate::Plan) where you have data.
///
/// ```
/// let scale = trilattice::scale_for_distance(512, 1.0, 0.99)?;
/// assert!(0.45 < scale && scale < 0.47);
/// # Ok::<(), trilattice::Error>(())
/// ```
///
/// # Errors
/// [`Error::Argument`] unless `distance` is positive and finite, and `acceptance` is above 0 and at most 1.
pub fn scale_for_distance(dim: usize, distance: f64, acceptance: f64) -> Result<f64> {
    check_dim_limit(dim)?;
    require(distance > 0.0 && acceptance > 0.0 && acceptance <= 1.0, Error::Argument)?;
    let span = if dim == 1 || acceptance == 1.0 { SQRT_2 } else { span_quantile(dim, acceptance)? };
    // A span that rounds to a whole 256 steps is on the edge of the cell, and is refused.
    let scale = SQRT_2 * distance * span * STEPS / (STEPS - 0.5);
    require(scale.is_finite(), Error::Argument)?;
    Ok(scale)
}

fn span_quantile(dim: usize, acceptance: f64) -> Result<f64> {
    let at = |i: u32| 18.0 * (f64::from(i) / f64::from(GRID) - 0.5);
    let mut grid = reserved((GRID * GRID / 2) as usize)?;
    let ends = (0..GRID).flat_map(|high| (0..high).map(move |low| (at(low), at(high))));
    grid.extend(ends.filter_map(|(low, high)| Ends::new((dim - 1) as f64, low, high)));
    let total: f64 = grid.iter().map(|ends| ends.weight).sum();

    let (mut low, mut high) = (0.0, SQRT_2);
    for _ in 0..30 {
        let span = 0.5 * (low + high);
        let wider: f64 = grid.iter().map(|ends| ends.weight * ends.chance_of_span_above(span)).sum();
        if wider > (1.0 - acceptance) * total { low = span } else { high = span }
    }
    Ok(high)
}

/// P(Z > z) for a standard normal Z.
fn tail(z: f64) -> f64 {
    0.5 * erfc(z / SQRT_2)
}

/// One choice of the smallest and the largest value.
struct Ends {
    /// How likely it is, up to a constant factor.
    weight: f64,
    width: f64,
    /// The mean and the variance of T, which is the sum of squares about the mean of all values, less width² / 2.
    mean: f64,
    variance: f64,
}

impl Ends {
    /// `k` other values lie between `low` and `high`. `None` if that is too unlikely to matter.
    fn new(k: f64, low: f64, high: f64) -> Option<Self> {
        let mass = 1.0 - tail(high) - tail(-low);
        let density = |z: f64| exp(-0.5 * z * z) / (2.0 * PI).sqrt();
        let weight = (k + 2.0) * (k + 1.0) * density(low) * density(high) * exp(k * log(mass));
        if mass < 1e-4 || weight < 1e-16 {
            return None;
        }
        // The moments of a truncated normal value, about 0 and then about its mean.
        let (at_low, at_high) = (density(low) / mass, density(high) / mass);
        let m1 = at_low - at_high;
        let m2 = 1.0 + low * at_low - high * at_high;
        let m3 = 2.0 * m1 + low * low * at_low - high * high * at_high;
        let m4 = 3.0 * m2 + low * low * low * at_low - high * high * high * at_high;
        let c2 = m2 - m1 * m1;
        let c4 = m4 - 4.0 * m1 * m3 + 6.0 * m1 * m1 * m2 - 3.0 * m1 * m1 * m1 * m1;

        // T is the k values' own scatter, plus `share` times the squared gap between their mean and the ends'.
        let (share, gap) = (2.0 * k / (k + 2.0), 0.5 * (low + high) - m1);
        let mean = (k - 1.0) * c2 + share * (gap * gap + c2 / k);
        let scatter = ((k - 1.0) * (k - 1.0) * c4 - (k - 1.0) * (k - 3.0) * c2 * c2) / k;
        let variance = scatter + share * share * (2.0 * c2 * c2 / k + 4.0 * gap * gap * c2) / k;
        Some(Self { weight, width: high - low, mean, variance })
    }

    /// The chance that width / √(width² / 2 + T) exceeds `span`, by Wilson and Hilferty's cube root.
    fn chance_of_span_above(&self, span: f64) -> f64 {
        let bound = self.width * self.width * (1.0 / (span * span) - 0.5);
        let spread = self.variance / (9.0 * self.mean * self.mean);
        tail((1.0 - spread - cbrt(bound / self.mean)) / spread.sqrt())
    }
}
