//! Turns pointers into slices, and errors and panics into statuses.

use alloc::alloc::{Layout, alloc};
use alloc::boxed::Box;
use core::cell::Cell;

use super::status::tri_status;
use crate::error::{Error, Result, require, status_of};
use crate::os::catch_panic;
use crate::os::slots::Slot;
use crate::simd::with_default_float_env;

/// Runs the body of a C function.
///
/// # Safety
/// Each pointer that `body` gives to [`Buffers`] is NULL, or valid for the count given with it until `body`
/// returns.
pub(super) unsafe fn call(body: impl FnOnce(&Buffers) -> Result<()>) -> tri_status {
    status_of(&with_default_float_env(|| catch_panic(|| body(&Buffers::new()))))
}

/// Turns the pointers of one call into slices, after checking that no output overlaps another buffer.
pub(super) struct Buffers {
    /// The start and end of each buffer so far, and whether it is written.
    lent: [Cell<(usize, usize, bool)>; 8],
    count: Cell<usize>,
}

impl Buffers {
    fn new() -> Self {
        Self { lent: Default::default(), count: Cell::new(0) }
    }

    /// Checks and records a buffer that is not empty.
    fn claim<T>(&self, pointer: *const T, count: usize, written: bool) -> Result<()> {
        let extent = self.check(pointer, count, written)?;
        self.lent[self.count.replace(self.count.get() + 1)].set(extent);
        Ok(())
    }

    fn check<T>(&self, pointer: *const T, count: usize, written: bool) -> Result<(usize, usize, bool)> {
        require(!pointer.is_null(), Error::Null)?;
        let bytes = Layout::array::<T>(count).map_err(|_| Error::Buffer)?.size();
        let (start, end) = (pointer.addr(), pointer.addr().checked_add(bytes).ok_or(Error::Buffer)?);
        require(pointer.is_aligned(), Error::Argument)?;
        for other in &self.lent[..self.count.get()] {
            let (other_start, other_end, other_written) = other.get();
            require(
                !(written || other_written) || end <= other_start || other_end <= start,
                Error::Argument,
            )?;
        }
        Ok((start, end, written))
    }

    pub(super) fn input<T>(&self, pointer: *const T, count: usize) -> Result<&[T]> {
        if count == 0 {
            return Ok(&[]);
        }
        self.claim(pointer, count, false)?;
        // SAFETY: valid by the contract of `call`. `claim` checked its size and alignment, and that it is not
        // written through another slice.
        Ok(unsafe { core::slice::from_raw_parts(pointer, count) })
    }

    /// One of any number of inputs. It is not noted, so it is checked only against the outputs that are already lent.
    ///
    /// # Safety
    /// No output is lent after this.
    pub(super) unsafe fn last_input<T>(&self, pointer: *const T, count: usize) -> Result<&[T]> {
        if count == 0 {
            return Ok(&[]);
        }
        self.check(pointer, count, false)?;
        // SAFETY: as in `input`, and the caller vouches that no later output overlaps it.
        Ok(unsafe { core::slice::from_raw_parts(pointer, count) })
    }

    /// A buffer that is only written, and so need not be initialised.
    pub(super) fn output<T>(&self, pointer: *mut T, count: usize) -> Result<&mut [Slot<T>]> {
        self.in_place(pointer.cast(), count)
    }

    /// An input that is overwritten.
    #[allow(clippy::mut_from_ref)]
    pub(super) fn in_place<T>(&self, pointer: *mut T, count: usize) -> Result<&mut [T]> {
        if count == 0 {
            return Ok(&mut []);
        }
        self.claim(pointer, count, true)?;
        // SAFETY: valid by the contract of `call`. `claim` checked its size and alignment, and that no other
        // slice overlaps it.
        Ok(unsafe { core::slice::from_raw_parts_mut(pointer, count) })
    }

    /// An output that the caller may leave out by passing NULL.
    pub(super) fn optional<T>(&self, pointer: *mut T, count: usize) -> Result<Option<&mut [Slot<T>]>> {
        (!pointer.is_null()).then(|| self.output(pointer, count)).transpose()
    }

    pub(super) fn object<T>(&self, pointer: *const T) -> Result<&T> {
        Ok(&self.input(pointer, 1)?[0])
    }

    /// A single result.
    pub(super) fn slot<T: Copy>(&self, pointer: *mut T) -> Result<&mut Slot<T>> {
        Ok(&mut self.output(pointer, 1)?[0])
    }
}

/// The number of values in `count` rows of `width`, or an error if that overflows.
pub(super) fn items(count: usize, width: usize) -> Result<usize> {
    count.checked_mul(width).ok_or(Error::Buffer)
}

/// Moves `object` to the heap, as `Box::new` does, but without aborting if there is no memory.
pub(super) fn into_handle<T>(object: T) -> Result<*mut T> {
    const { assert!(size_of::<T>() > 0) };
    // SAFETY: the layout is not empty, and is written only once the allocation has succeeded.
    unsafe {
        let handle = alloc(Layout::new::<T>()).cast::<T>();
        require(!handle.is_null(), Error::Memory)?;
        handle.write(object);
        Ok(handle)
    }
}

/// # Safety
/// `handle` is NULL, or came from [`into_handle`] and is not used again.
pub(super) unsafe fn free_handle<T>(handle: *mut T) {
    if !handle.is_null() {
        // SAFETY: `into_handle` allocated it as a `Box` would.
        drop(unsafe { Box::from_raw(handle) });
    }
}
