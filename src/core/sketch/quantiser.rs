//! Turns a feature vector into integer lattice coordinates X, whose low bytes are the sketch. In constant time.

use alloc::vec::Vec;

use subtle::Choice;

use super::flags::Flags;
use super::map::Map;
use crate::cvp::element::{load, store};
use crate::cvp::suffix::{Countdown, SuffixSums};
use crate::error::{Error, Result, require};
use crate::lattice::{Lattice, sqrt};
use crate::memory::collected;
use crate::secrets::{Wiped, choice, declassify};
use crate::simd::{Backend, Block, Cpu, LANES, Lanes, Simd, dispatch, low_bits};

/// Quantised coordinates count in 1/256 of a basis vector.
pub(crate) const STEPS: f64 = 256.0;

/// The largest feature, in units of the scale. It keeps every X, and the difference of two, inside `i32`.
const MAX_FEATURE: f64 = (1 << 17) as f64;

/// The part of a lattice that a scheme needs, and the scheme's map.
pub(crate) struct Quantiser {
    pub(crate) dim: usize,
    pub(crate) scale: f64,
    pub(crate) flags: Flags,
    pub(crate) cpu: Cpu,
    weights: Vec<Lanes>,
    /// The map that is applied to the features first, and outputs `dim` values.
    pub(crate) map: Option<Map>,
}

impl Quantiser {
    pub(crate) fn new(lattice: &Lattice, flags: Flags) -> Result<Self> {
        let weights = collected(lattice.weights.iter().copied())?;
        Ok(Self { dim: lattice.dim(), scale: lattice.scale(), flags, cpu: lattice.cpu, weights, map: None })
    }

    /// The same, without building the tables that only the search for closest points uses.
    pub(crate) fn without_lattice(dim: usize, scale: f64, flags: Flags) -> Result<Self> {
        let cpu = Cpu::best(Backend::cap_from_env()?);
        let weights = Lattice::with_backend(dim, scale, Backend::Scalar)?.weights;
        Ok(Self { dim, scale, flags, cpu, weights, map: None })
    }

    /// A copy that uses `map`, which has the values of this one's.
    pub(crate) fn try_clone_with(&self, map: Option<Map>) -> Result<Self> {
        Ok(Self { weights: collected(self.weights.iter().copied())?, map, ..*self })
    }

    /// The *norm* of a quantised vector is the sum of squares of its n + 1 coordinates. This is the largest one
    /// whose length is at most `distance`.
    pub(crate) fn norm_of(&self, distance: f64) -> u64 {
        let steps = STEPS * distance / self.scale;
        (2.0 * steps * steps) as u64
    }

    /// The length of a quantised vector.
    pub(crate) fn distance_of(&self, norm: u64) -> f64 {
        self.scale / STEPS * sqrt(0.5 * norm as f64)
    }

    /// Checks a sample, and writes its coordinates X_1 to X_n.
    pub(crate) fn quantise(&self, features: &[f32], coords: &mut [i32]) -> Result<()> {
        require(features.len() == self.map.as_ref().map_or(self.dim, Map::inputs), Error::Dimension)?;
        let Some(map) = &self.map else {
            return declassify(self.place(features, self.flags, coords)?, Error::Range);
        };
        // The map takes the mean to zero, so after a map the zero vector is allowed.
        let mut mapped = Wiped::new(self.dim, 0.0)?;
        map.apply(self.cpu, self.flags, features, &mut mapped)?;
        self.place(&mapped, Flags::NONE, coords).map(drop)
    }

    /// The same for a sample that is to become a key, which must not be one that anyone could guess.
    pub(crate) fn quantise_for_key(&self, features: &[f32], coords: &mut [i32]) -> Result<()> {
        self.quantise(features, coords)?;
        self.map.as_ref().map_or(Ok(()), |map| map.check_alive(self.cpu, self.flags, features))
    }

    /// Writes the coordinates of a point of the lattice's own dimension, and tells whether any is not zero.
    pub(crate) fn place(&self, point: &[f32], flags: Flags, coords: &mut [i32]) -> Result<Choice> {
        let (squares, largest) = measure(self.cpu, point);
        declassify(choice(squares < f64::INFINITY), Error::NotFinite)?;
        let factor = if flags.normalizes() { STEPS / sqrt(squares) } else { STEPS };
        // Normalising the zero vector gives NaN here, which fails too.
        declassify(choice(largest * factor <= STEPS * MAX_FEATURE * self.scale), Error::Range)?;
        let any_bits = dispatch!(self.cpu, |simd| {
            self.round(simd, point, factor, coords);
            coords.iter().fold(0, |bits, x| bits | x)
        });
        Ok(choice(any_bits != 0))
    }

    /// Rounds the suffix sums of the coordinates, x_k + … + x_n = k S_k, and takes their differences. Rounding
    /// each coordinate instead would add up n rounding errors in the hidden coordinate.
    #[inline(always)]
    fn round<S: Simd>(&self, simd: S, features: &[f32], factor: f64, coords: &mut [i32]) {
        let mut sums = SuffixSums::<S, true>::new(simd);
        let mut index = Countdown::new(simd, self.weights.len(), 0);
        let (factor, mut later) = (simd.splat(factor), simd.splat(0.0));
        macro_rules! round {
            ($values:expr, $weight:expr, $out:expr) => {
                let terms = load(simd, $values) * factor * simd.load(&$weight.0);
                let rounded = (index.next() * sums.push(terms)).split().0;
                store(rounded - rounded.slide::<1>(later), $out, low_bits);
                later = rounded;
            };
        }
        let ((full, tail), (out, out_tail)) =
            (features.as_chunks::<LANES>(), coords.as_chunks_mut::<LANES>());
        if !tail.is_empty() {
            round!(tail, self.weights[full.len()], out_tail);
        }
        for ((values, weight), out) in full.iter().zip(&self.weights).zip(out).rev() {
            round!(values, weight, out);
        }
    }
}

/// The sum of squares, and the largest absolute value.
#[inline(never)]
pub(crate) fn measure(cpu: Cpu, features: &[f32]) -> (f64, f64) {
    dispatch!(cpu, |simd| measure_on(simd, features))
}

#[inline(always)]
fn measure_on<S: Simd>(simd: S, features: &[f32]) -> (f64, f64) {
    let (full, tail) = features.as_chunks::<LANES>();
    let y = load(simd, tail);
    let (mut squares, mut largest) = (y * y, simd.splat(0.0).max_size(y));
    for values in full {
        let y = load(simd, values);
        (squares, largest) = (squares + y * y, largest.max_size(y));
    }
    (squares.sum(), largest.largest())
}

/// Writes the sketch c = X mod 256.
#[inline(always)]
pub(crate) fn write_sketch(coords: &[i32], sketch: &mut [u8]) {
    for (byte, &x) in sketch.iter_mut().zip(coords) {
        *byte = x as u8;
    }
}
