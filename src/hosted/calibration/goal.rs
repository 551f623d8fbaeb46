//! What a setting is chosen for.

use libm::{expm1, log1p};

use super::outcome::{CalibrationError, Outcome, require_of_plan};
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
    /// Your matcher's threshold, if it accepts a cosine *similarity* of at least this. It implies
    /// [`Flags::NORMALIZE`], and a plan that sets other flags is refused.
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

/// A goal as a user gives it: as separate options, such as a command's flags or a function's keyword arguments. It
/// holds the rule of which options go together.
///
/// ```
/// use trilattice::{Goal, GoalOptions};
///
/// let mut options = GoalOptions::default();
/// options.gallery_size = Some(1000);
/// assert!(options.goal().is_err());
/// options.false_match_rate = Some(0.01);
/// assert_eq!(options.goal(), Ok(Goal::Gallery { size: 1000, false_match_rate: 0.01 }));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct GoalOptions {
    /// For [`Goal::FalseAcceptRate`].
    pub false_accept_rate: Option<f64>,
    /// With `false_match_rate`, for [`Goal::Gallery`].
    pub gallery_size: Option<u64>,
    /// With `gallery_size`.
    pub false_match_rate: Option<f64>,
    /// For [`Goal::MinCosineSimilarity`].
    pub min_cosine_similarity: Option<f64>,
    /// For [`Goal::MaxDistance`].
    pub max_distance: Option<f64>,
    /// With `false_reject_rate`, for keys.
    pub for_keys: bool,
    /// With `for_keys`.
    pub false_reject_rate: Option<f64>,
    /// Whether keys do [without a map](Goal::KeysWithoutMap). They must, unless the feature `fit` is on.
    pub without_map: bool,
}

impl GoalOptions {
    /// The one goal that the options give.
    ///
    /// # Errors
    /// [`CalibrationError::Plan`] if they give none, several, or half of one. Its sentence names the fields.
    pub fn goal(&self) -> Result<Goal, CalibrationError> {
        let gallery = match (self.gallery_size, self.false_match_rate) {
            (None, None) => None,
            (Some(size), Some(false_match_rate)) => Some(Ok(Goal::Gallery { size, false_match_rate })),
            (Some(_), None) => {
                Some(Err("gallery_size needs false_match_rate, the false-match rate of a search"))
            }
            (None, Some(_)) => {
                Some(Err("false_match_rate needs gallery_size, the number of people to search"))
            }
        };
        let keys = match (self.for_keys, self.false_reject_rate) {
            (false, None) => None,
            (true, Some(false_reject_rate)) => Some(self.keys(false_reject_rate)),
            _ => Some(Err("for_keys and false_reject_rate go together")),
        };
        let single = [
            self.false_accept_rate.map(Goal::FalseAcceptRate),
            self.min_cosine_similarity.map(Goal::MinCosineSimilarity),
            self.max_distance.map(Goal::MaxDistance),
        ];
        let mut given = single.into_iter().flatten().map(Ok).chain(gallery).chain(keys);
        match (given.next(), given.next()) {
            (Some(goal), None) => goal.map_err(CalibrationError::Plan),
            _ => Err(CalibrationError::Plan(
                "give exactly one goal: false_accept_rate, gallery_size with false_match_rate, min_cosine_similarity, \
                 max_distance, or for_keys with false_reject_rate",
            )),
        }
    }

    fn keys(&self, false_reject_rate: f64) -> Result<Goal, &'static str> {
        match self.without_map {
            true => Ok(Goal::KeysWithoutMap { false_reject_rate }),
            #[cfg(feature = "fit")]
            false => Ok(Goal::Keys { false_reject_rate }),
            #[cfg(not(feature = "fit"))]
            false => Err("fitting a map needs the feature `fit`"),
        }
    }
}

/// A goal, reduced to the one number that decides the setting.
#[derive(Clone, Copy)]
pub(super) enum Target {
    FalseAcceptRate(f64),
    MaxDistance(f64),
    FalseRejectRate(f64),
}

impl Target {
    pub(super) fn is_for_keys(self) -> bool {
        matches!(self, Self::FalseRejectRate(_))
    }
}

impl Goal {
    /// The flags of a plan that sets none.
    pub(super) fn implied_flags(self) -> Flags {
        if let Self::MinCosineSimilarity(_) = self { Flags::NORMALIZE } else { Flags::NONE }
    }

    pub(super) fn gallery_size(self) -> u64 {
        if let Self::Gallery { size, .. } = self { size } else { 1 }
    }

    pub(super) fn target(self, flags: Flags) -> Outcome<Target> {
        let rate = |rate: f64, cause| require_of_plan(rate > 0.0 && rate < 1.0, cause).map(|()| rate);
        let keys = |asked| {
            rate(asked, "the false-reject rate must be above 0 and below 1").map(Target::FalseRejectRate)
        };
        match self {
            Self::FalseAcceptRate(asked) => {
                rate(asked, "the false-accept rate must be above 0 and below 1").map(Target::FalseAcceptRate)
            }
            Self::Gallery { size, false_match_rate } => {
                require_of_plan(size > 0, "the gallery's size must be at least 1")?;
                let each = -expm1(log1p(-false_match_rate) / size as f64);
                rate(each, "the false-match rate must be above 0 and below 1").map(Target::FalseAcceptRate)
            }
            Self::MinCosineSimilarity(similarity) => {
                require_of_plan(
                    flags.normalizes(),
                    "a cosine similarity is only for features that are normalised",
                )?;
                require_of_plan(similarity.abs() < 1.0, "a cosine similarity must be above -1 and below 1")?;
                Ok(Target::MaxDistance((2.0 - 2.0 * similarity).sqrt()))
            }
            Self::MaxDistance(distance) => {
                require_of_plan(
                    distance > 0.0 && distance.is_finite(),
                    "max_distance must be positive and finite",
                )?;
                Ok(Target::MaxDistance(distance))
            }
            #[cfg(feature = "fit")]
            Self::Keys { false_reject_rate } => keys(false_reject_rate),
            Self::KeysWithoutMap { false_reject_rate } => keys(false_reject_rate),
        }
    }
}
