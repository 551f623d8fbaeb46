//! Vectorised suffix sums, added in exactly the order of the scalar [`Lattice::c2t`](crate::Lattice).

use crate::simd::{Block, LANES, Lanes, Simd};

/// Computes S_k = t_k + t_{k+1} + …, from blocks of terms that are fed in from the last to the first.
///
/// Each lane computes S_k = (t_k + … + t_{k+7}) + S_{k+8}, so a block depends on the one fed before it through only one
/// addition. With `COMPENSATED`, the rounding errors of those additions are summed separately and added back.
pub(crate) struct SuffixSums<S: Simd, const COMPENSATED: bool> {
    terms: S::Block,
    pairs: S::Block,
    fours: S::Block,
    sums: S::Block,
    lost: S::Block,
}

impl<S: Simd, const COMPENSATED: bool> SuffixSums<S, COMPENSATED> {
    #[inline(always)]
    pub(crate) fn new(simd: S) -> Self {
        let zero = simd.splat(0.0);
        Self { terms: zero, pairs: zero, fours: zero, sums: zero, lost: zero }
    }

    /// Feeds in the preceding block of terms, and returns its suffix sums.
    #[inline(always)]
    pub(crate) fn push(&mut self, terms: S::Block) -> S::Block {
        let pairs = terms + terms.slide::<1>(self.terms);
        let fours = pairs + pairs.slide::<2>(self.pairs);
        let window = fours + fours.slide::<4>(self.fours);
        let sums = self.sums + window;
        if COMPENSATED {
            self.lost = self.lost + (window - (sums - self.sums));
        }
        (self.terms, self.pairs, self.fours, self.sums) = (terms, pairs, fours, sums);
        self.latest()
    }

    #[inline(always)]
    pub(crate) fn latest(&self) -> S::Block {
        if COMPENSATED { self.sums + self.lost } else { self.sums }
    }
}

/// The index k of each lane, counted from 1, one block at a time from the last to the first.
pub(crate) struct Countdown<S: Simd> {
    indices: S::Block,
    stride: S::Block,
}

impl<S: Simd> Countdown<S> {
    /// Counts k + `offset` downwards, starting from the last of `blocks` blocks.
    #[inline(always)]
    pub(crate) fn new(simd: S, blocks: usize, offset: usize) -> Self {
        let first = simd.load(&[1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0]);
        let indices = first + simd.splat(f64::from((blocks * LANES + offset) as u32));
        Self { indices, stride: simd.splat(LANES as f64) }
    }

    #[inline(always)]
    pub(crate) fn next(&mut self) -> S::Block {
        self.indices = self.indices - self.stride;
        self.indices
    }
}

/// C2T, one block at a time from the last to the first: x_k = (k + 1) t_k − S_k.
pub(super) struct ToLattice<S: Simd, const COMPENSATED: bool> {
    simd: S,
    sums: SuffixSums<S, COMPENSATED>,
    next_index: Countdown<S>,
}

impl<S: Simd, const COMPENSATED: bool> ToLattice<S, COMPENSATED> {
    #[inline(always)]
    pub(super) fn new(simd: S, blocks: usize) -> Self {
        Self { simd, sums: SuffixSums::new(simd), next_index: Countdown::new(simd, blocks, 1) }
    }

    #[inline(always)]
    pub(super) fn push(&mut self, y: S::Block, weight: &Lanes) -> S::Block {
        let t = y.mul_unless_tiny(self.simd.load(&weight.0));
        self.next_index.next() * t - self.sums.push(t)
    }

    /// Once every block has been pushed, lane 0 of this is the hidden coordinate x_0 = −S_1.
    #[inline(always)]
    pub(super) fn hidden(&self) -> S::Block {
        self.simd.splat(0.0) - self.sums.latest()
    }
}
