//! Gives each row to the kernel that suits it.

use super::chunk::Chunk;
use super::element::Real;
use super::{float, integer, narrow, paper};
use crate::error::{Error, Result};
use crate::lattice::{Io, Lattice, SHORT_DIM};
use crate::memory::zeroed;
use crate::simd::{Backend, LANES, Lanes, Stream};

/// Output of this many bytes or more is written past the caches.
const STREAM_BYTES: usize = 4 << 20;

/// Up to this dimension a batch is quicker in the narrow kernel than in the integer one. With distances the two meet
/// near the narrow kernel's own limit, so that serves instead.
const TINY_DIM: usize = 15;

/// Streamed rows of more bytes crowd the integer kernel's tables out of the first cache. With AVX-512, the float
/// kernel is then the quicker.
const BULKY_BYTES: usize = 8 << 10;

/// Doubtful rows come in crowds, so the float kernels get this many from each one on. Unless the integer kernel has
/// done as many since, they get four times as many as the last time, up to [`LONGEST_DETOUR`].
const DETOUR: usize = 16;
const LONGEST_DETOUR: usize = 256;

/// One row, without the cost of sharing work.
#[inline(always)]
pub(super) fn single(lattice: &Lattice, mut io: Io<f64>) -> Result<()> {
    // Firmware is short of flash and memory, and the paper's LinCV gives the same bits with far less of both.
    if cfg!(target_os = "none") && lattice.backend() == Backend::Scalar {
        return paper::lin(lattice, io);
    }
    if integer::takes(lattice) && integer::single(lattice, &mut io).is_some() {
        return Ok(());
    }
    float::single(lattice, io)
}

/// What is settled for a whole batch.
#[derive(Clone, Copy)]
pub(crate) struct Route {
    /// Whether the points are written past the caches.
    streams: bool,
    /// Whether the integer kernel is tried first.
    in_integers: bool,
}

impl Route {
    pub(crate) fn of<T: Real>(lattice: &Lattice, all: &Chunk<T>) -> Self {
        let dim = lattice.dim();
        let streams = matches!(&all.io, Io::Apart(_, points) if size_of_val(*points) >= STREAM_BYTES)
            && (narrow::NARROW_DIM + 1..=SHORT_DIM).contains(&dim);
        let is_tiny = dim <= if all.distances.is_some() { narrow::NARROW_DIM } else { TINY_DIM };
        let is_bulky = streams && dim * size_of::<T>() > BULKY_BYTES && lattice.backend() == Backend::Avx512;
        let in_integers =
            integer::takes(lattice) && !(is_tiny || is_bulky || float::may_overflow::<T>(lattice));
        Self { streams, in_integers }
    }
}

/// One thread's share of a batch. It fails only before the first chunk, for want of memory.
pub(crate) fn solve_chunks<T: Real>(
    lattice: &Lattice,
    chunks: &mut dyn Iterator<Item = Chunk<T>>,
    Route { streams, in_integers }: Route,
    on_bad_row: &dyn Fn(usize, Error),
) -> Result<()> {
    let dim = lattice.dim();
    // Without memory for a stage, rows are stored directly.
    let stage = &mut zeroed(if streams { Stream::<T>::room_for(SHORT_DIM) } else { 0 }).unwrap_or_default();
    if !in_integers {
        return float::with_scratch_for(dim, &mut |scratch| {
            chunks.for_each(|chunk| in_floats(lattice, chunk, scratch, stage, on_bad_row));
            Ok(())
        });
    }
    let mut detour = DETOUR / 4;
    for mut chunk in chunks {
        loop {
            let done = integer::batch(lattice, &mut chunk, stage);
            chunk.succeed(done, dim);
            detour = if done >= DETOUR { DETOUR } else { LONGEST_DETOUR.min(4 * detour) };
            if chunk.rows == 0 {
                break;
            }
            float::with_scratch_for(dim, &mut |scratch| {
                in_floats(lattice, chunk.split_off(detour, dim), scratch, stage, on_bad_row);
                Ok(())
            })?;
        }
    }
    Ok(())
}

fn in_floats<T: Real>(
    lattice: &Lattice,
    mut chunk: Chunk<T>,
    scratch: &mut [Lanes],
    stage: &mut [T],
    on_bad_row: &dyn Fn(usize, Error),
) {
    let dim = lattice.dim();
    let in_lanes = dim <= narrow::NARROW_DIM && !float::may_overflow::<T>(lattice);
    while chunk.rows > 0 {
        if in_lanes {
            let done = narrow::batch(lattice, &mut chunk);
            chunk.succeed(done, dim);
        }
        // What the narrow kernel leaves is a group with a bad row, or the last few rows.
        let mut rest = chunk.split_off(if in_lanes { LANES } else { chunk.rows }, dim);
        while rest.rows > 0 {
            let (done, result) = float::batch(lattice, &mut rest, scratch, stage);
            rest.succeed(done, dim);
            if let Err(error) = result {
                let bad = rest.split_off(1, dim);
                if let Some([status]) = bad.status {
                    status.set(error.code());
                }
                on_bad_row(bad.first_row, error);
            }
        }
    }
}
