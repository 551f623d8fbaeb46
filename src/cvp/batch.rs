//! Runs the tuned kernels over the caller's rows, on threads.

use std::ops::Range;

use super::element::Element;
use super::kernel::{Row, scratch_for};
use super::narrow::{ANY_DIM, Group, NARROW_DIM};
use crate::error::{BatchError, Error, Result, require};
use crate::lattice::{Io, Lattice, SHORT_DIM};
use crate::memory::{check_rows, row_count, with_scratch, zeroed};
use crate::parallel::{FirstFailure, share, split_off};
use crate::simd::{LANES, Lanes, Lines, Simd, Stream, dispatch};

/// The coordinates in one thread's piece of a batch: enough to be worth starting a thread for.
const PIECE: usize = 1 << 17;
/// Output of this many bytes or more is written past the caches.
const STREAM_BYTES: usize = 4 << 20;

/// The buffers that a batch fills. Each is optional, and one that is left out costs nothing.
///
/// ```
/// use trilattice::{Lattice, Outputs};
///
/// let lattice = Lattice::new(2, 1.0)?;
/// let targets = [0.9, 0.0, 0.5, 0.8];
/// let (mut coords, mut distances) = ([0; 4], [0.0; 2]);
/// lattice.closest_batch(&targets, 0, Outputs::new().coords(&mut coords).distances(&mut distances))?;
/// assert_eq!(coords, [1, 0, 0, 1]);
/// # Ok::<(), trilattice::Error>(())
/// ```
#[derive(Debug, Default)]
pub struct Outputs<'a, T> {
    pub(crate) closest: Option<&'a mut [T]>,
    pub(crate) coords: Option<&'a mut [i32]>,
    pub(crate) distances: Option<&'a mut [T]>,
    pub(crate) status: Option<&'a mut [i32]>,
}

impl<'a, T: Element> Outputs<'a, T> {
    /// No outputs: the rows are only checked.
    pub fn new() -> Self {
        Self::default()
    }

    /// The closest points in Cartesian coordinates, `dim` per row.
    pub fn closest(self, closest: &'a mut [T]) -> Self {
        Self { closest: Some(closest), ..self }
    }

    /// The closest points in lattice coordinates, `dim` per row.
    pub fn coords(self, coords: &'a mut [i32]) -> Self {
        Self { coords: Some(coords), ..self }
    }

    /// The Euclidean distance from each row to its closest point.
    pub fn distances(self, distances: &'a mut [T]) -> Self {
        Self { distances: Some(distances), ..self }
    }

    /// For each row 0, or the [code](Error::code) of its error.
    pub fn status(self, status: &'a mut [i32]) -> Self {
        Self { status: Some(status), ..self }
    }
}

impl Lattice {
    /// Finds the closest point of each row of `targets`, as [`closest`](Self::closest) does, on up to `threads`
    /// threads (0: every core). The results do not depend on `threads`.
    ///
    /// # Errors
    /// A bad row does not spoil the batch: the good rows are all computed, a bad row's outputs are untouched,
    /// and the first bad row is returned. A buffer of the wrong length is [`Error::Buffer`].
    pub fn closest_batch<T: Element>(
        &self,
        targets: &[T],
        threads: usize,
        outputs: Outputs<T>,
    ) -> Result<(), BatchError> {
        T::run_batch(self, Some(targets), threads, outputs)
    }

    /// [`closest_batch`](Self::closest_batch), with each row replaced by its closest point.
    ///
    /// # Errors
    /// Also [`Error::Argument`] if `outputs` has a buffer for the closest points.
    pub fn closest_batch_in_place<T: Element>(
        &self,
        points: &mut [T],
        threads: usize,
        outputs: Outputs<T>,
    ) -> Result<(), BatchError> {
        require(outputs.closest.is_none(), Error::Argument)?;
        let Outputs { coords, distances, status, .. } = outputs;
        T::run_batch(self, None, threads, Outputs { closest: Some(points), coords, distances, status })
    }
}

/// Some consecutive rows of a batch.
struct Piece<'a, T> {
    first_row: usize,
    rows: usize,
    /// `None` if the targets are in the buffer for the closest points.
    targets: Option<&'a [T]>,
    outputs: Outputs<'a, T>,
}

impl<T> Piece<'_, T> {
    fn split_off(&mut self, rows: usize, dim: usize) -> Self {
        let (first_row, rows) = (self.first_row, rows.min(self.rows));
        (self.first_row, self.rows) = (first_row + rows, self.rows - rows);
        let outputs = Outputs {
            closest: split_off(&mut self.outputs.closest, rows * dim),
            coords: split_off(&mut self.outputs.coords, rows * dim),
            distances: split_off(&mut self.outputs.distances, rows),
            status: split_off(&mut self.outputs.status, rows),
        };
        let targets = self.targets.as_mut().and_then(|targets| targets.split_off(..rows * dim));
        Self { first_row, rows, targets, outputs }
    }
}

/// A batch. Without `targets` it is done in place.
pub(super) fn run<T: Element>(
    lattice: &Lattice,
    targets: Option<&[T]>,
    threads: usize,
    outputs: Outputs<T>,
) -> Result<(), BatchError> {
    let dim = lattice.dim();
    let Outputs { closest, coords, distances, status } = outputs;
    let rows = row_count(targets.or(closest.as_deref()).map_or(0, <[T]>::len), dim)?;
    check_rows(closest.as_deref(), rows, dim)?;
    check_rows(coords.as_deref(), rows, dim)?;
    check_rows(distances.as_deref(), rows, 1)?;
    check_rows(status.as_deref(), rows, 1)?;

    let large = closest.as_deref().is_some_and(|closest| size_of_val(closest) >= STREAM_BYTES);
    let streams = large && targets.is_some() && (NARROW_DIM + 1..=SHORT_DIM).contains(&dim);
    let mut all =
        Piece { first_row: 0, rows, targets, outputs: Outputs { closest, coords, distances, status } };
    let per_piece = PIECE.div_ceil(dim);
    let pieces = (0..rows.div_ceil(per_piece)).map(move |_| all.split_off(per_piece, dim));
    let failure = FirstFailure::default();
    share(threads, pieces, |pieces| {
        // Without memory for a stage, rows are stored directly.
        let mut stage = zeroed(if streams { Stream::<T>::room_for(dim) } else { 0 }).unwrap_or_default();
        with_row_scratch(dim, &mut |scratch| {
            for piece in &mut *pieces {
                solve(lattice, piece, scratch, &mut stage, &failure);
            }
            Ok(())
        })
    })?;
    failure.into_result()
}

/// One row, without the cost of sharing work.
pub(super) fn single(lattice: &Lattice, mut io: Io<f64>) -> Result<()> {
    with_row_scratch(lattice.dim(), &mut |scratch| {
        let mut row = Row::new::<f64>(lattice, scratch);
        row.solve(io.input(), Lines::default())?;
        row.write_point(io.output());
        Ok(())
    })
}

/// Runs `work` with a row's working memory. The stack array comes in several sizes, as it must be cleared.
fn with_row_scratch(dim: usize, work: &mut dyn FnMut(&mut [Lanes]) -> Result<()>) -> Result<()> {
    let blocks = scratch_for(dim);
    match dim {
        ..=32 => with_scratch::<{ scratch_for(32) }, _, _>(blocks, work),
        33..=128 => with_scratch::<{ scratch_for(128) }, _, _>(blocks, work),
        129..=512 => with_scratch::<{ scratch_for(512) }, _, _>(blocks, work),
        513..=SHORT_DIM => with_scratch::<{ scratch_for(SHORT_DIM) }, _, _>(blocks, work),
        _ => crate::os::with_zeroed_blocks(blocks, work),
    }
}

/// Gives each row of a piece to the kernel that suits it.
fn solve<T: Element>(
    lattice: &Lattice,
    mut piece: Piece<T>,
    scratch: &mut [Lanes],
    stage: &mut [T],
    failure: &FirstFailure,
) {
    let (dim, end) = (lattice.dim(), piece.rows);
    let narrow = dim <= NARROW_DIM && !may_overflow::<T>(lattice);
    let piece = &mut piece;
    let mut done = 0;
    while done < end {
        let mut rows = done..end;
        if narrow && rows.len() >= LANES {
            // This stops at a group with a bad row, which is then done row by row.
            done = match dim {
                2 => dispatch!(lattice.cpu, |simd| by_groups::<_, T, 2>(simd, lattice, piece, rows)),
                3 => dispatch!(lattice.cpu, |simd| by_groups::<_, T, 3>(simd, lattice, piece, rows)),
                4 => dispatch!(lattice.cpu, |simd| by_groups::<_, T, 4>(simd, lattice, piece, rows)),
                _ => dispatch!(lattice.cpu, |simd| by_groups::<_, T, ANY_DIM>(simd, lattice, piece, rows)),
            };
            rows = done..end.min(done + LANES);
        }
        done = rows.end;
        by_rows(lattice, piece, rows, scratch, stage, failure);
    }
}

/// Whether a closest point or a distance could be too large for a `T`.
fn may_overflow<T: Element>(lattice: &Lattice) -> bool {
    2.0 * lattice.limit() > T::LARGEST
}

fn by_rows<T: Element>(
    lattice: &Lattice,
    piece: &mut Piece<T>,
    rows: Range<usize>,
    scratch: &mut [Lanes],
    stage: &mut [T],
    failure: &FirstFailure,
) {
    let Piece { first_row, targets, ref mut outputs, .. } = *piece;
    let (n, risky) = (lattice.dim(), may_overflow::<T>(lattice));
    let (mut direct, mut stream) = match outputs.closest.as_deref_mut() {
        Some(closest) if !stage.is_empty() => (None, Some(Stream::new(lattice.cpu, closest, n, stage))),
        closest => (closest, None),
    };
    let wants_points = direct.is_some() || stream.is_some();
    let mut row = Row::new::<T>(lattice, scratch);

    for i in rows {
        let target = &targets.or(direct.as_deref()).unwrap_or_default()[i * n..][..n];
        let lines = stream.as_mut().map_or_else(Lines::default, Stream::take_lines);
        let mut result = row.solve(target, lines);
        let distance = T::nearest(if outputs.distances.is_some() { row.distance() } else { 0.0 });
        if risky && result.is_ok() {
            result = require(
                distance.into().is_finite() && (!wants_points || row.point_fits::<T>()),
                Error::Range,
            );
        }
        failure.note(
            first_row + i,
            result,
            outputs.status.as_mut().map(|status| crate::os::slots::Slot::of(&mut status[i])),
        );
        if result.is_err() {
            continue;
        }

        if let Some(distances) = &mut outputs.distances {
            distances[i] = distance;
        }
        if let Some(coords) = &mut outputs.coords {
            row.write_coords(&mut coords[i * n..][..n]);
        }
        if let Some(stream) = &mut stream {
            row.write_point(stream.row(i));
        } else if let Some(closest) = &mut direct {
            row.write_point(&mut closest[i * n..][..n]);
        }
    }
}

/// Returns the first row that is not done.
#[inline(always)]
fn by_groups<S: Simd, T: Element, const DIM: usize>(
    simd: S,
    lattice: &Lattice,
    piece: &mut Piece<T>,
    rows: Range<usize>,
) -> usize {
    let Piece { targets, ref mut outputs, .. } = *piece;
    let mut group = Group::<S, DIM>::new(simd, lattice);
    let (n, mut next) = (group.dim(), rows.start);
    while next + LANES <= rows.end {
        let (rows, values) = (next..next + LANES, next * n..(next + LANES) * n);
        if !group.solve(&targets.or(outputs.closest.as_deref()).unwrap_or_default()[values.clone()]) {
            break;
        }
        if let Some(closest) = &mut outputs.closest {
            group.write_points(&mut closest[values.clone()]);
        }
        if let Some(coords) = &mut outputs.coords {
            group.write_coords(&mut coords[values]);
        }
        if let Some(distances) = &mut outputs.distances {
            group.write_distances(&mut distances[rows.clone()]);
        }
        if let Some(status) = &mut outputs.status {
            status[rows].fill(0);
        }
        next += LANES;
    }
    next
}
