//! A chip without an operating system. The firmware that links the library defines four functions, which supply
//! memory and random bytes and handle a bug. Their doc comments go into the C header.

use core::alloc::{GlobalAlloc, Layout};
use core::ffi::{CStr, c_int, c_void};
use core::ptr::null_mut;

use crate::error::{Error, Result, require};

unsafe extern "C" {
    /// Firmware defines this function and the next three, and the library calls them. They must be thread-safe if
    /// several tasks call the library at once. On an operating system they are never called, and need not exist.
    ///
    /// Returns `size` bytes at any alignment, or NULL, which makes the library's call fail with TRI_ERR_MEMORY.
    pub fn tri_host_alloc(size: usize) -> *mut c_void;

    /// Takes back a block that tri_host_alloc returned for this `size`. Any secret in it has been wiped.
    pub fn tri_host_free(block: *mut c_void, size: usize);

    /// Fills `bytes` from a cryptographic random generator, and returns 1. Any other result makes the library's call
    /// fail with TRI_ERR_RANDOM, so a stub that returns 0 can never yield a guessable key.
    pub fn tri_host_random(bytes: *mut u8, len: usize) -> c_int;

    /// Called on a fault in the library, in place of returning TRI_ERR_INTERNAL. It should halt or reset the chip. If
    /// it returns, it is called again. Secrets may be left on the stack and the heap.
    pub fn tri_host_bug();
}

/// How much stack is wiped after a call that handles secrets. `make test-firmware` checks that no call goes deeper.
pub(crate) const STACK_WIPE_BYTES: usize = 8 << 10;

pub(crate) fn fill_random(bytes: &mut [u8]) -> Result<()> {
    // SAFETY: the host writes at most `len` bytes.
    let filled = bytes.is_empty() || unsafe { tri_host_random(bytes.as_mut_ptr(), bytes.len()) } == 1;
    require(filled, Error::Random)
}

/// Firmware has no environment, so every variable is empty.
pub(crate) fn with_env<R>(_name: &CStr, read: impl FnOnce(&[u8]) -> R) -> R {
    read(&[])
}

/// Firmware cannot unwind, so a panic goes to the host and never returns here.
#[inline(always)]
pub(crate) fn catch_panic(work: impl FnOnce() -> Result<()>) -> Result<()> {
    work()
}

/// The message is ignored, which keeps the formatting code and the names of source files out of flash.
#[panic_handler]
fn on_panic(_: &core::panic::PanicInfo) -> ! {
    loop {
        // SAFETY: the function takes nothing, and may do anything but unwind.
        unsafe { tri_host_bug() };
    }
}

/// Aligns the host's blocks, as the allocators of most real-time systems take no alignment. It asks for `align` more
/// bytes, skips from 1 to `align` of them, and stores that count in the last byte that it skips.
struct HostAllocator;

#[global_allocator]
static ALLOCATOR: HostAllocator = HostAllocator;

// SAFETY: each block lies inside one of the host's, is aligned, and has the size that was asked for.
unsafe impl GlobalAlloc for HostAllocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if layout.align() > usize::from(u8::MAX) {
            return null_mut();
        }
        // SAFETY: a layout's size is at most `isize::MAX`, so the sum cannot overflow. It covers what is skipped.
        unsafe {
            let block = tri_host_alloc(layout.size() + layout.align()).cast::<u8>();
            if block.is_null() {
                return block;
            }
            let skipped = layout.align() - (block.addr() & (layout.align() - 1));
            block.add(skipped - 1).write(skipped as u8);
            block.add(skipped)
        }
    }

    unsafe fn dealloc(&self, start: *mut u8, layout: Layout) {
        // SAFETY: `alloc` returned `start` for this layout, and stored the count just before it.
        unsafe {
            let block = start.sub(start.sub(1).read().into());
            tri_host_free(block.cast(), layout.size() + layout.align());
        }
    }
}
