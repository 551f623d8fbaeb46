//! Closest points of many rows at once.

use super::boundary::{call, items};
use super::lattice::tri_lattice;
use super::status::tri_status;
use crate::batch;
use crate::cvp::chunk::Chunk;
use crate::cvp::element::Real;
use crate::lattice::Io;

unsafe fn batch<T: Real>(
    lattice: *const tri_lattice,
    targets: *const T,
    count: usize,
    dim: usize,
    threads: usize,
    closest: *mut T,
    coords: *mut i32,
    distances: *mut T,
    row_status: *mut tri_status,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            let lattice = &buffers.object(lattice)?.0;
            lattice.check_dim(dim)?;
            let len = items(count, dim)?;
            let io = if !targets.is_null() && targets == closest {
                Io::InPlace(buffers.in_place(closest, len)?)
            } else {
                Io::Apart(buffers.input(targets, len)?, buffers.optional(closest, len)?.unwrap_or_default())
            };
            let all = Chunk {
                first_row: 0,
                rows: count,
                io,
                coords: buffers.optional(coords, len)?,
                distances: buffers.optional(distances, count)?,
                status: buffers.optional(row_status, count)?,
            };
            Ok(batch::run(lattice, all, threads)?)
        })
    }
}

/// tri_cvp_lin on `count` rows of `dim` values.
///
/// Each output may be NULL, and then costs nothing:
///   closest     count * dim   the Cartesian points; it may be `targets` itself
///   coords      count * dim   their lattice coordinates
///   distances   count         the Euclidean distance from each target to its point
///   row_status  count         each row's status
///
/// A bad row does not stop a batch. Every good row is computed, a bad row's outputs are untouched, and the
/// call returns the first bad row's status. Each thread needs 24 bytes per dimension, whatever `count` is.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_cvp_lin_batch(
    lattice: *const tri_lattice,
    targets: *const f64,
    count: usize,
    dim: usize,
    threads: usize,
    closest: *mut f64,
    coords: *mut i32,
    distances: *mut f64,
    row_status: *mut tri_status,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe { batch(lattice, targets, count, dim, threads, closest, coords, distances, row_status) }
}

/// tri_cvp_lin_batch on floats. It finds the point that the double call finds for the same values, and then
/// rounds the outputs. A row whose outputs would overflow a float is TRI_ERR_RANGE.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_cvp_lin_batch_f32(
    lattice: *const tri_lattice,
    targets: *const f32,
    count: usize,
    dim: usize,
    threads: usize,
    closest: *mut f32,
    coords: *mut i32,
    distances: *mut f32,
    row_status: *mut tri_status,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe { batch(lattice, targets, count, dim, threads, closest, coords, distances, row_status) }
}
