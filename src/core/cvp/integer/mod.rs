//! The integer kernel. On a vector back end it solves nearly every row of up to 2,048 dimensions.
//!
//! Which lattice point is closest depends only on the fractional parts of the lattice coordinates. Those fit in
//! *words*: 32-bit integers that wrap, in units of 2^-32. The steps are those of the [float kernel](super::float):
//!
//! 1. [`errors`] finds the rounding error of each coordinate.
//! 2. [`shift`] finds a value that, added to every error, makes exactly those wrap whose coordinates must move. It
//!    rejects the row unless it can prove that the float kernel would choose the same point.
//! 3. [`answer`] computes the outputs, with the same bits as the float kernel.
//!
//! That is the *general method*. [`short`] has a faster one for `f32` rows of small length. `docs/algorithm.md` derives
//! the margin that the proof uses, and the precision that each step needs.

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

/// Whether this kernel supports the lattice's dimension and back end.
#[inline(always)]
pub(super) fn accepts(lattice: &Lattice) -> bool {
    !lattice.factors.is_empty()
}

/// Solves rows by the general method until it rejects one, and returns how many it solved. Unless `staging` is empty,
/// the points are streamed through it.
pub(super) fn batch<T: Real>(lattice: &Lattice, chunk: &mut Chunk<T>, staging: &mut [T]) -> usize {
    dispatch!(integers lattice.cpu, |simd| group::run(simd, lattice, chunk, staging)).unwrap_or(0)
}

/// Solves one row. Returns `None`, with the output untouched, if it rejects the row.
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

    /// How many of `targets` are rejected: by single calls, by a batch, and by a batch with distances.
    fn rejected(lattice: &Lattice, targets: &[f64]) -> [usize; 3] {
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
    fn ordinary_rows_are_accepted() {
        let mut random = SmallRng::seed_from_u64(1);
        for (n, scale) in [(16, 1.0), (33, 1e-100), (64, 0.49), (100, 1e100), (512, 3.7), (SHORT_DIM, 1.0)] {
            // The paper's workload, unit vectors at the scales of faces, and the largest values.
            for size in [100.0, 4.0 / (n as f64).sqrt(), 0.3, 46_000.0 / (n.div_ceil(8) as f64).sqrt()] {
                let targets: Vec<f64> =
                    (0..100 * n).map(|_| random.random_range(-size..size) * scale).collect();
                for lattice in lattices(n, scale) {
                    let left = rejected(&lattice, &targets);
                    assert!(
                        accepts(&lattice) && left.iter().all(|&left| left <= 2),
                        "{lattice:?}, {size}: {left:?}"
                    );
                }
            }
        }
    }

    #[test]
    fn ties_and_larger_values_are_rejected() {
        for lattice in lattices(40, 2.0) {
            let mut tie = [0.0; 40];
            lattice.to_cartesian(&[0.5; 40], &mut tie).unwrap();
            let with = |value| core::array::from_fn(|k| if k == 7 { value } else { 0.3 * k as f64 });
            for (row, left) in [(tie, 16), (with(92_680.0), 0), (with(92_690.0), 16), (with(f64::NAN), 16)] {
                assert_eq!(rejected(&lattice, &row.repeat(16)), [left; 3], "{lattice:?}, {}", row[7]);
            }
        }
    }
}
