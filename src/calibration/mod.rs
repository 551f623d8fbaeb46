//! Choosing `max_distance` and the scale from labelled samples, and measuring what a setting gives.

mod noise;
mod pairs;
mod report;
mod scale;

pub use noise::scale_for_distance;
pub use report::{Calibration, Rate};

use crate::cvp::element::load;
use crate::cvp::select::nth_largest;
use crate::error::{BatchError, Error, Result, require};
use crate::lattice::{Lattice, check_values};
use crate::memory::{check_rows, collected, reserved, zeroed};
use crate::scheme::check_max_distance;
use crate::simd::{Block, LANES, Simd, dispatch};
use crate::sketch::flags::Flags;
use crate::sketch::quantiser::{Quantiser, STEPS, measure};
use pairs::People;

/// The most pairs of one person's samples that are measured.
const GENUINE_PAIRS: usize = 200_000;

/// Labelled feature vectors, and the distances within a sample of their pairs.
///
/// ```
/// use trilattice::{Calibrator, Flags};
///
/// // Three people, with two samples each. Real data needs hundreds.
/// let features = [1.0, 0.0, 1.1, 0.1, -2.0, 3.0, -2.1, 2.9, 4.0, 4.0, 4.1, 4.2];
/// let labels = [7, 7, 8, 8, 9, 9];
/// let calibrator = Calibrator::new(&features, 2, &labels, Flags::NONE, Calibrator::pairs_for(1e-3))?;
/// let report = calibrator.calibrate(1e-3)?;
/// assert_eq!((report.false_accepts.events, report.false_rejects.events), (0, 0));
/// assert!(report.too_few_impostor_pairs);
/// # Ok::<(), trilattice::Error>(())
/// ```
pub struct Calibrator<'a> {
    features: &'a [f32],
    /// The lattice of scale 1.
    unit: Lattice,
    flags: Flags,
    /// What each row is multiplied by: 1, or the inverse of its length.
    factors: Vec<f64>,
    people: People,
    genuine: Vec<f64>,
    impostor: Vec<f64>,
}

impl<'a> Calibrator<'a> {
    /// How many pairs of different people to measure for a false-accept rate: enough for 100 false accepts,
    /// from 2^21 to 2^24.
    pub fn pairs_for(false_accept_rate: f64) -> usize {
        ((100.0 / false_accept_rate) as usize).clamp(1 << 21, 1 << 24)
    }

    /// Measures pairs among the rows of `features`. Rows with equal `labels` are of one person.
    ///
    /// It takes at most `max_pairs` pairs of different people and 200,000 of one person, spread evenly over all
    /// that there are, and the same each time. So its cost does not grow with the square of the data.
    ///
    /// # Errors
    /// [`Error::Argument`] unless there is a pair of each kind. A row that is not finite, or is all zeros, is named.
    pub fn new(
        features: &'a [f32],
        dim: usize,
        labels: &[u32],
        flags: Flags,
        max_pairs: usize,
    ) -> Result<Self, BatchError> {
        let unit = Lattice::new(dim, 1.0)?;
        check_rows(Some(features), labels.len(), dim)?;
        let mut factors = reserved(labels.len())?;
        for (row, values) in features.chunks(dim).enumerate() {
            let (squares, _) = dispatch!(unit.cpu, |simd| measure(simd, values));
            let check = check_values(values, f64::MAX).and(require(squares > 0.0, Error::Range));
            check.map_err(|error| BatchError::at(row, error))?;
            factors.push(if flags.normalizes() { 1.0 / squares.sqrt() } else { 1.0 });
        }
        let people = People::new(labels)?;
        let mut this =
            Self { features, unit, flags, factors, people, genuine: Vec::new(), impostor: Vec::new() };
        this.genuine = collected(this.people.genuine_pairs(GENUINE_PAIRS).map(|pair| this.distance(pair)))?;
        this.impostor = collected(this.people.impostor_pairs(max_pairs).map(|pair| this.distance(pair)))?;
        require(!this.genuine.is_empty() && !this.impostor.is_empty(), Error::Argument)?;
        Ok(this)
    }

    /// The Euclidean distances of the pairs of one person's samples.
    pub fn genuine_distances(&self) -> &[f64] {
        &self.genuine
    }

    /// The Euclidean distances of the pairs of different people's samples.
    pub fn impostor_distances(&self) -> &[f64] {
        &self.impostor
    }

    /// Picks a setting and reports on it. `max_distance` gives the plain matcher `false_accept_rate` on this data.
    /// The scale is the smallest that rejects at most 0.1% more of the genuine pairs, and that keeps searches fast.
    ///
    /// # Errors
    /// [`Error::Argument`] unless the rate is between 0 and 1, or if different people have equal samples so
    /// often that no distance gives it.
    pub fn calibrate(&self, false_accept_rate: f64) -> Result<Calibration, BatchError> {
        require(false_accept_rate > 0.0 && false_accept_rate < 1.0, Error::Argument)?;
        let allowed = false_accept_rate * self.impostor.len() as f64;
        let mut distances = collected(self.impostor.iter().copied())?;
        // Just short of the first impostor too many.
        let max_distance = nth_largest(&mut distances, self.impostor.len() - allowed as usize) * (1.0 - 1e-9);
        require(max_distance > 0.0, Error::Argument)?;
        let mut report = self.evaluate(max_distance, self.choose_scale(max_distance)?)?;
        report.too_few_impostor_pairs = allowed < report::ENOUGH_FALSE_ACCEPTS as f64;
        Ok(report)
    }

    /// Reports on any setting, with the integer arithmetic that records use.
    ///
    /// # Errors
    /// A row that a scheme of this scale would refuse is named.
    pub fn evaluate(&self, max_distance: f64, scale: f64) -> Result<Calibration, BatchError> {
        check_max_distance(max_distance)?;
        let (dim, rows) = (self.unit.dim(), self.factors.len());
        let lattice = Lattice::with_backend(dim, scale, self.unit.backend())?;
        let quantiser = Quantiser::new(&lattice, self.flags)?;
        let mut coords = zeroed(self.features.len())?;
        for (row, coords) in coords.chunks_mut(dim).enumerate() {
            quantiser.quantise(self.row(row), coords).map_err(|error| BatchError::at(row, error))?;
        }
        let max_norm = quantiser.norm_of(max_distance);
        let compare = |probe: &[i32], row: usize| {
            dispatch!(quantiser.cpu, |_simd| norm_inside_cell(probe, &coords[row * dim..][..dim]))
        };
        let accepts = |probe: &[i32], row| compare(probe, row).is_some_and(|norm| norm <= max_norm);

        // Rounding moves each coordinate of a difference by at most two steps, so pairs beyond this need no look.
        let reach = max_distance + quantiser.distance_of(5 * (dim as u64 + 1));
        let matches = |((a, b), &distance): ((usize, usize), &f64)| {
            distance <= reach && accepts(&coords[a * dim..][..dim], b)
        };
        let genuine = self.people.genuine_pairs(GENUINE_PAIRS).zip(&self.genuine);
        let impostor = self.people.impostor_pairs(self.impostor.len()).zip(&self.impostor);
        let false_accepts = Rate::of(impostor.map(matches));

        // Whoever holds a record need not normalise a guess. A verifier does, and refuses one that is zero.
        let (zero, mean) = (zeroed(dim)?, self.mean()?);
        let raw_mean = quantised(&Quantiser::new(&lattice, Flags::NONE)?, &mean)?;
        let offered_mean = quantised(&quantiser, &mean)?;
        let recovers = |guess: &[i32]| Rate::of((0..rows).map(|row| compare(guess, row).is_some()));
        let accepted = |guess: &[i32]| {
            let refused = self.flags.normalizes() && guess == zero;
            Rate::of((0..rows).map(|row| !refused && accepts(guess, row)))
        };
        Ok(Calibration {
            max_distance,
            scale,
            people: self.people.count(),
            false_accepts,
            false_rejects: Rate::of(genuine.map(|pair| !matches(pair))),
            plain_false_accepts: Rate::of(self.impostor.iter().map(|&distance| distance <= max_distance)),
            plain_false_rejects: Rate::of(self.genuine.iter().map(|&distance| distance > max_distance)),
            zero_recovers: recovers(&zero),
            mean_recovers: recovers(&raw_mean),
            zero_accepted: accepted(&zero),
            mean_accepted: accepted(&offered_mean),
            too_few_impostor_pairs: false_accepts.events < report::ENOUGH_FALSE_ACCEPTS,
            too_few_genuine_pairs: (self.genuine.len() as f64) < 1.0 / scale::CELL_REJECTS,
        })
    }

    fn row(&self, row: usize) -> &[f32] {
        &self.features[row * self.unit.dim()..][..self.unit.dim()]
    }

    /// A row as a scheme sees it.
    fn values(&self, row: usize) -> impl Iterator<Item = f64> {
        self.row(row).iter().map(move |&value| f64::from(value) * self.factors[row])
    }

    fn mean(&self) -> Result<Vec<f32>> {
        let (mut sums, rows) = (zeroed::<f64>(self.unit.dim())?, self.factors.len());
        for row in 0..rows {
            sums.iter_mut().zip(self.values(row)).for_each(|(sum, value)| *sum += value);
        }
        collected(sums.iter().map(|sum| (sum / rows as f64) as f32))
    }

    fn distance(&self, (a, b): (usize, usize)) -> f64 {
        let (a, b) = ((self.row(a), self.factors[a]), (self.row(b), self.factors[b]));
        dispatch!(self.unit.cpu, |simd| squared_distance(simd, a, b)).sqrt()
    }
}

/// A guess's coordinates. One that is zero at this scale stays zero.
fn quantised(quantiser: &Quantiser, guess: &[f32]) -> Result<Vec<i32>> {
    let mut coords = zeroed(guess.len())?;
    if quantiser.quantise(guess, &mut coords).is_err() {
        coords.fill(0);
    }
    Ok(coords)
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

/// The norm of `a − b`, if that lies inside the cell: just when `a` recovers the integer part of `b`.
#[inline(always)]
fn norm_inside_cell(a: &[i32], b: &[i32]) -> Option<u64> {
    let (mut low, mut high, mut hidden, mut norm) = (0i64, 0, 0, 0u64);
    for (&a, &b) in a.iter().zip(b) {
        let gap = i64::from(a) - i64::from(b);
        (low, high, hidden) = (low.min(gap), high.max(gap), hidden - gap);
        norm = norm.wrapping_add((gap * gap) as u64);
    }
    (high.max(hidden) - low.min(hidden) < STEPS as i64).then(|| norm + (hidden * hidden) as u64)
}
