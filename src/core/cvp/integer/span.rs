//! Spans: the stretches of a row that the integer kernel takes at once, as pairs of neighbours.

use crate::cvp::element::{Real, load, set};
use crate::lattice::{Factors, Lattice};
use crate::os::slots::Slot;
use crate::simd::{Block, Integers, LANES, Traffic, Words};

/// How a lattice's rows fall into spans. The last span is filled up with zeros.
#[derive(Clone, Copy)]
pub(super) struct Shape<'a, S> {
    pub(super) simd: S,
    pub(super) dim: usize,
    pub(super) scale: f64,
    pub(super) spans: usize,
    factors: &'a [Factors],
}

/// A pass over a row, which takes its spans from the last to the first.
///
/// A CPU can overlap only so long a chain of steps. So the work on a span comes in two halves, and the next
/// span begins before this one ends.
pub(super) trait Pass<Part> {
    type Half;

    fn begin(&mut self, part: &Part, factors: &[Factors]) -> Self::Half;

    fn end(&mut self, half: Self::Half, part: Part, factors: &[Factors]);
}

impl<'a, S: Integers> Shape<'a, S> {
    #[inline(always)]
    pub(super) fn new(simd: S, lattice: &'a Lattice) -> Self {
        let (dim, scale) = (lattice.dim(), lattice.scale());
        Self { simd, dim, scale, spans: dim.div_ceil(S::SPAN), factors: &lattice.factors }
    }

    /// The spans of one of several rows.
    #[inline(always)]
    pub(super) fn row<T>(self, spans: &[T], row: usize) -> &[T] {
        &spans[row * self.spans..][..self.spans]
    }

    /// How many of a row's values are in full spans.
    #[inline(always)]
    pub(super) fn in_full_spans(self) -> usize {
        self.dim / S::SPAN * S::SPAN
    }

    /// A span's step of the `traffic`: half of its bytes, as a row takes at least two passes.
    #[inline(always)]
    pub(super) fn step<T>(self, traffic: &mut Traffic) {
        traffic.step(self.simd, S::SPAN * size_of::<T>() / 2);
    }

    /// Runs a pass over a row of `T`: over its part in a last, `short` span, and then over the `full` ones.
    #[inline(always)]
    pub(super) fn run<T, Part>(
        self,
        pass: &mut impl Pass<Part>,
        short: Option<Part>,
        full: impl Iterator<Item = Part>,
        traffic: &mut Traffic,
    ) {
        let (factors, last_factors) = self.factors.split_at(self.in_full_spans() / LANES);
        if let Some(part) = short {
            self.step::<T>(traffic);
            let factors = &last_factors[..S::SPAN / LANES];
            let half = pass.begin(&part, factors);
            pass.end(half, part, factors);
        }
        let mut spans = full.zip(factors.rchunks_exact(S::SPAN / LANES));
        let Some((mut part, mut factors)) = spans.next() else { return };
        let mut half = pass.begin(&part, factors);
        for (next_part, next_factors) in spans {
            self.step::<T>(traffic);
            let next_half = pass.begin(&next_part, next_factors);
            pass.end(half, part, factors);
            (half, part, factors) = (next_half, next_part, next_factors);
        }
        self.step::<T>(traffic);
        pass.end(half, part, factors);
    }
}

/// Up to a span of values, with zeros after them.
#[inline(always)]
pub(super) fn load_span<S: Integers, T: Real>(simd: S, values: &[T]) -> S::Span {
    let mut span = simd.zero_span();
    for (i, block) in span.as_mut().iter_mut().enumerate() {
        match values.get(i * LANES..) {
            Some(rest) if rest.len() >= LANES => *block = load(simd, &rest[..LANES]),
            Some(rest) if !rest.is_empty() => *block = T::load_some(simd, rest),
            _ => {}
        }
    }
    span
}

/// Stores as many of a span's values as `out` holds.
#[inline(always)]
pub(super) fn set_span<S: Integers, T: Real>(simd: S, span: S::Span, out: &mut [Slot<T>]) {
    for (i, &block) in span.as_ref().iter().enumerate() {
        match out.get_mut(i * LANES..) {
            Some(rest) if rest.len() >= LANES => set(block, &mut rest[..LANES], T::nearest),
            Some(rest) if !rest.is_empty() => T::set_some(simd, block, rest),
            _ => {}
        }
    }
}

/// Next to this number, the last place of an `f64` is worth 2^-`places`. So the low word of their sum is a value
/// rounded to that many binary places, and wrapped.
pub(super) const fn anchor(places: u32) -> f64 {
    (3u64 << (51 - places)) as f64
}

/// Each t_k = 2 β_k y_k / scale, to `PLACES` binary places.
#[inline(always)]
pub(super) fn terms<S: Integers, const PLACES: u32>(
    simd: S,
    mut y: S::Span,
    factors: &[Factors],
) -> [S::Words; 2] {
    for (i, y) in y.as_mut().iter_mut().enumerate() {
        *y = y.mul_add(simd.load(&factors[i].weight.0), simd.splat(anchor(PLACES)));
    }
    simd.low_words(y)
}

/// Suffix sums over pairs, fed one span at a time from the last to the first.
///
/// Both members of a pair get by with one sum and one index: that of the second, called j.
pub(super) struct PairSums<S: Integers> {
    simd: S,
    j: S::Words,
    /// The sum so far, in every lane.
    pub(super) total: S::Words,
}

impl<S: Integers> PairSums<S> {
    /// Every sum has `start` added.
    #[inline(always)]
    pub(super) fn new(Shape { simd, spans, .. }: Shape<S>, start: i32) -> Self {
        Self { simd, j: simd.pair_ends() + simd.word((spans * S::SPAN) as i32), total: simd.word(start) }
    }

    /// Moves on to the span before, and returns the sums from the first member of each pair.
    #[inline(always)]
    fn push(&mut self, pairs: S::Words) -> S::Words {
        let sums = pairs.suffix_sums() + self.total;
        (self.j, self.total) = (self.j - self.simd.word(S::SPAN as i32), sums.spread_first());
        sums
    }

    /// C2T: x_k = (k + 1) t_k − S_k, which is also k t_k − S_{k+1}.
    #[inline(always)]
    pub(super) fn lattice_coordinates(&mut self, [first, second]: [S::Words; 2]) -> [S::Words; 2] {
        let pairs = first + second;
        let sums = self.push(pairs);
        [self.j * first - sums, self.j * second + pairs - sums]
    }

    /// T2C without its factor β_k: k r_k + R_k, which is also (k + 1) r_k + R_{k+1}. Each r fits in 16 bits.
    #[inline(always)]
    pub(super) fn brackets(&mut self, [first, second]: [S::Words; 2]) -> [S::Words; 2] {
        let from_second = self.push(first + second) - first;
        [first.short_mul(self.j) + from_second, second.short_mul(self.j) + from_second]
    }
}
