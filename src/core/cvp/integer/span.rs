//! Spans: the stretches of a row that the integer kernel takes at once, as pairs of neighbours.

use super::lanes;
use crate::cvp::element::{Real, load, set};
use crate::lattice::{Factors, Lattice};
use crate::os::slots::Slot;
use crate::simd::{Block, Integers, LANES, Prefetcher, Words};

/// The input bytes in a group of rows. With more, the group's scratch memory would not stay in the L1 cache.
const GROUP_BYTES: usize = 4096;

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

    /// How many rows of a batch take each step together.
    #[inline(always)]
    pub(super) fn group_size<T>(self) -> usize {
        if self.dim <= lanes::MAX_DIM { S::WORDS } else { (GROUP_BYTES / size_of::<T>() / self.dim).max(1) }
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

    /// A span's step of the `prefetcher`: half of its bytes, as a row takes at least two passes.
    #[inline(always)]
    pub(super) fn step<T>(self, prefetcher: &mut Prefetcher) {
        prefetcher.step(self.simd, S::SPAN * size_of::<T>() / 2);
    }

    /// Runs a pass over a row of `T`: over its part in a last, `short` span, and then over the `full` ones.
    #[inline(always)]
    pub(super) fn run<T, Part>(
        self,
        pass: &mut impl Pass<Part>,
        short: Option<Part>,
        full: impl Iterator<Item = Part>,
        prefetcher: &mut Prefetcher,
    ) {
        let (factors, last_factors) = self.factors.split_at(self.in_full_spans() / LANES);
        if let Some(part) = short {
            self.step::<T>(prefetcher);
            let factors = &last_factors[..S::SPAN / LANES];
            let half = pass.begin(&part, factors);
            pass.end(half, part, factors);
        }
        let mut spans = full.zip(factors.rchunks_exact(S::SPAN / LANES));
        let Some((mut part, mut factors)) = spans.next() else { return };
        let mut half = pass.begin(&part, factors);
        for (next_part, next_factors) in spans {
            self.step::<T>(prefetcher);
            let next_half = pass.begin(&next_part, next_factors);
            pass.end(half, part, factors);
            (half, part, factors) = (next_half, next_part, next_factors);
        }
        self.step::<T>(prefetcher);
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
            Some(rest) if !rest.is_empty() => *block = T::load_partial(simd, rest),
            _ => {}
        }
    }
    span
}

/// Stores as many of a span's values as `out` holds.
#[inline(always)]
pub(super) fn store_span<S: Integers, T: Real>(simd: S, span: S::Span, out: &mut [Slot<T>]) {
    for (i, &block) in span.as_ref().iter().enumerate() {
        match out.get_mut(i * LANES..) {
            Some(rest) if rest.len() >= LANES => set(block, &mut rest[..LANES], T::nearest),
            Some(rest) if !rest.is_empty() => T::store_partial(simd, block, rest),
            _ => {}
        }
    }
}

/// Stores the members of a span's pairs in their original order, as far as `out` reaches.
#[inline(always)]
pub(super) fn store_pairs<S: Integers>(simd: S, pairs: [S::Words; 2], out: &mut [Slot<i32>]) {
    let [early, late] = simd.interleave(pairs);
    early.store_partial(out);
    if out.len() > S::WORDS {
        late.store_partial(&mut out[S::WORDS..]);
    }
}

/// Next to this number, the last place of an `f64` is worth 2^-`places`. So the low word of their sum is a value
/// rounded to that many binary places, and wrapped.
pub(super) const fn magic_number(places: u32) -> f64 {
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
        *y = y.mul_add(simd.load(&factors[i].weight.0), simd.splat(magic_number(PLACES)));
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
        Self {
            simd,
            j: simd.pair_ends() + simd.splat_word((spans * S::SPAN) as i32),
            total: simd.splat_word(start),
        }
    }

    /// Moves on to the span before, and returns the sums from the first member of each pair.
    #[inline(always)]
    fn push(&mut self, pairs: S::Words) -> S::Words {
        // The total is updated from the span's own sums, so that one span waits for only one addition of the last.
        let local = pairs.suffix_sums();
        let sums = local + self.total;
        self.j = self.j - self.simd.splat_word(S::SPAN as i32);
        self.total = self.total + local.broadcast_first();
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
    pub(super) fn multipliers(&mut self, [first, second]: [S::Words; 2]) -> [S::Words; 2] {
        let from_second = self.push(first + second) - first;
        [first.short_mul(self.j) + from_second, second.short_mul(self.j) + from_second]
    }
}
