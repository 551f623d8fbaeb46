//! Sends each row to the fastest kernel that can solve it.
//!
//! A batch tries the integer kernel's method for short `f32` rows, then its general method, and then the float
//! kernel. Each solves rows until it meets one that it must reject, and that row goes to the next.

use super::chunk::Chunk;
use super::element::Real;
use super::integer::short;
use super::{float, integer, narrow, paper};
use crate::error::{Error, Result};
use crate::lattice::{Io, Lattice, SHORT_DIM};
use crate::memory::zeroed;
use crate::simd::{Backend, LANES, Lanes, Stream};

/// An output of at least this many bytes is written with streaming stores, which bypass the caches.
const STREAM_BYTES: usize = 4 << 20;

/// The same for short rows. They take so little arithmetic that the staging buffer's extra copy is a large cost, so
/// they stream only when the output cannot stay in a last-level cache anyway.
const SHORT_STREAM_BYTES: usize = 32 << 20;

/// Up to this dimension, a batch without distances is faster in the narrow kernel than in the integer kernel.
const TINY_DIM: usize = 15;

/// Streamed rows of more than this many bytes push the integer kernel's tables out of the L1 cache. With AVX-512, the
/// float kernel is then faster.
const BULKY_BYTES: usize = 8 << 10;

/// Rejected rows tend to come in runs, so from each one on, at least this many rows go to the float kernel. If the
/// integer kernel then solves fewer than this before it rejects another, the number grows fourfold, up to the maximum.
const MIN_FLOAT_ROWS: usize = 16;
const MAX_FLOAT_ROWS: usize = 256;

/// A run of short rows with this many values in all saves more time than it costs to change methods.
const WORTHWHILE_RUN: usize = 8 << 10;

/// The most values that go to the general method before the method for short rows is tried again.
const MAX_GENERAL_VALUES: usize = 256 << 10;

/// Solves one row, without the overhead of a batch.
#[inline(always)]
pub(super) fn single(lattice: &Lattice, mut io: Io<f64>) -> Result<()> {
    // Firmware is short of flash and memory, and the paper's LinCV gives the same bits with far less of both.
    if cfg!(target_os = "none") && lattice.backend() == Backend::Scalar {
        return paper::lin(lattice, io);
    }
    if integer::accepts(lattice) && integer::single(lattice, &mut io).is_some() {
        return Ok(());
    }
    float::single(lattice, io)
}

/// The choices that are made once for a whole batch.
#[derive(Clone, Copy)]
pub(crate) struct Route {
    /// Whether the points are written with streaming stores, and whether those of short rows are too.
    streams: bool,
    streams_short: bool,
    /// Whether the integer kernel is tried at all, and whether its method for short rows is.
    tries_integers: bool,
    tries_short: bool,
}

impl Route {
    pub(crate) fn of<T: Real>(lattice: &Lattice, all: &Chunk<T>) -> Self {
        let dim = lattice.dim();
        let bytes = if let Io::Apart(_, points) = &all.io { size_of_val(*points) } else { 0 };
        let streams = bytes >= STREAM_BYTES && (narrow::NARROW_DIM + 1..=SHORT_DIM).contains(&dim);
        // With distances, the narrow kernel is the faster one in every dimension that it supports.
        let is_tiny = dim <= if all.distances.is_some() { narrow::NARROW_DIM } else { TINY_DIM };
        let is_bulky = streams && dim * size_of::<T>() > BULKY_BYTES && lattice.backend() == Backend::Avx512;
        Self {
            streams,
            streams_short: bytes >= SHORT_STREAM_BYTES,
            tries_integers: integer::accepts(lattice)
                && !(is_tiny || is_bulky || float::may_overflow::<T>(lattice)),
            tries_short: short::accepts(lattice, all),
        }
    }
}

/// Solves one thread's share of a batch, and calls `on_bad_row` with the index and the error of each bad row.
///
/// It can fail only for want of memory, and only before it takes its first chunk.
pub(crate) fn solve_chunks<T: Real>(
    lattice: &Lattice,
    chunks: &mut dyn Iterator<Item = Chunk<T>>,
    route: Route,
    on_bad_row: &dyn Fn(usize, Error),
) -> Result<()> {
    let dim = lattice.dim();
    // If there is no memory for a staging buffer, it stays empty and the rows are stored directly.
    let staging_len = if route.streams { Stream::<T>::scratch_len(SHORT_DIM) } else { 0 };
    let staging = &mut zeroed(staging_len).unwrap_or_default();
    if !route.tries_integers {
        return float::with_scratch_for(dim, &mut |scratch| {
            chunks.for_each(|chunk| in_floats(lattice, chunk, scratch, staging, on_bad_row));
            Ok(())
        });
    }
    let (mut float_rows, mut backoff) = (MIN_FLOAT_ROWS / 4, Backoff::default());
    for mut chunk in chunks {
        while chunk.rows > 0 {
            let general_rows = match T::as_f32(&mut chunk, staging) {
                Some((chunk, staging)) if route.tries_short => {
                    backoff.solve_short(lattice, chunk, if route.streams_short { staging } else { &mut [] })
                }
                _ => chunk.rows,
            };
            in_integers(lattice, chunk.split_off(general_rows, dim), staging, &mut float_rows, on_bad_row)?;
        }
    }
    Ok(())
}

/// Exponential backoff for the method for short rows, so that it wastes little time on a batch that it mostly rejects.
#[derive(Default)]
struct Backoff {
    /// How many rows the last rejection sent to the general method, and how many of those are still to come.
    skipped: usize,
    left: usize,
}

impl Backoff {
    /// Removes the short rows that it can solve from the front of `chunk`. Returns how many of the following rows
    /// should go to the general method.
    fn solve_short(&mut self, lattice: &Lattice, chunk: &mut Chunk<f32>, staging: &mut [f32]) -> usize {
        let dim = lattice.dim();
        if self.left == 0 {
            let done = short::batch(lattice, chunk, staging);
            chunk.mark_done(done, dim);
            if done * dim >= WORTHWHILE_RUN {
                self.skipped = 0;
            }
            if chunk.rows > 0 {
                // If not even one row was solved, the batch probably has no short rows.
                let growth = if done == 0 { 64 * self.skipped.max(1) } else { 4 * self.skipped };
                self.skipped = growth.clamp(1, MAX_GENERAL_VALUES / dim);
                self.left = self.skipped;
            }
        }
        let rows = self.left.min(chunk.rows);
        self.left -= rows;
        rows
    }
}

/// Solves a chunk with the integer kernel's general method, and with the float kernel where that rejects a row.
/// `float_rows` is the number of rows that the last rejection sent there.
fn in_integers<T: Real>(
    lattice: &Lattice,
    mut chunk: Chunk<T>,
    staging: &mut [T],
    float_rows: &mut usize,
    on_bad_row: &dyn Fn(usize, Error),
) -> Result<()> {
    let dim = lattice.dim();
    while chunk.rows > 0 {
        let done = integer::batch(lattice, &mut chunk, staging);
        chunk.mark_done(done, dim);
        if done >= MIN_FLOAT_ROWS {
            *float_rows = MIN_FLOAT_ROWS / 4;
        }
        if chunk.rows > 0 {
            *float_rows = MAX_FLOAT_ROWS.min(4 * *float_rows);
            float::with_scratch_for(dim, &mut |scratch| {
                in_floats(lattice, chunk.split_off(*float_rows, dim), scratch, staging, on_bad_row);
                Ok(())
            })?;
        }
    }
    Ok(())
}

/// Solves a chunk with the narrow kernel where that applies, and otherwise with the float kernel.
fn in_floats<T: Real>(
    lattice: &Lattice,
    mut chunk: Chunk<T>,
    scratch: &mut [Lanes],
    staging: &mut [T],
    on_bad_row: &dyn Fn(usize, Error),
) {
    let dim = lattice.dim();
    let is_narrow = dim <= narrow::NARROW_DIM && !float::may_overflow::<T>(lattice);
    while chunk.rows > 0 {
        if is_narrow {
            let done = narrow::batch(lattice, &mut chunk);
            chunk.mark_done(done, dim);
        }
        // The narrow kernel stops at a group of eight that has a bad row, or when fewer than eight rows are left.
        let mut rest = chunk.split_off(if is_narrow { LANES } else { chunk.rows }, dim);
        while rest.rows > 0 {
            let (done, result) = float::batch(lattice, &mut rest, scratch, staging);
            rest.mark_done(done, dim);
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
