//! Batches: their buffers, and sharing their rows among threads.

use crate::cvp::chunk::Chunk;
use crate::cvp::element::Real;
use crate::cvp::route::{self, Route};
use crate::error::{BatchError, Error, Result, require};
use crate::lattice::{Io, Lattice};
use crate::memory::{check_rows, row_count};
use crate::os::slots::{Slot, slots};
use crate::parallel::{FirstFailure, share};

/// The number of values in a chunk, which is what a thread takes at once. It is enough to be worth starting a thread
/// for.
const CHUNK_VALUES: usize = 1 << 17;

/// `f64` or `f32`. An `f32` row gets the point of the same values as `f64`, rounded.
///
/// ```
/// use trilattice::{Element, Lattice, Outputs};
///
/// fn snap<T: Element>(lattice: &Lattice, points: &mut [T]) {
///     lattice.closest_batch_in_place(points, 0, Outputs::new()).unwrap();
/// }
/// let mut points = [0.8f32, 2.3];
/// snap(&Lattice::new(1, 1.0)?, &mut points);
/// assert_eq!(points, [1.0, 2.0]);
/// # Ok::<(), trilattice::Error>(())
/// ```
pub trait Element: Copy + Default + Into<f64> + Send + Sync + sealed::Sealed {}

mod sealed {
    use super::{BatchError, Lattice, Outputs};

    pub trait Sealed: Sized {
        /// This is not generic, so that the kernels are compiled once in this crate and not again in each dependent. If
        /// `targets` is `None`, the batch is solved in place.
        fn run_batch(
            lattice: &Lattice,
            targets: Option<&[Self]>,
            threads: usize,
            outputs: Outputs<Self>,
        ) -> Result<(), BatchError>;
    }
}

macro_rules! element {
    ($type:ty) => {
        impl Element for $type {}

        impl sealed::Sealed for $type {
            #[inline(never)]
            fn run_batch(
                lattice: &Lattice,
                targets: Option<&[Self]>,
                threads: usize,
                outputs: Outputs<Self>,
            ) -> Result<(), BatchError> {
                run(lattice, outputs.into_chunk(lattice.dim(), targets)?, threads)
            }
        }
    };
}
element!(f64);
element!(f32);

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
    closest: Option<&'a mut [T]>,
    coords: Option<&'a mut [i32]>,
    distances: Option<&'a mut [T]>,
    status: Option<&'a mut [i32]>,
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

    /// Checks the buffers' lengths, and makes one chunk of the whole batch.
    fn into_chunk(self, dim: usize, targets: Option<&'a [T]>) -> Result<Chunk<'a, T>> {
        let Self { closest, coords, distances, status } = self;
        let rows = row_count(targets.or(closest.as_deref()).map_or(0, <[T]>::len), dim)?;
        let io = match targets {
            Some(targets) => Io::Apart(targets, checked(closest, rows, dim)?.unwrap_or_default()),
            None => Io::InPlace(closest.unwrap_or_default()),
        };
        let (coords, distances) = (checked(coords, rows, dim)?, checked(distances, rows, 1)?);
        Ok(Chunk { first_row: 0, rows, io, coords, distances, status: checked(status, rows, 1)? })
    }
}

fn checked<T: Copy>(buffer: Option<&mut [T]>, rows: usize, width: usize) -> Result<Option<&mut [Slot<T>]>> {
    check_rows(buffer.as_deref(), rows, width)?;
    Ok(buffer.map(slots))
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

/// Solves a whole batch on up to `threads` threads.
pub(crate) fn run<T: Real>(lattice: &Lattice, mut all: Chunk<T>, threads: usize) -> Result<(), BatchError> {
    let (dim, route) = (lattice.dim(), Route::of(lattice, &all));
    let per_chunk = CHUNK_VALUES.div_ceil(dim);
    let chunks = (0..all.rows.div_ceil(per_chunk)).map(move |_| all.split_off(per_chunk, dim));
    let failure = FirstFailure::default();
    let on_bad_row = |row, error| failure.note(row, Err(error), None);
    share(threads, chunks, |chunks| route::solve_chunks(lattice, chunks, route, &on_bad_row))?;
    failure.into_result()
}
