//! Step 3 for a short row: the closest point's lattice coordinates z_k, and its Cartesian coordinates β_k m_k.

use super::tables::LOW_TO_UPPER_BOUND;
use super::tile::{QuadSums, QuadTile, each, from_register, load, transpose};
use super::{Kernel, PLACES};
use crate::os::slots::{Slot, Slots};
use crate::simd::{Floats, Integers, MAX_WORDS, Prefetcher, Words, prefetch_later_row};

impl<S: Integers> Kernel<'_, S> {
    /// z, from a tile of x_k + ½ and the row's shift in units of 2^-32.
    #[inline(always)]
    fn coords(self, x: &QuadTile<S>, shift: i32) -> QuadTile<S> {
        each!(|i| (x[i] + self.shape.simd.splat_word(shift >> (32 - PLACES))).shift_right(PLACES))
    }

    /// Writes the origin, in either kind of coordinates.
    #[inline(always)]
    pub(super) fn write_origin<T: Copy + Default>(self, out: &mut [Slot<T>], prefetcher: &mut Prefetcher) {
        let (full, partial) = out.split_at_mut(self.in_full_tiles());
        for out in full.chunks_exact_mut(Self::TILE) {
            self.step(prefetcher);
            out.set_all(T::default());
        }
        if !partial.is_empty() {
            self.step(prefetcher);
            partial.set_all(T::default());
        }
    }

    /// Writes the closest point's lattice coordinates.
    #[inline(always)]
    pub(super) fn write_coords(
        self,
        tiles: &[QuadTile<S>],
        shift: i32,
        out: &mut [Slot<i32>],
        prefetcher: &mut Prefetcher,
    ) {
        let (full, partial) = out.split_at_mut(self.in_full_tiles());
        for (tile, out) in tiles.iter().zip(full.chunks_exact_mut(Self::TILE)) {
            self.store_coords(tile, shift, out, prefetcher);
        }
        if !partial.is_empty() {
            self.store_coords(&tiles[tiles.len() - 1], shift, partial, prefetcher);
        }
    }

    #[inline(always)]
    fn store_coords(self, x: &QuadTile<S>, shift: i32, out: &mut [Slot<i32>], prefetcher: &mut Prefetcher) {
        self.step(prefetcher);
        prefetch_later_row(out, self.shape.dim);
        let z = transpose(self.coords(x, shift));
        each!(|i| z[i].store_partial(from_register::<S, _>(out, i)));
    }

    /// Writes the closest point's Cartesian coordinates. It overwrites `tiles` with the multipliers m_k.
    #[inline(always)]
    pub(super) fn write_point(
        self,
        tiles: &mut [QuadTile<S>],
        shift: i32,
        out: &mut [Slot<f32>],
        prefetcher: &mut Prefetcher,
    ) {
        let mut sums = QuadSums::new(self.shape.simd, tiles.len(), 0);
        for tile in tiles.iter_mut().rev() {
            *tile = sums.multipliers(self.coords(tile, shift));
        }
        let (full, partial) = out.split_at_mut(self.in_full_tiles());
        let (high, last_high) = self.high.split_at(full.len());
        let (low, last_low) = self.low.split_at(full.len());
        let betas = high.chunks_exact(Self::TILE).zip(low.chunks_exact(Self::TILE));
        let mut start = 0;
        for ((&tile, out), betas) in tiles.iter().zip(full.chunks_exact_mut(Self::TILE)).zip(betas) {
            self.step(prefetcher);
            self.store_products(tile, betas, start, out);
            start += Self::TILE;
        }
        if !partial.is_empty() {
            let betas = (&last_high[..Self::TILE], &last_low[..Self::TILE]);
            self.step(prefetcher);
            self.store_products(tiles[tiles.len() - 1], betas, start, partial);
        }
    }

    /// Writes β_k m_k for the tile that begins at index `start`, as far as `out` reaches.
    ///
    /// The float kernel rounds this product to `f64` and then to `f32`. Here it is computed twice in `f32`: once from
    /// a lower bound and once from an upper bound. Rounding is monotonic, so if the two results are equal, the float
    /// kernel's result between them is the same. If they differ, the tile is computed again in `f64`.
    #[inline(always)]
    fn store_products(
        self,
        tile: QuadTile<S>,
        (high, low): (&[f32], &[f32]),
        start: usize,
        out: &mut [Slot<f32>],
    ) {
        let simd = self.shape.simd;
        let (multipliers, high, low) = (transpose(tile), load(simd, high), load(simd, low));
        let [a, b, c, d] = each!(|i| {
            let m = S::Floats::from_words(multipliers[i]);
            let too_small = m * low[i];
            let too_large = too_small * simd.splat_float(LOW_TO_UPPER_BOUND);
            let product = m.mul_add(high[i], too_small);
            product.store_partial(from_register::<S, _>(out, i));
            product.to_bits() ^ m.mul_add(high[i], too_large).to_bits()
        });
        if !((a | b) | (c | d)).is_zero() {
            unlikely();
            let mut values = [0; 4 * MAX_WORDS];
            each!(|i| multipliers[i].store(&mut values[i * S::WORDS..]));
            for ((out, &m), beta) in out.iter_mut().zip(&values).zip(&self.betas[start..]) {
                out.set((beta * f64::from(m)) as f32);
            }
        }
    }
}

/// Tells the compiler that the branch which calls this is rarely taken.
#[cold]
#[inline(always)]
fn unlikely() {}
