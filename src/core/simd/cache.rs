//! Keeps memory busy while the arithmetic runs: prefetches on the way in, streaming stores on the way out.

use core::marker::PhantomData;
use core::mem::take;

use super::vector::Simd;
use super::{Cpu, dispatch};
use crate::os::slots::{Slot, Slots, slots};

const LINE_BYTES: usize = 64;
/// How far ahead of the work memory is fetched, at least.
const LEAD_BYTES: usize = 4096;

/// Asks for the cache line at `address`, which need not be valid.
#[inline(always)]
pub(crate) fn prefetch<T>(address: *const T) {
    #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
    // SAFETY: SSE is part of x86-64, and a prefetch never faults.
    unsafe {
        use core::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    #[cfg(not(all(target_arch = "x86_64", target_feature = "sse2")))]
    let _ = address;
}

/// What to fetch during the work on `values`.
#[inline(always)]
pub(crate) fn ahead<T>(values: &[T]) -> *const u8 {
    values.as_ptr().cast::<u8>().wrapping_add(size_of_val(values).max(LEAD_BYTES))
}

/// Fetches the like of `part` in a later row, where rows have `dim` values.
#[inline(always)]
pub(crate) fn prefetch_later_row<T>(part: &[T], dim: usize) {
    let later = part.as_ptr().wrapping_byte_add((dim * size_of::<T>()).max(LEAD_BYTES));
    (0..size_of_val(part)).step_by(LINE_BYTES).for_each(|offset| prefetch(later.wrapping_byte_add(offset)));
}

/// The cache lines that are to move while some rows are worked out: input is fetched, and as much output is either
/// fetched or streamed. The CPU tracks only a dozen misses, so lines that bunch up stall it, while in a gap between
/// them the memory idles. So the kernels take a [`step`](Self::step) in each turn of their loops.
pub(crate) struct Prefetcher<'a> {
    /// The ends of the ranges, and the next line's offset from them. There is a `staging` only for streaming.
    input: *const u8,
    output: *mut u8,
    staging: *const u8,
    offset: isize,
    /// What the steps so far have asked for, short of a line.
    owed: usize,
    buffers: PhantomData<&'a mut [u8]>,
}

impl Prefetcher<'_> {
    /// Fetches `bytes` from each address, which need not be valid.
    #[inline(always)]
    pub(crate) fn fetching(input: *const u8, output: *const u8, bytes: usize) -> Self {
        let bytes = bytes.next_multiple_of(LINE_BYTES);
        Self {
            input: input.wrapping_add(bytes),
            output: output.cast_mut().wrapping_add(bytes),
            staging: core::ptr::null(),
            offset: -(bytes as isize),
            owed: 0,
            buffers: PhantomData,
        }
    }

    /// Moves `bytes`, which is a power of two, if so many are left.
    #[inline(always)]
    pub(crate) fn step(&mut self, simd: impl Simd, bytes: usize) {
        if bytes < LINE_BYTES {
            self.owed = (self.owed + bytes) % LINE_BYTES;
            if self.owed != 0 {
                return;
            }
        }
        let lines = 0..bytes.div_ceil(LINE_BYTES);
        let (start, end) = (self.offset, self.offset + (lines.len() * LINE_BYTES) as isize);
        if end > 0 {
            return;
        }
        self.offset = end;
        for offset in lines.map(|line| start + (line * LINE_BYTES) as isize) {
            prefetch(self.input.wrapping_offset(offset));
            if self.staging.is_null() {
                prefetch(self.output.wrapping_offset(offset));
            } else {
                // SAFETY: `Stream::turn` checked both ranges and the alignment. The stream does not touch these
                // lines of its buffer again, and fences when it is dropped.
                unsafe { simd.stream_line(self.staging.offset(offset), self.output.offset(offset)) };
            }
        }
    }

    /// Streams what is left.
    pub(crate) fn finish(&mut self, cpu: Cpu) {
        if self.offset < 0 && !self.staging.is_null() {
            dispatch!(cpu, |simd| while self.offset < 0 {
                self.step(simd, LINE_BYTES);
            });
        }
    }
}

/// Writes a large buffer from front to back, without first reading it into the caches.
///
/// Streaming stores need whole, aligned lines, and rows are neither. So rows are built in one staging, while those
/// before them are sent from another. A staging starts with a line's scratch for what the last one left over.
pub(crate) struct Stream<'a, T> {
    /// What is not yet written. It starts a line whenever values wait.
    out: &'a mut [Slot<T>],
    /// `full[start..end]` waits.
    full: &'a mut [T],
    start: usize,
    end: usize,
    filling: &'a mut [T],
    _fence: Fence,
}

impl<'a, T: Copy> Stream<'a, T> {
    const LINE: usize = LINE_BYTES / size_of::<T>();

    /// The memory that a stream needs to take `len` values in a turn.
    pub(crate) const fn scratch_len(len: usize) -> usize {
        2 * len.next_multiple_of(Self::LINE) + 3 * Self::LINE
    }

    #[inline(always)]
    pub(crate) fn new(out: &'a mut [Slot<T>], scratch: &'a mut [T]) -> Self {
        let (skip, half) = (Self::before_line(scratch.as_ptr().addr()), (scratch.len() - Self::LINE) / 2);
        let (full, filling) = scratch[skip..].split_at_mut(half);
        Self { out, full, start: Self::LINE, end: Self::LINE, filling, _fence: Fence }
    }

    /// How many values lie between `address` and the start of a line.
    #[inline(always)]
    fn before_line(address: usize) -> usize {
        address.wrapping_neg() % LINE_BYTES / size_of::<T>()
    }

    /// The place for the next values, and the prefetcher that sends the last ones and fetches `input`.
    /// The caller finishes that, and then calls [`commit`](Self::commit).
    #[inline(always)]
    pub(crate) fn turn(&mut self, input: *const u8) -> (&mut [Slot<T>], Prefetcher<'_>) {
        let from = &self.full[self.start..self.end];
        let from = &from[..from.len() - from.len() % Self::LINE];
        let (to, rest) = take(&mut self.out).split_at_mut(from.len());
        assert!(to.is_empty() || Self::before_line(to.as_ptr().addr()) == 0);
        (self.out, self.start) = (rest, self.start + from.len());
        // Touches a page that the steps reach only later, so that they need not wait for its address.
        prefetch(input.wrapping_add(2 * LEAD_BYTES));
        let (output, staging) = (to.as_mut_ptr_range().end.cast(), from.as_ptr_range().end.cast());
        let prefetcher =
            Prefetcher { output, staging, ..Prefetcher::fetching(input, input, size_of_val(from)) };
        (slots(&mut self.filling[Self::LINE..]), prefetcher)
    }

    /// Takes the `len` values of a turn.
    #[inline(always)]
    pub(crate) fn commit(&mut self, len: usize) {
        self.filling[..Self::LINE].copy_from_slice(&self.full[self.end - Self::LINE..self.end]);
        core::mem::swap(&mut self.full, &mut self.filling);
        (self.start, self.end) = (Self::LINE - (self.end - self.start), Self::LINE + len);
        let head = Self::before_line(self.out.as_ptr().addr());
        if head > 0 {
            self.copy(head.min(len));
        }
    }

    /// Writes `count` waiting values with ordinary stores.
    #[inline(always)]
    fn copy(&mut self, count: usize) {
        let (front, rest) = take(&mut self.out).split_at_mut(count);
        front.copy_from(&self.full[self.start..][..count]);
        (self.out, self.start) = (rest, self.start + count);
    }

    /// Writes all that waits.
    #[inline(always)]
    pub(crate) fn finish(mut self, cpu: Cpu) {
        self.turn(self.full.as_ptr().cast()).1.finish(cpu);
        self.copy(self.end - self.start);
    }
}

/// Orders streaming stores before whatever follows its drop.
struct Fence;

impl Drop for Fence {
    #[inline(always)]
    fn drop(&mut self) {
        #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
        // SAFETY: SSE is part of x86-64.
        unsafe {
            core::arch::x86_64::_mm_sfence();
        }
    }
}
