//! Overlaps memory access with arithmetic, by prefetching the input and by streaming the output.

use core::marker::PhantomData;
use core::mem::take;

use super::vector::Simd;
use super::{Cpu, dispatch};
use crate::os::slots::{Slot, Slots, slots};

const LINE_BYTES: usize = 64;
/// The least distance between the data being worked on and the data being prefetched.
const LEAD_BYTES: usize = 4096;

/// Prefetches the cache line at `address`, which need not be valid.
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

/// The address from which to prefetch while working on `values`.
#[inline(always)]
pub(crate) fn prefetch_start<T>(values: &[T]) -> *const u8 {
    values.as_ptr().cast::<u8>().wrapping_add(size_of_val(values).max(LEAD_BYTES))
}

/// Prefetches as many bytes as `part` has, from one row further on, or from [`LEAD_BYTES`] on if that is further. A row
/// has `dim` values.
#[inline(always)]
pub(crate) fn prefetch_later_row<T>(part: &[T], dim: usize) {
    let later = part.as_ptr().wrapping_byte_add((dim * size_of::<T>()).max(LEAD_BYTES));
    (0..size_of_val(part)).step_by(LINE_BYTES).for_each(|offset| prefetch(later.wrapping_byte_add(offset)));
}

/// Spreads the memory accesses for a group of rows evenly over the arithmetic on it.
///
/// It prefetches a range of later input, and either prefetches or streams an equally long range of output. A CPU tracks
/// only about a dozen cache misses at once, so a burst of accesses stalls it, and between bursts the memory is idle.
/// The kernels therefore call [`step`](Self::step) in each iteration of their loops.
pub(crate) struct Prefetcher<'a> {
    /// The end of each range. `staging` is the source of streamed output, and is null if the output is only prefetched.
    input: *const u8,
    output: *mut u8,
    staging: *const u8,
    /// The offset of the next line from those ends. It counts up to zero.
    offset: isize,
    /// The bytes that earlier steps asked for and that do not yet make a whole line.
    carried_bytes: usize,
    buffers: PhantomData<&'a mut [u8]>,
}

impl Prefetcher<'_> {
    /// A prefetcher for `bytes` bytes from each address. The addresses need not be valid.
    #[inline(always)]
    pub(crate) fn fetching(input: *const u8, output: *const u8, bytes: usize) -> Self {
        let bytes = bytes.next_multiple_of(LINE_BYTES);
        Self {
            input: input.wrapping_add(bytes),
            output: output.cast_mut().wrapping_add(bytes),
            staging: core::ptr::null(),
            offset: -(bytes as isize),
            carried_bytes: 0,
            buffers: PhantomData,
        }
    }

    /// Prefetches or streams the next `bytes` bytes, if that many are left. `bytes` is a power of two.
    #[inline(always)]
    pub(crate) fn step(&mut self, simd: impl Simd, bytes: usize) {
        if bytes < LINE_BYTES {
            self.carried_bytes = (self.carried_bytes + bytes) % LINE_BYTES;
            if self.carried_bytes != 0 {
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
                // SAFETY: `Stream::next_group` checked both ranges and the alignment. The stream does not touch these
                // lines of its buffer again, and fences when it is dropped.
                unsafe { simd.stream_line(self.staging.offset(offset), self.output.offset(offset)) };
            }
        }
    }

    /// Streams any output that the steps have not reached.
    pub(crate) fn finish(&mut self, cpu: Cpu) {
        if self.offset < 0 && !self.staging.is_null() {
            dispatch!(cpu, |simd| while self.offset < 0 {
                self.step(simd, LINE_BYTES);
            });
        }
    }
}

/// Writes a large buffer from front to back with streaming stores, which do not first read it into the caches.
///
/// Streaming stores need whole, aligned cache lines, and rows are neither. So there are two staging buffers: a group of
/// rows is written to one while the previous group is streamed from the other. Each staging buffer reserves its first
/// line for the values that the previous group left over.
pub(crate) struct Stream<'a, T> {
    /// The part of the output that is not yet written. Whenever values are pending, it starts at a cache line.
    out: &'a mut [Slot<T>],
    /// `full[start..end]` is pending: computed, but not yet written to `out`.
    full: &'a mut [T],
    start: usize,
    end: usize,
    filling: &'a mut [T],
    _fence: Fence,
}

impl<'a, T: Copy> Stream<'a, T> {
    const LINE: usize = LINE_BYTES / size_of::<T>();

    /// The length of the scratch memory that a stream needs for groups of up to `len` values.
    pub(crate) const fn scratch_len(len: usize) -> usize {
        2 * len.next_multiple_of(Self::LINE) + 3 * Self::LINE
    }

    #[inline(always)]
    pub(crate) fn new(out: &'a mut [Slot<T>], scratch: &'a mut [T]) -> Self {
        let (skip, half) = (Self::values_to_line(scratch.as_ptr().addr()), (scratch.len() - Self::LINE) / 2);
        let (full, filling) = scratch[skip..].split_at_mut(half);
        Self { out, full, start: Self::LINE, end: Self::LINE, filling, _fence: Fence }
    }

    /// The number of values from `address` to the next start of a cache line.
    #[inline(always)]
    fn values_to_line(address: usize) -> usize {
        address.wrapping_neg() % LINE_BYTES / size_of::<T>()
    }

    /// Returns the buffer for the next group, and a prefetcher that streams the previous group and prefetches `input`.
    /// The caller must finish that prefetcher, and then call [`commit`](Self::commit).
    #[inline(always)]
    pub(crate) fn next_group(&mut self, input: *const u8) -> (&mut [Slot<T>], Prefetcher<'_>) {
        let from = &self.full[self.start..self.end];
        let from = &from[..from.len() - from.len() % Self::LINE];
        let (to, rest) = take(&mut self.out).split_at_mut(from.len());
        assert!(to.is_empty() || Self::values_to_line(to.as_ptr().addr()) == 0);
        (self.out, self.start) = (rest, self.start + from.len());
        // Touch a page that the steps reach only later, so that its address translation is cached by then.
        prefetch(input.wrapping_add(2 * LEAD_BYTES));
        let (output, staging) = (to.as_mut_ptr_range().end.cast(), from.as_ptr_range().end.cast());
        let prefetcher =
            Prefetcher { output, staging, ..Prefetcher::fetching(input, input, size_of_val(from)) };
        (slots(&mut self.filling[Self::LINE..]), prefetcher)
    }

    /// Accepts the first `len` values of the group that was just written.
    #[inline(always)]
    pub(crate) fn commit(&mut self, len: usize) {
        self.filling[..Self::LINE].copy_from_slice(&self.full[self.end - Self::LINE..self.end]);
        core::mem::swap(&mut self.full, &mut self.filling);
        (self.start, self.end) = (Self::LINE - (self.end - self.start), Self::LINE + len);
        let head = Self::values_to_line(self.out.as_ptr().addr());
        if head > 0 {
            self.copy(head.min(len));
        }
    }

    /// Writes `count` pending values with ordinary stores.
    #[inline(always)]
    fn copy(&mut self, count: usize) {
        let (front, rest) = take(&mut self.out).split_at_mut(count);
        front.copy_from(&self.full[self.start..][..count]);
        (self.out, self.start) = (rest, self.start + count);
    }

    /// Writes all pending values.
    #[inline(always)]
    pub(crate) fn finish(mut self, cpu: Cpu) {
        self.next_group(self.full.as_ptr().cast()).1.finish(cpu);
        self.copy(self.end - self.start);
    }
}

/// A store fence that runs on drop, so that the streaming stores are ordered before whatever follows.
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
