//! A batch. Several short rows take each step before the next, so that one's waits overlap another's work.

use super::answer::Answer;
use super::errors::{self, InFloats, InWords, Rounded, SpanStack, Totals};
use super::span::Shape;
use super::{cut, lanes};
use crate::cvp::element::Real;
use crate::cvp::piece::{Piece, turn_size};
use crate::lattice::SHORT_DIM;
use crate::os::slots::Slot;
use crate::simd::{Integers, LANES, Lanes, MAX_WORDS, Stack, Traffic};

/// Does the rows before the first doubtful one, and counts them.
#[inline(always)]
pub(super) fn run<S: Integers, T: Real>(shape: Shape<S>, piece: &mut Piece<T>, stage: &mut [T]) -> usize {
    let size = if shape.dim <= lanes::MAX_DIM { S::WORDS } else { turn_size(shape.dim) };
    let mut memory = Memory::new();
    piece.in_turns(
        shape.simd,
        (size, shape.dim),
        stage,
        #[inline(always)]
        |mut turn, traffic| {
            let group = memory.solve(shape, turn.io.input(), turn.distances.is_some(), traffic);
            if !turn.io.output().is_empty() {
                group.write_points(turn.io.output(), traffic);
            }
            match (turn.distances, turn.coords) {
                (Some(distances), coords) => {
                    group.write_distances(distances, coords.unwrap_or_default(), traffic)
                }
                (None, Some(coords)) => group.write_coords::<T>(coords, traffic),
                (None, None) => {}
            }
            group.shifts.len()
        },
    )
}

/// What a [`Group`] is kept in.
struct Memory {
    spans: SpanStack,
    x: Stack<{ SHORT_DIM / LANES }>,
    totals: Stack<{ (MAX_WORDS * size_of::<Totals>()).div_ceil(size_of::<Lanes>()) }>,
    shifts: Stack<{ (MAX_WORDS * size_of::<i32>()).div_ceil(size_of::<Lanes>()) }>,
}

/// Some rows, of which those with a shift are solved.
struct Group<'a, S: Integers> {
    shape: Shape<'a, S>,
    spans: &'a [Rounded<S>],
    /// The float kernel's coordinates, if there are to be distances.
    x: &'a [S::Span],
    totals: &'a [Totals],
    shifts: &'a [i32],
}

impl Memory {
    #[inline(always)]
    fn new() -> Self {
        Self { spans: Stack::new(), x: Stack::new(), totals: Stack::new(), shifts: Stack::new() }
    }

    /// Steps 1 and 2, up to the first doubtful row.
    #[inline(always)]
    fn solve<'a, S: Integers, T: Real>(
        &'a mut self,
        shape: Shape<'a, S>,
        mut targets: &[T],
        for_distances: bool,
        traffic: &mut Traffic,
    ) -> Group<'a, S> {
        let (mut spans, mut x) = (self.spans.room(), self.x.room());
        let (mut totals, mut shifts) = (self.totals.room(), self.shifts.room());
        while let Some(target) = targets.split_off(..shape.dim) {
            let found = if for_distances {
                errors::round(shape, InFloats::new(shape, &mut x), target, &mut spans, traffic)
            } else {
                errors::round(shape, InWords::new(shape), target, &mut spans, traffic)
            };
            let Some(found) = found else { break };
            totals.push(found);
        }

        let (spans, totals) = (&*spans.into_filled(), &*totals.into_filled());
        if shape.dim <= lanes::MAX_DIM && totals.len() == S::WORDS {
            lanes::cut(shape, spans, totals, &mut shifts);
        } else {
            for (row, &totals) in totals.iter().enumerate() {
                let Some(shift) = cut::of_row(shape, shape.row(spans, row), totals) else { break };
                shifts.push(shift);
            }
        }
        Group { shape, spans, x: x.into_filled(), totals, shifts: shifts.into_filled() }
    }
}

impl<'a, S: Integers> Group<'a, S> {
    #[inline(always)]
    fn answer(&self, row: usize) -> Answer<'a, S> {
        Answer { shape: self.shape, spans: self.shape.row(self.spans, row), shift: self.shifts[row] }
    }

    #[inline(always)]
    fn write_points<T: Real>(&self, points: &mut [Slot<T>], traffic: &mut Traffic) {
        for row in 0..self.shifts.len() {
            self.answer(row).write_point(&mut points[row * self.shape.dim..], traffic);
        }
    }

    #[inline(always)]
    fn write_coords<T>(&self, coords: &mut [Slot<i32>], traffic: &mut Traffic) {
        for row in 0..self.shifts.len() {
            self.answer(row).write_coords::<T>(&mut coords[row * self.shape.dim..], traffic);
        }
    }

    #[inline(always)]
    fn write_distances<T: Real>(
        &self,
        distances: &mut [Slot<T>],
        mut coords: &mut [Slot<i32>],
        traffic: &mut Traffic,
    ) {
        for (row, distance) in distances[..self.shifts.len()].iter_mut().enumerate() {
            let (x, coords) =
                (self.shape.row(self.x, row), coords.split_off_mut(..self.shape.dim).unwrap_or_default());
            distance.set(self.answer(row).distance(x, self.totals[row].hidden_x, coords, traffic));
        }
    }
}
