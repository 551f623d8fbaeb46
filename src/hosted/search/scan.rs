//! One pass over bare records or public keys that lie back to back, for any number of probes. It takes variable time.
//!
//! The few items that pass the quick bound get the same full check as a single item does.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use aes::cipher::BlockCipherEncrypt;

use super::bound::{for_each_near, sketches_in_tile};
use super::matches::{Match, Nearest};
use super::probes::Query;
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

/// The bytes of items in one thread's chunk, when there is one probe.
const CHUNK_BYTES: usize = 1 << 20;
/// How far ahead the items are prefetched, in bytes.
const LEAD_BYTES: usize = 4096;
/// The lines of keystream that the `aes` crate computes at once. It takes a remainder one block at a time.
const AES_LINES: usize = 16;

pub(super) struct BareScan<'a> {
    pub(super) scheme: &'a Scheme,
    pub(super) kind: Kind,
    pub(super) items: &'a [u8],
    pub(super) query: Query<'a>,
}

impl BareScan<'_> {
    /// Offers each probe's matches to its item of `nearest`. Returns how many items were unreadable.
    ///
    /// `checker` makes a thread's full check, which takes a probe and an item, and gives the norm of a match.
    pub(super) fn run<C: FnMut(usize, &[u8]) -> Option<u64>>(
        &self,
        threads: usize,
        checker: impl Fn() -> Result<C> + Sync,
        nearest: &mut [Nearest],
    ) -> Result<usize> {
        let size = self.scheme.size_of(self.kind);
        row_count(self.items.len(), size)?;
        let per_chunk = (CHUNK_BYTES / self.query.probes.len().clamp(1, 16)).div_ceil(size);
        let (nearest, census) = (Mutex::new(nearest), Census::default());

        share(threads, self.items.chunks(per_chunk * size).enumerate(), |chunks| {
            let (mut tile, mut check) = (Tile::new(self)?, checker()?);
            let mut confirm = |probe: usize, index: usize| {
                let Some(norm) = check(probe, &self.items[index * size..][..size]) else { return };
                let new = Match { index, distance: self.scheme.quantiser.distance_of(norm) };
                lock(&nearest)[probe].offer(new);
            };
            with_wiped_stack(|| {
                for (chunk, items) in chunks {
                    self.scan_chunk(chunk * per_chunk, items, &mut tile, &census, &mut confirm);
                }
            });
            Ok(())
        })?;
        if census.readable.into_inner() == 0 {
            census.first_unreadable.into_result()?;
        }
        Ok(census.unreadable.into_inner())
    }

    fn scan_chunk(
        &self,
        first: usize,
        items: &[u8],
        tile: &mut Tile,
        census: &Census,
        confirm: &mut dyn FnMut(usize, usize),
    ) {
        let (scheme, size) = (self.scheme, self.scheme.size_of(self.kind));
        let (mut readable, mut unreadable) = (0, 0);
        for (start, items) in (first..).step_by(tile.capacity).zip(items.chunks(tile.capacity * size)) {
            tile.indices.clear();
            for (index, item) in (start..).zip(items.chunks_exact(size)) {
                match scheme.check_header(self.kind, item) {
                    Ok(()) => tile.indices.push(index),
                    Err(Error::Format) if is_deleted(item) => {}
                    failure => {
                        if unreadable == 0 {
                            census.first_unreadable.note(index, failure, None);
                        }
                        unreadable += 1;
                    }
                }
            }
            readable += tile.indices.len();
            let prefetcher = &mut ItemPrefetcher(items);
            if let Some(cipher) = &scheme.keys().cipher {
                dispatch!(scheme.quantiser.cpu, |_simd| self.write_counters(tile, prefetcher));
                let batches = (tile.indices.len() * tile.width).div_ceil(AES_LINES);
                for batch in tile.lines.chunks_mut(AES_LINES).take(batches) {
                    prefetcher.fetch(AES_LINES / 2);
                    cipher.encrypt_blocks(aes::Block::slice_as_chunks_mut(batch.as_flattened_mut()).0);
                }
            }
            dispatch!(scheme.quantiser.cpu, |_simd| self.load_sketches(tile, prefetcher));
            let pass = &mut |probe, held: usize| confirm(probe, tile.indices[held]);
            for_each_near(scheme, self.query, &tile.lines, tile.indices.len(), &mut tile.scratch, pass);
        }
        census.readable.fetch_add(readable, Relaxed);
        census.unreadable.fetch_add(unreadable, Relaxed);
    }

    #[inline(always)]
    fn item(&self, index: usize) -> &[u8] {
        &self.items[index * self.scheme.size_of(self.kind)..]
    }

    /// Fills the tile with the counter blocks of its items' sketches, so that the cipher gets whole batches.
    #[inline(always)]
    fn write_counters(&self, tile: &mut Tile, prefetcher: &mut ItemPrefetcher) {
        for (lines, &index) in tile.lines.chunks_exact_mut(tile.width).zip(&tile.indices) {
            prefetcher.fetch(tile.width / 4);
            let block = first_counter(self.item(index));
            let mut nonces = [0; 64];
            nonces.copy_from_slice([block; 4].as_flattened());
            lines.iter_mut().zip(&*tile.counts).for_each(|(line, counts)| *line = xor(counts, &nonces));
        }
    }

    /// Puts the items' sketches in the tile, which holds their keystream if they are encrypted.
    #[inline(always)]
    fn load_sketches(&self, tile: &mut Tile, prefetcher: &mut ItemPrefetcher) {
        let (dim, encrypted) = (self.scheme.sketch_len(), self.scheme.has_secret());
        let share = if encrypted { tile.width - tile.width / 2 - tile.width / 4 + 1 } else { tile.width + 1 };
        for (lines, &index) in tile.lines.chunks_exact_mut(tile.width).zip(&tile.indices) {
            let item = self.item(index);
            let (full, tail) = item[HEADER_SIZE..][..dim].as_chunks::<64>();
            prefetcher.fetch(share);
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
        prefetcher.fetch(usize::MAX);
    }
}

/// Prefetches the memory that lies [`LEAD_BYTES`] after a tile's items. It holds the part of those items for which that
/// is still to be done. The CPU can have only about a dozen cache lines in flight, so each step of the work on the tile
/// asks for a few.
struct ItemPrefetcher<'a>(&'a [u8]);

impl ItemPrefetcher<'_> {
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

/// How many of the items were this scheme's, and how many were not.
#[derive(Default)]
struct Census {
    readable: AtomicUsize,
    unreadable: AtomicUsize,
    first_unreadable: FirstFailure,
}

/// The plain sketches of a few consecutive items. It stays in the first-level cache while every probe is compared with it.
struct Tile {
    /// The lines of one sketch.
    width: usize,
    /// The most items that it holds.
    capacity: usize,
    lines: LineBuffer,
    /// The index of each item that it holds.
    indices: Vec<usize>,
    /// One sketch's counter blocks, without a nonce.
    counts: LineBuffer,
    scratch: LineBuffer,
}

impl Tile {
    fn new(scan: &BareScan) -> Result<Self> {
        // One probe is limited by memory, which small tiles keep busy. With many, large tiles reload the probes less often.
        let width = lines_for(scan.scheme.sketch_len());
        let few = (AES_LINES / width).max(1).next_multiple_of(GROUP);
        let capacity = if scan.query.probes.len() > 1 { sketches_in_tile(width) } else { few };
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
            scratch: scan.query.scratch()?,
        })
    }
}
