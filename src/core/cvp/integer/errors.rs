//! Step 1: the rounding errors e_k = x_k − round(x_k). A coordinate's fractional part, read as a signed word, is its
//! error.

use super::span::{PairSums, Pass, Shape, load_span, magic_number, terms};
use crate::cvp::element::Real;
use crate::cvp::suffix::ToLattice;
use crate::lattice::{Factors, SHORT_DIM};
use crate::os::slots::PushBuffer;
use crate::simd::{Block, Integers, LANES, Lanes, MAX_WORDS, Prefetcher, Stack, Words};

/// The largest sum of squares in one lane, at scale 1. With eight lanes, that keeps a row's length within 2^17.
const MAX_SQUARES: f64 = (1u64 << 31) as f64;

/// 2^-450. Adding it to every input changes no answer, and prevents subnormal products, which are slow on some CPUs.
const NUDGE: f64 = f64::from_bits((1023 - 450) << 52);

/// A span of the target, and its errors. A row's spans are stored in reverse order.
#[derive(Clone, Copy)]
pub(super) struct Rounded<S: Integers> {
    pub(super) y: S::Span,
    pub(super) errors: [S::Words; 2],
}

/// A span as step 2 sees it, whichever method made it.
pub(super) trait Errors<S: Integers> {
    /// The rounding errors, in units of 2^-32.
    fn errors(&self, simd: S) -> [S::Words; 2];

    /// A bound on how far these errors can be from the float kernel's, in the same units.
    fn margin(dim: usize) -> i32;
}

impl<S: Integers> Errors<S> for Rounded<S> {
    #[inline(always)]
    fn errors(&self, _: S) -> [S::Words; 2] {
        self.errors
    }

    #[inline(always)]
    fn margin(dim: usize) -> i32 {
        (dim / 2 + dim / 64 + 4) as i32
    }
}

/// Stack space for the [`Rounded`] spans of [`SHORT_DIM`] coordinates.
pub(super) type SpanStack = Stack<{ SHORT_DIM / LANES * 3 / 2 }>;

/// What step 1 computes for a row as a whole.
#[derive(Clone, Copy)]
pub(super) struct Totals {
    /// e_0, the error of the hidden coordinate.
    pub(super) hidden: i32,
    /// The excess d = e_0 + … + e_n, which is an integer.
    pub(super) excess: i32,
    /// x_0 if the errors came from [`InFloats`], and otherwise 0.
    pub(super) hidden_x: f64,
}

/// Stack space for the [`Totals`] of a group of rows.
pub(super) type TotalsStack = Stack<{ (MAX_WORDS * size_of::<Totals>()).div_ceil(size_of::<Lanes>()) }>;

/// A way to compute the errors of a row, one span at a time from the last to the first.
pub(super) trait ErrorSource<S: Integers> {
    /// The first stage: converts a span to words. `y` is `target` plus [`NUDGE`].
    fn fractions(&mut self, target: S::Span, y: S::Span, factors: &[Factors]) -> [S::Words; 2];

    /// The second stage: converts those words to errors.
    fn errors(&mut self, fractions: [S::Words; 2]) -> [S::Words; 2];

    /// Returns e_0 and x_0, once every span has been seen.
    fn hidden(&self) -> (i32, f64);
}

/// C2T on the fractional parts of the terms alone. It wraps, and has no rounding error of its own.
pub(super) struct InWords<S: Integers> {
    simd: S,
    sums: PairSums<S>,
}

impl<S: Integers> InWords<S> {
    #[inline(always)]
    pub(super) fn new(shape: Shape<S>) -> Self {
        Self { simd: shape.simd, sums: PairSums::new(shape, 0) }
    }
}

impl<S: Integers> ErrorSource<S> for InWords<S> {
    #[inline(always)]
    fn fractions(&mut self, _: S::Span, y: S::Span, factors: &[Factors]) -> [S::Words; 2] {
        terms::<S, 32>(self.simd, y, factors)
    }

    #[inline(always)]
    fn errors(&mut self, terms: [S::Words; 2]) -> [S::Words; 2] {
        self.sums.lattice_coordinates(terms)
    }

    #[inline(always)]
    fn hidden(&self) -> (i32, f64) {
        (self.sums.total.first().wrapping_neg(), 0.0)
    }
}

/// The float kernel's C2T. Its results are kept, because a distance depends on every bit of them.
pub(super) struct InFloats<'a, 'b, S: Integers> {
    simd: S,
    x: ToLattice<S, false>,
    kept: &'a mut PushBuffer<'b, S::Span>,
}

impl<'a, 'b, S: Integers> InFloats<'a, 'b, S> {
    #[inline(always)]
    pub(super) fn new(shape: Shape<S>, kept: &'a mut PushBuffer<'b, S::Span>) -> Self {
        Self { simd: shape.simd, x: ToLattice::new(shape.simd, shape.spans * S::SPAN / LANES), kept }
    }
}

impl<S: Integers> ErrorSource<S> for InFloats<'_, '_, S> {
    #[inline(always)]
    fn fractions(&mut self, mut span: S::Span, _: S::Span, factors: &[Factors]) -> [S::Words; 2] {
        for (i, block) in span.as_mut().iter_mut().enumerate().rev() {
            *block = self.x.push(*block, &factors[i].weight);
        }
        self.kept.push(span);
        for x in span.as_mut() {
            *x = *x + self.simd.splat(magic_number(32));
        }
        self.simd.low_words(span)
    }

    #[inline(always)]
    fn errors(&mut self, x: [S::Words; 2]) -> [S::Words; 2] {
        x
    }

    #[inline(always)]
    fn hidden(&self) -> (i32, f64) {
        let x = self.x.hidden().first();
        ((x + magic_number(32)).to_bits() as i32, x)
    }
}

/// Appends a row's spans to `scratch`. Returns `None` if the row's length is too large for this kernel, or not finite.
#[inline(always)]
pub(super) fn round<S: Integers, T: Real>(
    shape: Shape<S>,
    source: impl ErrorSource<S>,
    target: &[T],
    scratch: &mut PushBuffer<Rounded<S>>,
    prefetcher: &mut Prefetcher,
) -> Option<Totals> {
    let simd = shape.simd;
    let mut pass = RoundingPass { simd, source, scratch, squares: simd.splat(0.0), sums: simd.splat_word(0) };
    let (full, partial) = target[..shape.dim].split_at(shape.in_full_spans());
    shape.run::<T, _>(
        &mut pass,
        (!partial.is_empty()).then_some(partial),
        full.rchunks_exact(S::SPAN),
        prefetcher,
    );
    let (hidden, hidden_x) = pass.source.hidden();
    let excess = (pass.sums.sum() + (hidden >> 16) + (1 << 15)) >> 16;
    let in_range = simd.splat(MAX_SQUARES * shape.scale * shape.scale).ge_mask(pass.squares) == u8::MAX;
    in_range.then_some(Totals { hidden, excess, hidden_x })
}

struct RoundingPass<'a, 'b, S: Integers, M> {
    simd: S,
    source: M,
    scratch: &'a mut PushBuffer<'b, Rounded<S>>,
    squares: S::Block,
    /// The sums of the errors, to 16 binary places.
    sums: S::Words,
}

impl<S: Integers, T: Real, M: ErrorSource<S>> Pass<&[T]> for RoundingPass<'_, '_, S, M> {
    type Started = (S::Span, [S::Words; 2]);

    #[inline(always)]
    fn begin(&mut self, values: &&[T], factors: &[Factors]) -> Self::Started {
        let target = load_span(self.simd, values);
        let mut y = target;
        for y in y.as_mut() {
            if T::UNDERFLOWS {
                *y = *y + self.simd.splat(NUDGE);
            }
            self.squares = y.mul_add(*y, self.squares);
        }
        (y, self.source.fractions(target, y, factors))
    }

    #[inline(always)]
    fn end(&mut self, (y, fractions): Self::Started, _: &[T], _: &[Factors]) {
        let errors = self.source.errors(fractions);
        self.sums = self.sums + errors[0].shift_right(16) + errors[1].shift_right(16);
        self.scratch.push(Rounded { y, errors });
    }
}
