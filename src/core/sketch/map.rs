//! A trained linear map, x → W(x − μ), from a feature vector to the lattice's dimensions. In constant time.

use super::flags::Flags;
use crate::cvp::Element;
use crate::cvp::element::load;
use crate::error::{Error, Result, require};
use crate::memory::collected;
use crate::secrets::{Wiped, choice, declassify};
use crate::simd::{Block, Cpu, LANES, Simd, dispatch};

/// The most weights in a map.
pub(crate) const MAX_WEIGHTS: usize = 1 << 24;

#[derive(Clone, PartialEq)]
pub(crate) struct Map {
    inputs: usize,
    /// As a profile stores them: the radius, μ, and then W by rows.
    ///
    /// The radius is the longest result that is allowed. Readings in the wrong unit, or from a dead sensor, land
    /// far out and all on one spot, where they would open each other's records.
    values: Vec<f32>,
}

impl Map {
    /// How many values a map of this shape has. `None` if there is no such map.
    pub(crate) fn len_for(inputs: usize, outputs: usize) -> Option<usize> {
        let weights = inputs.checked_mul(outputs).filter(|&weights| weights <= MAX_WEIGHTS)?;
        (1..=inputs).contains(&outputs).then(|| 1 + inputs + weights)
    }

    /// `values` has a length that [`len_for`](Self::len_for) gave.
    pub(crate) fn new(inputs: usize, values: Vec<f32>) -> Result<Self> {
        require(values[0] > 0.0 && values.iter().all(|value| value.is_finite()), Error::Range)?;
        Ok(Self { inputs, values })
    }

    pub(crate) fn try_clone(&self) -> Result<Self> {
        Ok(Self { inputs: self.inputs, values: collected(self.values.iter().copied())? })
    }

    pub(crate) fn inputs(&self) -> usize {
        self.inputs
    }

    pub(crate) fn outputs(&self) -> usize {
        (self.values.len() - 1) / self.inputs - 1
    }

    pub(crate) fn values(&self) -> &[f32] {
        &self.values
    }

    pub(crate) fn apply(&self, cpu: Cpu, flags: Flags, features: &[f32], mapped: &mut [f32]) -> Result<()> {
        let (radius, (mean, weights)) = (f64::from(self.values[0]), self.values[1..].split_at(self.inputs));
        let factor = unit_factor(cpu, flags, features)?;
        let mut centred = Wiped::new(self.inputs, 0.0)?;
        for ((slot, &value), &mean) in centred.iter_mut().zip(features).zip(mean) {
            *slot = f64::from(value) * factor - f64::from(mean);
        }
        for (slot, row) in mapped.iter_mut().zip(weights.chunks(self.inputs)) {
            *slot = dot(cpu, row, &centred) as f32;
        }
        // A value that overflowed fails this too.
        declassify(choice(dot(cpu, mapped, mapped) <= radius * radius), Error::Range)
    }
}

/// What a sample is multiplied by: 1, or the inverse of its length. It must be finite, and not all zeros.
pub(crate) fn unit_factor(cpu: Cpu, flags: Flags, features: &[f32]) -> Result<f64> {
    let squares = dot(cpu, features, features);
    declassify(choice(squares < f64::INFINITY), Error::NotFinite)?;
    declassify(choice(squares > 0.0), Error::Range)?;
    Ok(if flags.normalizes() { 1.0 / squares.sqrt() } else { 1.0 })
}

/// Σ aᵢ bᵢ of two equally long rows, in the order that `docs/formats.md` gives, on every back end.
#[inline(never)]
pub(crate) fn dot<A: Element, B: Element>(cpu: Cpu, a: &[A], b: &[B]) -> f64 {
    #[inline(always)]
    fn on<S: Simd, A: Element, B: Element>(simd: S, a: &[A], b: &[B]) -> f64 {
        let ((a, a_tail), (b, b_tail)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
        let mut sums = simd.splat(0.0);
        for (a, b) in a.iter().zip(b) {
            sums = sums + load(simd, a) * load(simd, b);
        }
        (sums + load(simd, a_tail) * load(simd, b_tail)).sum()
    }
    dispatch!(cpu, |simd| on(simd, a, b))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::Backend;

    /// As `docs/formats.md` has it.
    fn sum(terms: impl Iterator<Item = f64>) -> f64 {
        let mut s = [0.0; 8];
        terms.enumerate().for_each(|(at, term)| s[at % 8] += term);
        ((s[0] + s[4]) + (s[2] + s[6])) + ((s[1] + s[5]) + (s[3] + s[7]))
    }

    #[test]
    fn every_back_end_gives_the_bits_of_the_format() {
        let wave = |at: usize| (at as f32 * 1.7).sin() * 10f32.powi(at as i32 % 7);
        for (inputs, backend) in (2..40).flat_map(|n| Backend::available().map(move |backend| (n, backend))) {
            let (cpu, features) = (Cpu::best(backend), (1..=inputs).map(wave).collect::<Vec<_>>());
            let values: Vec<f32> = [1e30].into_iter().chain((50..50 + 3 * inputs).map(wave)).collect();
            let factor = 1.0 / sum(features.iter().map(|&y| f64::from(y) * f64::from(y))).sqrt();
            let centred: Vec<f64> = features
                .iter()
                .zip(&values[1..])
                .map(|(&y, &mean)| f64::from(y) * factor - f64::from(mean))
                .collect();
            let mut mapped = [0.0; 2];
            Map::new(inputs, values.clone())
                .unwrap()
                .apply(cpu, Flags::NORMALIZE, &features, &mut mapped)
                .unwrap();
            for (row, mapped) in values[1 + inputs..].chunks(inputs).zip(mapped) {
                let expected = sum(row.iter().zip(&centred).map(|(&weight, u)| f64::from(weight) * u));
                assert_eq!((dot(cpu, row, &centred), mapped), (expected, expected as f32));
            }
        }
    }
}
