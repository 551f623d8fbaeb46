//! The way to calibrate: from labelled samples and a goal to a profile and its report.

use std::fmt;
use std::ops::ControlFlow;

use super::calibrator::Calibrator;
use super::goal::{Goal, Target};
use super::outcome::{CalibrationError, Outcome, Progress, require_of_plan};
use super::report::Report;
use super::run::{Data, Settings, run};
use crate::error::{Error, require};
use crate::scheme::Profile;
use crate::scheme::profile::Model;
use crate::sketch::flags::Flags;

const MAX_SAMPLES: usize = 100;

/// How to calibrate: for which [`Goal`], and how people will be enrolled.
///
/// ```
/// use trilattice::{Flags, Goal, Plan, Scheme};
///
/// # let (features, labels) = ([1.0, 0.0, 1.1, 0.1, -2.0, 3.0, -2.1, 2.9, 4.0, 4.0, 4.1, 4.2], [7, 7, 8, 8, 9, 9]);
/// let goal = Goal::Gallery { size: 10_000, false_match_rate: 0.01 };
/// let report = Plan::new(goal).flags(Flags::NORMALIZE).model("my model")?.calibrate(&features, 2, &labels)?;
/// println!("{report}");
/// let scheme = Scheme::from_profile(&report.profile, None, Some(&[42; 32]))?;
/// # Ok::<(), trilattice::Error>(())
/// ```
#[derive(Clone, Copy, PartialEq)]
#[must_use]
pub struct Plan {
    goal: Goal,
    flags: Option<Flags>,
    samples: Option<usize>,
    max_pairs: Option<usize>,
    bits: Option<u32>,
    model: Model,
}

impl Plan {
    /// A plan for one enrolled sample a person. It normalises only if the goal is a cosine similarity.
    pub fn new(goal: Goal) -> Self {
        Self { goal, flags: None, samples: None, max_pairs: None, bits: None, model: Model::NONE }
    }

    /// How feature vectors are treated.
    pub fn flags(self, flags: Flags) -> Self {
        Self { flags: Some(flags), ..self }
    }

    /// How many samples of a person will be [merged](crate::Scheme::merge) to enrol them, from 1 to 100. Some people
    /// in the data must have more than that.
    pub fn samples(self, samples: usize) -> Self {
        Self { samples: Some(samples), ..self }
    }

    /// [Names the model](Profile::with_model) in the profile. The name is checked at once, before any data is read.
    ///
    /// # Errors
    /// [`CalibrationError::Plan`] for more than [`MAX_MODEL_LEN`](crate::MAX_MODEL_LEN) bytes, for bytes that are not
    /// UTF-8, or for a control character.
    pub fn model(self, name: impl AsRef<[u8]>) -> Result<Self, CalibrationError> {
        let rule = "a model's name is at most 255 bytes of UTF-8, with no control character";
        Ok(Self { model: Model::new(name.as_ref()).map_err(|_| CalibrationError::Plan(rule))?, ..self })
    }

    /// For keys: the [bits](Report::bits) that a stolen record must keep. The map then gets the fewest outputs that
    /// reach them, which makes the profile and the records smaller. If they cannot be reached, calibration fails with
    /// [`CalibrationError::TooFewBits`].
    pub fn bits(self, bits: u32) -> Self {
        Self { bits: Some(bits), ..self }
    }

    /// The most pairs of different people to measure. Otherwise it is from 2^21 to 2^24, as the goal's rate needs.
    pub fn max_pairs(self, max_pairs: usize) -> Self {
        Self { max_pairs: Some(max_pairs), ..self }
    }

    /// Calibrates on the rows of `features`, of which those with equal `labels` are of one person. Every person counts
    /// equally, however many rows they have.
    ///
    /// The same rows in the same order give the same profile, however the labels are numbered. Memory is linear in the
    /// rows.
    pub fn calibrate(
        &self,
        features: &[f32],
        dim: usize,
        labels: &[u32],
    ) -> Result<Report, CalibrationError> {
        run(self.settings(None)?, Data { features, dim, labels }, &mut Progress::default())
    }

    /// As [`calibrate`](Self::calibrate), and often calls `progress` with the share that is done. `Break` cancels.
    pub fn calibrate_with_progress(
        &self,
        features: &[f32],
        dim: usize,
        labels: &[u32],
        progress: &mut dyn FnMut(f64) -> ControlFlow<()>,
    ) -> Result<Report, CalibrationError> {
        run(self.settings(None)?, Data { features, dim, labels }, &mut Progress::new(progress))
    }

    /// Chooses a new threshold for people who are already enrolled under the profile `kept`. The result differs from
    /// that only in its threshold and its measurements, so all that was enrolled still opens. The flags, the model's
    /// name and the number of samples are the profile's, unless the plan sets them.
    ///
    /// If the profile's map was trained on this very data, the people that it was trained on are left out. On any other
    /// data they cannot be recognised, and the report warns of that.
    ///
    /// ```
    /// # use trilattice::{Goal, Plan};
    /// # let (features, labels) = ([1.0, 0.0, 1.1, 0.1, -2.0, 3.0, -2.1, 2.9, 4.0, 4.0, 4.1, 4.2], [7, 7, 8, 8, 9, 9]);
    /// let old = Plan::new(Goal::MaxDistance(1.0)).calibrate(&features, 2, &labels)?.profile;
    /// let new = Plan::new(Goal::MaxDistance(0.5)).recalibrate(&old, &features, 2, &labels)?.profile;
    /// assert_eq!((new.scale(), new.max_distance()), (old.scale(), 0.5));
    /// # Ok::<(), trilattice::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`CalibrationError::Plan`] if the plan sets other flags or another name, or if the new threshold is too small
    /// for the scale. [`Error::Dimension`] unless `dim` is the profile's.
    pub fn recalibrate(
        &self,
        kept: &Profile,
        features: &[f32],
        dim: usize,
        labels: &[u32],
    ) -> Result<Report, CalibrationError> {
        self.recalibrate_with_progress(kept, features, dim, labels, &mut |_| ControlFlow::Continue(()))
    }

    /// As [`recalibrate`](Self::recalibrate), with `progress` as in
    /// [`calibrate_with_progress`](Self::calibrate_with_progress).
    pub fn recalibrate_with_progress(
        &self,
        kept: &Profile,
        features: &[f32],
        dim: usize,
        labels: &[u32],
        progress: &mut dyn FnMut(f64) -> ControlFlow<()>,
    ) -> Result<Report, CalibrationError> {
        require(dim == kept.dim(), Error::Dimension)?;
        run(self.settings(Some(kept))?, Data { features, dim, labels }, &mut Progress::new(progress))
    }

    /// Finds the faults that the plan has whatever the data, so that a program can refuse it before reading a large
    /// file. `kept` is the profile that [`recalibrate`](Self::recalibrate) will be given, if any.
    pub fn check(&self, kept: Option<&Profile>) -> Result<(), CalibrationError> {
        self.settings(kept).map(drop)
    }

    /// Checks the plan, and fills in what it leaves open.
    fn settings<'a>(&self, kept: Option<&'a Profile>) -> Outcome<Settings<'a>> {
        let (mut flags, mut samples) = (self.flags.unwrap_or(self.goal.implied_flags()), 1);
        if let Some(kept) = kept {
            self.check_against(kept)?;
            flags = kept.flags();
            samples = kept
                .measured()
                .map_or(1, |measured| measured.samples.max(1).try_into().unwrap_or(usize::MAX));
        }
        let (target, samples) = (self.goal.target(flags)?, self.samples.unwrap_or(samples));
        require_of_plan(
            (1..=MAX_SAMPLES).contains(&samples),
            "the samples to enrol from must be from 1 to 100",
        )?;
        require_of_plan(self.max_pairs != Some(0), "max_pairs must be at least 1")?;
        require_of_plan(self.bits != Some(0), "the number of bits must be at least 1")?;
        require_of_plan(
            self.bits.is_none() || target.is_for_keys(),
            "a number of bits goes only with for_keys",
        )?;
        let max_pairs = self.max_pairs.unwrap_or(match target {
            Target::FalseAcceptRate(rate) => Calibrator::pairs_for(rate),
            _ => Calibrator::pairs_for(1.0),
        });
        Ok(Settings {
            goal: self.goal,
            target,
            flags,
            samples,
            max_pairs,
            bits: self.bits,
            model: self.model,
            kept,
        })
    }

    fn check_against(&self, kept: &Profile) -> Outcome<()> {
        require_of_plan(
            self.flags.is_none_or(|flags| flags == kept.flags()),
            "whether features are normalised is part of the kept profile, and cannot change without enrolling again",
        )?;
        require_of_plan(
            self.model == Model::NONE || self.model.as_str() == kept.model(),
            "the model's name is part of the kept profile, and cannot change without enrolling again",
        )?;
        require_of_plan(
            kept.mapped_dim().is_none() || !matches!(self.goal, Goal::MinCosineSimilarity(_)),
            "the kept profile has a map, so its threshold is a distance after the map and not a cosine similarity",
        )
    }
}

impl fmt::Debug for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Plan").field("goal", &self.goal).field("flags", &self.flags))
            .field("samples", &self.samples)
            .field("max_pairs", &self.max_pairs)
            .field("bits", &self.bits)
            .field("model", &self.model.as_str())
            .finish()
    }
}
