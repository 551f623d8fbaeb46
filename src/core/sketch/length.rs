//! Holds signers and enrolled items to unit length, under `TRI_NORMALIZE`.
//!
//! A short vector is near every unit vector, and a terminal can skip the normalising. So the side that matches checks
//! the length too. Opening a record recovers the enrolled vector, whose length is then exact. Of a public key or a
//! signature there is only the sketch. Decoded against zero, a sketch is never longer than its vector, so that length
//! is compared with what unit vectors give. Where the cell holds a unit vector that is 1. At smaller scales coordinates
//! wrap, and it is less.

use subtle::Choice;

use super::quantiser::{Quantiser, STEPS};
use crate::secrets::choice;

/// The norms that honest samples reach. Both are 0 if any length is honest.
#[derive(Clone, Copy, Default)]
pub(crate) struct HonestNorms {
    /// Of the whole quantised vector.
    pub(crate) vector: u64,
    /// Of its sketch, decoded against zero.
    pub(crate) sketch: u64,
}

impl HonestNorms {
    pub(crate) fn new(quantiser: &Quantiser) -> Self {
        if !quantiser.flags.normalizes() {
            return Self::default();
        }
        // Where this would overflow, the cell is far too small for a short vector to match a unit one.
        let vector = Some(norm_after_rounding(quantiser, 1.0)).filter(|&norm| norm < 1 << 62).unwrap_or(0);
        Self { vector, sketch: honest_norm(quantiser) }
    }
}

/// The norm that a vector of this length keeps, even if quantising shortens it.
fn norm_after_rounding(quantiser: &Quantiser, length: f64) -> u64 {
    quantiser.norm_of((length - 1.5 * quantiser.scale / STEPS).max(0.0))
}

/// The norm that nearly every unit vector's sketch reaches when decoded against zero.
fn honest_norm(quantiser: &Quantiser) -> u64 {
    let (count, scale) = ((quantiser.dim + 1) as f64, quantiser.scale);
    // A coordinate x is about normal, and wraps to w. Past a spread of 1, w is uniform whatever the spread.
    let spread = (libm::sqrt(2.0 / count) / scale).min(1.0);
    let mean = |value: &dyn Fn(f64, f64) -> f64| {
        let (sum, weights) = (0..512).fold((0.0, 0.0), |(sum, weights), i| {
            let z = (f64::from(i) + 0.5) / 64.0;
            let (x, weight) = (spread * z, libm::exp(-0.5 * z * z));
            let w = x - libm::rint(x);
            (sum + weight * value(x * x, w * w), weights + weight)
        });
        sum / weights
    };
    let (kept, lost) = (mean(&|_, w| w), mean(&|x, w| x - w));
    // Σ x² is fixed, so Σ w² varies no more than either its own terms or what wrapping takes from them.
    let variance = mean(&|_, w| (w - kept) * (w - kept)).min(mean(&|x, w| (x - w - lost) * (x - w - lost)));
    let likely = 0.5 * scale * scale * (count * kept - 4.0 * libm::sqrt(count * variance));
    // No other lattice point is nearer to a unit vector than scale − 1.
    let certain = (scale - 1.0).clamp(0.0, 1.0);
    norm_after_rounding(quantiser, libm::sqrt(likely.max(0.0)).max(certain))
}

/// Whether a vector whose norm is `own` is so far short of the `honest` one that it matches nothing.
pub(crate) fn is_too_short(own: u64, honest: u64) -> Choice {
    choice(product(5, own) < product(4, honest))
}

/// Whether a vector whose norm is `own` is long enough to match with a residual of this `norm`. In constant time.
///
/// The radius shrinks in step with a length that falls a little short. That costs the rare honest sample little, and
/// takes from a short vector more than it gains.
pub(crate) fn is_long_enough(own: u64, honest: u64, norm: u64, max_norm: u64) -> Choice {
    !is_too_short(own, honest) & choice(product(norm, honest) <= product(max_norm, own))
}

fn product(a: u64, b: u64) -> u128 {
    u128::from(a).wrapping_mul(b.into())
}

/// The norm of a quantised vector, from its coordinates 1 to n. Coordinate 0 makes their sum zero.
#[inline(always)]
pub(crate) fn norm_of_coords(coords: impl Iterator<Item = i32>) -> u64 {
    let add =
        |(sum, squares): (i64, i64), x: i64| (sum.wrapping_add(x), squares.wrapping_add(x.wrapping_mul(x)));
    let (sum, squares) = coords.map(i64::from).fold((0, 0), add);
    squares.wrapping_add(sum.wrapping_mul(sum)) as u64
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Flags, Lattice};

    #[test]
    fn the_radius_shrinks_and_then_vanishes() {
        let largest = |own| (0..=500).rev().find(|&norm| is_long_enough(own, 1000, norm, 500).into());
        assert_eq!(
            [2000, 1000, 900, 800, 799].map(largest),
            [Some(500), Some(500), Some(450), Some(400), None]
        );
    }

    /// What verifies must not drift between releases. `bindings/python` derives these from `docs/formats.md`.
    #[test]
    fn the_honest_norm_is_pinned() {
        let cases = [(512, 0.49), (512, 0.34), (512, 0.1), (128, 0.29), (2, 1.7), (2, 3.0), (2, 0.1)];
        let norms = cases.map(|(dim, scale)| {
            honest_norm(&Quantiser::new(&Lattice::new(dim, scale).unwrap(), Flags::NORMALIZE).unwrap())
        });
        assert_eq!(norms, [538137, 1032468, 2351067, 458920, 21595, 14056, 0]);
    }
}
