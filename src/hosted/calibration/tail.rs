//! Extrapolates how rare the smallest values are, beyond the point where there are enough of them to count.
//!
//! A distance cannot be below 0, and by extreme-value theory the share of values near such a limit follows a power
//! law. Real tails steepen on the way there, so a power law that is fitted to more common values overstates the share.
//! That is the safe side.

use libm::{exp, log};

use super::counts::ENOUGH_EVENTS;
use super::ranks::Smallest;

/// The fit uses the values from a thirtieth of this rank up to this rank.
pub(super) const LAST_RANK: usize = 3900;
/// The number of points that are taken from the values. The first is the rarest whose share can still be counted, and
/// the line is fitted through the others.
pub(super) const KNOTS: usize = 9;

/// The share of different people's pairs that lie within a distance, as a [`Plan`](crate::Plan) extrapolates it to
/// distances too rare to count.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Tail {
    /// Where counting ends and extrapolation begins.
    pub distance: f64,
    /// The share within that distance.
    pub rate: f64,
    /// The power of the distance with which the share falls.
    pub exponent: f64,
}

impl Tail {
    /// The share of pairs within `distance`. It is meant for distances up to [`distance`](Self::distance).
    pub fn rate_at(&self, distance: f64) -> f64 {
        exp(self.log_rate_at(distance))
    }

    pub(super) fn log_rate_at(&self, distance: f64) -> f64 {
        log(self.rate) + self.exponent * log(distance / self.distance)
    }

    fn distance_at(&self, rate: f64) -> f64 {
        self.distance * exp(log(rate / self.rate) / self.exponent)
    }
}

/// The points that a tail is fitted to.
pub(super) struct Knots {
    /// How many values are below each point.
    pub(super) ranks: [usize; KNOTS],
    /// The total weight of those values.
    pub(super) weights: [f64; KNOTS],
    total_weight: f64,
    values: [f64; KNOTS],
}

impl Knots {
    /// `None` if there are too few values to have a tail, or too many of them are 0.
    pub(super) fn new(smallest: &Smallest) -> Option<Self> {
        let last = LAST_RANK.min(smallest.total_count / 5);
        let first = ENOUGH_EVENTS.max(last / 30);
        if last < 2 * first {
            return None;
        }
        let step = log(last as f64 / first as f64) / (KNOTS - 2) as f64;
        let ranks = std::array::from_fn(|knot| match knot {
            0 => ENOUGH_EVENTS,
            _ => (first as f64 * exp(step * (knot - 1) as f64) + 0.5) as usize,
        });
        let (values, total_weight) = (ranks.map(|rank| smallest.pairs[rank].value), smallest.total_weight);
        let weights = ranks.map(|rank| smallest.pairs[..rank].iter().map(|pair| pair.weight).sum());
        let knots = Self { ranks, weights, total_weight, values };
        (values[0] > 0.0 && values[KNOTS - 1].is_finite()).then_some(knots)
    }

    pub(super) fn tail(&self) -> Tail {
        self.tail_for(self.weights.map(|weight| weight / self.total_weight))
    }

    /// The tail if the points had these `rates`: the least-squares line of log value against log rate. If that passes
    /// above the first point, it is moved down to it.
    pub(super) fn tail_for(&self, rates: [f64; KNOTS]) -> Tail {
        let (mut x, mut y, mut xx, mut xy) = (0.0, 0.0, 0.0, 0.0);
        for knot in 1..KNOTS {
            let (rate, value) = (log(rates[knot] / rates[0]), log(self.values[knot] / self.values[0]));
            (x, y, xx, xy) = (x + rate, y + value, xx + rate * rate, xy + rate * value);
        }
        let count = (KNOTS - 1) as f64;
        // Values that are all equal have no slope.
        let slope = ((count * xy - x * y) / (count * xx - x * x)).max(1e-9);
        let shift = ((y - slope * x) / count).min(0.0);
        Tail { distance: self.values[0] * exp(shift), rate: rates[0], exponent: 1.0 / slope }
    }
}

/// The limit below which the share `rate` of the values lies. It is counted if that is at least 30 values, and
/// otherwise extrapolated. A lower rate never gives a larger limit.
pub(super) fn limit_for(smallest: &Smallest, rate: f64) -> f64 {
    let allowed = smallest.count_within(rate);
    let limit = match Knots::new(smallest) {
        Some(knots) if allowed < ENOUGH_EVENTS => knots.tail().distance_at(rate),
        _ => smallest.pairs[allowed].value,
    };
    // Stay just below the first value that would exceed the rate.
    limit * (1.0 - 1e-9)
}
