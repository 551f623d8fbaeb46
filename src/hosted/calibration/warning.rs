//! What a report's reader must know before they use its profile.

use std::fmt;

use crate::scheme::profile::Share;

/// A reason not to use a [`Profile`](crate::Profile) as it is. It prints as the cause, and what to do about it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Warning {
    /// The threshold misses over a quarter of genuine probes.
    NoThresholdServes {
        /// The share that it misses.
        missed: f64,
    },
    /// Keys were the goal, and a stolen record is not shown to keep 128 bits.
    WeakKey {
        /// The bound.
        bits: f64,
    },
    /// Over a quarter of strangers match.
    StrangersMatch {
        /// Their share.
        matched: f64,
    },
    /// The attack did better than a Gaussian source allows, so the bound was put at 0.
    BoundBeaten {
        /// What the bound would have been.
        bits: f64,
    },
    /// Some labels look like one person.
    SuspectLabels {
        /// How many pairs of labels.
        count: usize,
    },
    /// There are fewer than 50 people.
    TooFewPeople,
    /// The false-accept rate could be neither counted nor extrapolated.
    TooFewImpostorPairs,
    /// There are fewer than 1,000 pairs of one person's samples.
    TooFewGenuinePairs,
    /// Some columns have one value in every row.
    ConstantColumns {
        /// How many.
        count: usize,
        /// The first, counted from 0.
        first: usize,
    },
    /// Some columns are copies of others.
    DuplicateColumns {
        /// How many.
        count: usize,
        /// The first, counted from 0.
        first: usize,
        /// The column that it copies.
        original: usize,
    },
}

impl Warning {
    /// A name for programs, such as `weak_key`.
    pub fn name(&self) -> &'static str {
        match self {
            Self::NoThresholdServes { .. } => "no_threshold_serves",
            Self::WeakKey { .. } => "weak_key",
            Self::StrangersMatch { .. } => "strangers_match",
            Self::BoundBeaten { .. } => "bound_beaten",
            Self::SuspectLabels { .. } => "suspect_labels",
            Self::TooFewPeople => "too_few_people",
            Self::TooFewImpostorPairs => "too_few_impostor_pairs",
            Self::TooFewGenuinePairs => "too_few_genuine_pairs",
            Self::ConstantColumns { .. } => "constant_columns",
            Self::DuplicateColumns { .. } => "duplicate_columns",
        }
    }

    /// Whether the cure is more data.
    pub fn is_too_little_data(&self) -> bool {
        matches!(self, Self::TooFewPeople | Self::TooFewImpostorPairs | Self::TooFewGenuinePairs)
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::NoThresholdServes { missed } => write!(
                f,
                "No threshold serves this goal: {} of genuine probes would be missed. Enrol from several samples, \
                 let more strangers match, search a smaller gallery, or use a better model.",
                Share(missed)
            ),
            Self::WeakKey { bits } => write!(
                f,
                "These keys need a secret: a stolen record is shown to keep only {} bits, and a key needs 128. \
                 For a source such as a PUF, more subjects may show more. Faces keep next to none.",
                bits as u64
            ),
            Self::StrangersMatch { matched } => {
                write!(f, "This setting protects little: {} of strangers match.", Share(matched))
            }
            Self::BoundBeaten { bits } => write!(
                f,
                "The source is not Gaussian: the attack beat a bound of {} bits, so none is claimed. Look for \
                 subjects that come in groups, or that have two labels.",
                bits as u64
            ),
            Self::SuspectLabels { count } => write!(
                f,
                "Some labels look like one person (pairs of them: {count}). Mend any that are wrong, and calibrate again."
            ),
            Self::TooFewPeople => {
                f.write_str("Too little data: with under 50 people, even the intervals are unsure. Add people.")
            }
            Self::TooFewImpostorPairs => f.write_str(
                "Too little data: the false-accept rate can be neither counted nor extrapolated. Add people.",
            ),
            Self::TooFewGenuinePairs => f.write_str(
                "Too little data: there are under 1,000 pairs of one person's samples, so more probes may be missed \
                 than were here. Add samples per person.",
            ),
            Self::ConstantColumns { count, first } => write!(
                f,
                "Constant columns tell nobody apart: there are {count}, and the first is column {first}, counting from 0."
            ),
            Self::DuplicateColumns { count, first, original } => write!(
                f,
                "Duplicated columns add nothing: there are {count}, and the first is column {first}, a copy of \
                 column {original}, counting from 0."
            ),
        }
    }
}
