//! Scratch memory on the stack that costs nothing to set up, because it is not initialised.

use core::mem::MaybeUninit;

use super::vector::Lanes;
use crate::os::slots::{PushBuffer, Slot};

/// `BLOCKS` cache lines of uninitialised memory.
pub(crate) struct Stack<const BLOCKS: usize>(MaybeUninit<[Lanes; BLOCKS]>);

impl<const BLOCKS: usize> Stack<BLOCKS> {
    #[inline(always)]
    pub(crate) fn new() -> Self {
        Self(MaybeUninit::uninit())
    }

    /// An empty buffer with capacity for as many `T` as fit.
    #[inline(always)]
    pub(crate) fn buffer<T: Copy>(&mut self) -> PushBuffer<'_, T> {
        const { assert!(align_of::<T>() <= align_of::<Lanes>()) };
        let (start, len) = (self.0.as_mut_ptr().cast::<Slot<T>>(), size_of::<Self>() / size_of::<T>());
        // SAFETY: the memory is ours, aligned and long enough, and a slot may hold anything.
        PushBuffer::new(unsafe { core::slice::from_raw_parts_mut(start, len) })
    }
}
