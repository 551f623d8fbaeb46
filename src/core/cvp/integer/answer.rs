//! Step 3: the outputs. Each output estimates the integers that the float kernel would compute, closely enough that
//! rounding recovers them. It then takes that kernel's last steps, and so gets the same bits.

use super::errors::Rounded;
use super::span::{PairSums, Pass, Shape, magic_number, store_pairs, store_span, terms};
use crate::cvp::element::Real;
use crate::cvp::float::length;
use crate::lattice::Factors;
use crate::os::slots::Slot;
use crate::simd::{Block, Integers, Prefetcher, Words, prefetch_later_row};

/// A row whose closest point z is determined. Its residual r = x − z is `error + shift`, wrapped, minus `shift`.
#[derive(Clone, Copy)]
pub(super) struct Answer<'a, S: Integers> {
    pub(super) shape: Shape<'a, S>,
    pub(super) spans: &'a [Rounded<S>],
    pub(super) shift: i32,
}

/// A span, and its part of an output.
type OutputSpan<'a, S, T> = (&'a Rounded<S>, &'a mut [Slot<T>]);

impl<S: Integers> Answer<'_, S> {
    /// Runs a pass over the spans and their parts of `out`. The row occupies the front of `out`.
    #[inline(always)]
    fn run<'a, T, U>(
        &'a self,
        mut pass: impl Pass<OutputSpan<'a, S, U>>,
        out: &'a mut [Slot<U>],
        prefetcher: &mut Prefetcher,
    ) {
        let (full, partial) = out[..self.shape.dim].split_at_mut(self.shape.in_full_spans());
        let (last, spans) = self.spans.split_at(usize::from(!partial.is_empty()));
        let full = spans.iter().zip(full.rchunks_exact_mut(S::SPAN));
        self.shape.run::<T, _>(&mut pass, last.first().zip(Some(partial)), full, prefetcher);
    }

    /// A span's r + `shift`, to `places` binary places.
    #[inline(always)]
    fn residuals(self, span: &Rounded<S>, places: u8) -> [S::Words; 2] {
        let (shift, [first, second]) = (self.shape.simd.splat_word(self.shift), span.errors);
        [(first + shift).shift_right(32 - places), (second + shift).shift_right(32 - places)]
    }

    /// Writes z's Cartesian coordinates.
    #[inline(always)]
    pub(super) fn write_point<T: Real>(self, out: &mut [Slot<T>], prefetcher: &mut Prefetcher) {
        // The multiplier of the residuals, k r_k + R_k, sums one more residual than the spans hold. Each of those
        // includes the shift, so the sums start from minus their total.
        let shifts = (i64::from(self.shift) * (self.spans.len() * S::SPAN + 1) as i64) >> 16;
        let sums = PairSums::new(self.shape, BIAS.wrapping_sub(shifts as i32));
        self.run::<T, _>(PointPass { answer: self, sums }, out, prefetcher);
    }

    /// Writes z. `T` is the type of the input, which sets the pace of the prefetcher.
    #[inline(always)]
    pub(super) fn write_coords<T>(self, out: &mut [Slot<i32>], prefetcher: &mut Prefetcher) {
        // C2T subtracts the sums, so this start adds the shift to each x, which cancels the one in its residual. It
        // also adds ½, so that truncating rounds.
        let sums = PairSums::new(self.shape, -(self.shift >> (32 - PLACES)) - (1 << (PLACES - 1)));
        self.run::<T, _>(CoordsPass { answer: self, sums }, out, prefetcher);
    }

    /// Returns the distance to z, computed from the float kernel's coordinates `x`, whose spans are in reverse order.
    /// That yields z too, so z is written to `coords` unless that is empty.
    #[inline(always)]
    pub(super) fn distance<T: Real>(
        self,
        x: &[S::Span],
        hidden_x: f64,
        coords: &mut [Slot<i32>],
        prefetcher: &mut Prefetcher,
    ) -> T {
        let simd = self.shape.simd;
        let (mut squares, mut coords) = (simd.splat(0.0), coords.chunks_mut(S::SPAN));
        for mut span in x.iter().rev().copied() {
            self.shape.step::<T>(prefetcher);
            for block in span.as_mut() {
                let (z, squared_residuals) = self.round(*block);
                (*block, squares) = (z, squares + squared_residuals);
            }
            if let Some(out) = coords.next() {
                prefetch_later_row(out, self.shape.dim);
                store_pairs(simd, simd.low_words(span), out);
            }
        }
        let hidden = self.round(simd.splat(hidden_x)).1.first();
        T::nearest(length(self.shape.scale, squares.sum() + hidden))
    }

    /// Returns z, in the low word of each lane, and (x − z)².
    #[inline(always)]
    fn round(self, x: S::Block) -> (S::Block, S::Block) {
        let simd = self.shape.simd;
        let z = x + simd.splat(f64::from(self.shift) / (1u64 << 32) as f64) + simd.splat(magic_number(0));
        let r = x - (z - simd.splat(magic_number(0)));
        (z, r.mul_unless_tiny(r))
    }
}

/// −2^-16. A word placed in the low bits of this `f64` counts in units of −2^-68.
const BASE: f64 = -1.0 / 65536.0;
/// 2^31. Adding it to a signed word gives an unsigned one.
const BIAS: i32 = i32::MIN;
/// 1, plus the amount that cancels `BASE` and `BIAS`.
const ONE: f64 = 1.0 - BASE + 1.0 / (1u64 << 37) as f64;

/// The pass that writes a point. Coordinate k is β_k m_k, with the integer multiplier m_k = y_k / β_k − (k r_k + R_k),
/// where R is the suffix sum of the residuals. Everything is scaled by 2^-52, so that adding 1 rounds the estimate of
/// m_k to an integer.
struct PointPass<'a, S: Integers> {
    answer: Answer<'a, S>,
    sums: PairSums<S>,
}

impl<S: Integers, T: Real> Pass<OutputSpan<'_, S, T>> for PointPass<'_, S> {
    type Started = [S::Words; 2];

    #[inline(always)]
    fn begin(&mut self, (span, _): &OutputSpan<S, T>, _: &[Factors]) -> Self::Started {
        self.sums.multipliers(self.answer.residuals(span, 16))
    }

    #[inline(always)]
    fn end(&mut self, multipliers: Self::Started, (span, out): OutputSpan<S, T>, factors: &[Factors]) {
        let simd = self.answer.shape.simd;
        let mut blocks = simd.with_high_word(multipliers, (BASE.to_bits() >> 32) as i32);
        for (i, block) in blocks.as_mut().iter_mut().enumerate() {
            let m = span.y.as_ref()[i].mul_add(simd.load(&factors[i].inverse.0), *block);
            *block = simd.sub_one_mul(m + simd.splat(ONE), simd.load(&factors[i].beta.0));
        }
        store_span(simd, blocks, out);
    }
}

/// With this many binary places, a word also holds the whole part of an x.
const PLACES: u8 = 13;

/// The pass that writes lattice coordinates, as z = x − r, rounded.
struct CoordsPass<'a, S: Integers> {
    answer: Answer<'a, S>,
    sums: PairSums<S>,
}

impl<S: Integers> Pass<OutputSpan<'_, S, i32>> for CoordsPass<'_, S> {
    type Started = [S::Words; 2];

    #[inline(always)]
    fn begin(&mut self, (span, _): &OutputSpan<S, i32>, factors: &[Factors]) -> Self::Started {
        terms::<S, { PLACES as u32 }>(self.answer.shape.simd, span.y, factors)
    }

    #[inline(always)]
    fn end(&mut self, terms: Self::Started, (span, out): OutputSpan<S, i32>, _: &[Factors]) {
        let simd = self.answer.shape.simd;
        let (x, r) = (self.sums.lattice_coordinates(terms), self.answer.residuals(span, PLACES));
        let z = [(x[0] - r[0]).shift_right(PLACES), (x[1] - r[1]).shift_right(PLACES)];
        prefetch_later_row(out, self.answer.shape.dim);
        store_pairs(simd, z, out);
    }
}
