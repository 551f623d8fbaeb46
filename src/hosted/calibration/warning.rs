//! What a report's reader must know before they use its profile.

use std::fmt;

use crate::scheme::profile::Share;

/// How each front is told to normalise.
const NORMALISE: &str = "--cosine, normalize=True or TRI_NORMALIZE";

/// A reason not to use a [`Profile`](crate::Profile) as it is. It prints as the cause, and what to do about it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Warning {
    /// The threshold misses over a quarter of genuine probes, or a kept scale misses more keys than the goal allows.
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
    /// The attack, or other subjects' samples, opened more records than a Gaussian source allows. So the bound is 0.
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
    /// Keys were the goal, and the readings are bits. The lattice is for analogue values.
    BinaryReadings,
    /// Keys were the goal, and they are lost when all of a reading's values are 1% lower or higher. This is simulated.
    Drift {
        /// The share of genuine readings that then give no key.
        missed: f64,
    },
    /// Every row has the same length, as normalised vectors do, but the profile does not normalise.
    UnitLength,
    /// The average of everyone opens at least a twentieth of the records.
    AverageAccepted {
        /// The share that it opens.
        opened: f64,
    },
    /// Some rows are exact copies of an earlier row of the same person. They are left out, unless no probe would
    /// remain.
    CopiedRows {
        /// How many.
        count: usize,
        /// The first, counted from 0.
        first: usize,
    },
    /// Many of a person's samples are far nearer to each other than is usual, as the frames of a video are.
    NearlyCopiedRows {
        /// The share of the measured genuine pairs that are so near.
        share: f64,
    },
    /// The kept profile has a map, which may have been trained on some of the people who were measured.
    MapMayKnowPeople,
    /// The kept profile was measured for another number of enrolled samples.
    SamplesChanged {
        /// That number.
        before: u64,
    },
    /// The kept scale is well below the one that the new threshold would get.
    SmallScale {
        /// The scale that it would get.
        wanted: f64,
    },
    /// At this scale, the rule that holds signers to unit length refuses honest ones.
    SignaturesRefused {
        /// The share of genuine signatures that it refuses, on top of the false rejects.
        missed: f64,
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
            Self::BinaryReadings => "binary_readings",
            Self::Drift { .. } => "drift",
            Self::UnitLength => "unit_length",
            Self::AverageAccepted { .. } => "average_accepted",
            Self::CopiedRows { .. } => "copied_rows",
            Self::NearlyCopiedRows { .. } => "nearly_copied_rows",
            Self::MapMayKnowPeople => "map_may_know_people",
            Self::SamplesChanged { .. } => "samples_changed",
            Self::SmallScale { .. } => "small_scale",
            Self::SignaturesRefused { .. } => "signatures_refused",
        }
    }

    /// Whether the setting lets in many strangers, or gives keys that can be guessed.
    pub fn is_weak_setting(&self) -> bool {
        matches!(
            self,
            Self::WeakKey { .. }
                | Self::StrangersMatch { .. }
                | Self::BoundBeaten { .. }
                | Self::BinaryReadings
                | Self::AverageAccepted { .. }
        )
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
                 If the source is a PUF with analogue readings, a larger batch of chips may show more. Faces keep \
                 next to none.",
                bits as u64
            ),
            Self::StrangersMatch { matched } => {
                write!(f, "This setting protects little: {} of strangers match.", Share(matched))
            }
            Self::BoundBeaten { bits } => write!(
                f,
                "The source is not Gaussian: guesses, or other subjects' samples, opened more records than a bound of \
                 {} bits allows, so none is claimed. Look for subjects that come in groups, that vary much less \
                 than others, or that have two labels.",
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
            Self::BinaryReadings => f.write_str(
                "These readings are binary, as SRAM start-up bits are, and this lattice is for analogue readings. No \
                 amount of data will give a strong key from them here. Use a fuzzy extractor that is built on a binary \
                 error-correcting code, such as a BCH code.",
            ),
            Self::Drift { missed } => write!(
                f,
                "These keys do not survive drift: in a simulation where all of a reading's values were 1% lower or \
                 higher, as heat can make them, {} of genuine readings gave no key. Normalising cancels such a drift: \
                 calibrate a new profile with {NORMALISE}.",
                Share(missed)
            ),
            Self::UnitLength => write!(
                f,
                "Every row has the same length, so this model is probably compared by cosine, but the profile does not \
                 normalise. A short vector, or a mean of several samples, then matches far more strangers. Calibrate a \
                 new profile with {NORMALISE}."
            ),
            Self::AverageAccepted { opened } => write!(
                f,
                "The average of everyone opens {} of the records, and would in a plain matcher too. Whoever can \
                 present an average sample gets in far more often than a stranger. Choose a stricter threshold or a \
                 better model, or accept only samples from a trusted sensor.",
                Share(opened)
            ),
            Self::CopiedRows { count, first } => write!(
                f,
                "Some rows are copies of an earlier row of the same person: there are {count}, and the first is row \
                 {first}, counting from 0. A copy says nothing of how a person's samples vary. Remove them."
            ),
            Self::NearlyCopiedRows { share } => write!(
                f,
                "Some rows are nearly copies of each other, as the frames of one video are: {} of the pairs of one \
                 person's samples. More probes may be missed than were here. Keep one sample from each occasion.",
                Share(share)
            ),
            Self::MapMayKnowPeople => f.write_str(
                "The kept map may have been trained on some of these people, and the rates would then look better than \
                 they are. They hold if the people are all new. Given exactly the data that the profile was made from, \
                 calibration leaves out those that the map was trained on.",
            ),
            Self::SamplesChanged { before } => write!(
                f,
                "The kept profile was measured for another number of enrolled samples: {before}. These rates do not \
                 hold for people who were enrolled that way. Enrol them again, or calibrate for that number."
            ),
            Self::SmallScale { wanted } => write!(
                f,
                "The kept scale is small for this threshold, which would get {wanted:.3e}. Searches may be slower, and \
                 more probes missed, than under a new profile. A new profile means enrolling again."
            ),
            Self::SignaturesRefused { missed } => write!(
                f,
                "At this scale, another {} of genuine signatures and logins are refused, as their vectors seem to be \
                 short of unit length. Records are not affected. A new profile for a threshold gets a larger scale.",
                Share(missed)
            ),
        }
    }
}
