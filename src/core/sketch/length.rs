//! Holds a signer to unit length.
//!
//! A short vector is near every unit vector, and a signer can skip the normalising. The verifier never sees the
//! vector, but its sketch decoded against zero is never longer than it. So the verifier compares that length with
//! what unit vectors give. Where the cell holds them that is 1. At smaller scales coordinates wrap and it is less.

use super::quantiser::{Quantiser, STEPS};

/// The norm that nearly every unit vector's sketch reaches when decoded against zero. 0 without normalising.
pub(crate) fn honest_norm(quantiser: &Quantiser) -> u64 {
    if !quantiser.flags.normalizes() {
        return 0;
    }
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
    let rounding = 1.5 * scale / STEPS;
    quantiser.norm_of((libm::sqrt(likely.max(0.0)).max(certain) - rounding).max(0.0))
}

/// The largest residual norm allowed to a signature whose own sketch has `norm`. `None` if it is far too short.
///
/// The radius shrinks in step with a length that falls a little short. That costs the rare honest signer little,
/// and takes from a short vector more than it gains.
pub(crate) fn allowed_norm(max_norm: u64, honest_norm: u64, norm: u64) -> Option<u64> {
    if norm >= honest_norm {
        return Some(max_norm);
    }
    let shrunk = u128::from(max_norm) * u128::from(norm) / u128::from(honest_norm);
    (5 * norm >= 4 * honest_norm).then_some(shrunk as u64)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Flags, Lattice};

    #[test]
    fn the_radius_shrinks_and_then_vanishes() {
        let allowed = [2000, 1000, 900, 800, 799].map(|norm| allowed_norm(500, 1000, norm));
        assert_eq!(allowed, [Some(500), Some(500), Some(450), Some(400), None]);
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
