//! How rare the smallest values are, beyond where they can be counted.
//!
//! A distance cannot be below 0, and by extreme-value theory the share below a point near such an end follows a
//! power law. Real tails steepen on the way there, so one that is fitted further in errs on the safe side.

use libm::{exp, log};

use super::counts::ENOUGH_EVENTS;
use super::order::{Keyed, at_rank};
use crate::error::Result;

/// The fit looks at values up to this rank, and from a thirtieth of it.
pub(super) const LAST_RANK: usize = 3900;
/// The first knot is the last that counting can vouch for. The line is fitted through the others.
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
    /// How many values are below each.
    pub(super) ranks: [usize; KNOTS],
    values: [f64; KNOTS],
}

impl Knots {
    /// From the `smallest` of `total` values. `None` if they are too few to have a tail, or too many are 0.
    pub(super) fn new(smallest: &[Keyed], total: usize) -> Option<Self> {
        let last = LAST_RANK.min(total / 5);
        let first = ENOUGH_EVENTS.max(last / 30);
        if last < 2 * first {
            return None;
        }
        let step = log(last as f64 / first as f64) / (KNOTS - 2) as f64;
        let ranks = std::array::from_fn(|knot| match knot {
            0 => ENOUGH_EVENTS,
            _ => (first as f64 * exp(step * (knot - 1) as f64) + 0.5) as usize,
        });
        let values = ranks.map(|rank| f64::from_bits(smallest[rank].0));
        (values[0] > 0.0 && values[KNOTS - 1].is_finite()).then_some(Self { ranks, values })
    }

    pub(super) fn tail(&self, total: usize) -> Tail {
        self.tail_for(self.ranks.map(|rank| rank as f64 / total as f64))
    }

    /// The least-squares line through log value against log rate, moved down if need be to the first knot.
    #[inline(never)]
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

/// The limit that the share `rate` of `values` is below: counted, or else extrapolated from their `smallest`.
/// It never grows as the rate falls.
pub(super) fn limit_for(values: &[f64], smallest: &[Keyed], rate: f64) -> Result<f64> {
    let allowed = ((rate * values.len() as f64) as usize).min(values.len() - 1);
    let limit = match (Knots::new(smallest, values.len()), smallest.get(allowed)) {
        (Some(knots), _) if allowed < ENOUGH_EVENTS => knots.tail(values.len()).distance_at(rate),
        (_, Some(&(bits, _))) => f64::from_bits(bits),
        (_, None) => at_rank(values, allowed)?,
    };
    // Just short of the first value too many.
    Ok(limit * (1.0 - 1e-9))
}
