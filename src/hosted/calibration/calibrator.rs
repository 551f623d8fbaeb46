//! Measures the distances within pairs of samples, and counts the errors that a setting makes on those pairs.

use super::counts::{Calibration, ENOUGH_EVENTS, Rate};
use super::interval::ErrorCounts;
use super::nearest::NearestImpostors;
use super::outcome::{CalibrationError, Outcome, Progress, require_of_data};
use super::pairs::Pairs;
use super::population::{Population, Weighting};
use super::samples::Samples;
use super::scale;
use crate::error::{BatchError, Error, Result, require};
use crate::lattice::Lattice;
use crate::memory::{reserved, zeroed};
use crate::scheme::check_max_distance;
use crate::simd::dispatch;
use crate::sketch::flags::Flags;
use crate::sketch::quantiser::{Quantiser, STEPS};

/// The low-level layer of calibration: it counts errors among pairs of labelled samples, for any number of settings.
///
/// Most programs want a [`Plan`](crate::Plan), which gives a profile, confidence intervals and warnings. A plan also
/// weighs people equally. Here every pair counts equally, so a person with many samples counts for more.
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
    pub(super) samples: Samples<'a>,
    pub(super) genuine: Vec<f64>,
    pub(super) impostor: Vec<f64>,
}

/// The counts for a setting, with the errors of each person.
pub(super) struct Counted {
    pub(super) calibration: Calibration,
    pub(super) false_accepts: ErrorCounts,
    pub(super) false_rejects: ErrorCounts,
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
        let progress = &mut Progress::default();
        let people = Population::new(labels, 1, Weighting::ByPair)?;
        let samples = Samples::new(features.into(), dim, flags, people, progress)?;
        Ok(Self::measure(samples, max_pairs, progress)?)
    }

    pub(super) fn measure(samples: Samples<'a>, max_pairs: usize, progress: &mut Progress) -> Outcome<Self> {
        let (genuine, impostor) = (samples.people.genuine_pairs(), samples.people.impostor_pairs(max_pairs));
        require_of_data(
            genuine.len() > 0 && impostor.len() > 0,
            "calibration needs a pair of one person's samples, and of two people's",
        )?;
        let (total, mut done) = (genuine.len() + impostor.len(), 0);
        let mut distances = |pairs: Pairs| {
            let (mut distances, mut pairs) = (reserved(pairs.len())?, pairs.peekable());
            while let Some(pair) = pairs.next() {
                progress.step(done, total)?;
                // The probes are scattered through memory, so each would otherwise be a cache miss.
                if let Some(&(_, probe)) = pairs.peek() {
                    samples.prefetch(probe);
                }
                distances.push(samples.distance(pair));
                done += 1;
            }
            Outcome::Ok(distances)
        };
        let (genuine, impostor) = (distances(genuine)?, distances(impostor)?);
        Ok(Self { samples, genuine, impostor })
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
    /// Where that is fewer than 30 false accepts, it is [extrapolated](crate::Tail) if there are 300 pairs or more.
    /// A lower rate never gives a larger `max_distance`.
    ///
    /// The scale is the smallest that rejects at most 0.1% more of the genuine pairs, and that keeps searches fast.
    ///
    /// # Errors
    /// [`Error::Argument`] unless the rate is between 0 and 1, or if different people have equal samples so
    /// often that no distance gives it.
    pub fn calibrate(&self, false_accept_rate: f64) -> Result<Calibration, BatchError> {
        require(false_accept_rate > 0.0 && false_accept_rate < 1.0, Error::Argument)?;
        let progress = &mut Progress::default();
        let nearest = self.nearest(false_accept_rate, progress)?;
        Ok(self.count_for_rate(&nearest, false_accept_rate, None, progress)?.calibration)
    }

    /// Reports on any setting, with the integer arithmetic that records use.
    ///
    /// # Errors
    /// A row that a scheme of this scale would refuse is named.
    pub fn evaluate(&self, max_distance: f64, scale: f64) -> Result<Calibration, BatchError> {
        Ok(self.count(max_distance, scale, &mut Progress::default())?.calibration)
    }

    pub(super) fn nearest(&self, rate: f64, progress: &mut Progress) -> Outcome<NearestImpostors<'_>> {
        NearestImpostors::new(&self.samples.people, &self.impostor, rate, progress)
    }

    /// Chooses the threshold for a false-accept rate, and counts the errors there.
    pub(super) fn count_for_rate(
        &self,
        nearest: &NearestImpostors,
        rate: f64,
        scale: Option<f64>,
        progress: &mut Progress,
    ) -> Outcome<Counted> {
        let (max_distance, closest) = (nearest.threshold(rate), nearest.closest());
        let indistinct = CalibrationError::Indistinct { labels: closest.labels };
        if max_distance == 0.0 {
            return Err(indistinct);
        }
        let mut counted = match self.count_for_threshold(max_distance, scale, progress) {
            // Nearly equal samples of different people have pulled the threshold down, and with it the scale, until
            // the rows are out of range.
            Err(CalibrationError::Input(BatchError { error: Error::Range | Error::Argument, .. }))
                if scale.is_none() && self.genuine.iter().all(|&distance| distance > max_distance) =>
            {
                return Err(indistinct);
            }
            counted => counted?,
        };
        counted.calibration.too_few_impostor_pairs = !nearest.can_count(rate);
        Ok(counted)
    }

    /// Counts the errors at a threshold. It chooses the scale, unless one is given.
    pub(super) fn count_for_threshold(
        &self,
        max_distance: f64,
        scale: Option<f64>,
        progress: &mut Progress,
    ) -> Outcome<Counted> {
        let scale = match scale {
            Some(scale) => scale,
            None => scale::for_threshold(&self.samples, &self.genuine, max_distance, progress)?,
        };
        self.count(max_distance, scale, progress)
    }

    pub(super) fn count(&self, max_distance: f64, scale: f64, progress: &mut Progress) -> Outcome<Counted> {
        check_max_distance(max_distance)?;
        let samples = &self.samples;
        let (dim, flags, people) = (samples.dim(), samples.flags, &samples.people);
        let quantiser = Quantiser::new(&Lattice::with_backend(dim, scale, samples.unit.backend())?, flags)?;
        progress.phase(0.8)?;
        let mut coords = zeroed(samples.len() * dim)?;
        for (row, coords) in coords.chunks_mut(dim).enumerate() {
            progress.step(row, samples.len())?;
            let placed = quantiser.place(samples.row(row), flags, coords);
            let taken = placed.and_then(|nonzero| require(nonzero.into() || samples.is_mapped, Error::Range));
            taken.map_err(|error| samples.blame(row, error))?;
        }
        let max_norm = quantiser.norm_of(max_distance);
        let compare =
            |probe: &[i32], row: usize| norm_inside_cell(&quantiser, probe, &coords[row * dim..][..dim]);
        let accepts = |probe: &[i32], row| compare(probe, row).is_some_and(|norm| norm <= max_norm);

        // Rounding moves each coordinate of a difference by at most two steps, so no farther pair can match.
        let reach = max_distance + quantiser.distance_of(5 * (dim as u64 + 1));
        let mut errors = |pairs: Pairs, distances: &[f64], should_match: bool, share: f64| {
            progress.phase(share)?;
            let mut counts = ErrorCounts::new(people)?;
            for (number, ((a, b), &distance)) in pairs.zip(distances).enumerate() {
                progress.step(number, distances.len())?;
                let matches = distance <= reach && accepts(&coords[a * dim..][..dim], b);
                counts.add(people, (a, b), matches != should_match);
            }
            Outcome::Ok(counts)
        };
        let false_rejects = errors(people.genuine_pairs(), &self.genuine, true, 0.84)?;
        let false_accepts = errors(people.impostor_pairs(self.impostor.len()), &self.impostor, false, 0.9)?;

        // A thief who holds a record can try a guess as it is. A verifier normalises it first, and refuses zero.
        let (zero, mean) = (zeroed(dim)?, samples.mean(progress)?);
        let (raw_mean, offered_mean) =
            (quantised(&quantiser, Flags::NONE, &mean)?, quantised(&quantiser, flags, &mean)?);
        let [mut zero_recovers, mut mean_recovers, mut zero_accepted, mut mean_accepted] =
            [Rate::default(); 4];
        let verifier_takes = |guess: &[i32]| !flags.normalizes() || guess != zero;
        for (number, row) in people.enrolled_rows().enumerate() {
            progress.poll(number)?;
            zero_recovers.add(compare(&zero, row).is_some());
            mean_recovers.add(compare(&raw_mean, row).is_some());
            zero_accepted.add(verifier_takes(&zero) && accepts(&zero, row));
            mean_accepted.add(verifier_takes(&offered_mean) && accepts(&offered_mean, row));
        }
        let calibration = Calibration {
            max_distance,
            scale,
            people: people.count() as u64,
            false_accepts: false_accepts.counts,
            false_rejects: false_rejects.counts,
            plain_false_accepts: Rate::of(self.impostor.iter().map(|&distance| distance <= max_distance)),
            plain_false_rejects: Rate::of(self.genuine.iter().map(|&distance| distance > max_distance)),
            zero_recovers,
            mean_recovers,
            zero_accepted,
            mean_accepted,
            too_few_impostor_pairs: false_accepts.counts.events < ENOUGH_EVENTS as u64,
            too_few_genuine_pairs: (self.genuine.len() as f64) < 1.0 / scale::CELL_REJECTS,
        };
        Ok(Counted { calibration, false_accepts, false_rejects })
    }
}

/// A guess's quantised coordinates, or zeros if the quantiser refuses it.
fn quantised(quantiser: &Quantiser, flags: Flags, guess: &[f32]) -> Result<Vec<i32>> {
    let mut coords = zeroed(guess.len())?;
    if quantiser.place(guess, flags, &mut coords).is_err() {
        coords.fill(0);
    }
    Ok(coords)
}

/// The norm of `a − b`, if that difference lies inside the cell. That is exactly when the probe `a` recovers the
/// lattice point of `b`.
#[inline(never)]
pub(super) fn norm_inside_cell(quantiser: &Quantiser, a: &[i32], b: &[i32]) -> Option<u64> {
    dispatch!(quantiser.cpu, |_simd| {
        let (mut low, mut high, mut hidden, mut norm) = (0i64, 0, 0, 0u64);
        for (&a, &b) in a.iter().zip(b) {
            let gap = i64::from(a) - i64::from(b);
            (low, high, hidden) = (low.min(gap), high.max(gap), hidden - gap);
            norm = norm.wrapping_add((gap * gap) as u64);
        }
        (high.max(hidden) - low.min(hidden) < STEPS as i64).then(|| norm + (hidden * hidden) as u64)
    })
}
