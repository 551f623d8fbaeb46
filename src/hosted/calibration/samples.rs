//! Labelled feature vectors, as a scheme sees them: normalised if its flags say so, merged, and mapped.

use std::borrow::Cow;

use super::outcome::{Outcome, Progress};
use super::pairs::Pair;
use super::population::Population;
use crate::cvp::element::load;
use crate::error::{BatchError, Error, require};
use crate::lattice::Lattice;
use crate::memory::{check_rows, collected, reserved, zeroed};
use crate::os::slots::slots;
use crate::scheme::merge::merge;
use crate::simd::{Block, LANES, Simd, dispatch, prefetch};
use crate::sketch::flags::Flags;
use crate::sketch::map::Map;
use crate::sketch::quantiser::measure;

pub(super) struct Samples<'a> {
    /// The rows are borrowed if they are the caller's own, and owned if they are a selection or the results of a map.
    features: Cow<'a, [f32]>,
    /// The merged rows, which [`Population`] numbers after the features.
    merged: Vec<f32>,
    /// What each row is multiplied by: 1, or the inverse of its length.
    factors: Vec<f64>,
    /// The lattice of scale 1.
    pub(super) unit: Lattice,
    pub(super) flags: Flags,
    /// Whether the rows are the results of a map.
    pub(super) is_mapped: bool,
    pub(super) people: Population,
}

impl<'a> Samples<'a> {
    /// `features` has a row for each of the labels that `people` was made from. The error names a row that is not
    /// finite, or is all zeros.
    pub(super) fn new(
        features: Cow<'a, [f32]>,
        dim: usize,
        flags: Flags,
        people: Population,
        progress: &mut Progress,
    ) -> Outcome<Self> {
        let unit = Lattice::new(dim, 1.0)?;
        check_rows(Some(&features), people.data_rows(), dim)?;
        let merged_rows = if people.merged() > 1 { people.enrolled_rows().len() } else { 0 };
        let factor_of = |values: &[f32]| {
            let (squares, _) = measure(unit.cpu, values);
            require(squares.is_finite(), Error::NotFinite).and(require(squares > 0.0, Error::Range))?;
            Ok::<_, Error>(if flags.normalizes() { 1.0 / squares.sqrt() } else { 1.0 })
        };
        let mut factors = reserved(people.data_rows() + merged_rows)?;
        for (row, values) in features.chunks(dim).enumerate() {
            progress.poll(row)?;
            factors.push(factor_of(values).map_err(|error| BatchError::at(row, error))?);
        }

        let (mut merged, mut window) = (zeroed(merged_rows * dim)?, reserved(people.merged() * dim)?);
        let windows = people.groups().flat_map(|rows| (0..rows.len()).map(move |first| (rows, first)));
        for (position, (mean, (rows, first))) in merged.chunks_mut(dim).zip(windows).enumerate() {
            progress.step(position, merged_rows)?;
            window.clear();
            for next in first..first + people.merged() {
                window.extend_from_slice(&features[rows[next % rows.len()] * dim..][..dim]);
            }
            merge(unit.cpu, flags, &window, slots(mean))?;
            factors.push(factor_of(mean)?);
        }
        Ok(Self { features, merged, factors, unit, flags, is_mapped: false, people })
    }

    /// The results of `map` for every row. The error names a row that the map refuses.
    pub(super) fn mapped(&self, map: &Map, progress: &mut Progress) -> Outcome<Samples<'static>> {
        let (dim, data_rows) = (map.outputs(), self.people.data_rows());
        let (mut features, mut merged) = (zeroed(data_rows * dim)?, zeroed((self.len() - data_rows) * dim)?);
        for (row, result) in features.chunks_mut(dim).chain(merged.chunks_mut(dim)).enumerate() {
            progress.step(row, self.len())?;
            map.apply(self.unit.cpu, self.flags, self.row(row), result)
                .map_err(|error| self.blame(row, error))?;
        }
        Ok(Samples {
            features: features.into(),
            merged,
            factors: collected((0..self.len()).map(|_| 1.0))?,
            unit: Lattice::new(dim, 1.0)?,
            flags: Flags::NONE,
            is_mapped: true,
            people: self.people.try_clone()?,
        })
    }

    pub(super) fn dim(&self) -> usize {
        self.unit.dim()
    }

    /// The number of rows, with the merged ones.
    pub(super) fn len(&self) -> usize {
        self.factors.len()
    }

    /// A row as it was given, without normalising.
    pub(super) fn row(&self, row: usize) -> &[f32] {
        let start = row * self.dim();
        match start.checked_sub(self.features.len()) {
            None => &self.features[start..][..self.dim()],
            Some(start) => &self.merged[start..][..self.dim()],
        }
    }

    /// Prefetches the start of a row, and its factor.
    pub(super) fn prefetch(&self, row: usize) {
        prefetch(&raw const self.factors[row]);
        self.row(row).chunks(16).take(32).for_each(|line| prefetch(line.as_ptr()));
    }

    /// Adds a row's number to an error, if the caller knows the row by that number.
    pub(super) fn blame(&self, row: usize, error: Error) -> BatchError {
        let is_given = matches!(self.features, Cow::Borrowed(_)) && row < self.people.data_rows();
        if is_given { BatchError::at(row, error) } else { error.into() }
    }

    /// A row as a scheme sees it.
    pub(super) fn values(&self, row: usize) -> impl Iterator<Item = f64> {
        let factor = self.factors[row];
        self.row(row).iter().map(move |&value| f64::from(value) * factor)
    }

    /// Adds a multiple of a row, as a scheme sees it, to `sums`.
    #[inline(never)]
    pub(super) fn add_to(&self, sums: &mut [f64], multiple: f64, row: usize) {
        sums.iter_mut().zip(self.values(row)).for_each(|(sum, value)| *sum += multiple * value);
    }

    /// The weighted mean of everyone's rows, without the merged ones.
    pub(super) fn mean(&self, progress: &mut Progress) -> Outcome<Vec<f32>> {
        let (mut sums, mut total) = (zeroed::<f64>(self.dim())?, 0.0);
        for (number, &row) in self.people.groups().flatten().enumerate() {
            progress.poll(number)?;
            let weight = self.people.row_weight(self.people.owner(row));
            self.add_to(&mut sums, weight, row);
            total += weight;
        }
        Ok(collected(sums.iter().map(|sum| (sum / total) as f32))?)
    }

    #[inline(never)]
    pub(super) fn distance(&self, (a, b): Pair) -> f64 {
        let (a, b) = ((self.row(a), self.factors[a]), (self.row(b), self.factors[b]));
        dispatch!(self.unit.cpu, |simd| squared_distance(simd, a, b)).sqrt()
    }

    /// Writes the n + 1 lattice coordinates, at scale 1, of the difference of two rows.
    pub(super) fn difference(&self, (a, b): Pair, coords: &mut [f64]) {
        coords.fill(0.0);
        self.add_to(&mut coords[1..], 1.0, a);
        self.add_to(&mut coords[1..], -1.0, b);
        coords[0] = self.unit.c2t(&mut coords[1..]);
    }

    /// A pair's *spread*: the range of the lattice coordinates of its difference. At any scale above that, the probe is
    /// inside the enrolled row's cell. `coords` is scratch space for n + 1 values.
    pub(super) fn spread(&self, pair: Pair, coords: &mut [f64]) -> f64 {
        self.difference(pair, coords);
        let (low, high) = coords.iter().fold((0f64, 0f64), |(low, high), &x| (low.min(x), high.max(x)));
        high - low
    }
}

/// The squared distance between two rows, each of which is first multiplied by its factor.
#[inline(always)]
fn squared_distance<S: Simd>(simd: S, a: (&[f32], f64), b: (&[f32], f64)) -> f64 {
    let (a_factor, b_factor) = (simd.splat(a.1), simd.splat(b.1));
    let ((a, a_tail), (b, b_tail)) = (a.0.as_chunks::<LANES>(), b.0.as_chunks::<LANES>());
    let gap = load(simd, a_tail) * a_factor - load(simd, b_tail) * b_factor;
    let mut squares = gap * gap;
    for (a, b) in a.iter().zip(b) {
        let gap = load(simd, a) * a_factor - load(simd, b) * b_factor;
        squares = squares + gap * gap;
    }
    squares.sum()
}
