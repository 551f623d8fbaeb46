//! Step 1: the rounding errors e_k = x_k − round(x_k), which are the coordinates' fractions read as signed words.

use super::span::{PairSums, Pass, Shape, load_span, magic_number, terms};
use crate::cvp::element::Real;
use crate::cvp::suffix::ToLattice;
use crate::lattice::{Factors, SHORT_DIM};
use crate::os::slots::PushBuffer;
use crate::simd::{Block, Integers, LANES, Lanes, MAX_WORDS, Prefetcher, Stack, Words};

/// The most that the squares in one lane may sum to, at scale 1. I32x8 lanes keep a row's length within 2^17.
const MAX_SQUARES: f64 = (1u64 << 31) as f64;

/// 2^-450. Added to a value, it changes no answer, and leaves nothing whose products are subnormal and so slow.
const NUDGE: f64 = f64::from_bits((1023 - 450) << 52);

/// A span of the target, and its errors. A row's are kept from the last to the first.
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

/// PushBuffer for the [`Rounded`] spans of [`SHORT_DIM`] coordinates.
pub(super) type SpanStack = Stack<{ SHORT_DIM / LANES * 3 / 2 }>;

/// What a row comes to.
#[derive(Clone, Copy)]
pub(super) struct Totals {
    /// e_0.
    pub(super) hidden: i32,
    /// d = e_0 + … + e_n, which is a whole number.
    pub(super) excess: i32,
    /// x_0, if the row was done [`InFloats`].
    pub(super) hidden_x: f64,
}

/// Stack space for the [`Totals`] of a group of rows.
pub(super) type TotalsStack = Stack<{ (MAX_WORDS * size_of::<Totals>()).div_ceil(size_of::<Lanes>()) }>;

/// A way from a row to its errors.
pub(super) trait Method<S: Integers> {
    /// The fractions that a span starts from. `y` is `target`, nudged.
    fn fractions(&mut self, target: S::Span, y: S::Span, factors: &[Factors]) -> [S::Words; 2];

    fn errors(&mut self, fractions: [S::Words; 2]) -> [S::Words; 2];

    /// e_0 and x_0.
    fn hidden(&self) -> (i32, f64);
}

/// C2T on the terms' fractions alone, where it wraps and needs no rounding.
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

impl<S: Integers> Method<S> for InWords<S> {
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

/// The float kernel's C2T, whose results are kept. A distance depends on their every digit.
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

impl<S: Integers> Method<S> for InFloats<'_, '_, S> {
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

/// Adds a row's spans to `scratch`. `None` if it is too long a vector for this kernel, or is not finite.
#[inline(always)]
pub(super) fn round<S: Integers, T: Real>(
    shape: Shape<S>,
    method: impl Method<S>,
    target: &[T],
    scratch: &mut PushBuffer<Rounded<S>>,
    prefetcher: &mut Prefetcher,
) -> Option<Totals> {
    let simd = shape.simd;
    let mut pass = Rounding { simd, method, scratch, squares: simd.splat(0.0), sums: simd.splat_word(0) };
    let (full, short) = target[..shape.dim].split_at(shape.in_full_spans());
    shape.run::<T, _>(
        &mut pass,
        (!short.is_empty()).then_some(short),
        full.rchunks_exact(S::SPAN),
        prefetcher,
    );
    let (hidden, hidden_x) = pass.method.hidden();
    let excess = (pass.sums.sum() + (hidden >> 16) + (1 << 15)) >> 16;
    let in_range = simd.splat(MAX_SQUARES * shape.scale * shape.scale).ge_mask(pass.squares) == u8::MAX;
    in_range.then_some(Totals { hidden, excess, hidden_x })
}

struct Rounding<'a, 'b, S: Integers, M> {
    simd: S,
    method: M,
    scratch: &'a mut PushBuffer<'b, Rounded<S>>,
    squares: S::Block,
    /// Of the errors, to 16 binary places.
    sums: S::Words,
}

impl<S: Integers, T: Real, M: Method<S>> Pass<&[T]> for Rounding<'_, '_, S, M> {
    type Half = (S::Span, [S::Words; 2]);

    #[inline(always)]
    fn begin(&mut self, values: &&[T], factors: &[Factors]) -> Self::Half {
        let target = load_span(self.simd, values);
        let mut y = target;
        for y in y.as_mut() {
            if T::UNDERFLOWS {
                *y = *y + self.simd.splat(NUDGE);
            }
            self.squares = y.mul_add(*y, self.squares);
        }
        (y, self.method.fractions(target, y, factors))
    }

    #[inline(always)]
    fn end(&mut self, (y, fractions): Self::Half, _: &[T], _: &[Factors]) {
        let errors = self.method.errors(fractions);
        self.sums = self.sums + errors[0].shift_right(16) + errors[1].shift_right(16);
        self.scratch.push(Rounded { y, errors });
    }
}
