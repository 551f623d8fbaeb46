//! Labelled feature vectors, as a scheme sees them.

use std::borrow::Cow;

use super::outcome::{Outcome, Progress};
use super::pairs::{Pair, People};
use crate::cvp::element::load;
use crate::error::{BatchError, Error, Result, require};
use crate::lattice::Lattice;
use crate::memory::{check_rows, collected, reserved, zeroed};
use crate::os::slots::slots;
use crate::scheme::merge::merge;
use crate::simd::{Block, LANES, Simd, dispatch, prefetch};
use crate::sketch::flags::Flags;
use crate::sketch::quantiser::measure;

/// The most pairs of one person's samples that are measured.
pub(super) const GENUINE_PAIRS: usize = 200_000;

pub(super) struct Samples<'a> {
    pub(super) features: Cow<'a, [f32]>,
    /// The rows that [`People`] numbers after the features.
    pub(super) merged: Vec<f32>,
    /// What each row is multiplied by: 1, or the inverse of its length.
    pub(super) factors: Vec<f64>,
    /// The lattice of scale 1.
    pub(super) unit: Lattice,
    pub(super) flags: Flags,
    /// Whether the rows are what a map made of the data.
    pub(super) is_mapped: bool,
    pub(super) people: People,
}

impl<'a> Samples<'a> {
    /// `merged` samples of a person are enrolled as one. A row that is not finite, or is all zeros, is named.
    pub(super) fn new(
        features: Cow<'a, [f32]>,
        dim: usize,
        labels: &[u32],
        flags: Flags,
        merged: usize,
        progress: &mut Progress,
    ) -> Outcome<Self> {
        let unit = Lattice::new(dim, 1.0)?;
        check_rows(Some(&features), labels.len(), dim)?;
        let (people, cpu) = (People::new(labels, merged)?, unit.cpu);
        let merged_rows = if merged > 1 { people.enrolled_rows().len() } else { 0 };
        let factor_of = |values: &[f32]| {
            let (squares, _) = measure(cpu, values);
            require(squares.is_finite(), Error::NotFinite).and(require(squares > 0.0, Error::Range))?;
            Ok::<_, Error>(if flags.normalizes() { 1.0 / squares.sqrt() } else { 1.0 })
        };
        let mut factors = reserved(labels.len() + merged_rows)?;
        for (row, values) in features.chunks(dim).enumerate() {
            factors.push(factor_of(values).map_err(|error| BatchError::at(row, error))?);
        }

        let (mut means, mut window) = (zeroed(merged_rows * dim)?, reserved(merged * dim)?);
        let people_rows = (0..people.count()).map(|person| people.rows_of(person));
        let windows = people_rows.flat_map(|rows| (0..rows.len()).map(move |first| (rows, first)));
        for (place, (mean, (rows, first))) in means.chunks_mut(dim).zip(windows).enumerate() {
            progress.step(place, merged_rows)?;
            window.clear();
            for next in first..first + merged {
                window.extend_from_slice(&features[rows[next % rows.len()] * dim..][..dim]);
            }
            merge(cpu, flags, &window, slots(mean))?;
            factors.push(factor_of(mean)?);
        }
        Ok(Self { features, merged: means, factors, unit, flags, is_mapped: false, people })
    }

    pub(super) fn dim(&self) -> usize {
        self.unit.dim()
    }

    /// The number of rows, merged ones too.
    pub(super) fn len(&self) -> usize {
        self.factors.len()
    }

    #[inline(never)]
    pub(super) fn row(&self, row: usize) -> &[f32] {
        let start = row * self.dim();
        match start.checked_sub(self.features.len()) {
            None => &self.features[start..][..self.dim()],
            Some(start) => &self.merged[start..][..self.dim()],
        }
    }

    /// Asks for a row's first cache lines, and its factor.
    pub(super) fn fetch(&self, row: usize) {
        prefetch(&raw const self.factors[row]);
        self.row(row).chunks(16).take(32).for_each(|line| prefetch(line.as_ptr()));
    }

    /// Names a bad row, if it is one that the caller gave.
    pub(super) fn blame(&self, row: usize, error: Error) -> BatchError {
        let is_given = !self.is_mapped && row * self.dim() < self.features.len();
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

    /// The mean of the data's own rows.
    pub(super) fn mean(&self) -> Result<Vec<f32>> {
        let (mut sums, rows) = (zeroed::<f64>(self.dim())?, self.features.len() / self.dim());
        for row in 0..rows {
            self.add_to(&mut sums, 1.0, row);
        }
        collected(sums.iter().map(|sum| (sum / rows as f64) as f32))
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

    /// The scale above which the difference of two rows is inside the cell. `coords` is room for n + 1 values.
    pub(super) fn spread(&self, pair: Pair, coords: &mut [f64]) -> f64 {
        self.difference(pair, coords);
        let (low, high) = coords.iter().fold((0f64, 0f64), |(low, high), &x| (low.min(x), high.max(x)));
        high - low
    }
}

/// Of two rows, each with its factor.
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
