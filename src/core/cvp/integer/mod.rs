//! The integer kernel, which takes nearly every row up to [`SHORT_DIM`](crate::lattice::SHORT_DIM) on a vector back end.
//!
//! Which lattice point is closest depends only on the fractions of the lattice coordinates, and those fit wrapping
//! 32-bit integers, in units of 2^-32. The steps are those of the [float kernel](super::float):
//!
//! 1. [`errors`] finds what rounding takes off each coordinate.
//! 2. [`cut`] finds the shift that makes exactly the right errors wrap round. It gives up unless it can prove
//!    that the float kernel chooses the same point, and the row then goes there.
//! 3. [`answer`] works out the float kernel's outputs, to the bit.
//!
//! `docs/algorithm.md` derives the margin of the proof, and the precision that each step needs.

mod answer;
mod errors;
mod group;
mod lanes;
mod shift;
pub(crate) mod short;
mod span;

use super::chunk::Chunk;
use super::element::Real;
use crate::lattice::{Io, Lattice};
use crate::simd::{Integers, dispatch};
use answer::Answer;
use errors::{InWords, SpanStack};
use span::Shape;

/// Whether this kernel does a lattice's rows at all.
#[inline(always)]
pub(super) fn accepts(lattice: &Lattice) -> bool {
    !lattice.factors.is_empty()
}

/// Does the rows before the first doubtful one, and counts them. With a `staging`, the points are streamed.
pub(super) fn batch<T: Real>(lattice: &Lattice, chunk: &mut Chunk<T>, staging: &mut [T]) -> usize {
    dispatch!(integers lattice.cpu, |simd| group::run(simd, lattice, chunk, staging)).unwrap_or(0)
}

/// `None`, with the output untouched, if the row is doubtful.
#[inline(always)]
pub(super) fn single(lattice: &Lattice, io: &mut Io<f64>) -> Option<()> {
    dispatch!(integers lattice.cpu, |simd| one_row(Shape::new(simd, lattice), io))?
}

#[inline(always)]
fn one_row<S: Integers>(shape: Shape<S>, io: &mut Io<f64>) -> Option<()> {
    let mut stack = SpanStack::new();
    let mut scratch = stack.buffer();
    let prefetcher = &mut io.prefetcher();
    let totals = errors::round(shape, InWords::new(shape), io.input(), &mut scratch, prefetcher)?;
    let spans = scratch.filled();
    let shift = shift::of_row(shape, spans, totals)?;
    Answer { shape, spans, shift }.write_point(io.output(), prefetcher);
    Some(())
}

#[cfg(test)]
mod tests {
    use rand::rngs::SmallRng;
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::lattice::SHORT_DIM;
    use crate::os::slots::slots;
    use crate::simd::Backend;

    /// How many of `targets` each of the three ways in leaves to the float kernel.
    fn doubtful(lattice: &Lattice, targets: &[f64]) -> [usize; 3] {
        let (n, rows) = (lattice.dim(), targets.len() / lattice.dim());
        let in_batches = |mut distances: Option<Vec<f64>>| {
            let (io, distances) = (Io::Apart(targets, &mut []), distances.as_deref_mut().map(slots));
            let mut chunk = Chunk { first_row: 0, rows, io, coords: None, distances, status: None };
            let mut left = 0;
            while chunk.rows > 0 {
                let done = batch(lattice, &mut chunk, &mut []);
                left += usize::from(done < chunk.rows);
                chunk.split_off(done + 1, n);
            }
            left
        };
        let alone =
            targets.chunks(n).filter(|row| single(lattice, &mut Io::InPlace(&mut row.to_vec())).is_none());
        [alone.count(), in_batches(None), in_batches(Some(vec![0.0; rows]))]
    }

    fn lattices(dim: usize, scale: f64) -> impl Iterator<Item = Lattice> {
        Backend::available().skip(1).map(move |backend| Lattice::with_backend(dim, scale, backend).unwrap())
    }

    #[test]
    fn ordinary_rows_are_certain() {
        let mut random = SmallRng::seed_from_u64(1);
        for (n, scale) in [(16, 1.0), (33, 1e-100), (64, 0.49), (100, 1e100), (512, 3.7), (SHORT_DIM, 1.0)] {
            // The paper's workload, unit vectors at the scales of faces, and the largest values.
            for size in [100.0, 4.0 / (n as f64).sqrt(), 0.3, 46_000.0 / (n.div_ceil(8) as f64).sqrt()] {
                let targets: Vec<f64> =
                    (0..100 * n).map(|_| random.random_range(-size..size) * scale).collect();
                for lattice in lattices(n, scale) {
                    let left = doubtful(&lattice, &targets);
                    assert!(
                        accepts(&lattice) && left.iter().all(|&left| left <= 2),
                        "{lattice:?}, {size}: {left:?}"
                    );
                }
            }
        }
    }

    #[test]
    fn ties_and_larger_values_are_not() {
        for lattice in lattices(40, 2.0) {
            let mut tie = [0.0; 40];
            lattice.to_cartesian(&[0.5; 40], &mut tie).unwrap();
            let with = |value| core::array::from_fn(|k| if k == 7 { value } else { 0.3 * k as f64 });
            for (row, left) in [(tie, 16), (with(92_680.0), 0), (with(92_690.0), 16), (with(f64::NAN), 16)] {
                assert_eq!(doubtful(&lattice, &row.repeat(16)), [left; 3], "{lattice:?}, {}", row[7]);
            }
        }
    }
}
