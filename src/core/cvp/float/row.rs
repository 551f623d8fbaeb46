//! Solves one row in `f64`, by LinCV in the form that Conway and Sloane gave. There are three passes:
//!
//! 1. [`round`](FloatRow::round) converts the target to its n + 1 lattice coordinates, and rounds each.
//! 2. [`balance`](FloatRow::balance) makes the rounded values sum to zero. If they sum to d, the |d| that were rounded
//!    furthest in that direction must move back by one. This is LinCV's selection, but of a rank near one end instead
//!    of near the median.
//! 3. [`write_point`](FloatRow::write_point) makes those moves, and converts back to Cartesian coordinates.
//!
//! Each pass is compiled as a separate function, so that its loop has enough registers.

use crate::cvp::element::{Real, load, set};
use crate::cvp::select;
use crate::cvp::suffix::{Countdown, SuffixSums, ToLattice};
use crate::error::{Error, Result};
use crate::lattice::{Lattice, SHORT_DIM, check_values, sqrt};
use crate::os::slots::{Slot, slots};
use crate::simd::{Block, LANES, Lanes, Prefetcher, Simd, dispatch, low_bits, prefetch};

/// Advances the prefetcher by half of a block's bytes, because each row takes at least two passes.
#[inline(always)]
fn step<T>(simd: impl Simd, prefetcher: &mut Prefetcher) {
    prefetcher.step(simd, LANES * size_of::<T>() / 2);
}

/// Prefetches three arrays for a pass that runs backwards over a row too large for the caches.
#[inline(always)]
fn prefetch_before<A, B, C>(a: &A, b: &B, c: &C) {
    prefetch(core::ptr::from_ref(a).wrapping_sub(32));
    prefetch(core::ptr::from_ref(b).wrapping_sub(32));
    prefetch(core::ptr::from_ref(c).wrapping_sub(32));
}

/// The length of a vector whose n + 1 lattice coordinates have this sum of squares.
#[inline(always)]
pub(in crate::core::cvp) fn length(scale: f64, squares: f64) -> f64 {
    scale * sqrt(0.5 * squares)
}

/// The state of a row between the passes.
pub(super) struct FloatRow<'a> {
    lattice: &'a Lattice,
    /// 1 / (n + 1), the mean distance between errors that are evenly spread.
    spacing: f64,
    /// The rounded coordinates 1 to n, and their errors. Both are 0 past n.
    wholes: &'a mut [Lanes],
    errors: &'a mut [Lanes],
    /// If true, `errors` holds the unrounded coordinates and `wholes` is unused. For a row too large for the caches,
    /// rounding again in each pass is faster than moving twice as many bytes.
    is_unrounded: bool,
    hidden_error: f64,
    scratch: &'a mut [f64],
    /// A coordinate must still move by `step` if `step` times its error is at least `threshold`.
    step: f64,
    threshold: f64,
}

impl<'a> FloatRow<'a> {
    pub(super) fn new(lattice: &'a Lattice, scratch: &'a mut [Lanes]) -> Self {
        let (wholes, rest) = scratch.split_at_mut(lattice.weights.len());
        let (errors, scratch) = rest.split_at_mut(wholes.len());
        Self {
            lattice,
            spacing: 1.0 / (lattice.dim() + 1) as f64,
            wholes,
            errors,
            is_unrounded: false,
            hidden_error: 0.0,
            scratch: Lanes::flatten_mut(scratch),
            step: 0.0,
            threshold: 0.0,
        }
    }

    /// Checks `target` and finds its closest point.
    #[inline(always)]
    pub(super) fn solve<T: Real>(&mut self, target: &[T], prefetcher: &mut Prefetcher) -> Result<()> {
        let cpu = self.lattice.cpu;
        self.is_unrounded = target.len() > SHORT_DIM;
        let excess = if self.is_unrounded {
            dispatch!(cpu, |simd| self.round::<_, T, true>(simd, target, prefetcher))
        } else {
            dispatch!(cpu, |simd| self.round::<_, T, false>(simd, target, prefetcher))
        };
        if excess.is_nan() {
            return Err(check_values(target, self.lattice.limit()).err().unwrap_or(Error::Internal));
        }
        self.balance(excess)
    }

    /// Pass 1. Returns the sum of the rounded values, called the excess, or NaN if the target is bad.
    #[inline(always)]
    fn round<S: Simd, T: Real, const LONG: bool>(
        &mut self,
        simd: S,
        target: &[T],
        prefetcher: &mut Prefetcher,
    ) -> f64 {
        let (full, tail) = target.as_chunks::<LANES>();
        let (weights, last, zero) = (&self.lattice.weights, self.wholes.len() - 1, simd.splat(0.0));
        let mut pass = FloatRounding::<S, LONG> {
            simd,
            x: ToLattice::new(simd, weights.len()),
            largest: zero,
            total: zero,
        };
        // This loop is software-pipelined: a block is rounded one iteration after its sums are started, because the
        // whole dependency chain is too long for the CPU to overlap.
        let mut x = match full.get(last) {
            Some(values) => pass.coordinates(values, &weights[last]),
            None => pass.coordinates(tail, &weights[last]),
        };
        let outputs = self.wholes[1..].iter_mut().zip(&mut self.errors[1..]);
        for ((values, weight), (whole, error)) in full[..last].iter().zip(weights).zip(outputs).rev() {
            if LONG {
                prefetch_before(values, weight, error);
            } else {
                step::<T>(simd, prefetcher);
            }
            let earlier = pass.coordinates(values, weight);
            pass.round(core::mem::replace(&mut x, earlier), whole, error);
        }
        pass.round(x, &mut self.wholes[0], &mut self.errors[0]);

        let (hidden_whole, hidden_error) = pass.x.hidden().split();
        self.hidden_error = hidden_error.first();
        // `largest` may miss a NaN, but a NaN also spreads to the sum that is returned.
        let in_range = simd.splat(self.lattice.limit()).ge_mask(pass.largest) == u8::MAX;
        if in_range { pass.total.sum() + hidden_whole.first() } else { f64::NAN }
    }

    /// Pass 2. Chooses the coordinates that move, so that the rounded values sum to zero instead of `excess`.
    #[inline(always)]
    fn balance(&mut self, excess: f64) -> Result<()> {
        let (cpu, moves) = (self.lattice.cpu, low_bits(excess.abs()) as usize);
        (self.step, self.threshold) = (1f64.copysign(-excess), f64::INFINITY);
        if moves > 0 {
            // The errors sum to −excess and none is larger than ½, so at least 2 × `moves` keys are positive.
            let keys = select::ErrorKeys {
                hidden: self.hidden_error,
                errors: self.errors,
                is_unrounded: self.is_unrounded,
                sign: self.step,
            };
            let found =
                select::threshold(cpu, &keys, moves, self.spacing, self.scratch).ok_or(Error::Internal)?;
            if found.tied {
                dispatch!(cpu, |simd| self.settle_tie(simd, found.key, moves));
            } else {
                self.threshold = found.key;
            }
        }
        Ok(())
    }

    /// Handles a tie by making the moves now. Every coordinate whose key is above `key` moves, and then those whose key
    /// equals it, in index order, until `wanted` have moved.
    #[inline(always)]
    fn settle_tie<S: Simd>(&mut self, simd: S, key: f64, mut wanted: usize) {
        let (moves, back) = (self.moves(simd), simd.splat(-self.step));
        let (reach, exceed) = (simd.splat(key), simd.splat(key.next_up()));
        for (whole, error) in self.wholes.iter().zip(&*self.errors) {
            wanted -= (moves.load(whole, error).1 * moves.step).ge_mask(exceed).count_ones() as usize;
        }
        if self.step * self.hidden_error >= key {
            wanted -= 1;
            self.hidden_error -= self.step;
        }
        for (whole, error) in self.wholes.iter_mut().zip(&mut *self.errors) {
            let (wholes, errors) = moves.load(whole, error);
            let keys = errors * moves.step;
            let mut bounds = exceed;
            if wanted > 0 {
                let equal = keys.ge_mask(reach) & !keys.ge_mask(exceed);
                bounds = reach;
                if equal.count_ones() as usize > wanted {
                    let first_to_stay = (0..wanted).fold(equal, |rest, _| rest & (rest - 1)).trailing_zeros();
                    let mut lanes = [key; LANES];
                    lanes[first_to_stay as usize..].fill(key.next_up());
                    bounds = simd.load(&lanes);
                }
                wanted = wanted.saturating_sub(equal.count_ones() as usize);
            }
            whole.0 = wholes.add_where_ge(moves.step, keys, bounds).to_array();
            error.0 = errors.add_where_ge(back, keys, bounds).to_array();
        }
        self.is_unrounded = false;
    }

    #[inline(always)]
    fn moves<S: Simd>(&self, simd: S) -> Moves<S> {
        Moves {
            simd,
            is_unrounded: self.is_unrounded,
            step: simd.splat(self.step),
            threshold: simd.splat(self.threshold),
        }
    }

    /// Writes the answer's Cartesian coordinates.
    #[inline(always)]
    pub(super) fn write_point<T: Real>(&self, point: &mut [Slot<T>], prefetcher: &mut Prefetcher) {
        if self.is_unrounded {
            dispatch!(self.lattice.cpu, |simd| self.write_blocks::<_, T, true>(simd, point, prefetcher));
        } else {
            dispatch!(self.lattice.cpu, |simd| self.write_blocks::<_, T, false>(simd, point, prefetcher));
        }
    }

    #[inline(always)]
    fn write_blocks<S: Simd, T: Real, const UNROUNDED: bool>(
        &self,
        simd: S,
        point: &mut [Slot<T>],
        prefetcher: &mut Prefetcher,
    ) {
        let (full, tail) = point.as_chunks_mut::<LANES>();
        let (sums, index) = (SuffixSums::new(simd), Countdown::new(simd, self.wholes.len(), 0));
        let (mut y, moves) =
            (ToCartesian { simd, sums, index }, Moves { is_unrounded: UNROUNDED, ..self.moves(simd) });
        let (betas, count) = (&self.lattice.betas, full.len());
        if !tail.is_empty() {
            set(
                y.push(moves.coords(&self.wholes[count], &self.errors[count]), &betas[count]),
                tail,
                T::nearest,
            );
        }
        let inputs = self.wholes.iter().zip(&*self.errors);
        for ((out, beta), (whole, error)) in full.iter_mut().zip(betas).zip(inputs).rev() {
            if UNROUNDED {
                prefetch_before(error, out, beta);
            } else {
                step::<T>(simd, prefetcher);
            }
            set(y.push(moves.coords(whole, error), beta), out, T::nearest);
        }
    }

    /// Writes the answer's lattice coordinates.
    pub(super) fn write_coords<T>(&self, coords: &mut [Slot<i32>], prefetcher: &mut Prefetcher) {
        let (full, tail) = coords.as_chunks_mut::<LANES>();
        dispatch!(self.lattice.cpu, |simd| {
            let (moves, count) = (self.moves(simd), full.len());
            for ((out, whole), error) in full.iter_mut().zip(&*self.wholes).zip(&*self.errors) {
                step::<T>(simd, prefetcher);
                set(moves.coords(whole, error), out, low_bits);
            }
            if !tail.is_empty() {
                set(moves.coords(&self.wholes[count], &self.errors[count]), tail, low_bits);
            }
        });
    }

    /// The distance from the target to the answer.
    pub(super) fn distance<T>(&self, prefetcher: &mut Prefetcher) -> f64 {
        let squares = dispatch!(self.lattice.cpu, |simd| {
            let (moves, mut squares) = (self.moves(simd), simd.splat(0.0));
            for (whole, error) in self.wholes.iter().zip(&*self.errors) {
                step::<T>(simd, prefetcher);
                squares = squares + moves.squared_residuals(moves.load(whole, error).1);
            }
            squares.sum() + moves.squared_residuals(simd.splat(self.hidden_error)).first()
        });
        length(self.lattice.scale(), squares)
    }

    /// Whether every coordinate of the answer is finite as a `T`. This can fail only for `f32` at a huge scale.
    #[cold]
    pub(super) fn point_fits<T: Real>(&mut self, prefetcher: &mut Prefetcher) -> bool {
        let scratch = core::mem::take(&mut self.scratch);
        let point = &mut scratch[..self.lattice.dim()];
        self.write_point(slots(point), prefetcher);
        let fits = point.iter().all(|&y| T::nearest(y).into().is_finite());
        self.scratch = scratch;
        fits
    }
}

/// The state of pass 1, which takes the blocks from the last to the first.
struct FloatRounding<S: Simd, const LONG: bool> {
    simd: S,
    x: ToLattice<S, LONG>,
    /// The largest value so far, and the sum of the rounded coordinates.
    largest: S::Block,
    total: S::Block,
}

impl<S: Simd, const LONG: bool> FloatRounding<S, LONG> {
    #[inline(always)]
    fn coordinates<T: Real>(&mut self, values: &[T], weight: &Lanes) -> S::Block {
        let y = load(self.simd, values);
        self.largest = self.largest.max_size(y);
        self.x.push(y, weight)
    }

    #[inline(always)]
    fn round(&mut self, x: S::Block, wholes: &mut Lanes, errors: &mut Lanes) {
        let (whole, error) = x.split();
        self.total = self.total + whole;
        if LONG {
            errors.0 = x.to_array();
        } else {
            (wholes.0, errors.0) = (whole.to_array(), error.to_array());
        }
    }
}

/// T2C, one block at a time from the last to the first.
struct ToCartesian<S: Simd> {
    simd: S,
    sums: SuffixSums<S, false>,
    index: Countdown<S>,
}

impl<S: Simd> ToCartesian<S> {
    /// y_k = β_k m_k, where the multiplier m_k = k z_k + Σ_{i≥k} z_i is an integer below 2^53, and so exact.
    #[inline(always)]
    fn push(&mut self, z: S::Block, beta: &Lanes) -> S::Block {
        self.simd.load(&beta.0) * self.index.next().mul_add(z, self.sums.push(z))
    }
}

/// The moves that [`FloatRow::balance`] chose, in a form that applies them to one block at a time.
struct Moves<S: Simd> {
    simd: S,
    is_unrounded: bool,
    step: S::Block,
    threshold: S::Block,
}

impl<S: Simd> Moves<S> {
    /// A block's rounded values and errors.
    #[inline(always)]
    fn load(&self, whole: &Lanes, error: &Lanes) -> (S::Block, S::Block) {
        let stored = self.simd.load(&error.0);
        if self.is_unrounded { stored.split() } else { (self.simd.load(&whole.0), stored) }
    }

    #[inline(always)]
    fn coords(&self, whole: &Lanes, error: &Lanes) -> S::Block {
        let (wholes, errors) = self.load(whole, error);
        wholes.add_where_ge(self.step, errors * self.step, self.threshold)
    }

    #[inline(always)]
    fn squared_residuals(&self, errors: S::Block) -> S::Block {
        let keys = errors * self.step;
        let residuals = keys.add_where_ge(self.simd.splat(-1.0), keys, self.threshold);
        residuals.mul_unless_tiny(residuals)
    }
}
