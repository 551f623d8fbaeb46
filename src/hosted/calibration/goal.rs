//! What a setting is chosen for.

use libm::{expm1, log1p};

use super::outcome::{CalibrationError, Outcome};
use crate::sketch::flags::Flags;

/// What a [`Plan`](crate::Plan) chooses a setting for. Rates are shares, above 0 and below 1.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Goal {
    /// The share of comparisons of two different people that may match.
    FalseAcceptRate(f64),
    /// Searches of a gallery.
    Gallery {
        /// How many records it will hold.
        size: u64,
        /// The share of strangers' searches that may match someone.
        false_match_rate: f64,
    },
    /// Your matcher's threshold, if it accepts a cosine *similarity* of at least this. It needs [`Flags::NORMALIZE`].
    MinCosineSimilarity(f64),
    /// Your matcher's threshold, if it accepts a Euclidean *distance* of at most this.
    MaxDistance(f64),
    /// Keys that need no secret: the most bits in a stolen record, through a map that is fitted to the data.
    #[cfg(feature = "fit")]
    Keys {
        /// The share of genuine readings that may fail to give the key.
        false_reject_rate: f64,
    },
    /// The same with no map. That suits only values that are independent and equally noisy.
    KeysWithoutMap {
        /// The share of genuine readings that may fail to give the key.
        false_reject_rate: f64,
    },
}

/// A goal in the calibrator's terms.
#[derive(Clone, Copy)]
pub(super) enum Target {
    FalseAcceptRate(f64),
    MaxDistance(f64),
    FalseRejectRate(f64),
}

impl Goal {
    pub(super) fn gallery_size(self) -> u64 {
        if let Self::Gallery { size, .. } = self { size } else { 1 }
    }

    pub(super) fn target(self, flags: Flags) -> Outcome<Target> {
        let rate = |rate: f64, cause| ensure(rate > 0.0 && rate < 1.0, cause).map(|()| rate);
        let keys = |asked| {
            rate(asked, "the false-reject rate must be above 0 and below 1").map(Target::FalseRejectRate)
        };
        match self {
            Self::FalseAcceptRate(asked) => {
                rate(asked, "the false-accept rate must be above 0 and below 1").map(Target::FalseAcceptRate)
            }
            Self::Gallery { size, false_match_rate } => {
                ensure(size > 0, "the gallery's size must be at least 1")?;
                let each = -expm1(log1p(-false_match_rate) / size as f64);
                rate(each, "the false-match rate must be above 0 and below 1").map(Target::FalseAcceptRate)
            }
            Self::MinCosineSimilarity(similarity) => {
                ensure(flags.normalizes(), "a cosine similarity is only for features that are normalised")?;
                ensure(similarity.abs() < 1.0, "a cosine similarity must be above -1 and below 1")?;
                Ok(Target::MaxDistance((2.0 - 2.0 * similarity).sqrt()))
            }
            Self::MaxDistance(distance) => {
                ensure(distance > 0.0 && distance.is_finite(), "max_distance must be positive and finite")?;
                Ok(Target::MaxDistance(distance))
            }
            #[cfg(feature = "fit")]
            Self::Keys { false_reject_rate } => keys(false_reject_rate),
            Self::KeysWithoutMap { false_reject_rate } => keys(false_reject_rate),
        }
    }
}

/// `Ok` if `condition` holds. Otherwise the plan is at fault.
pub(super) fn ensure(condition: bool, cause: &'static str) -> Outcome<()> {
    if condition { Ok(()) } else { Err(CalibrationError::Plan(cause)) }
}
