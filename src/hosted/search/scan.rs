//! One pass over a gallery of records or public keys, for any number of probes. It takes variable time.
//!
//! The few entries that pass the quick bound get the very check that a single one gets.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use aes::cipher::BlockCipherEncrypt;

use super::bound::{for_each_near, sketches_in_tile};
use super::matches::{Match, Nearest};
use super::probes::Sought;
use crate::error::{Error, Result};
use crate::memory::{reserved, row_count};
use crate::parallel::{FirstFailure, lock, share};
use crate::scheme::Scheme;
use crate::scheme::envelope::{HEADER_SIZE, Kind, first_counter, is_deleted};
use crate::scheme::keys::NONCE_SIZE;
use crate::secrets::with_wiped_stack;
use crate::simd::bytes::GROUP;
use crate::simd::{dispatch, prefetch};
use crate::sketch::lines::{Line, LineBuffer, lines_for};

/// The bytes of gallery in one thread's piece, for one probe.
const PIECE_BYTES: usize = 1 << 20;
/// How far ahead the gallery is fetched, in bytes.
const LEAD_BYTES: usize = 4096;
/// The lines of keystream that the `aes` crate computes at once. It takes a remainder one block at a time.
const AES_LINES: usize = 16;

pub(super) struct Scan<'a> {
    pub(super) scheme: &'a Scheme,
    pub(super) kind: Kind,
    pub(super) gallery: &'a [u8],
    pub(super) sought: Sought<'a>,
}

impl Scan<'_> {
    /// Offers each probe's matches to its item of `nearest`. Returns how many entries were unreadable.
    ///
    /// `checker` makes a thread's full check, which takes a probe and an entry, and gives the norm of a match.
    pub(super) fn run<C: FnMut(usize, &[u8]) -> Option<u64>>(
        &self,
        threads: usize,
        checker: impl Fn() -> Result<C> + Sync,
        nearest: &mut [Nearest],
    ) -> Result<usize> {
        let size = self.scheme.size_of(self.kind);
        row_count(self.gallery.len(), size)?;
        let per_piece = (PIECE_BYTES / self.sought.probes.len().clamp(1, 16)).div_ceil(size);
        let (nearest, tally) = (Mutex::new(nearest), Tally::default());

        share(threads, self.gallery.chunks(per_piece * size).enumerate(), |pieces| {
            let (mut tile, mut check) = (Tile::new(self)?, checker()?);
            let mut confirm = |probe: usize, index: usize| {
                let Some(norm) = check(probe, &self.gallery[index * size..][..size]) else { return };
                let new = Match { index, distance: self.scheme.quantiser.distance_of(norm) };
                lock(&nearest)[probe].offer(new);
            };
            with_wiped_stack(|| {
                for (piece, entries) in pieces {
                    self.scan_piece(piece * per_piece, entries, &mut tile, &tally, &mut confirm);
                }
            });
            Ok(())
        })?;
        if tally.readable.into_inner() == 0 {
            tally.first_unreadable.into_result()?;
        }
        Ok(tally.unreadable.into_inner())
    }

    fn scan_piece(
        &self,
        first: usize,
        entries: &[u8],
        tile: &mut Tile,
        tally: &Tally,
        confirm: &mut dyn FnMut(usize, usize),
    ) {
        let (scheme, size) = (self.scheme, self.scheme.size_of(self.kind));
        let (mut readable, mut unreadable) = (0, 0);
        for (start, entries) in (first..).step_by(tile.capacity).zip(entries.chunks(tile.capacity * size)) {
            tile.indices.clear();
            for (index, entry) in (start..).zip(entries.chunks_exact(size)) {
                match scheme.check_header(self.kind, entry) {
                    Ok(()) => tile.indices.push(index),
                    Err(Error::Format) if is_deleted(entry) => {}
                    failure => {
                        if unreadable == 0 {
                            tally.first_unreadable.note(index, failure, None);
                        }
                        unreadable += 1;
                    }
                }
            }
            readable += tile.indices.len();
            let ahead = &mut Ahead(entries);
            if let Some(cipher) = &scheme.keys().cipher {
                dispatch!(scheme.quantiser.cpu, |_simd| self.write_counters(tile, ahead));
                let batches = (tile.indices.len() * tile.width).div_ceil(AES_LINES);
                for batch in tile.lines.chunks_mut(AES_LINES).take(batches) {
                    ahead.fetch(AES_LINES / 2);
                    cipher.encrypt_blocks(aes::Block::slice_as_chunks_mut(batch.as_flattened_mut()).0);
                }
            }
            dispatch!(scheme.quantiser.cpu, |_simd| self.load_sketches(tile, ahead));
            let pass = &mut |probe, held: usize| confirm(probe, tile.indices[held]);
            for_each_near(scheme, self.sought, &tile.lines, tile.indices.len(), &mut tile.scratch, pass);
        }
        tally.readable.fetch_add(readable, Relaxed);
        tally.unreadable.fetch_add(unreadable, Relaxed);
    }

    #[inline(always)]
    fn entry(&self, index: usize) -> &[u8] {
        &self.gallery[index * self.scheme.size_of(self.kind)..]
    }

    /// Fills the tile with the counter blocks of its entries' sketches, so that the cipher gets whole batches.
    #[inline(always)]
    fn write_counters(&self, tile: &mut Tile, ahead: &mut Ahead) {
        for (lines, &index) in tile.lines.chunks_exact_mut(tile.width).zip(&tile.indices) {
            ahead.fetch(tile.width / 4);
            let block = first_counter(self.entry(index));
            let mut nonces = [0; 64];
            nonces.copy_from_slice([block; 4].as_flattened());
            lines.iter_mut().zip(&*tile.counts).for_each(|(line, counts)| *line = xor(counts, &nonces));
        }
    }

    /// Puts the entries' sketches in the tile, which holds their keystream if they are encrypted.
    #[inline(always)]
    fn load_sketches(&self, tile: &mut Tile, ahead: &mut Ahead) {
        let (dim, encrypted) = (self.scheme.sketch_len(), self.scheme.has_secret());
        let share = if encrypted { tile.width - tile.width / 2 - tile.width / 4 + 1 } else { tile.width + 1 };
        for (lines, &index) in tile.lines.chunks_exact_mut(tile.width).zip(&tile.indices) {
            let entry = self.entry(index);
            let (full, tail) = entry[HEADER_SIZE..][..dim].as_chunks::<64>();
            ahead.fetch(share);
            if encrypted {
                lines.iter_mut().zip(full).for_each(|(line, stored)| *line = xor(line, stored));
            } else {
                lines.iter_mut().zip(full).for_each(|(line, stored)| *line = xor(&[0; 64], stored));
            }
            if let Some(line) = lines.get_mut(full.len()) {
                let (used, padding) = line.split_at_mut(tail.len());
                used.iter_mut()
                    .zip(tail)
                    .for_each(|(byte, stored)| *byte = if encrypted { *byte } else { 0 } ^ stored);
                padding.fill(0);
            }
        }
        ahead.fetch(usize::MAX);
    }
}

/// The bytes of a tile's entries whose successors, [`LEAD_BYTES`] on, have yet to be fetched. Each step of the work
/// on the tile fetches its share, as the CPU waits for only a dozen lines at once.
struct Ahead<'a>(&'a [u8]);

impl Ahead<'_> {
    #[inline(always)]
    fn fetch(&mut self, lines: usize) {
        let (now, later) = self.0.split_at(self.0.len().min(lines.saturating_mul(size_of::<Line>())));
        now.chunks(size_of::<Line>()).for_each(|line| prefetch(line.as_ptr().wrapping_add(LEAD_BYTES)));
        self.0 = later;
    }
}

#[inline(always)]
fn xor(line: &Line, other: &Line) -> Line {
    let mut result = *line;
    result.iter_mut().zip(other).for_each(|(byte, other)| *byte ^= other);
    result
}

#[derive(Default)]
struct Tally {
    readable: AtomicUsize,
    unreadable: AtomicUsize,
    first_unreadable: FirstFailure,
}

/// The plain sketches of a few consecutive entries. It stays in the first-level cache while each probe meets it.
struct Tile {
    /// The lines of one sketch.
    width: usize,
    /// The most entries that it holds.
    capacity: usize,
    lines: LineBuffer,
    /// The place in the gallery of each entry that it holds.
    indices: Vec<usize>,
    /// One sketch's counter blocks, without a nonce.
    counts: LineBuffer,
    scratch: LineBuffer,
}

impl Tile {
    fn new(scan: &Scan) -> Result<Self> {
        // One probe waits on memory, and small steps keep that busy. Many wait on their own sketches.
        let width = lines_for(scan.scheme.sketch_len());
        let few = (AES_LINES / width).max(1).next_multiple_of(GROUP);
        let capacity = if scan.sought.probes.len() > 1 { sketches_in_tile(width) } else { few };
        let lines = LineBuffer::new((capacity * width).next_multiple_of(AES_LINES))?;
        let mut counts = LineBuffer::new(width)?;
        for (count, block) in (0u32..).zip(counts.as_flattened_mut().chunks_mut(16)) {
            block[NONCE_SIZE..].copy_from_slice(&count.to_be_bytes());
        }
        Ok(Self {
            width,
            capacity,
            lines,
            indices: reserved(capacity)?,
            counts,
            scratch: scan.sought.scratch()?,
        })
    }
}
