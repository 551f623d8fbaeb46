//! Spans: the parts of a row that the general method processes at once. A span fills two registers of words, one with
//! the first and one with the second member of each *pair* of neighbouring values.

use super::lanes;
use crate::cvp::element::{Real, load, set};
use crate::lattice::{Factors, Lattice};
use crate::os::slots::Slot;
use crate::simd::{Block, Integers, LANES, Prefetcher, Words};

/// The input bytes in a group of rows. With more, the group's scratch memory would not stay in the L1 cache.
const GROUP_BYTES: usize = 4096;

/// How a lattice's rows are divided into spans. The last span is padded with zeros.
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
/// It is software-pipelined, because the whole dependency chain of a span is too long for the CPU to overlap. The work
/// has two stages, and the next span begins before the current one ends.
pub(super) trait Pass<Part> {
    type Started;

    fn begin(&mut self, part: &Part, factors: &[Factors]) -> Self::Started;

    fn end(&mut self, started: Self::Started, part: Part, factors: &[Factors]);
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

    /// Picks one row's spans out of those of a group.
    #[inline(always)]
    pub(super) fn row<T>(self, spans: &[T], row: usize) -> &[T] {
        &spans[row * self.spans..][..self.spans]
    }

    /// How many of a row's values are in full spans.
    #[inline(always)]
    pub(super) fn in_full_spans(self) -> usize {
        self.dim / S::SPAN * S::SPAN
    }

    /// Advances the prefetcher by half of a span's bytes, because each row takes at least two passes.
    #[inline(always)]
    pub(super) fn step<T>(self, prefetcher: &mut Prefetcher) {
        prefetcher.step(self.simd, S::SPAN * size_of::<T>() / 2);
    }

    /// Runs a pass over a row of `T`: first over its `partial` last span if it has one, and then over the `full` ones.
    #[inline(always)]
    pub(super) fn run<T, Part>(
        self,
        pass: &mut impl Pass<Part>,
        partial: Option<Part>,
        full: impl Iterator<Item = Part>,
        prefetcher: &mut Prefetcher,
    ) {
        let (factors, last_factors) = self.factors.split_at(self.in_full_spans() / LANES);
        if let Some(part) = partial {
            self.step::<T>(prefetcher);
            let factors = &last_factors[..S::SPAN / LANES];
            let started = pass.begin(&part, factors);
            pass.end(started, part, factors);
        }
        let mut spans = full.zip(factors.rchunks_exact(S::SPAN / LANES));
        let Some((mut part, mut factors)) = spans.next() else { return };
        let mut started = pass.begin(&part, factors);
        for (next_part, next_factors) in spans {
            self.step::<T>(prefetcher);
            let next_started = pass.begin(&next_part, next_factors);
            pass.end(started, part, factors);
            (started, part, factors) = (next_started, next_part, next_factors);
        }
        self.step::<T>(prefetcher);
        pass.end(started, part, factors);
    }
}

/// Loads up to a span of values, padded with zeros.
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

/// An `f64` whose last place is worth 2^-`places`. After adding it to a value, the low word of the sum holds that value
/// in fixed point, rounded to `places` binary places and wrapped.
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

/// Suffix sums over a row, fed one span at a time from the last to the first.
///
/// The formulas are arranged so that both members of a pair use the same sum and the same index j, which is that of the
/// second member.
pub(super) struct PairSums<S: Integers> {
    simd: S,
    j: S::Words,
    /// The sum so far, in every lane.
    pub(super) total: S::Words,
}

impl<S: Integers> PairSums<S> {
    /// Starts after the last span. `start` is added to every sum.
    #[inline(always)]
    pub(super) fn new(Shape { simd, spans, .. }: Shape<S>, start: i32) -> Self {
        Self {
            simd,
            j: simd.pair_ends() + simd.splat_word((spans * S::SPAN) as i32),
            total: simd.splat_word(start),
        }
    }

    /// Moves to the previous span, given the sum of each of its pairs. Returns the suffix sum from each pair's first
    /// member.
    #[inline(always)]
    fn push(&mut self, pairs: S::Words) -> S::Words {
        // Updating the total from `local` and not from `sums` leaves only one addition in the chain from span to span.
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

    /// T2C without its factor β_k: k r_k + R_k, which is also (k + 1) r_k + R_{k+1}. R is the suffix sum of r, and each
    /// r must fit in 16 bits.
    #[inline(always)]
    pub(super) fn multipliers(&mut self, [first, second]: [S::Words; 2]) -> [S::Words; 2] {
        let from_second = self.push(first + second) - first;
        [first.short_mul(self.j) + from_second, second.short_mul(self.j) + from_second]
    }
}
