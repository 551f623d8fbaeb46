//! How sure a rate is. Pairs that share a person are not independent, so it is people who are resampled: each is
//! left out in turn, which is the jackknife.

use libm::{exp, expm1, log1p};

use super::counts::Rate;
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
    /// The interval's lower end.
    pub low: f64,
    /// Its upper end.
    pub high: f64,
}

impl Estimate {
    /// From a rate's logarithm and the variance of that.
    pub(super) fn from_log(log_rate: f64, variance: f64) -> Self {
        let at = |z: f64| exp(log_rate + z * variance.sqrt()).min(1.0);
        Self { value: at(0.0), low: at(-Z), high: at(Z) }
    }

    /// The chance that it happens at all in so many tries.
    pub(super) fn in_any_of(self, tries: u64) -> Self {
        let any = |rate: f64| if tries == 1 { rate } else { -expm1(tries as f64 * log1p(-rate)) };
        Self { value: any(self.value), low: any(self.low), high: any(self.high) }
    }
}

/// A rate over pairs, and each person's part in it.
pub(super) struct Tally {
    pub(super) all: Rate,
    pub(super) people: Vec<Rate>,
}

impl Tally {
    pub(super) fn new(people: usize) -> Result<Self> {
        Ok(Self { all: Rate::default(), people: zeroed(people)? })
    }

    #[inline]
    pub(super) fn add(&mut self, a: usize, b: usize, happened: bool) {
        self.all.add(happened);
        self.people[a].add(happened);
        if b != a {
            self.people[b].add(happened);
        }
    }

    /// The variance of a `statistic`, which is given a person to leave out and the trials that then remain.
    #[inline(never)]
    pub(super) fn variance(&self, statistic: &dyn Fn(usize, f64) -> f64) -> f64 {
        let (mut count, mut mean, mut squares) = (0.0, 0.0, 0.0);
        for (person, own) in self.people.iter().enumerate() {
            if own.trials > 0 && own.trials < self.all.trials {
                let gap = statistic(person, (self.all.trials - own.trials) as f64) - mean;
                count += 1.0;
                mean += gap / count;
                squares += gap * gap * (count - 1.0) / count;
            }
        }
        if count > 0.0 { squares * (count - 1.0) / count } else { 0.0 }
    }

    /// Wilson's interval, for as many independent trials as would have this variance.
    #[inline(never)]
    pub(super) fn estimate(&self) -> Estimate {
        let value = self.all.fraction();
        let variance =
            self.variance(&|person, trials| (self.all.events - self.people[person].events) as f64 / trials);
        let trials = if variance > 0.0 {
            (value * (1.0 - value) / variance).min(self.all.trials as f64)
        } else {
            // With no spread to go by, only pairs that share nobody are taken as independent.
            let people = self.people.iter().filter(|own| own.trials > 0).count() as f64;
            people * self.all.trials as f64 / self.people.iter().map(|own| own.trials).sum::<u64>() as f64
        };
        let slack = Z * Z / trials;
        let end = |side: f64| {
            (value + 0.5 * slack + side * (slack * (value * (1.0 - value) + 0.25 * slack)).sqrt())
                / (1.0 + slack)
        };
        Estimate { value, low: end(-1.0).clamp(0.0, value), high: end(1.0).clamp(value, 1.0) }
    }
}
