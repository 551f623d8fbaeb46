//! The nearest impostor pairs. They set the threshold, and they reveal wrong labels.

use libm::{exp, log};

use super::counts::ENOUGH_EVENTS;
use super::interval::{ErrorCounts, Estimate};
use super::outcome::{Outcome, Progress};
use super::population::Population;
use super::ranks::{RankedPair, Smallest, at_rank};
use super::tail::{KNOTS, Knots, LAST_RANK, Tail, limit_for};
use crate::error::Result;
use crate::memory::{collected, zeroed};

/// How many of the nearest pairs are searched for wrong labels. Many of them are of the same two people.
const SEARCHED_PAIRS: usize = 20_000;
/// Two labels are suspect if fewer than this many pairs of labels are expected to come as near by chance.
const BY_CHANCE: f64 = 0.1;

/// Two labels that look like one person to a [`Plan`](crate::Plan).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Suspect {
    /// The smaller one first.
    pub labels: [u32; 2],
    /// The distance between their nearest two samples.
    pub distance: f64,
}

pub(super) struct NearestImpostors<'a> {
    people: &'a Population,
    nearest: Smallest,
}

impl<'a> NearestImpostors<'a> {
    /// Keeps enough of the pairs to find the threshold for any false-accept rate up to `rate`.
    pub(super) fn new(
        people: &'a Population,
        distances: &[f64],
        rate: f64,
        progress: &mut Progress,
    ) -> Outcome<Self> {
        let pairs = people.impostor_pairs(distances.len());
        Ok(Self { people, nearest: Smallest::new(distances, pairs, SEARCHED_PAIRS, rate, progress)? })
    }

    pub(super) fn threshold(&self, false_accept_rate: f64) -> f64 {
        limit_for(&self.nearest, false_accept_rate)
    }

    /// Whether enough false accepts happen at this rate to count it.
    pub(super) fn can_count(&self, false_accept_rate: f64) -> bool {
        self.nearest.count_within(false_accept_rate) >= ENOUGH_EVENTS
    }

    pub(super) fn tail(&self) -> Option<Tail> {
        Knots::new(&self.nearest).map(|knots| knots.tail())
    }

    /// The false-accept rate that the tail gives at `threshold`. `None` if it can be counted, or there is no tail.
    pub(super) fn extrapolate(&self, threshold: f64, counted: &ErrorCounts) -> Result<Option<Estimate>> {
        let pairs = &self.nearest.pairs;
        let is_rare = |knots: &Knots| threshold < pairs[knots.ranks[0] - 1].value;
        let Some(knots) = Knots::new(&self.nearest).filter(is_rare) else { return Ok(None) };
        // For the jackknife: the weight of each person's pairs below each knot.
        let mut below = zeroed::<[f32; KNOTS]>(self.people.count())?;
        for (rank, pair) in pairs.iter().enumerate().take(LAST_RANK) {
            for person in pair.people {
                let own = below[person as usize].iter_mut().zip(knots.ranks);
                own.filter(|(_, knot)| rank < *knot).for_each(|(own, _)| *own += pair.weight as f32);
            }
        }
        let log_rate = |tail: Tail| tail.log_rate_at(threshold).min(log(tail.rate));
        let variance = counted.variance(&|person, total| {
            // A rate of 0 has no logarithm, so at least one pair of average weight remains.
            let one_pair = knots.weights[0] / knots.ranks[0] as f64;
            let rest = |knot: usize| (knots.weights[knot] - f64::from(below[person][knot])).max(one_pair);
            log_rate(knots.tail_for(std::array::from_fn(|knot| rest(knot) / total)))
        });
        let estimate = Estimate::extrapolated(log_rate(knots.tail()), variance);
        // Where the nearest pairs are all of a few people, the fit is so unsure that the count gives the lower ceiling.
        let high = estimate.high.min(counted.estimate().high).max(estimate.value);
        // The few false accepts that were counted may be real look-alikes, which the tail does not foresee.
        Ok(Some(Estimate { high: high.max(counted.share()), ..estimate }))
    }

    pub(super) fn closest(&self) -> Suspect {
        self.suspect(&self.nearest.pairs[0])
    }

    fn suspect(&self, pair: &RankedPair) -> Suspect {
        let [a, b] = pair.people.map(|person| self.people.label(person as usize));
        Suspect { labels: [a.min(b), a.max(b)], distance: pair.value }
    }

    /// The pairs of labels that are nearer than chance explains, and as near as one person's samples are.
    pub(super) fn suspects(&self, genuine: &[f64]) -> Result<Vec<Suspect>> {
        // Keep only the nearest pair of any two people. Otherwise the many pairs of one wrong label look like a tail.
        let mut pairs = collected(self.nearest.pairs.iter().copied().take(SEARCHED_PAIRS))?;
        pairs.sort_unstable_by(|a, b| a.people.cmp(&b.people).then(a.order(b)));
        pairs.dedup_by_key(|pair| pair.people);
        pairs.sort_unstable_by(RankedPair::order);

        let distance = |rank: usize| pairs[rank].value;
        let far = LAST_RANK.min(pairs.len() / 2);
        let limit = if far < ENOUGH_EVENTS || distance(far / 10) == 0.0 {
            at_rank(genuine, genuine.len() / 2)?
        } else {
            let near = far / 10;
            let slope = log(distance(far) / distance(near)) / log(far as f64 / near as f64);
            let by_chance = distance(near) * exp(slope * log(BY_CHANCE / near as f64));
            by_chance.min(at_rank(genuine, genuine.len() - 1 - genuine.len() / 100)?)
        };
        let count = pairs.partition_point(|pair| pair.value <= limit);
        collected(pairs[..count].iter().map(|pair| self.suspect(pair)))
    }
}
