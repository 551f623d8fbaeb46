//! Step 1 for a short row: its lattice coordinates in fixed point, and their rounding errors.

use super::tile::{QuadSums, QuadTile, each, load, transpose};
use super::{Kernel, PLACES};
use crate::cvp::integer::errors::{Errors, Totals};
use crate::os::slots::PushBuffer;
use crate::simd::{Floats, Integers, MAX_WORDS, Prefetcher, Words};

const ONE: i32 = 1 << PLACES;

/// 2^-62. Adding it to every input changes no answer, and removes subnormal values, which are slow on some CPUs.
const NUDGE: f32 = 1.0 / (1u64 << 62) as f32;

/// A bound on how far a coordinate can be from the float kernel's, in units of 2^-27. The first term covers rounding
/// the terms to whole units, and the second covers computing them in `f32`.
#[inline(always)]
fn margin(dim: usize) -> i32 {
    dim as i32 / 2 + 240
}

/// What step 1 found out about a row.
#[derive(Clone, Copy)]
pub(super) enum ShortRow {
    /// The closest point is the origin, so steps 2 and 3 have nothing to compute.
    Origin,
    /// The row's tiles hold x_k + ½.
    Coordinates(Totals),
}

/// Step 2 reads the tiles two registers at a time.
impl<S: Integers> Errors<S> for [S::Words; 2] {
    #[inline(always)]
    fn errors(&self, simd: S) -> [S::Words; 2] {
        // Flipping the top bit of a fraction takes the ½ off again.
        let half = simd.splat_word(i32::MIN);
        [self[0].shift_left(32 - PLACES) ^ half, self[1].shift_left(32 - PLACES) ^ half]
    }

    #[inline(always)]
    fn margin(dim: usize) -> i32 {
        margin(dim) << (32 - PLACES)
    }
}

impl<S: Integers> Kernel<'_, S> {
    /// A cheap test that spares a batch of long rows the cost of starting this method. It ignores a partial last
    /// tile, so it may pass a row that [`round`](Self::round) rejects.
    #[inline(always)]
    pub(super) fn looks_short(self, target: &[f32]) -> bool {
        let mut squares = [self.shape.simd.splat_float(0.0); 2];
        for (i, values) in target.chunks_exact(Self::TILE).enumerate() {
            self.load_target(values, &mut squares);
            if i == 0 && squares[0].sum() > self.max_squares {
                return false;
            }
        }
        (squares[0] + squares[1]).sum() <= self.max_squares
    }

    /// Appends a row's tiles to `tiles`. Returns `None` if the row is too long or not finite.
    #[inline(always)]
    pub(super) fn round(
        self,
        target: &[f32],
        tiles: &mut PushBuffer<QuadTile<S>>,
        prefetcher: &mut Prefetcher,
    ) -> Option<ShortRow> {
        let start = tiles.filled().len();
        let squares = self.push_terms(target, tiles);
        let terms = &mut tiles.filled()[start..];
        if squares <= self.origin_squares && self.is_closest_to_origin(terms, prefetcher) {
            return Some(ShortRow::Origin);
        }
        let totals = self.convert_to_coordinates(terms, prefetcher);
        (squares <= self.max_squares).then_some(ShortRow::Coordinates(totals))
    }

    /// Loads up to a tile of a target, and adds the squares of its values to `squares`.
    #[inline(always)]
    fn load_target(self, values: &[f32], squares: &mut [S::Floats; 2]) -> [S::Floats; 4] {
        let y = load(self.shape.simd, values);
        each!(|i| {
            let y = y[i] + self.shape.simd.splat_float(NUDGE);
            squares[i % 2] = y.mul_add(y, squares[i % 2]);
            y
        })
    }

    /// Appends the terms t_k to `tiles`, and returns the target's squared length.
    #[inline(always)]
    fn push_terms(self, target: &[f32], tiles: &mut PushBuffer<QuadTile<S>>) -> f32 {
        let mut squares = [self.shape.simd.splat_float(0.0); 2];
        let (full, partial) = target.split_at(self.in_full_tiles());
        let (weights, last_weights) = self.weights.split_at(full.len());
        for (values, weights) in full.chunks_exact(Self::TILE).zip(weights.chunks_exact(Self::TILE)) {
            tiles.push(self.terms(values, weights, &mut squares));
        }
        if !partial.is_empty() {
            tiles.push(self.terms(partial, &last_weights[..Self::TILE], &mut squares));
        }
        (squares[0] + squares[1]).sum()
    }

    #[inline(always)]
    fn terms(self, values: &[f32], weights: &[f32], squares: &mut [S::Floats; 2]) -> QuadTile<S> {
        let (y, weights) = (self.load_target(values, squares), load(self.shape.simd, weights));
        transpose(each!(|i| (y[i] * weights[i]).round()))
    }

    /// Whether the n + 1 coordinates certainly span less than 1, which makes the origin the only closest point.
    #[inline(always)]
    fn is_closest_to_origin(self, terms: &[QuadTile<S>], prefetcher: &mut Prefetcher) -> bool {
        // The coordinates sum to zero, so their range includes 0. That also makes the padding harmless.
        let (simd, zero) = (self.shape.simd, self.shape.simd.splat_word(0));
        let (mut sums, mut least, mut largest) = (QuadSums::new(simd, terms.len(), 0), zero, zero);
        for &tile in terms.iter().rev() {
            self.step(prefetcher);
            let [a, b, c, d] = sums.lattice_coordinates(tile);
            least = least.min(a.min(b).min(c.min(d)));
            largest = largest.max(a.max(b).max(c.max(d)));
        }
        let hidden = zero - sums.total;
        let (mut lows, mut highs) = ([0; MAX_WORDS], [0; MAX_WORDS]);
        least.min(hidden).store(&mut lows);
        largest.max(hidden).store(&mut highs);
        let (least, largest) = (lows.into_iter().fold(0, i32::min), highs.into_iter().fold(0, i32::max));
        largest.saturating_sub(least) < ONE - 2 * margin(self.shape.dim)
    }

    /// Replaces the terms by x_k + ½, whose whole part is then x_k rounded.
    #[inline(always)]
    fn convert_to_coordinates(self, tiles: &mut [QuadTile<S>], prefetcher: &mut Prefetcher) -> Totals {
        // C2T subtracts the suffix sums, so starting them at −½ adds ½ to every coordinate.
        let simd = self.shape.simd;
        let (mut sums, mut wholes) = (QuadSums::new(simd, tiles.len(), -ONE / 2), simd.splat_word(0));
        for x in tiles.iter_mut().rev() {
            self.step(prefetcher);
            *x = sums.lattice_coordinates(*x);
            let [a, b, c, d] = each!(|i| x[i].shift_right(PLACES));
            wholes = wholes + ((a + b) + (c + d));
        }
        // The coordinates sum to zero, so their errors sum to minus the sum of their rounded values.
        let hidden = sums.total.first().wrapping_neg();
        let excess = -(wholes.sum() + (hidden >> PLACES));
        Totals { hidden: (hidden << (32 - PLACES)) ^ i32::MIN, excess, hidden_x: 0.0 }
    }
}
