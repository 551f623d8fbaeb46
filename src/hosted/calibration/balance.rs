//! Keeps repeated rows from making the error rates look better than they are.
//!
//! A person's exact copy always matches, and so do consecutive frames of a video, but a probe on another day is
//! neither. Weighing people equally limits what such rows can do. This module also leaves out the copies, and thins out
//! the rows of anyone who has far more than others, since their pairs would crowd the others' out of the sample of
//! pairs.

use super::outcome::{Outcome, Progress};
use super::ranks::Smallest;
use super::samples::Samples;
use super::warning::Warning;
use crate::memory::{reserved, zeroed};

/// Everyone may keep this many rows beyond those that are merged to enrol them.
const SPARE_ROWS: usize = 15;
/// A genuine pair is a near copy if its distance is below this part of the upper quartile of genuine distances.
const NEAR: f64 = 0.2;
/// With fewer values in a row, honest pairs often come that near by chance.
const ENOUGH_VALUES: usize = 8;
/// Near copies get a warning when they are more than this share of the genuine pairs.
const MANY_NEAR_COPIES: f64 = 0.02;

/// The rows to measure when `merged` samples are enrolled as one, and the warning of copies if there are any.
pub(super) fn choose_rows(
    all: &Samples,
    merged: usize,
    progress: &mut Progress,
) -> Outcome<(Vec<usize>, Option<Warning>)> {
    let people = &all.people;
    let (is_copy, count) = find_copies(all, progress)?;
    let warning =
        is_copy.iter().position(|&is_copy| is_copy).map(|first| Warning::CopiedRows { count, first });
    // If there would be no genuine pair without the copies, they stay.
    let distinct = |rows: &[usize]| rows.iter().filter(|&&row| !is_copy[row]).count();
    let keeps_copies = people.groups().all(|rows| distinct(rows) <= merged);
    let usable = |rows: &[usize]| if keeps_copies { rows.len() } else { distinct(rows) };

    let mut sizes = reserved(people.count())?;
    sizes.extend(people.groups().map(usable).filter(|&size| size > merged));
    sizes.sort_unstable();
    let lower_quartile = sizes.get(sizes.len() / 4).copied().unwrap_or(0);
    let most = (2 * lower_quartile).max(merged + SPARE_ROWS);

    let (mut chosen, mut own) = (reserved(people.data_rows())?, reserved(people.most_rows())?);
    for rows in people.groups() {
        own.clear();
        own.extend(rows.iter().filter(|&&row| keeps_copies || !is_copy[row]));
        chosen.extend(spread_evenly(&own, most));
    }
    Ok((chosen, warning))
}

/// Up to `most` of `rows`, at equal steps from the first.
pub(super) fn spread_evenly(rows: &[usize], most: usize) -> impl ExactSizeIterator<Item = usize> {
    let count = most.min(rows.len());
    (0..count).map(move |i| rows[(i as u64 * rows.len() as u64 / count as u64) as usize])
}

/// For each row, whether an earlier row of the same person has the same values, and how many such rows there are.
fn find_copies(all: &Samples, progress: &mut Progress) -> Outcome<(Vec<bool>, usize)> {
    let mut is_copy = zeroed(all.people.data_rows())?;
    let (mut hashed, mut done, mut count) = (reserved(all.people.most_rows())?, 0, 0);
    for rows in all.people.groups() {
        hashed.clear();
        for &row in rows {
            progress.poll(done)?;
            hashed.push((all.row(row).iter().fold(0, |hash, &value| mix(hash, value)), row));
            done += 1;
        }
        hashed.sort_unstable();
        for (&(hash, row), &(next_hash, next)) in hashed.iter().zip(&hashed[1..]) {
            is_copy[next] = hash == next_hash && all.row(row) == all.row(next);
            count += usize::from(is_copy[next]);
        }
    }
    Ok((is_copy, count))
}

/// Adds a value to a quick hash. Equal hashes only tell where to compare the values themselves.
pub(super) fn mix(hash: u64, value: f32) -> u64 {
    (hash.rotate_left(23) ^ u64::from(value.to_bits())).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

/// The warning of near copies, if many of the `genuine` distances are far below the usual one.
pub(super) fn near_copies(
    samples: &Samples,
    genuine: &[f64],
    progress: &mut Progress,
) -> Outcome<Option<Warning>> {
    if samples.dim() < ENOUGH_VALUES {
        return Ok(None);
    }
    let nearest = Smallest::new(genuine, samples.people.genuine_pairs(), 1, 0.75, progress)?;
    let limit = NEAR * nearest.pairs[nearest.count_within(0.75)].value;
    let share = genuine.iter().filter(|&&distance| distance < limit).count() as f64 / genuine.len() as f64;
    Ok((share > MANY_NEAR_COPIES).then_some(Warning::NearlyCopiedRows { share }))
}
