//! From labelled samples and a goal to a profile and its report.

use std::ops::ControlFlow;

use super::attack::attack;
use super::calibrator::{Calibrator, Counted};
use super::columns::{Column, classify};
use super::goal::{Goal, Target, ensure};
use super::outcome::{CalibrationError, Outcome, Progress, need};
use super::report::{ENOUGH_BITS, Report};
use super::samples::Samples;
use super::warning::Warning;
use super::{bound, scale};
use crate::memory::reserved;
use crate::scheme::{Measured, Profile};
use crate::sketch::flags::Flags;
use crate::sketch::map::Map;

const MAX_SAMPLES: usize = 100;
const MAX_SUSPECTS: usize = 20;
const ENOUGH_PEOPLE: u64 = 50;
/// An error rate above this is warned of.
const USELESS: f64 = 0.25;

/// How to calibrate: for which [`Goal`], and how people will be enrolled.
///
/// ```
/// use trilattice::{Flags, Goal, Plan, Scheme};
///
/// # let (features, labels) = ([1.0, 0.0, 1.1, 0.1, -2.0, 3.0, -2.1, 2.9, 4.0, 4.0, 4.1, 4.2], [7, 7, 8, 8, 9, 9]);
/// let goal = Goal::Gallery { size: 10_000, false_match_rate: 0.01 };
/// let report = Plan::new(goal).flags(Flags::NORMALIZE).calibrate(&features, 2, &labels)?;
/// println!("{report}");
/// let scheme = Scheme::from_profile(&report.profile.with_model("my model")?, None, Some(&[42; 32]))?;
/// # Ok::<(), trilattice::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct Plan {
    goal: Goal,
    flags: Flags,
    samples: usize,
    max_pairs: Option<usize>,
}

impl Plan {
    /// A plan with no flags, for one enrolled sample a person.
    pub fn new(goal: Goal) -> Self {
        Self { goal, flags: Flags::NONE, samples: 1, max_pairs: None }
    }

    /// How feature vectors are treated.
    pub fn flags(self, flags: Flags) -> Self {
        Self { flags, ..self }
    }

    /// How many samples of a person will be [merged](crate::Scheme::merge) to enrol them, from 1 to 100. Some people
    /// in the data must have more than that.
    pub fn samples(self, samples: usize) -> Self {
        Self { samples, ..self }
    }

    /// The most pairs of different people to measure, in place of [`Calibrator::pairs_for`] the goal's rate.
    pub fn max_pairs(self, max_pairs: usize) -> Self {
        Self { max_pairs: Some(max_pairs), ..self }
    }

    /// Calibrates on the rows of `features`, of which those with equal `labels` are of one person. The same data
    /// gives the same report, and memory is linear in the rows.
    pub fn calibrate(
        &self,
        features: &[f32],
        dim: usize,
        labels: &[u32],
    ) -> Result<Report, CalibrationError> {
        self.carry_out(features, dim, labels, &mut Progress::default())
    }

    /// As [`calibrate`](Self::calibrate), and often calls `progress` with the share that is done. `Break` cancels.
    pub fn calibrate_with_progress(
        &self,
        features: &[f32],
        dim: usize,
        labels: &[u32],
        progress: &mut dyn FnMut(f64) -> ControlFlow<()>,
    ) -> Result<Report, CalibrationError> {
        self.carry_out(features, dim, labels, &mut Progress::new(progress))
    }

    fn carry_out(
        &self,
        features: &[f32],
        dim: usize,
        labels: &[u32],
        progress: &mut Progress,
    ) -> Outcome<Report> {
        let target = self.goal.target(self.flags)?;
        ensure((1..=MAX_SAMPLES).contains(&self.samples), "the samples to enrol from must be from 1 to 100")?;
        ensure(self.max_pairs != Some(0), "max_pairs must be at least 1")?;
        let (samples, map, columns) = self.prepare(features, dim, labels, progress)?;

        progress.stage(0.65)?;
        let rate = if let Target::FalseAcceptRate(rate) = target { rate } else { 1.0 };
        let calibrator =
            Calibrator::measure(samples, self.max_pairs.unwrap_or(Calibrator::pairs_for(rate)), progress)?;
        let (samples, nearest) = (&calibrator.samples, calibrator.nearest()?);
        progress.stage(0.75)?;
        let Counted { calibration, false_accepts, false_rejects } = match target {
            Target::FalseAcceptRate(rate) => calibrator.count_for_rate(&nearest, rate, progress)?,
            Target::MaxDistance(max_distance) => calibrator.count_for_threshold(max_distance, progress)?,
            Target::FalseRejectRate(rate) => {
                let (max_distance, scale) = scale::for_keys(samples, rate, progress)?;
                calibrator.count(max_distance, scale, progress)?
            }
        };

        // For keys it is the cell that refuses strangers, and the tail of their distances says nothing of that.
        let for_keys = matches!(target, Target::FalseRejectRate(_));
        let is_rare = calibration.too_few_impostor_pairs && !for_keys;
        let extrapolation =
            if is_rare { nearest.extrapolate(calibration.max_distance, &false_accepts)? } else { None };
        let false_accept_rate = extrapolation.unwrap_or_else(|| false_accepts.estimate());
        let (false_match_rate, false_reject_rate) =
            (false_accept_rate.in_any_of(self.goal.gallery_size()), false_rejects.estimate());
        let (tail, mut suspects) = (nearest.tail(), nearest.suspects(&calibrator.genuine)?);

        progress.stage(0.95)?;
        let bound = bound::bits(samples, calibration.scale, progress)?;
        progress.stage(1.0)?;
        let (attack, claimed) = (attack(samples, calibration.scale, progress)?, bound.unwrap_or(0.0));
        let is_beaten = attack.bits.is_some_and(|shown| shown < claimed);
        let bits = if is_beaten { 0.0 } else { claimed };

        let (missed, matched, count) = (false_reject_rate.value, false_match_rate.value, suspects.len());
        let [constant, duplicate] = column_warnings(&columns);
        let candidates = [
            (missed > USELESS && !for_keys).then_some(Warning::NoThresholdServes { missed }),
            (bits < ENOUGH_BITS && for_keys).then_some(Warning::WeakKey { bits }),
            (matched > USELESS).then_some(Warning::StrangersMatch { matched }),
            is_beaten.then_some(Warning::BoundBeaten { bits: claimed }),
            (count > 0).then_some(Warning::SuspectLabels { count }),
            (calibration.people < ENOUGH_PEOPLE).then_some(Warning::TooFewPeople),
            (is_rare && extrapolation.is_none()).then_some(Warning::TooFewImpostorPairs),
            calibration.too_few_genuine_pairs.then_some(Warning::TooFewGenuinePairs),
            constant,
            duplicate,
        ];
        let mut warnings = reserved(candidates.len())?;
        warnings.extend(candidates.into_iter().flatten());
        suspects.truncate(MAX_SUSPECTS);

        let mut profile = Profile::new(dim, calibration.scale, calibration.max_distance, self.flags)?;
        profile.map = map;
        profile.measured = Some(Measured {
            people: calibration.people,
            samples: self.samples as u64,
            gallery_size: self.goal.gallery_size(),
            suspects: count as u64,
            false_match_rate: matched,
            false_reject_rate: missed,
            bits,
            extrapolated: extrapolation.is_some(),
        });
        progress.within(1.0)?;
        Ok(Report {
            profile,
            goal: self.goal,
            calibration,
            false_accept_rate,
            false_match_rate,
            false_reject_rate,
            extrapolated: extrapolation.is_some(),
            tail,
            bits,
            attack,
            suspects,
            warnings,
            genuine_distances: calibrator.genuine,
            impostor_distances: calibrator.impostor,
            unbounded: bound.err(),
        })
    }

    /// Checks the data, and gives the samples to measure: through a map, if the goal fits one.
    fn prepare<'a>(
        &self,
        features: &'a [f32],
        dim: usize,
        labels: &[u32],
        progress: &mut Progress,
    ) -> Outcome<(Samples<'a>, Option<Map>, Vec<Column>)> {
        progress.stage(0.05)?;
        let checked = |merged, progress: &mut Progress| {
            let samples = Samples::new(features.into(), dim, labels, self.flags, merged, progress)?;
            let people = &samples.people;
            let most = (0..people.count()).map(|person| people.rows_of(person).len()).max().unwrap_or(0);
            need(
                people.count() > 1,
                "calibration needs samples of at least two people, and should have hundreds",
            )?;
            need(most > 1, "every label has only one sample: calibration needs two or more of a person")?;
            need(
                most > self.samples,
                "nobody has more samples than are to be enrolled, so none is left as a probe",
            )?;
            Outcome::Ok((samples, classify(features, dim)?))
        };
        #[cfg(feature = "fit")]
        if let Goal::Keys { false_reject_rate } = self.goal {
            let (all, columns) = checked(1, progress)?;
            let (map, mapped) = super::fit::train(&all, &columns, self.samples, false_reject_rate, progress)?;
            return Ok((mapped, Some(map), columns));
        }
        let (samples, columns) = checked(self.samples, progress)?;
        Ok((samples, None, columns))
    }
}

fn column_warnings(columns: &[Column]) -> [Option<Warning>; 2] {
    let (mut constant, mut duplicate, mut constants, mut duplicates) = (None, None, 0, 0);
    for (first, &column) in columns.iter().enumerate().rev() {
        match column {
            Column::Useful => {}
            Column::Constant => {
                constants += 1;
                constant = Some(Warning::ConstantColumns { count: constants, first });
            }
            Column::Copy(original) => {
                duplicates += 1;
                duplicate = Some(Warning::DuplicateColumns { count: duplicates, first, original });
            }
        }
    }
    [constant, duplicate]
}
