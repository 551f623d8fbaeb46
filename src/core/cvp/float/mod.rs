//! The float kernel. It defines the bits of every answer, and solves the rows that the integer kernel rejects: near
//! ties, large values and high dimensions. It also finds the error of each bad row.

mod row;

use super::chunk::Chunk;
use super::element::Real;
use super::select;
use crate::error::{Error, Result, require};
use crate::lattice::{Io, Lattice, SHORT_DIM, STACK_DIM};
use crate::memory::with_scratch;
use crate::simd::{LANES, Lanes, Prefetcher};
use row::FloatRow;
pub(super) use row::length;

/// A batch is prefetched and streamed in groups of rows that have about this many values.
const GROUP_VALUES: usize = 512;

#[inline(never)]
pub(super) fn single(lattice: &Lattice, mut io: Io<f64>) -> Result<()> {
    with_scratch_for(lattice.dim(), &mut |scratch| {
        let (mut row, prefetcher) = (FloatRow::new(lattice, scratch), &mut io.prefetcher());
        row.solve(io.input(), prefetcher)?;
        row.write_point(io.output(), prefetcher);
        Ok(())
    })
}

/// Solves rows until one is bad. Returns the number solved, and the error of the bad row if there was one.
pub(super) fn batch<T: Real>(
    lattice: &Lattice,
    chunk: &mut Chunk<T>,
    scratch: &mut [Lanes],
    staging: &mut [T],
) -> (usize, Result<()>) {
    let (dim, mut row, mut result) = (lattice.dim(), FloatRow::new(lattice, scratch), Ok(()));
    let done = chunk.for_each_group(lattice, (GROUP_VALUES / dim).max(1), staging, |group, prefetcher| {
        for i in 0..group.rows {
            result = one_row(lattice, &mut row, group, i, prefetcher);
            if result.is_err() {
                return i;
            }
        }
        group.rows
    });
    (done, result)
}

#[inline(always)]
fn one_row<T: Real>(
    lattice: &Lattice,
    row: &mut FloatRow,
    group: &mut Chunk<T>,
    i: usize,
    prefetcher: &mut Prefetcher,
) -> Result<()> {
    let values = i * lattice.dim()..(i + 1) * lattice.dim();
    row.solve(&group.io.input()[values.clone()], prefetcher)?;
    let point = group.io.output().get_mut(values.clone());
    let distance = T::nearest(if group.distances.is_some() { row.distance::<T>(prefetcher) } else { 0.0 });
    if may_overflow::<T>(lattice) {
        require(
            distance.into().is_finite() && (point.is_none() || row.point_fits::<T>(prefetcher)),
            Error::Range,
        )?;
    }

    if let Some(distances) = &mut group.distances {
        distances[i].set(distance);
    }
    if let Some(point) = point {
        row.write_point(point, prefetcher);
    }
    if let Some(coords) = &mut group.coords {
        row.write_coords::<T>(&mut coords[values], prefetcher);
    }
    Ok(())
}

/// Whether a closest point or a distance could be too large for a `T`.
pub(super) fn may_overflow<T: Real>(lattice: &Lattice) -> bool {
    2.0 * lattice.limit() > T::LARGEST
}

/// Runs `work` with scratch memory for one row. A stack array must be zeroed on every call, so it comes in several
/// sizes.
pub(super) fn with_scratch_for(dim: usize, work: &mut dyn FnMut(&mut [Lanes]) -> Result<()>) -> Result<()> {
    const fn blocks(dim: usize) -> usize {
        2 * dim.div_ceil(LANES) + select::scratch_len(dim.div_ceil(LANES))
    }
    match dim {
        _ if dim > STACK_DIM => crate::os::with_zeroed_blocks(blocks(dim), work),
        ..=32 => with_scratch::<{ blocks(32) }, _, _>(blocks(dim), work),
        33..=128 => with_scratch::<{ blocks(128) }, _, _>(blocks(dim), work),
        129..=512 => with_scratch::<{ blocks(512) }, _, _>(blocks(dim), work),
        _ => with_scratch::<{ blocks(SHORT_DIM) }, _, _>(blocks(dim), work),
    }
}
