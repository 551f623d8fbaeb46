//! The prefilter: a first pass for many probes, which costs one dot product for each probe and sketch.
//!
//! *Folding* a byte takes its wrapped distance from one fixed byte. By the triangle inequality, two folded bytes are no
//! further apart than the bytes were. They no longer wrap, so their squared distance is |p|² + |s|² − 2 p·s, and every
//! sketch that passes the quick bound passes this one.

use super::probes::Query;
use crate::error::Result;
use crate::scheme::Scheme;
use crate::secrets::Wiped;
use crate::simd::bytes::MAX_LINES;
use crate::simd::dots::{self, COLUMNS, ROWS};
use crate::simd::{Cpu, dispatch, prefetch};
use crate::sketch::lines::{Line, LineBuffer, lines_for};

/// Folds a sketch, and returns the sum of its squares. Bytes from −64 to 63 keep their distances, and most of a unit
/// vector's lie there.
#[inline(never)]
fn fold(cpu: Cpu, sketch: &[Line], folded: &mut [Line]) -> i32 {
    dispatch!(cpu, |_simd| {
        let pairs = folded.as_flattened_mut().iter_mut().zip(sketch.as_flattened());
        pairs.for_each(|(folded, byte)| *folded = (byte.wrapping_add(64) as i8).unsigned_abs().min(127));
        folded.as_flattened().iter().fold(0i32, |sum, &byte| sum.wrapping_add(i32::from(byte).pow(2)))
    })
}

/// The folded probes, transposed in blocks of [`COLUMNS`], so that each probe of a block has its own vector lane.
pub(crate) struct Prefilter {
    /// The lines of a sketch that are used.
    used: usize,
    blocks: LineBuffer,
    /// Minus half of each probe's sum of squares.
    starts: Wiped<[i32; COLUMNS]>,
}

impl Prefilter {
    /// `None` if this CPU has no quick dot product of bytes.
    pub(crate) fn new(scheme: &Scheme, sketches: &[Line], probes: &[usize]) -> Result<Option<Self>> {
        let (cpu, width) = (scheme.quantiser.cpu, lines_for(scheme.sketch_len()));
        if !dots::are_cheap(cpu) {
            return Ok(None);
        }
        let (used, count) = (width.min(MAX_LINES), probes.len().div_ceil(COLUMNS));
        let (mut blocks, mut starts) =
            (LineBuffer::new(count * COLUMNS * used)?, Wiped::new(count, [0; COLUMNS])?);
        let mut folded = LineBuffer::new(used)?;
        for (at, &probe) in probes.iter().enumerate() {
            let (block, column) = (at / COLUMNS, at % COLUMNS);
            starts[block][column] = -(fold(cpu, &sketches[probe * width..][..used], &mut folded) / 2);
            for (step, bytes) in
                blocks[block * COLUMNS * used..].iter_mut().zip(folded.as_flattened().as_chunks::<4>().0)
            {
                step.as_chunks_mut().0[column] = *bytes;
            }
        }
        Ok(Some(Self { used, blocks, starts }))
    }

    /// The cache lines of scratch memory that [`filter`](Self::filter) needs.
    pub(crate) fn scratch_lines(&self) -> usize {
        ROWS * self.used
    }

    /// Calls `pass` with each of the `sketches`, by its number, and with those of the probes that may be near it, a
    /// few at a time.
    pub(crate) fn filter(
        &self,
        scheme: &Scheme,
        query: Query,
        sketches: &[Line],
        scratch: &mut [Line],
        pass: &mut dyn FnMut(usize, &[usize]),
    ) {
        let (cpu, width) = (scheme.quantiser.cpu, lines_for(scheme.sketch_len()));
        let limit = i32::try_from(query.max_norm).unwrap_or(i32::MAX);
        let lines_per_block = (ROWS * width).div_ceil(self.starts.len());
        for (first, sketches) in (0..).step_by(ROWS).zip(sketches.chunks(ROWS * width)) {
            // A pair passes if its dot product is above the floor. Rows past the last sketch keep one that none reaches.
            let mut floors = [i32::MAX; ROWS];
            for ((floor, sketch), folded) in
                floors.iter_mut().zip(sketches.chunks(width)).zip(scratch.chunks_mut(self.used))
            {
                *floor = ((fold(cpu, sketch, folded) - limit) >> 1) - 1;
            }
            let blocks = self.blocks.chunks(COLUMNS * self.used).zip(&*self.starts);
            // The next rows are prefetched a few cache lines at a time, while these meet each block of probes.
            let mut ahead =
                sketches.iter().map(|line| line.as_ptr().wrapping_add(ROWS * width * size_of::<Line>()));
            for ((block, starts), probes) in blocks.zip(query.probes.chunks(COLUMNS)) {
                ahead.by_ref().take(lines_per_block).for_each(prefetch);
                let bits = dots::above(cpu, block, starts, scratch.as_flattened().as_chunks().0, &floors);
                for (row, bits) in bits.into_iter().enumerate().filter(|&(_, bits)| bits != 0) {
                    let (mut near, mut count) = ([0; COLUMNS], 0);
                    for (column, &probe) in probes.iter().enumerate() {
                        near[count] = probe;
                        count += usize::from(bits >> column & 1);
                    }
                    pass(first + row, &near[..count]);
                }
            }
        }
    }
}
