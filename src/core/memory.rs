//! Allocation that returns [`Error::Memory`] where the standard library would abort the process.

use alloc::vec::Vec;

use crate::error::{Error, Result, require};

/// An empty vector that can take `capacity` values without growing.
pub(crate) fn reserved<T>(capacity: usize) -> Result<Vec<T>> {
    let mut items = Vec::new();
    items.try_reserve_exact(capacity).map_err(|_| Error::Memory)?;
    Ok(items)
}

/// A vector of `len` default values.
pub(crate) fn zeroed<T: Clone + Default>(len: usize) -> Result<Vec<T>> {
    let mut items = reserved(len)?;
    items.resize(len, T::default());
    Ok(items)
}

/// Collects an iterator into a vector.
pub(crate) fn collected<T>(source: impl ExactSizeIterator<Item = T>) -> Result<Vec<T>> {
    let mut items = reserved(source.len())?;
    items.extend(source);
    Ok(items)
}

/// Adds to a list whose length is not known beforehand.
pub(crate) fn push<T>(list: &mut Vec<T>, item: T) -> Result<()> {
    list.try_reserve(1).map_err(|_| Error::Memory)?;
    list.push(item);
    Ok(())
}

/// Runs `work` on `len` default values: on the stack if there are at most `STACK`, else on the heap.
pub(crate) fn with_scratch<const STACK: usize, T: Copy + Default, R>(
    len: usize,
    work: impl FnOnce(&mut [T]) -> Result<R>,
) -> Result<R> {
    // This is a separate function, so that a call that uses the heap does not also reserve the array.
    #[inline(never)]
    fn on_stack<const STACK: usize, T: Copy + Default, R>(len: usize, work: impl FnOnce(&mut [T]) -> R) -> R {
        work(&mut [T::default(); STACK][..len])
    }
    if len <= STACK { on_stack::<STACK, T, _>(len, work) } else { work(&mut zeroed(len)?) }
}

/// How many rows of `width` values there are in `len` values. A partial row is an error.
pub(crate) fn row_count(len: usize, width: usize) -> Result<usize> {
    require(len.is_multiple_of(width), Error::Buffer)?;
    Ok(len / width)
}

/// Checks that a buffer, if there is one, holds exactly `rows` rows of `width` values.
pub(crate) fn check_rows<T>(buffer: Option<&[T]>, rows: usize, width: usize) -> Result<()> {
    require(buffer.is_none_or(|items| rows.checked_mul(width) == Some(items.len())), Error::Buffer)
}
