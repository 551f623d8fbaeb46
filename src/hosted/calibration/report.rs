//! The result of a plan: a profile, the rates to expect of it, and the text that explains them.

use std::fmt;

use super::attack::Attack;
use super::counts::Calibration;
use super::goal::Goal;
use super::interval::Estimate;
use super::nearest::Suspect;
use super::tail::Tail;
use super::warning::Warning;
use crate::scheme::Profile;
use crate::scheme::profile::Share;

/// The bits that a key needs.
pub(super) const ENOUGH_BITS: f64 = 128.0;

/// What a [`Plan`](crate::Plan) found. It prints as a report, with the warnings first.
///
/// Its rates weigh people equally. With a map, everything is measured after the map, and on subjects that the map was
/// not trained on, unless a warning says otherwise.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// The setting, to be saved.
    pub profile: Profile,
    /// What it was chosen for.
    pub goal: Goal,
    /// The plain counts of pairs, in which a person with more samples counts for more.
    pub calibration: Calibration,
    /// The share of comparisons of different people that match.
    pub false_accept_rate: Estimate,
    /// The share of strangers' searches of the goal's gallery that match someone. If the goal has no gallery, it is
    /// the false-accept rate.
    pub false_match_rate: Estimate,
    /// The share of genuine probes that are missed.
    pub false_reject_rate: Estimate,
    /// Whether the two rates for strangers are too low to count, and come from the tail. They are then upper bounds.
    pub extrapolated: bool,
    /// How the share of strangers who match falls with the threshold. `None` with fewer than 300 pairs of different
    /// people, or if 30 of them are equal samples.
    pub tail: Option<Tail>,
    /// A lower bound on the bits that a stolen record without a secret keeps. It assumes a Gaussian source, and
    /// subjects like those measured. It is 0 if there are too few subjects to measure every dimension, or if the data
    /// refutes it.
    pub bits: f64,
    /// What guessing did to such records.
    pub attack: Attack,
    /// Up to 20 pairs of labels that look like one person, nearest first. Only measured pairs can show up.
    pub suspects: Vec<Suspect>,
    /// The gravest first.
    pub warnings: Vec<Warning>,
    /// The Euclidean distances of the measured pairs of one person.
    pub genuine_distances: Vec<f64>,
    /// The same for different people.
    pub impostor_distances: Vec<f64>,
    /// Why no bound could be given.
    pub(super) unbounded: Option<&'static str>,
    /// Whether there is a map, and the people who were measured are known not to have trained it.
    pub(super) is_held_out: bool,
    /// Whether the scale and the map are those of an earlier profile.
    pub(super) is_scale_kept: bool,
}

impl Report {
    /// The report with `names[label]`, quoted and escaped, in place of each label that has one.
    pub fn named<'a>(&'a self, names: &'a [impl AsRef<str>]) -> impl fmt::Display + 'a {
        struct Named<'a, N>(&'a Report, &'a [N]);
        impl<N: AsRef<str>> fmt::Display for Named<'_, N> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.write(f, &|f, label| match self.1.get(label as usize) {
                    Some(name) => write!(f, "{:?}", name.as_ref()),
                    None => write!(f, "{label}"),
                })
            }
        }
        Named(self, names)
    }

    /// The report in a few lines: the rates, the bits, and the names of any warnings.
    pub fn summary(&self) -> impl fmt::Display {
        struct Summary<'a>(&'a Report);
        impl fmt::Display for Summary<'_> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.write_summary(f)
            }
        }
        Summary(self)
    }

    fn write_summary(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Measured on {} people: ", self.calibration.people)?;
        // Where few or no strangers matched, only the interval's upper end says anything.
        match self.extrapolated || self.calibration.too_few_impostor_pairs {
            true => write!(f, "at most {} of strangers match", Share(self.false_match_rate.high))?,
            false => write!(f, "{} of strangers match", Share(self.false_match_rate.value))?,
        }
        if let Goal::Gallery { size, .. } = self.goal {
            write!(f, " in a gallery of {size}")?;
        }
        writeln!(f, ", and {} of genuine probes are missed.", Share(self.false_reject_rate.value))?;
        match self.bits >= ENOUGH_BITS {
            true => write!(
                f,
                "A stolen record keeps at least {} bits, if the source is Gaussian.",
                self.bits as u64
            )?,
            false => f.write_str("The records need a secret.")?,
        }
        for (number, warning) in self.warnings.iter().enumerate() {
            write!(
                f,
                "{}{}",
                if number == 0 { "\nThe full report warns of: " } else { ", " },
                warning.name()
            )?;
        }
        Ok(())
    }

    fn write(
        &self,
        f: &mut fmt::Formatter<'_>,
        name: &dyn Fn(&mut fmt::Formatter<'_>, u32) -> fmt::Result,
    ) -> fmt::Result {
        for warning in &self.warnings {
            writeln!(f, "Warning: {warning}")?;
        }
        if !self.warnings.is_empty() {
            writeln!(f)?;
        }
        self.write_setting(f)?;
        self.write_rates(f)?;
        self.write_theft(f)?;
        if !self.suspects.is_empty() {
            f.write_str("\n\nLabels that look like one person")?;
        }
        for &Suspect { labels: [a, b], distance } in &self.suspects {
            f.write_str("\n  ")?;
            name(f, a)?;
            f.write_str(" and ")?;
            name(f, b)?;
            write!(f, ", at distance {distance:.3}")?;
        }
        Ok(())
    }

    fn write_setting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Calibration { max_distance, scale, people, .. } = self.calibration;
        write!(f, "The setting, measured on {people} people")?;
        if self.is_held_out {
            f.write_str(" whom the map was not fitted to")?;
        }
        let kept = if self.is_scale_kept { ", kept from the old profile" } else { "" };
        if let Some(outputs) = self.profile.mapped_dim() {
            let (inputs, size) = (self.profile.dim(), self.profile.size().div_ceil(1024));
            write!(
                f,
                "\n  map           from {inputs} values to {outputs}, in a profile of {size} KiB{kept}"
            )?;
        }
        write!(f, "\n  max_distance  {max_distance:?}")?;
        if self.profile.flags().normalizes() && self.profile.mapped_dim().is_none() && max_distance < 2.0 {
            write!(
                f,
                ", which is a cosine similarity of at least {:.4}",
                1.0 - 0.5 * max_distance * max_distance
            )?;
        }
        writeln!(f, "\n  scale         {scale:?}{kept}")?;
        match self.profile.measured().map_or(1, |measured| measured.samples) {
            1 if !self.is_scale_kept => {
                writeln!(f, "  enrol from    one sample each. Merging two or three would miss fewer probes.")
            }
            1 => writeln!(f, "  enrol from    one sample each"),
            samples => writeln!(f, "  enrol from    {samples} samples each, merged"),
        }
    }

    fn write_rates(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rate = |f: &mut fmt::Formatter<'_>, Estimate { value, low, high }, is_extrapolated| {
            match is_extrapolated {
                true => writeln!(f, ": at most {}", Share(high)),
                false => writeln!(f, ": {} ({} to {})", Share(value), Share(low), Share(high)),
            }
        };
        let Calibration { false_accepts, false_rejects, mean_accepted, .. } = self.calibration;
        f.write_str(
            "\nWhat to expect of other people like these, each counted equally, with 95% intervals\n",
        )?;
        if let Goal::Gallery { size, .. } = self.goal {
            write!(f, "  Strangers who match someone in a gallery of {size}")?;
            rate(f, self.false_match_rate, self.extrapolated)?;
        }
        f.write_str("  Strangers who match one given person")?;
        rate(f, self.false_accept_rate, self.extrapolated)?;
        let how = if self.extrapolated { "Extrapolated, as it is too rare to count" } else { "Counted" };
        writeln!(f, "    {how}: {} of {} pairs matched.", false_accepts.events, false_accepts.trials)?;
        if self.extrapolated {
            let estimate = Share(self.false_match_rate.value);
            let of = if self.goal.gallery_size() > 1 { " of searches" } else { "" };
            writeln!(
                f,
                "    That is an upper bound. The estimate is {estimate}{of}, and the true rate is often far lower."
            )?;
        }
        f.write_str("  Genuine probes that are missed")?;
        rate(f, self.false_reject_rate, false)?;
        writeln!(
            f,
            "    Counted: {} of {} pairs did not match.",
            false_rejects.events, false_rejects.trials
        )?;
        if false_accepts.events == 0 && !self.extrapolated || false_rejects.events == 0 {
            writeln!(f, "  Where nothing was counted, the interval is all that so few people can rule out.")?;
        }
        writeln!(f, "  Records that accept the average of everyone: {}", Share(mean_accepted.fraction()))
    }

    fn write_theft(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("\nIf a record that was made without a secret is stolen\n")?;
        match self.unbounded {
            Some(reason) => writeln!(f, "  The bound on its strength is 0 bits: {reason}.")?,
            None if self.bits < 1.0 => writeln!(f, "  The bound on its strength is 0 bits.")?,
            None => writeln!(f, "  It keeps at least {} bits against guessing.", self.bits as u64)?,
        }
        f.write_str(
            "    The bound assumes a Gaussian source, and subjects and conditions like those measured.\n",
        )?;
        let Attack { guesses, opened, bits } = self.attack;
        write!(
            f,
            "  An attack with up to {guesses} guesses opened {} of {} records",
            opened.events, opened.trials
        )?;
        if let Some(bits) = bits {
            write!(f, ", which shows at most {bits:.1} bits")?;
        }
        f.write_str(if self.bits >= ENOUGH_BITS {
            ".\n  On those assumptions, the keys need no secret."
        } else {
            ".\n  Use a secret, and keep it apart from the records."
        })
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write(f, &|f, label| write!(f, "{label}"))
    }
}
