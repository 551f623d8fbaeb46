//! Trains the map that lets a record keep the most bits.
//!
//! A fifth of the subjects give the directions: those in which subjects differ most, in units of their own noise.
//! The others, whom that fit never saw, give how many to keep, and are what the calibrator then measures.

use std::f64::consts::PI;

use libm::{cos, log};
use nalgebra::DMatrix;

use super::attack::Random;
use super::bound::{MAX_MEASURED_DIM, SPARE_PEOPLE, gaussian_bits, log_determinants};
use super::columns::Column;
use super::order::sort;
use super::outcome::{CalibrationError, Outcome, Progress, need};
use super::pairs::People;
use super::samples::Samples;
use super::scale::NO_NOISE;
use crate::error::Error;
use crate::lattice::Lattice;
use crate::memory::{collected, reserved, zeroed};
use crate::sketch::flags::Flags;
use crate::sketch::map::Map;

/// About the most rows that are used. More would add time, and hardly a bit.
const ROWS: usize = 12_000;
/// One subject in so many goes to the fit. Each of the others vouches for a dimension, which is worth more.
const FITTED: usize = 5;
/// The most dimensions that a map keeps.
const MAX_OUTPUTS: usize = 256;
/// How far each covariance is shrunk towards a multiple of the identity. For the subjects' differences it is just
/// enough to rank the directions that too few subjects leave unseen, by their noise.
const NOISE_SHRINKAGE: f64 = 0.03;
const SIGNAL_SHRINKAGE: f64 = 1e-4;
/// The map's radius, as a multiple of the longest result on the subjects that the fit never saw.
const REACH: f64 = 3.0;

/// The map, and what it makes of the subjects that it was not fitted to, with `merged` samples enrolled as one.
pub(super) fn train(
    all: &Samples,
    columns: &[Column],
    merged: usize,
    false_reject_rate: f64,
    progress: &mut Progress,
) -> Outcome<(Map, Samples<'static>)> {
    need(all.dim() <= MAX_MEASURED_DIM, "a map can be fitted to at most 2,048 values: pass fewer")?;
    let (seen, _) = part(all, true, 1, progress)?;
    let (unseen, labels) = part(all, false, merged, progress)?;
    let people = unseen.people.one_row_each(MAX_OUTPUTS + SPARE_PEOPLE)?.len();
    need(people > SPARE_PEOPLE, "fitting a map takes at least 9 subjects, and a full key about 80")?;
    need(
        seen.len() > seen.people.count() && unseen.people.genuine_pairs(1).len() > 0,
        "fitting a map takes more subjects with several samples each",
    )?;
    let mut useful = collected(0..all.dim())?;
    useful.retain(|&column| columns[column] == Column::Useful);
    // Unit vectors have a dimension fewer than they have values.
    let most = useful.len().saturating_sub(all.flags.normalizes().into()).min(people - SPARE_PEOPLE);
    need(most > 0, "too few columns vary to fit a map")?;

    let (mean, directions) = (seen.mean()?, directions(&seen, &useful, most, progress)?);
    let map_of = |weights: &DMatrix<f64>, radius: f32| {
        let mut values = zeroed(Map::len_for(all.dim(), weights.nrows()).ok_or(Error::Internal)?)?;
        values[0] = radius;
        values[1..][..all.dim()].copy_from_slice(&mean);
        for (row, weights) in values[1 + all.dim()..].chunks_mut(all.dim()).zip(weights.row_iter()) {
            useful.iter().zip(&weights).for_each(|(&column, &weight)| row[column] = weight as f32);
        }
        Map::new(all.dim(), values)
    };
    progress.stage(0.35)?;
    let trial = apply(&map_of(&directions, f32::MAX)?, &unseen, People::new(&labels, merged)?, progress)?;
    progress.stage(0.37)?;
    let kept = best_dimension(&trial, false_reject_rate, progress)?;
    let squares = (0..trial.len()).map(|row| trial.values(row).take(kept).map(|value| value * value).sum());
    let radius = REACH * squares.fold(0.0, f64::max).sqrt();
    let map = map_of(&(rotation(kept) * directions.rows(0, kept)), radius as f32)?;
    progress.stage(0.45)?;
    let mapped = apply(&map, &unseen, trial.people, progress)?;
    Ok((map, mapped))
}

/// The subjects that the map is `fitted` to, or the others, and their rows' labels. Of much data it is an even share.
fn part(
    all: &Samples,
    fitted: bool,
    merged: usize,
    progress: &mut Progress,
) -> Outcome<(Samples<'static>, Vec<u32>)> {
    let people = &all.people;
    let each = |person| people.rows_of(person).len().min((ROWS / people.count()).max(merged + 3));
    let stride = (0..people.count()).map(each).sum::<usize>().div_ceil(ROWS);
    let chosen =
        || (0..people.count()).step_by(stride).filter(|person| (person / stride % FITTED == 0) == fitted);
    let rows: usize = chosen().map(each).sum();
    let (mut features, mut labels) = (reserved(rows * all.dim())?, reserved(rows)?);
    for person in chosen() {
        let (rows, count) = (people.rows_of(person), each(person));
        for sample in 0..count {
            features.extend_from_slice(all.row(rows[sample * rows.len() / count]));
            labels.push(people.label(person));
        }
    }
    progress.stage(0.1)?;
    Ok((Samples::new(features.into(), all.dim(), &labels, all.flags, merged, progress)?, labels))
}

/// As rows over the `useful` columns: the `count` directions with the most signal for their noise, best first.
fn directions(
    seen: &Samples,
    useful: &[usize],
    count: usize,
    progress: &mut Progress,
) -> Outcome<DMatrix<f64>> {
    let (dim, people) = (useful.len(), seen.people.count());
    // nalgebra aborts when memory runs out, so first see that there is all that it will ask for.
    std::hint::black_box(reserved::<f64>(dim * (8 * dim + 2 * (seen.len() + people)))?);
    let mut noise =
        DMatrix::from_fn(dim, seen.len(), |at, row| f64::from(seen.row(row)[useful[at]]) * seen.factors[row]);
    let mut means = DMatrix::zeros(dim, people);
    for (person, mut mean) in means.column_iter_mut().enumerate() {
        let rows = seen.people.rows_of(person);
        rows.iter().for_each(|&row| mean += noise.column(row));
        mean /= rows.len() as f64;
        rows.iter().for_each(|&row| noise.column_mut(row).axpy(-1.0, &mean, 1.0));
    }
    let centre = means.column_mean();
    means.column_iter_mut().for_each(|mut mean| mean -= &centre);

    let covariance = |columns: DMatrix<f64>, freedom: usize, shrinkage: f64| {
        let mut matrix = &columns * columns.transpose() / freedom as f64;
        let floor = shrinkage * matrix.trace() / dim as f64;
        matrix *= 1.0 - shrinkage;
        (0..dim).for_each(|at| matrix[(at, at)] += floor);
        matrix
    };
    progress.stage(0.25)?;
    let noise = covariance(noise, seen.len() - people, NOISE_SHRINKAGE);
    let signal = covariance(means, people, SIGNAL_SHRINKAGE);
    progress.within(0.2)?;
    let root = noise.cholesky().ok_or(CalibrationError::Data(NO_NOISE))?.unpack();
    let whiten =
        root.solve_lower_triangular(&DMatrix::identity(dim, dim)).ok_or(CalibrationError::Data(NO_NOISE))?;
    progress.within(0.4)?;
    let eigen = (&whiten * signal * whiten.transpose()).try_symmetric_eigen(f64::EPSILON, 100 * dim);
    let eigen = eigen
        .ok_or(CalibrationError::Data("the subjects' covariance is too ill-conditioned to fit a map"))?;
    let mut order = collected((0..dim).map(|at| (!eigen.eigenvalues[at].abs().to_bits(), at as u64)))?;
    sort(&mut order);
    Ok(DMatrix::from_fn(count, dim, |rank, at| eigen.eigenvectors[(at, order[rank].1 as usize)]) * whiten)
}

/// A rotation that mixes every direction into every coordinate: a cosine transform with random signs. The cell
/// limits each coordinate, so a burst of noise along one direction costs less when it is shared out.
fn rotation(dim: usize) -> DMatrix<f64> {
    let (mut random, size) = (Random(0), dim as f64);
    let mut matrix = DMatrix::from_fn(dim, dim, |i, j| cos(PI / size * (i as f64 + 0.5) * (j as f64 + 0.5)));
    matrix.row_iter_mut().for_each(|mut row| row *= (2.0 / size).sqrt().copysign(random.uniform()));
    matrix
}

/// How many of the first dimensions to keep: the most that come within a bit of the best bound.
fn best_dimension(trial: &Samples, false_reject_rate: f64, progress: &mut Progress) -> Outcome<usize> {
    let (pairs, mut noise) = (trial.people.genuine_pairs(ROWS), zeroed::<f64>(trial.dim())?);
    let count = pairs.len() as f64;
    for (a, b) in pairs {
        for (sum, (a, b)) in noise.iter_mut().zip(trial.values(a).zip(trial.values(b))) {
            *sum += (a - b) * (a - b) / count;
        }
    }
    let (mut bits, mut variance) = (log_determinants(trial, progress)?, 0.0);
    for (k, (bits, noise)) in (1..).zip(bits.iter_mut().zip(noise)) {
        variance += noise;
        // Roughly the scale for Gaussian noise, by the union bound on the differences of k + 1 coordinates.
        let range = 2.0 * (log((k * (k + 1)) as f64 / false_reject_rate) - 1.5).max(0.5).sqrt();
        *bits = gaussian_bits(k, *bits, range * (2.0 * variance / k as f64).sqrt());
    }
    need(bits.is_empty() || variance > 0.0, NO_NOISE)?;
    let best = bits.iter().copied().fold(0.0, f64::max);
    let last = bits.iter().rposition(|&bits| bits >= best - 1.0);
    last.map(|index| index + 1)
        .ok_or(CalibrationError::Data("the subjects do not differ, so no map can be fitted"))
}

fn apply(map: &Map, samples: &Samples, people: People, progress: &mut Progress) -> Outcome<Samples<'static>> {
    let (dim, rows) = (map.outputs(), samples.features.len() / samples.dim());
    let (mut features, mut merged) = (zeroed(rows * dim)?, zeroed((samples.len() - rows) * dim)?);
    for (row, mapped) in features.chunks_mut(dim).chain(merged.chunks_mut(dim)).enumerate() {
        progress.step(row, samples.len())?;
        map.apply(samples.unit.cpu, samples.flags, samples.row(row), mapped)?;
    }
    let (factors, unit) = (collected((0..samples.len()).map(|_| 1.0))?, Lattice::new(dim, 1.0)?);
    Ok(Samples {
        features: features.into(),
        merged,
        factors,
        unit,
        flags: Flags::NONE,
        is_mapped: true,
        people,
    })
}
