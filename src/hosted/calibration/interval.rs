//! Confidence intervals for error rates.
//!
//! Pairs that share a person are not independent. So the variance of a rate comes from the jackknife over people: the
//! rate is worked out again with each person left out in turn.

use libm::{exp, expm1, log1p};

use super::counts::Rate;
use super::pairs::Pair;
use super::population::Population;
use crate::error::Result;
use crate::memory::zeroed;

/// The standard deviations on each side of a 95% interval.
const Z: f64 = 1.96;

/// A rate that a [`Plan`](crate::Plan) found, and its 95% interval for other people like those measured.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The best estimate.
    pub value: f64,
    /// The interval's lower end. It is 0 for an extrapolated rate, which can be far above the true one.
    pub low: f64,
    /// Its upper end.
    pub high: f64,
}

impl Estimate {
    /// An extrapolated rate, from its logarithm and the variance of that.
    pub(super) fn extrapolated(log_rate: f64, variance: f64) -> Self {
        let at = |z: f64| exp(log_rate + z * variance.sqrt()).min(1.0);
        Self { value: at(0.0), low: 0.0, high: at(Z) }
    }

    /// The chance that the event happens at least once in this many independent tries.
    pub(super) fn in_any_of(self, tries: u64) -> Self {
        let any = |rate: f64| if tries == 1 { rate } else { -expm1(tries as f64 * log1p(-rate)) };
        Self { value: any(self.value), low: any(self.low), high: any(self.high) }
    }
}

/// The total weight of some pairs, and of the errors among them.
#[derive(Clone, Copy, Default)]
struct Weights {
    errors: f64,
    pairs: f64,
}

impl Weights {
    fn add(&mut self, weight: f64, is_error: bool) {
        self.errors += if is_error { weight } else { 0.0 };
        self.pairs += weight;
    }
}

/// The errors among pairs of one kind: in all, and among the pairs that each person is part of.
pub(super) struct ErrorCounts {
    /// The plain counts, without weights.
    pub(super) counts: Rate,
    total: Weights,
    by_person: Vec<Weights>,
}

impl ErrorCounts {
    pub(super) fn new(people: &Population) -> Result<Self> {
        Ok(Self { counts: Rate::default(), total: Weights::default(), by_person: zeroed(people.count())? })
    }

    #[inline]
    pub(super) fn add(&mut self, people: &Population, pair: Pair, is_error: bool) {
        let (a, b, weight) = (people.owner(pair.0), people.owner(pair.1), people.weight(pair));
        self.counts.add(is_error);
        self.total.add(weight, is_error);
        self.by_person[a].add(weight, is_error);
        if b != a {
            self.by_person[b].add(weight, is_error);
        }
    }

    /// The weighted share of errors.
    pub(super) fn share(&self) -> f64 {
        self.total.errors / self.total.pairs
    }

    /// The jackknife variance of a `statistic`. That is given the person who is left out, and the total weight of the
    /// pairs that remain.
    pub(super) fn variance(&self, statistic: &dyn Fn(usize, f64) -> f64) -> f64 {
        let (mut count, mut mean, mut squares) = (0.0, 0.0, 0.0);
        for (person, own) in self.by_person.iter().enumerate() {
            if own.pairs > 0.0 && own.pairs < self.total.pairs {
                let gap = statistic(person, self.total.pairs - own.pairs) - mean;
                count += 1.0;
                mean += gap / count;
                squares += gap * gap * (count - 1.0) / count;
            }
        }
        if count > 0.0 { squares * (count - 1.0) / count } else { 0.0 }
    }

    /// The share of errors with Wilson's interval, for the number of independent trials that would have its variance.
    pub(super) fn estimate(&self) -> Estimate {
        let value = self.share();
        let variance =
            self.variance(&|person, pairs| (self.total.errors - self.by_person[person].errors) / pairs);
        let trials = if variance > 0.0 {
            (value * (1.0 - value) / variance).min(self.counts.trials as f64)
        } else {
            // With no variance to go by, only pairs that share no person are taken as independent.
            let people = self.by_person.iter().filter(|own| own.pairs > 0.0).count() as f64;
            people * self.total.pairs / self.by_person.iter().map(|own| own.pairs).sum::<f64>()
        };
        let slack = Z * Z / trials;
        let end = |side: f64| {
            (value + 0.5 * slack + side * (slack * (value * (1.0 - value) + 0.25 * slack)).sqrt())
                / (1.0 + slack)
        };
        Estimate { value, low: end(-1.0).clamp(0.0, value), high: end(1.0).clamp(value, 1.0) }
    }
}
