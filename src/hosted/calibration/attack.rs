//! A guessing attack on records without a secret. It checks the bound on their bits.
//!
//! The thief knows half of the people, and holds records of the others. A guess opens a record when its difference
//! from the enrolled sample is inside the cell. They try the mean, then the people they know, and then draws from a
//! Gaussian model of the directions in which those people differ most.

use libm::log;

use super::counts::Rate;
use super::outcome::{Outcome, Progress};
use super::samples::Samples;
use crate::memory::{collected, zeroed};
use crate::simd::Cpu;
use crate::sketch::map::dot;

/// The most people that the thief knows, and also the most records that the thief holds.
const PEOPLE: usize = 192;
const GUESSES: usize = 20_000;
const DIRECTIONS: usize = 8;
/// A count of successes is put down to luck unless luck would reach it less than once in e^SURPRISE tries.
const SURPRISE: f64 = 9.0;

/// What a [`Plan`](crate::Plan)'s guessing did to stolen records without a secret.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Attack {
    /// The most guesses that were tried on a record.
    pub guesses: u64,
    /// The records that one of them opened.
    pub opened: Rate,
    /// The attack shows that a record keeps at most this many bits, allowing for luck. `None` if it opened none.
    pub bits: Option<f64>,
}

pub(super) fn attack(samples: &Samples, scale: f64, progress: &mut Progress) -> Outcome<Attack> {
    let (rows, width) = (samples.people.one_row_each(2 * PEOPLE)?, samples.dim() + 1);
    let mut points = zeroed::<f64>(rows.len() * width)?;
    // The thief knows every second person. Their points come first.
    let order = rows.iter().skip(1).step_by(2).chain(rows.iter().step_by(2));
    for (point, &row) in points.chunks_mut(width).zip(order) {
        samples.add_to(&mut point[1..], 1.0 / scale, row);
        point[0] = samples.unit.c2t(&mut point[1..]);
    }
    let (count, mut guess) = (rows.len() / 2, zeroed(width)?);
    points.chunks(width).take(count).for_each(|point| add(&mut guess, 1.0 / count as f64, point));
    points.chunks_mut(width).for_each(|point| add(point, -1.0, &guess));
    let (known, enrolled) = points.split_at(count * width);

    let mut random = Random(0);
    let directions = main_directions(samples.unit.cpu, known, width, &mut random, progress)?;
    let (mut unopened, records) = (collected(enrolled.chunks(width))?, rows.len() - count);
    let (guesses, mut bits) = (GUESSES.min((1 << 26) / width), None::<f64>);
    for tried in 1..=guesses {
        if tried.is_multiple_of(32) {
            progress.within(tried as f64 / guesses as f64)?;
        }
        guess.fill(0.0);
        if (2..2 + count).contains(&tried) {
            add(&mut guess, 1.0, &known[(tried - 2) * width..][..width]);
        } else if tried > 1 {
            // A direction in which people hardly differ only adds error to a guess. It is not known how many directions
            // help, so the draws take each number of them in turn.
            for direction in directions.chunks(width).take(1 + tried % DIRECTIONS) {
                add(&mut guess, random.normal(), direction);
            }
        }
        let before = unopened.len();
        unopened.retain(|point| !inside_cell(point, &guess));
        if unopened.len() < before {
            let shown = log((tried * records) as f64 / least_mean(records - unopened.len())) / log(2.0);
            bits = Some(bits.map_or(shown, |bits| bits.min(shown)));
        }
        if unopened.is_empty() {
            break;
        }
    }
    let opened = Rate { events: (records - unopened.len()) as u64, trials: records as u64 };
    Ok(Attack { guesses: guesses as u64, opened, bits })
}

/// The smallest expected count that `seen` events do not rule out, by Chernoff's bound.
pub(super) fn least_mean(seen: usize) -> f64 {
    let seen = seen as f64;
    // A fixed-point iteration for the mean m at which seen × log(seen / m) − seen + m equals `SURPRISE`.
    (0..50).fold(0.0, |mean, _| seen * libm::exp((mean - SURPRISE) / seen - 1.0))
}

#[inline(never)]
fn inside_cell(point: &[f64], guess: &[f64]) -> bool {
    let (mut low, mut high) = (0f64, 0f64);
    point.iter().zip(guess).all(|(a, b)| {
        let gap = a - b;
        (low, high) = (if gap < low { gap } else { low }, if gap > high { gap } else { high });
        high - low < 1.0
    })
}

/// The directions in which centred `points` vary most, found by power iteration. Each is as long as the standard
/// deviation along it.
fn main_directions(
    cpu: Cpu,
    points: &[f64],
    width: usize,
    random: &mut Random,
    progress: &mut Progress,
) -> Outcome<Vec<f64>> {
    let (mut left, mut directions) = (collected(points.iter().copied())?, zeroed(DIRECTIONS * width)?);
    let (mut unit, count) = (zeroed::<f64>(width)?, (points.len() / width).max(1) as f64);
    for direction in directions.chunks_mut(width) {
        direction.iter_mut().for_each(|value| *value = random.normal());
        let mut variance = 0.0;
        for _ in 0..12 {
            progress.check()?;
            unit.fill(0.0);
            add(&mut unit, 1.0 / dot(cpu, direction, direction).sqrt().max(1e-150), direction);
            direction.fill(0.0);
            left.chunks(width).for_each(|point| add(direction, dot(cpu, point, &unit) / count, point));
            variance = dot(cpu, direction, &unit).max(0.0);
        }
        left.chunks_mut(width).for_each(|point| add(point, -dot(cpu, point, &unit), &unit));
        direction.fill(0.0);
        add(direction, variance.sqrt(), &unit);
    }
    Ok(directions)
}

#[inline(never)]
fn add(sum: &mut [f64], factor: f64, values: &[f64]) {
    sum.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
}

/// Repeatable values, from a linear congruential generator. They are not fit for secrets.
pub(super) struct Random(pub(super) u64);

impl Random {
    /// A uniform value between −1 and 1.
    pub(super) fn uniform(&mut self) -> f64 {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        self.0 as i64 as f64 / i64::MAX as f64
    }

    /// A standard normal value, by Marsaglia's polar method.
    #[inline(never)]
    fn normal(&mut self) -> f64 {
        loop {
            let (x, y) = (self.uniform(), self.uniform());
            let square = x * x + y * y;
            if square > 0.0 && square < 1.0 {
                return x * (-2.0 * log(square) / square).sqrt();
            }
        }
    }
}
