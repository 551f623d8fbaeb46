//! The narrow kernel: the float kernel for low dimensions. It solves eight rows at once, one in each lane.
//!
//! It takes the same steps as [`float`](super::float) and adds in the same order, so it gives the same bits. With so
//! few coordinates, comparing all pairs is the fastest way to rank them.

use super::chunk::Chunk;
use super::element::Real;
use super::float::length;
use crate::lattice::Lattice;
use crate::os::slots::Slot;
use crate::simd::{Block, LANES, Lanes, Simd, dispatch, low_bits};

/// The largest dimension for which this is the faster float kernel.
pub(super) const NARROW_DIM: usize = 24;

/// The value of `DIM` when the dimension is known only at run time. Only the lowest dimensions gain from a constant.
const ANY_DIM: usize = 0;

/// Solves whole groups of eight rows until a group has a bad row, and returns the number of rows solved.
pub(super) fn batch<T: Real>(lattice: &Lattice, chunk: &mut Chunk<T>) -> usize {
    // The scalar back end's code is several times as large, so it is specialised for fewer dimensions.
    let unrolled = match lattice.dim() {
        _ if chunk.rows < LANES => Some(0),
        2 => Some(dispatch!(lattice.cpu, |simd| in_groups::<_, _, 2>(simd, lattice, chunk))),
        3 => dispatch!(integers lattice.cpu, |simd| in_groups::<_, _, 3>(simd, lattice, chunk)),
        4 => dispatch!(integers lattice.cpu, |simd| in_groups::<_, _, 4>(simd, lattice, chunk)),
        _ => None,
    };
    unrolled
        .unwrap_or_else(|| dispatch!(lattice.cpu, |simd| in_groups::<_, _, ANY_DIM>(simd, lattice, chunk)))
}

#[inline(always)]
fn in_groups<S: Simd, T: Real, const DIM: usize>(simd: S, lattice: &Lattice, chunk: &mut Chunk<T>) -> usize {
    let mut group = EightRows::<S, DIM>::new(simd, lattice);
    let (n, mut done) = (group.dim(), 0);
    while done + LANES <= chunk.rows {
        let values = done * n..(done + LANES) * n;
        if !group.solve(&chunk.io.input()[values.clone()]) {
            break;
        }
        if let Some(points) = chunk.io.output().get_mut(values.clone()) {
            group.write_points(points);
        }
        if let Some(coords) = &mut chunk.coords {
            group.write_coords(&mut coords[values]);
        }
        if let Some(distances) = &mut chunk.distances {
            group.write_distances(&mut distances[done..done + LANES]);
        }
        done += LANES;
    }
    done
}

/// The state of eight rows. The arrays are indexed by k, with the hidden coordinate at 0.
struct EightRows<'a, S: Simd, const DIM: usize> {
    simd: S,
    lattice: &'a Lattice,
    wholes: [S::Block; NARROW_DIM + 1],
    errors: [S::Block; NARROW_DIM + 1],
    ranks: [S::Block; NARROW_DIM + 1],
    /// The sums of four consecutive terms, and the suffix sums. Both stay 0 past n.
    fours: [S::Block; NARROW_DIM + 5],
    sums: [S::Block; NARROW_DIM + 9],
}

impl<'a, S: Simd, const DIM: usize> EightRows<'a, S, DIM> {
    #[inline(always)]
    fn new(simd: S, lattice: &'a Lattice) -> Self {
        let zero = simd.splat(0.0);
        Self {
            simd,
            lattice,
            wholes: [zero; _],
            errors: [zero; _],
            ranks: [zero; _],
            fours: [zero; _],
            sums: [zero; _],
        }
    }

    #[inline(always)]
    fn dim(&self) -> usize {
        if DIM == ANY_DIM { self.lattice.dim().min(NARROW_DIM) } else { DIM }
    }

    /// Finds the closest points of eight rows. Returns false if a row is bad.
    #[inline(always)]
    fn solve<T: Real>(&mut self, targets: &[T]) -> bool {
        let (simd, n) = (self.simd, self.dim());
        let (zero, one) = (simd.splat(0.0), simd.splat(1.0));
        let weights = &Lanes::flatten(&self.lattice.weights)[..n];
        let rows: [&[T]; LANES] = core::array::from_fn(|lane| &targets[lane * n..][..n]);

        let (mut largest, mut excess) = (zero, zero);
        let (mut last_term, mut pairs) = (zero, [zero; 2]);
        for k in (1..n + 1).rev() {
            let mut column = [0.0; LANES];
            for (value, row) in column.iter_mut().zip(rows) {
                *value = row[k - 1].into();
            }
            let y = simd.load(&column);
            largest = largest.max_size(y);
            let t = y.mul_unless_tiny(simd.splat(weights[k - 1]));
            let pair = t + last_term;
            self.fours[k] = pair + pairs[1];
            self.sums[k] = self.sums[k + 8] + (self.fours[k] + self.fours[k + 4]);
            (last_term, pairs) = (t, [pair, pairs[0]]);
            (self.wholes[k], self.errors[k]) = (simd.splat(INTEGERS[k + 1]) * t - self.sums[k]).split();
            excess = excess + self.wholes[k];
        }
        (self.wholes[0], self.errors[0]) = (zero - self.sums[1]).split();
        excess = excess + self.wholes[0];
        // A NaN fails the second comparison.
        if simd.splat(self.lattice.limit()).ge_mask(largest) & excess.ge_mask(excess) != u8::MAX {
            return false;
        }

        // From here `errors` holds the keys: each error times the step, so that the largest move.
        let step = one.add_where_ge(simd.splat(-2.0), excess, zero);
        let moves = zero.max_size(excess);
        for k in 0..n + 1 {
            let key = self.errors[k] * step;
            self.errors[k] = key;
            // Ranks count from 1. Each starts as if all later keys were larger, and is corrected as they are compared.
            let mut rank = simd.splat(INTEGERS[n + 1 - k]);
            for j in 0..k {
                let ahead = zero.add_where_ge(one, self.errors[j], key);
                rank = rank + ahead;
                self.ranks[j] = self.ranks[j] - ahead;
            }
            self.ranks[k] = rank;
        }
        for k in 0..n + 1 {
            self.wholes[k] = self.wholes[k].add_where_ge(step, moves, self.ranks[k]);
            self.errors[k] = self.errors[k].add_where_ge(simd.splat(-1.0), moves, self.ranks[k]);
        }
        true
    }

    #[inline(always)]
    fn write_points<T: Real>(&self, points: &mut [Slot<T>]) {
        let (simd, n) = (self.simd, self.dim());
        let betas = &Lanes::flatten(&self.lattice.betas)[..n];
        let mut sum = simd.splat(0.0);
        for k in (1..n + 1).rev() {
            sum = sum + self.wholes[k];
            let y = simd.splat(betas[k - 1]) * simd.splat(INTEGERS[k]).mul_add(self.wholes[k], sum);
            write_column(y, points, n, k - 1, T::nearest);
        }
    }

    #[inline(always)]
    fn write_coords(&self, coords: &mut [Slot<i32>]) {
        for column in 0..self.dim() {
            write_column(self.wholes[column + 1], coords, self.dim(), column, low_bits);
        }
    }

    #[inline(always)]
    fn write_distances<T: Real>(&self, distances: &mut [Slot<T>]) {
        let mut by_lane = [self.simd.splat(0.0); LANES];
        for (i, &error) in self.errors[1..=self.dim()].iter().enumerate() {
            by_lane[i % LANES] = by_lane[i % LANES] + error.mul_unless_tiny(error);
        }
        let [a, b, c, d, e, f, g, h] = by_lane;
        let hidden = self.errors[0].mul_unless_tiny(self.errors[0]);
        let squares = (((a + e) + (c + g)) + ((b + f) + (d + h))) + hidden;
        for (distance, squares) in distances.iter_mut().zip(squares.to_array()) {
            distance.set(T::nearest(length(self.lattice.scale(), squares)));
        }
    }
}

/// The first integers as `f64`, because loading one is faster than converting it.
static INTEGERS: [f64; NARROW_DIM + 2] = {
    let mut numbers = [0.0; NARROW_DIM + 2];
    let mut k = 0;
    while k < numbers.len() {
        numbers[k] = k as f64;
        k += 1;
    }
    numbers
};

#[inline(always)]
fn write_column<T: Copy>(
    block: impl Block,
    rows: &mut [Slot<T>],
    n: usize,
    column: usize,
    convert: impl Fn(f64) -> T,
) {
    for (lane, value) in block.to_array().into_iter().enumerate() {
        rows[lane * n + column].set(convert(value));
    }
}
