//! The counts of errors that a setting makes on the user's data.

use std::fmt;

/// With fewer events than this, their rate is not known to within about a third.
pub(super) const ENOUGH_EVENTS: usize = 30;

/// How often something happened, and in how many trials.
///
/// ```
/// let rate = trilattice::Rate { events: 1, trials: 8 };
/// assert_eq!(rate.fraction(), 0.125);
/// assert_eq!(rate.to_string(), "12.5000% (1 of 8)");
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Rate {
    /// How often it happened.
    pub events: u64,
    /// How many pairs or records the figure rests on.
    pub trials: u64,
}

impl Rate {
    pub(super) fn of(outcomes: impl Iterator<Item = bool>) -> Self {
        let mut rate = Self::default();
        outcomes.for_each(|happened| rate.add(happened));
        rate
    }

    pub(super) fn add(&mut self, happened: bool) {
        self.events += u64::from(happened);
        self.trials += 1;
    }

    /// Events per trial.
    pub fn fraction(self) -> f64 {
        self.events as f64 / self.trials as f64
    }
}

impl fmt::Display for Rate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.4}% ({} of {})", 100.0 * self.fraction(), self.events, self.trials)
    }
}

/// A setting, and the plain counts of its errors on the data that it was measured on. It prints as a short table.
///
/// This is the low-level layer's result. A [`Report`](crate::Report) has the rates to plan with.
///
/// ```
/// # use trilattice::{Calibrator, Flags, Lattice, Scheme};
/// # let (features, labels, secret) = ([1.0, 0.0, 1.1, 0.1, -2.0, 3.0, -2.1, 2.9], [0, 0, 1, 1], [7; 32]);
/// let report = Calibrator::new(&features, 2, &labels, Flags::NONE, 1000)?.calibrate(0.01)?;
/// println!("{report}");
/// let scheme = Scheme::new(&Lattice::new(2, report.scale)?, report.max_distance, &secret, Flags::NONE)?;
/// # Ok::<(), trilattice::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Calibration {
    /// The threshold, for [`Scheme::new`](crate::Scheme::new).
    pub max_distance: f64,
    /// The scale, for [`Lattice::new`](crate::Lattice::new).
    pub scale: f64,
    /// How many different labels there are.
    pub people: u64,
    /// Pairs of different people that match.
    pub false_accepts: Rate,
    /// Pairs of one person's samples that do not match.
    pub false_rejects: Rate,
    /// False accepts of a matcher that compares the Euclidean distance with `max_distance`.
    pub plain_false_accepts: Rate,
    /// That matcher's false rejects.
    pub plain_false_rejects: Rate,
    /// Records without a secret from which the zero vector recovers the key and the feature vector.
    pub zero_recovers: Rate,
    /// The same for the mean of the data.
    pub mean_recovers: Rate,
    /// Records that an honest verifier opens for a vector next to zero, with or without a secret.
    pub zero_accepted: Rate,
    /// The same for the mean of the data.
    pub mean_accepted: Rate,
    /// The data is too little for the false-accept rate: it rests on fewer than 30 false accepts. A
    /// `max_distance` that was picked for such a rate is extrapolated, if there are 300 pairs or more.
    pub too_few_impostor_pairs: bool,
    /// The data is too little for the scale: it rests on fewer than 1,000 genuine pairs.
    pub too_few_genuine_pairs: bool,
}

impl fmt::Display for Calibration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "max_distance {:?}, scale {:?}, measured on {} people",
            self.max_distance, self.scale, self.people
        )?;
        writeln!(f, "  false accepts  {}, plain matcher {}", self.false_accepts, self.plain_false_accepts)?;
        writeln!(f, "  false rejects  {}, plain matcher {}", self.false_rejects, self.plain_false_rejects)?;
        writeln!(f, "Without a secret, whoever reads a record recovers its key and its feature vector")?;
        writeln!(f, "  with the zero vector  {}", self.zero_recovers)?;
        writeln!(f, "  with the mean vector  {}", self.mean_recovers)?;
        writeln!(f, "With or without a secret, an honest verifier accepts")?;
        writeln!(f, "  a near-zero vector    {}", self.zero_accepted)?;
        writeln!(f, "  the mean vector       {}", self.mean_accepted)?;
        if self.too_few_impostor_pairs {
            writeln!(
                f,
                "Too little data: the false-accept rate rests on under 30 false accepts. Add people."
            )?;
            if self.false_accepts.trials >= 10 * ENOUGH_EVENTS as u64 {
                writeln!(f, "  Where calibration picks max_distance for so low a rate, it is extrapolated.")?;
            }
        }
        if self.too_few_genuine_pairs {
            writeln!(
                f,
                "Too little data: the scale rests on under 1,000 genuine pairs. Add samples per person."
            )?;
        }
        if self.zero_recovers.events > 0 || self.mean_recovers.events > 0 {
            write!(f, "Use a secret: on this data a record without one hides next to nothing.")
        } else {
            write!(f, "Use a secret: these two guesses failed, but stronger attacks on a plain record exist.")
        }
    }
}
