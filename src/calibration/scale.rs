//! The smallest scale that loses neither accuracy nor the speed of a search.

use super::{Calibrator, GENUINE_PAIRS, scale_for_distance};
use crate::cvp::select::nth_largest;
use crate::error::Result;
use crate::memory::{reserved, zeroed};
use crate::simd::low_bits;
use crate::sketch::quantiser::STEPS;

/// The cell may reject this share of genuine pairs on top of those that `max_distance` rejects.
pub(super) const CELL_REJECTS: f64 = 0.001;
/// Of this many pairs of strangers, at most `SLOW_STRANGERS` may get past a search's quick bound, and one more
/// for each false accept, which gets past anyway. Each that does costs as much as fifty that do not.
const STRANGERS: usize = 10_000;
const SLOW_STRANGERS: usize = 30;

impl Calibrator<'_> {
    pub(super) fn choose_scale(&self, max_distance: f64) -> Result<f64> {
        let mut coords = zeroed(self.unit.dim() + 1)?;
        let accurate = self.scale_for_accuracy(max_distance, &mut coords)?;

        // At a small scale every difference wraps to a short one, and only the tag can tell a stranger.
        let mut scales = reserved(STRANGERS)?;
        for pair in self.people.impostor_pairs(STRANGERS).filter(|&pair| self.distance(pair) > max_distance) {
            self.difference(pair, &mut coords);
            let seems_near = |scale: f64| {
                let wrapped = coords.iter().map(|x| x / scale - f64::from(low_bits(x / scale)));
                scale * (0.5 * wrapped.map(|w| w * w).sum::<f64>()).sqrt() <= max_distance
            };
            let mut scale = accurate;
            while scale < 2.0 * max_distance && seems_near(scale) {
                scale *= 1.02;
            }
            scales.push(scale);
        }
        let false_accepts = self.people.impostor_pairs(STRANGERS).len() - scales.len();
        Ok(largest_but(SLOW_STRANGERS + false_accepts, &mut scales).unwrap_or(accurate))
    }

    fn scale_for_accuracy(&self, max_distance: f64, coords: &mut [f64]) -> Result<f64> {
        // A difference is inside the cell at any scale above the spread of its coordinates at scale 1.
        let mut spreads = reserved(self.genuine.len())?;
        let pairs = self.people.genuine_pairs(GENUINE_PAIRS).zip(&self.genuine);
        for (pair, _) in pairs.filter(|&(_, &distance)| distance <= max_distance) {
            self.difference(pair, coords);
            let (low, high) = coords.iter().fold((0f64, 0f64), |(low, high), &x| (low.min(x), high.max(x)));
            spreads.push(high - low);
        }
        match largest_but((CELL_REJECTS * self.genuine.len() as f64) as usize, &mut spreads) {
            // The sketch's rounding can add a few steps to a spread.
            Some(spread) if spread > max_distance / STEPS => Ok(spread * STEPS / (STEPS - 3.0)),
            // The genuine pairs say nothing about the noise.
            _ => scale_for_distance(self.unit.dim(), max_distance, 1.0 - CELL_REJECTS),
        }
    }

    /// Writes the n + 1 lattice coordinates, at scale 1, of the difference of two rows.
    fn difference(&self, (a, b): (usize, usize), coords: &mut [f64]) {
        for (slot, (a, b)) in coords[1..].iter_mut().zip(self.values(a).zip(self.values(b))) {
            *slot = a - b;
        }
        coords[0] = self.unit.c2t(&mut coords[1..]);
    }
}

/// The largest value that is left when `skipped` are set aside.
fn largest_but(skipped: usize, values: &mut [f64]) -> Option<f64> {
    (skipped < values.len()).then(|| nth_largest(values, skipped + 1))
}
