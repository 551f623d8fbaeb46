//! A batch. Several short rows take each step before the next, so that one's waits overlap another's work.

use super::answer::Answer;
use super::errors::{self, InFloats, InWords, Rounded, SpanStack, Totals};
use super::span::Shape;
use super::{cut, lanes};
use crate::cvp::chunk::{Chunk, turn_size};
use crate::cvp::element::Real;
use crate::lattice::{Lattice, SHORT_DIM};
use crate::os::slots::{Room, slots};
use crate::simd::{Integers, LANES, Lanes, MAX_WORDS, Stack, Traffic};

/// Does the rows before the first doubtful one, and counts them.
#[inline(always)]
pub(super) fn run<S: Integers, T: Real>(
    simd: S,
    lattice: &Lattice,
    chunk: &mut Chunk<T>,
    stage: &mut [T],
) -> usize {
    let shape = Shape::new(simd, lattice);
    let size = if shape.dim <= lanes::MAX_DIM { S::WORDS } else { turn_size(shape.dim) };
    chunk.in_turns(
        lattice,
        size,
        stage,
        #[inline(always)]
        |turn, traffic| solve(shape, turn, traffic),
    )
}

/// Does a group's rows before the first doubtful one, and counts them.
#[inline(always)]
fn solve<S: Integers, T: Real>(shape: Shape<S>, rows: &mut Chunk<T>, traffic: &mut Traffic) -> usize {
    let (mut spans, mut x) = (SpanStack::new(), Stack::<{ SHORT_DIM / LANES }>::new());
    let mut totals = Stack::<{ (MAX_WORDS * size_of::<Totals>()).div_ceil(size_of::<Lanes>()) }>::new();
    let mut group = Group { shape, spans: spans.room(), x: x.room(), totals: totals.room() };
    let mut shifts = [0; MAX_WORDS];
    group.round(rows.io.input(), rows.distances.is_some(), traffic);
    let shifts = group.cut(&mut shifts);
    group.answer(shifts, rows, traffic);
    shifts.len()
}

/// What step 1 keeps of some rows.
struct Group<'a, S: Integers> {
    shape: Shape<'a, S>,
    spans: Room<'a, Rounded<S>>,
    /// The float kernel's coordinates, if there are to be distances.
    x: Room<'a, S::Span>,
    totals: Room<'a, Totals>,
}

impl<S: Integers> Group<'_, S> {
    /// Step 1, up to the first row that is out of range.
    #[inline(always)]
    fn round<T: Real>(&mut self, mut targets: &[T], for_distances: bool, traffic: &mut Traffic) {
        let (shape, spans) = (self.shape, &mut self.spans);
        while let Some(target) = targets.split_off(..shape.dim) {
            let totals = if for_distances {
                errors::round(shape, InFloats::new(shape, &mut self.x), target, spans, traffic)
            } else {
                errors::round(shape, InWords::new(shape), target, spans, traffic)
            };
            let Some(totals) = totals else { break };
            self.totals.push(totals);
        }
    }

    /// Step 2: the shifts, up to the first row that has none.
    #[inline(always)]
    fn cut<'a>(&mut self, shifts: &'a mut [i32]) -> &'a [i32] {
        let (shape, spans, totals) = (self.shape, &*self.spans.filled(), &*self.totals.filled());
        shape.simd.apart(
            #[inline(always)]
            move || {
                let mut shifts = Room::new(slots(shifts));
                if shape.dim <= lanes::MAX_DIM && totals.len() == S::WORDS {
                    lanes::cut(shape, spans, totals, &mut shifts);
                } else {
                    for (row, &totals) in totals.iter().enumerate() {
                        let Some(shift) = cut::of_row(shape, shape.row(spans, row), totals) else { break };
                        shifts.push(shift);
                    }
                }
                shifts.into_filled()
            },
        )
    }

    /// Step 3, for the rows that have a shift.
    #[inline(always)]
    fn answer<T: Real>(&mut self, shifts: &[i32], rows: &mut Chunk<T>, traffic: &mut Traffic) {
        let (shape, n) = (self.shape, self.shape.dim);
        let (spans, x, totals) = (&*self.spans.filled(), &*self.x.filled(), &*self.totals.filled());
        let answer = |row: usize| Answer { shape, spans: shape.row(spans, row), shift: shifts[row] };
        let (points, coords) = (rows.io.output(), rows.coords.as_deref_mut().unwrap_or_default());
        if !points.is_empty() {
            for row in 0..shifts.len() {
                answer(row).write_point(&mut points[row * n..], traffic);
            }
        }
        if let Some(distances) = &mut rows.distances {
            for row in 0..shifts.len() {
                let coords = coords.get_mut(row * n..(row + 1) * n).unwrap_or_default();
                distances[row].set(answer(row).distance(
                    shape.row(x, row),
                    totals[row].hidden_x,
                    coords,
                    traffic,
                ));
            }
        } else if !coords.is_empty() {
            for row in 0..shifts.len() {
                answer(row).write_coords::<T>(&mut coords[row * n..], traffic);
            }
        }
    }
}
