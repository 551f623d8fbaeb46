//! The nearest pairs of different people. They set the threshold, and they show up wrong labels.

use libm::{exp, log};

use super::counts::ENOUGH_EVENTS;
use super::interval::{Estimate, Tally};
use super::order::{Keyed, at_rank, smallest, sort};
use super::pairs::People;
use super::tail::{KNOTS, Knots, LAST_RANK, Tail, limit_for};
use crate::error::Result;
use crate::memory::{collected, zeroed};

/// The pairs that are kept. Many are of the same two people.
const KEPT: usize = 20_000;
/// Two labels are suspect when so few pairs of labels would come that near by chance.
const BY_CHANCE: f64 = 0.1;

/// Two labels that look like one person to a [`Plan`](crate::Plan).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Suspect {
    /// The smaller one first.
    pub labels: [u32; 2],
    /// Of their nearest two samples.
    pub distance: f64,
}

pub(super) struct Nearest<'a> {
    people: &'a People,
    distances: &'a [f64],
    /// Each pair's distance, and its two people.
    pairs: Vec<Keyed>,
}

fn both(people: u64) -> [usize; 2] {
    [(people >> 32) as usize, people as u32 as usize]
}

impl<'a> Nearest<'a> {
    pub(super) fn new(people: &'a People, distances: &'a [f64]) -> Result<Self> {
        let pairs = people.impostor_pairs(distances.len());
        let owners = pairs.map(|(a, b)| (people.owner(a) as u64) << 32 | people.owner(b) as u64);
        Ok(Self { people, distances, pairs: smallest(distances, owners, KEPT)? })
    }

    pub(super) fn threshold(&self, false_accept_rate: f64) -> Result<f64> {
        limit_for(self.distances, &self.pairs, false_accept_rate)
    }

    fn knots(&self) -> Option<Knots> {
        Knots::new(&self.pairs, self.distances.len())
    }

    pub(super) fn tail(&self) -> Option<Tail> {
        self.knots().map(|knots| knots.tail(self.distances.len()))
    }

    /// The false-accept rate by the tail, if `threshold` is too low to count it and there is a tail.
    pub(super) fn extrapolate(&self, threshold: f64, counted: &Tally) -> Result<Option<Estimate>> {
        let is_rare = |knots: &Knots| threshold < f64::from_bits(self.pairs[knots.ranks[0] - 1].0);
        let Some(knots) = self.knots().filter(is_rare) else { return Ok(None) };
        let mut below = zeroed::<[u16; KNOTS]>(self.people.count())?;
        for (rank, &(_, people)) in self.pairs.iter().enumerate().take(LAST_RANK) {
            for person in both(people) {
                below[person]
                    .iter_mut()
                    .zip(knots.ranks)
                    .for_each(|(own, knot)| *own += u16::from(rank < knot));
            }
        }
        let log_rate = |tail: Tail| tail.log_rate_at(threshold).min(log(tail.rate));
        let variance = counted.variance(&|person, trials| {
            let left = |knot: usize| (knots.ranks[knot] - usize::from(below[person][knot])).max(1);
            log_rate(knots.tail_for(std::array::from_fn(|knot| left(knot) as f64 / trials)))
        });
        let estimate = Estimate::from_log(log_rate(knots.tail(self.distances.len())), variance);
        // The few that were counted may be real look-alikes, which the tail knows nothing of.
        Ok(Some(Estimate { high: estimate.high.max(counted.all.fraction()), ..estimate }))
    }

    pub(super) fn closest(&self) -> Suspect {
        self.suspect(self.pairs[0])
    }

    fn suspect(&self, (distance, people): Keyed) -> Suspect {
        let [a, b] = both(people).map(|person| self.people.label(person));
        Suspect { labels: [a.min(b), a.max(b)], distance: f64::from_bits(distance) }
    }

    /// The pairs of labels that are nearer than chance explains, and as near as one person's samples.
    pub(super) fn suspects(&self, genuine: &[f64]) -> Result<Vec<Suspect>> {
        // Each two people count once, so that one wrong label cannot pass for a tail.
        let mut pairs = collected(self.pairs.iter().map(|&(distance, people)| (people, distance)))?;
        sort(&mut pairs);
        pairs.dedup_by_key(|pair| pair.0);
        pairs.iter_mut().for_each(|pair| *pair = (pair.1, pair.0));
        sort(&mut pairs);

        let distance = |rank: usize| f64::from_bits(pairs[rank].0);
        let far = LAST_RANK.min(pairs.len() / 2);
        let limit = if far < ENOUGH_EVENTS || distance(far / 10) == 0.0 {
            at_rank(genuine, genuine.len() / 2)?
        } else {
            let near = far / 10;
            let slope = log(distance(far) / distance(near)) / log(far as f64 / near as f64);
            let by_chance = distance(near) * exp(slope * log(BY_CHANCE / near as f64));
            by_chance.min(at_rank(genuine, genuine.len() - 1 - genuine.len() / 100)?)
        };
        let count = pairs.partition_point(|pair| f64::from_bits(pair.0) <= limit);
        collected(pairs[..count].iter().map(|&pair| self.suspect(pair)))
    }
}
