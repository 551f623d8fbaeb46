//! The smallest scale that serves: for a threshold, or for keys.

use super::noise::scale_for_distance;
use super::order::smallest;
use super::outcome::{Outcome, Progress, need};
use super::samples::{GENUINE_PAIRS, Samples};
use super::tail::{LAST_RANK, limit_for};
use crate::cvp::select::nth_largest;
use crate::memory::{reserved, zeroed};
use crate::simd::low_bits;
use crate::sketch::quantiser::STEPS;

/// The cell may reject this share of genuine pairs on top of those that `max_distance` rejects.
pub(super) const CELL_REJECTS: f64 = 0.001;
/// Of this many pairs of strangers, at most `SLOW_STRANGERS` may get past a search's quick bound, and one more
/// for each false accept, which gets past anyway. Each that does costs as much as fifty that do not.
const STRANGERS: usize = 10_000;
const SLOW_STRANGERS: usize = 30;
/// For keys, the measured pairs may use this part of the false rejects asked. The rest is for noisier subjects.
const MEASURED_PART: f64 = 0.125;

/// The smallest scale that loses neither accuracy nor the speed of a search.
pub(super) fn for_threshold(
    samples: &Samples,
    genuine: &[f64],
    max_distance: f64,
    progress: &mut Progress,
) -> Outcome<f64> {
    let mut spreads = genuine_spreads(samples, &|pair| genuine[pair] <= max_distance, progress)?;
    let accurate = match largest_but((CELL_REJECTS * genuine.len() as f64) as usize, &mut spreads) {
        Some(spread) if spread > max_distance / STEPS => with_rounding(spread),
        // The genuine pairs say nothing about the noise.
        _ => scale_for_distance(samples.dim(), max_distance, 1.0 - CELL_REJECTS)?,
    };

    // At a small scale every difference wraps to a short one, and only the tag can tell a stranger.
    let (mut coords, mut scales) = (zeroed(samples.dim() + 1)?, reserved(STRANGERS)?);
    let strangers = samples.people.impostor_pairs(STRANGERS);
    let count = strangers.len();
    for pair in strangers.filter(|&pair| samples.distance(pair) > max_distance) {
        progress.within(1.0)?;
        samples.difference(pair, &mut coords);
        let seems_near = |scale: f64| {
            let wrapped = coords.iter().map(|x| x / scale - f64::from(low_bits(x / scale)));
            scale * (0.5 * wrapped.map(|w| w * w).sum::<f64>()).sqrt() <= max_distance
        };
        let mut scale = accurate;
        while scale < 2.0 * max_distance && seems_near(scale) {
            scale *= 1.02;
        }
        scales.push(scale);
    }
    let false_accepts = count - scales.len();
    Ok(largest_but(SLOW_STRANGERS + false_accepts, &mut scales).unwrap_or(accurate))
}

/// The smallest scale whose cell alone keeps to `false_reject_rate`, and a `max_distance` that leaves it to the cell.
pub(super) fn for_keys(
    samples: &Samples,
    false_reject_rate: f64,
    progress: &mut Progress,
) -> Outcome<(f64, f64)> {
    // The largest spreads have the smallest inverses, whose tail can be extrapolated.
    let mut inverses = genuine_spreads(samples, &|_| true, progress)?;
    inverses.iter_mut().for_each(|spread| *spread = 1.0 / *spread);
    let smallest = smallest(&inverses, std::iter::repeat(0), LAST_RANK + 1)?;
    let scale = with_rounding(1.0 / limit_for(&inverses, &smallest, MEASURED_PART * false_reject_rate)?);
    need(scale > 0.0, NO_NOISE)?;
    // The cell's corners are at most this far from its centre.
    Ok((scale * ((samples.dim() + 1) as f64 / 8.0).sqrt(), scale))
}

pub(super) const NO_NOISE: &str =
    "a subject's samples are all equal, so they do not show the noise that a key must survive";

/// The spreads of the genuine pairs that are `wanted`, by their number.
fn genuine_spreads(
    samples: &Samples,
    wanted: &dyn Fn(usize) -> bool,
    progress: &mut Progress,
) -> Outcome<Vec<f64>> {
    let pairs = samples.people.genuine_pairs(GENUINE_PAIRS);
    let (count, mut coords, mut spreads) = (pairs.len(), zeroed(samples.dim() + 1)?, reserved(pairs.len())?);
    for (number, pair) in pairs.enumerate() {
        progress.step(number, count)?;
        if wanted(number) {
            spreads.push(samples.spread(pair, &mut coords));
        }
    }
    Ok(spreads)
}

/// The sketch's rounding can add a few steps to a spread.
fn with_rounding(spread: f64) -> f64 {
    spread * STEPS / (STEPS - 3.0)
}

/// The largest value that is left when `skipped` are set aside.
fn largest_but(skipped: usize, values: &mut [f64]) -> Option<f64> {
    (skipped < values.len()).then(|| nth_largest(values, skipped + 1))
}
