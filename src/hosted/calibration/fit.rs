//! Trains the map that lets a record keep the most bits, or the smallest map that keeps enough.
//!
//! The training subjects give the directions, best first. The held-out subjects decide how many of those to keep.

use std::f64::consts::PI;

use libm::{cos, log};
use nalgebra::DMatrix;

use super::attack::Random;
use super::bound::{self, Covariance, MAX_MEASURED_DIM, SPARE_PEOPLE, gaussian_bits};
use super::directions::best_directions;
use super::held_out::{ROWS, held_out, training};
use super::inspect::Column;
use super::outcome::{CalibrationError, Outcome, Progress, require_of_data};
use super::samples::Samples;
use super::scale::{self, NO_NOISE};
use crate::error::{Error, Result};
use crate::memory::{collected, zeroed};
use crate::sketch::map::Map;

/// The most dimensions that a map keeps.
const MAX_OUTPUTS: usize = 256;
/// The map's radius, as a multiple of the length of its longest result on the held-out subjects.
const REACH: f64 = 3.0;

/// What a map is trained for.
#[derive(Clone, Copy)]
pub(super) struct KeyGoal {
    /// How many samples are merged to enrol a subject.
    pub(super) merged: usize,
    pub(super) false_reject_rate: f64,
    /// The bits that are enough. Without them, or if no map reaches them, the map keeps as many as it can.
    pub(super) bits: Option<u32>,
}

/// The map, and the held-out subjects that it is to be measured on.
pub(super) fn train(
    all: &Samples,
    columns: &[Column],
    goal: KeyGoal,
    progress: &mut Progress,
) -> Outcome<(Map, Samples<'static>)> {
    require_of_data(
        all.dim() <= MAX_MEASURED_DIM,
        "a map can be fitted to at most 2,048 values: pass fewer",
    )?;
    progress.phase(0.1)?;
    let (training, held_out) = (training(all, progress)?, held_out(all, goal.merged, progress)?);
    let people = held_out.people.one_row_each(MAX_OUTPUTS + SPARE_PEOPLE)?.len();
    require_of_data(
        people > SPARE_PEOPLE,
        "fitting a map takes at least 9 subjects, and a full key about 80",
    )?;
    require_of_data(
        training.people.most_rows() > 1 && held_out.people.genuine_pairs().len() > 0,
        "fitting a map takes more subjects with several samples each",
    )?;
    let mut useful = collected(0..all.dim())?;
    useful.retain(|&column| columns[column] == Column::Useful);
    // Unit vectors have one dimension fewer than they have values.
    let most = useful.len().saturating_sub(all.flags.normalizes().into()).min(people - SPARE_PEOPLE);
    require_of_data(most > 0, "too few columns vary to fit a map")?;

    let (mean, directions) = (training.mean(progress)?, best_directions(&training, &useful, most, progress)?);
    progress.phase(0.35)?;
    let projected = held_out.mapped(&map_of(&mean, &useful, &directions, f32::MAX)?, progress)?;
    progress.phase(0.4)?;
    let kept = choose_outputs(&projected, goal, progress)?;
    let squares = |row| projected.values(row).take(kept).map(|value| value * value).sum();
    let radius = REACH * (0..projected.len()).map(squares).fold(0.0, f64::max).sqrt();
    Ok((map_of(&mean, &useful, &(rotation(kept) * directions.rows(0, kept)), radius as f32)?, held_out))
}

/// The map that subtracts `mean`, and applies `weights` to the `used` columns.
fn map_of(mean: &[f32], used: &[usize], weights: &DMatrix<f64>, radius: f32) -> Result<Map> {
    let inputs = mean.len();
    let mut values = zeroed(Map::len_for(inputs, weights.nrows()).ok_or(Error::Internal)?)?;
    values[0] = radius;
    values[1..][..inputs].copy_from_slice(mean);
    for (row, weights) in values[1 + inputs..].chunks_mut(inputs).zip(weights.row_iter()) {
        used.iter().zip(&weights).for_each(|(&column, &weight)| row[column] = weight as f32);
    }
    Map::new(inputs, values)
}

/// A rotation that mixes every direction into every coordinate: a cosine transform with random signs. The cell limits
/// each coordinate, so a burst of noise along one direction does less harm when all coordinates share it.
fn rotation(dim: usize) -> DMatrix<f64> {
    let (mut random, size) = (Random(0), dim as f64);
    let mut matrix = DMatrix::from_fn(dim, dim, |i, j| cos(PI / size * (i as f64 + 0.5) * (j as f64 + 0.5)));
    matrix.row_iter_mut().for_each(|mut row| row *= (2.0 / size).sqrt().copysign(random.uniform()));
    matrix
}

/// How many of the first directions to keep. `projected` has the held-out samples' coordinates along all of them.
fn choose_outputs(projected: &Samples, goal: KeyGoal, progress: &mut Progress) -> Outcome<usize> {
    let log_determinants = Covariance::new(projected, progress)?.log_determinants()?;
    let scales = rough_scales(projected, goal.false_reject_rate)?;
    require_of_data(log_determinants.is_empty() || scales[log_determinants.len() - 1] > 0.0, NO_NOISE)?;
    let rough_bits = |outputs: usize, factor: f64| {
        gaussian_bits(outputs, log_determinants[outputs - 1], factor * scales[outputs - 1])
    };
    let mut candidates = 1..=log_determinants.len();

    if let Some(enough) = goal.bits.map(f64::from) {
        // The true bound does not rise steadily with the outputs, so each number is tried in turn. Only those are
        // skipped that would fall short even at a much smaller scale than the rough one.
        for outputs in candidates.clone().filter(|&outputs| rough_bits(outputs, 0.6) >= enough) {
            // The margin covers the different rounding in the finished map.
            if measured_bits(projected, outputs, goal.false_reject_rate, progress)? >= enough + 0.01 {
                return Ok(outputs);
            }
        }
    }
    // The most outputs that come within a bit of the best.
    let best = candidates.clone().map(|outputs| rough_bits(outputs, 1.0)).fold(0.0, f64::max);
    let outputs = candidates.rfind(|&outputs| rough_bits(outputs, 1.0) >= best - 1.0);
    outputs.ok_or(CalibrationError::Data("the subjects do not differ, so no map can be fitted"))
}

/// At index k − 1, roughly the scale that a map with k outputs needs, if the noise is Gaussian.
fn rough_scales(projected: &Samples, false_reject_rate: f64) -> Result<Vec<f64>> {
    let (pairs, mut noise) = (projected.people.some_genuine_pairs(ROWS), zeroed::<f64>(projected.dim())?);
    let (mut total_weight, mut variance) = (0.0, 0.0);
    for (a, b) in pairs {
        let weight = projected.people.weight((a, b));
        total_weight += weight;
        for (sum, (a, b)) in noise.iter_mut().zip(projected.values(a).zip(projected.values(b))) {
            *sum += weight * (a - b) * (a - b);
        }
    }
    collected((1..noise.len() + 1).map(|k| {
        variance += noise[k - 1] / total_weight;
        // The range of k + 1 coordinates, in standard deviations, by the union bound on their differences.
        let range = 2.0 * (log((k * (k + 1)) as f64 / false_reject_rate) - 1.5).max(0.5).sqrt();
        range * (2.0 * variance / k as f64).sqrt()
    }))
}

/// The bound for a map with this many outputs, at the scale that calibration would then choose.
fn measured_bits(
    projected: &Samples,
    outputs: usize,
    false_reject_rate: f64,
    progress: &mut Progress,
) -> Outcome<f64> {
    let (origin, first) = (zeroed(projected.dim())?, collected(0..outputs)?);
    let rotated = projected.mapped(&map_of(&origin, &first, &rotation(outputs), f32::MAX)?, progress)?;
    let scale = scale::for_keys(&rotated, false_reject_rate, progress)?;
    Ok(bound::bits(&rotated, scale, progress)?.unwrap_or(0.0))
}
