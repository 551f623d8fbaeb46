//! Chooses the smallest scale that serves a threshold, or that serves keys.

use super::noise::scale_for_distance;
use super::outcome::{Outcome, Progress, require_of_data};
use super::ranks::{Smallest, at_rank};
use super::samples::Samples;
use super::signers::lost_signatures;
use super::tail::{LAST_RANK, limit_for};
use crate::memory::{reserved, zeroed};
use crate::simd::low_bits;
use crate::sketch::quantiser::STEPS;

/// The cell may reject this share of genuine pairs on top of those that `max_distance` rejects. So may the rule that
/// holds signers to unit length.
pub(super) const CELL_REJECTS: f64 = 0.001;
/// How many impostor pairs are tried against a search's prefilter.
const STRANGERS: usize = 10_000;
/// How many of those may pass it, plus one for each false accept. Each that passes costs a search as much as fifty
/// that do not.
const SLOW_STRANGERS: usize = 30;
/// For keys, the measured pairs may use up this part of the false-reject rate. The rest allows for noisier subjects.
const MEASURED_PART: f64 = 0.125;

pub(super) const NO_NOISE: &str =
    "a subject's samples are all equal, so they do not show the noise that a key must survive";

/// The smallest scale at which the threshold loses no accuracy, and a search loses no speed.
pub(super) fn for_threshold(
    samples: &Samples,
    genuine: &[f64],
    max_distance: f64,
    progress: &mut Progress,
) -> Outcome<f64> {
    let accurate = for_accuracy(samples, genuine, max_distance, progress)?;
    let mut scale = for_speed(samples, max_distance, accurate, progress)?;
    // At a scale of 2 the cell holds every unit vector, so no sketch is short.
    while scale < 2.0 && lost_signatures(samples, genuine, max_distance, scale, progress)? > CELL_REJECTS {
        if scale > 16.0 * max_distance {
            break; // A much larger scale would make the sketch too coarse for the threshold.
        }
        scale *= 1.1;
    }
    Ok(scale)
}

/// The smallest scale whose cell holds nearly all the genuine pairs that the threshold accepts.
fn for_accuracy(
    samples: &Samples,
    genuine: &[f64],
    max_distance: f64,
    progress: &mut Progress,
) -> Outcome<f64> {
    // Negated, the largest spreads are the smallest values.
    let mut negated = genuine_spreads(samples, &|pair| genuine[pair] <= max_distance, progress)?;
    negated.iter_mut().for_each(|spread| *spread = -*spread);
    let largest = Smallest::new(&negated, samples.people.genuine_pairs(), 1, CELL_REJECTS, progress)?;
    match -largest.pairs[largest.count_within(CELL_REJECTS)].value {
        spread if spread > max_distance / STEPS => Ok(with_rounding(spread)),
        // The genuine pairs say nothing about the noise.
        _ => Ok(scale_for_distance(samples.dim(), max_distance, 1.0 - CELL_REJECTS)?),
    }
}

/// The smallest scale, from `least` up, at which few strangers pass a search's prefilter. At a small scale every
/// difference of two sketches wraps round to a short one, and only the slow full check can refuse a stranger.
fn for_speed(samples: &Samples, max_distance: f64, least: f64, progress: &mut Progress) -> Outcome<f64> {
    let (mut coords, mut scales) = (zeroed(samples.dim() + 1)?, reserved(STRANGERS)?);
    let strangers = samples.people.impostor_pairs(STRANGERS);
    let count = strangers.len();
    for pair in strangers.filter(|&pair| samples.distance(pair) > max_distance) {
        progress.poll(16 * scales.len())?;
        samples.difference(pair, &mut coords);
        let seems_near = |scale: f64| {
            let wrapped = coords.iter().map(|x| x / scale - f64::from(low_bits(x / scale)));
            scale * (0.5 * wrapped.map(|w| w * w).sum::<f64>()).sqrt() <= max_distance
        };
        let mut scale = least;
        while scale < 2.0 * max_distance && seems_near(scale) {
            scale *= 1.02;
        }
        scales.push(scale);
    }
    let false_accepts = count - scales.len();
    match scales.len().checked_sub(SLOW_STRANGERS + false_accepts + 1) {
        Some(rank) => Ok(at_rank(&scales, rank)?),
        None => Ok(least),
    }
}

/// The smallest scale whose cell keeps to `false_reject_rate`.
pub(super) fn for_keys(samples: &Samples, false_reject_rate: f64, progress: &mut Progress) -> Outcome<f64> {
    // The largest spreads have the smallest inverses, whose tail can be extrapolated.
    let mut inverses = genuine_spreads(samples, &|_| true, progress)?;
    inverses.iter_mut().for_each(|spread| *spread = 1.0 / *spread);
    let rate = MEASURED_PART * false_reject_rate;
    let smallest = Smallest::new(&inverses, samples.people.genuine_pairs(), LAST_RANK + 1, rate, progress)?;
    let scale = with_rounding(1.0 / limit_for(&smallest, rate));
    require_of_data(scale > 0.0, NO_NOISE)?;
    Ok(scale)
}

/// The distance from the cell's centre to its farthest corner. A threshold this large leaves all refusing to the cell.
pub(super) fn cell_radius(dim: usize, scale: f64) -> f64 {
    scale * ((dim + 1) as f64 / 8.0).sqrt()
}

/// The [spread](Samples::spread) of each genuine pair, or 0 for a pair whose number is not `wanted`.
fn genuine_spreads(
    samples: &Samples,
    wanted: &dyn Fn(usize) -> bool,
    progress: &mut Progress,
) -> Outcome<Vec<f64>> {
    let pairs = samples.people.genuine_pairs();
    let (count, mut coords, mut spreads) = (pairs.len(), zeroed(samples.dim() + 1)?, reserved(pairs.len())?);
    for (number, pair) in pairs.enumerate() {
        progress.step(number, count)?;
        spreads.push(if wanted(number) { samples.spread(pair, &mut coords) } else { 0.0 });
    }
    Ok(spreads)
}

/// The scale that holds a spread even after the sketch's rounding has added a few steps to it.
fn with_rounding(spread: f64) -> f64 {
    spread * STEPS / (STEPS - 3.0)
}
