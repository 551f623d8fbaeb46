//! Splits the subjects into those that a map is trained on, and those that are held out to measure it.
//!
//! A map suits the subjects that it was trained on better than it suits anyone else, so rates that were measured on
//! them would be too good.

use super::balance::spread_evenly;
use super::outcome::{Outcome, Progress};
use super::population::{Population, Weighting};
use super::samples::Samples;
use crate::memory::reserved;
use crate::sketch::map::Map;

/// About the most rows that are used. More would add time, and hardly any bits.
pub(super) const ROWS: usize = 12_000;
/// One subject in this many is for training. Each of the others lets the bound cover one more dimension, which is worth
/// more than a better map.
const ONE_IN: usize = 5;

/// The subjects that a map is trained on.
pub(super) fn training(all: &Samples, progress: &mut Progress) -> Outcome<Samples<'static>> {
    select(all, true, 1, progress)
}

/// The other subjects, with `merged` samples enrolled as one.
pub(super) fn held_out(all: &Samples, merged: usize, progress: &mut Progress) -> Outcome<Samples<'static>> {
    select(all, false, merged, progress)
}

/// Whether `map` was trained on this very data. A map stores the mean of its training subjects, which identifies them.
pub(super) fn was_trained_on(map: &Map, all: &Samples, progress: &mut Progress) -> Outcome<bool> {
    let mean = training(all, progress)?.mean(progress)?;
    Ok(mean.iter().zip(&map.values()[1..]).all(|(value, stored)| value.to_le_bytes() == *stored))
}

fn select(
    all: &Samples,
    for_training: bool,
    merged: usize,
    progress: &mut Progress,
) -> Outcome<Samples<'static>> {
    let people = &all.people;
    let most_rows = |merged: usize| (ROWS / people.count()).max(merged + 3);
    // Of a large data set, only one subject in `stride` is used. Both parts must have the same stride, or they overlap.
    let stride = people.groups().map(|rows| rows.len().min(most_rows(1))).sum::<usize>().div_ceil(ROWS);
    let rows = || {
        let used = people.groups().step_by(stride).enumerate();
        let part = used.filter(|(number, _)| number.is_multiple_of(ONE_IN) == for_training);
        part.flat_map(|(_, rows)| spread_evenly(rows, most_rows(merged)))
    };
    let count = rows().count();
    let (mut features, mut labels) = (reserved(count * all.dim())?, reserved(count)?);
    for row in rows() {
        features.extend_from_slice(all.row(row));
        labels.push(people.label(people.owner(row)));
    }
    let people = Population::new(&labels, merged, Weighting::ByPerson)?;
    Samples::new(features.into(), all.dim(), all.flags, people, progress)
}
