//! A trained linear map, x → W(x − μ), from a feature vector to a point of the lattice's space. In constant time.

use alloc::vec::Vec;

use triomphe::Arc;

use super::flags::Flags;
use super::stuck::is_stuck;
use crate::cvp::element::Real;
use crate::error::{Error, Result, require};
use crate::lattice::sqrt;
use crate::memory::collected;
use crate::secrets::{Wiped, choice, declassify};
use crate::simd::{Block, Cpu, LANES, Simd, dispatch};

/// The most weights in a map.
pub(crate) const MAX_WEIGHTS: usize = 1 << 24;

/// An `f32` as a profile stores it: little-endian, and at any alignment.
pub(crate) type StoredF32 = [u8; 4];

/// Cloning a map copies none of its values, which can be megabytes.
#[derive(Clone)]
pub(crate) struct Map {
    inputs: usize,
    storage: Storage,
}

#[derive(Clone)]
enum Storage {
    /// Part of the caller's profile, which is usually in flash.
    Borrowed(&'static [StoredF32]),
    /// The standard `Arc` would abort if there were no memory for it.
    Shared(Arc<Vec<StoredF32>>),
}

impl PartialEq for Map {
    fn eq(&self, other: &Self) -> bool {
        self.inputs == other.inputs && self.values() == other.values()
    }
}

impl Map {
    /// How many values a map of this shape has. `None` if there is no such map.
    pub(crate) fn len_for(inputs: usize, outputs: usize) -> Option<usize> {
        let weights = inputs.checked_mul(outputs).filter(|&weights| weights <= MAX_WEIGHTS)?;
        (1..=inputs).contains(&outputs).then(|| 1 + inputs + weights)
    }

    /// A map that has just been trained. Here and below, `values` has a length that [`len_for`](Self::len_for) gave.
    #[cfg(any(test, feature = "fit"))]
    pub(crate) fn new(inputs: usize, values: Vec<f32>) -> Result<Self> {
        Self::shared(inputs, collected(values.into_iter().map(f32::to_le_bytes))?)
    }

    /// A map with its own copy of `values`.
    pub(crate) fn copied(inputs: usize, values: &[StoredF32]) -> Result<Self> {
        Self::shared(inputs, collected(values.iter().copied())?)
    }

    /// A map that reads `values` where they are.
    pub(crate) fn borrowed(inputs: usize, values: &'static [StoredF32]) -> Result<Self> {
        Self::checked(inputs, Storage::Borrowed(values))
    }

    fn shared(inputs: usize, values: Vec<StoredF32>) -> Result<Self> {
        Self::checked(inputs, Storage::Shared(Arc::try_new(values).map_err(|_| Error::Memory)?))
    }

    fn checked(inputs: usize, storage: Storage) -> Result<Self> {
        let map = Self { inputs, storage };
        let is_finite = map.values().iter().all(|&value| f32::from_le_bytes(value).is_finite());
        require(is_finite && map.radius() > 0.0, Error::Range).map(|()| map)
    }

    /// A clone that borrows nothing. A C caller lends a profile only for the life of one scheme.
    pub(crate) fn to_shared(&self) -> Result<Self> {
        match self.storage {
            Storage::Borrowed(values) => Self::copied(self.inputs, values),
            Storage::Shared(_) => Ok(self.clone()),
        }
    }

    pub(crate) fn inputs(&self) -> usize {
        self.inputs
    }

    pub(crate) fn outputs(&self) -> usize {
        (self.values().len() - 1) / self.inputs - 1
    }

    /// The radius, μ, and then W by rows.
    pub(crate) fn values(&self) -> &[StoredF32] {
        match &self.storage {
            Storage::Borrowed(values) => values,
            Storage::Shared(values) => values,
        }
    }

    /// The greatest length that a result may have. Readings in the wrong unit, or from a dead sensor, map to points
    /// that are far from the origin and close to each other, so they would open each other's records.
    fn radius(&self) -> f64 {
        self.values()[0].widen()
    }

    /// μ.
    fn mean(&self) -> impl Iterator<Item = f32> + Clone {
        self.values()[1..][..self.inputs].iter().map(|&value| f32::from_le_bytes(value))
    }

    /// Refuses a reading from a [stuck](super::stuck) source. It must have passed [`apply`](Self::apply).
    pub(crate) fn check_alive(&self, cpu: Cpu, flags: Flags, features: &[f32]) -> Result<()> {
        let factor = unit_factor(cpu, flags, features)? as f32;
        declassify(!is_stuck(features, factor, self.mean()), Error::Range)
    }

    pub(crate) fn apply(&self, cpu: Cpu, flags: Flags, features: &[f32], mapped: &mut [f32]) -> Result<()> {
        let (radius, weights) = (self.radius(), &self.values()[1 + self.inputs..]);
        let factor = unit_factor(cpu, flags, features)?;
        let mut centred = Wiped::new(self.inputs, 0.0)?;
        for ((slot, &value), mean) in centred.iter_mut().zip(features).zip(self.mean()) {
            *slot = f64::from(value) * factor - f64::from(mean);
        }
        for (slot, row) in mapped.iter_mut().zip(weights.chunks(self.inputs)) {
            *slot = dot(cpu, row, &centred) as f32;
        }
        // A value that overflowed fails this too.
        declassify(choice(dot(cpu, mapped, mapped) <= radius * radius), Error::Range)
    }
}

/// The factor that normalises a sample, or 1 if `flags` do not ask for that. It fails if the sample is not finite, or
/// is all zeros.
pub(crate) fn unit_factor(cpu: Cpu, flags: Flags, features: &[f32]) -> Result<f64> {
    let squares = dot(cpu, features, features);
    declassify(choice(squares < f64::INFINITY), Error::NotFinite)?;
    declassify(choice(squares > 0.0), Error::Range)?;
    Ok(if flags.normalizes() { 1.0 / sqrt(squares) } else { 1.0 })
}

/// A number that [`dot`] can read.
pub(crate) trait Operand: Copy {
    fn widen(self) -> f64;
}

impl<T: Real> Operand for T {
    #[inline(always)]
    fn widen(self) -> f64 {
        self.into()
    }
}

impl Operand for StoredF32 {
    #[inline(always)]
    fn widen(self) -> f64 {
        f32::from_le_bytes(self).into()
    }
}

/// Up to eight values as a block, with zeros after them.
#[inline(always)]
fn load<S: Simd>(simd: S, values: &[impl Operand]) -> S::Block {
    let mut wide = [0.0; LANES];
    for (lane, wide) in wide.iter_mut().enumerate() {
        *wide = values.get(lane).map_or(0.0, |&value| value.widen());
    }
    simd.load(&wide)
}

/// Σ aᵢ bᵢ of two equally long rows, in the order that `docs/formats.md` gives, on every back end.
#[inline(never)]
pub(crate) fn dot<A: Operand, B: Operand>(cpu: Cpu, a: &[A], b: &[B]) -> f64 {
    #[inline(always)]
    fn on<S: Simd, A: Operand, B: Operand>(simd: S, a: &[A], b: &[B]) -> f64 {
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

    /// A sum in the order that `docs/formats.md` specifies.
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
