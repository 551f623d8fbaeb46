//! Chunks: consecutive rows of a batch, with the matching part of each buffer.

use crate::lattice::{Io, Lattice};
use crate::os::slots::{Slot, Slots};
use crate::simd::{Prefetcher, Stream, prefetch_start};

/// Some rows of a batch. Each buffer holds exactly `rows` rows.
pub(crate) struct Chunk<'a, T> {
    /// The index of the first row within the whole batch.
    pub(crate) first_row: usize,
    pub(crate) rows: usize,
    /// The targets and the closest points. The output is empty if the points are not wanted.
    pub(crate) io: Io<'a, T>,
    pub(crate) coords: Option<&'a mut [Slot<i32>]>,
    pub(crate) distances: Option<&'a mut [Slot<T>]>,
    pub(crate) status: Option<&'a mut [Slot<i32>]>,
}

impl<T: Copy> Chunk<'_, T> {
    /// Removes up to `rows` rows from the front, and returns them.
    #[inline(always)]
    pub(crate) fn split_off(&mut self, rows: usize, dim: usize) -> Self {
        let (first_row, rows) = (self.first_row, rows.min(self.rows));
        (self.first_row, self.rows) = (first_row + rows, self.rows - rows);
        let io = match &mut self.io {
            Io::Apart(targets, points) => Io::Apart(
                targets.split_off(..rows * dim).unwrap_or_default(),
                points.split_off_mut(..rows * dim).unwrap_or_default(),
            ),
            Io::InPlace(points) => Io::InPlace(points.split_off_mut(..rows * dim).unwrap_or_default()),
        };
        let coords = split_off(&mut self.coords, rows * dim);
        let (distances, status) = (split_off(&mut self.distances, rows), split_off(&mut self.status, rows));
        Self { first_row, rows, io, coords, distances, status }
    }

    /// Removes the first `rows` rows, which have been solved, and sets their status to success.
    pub(super) fn mark_done(&mut self, rows: usize, dim: usize) {
        if let Some(status) = self.split_off(rows, dim).status {
            status.set_all(0);
        }
    }

    /// Calls `solve` on one group of `size` rows after another, and returns the number of rows solved.
    ///
    /// `solve` returns how many rows it solved from the front of its group, and the loop ends if that is not all of
    /// them. It also gets a prefetcher to advance while it works. Unless `staging` is empty, the points are written
    /// there first, and then streamed to the output.
    #[inline(always)]
    pub(super) fn for_each_group(
        &mut self,
        lattice: &Lattice,
        size: usize,
        staging: &mut [T],
        mut solve: impl FnMut(&mut Chunk<T>, &mut Prefetcher) -> usize,
    ) -> usize {
        let dim = lattice.dim();
        let (io, mut stream) = match &mut self.io {
            Io::Apart(targets, points) if staging.is_empty() => (Io::Apart(targets, points), None),
            Io::Apart(targets, points) => (Io::Apart(targets, &mut []), Some(Stream::new(points, staging))),
            Io::InPlace(points) => (Io::InPlace(points), None),
        };
        let (coords, distances) = (self.coords.as_deref_mut(), self.distances.as_deref_mut());
        let mut rest = Chunk { first_row: 0, rows: self.rows, io, coords, distances, status: None };
        let mut done = 0;
        while done == rest.first_row && rest.rows > 0 {
            let mut group = rest.split_off(size, dim);
            let mut prefetcher = match (&mut stream, &mut group.io) {
                (Some(stream), Io::Apart(targets, points)) => {
                    let (staged, prefetcher) = stream.next_group(prefetch_start(targets));
                    *points = &mut staged[..targets.len()];
                    prefetcher
                }
                (_, io) => io.prefetcher(),
            };
            let solved = solve(&mut group, &mut prefetcher);
            prefetcher.finish(lattice.cpu);
            if let Some(stream) = &mut stream {
                stream.commit(solved * dim);
            }
            done += solved;
        }
        if let Some(stream) = stream {
            stream.finish(lattice.cpu);
        }
        done
    }
}

/// Splits the first `len` values off an optional buffer.
#[inline(always)]
fn split_off<'a, T>(buffer: &mut Option<&'a mut [T]>, len: usize) -> Option<&'a mut [T]> {
    buffer.as_mut().and_then(|values| values.split_off_mut(..len))
}

impl<T: Copy> Io<'_, T> {
    /// A prefetcher for the memory that follows these rows, because callers usually solve rows in order.
    #[inline(always)]
    pub(super) fn prefetcher(&mut self) -> Prefetcher<'static> {
        let (input, bytes) = (prefetch_start(self.input()), size_of_val(self.input()));
        let output = if self.output().is_empty() { input } else { prefetch_start(self.output()) };
        Prefetcher::fetching(input, output, bytes)
    }
}
