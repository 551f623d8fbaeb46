//! A profile, what to expect of it, and the same in English.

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
/// Under a map, all is measured after the map, on the subjects that it was not fitted to.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// The setting. Give it the [model's name](Profile::with_model), and save it.
    pub profile: Profile,
    /// What it was chosen for.
    pub goal: Goal,
    /// What was counted on the data.
    pub calibration: Calibration,
    /// The share of comparisons of different people that match.
    pub false_accept_rate: Estimate,
    /// The share of strangers' searches of the goal's gallery that match someone. With no gallery, the former.
    pub false_match_rate: Estimate,
    /// The share of genuine probes that are missed.
    pub false_reject_rate: Estimate,
    /// Whether the two rates for strangers come from the tail, as they are too low to count.
    pub extrapolated: bool,
    /// `None` with fewer than 300 pairs of different people, or if 30 of them are equal samples.
    pub tail: Option<Tail>,
    /// A lower bound on the bits that a stolen record without a secret keeps. It assumes a Gaussian source, and
    /// subjects like those measured. It is 0 unless the data vouches for every dimension.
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
        if let Some(mapped_dim) = self.profile.mapped_dim() {
            write!(
                f,
                " whom the map was not fitted to\n  map           from {} values to {mapped_dim}",
                self.profile.dim()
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
        writeln!(f, "\n  scale         {scale:?}")?;
        match self.profile.measured().map_or(1, |measured| measured.samples) {
            1 => {
                writeln!(f, "  enrol from    one sample each. Merging two or three would miss fewer probes.")
            }
            samples => writeln!(f, "  enrol from    {samples} samples each, merged"),
        }
    }

    fn write_rates(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rate = |f: &mut fmt::Formatter<'_>, Estimate { value, low, high }| {
            writeln!(f, ": {} ({} to {})", Share(value), Share(low), Share(high))
        };
        let Calibration { false_accepts, false_rejects, mean_accepted, .. } = self.calibration;
        f.write_str("\nWhat to expect of other people like these, with 95% intervals\n")?;
        if let Goal::Gallery { size, .. } = self.goal {
            write!(f, "  Strangers who match someone in a gallery of {size}")?;
            rate(f, self.false_match_rate)?;
        }
        f.write_str("  Strangers who match one given person")?;
        rate(f, self.false_accept_rate)?;
        let how = if self.extrapolated { "Extrapolated, as it is too rare to count" } else { "Counted" };
        writeln!(f, "    {how}: {} of {} pairs matched.", false_accepts.events, false_accepts.trials)?;
        f.write_str("  Genuine probes that are missed")?;
        rate(f, self.false_reject_rate)?;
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
