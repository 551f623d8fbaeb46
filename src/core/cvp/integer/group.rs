//! The general method on a batch. All rows of a group take one step before any takes the next, so that the CPU can
//! overlap their latencies.

use super::answer::Answer;
use super::errors::{self, InFloats, InWords, Rounded, SpanStack, Totals, TotalsStack};
use super::shift;
use super::span::Shape;
use crate::cvp::chunk::Chunk;
use crate::cvp::element::Real;
use crate::lattice::{Lattice, SHORT_DIM};
use crate::os::slots::PushBuffer;
use crate::simd::{Integers, LANES, MAX_WORDS, Prefetcher, Stack};

/// Solves rows until it rejects one, and returns how many it solved.
#[inline(always)]
pub(super) fn run<S: Integers, T: Real>(
    simd: S,
    lattice: &Lattice,
    chunk: &mut Chunk<T>,
    staging: &mut [T],
) -> usize {
    let shape = Shape::new(simd, lattice);
    chunk.for_each_group(
        lattice,
        shape.group_size::<T>(),
        staging,
        #[inline(always)]
        |group, prefetcher| solve(shape, group, prefetcher),
    )
}

/// The same for one group of rows.
#[inline(always)]
fn solve<S: Integers, T: Real>(shape: Shape<S>, rows: &mut Chunk<T>, prefetcher: &mut Prefetcher) -> usize {
    let (mut spans, mut x) = (SpanStack::new(), Stack::<{ SHORT_DIM / LANES }>::new());
    let mut totals = TotalsStack::new();
    let mut group = RoundedGroup { shape, spans: spans.buffer(), x: x.buffer(), totals: totals.buffer() };
    let mut shifts = [0; MAX_WORDS];
    group.round(rows.io.input(), rows.distances.is_some(), prefetcher);
    let shifts = shift::of_group(shape, group.spans.filled(), group.totals.filled(), &mut shifts);
    group.answer(shifts, rows, prefetcher);
    shifts.len()
}

/// The results of step 1 for a group of rows.
struct RoundedGroup<'a, S: Integers> {
    shape: Shape<'a, S>,
    spans: PushBuffer<'a, Rounded<S>>,
    /// The float kernel's coordinates. They are kept only if distances are wanted.
    x: PushBuffer<'a, S::Span>,
    totals: PushBuffer<'a, Totals>,
}

impl<S: Integers> RoundedGroup<'_, S> {
    /// Step 1, up to the first row that is out of range.
    #[inline(always)]
    fn round<T: Real>(&mut self, mut targets: &[T], for_distances: bool, prefetcher: &mut Prefetcher) {
        let (shape, spans) = (self.shape, &mut self.spans);
        while let Some(target) = targets.split_off(..shape.dim) {
            let totals = if for_distances {
                errors::round(shape, InFloats::new(shape, &mut self.x), target, spans, prefetcher)
            } else {
                errors::round(shape, InWords::new(shape), target, spans, prefetcher)
            };
            let Some(totals) = totals else { break };
            self.totals.push(totals);
        }
    }

    /// Step 3, for the rows that have a shift.
    #[inline(always)]
    fn answer<T: Real>(&mut self, shifts: &[i32], rows: &mut Chunk<T>, prefetcher: &mut Prefetcher) {
        let (shape, n) = (self.shape, self.shape.dim);
        let (spans, x, totals) = (&*self.spans.filled(), &*self.x.filled(), &*self.totals.filled());
        let answer = |row: usize| Answer { shape, spans: shape.row(spans, row), shift: shifts[row] };
        let (points, coords) = (rows.io.output(), rows.coords.as_deref_mut().unwrap_or_default());
        if !points.is_empty() {
            for row in 0..shifts.len() {
                answer(row).write_point(&mut points[row * n..], prefetcher);
            }
        }
        if let Some(distances) = &mut rows.distances {
            for row in 0..shifts.len() {
                let coords = coords.get_mut(row * n..(row + 1) * n).unwrap_or_default();
                distances[row].set(answer(row).distance(
                    shape.row(x, row),
                    totals[row].hidden_x,
                    coords,
                    prefetcher,
                ));
            }
        } else if !coords.is_empty() {
            for row in 0..shifts.len() {
                answer(row).write_coords::<T>(&mut coords[row * n..], prefetcher);
            }
        }
    }
}
