//! The host's output buffers. C hands them over uninitialised, so they cannot be `&mut [T]` until they are written.

use core::mem::MaybeUninit;
use core::ptr;

/// One element of an output buffer, which can be written but not read. Never swap two slots, as that could move an
/// uninitialised one into a real `[T]`.
#[repr(transparent)]
pub(crate) struct Slot<T>(MaybeUninit<T>);

impl<T: Copy> Slot<T> {
    /// Views an initialised value as a slot.
    #[inline(always)]
    pub(crate) fn of(value: &mut T) -> &mut Self {
        &mut slots(core::slice::from_mut(value))[0]
    }

    #[inline(always)]
    pub(crate) fn set(&mut self, value: T) {
        self.0.write(value);
    }
}

/// Views initialised values as slots.
#[inline(always)]
pub(crate) fn slots<T: Copy>(values: &mut [T]) -> &mut [Slot<T>] {
    // SAFETY: a slot has the layout of its value, and only ever takes a valid one.
    unsafe { &mut *(ptr::from_mut(values) as *mut [Slot<T>]) }
}

/// # Safety
/// Every slot has been set.
#[inline(always)]
unsafe fn values<T>(slots: &mut [Slot<T>]) -> &mut [T] {
    // SAFETY: a slot has the layout of its value, and the caller vouches that it holds one.
    unsafe { &mut *(ptr::from_mut(slots) as *mut [T]) }
}

/// Ways to fill a whole buffer. Each returns the buffer as values, which can be read.
pub(crate) trait Slots<T> {
    /// Panics unless the lengths are equal.
    fn copy_from(&mut self, from: &[T]) -> &mut [T];

    fn set_all(&mut self, value: T) -> &mut [T];
}

impl<T: Copy> Slots<T> for [Slot<T>] {
    #[inline(always)]
    fn copy_from(&mut self, from: &[T]) -> &mut [T] {
        assert_eq!(self.len(), from.len());
        // SAFETY: the two are equally long and cannot overlap, and the copy sets every slot.
        unsafe {
            self.as_mut_ptr().cast::<T>().copy_from_nonoverlapping(from.as_ptr(), from.len());
            values(self)
        }
    }

    #[inline(always)]
    fn set_all(&mut self, value: T) -> &mut [T] {
        self.iter_mut().for_each(|slot| slot.set(value));
        // SAFETY: all were just set.
        unsafe { values(self) }
    }
}

/// A buffer of slots that is filled from the front, like a vector with a fixed capacity.
pub(crate) struct PushBuffer<'a, T> {
    slots: &'a mut [Slot<T>],
    filled: usize,
}

impl<'a, T: Copy> PushBuffer<'a, T> {
    pub(crate) fn new(slots: &'a mut [Slot<T>]) -> Self {
        Self { slots, filled: 0 }
    }

    pub(crate) fn is_full(&self) -> bool {
        self.filled == self.slots.len()
    }

    /// Panics if it is full.
    pub(crate) fn push(&mut self, value: T) {
        self.slots[self.filled].set(value);
        self.filled += 1;
    }

    pub(crate) fn filled(&mut self) -> &mut [T] {
        // SAFETY: `push` set these.
        unsafe { values(&mut self.slots[..self.filled]) }
    }

    pub(crate) fn into_filled(self) -> &'a mut [T] {
        // SAFETY: `push` set these.
        unsafe { values(&mut self.slots[..self.filled]) }
    }
}
