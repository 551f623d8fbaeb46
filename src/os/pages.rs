//! Zeroed memory whose pages cost nothing until they are touched.

use alloc::alloc::{Layout, alloc_zeroed};
use alloc::vec::Vec;

use crate::error::{Error, Result, require};
use crate::simd::{LANES, Lanes};

/// Runs `work` on `len` zeroed blocks on the heap. A long row usually touches little of its scratch memory.
pub(crate) fn with_zeroed_blocks<R>(len: usize, work: impl FnOnce(&mut [Lanes]) -> Result<R>) -> Result<R> {
    // Only `calloc` can hand out fresh pages without clearing them, and it does not align to a cache line. One extra
    // block leaves space to align the start.
    let count = (len + 1) * LANES;
    let layout = Layout::array::<f64>(count).map_err(|_| Error::Memory)?;
    // SAFETY: the layout is not empty and is that of a `Vec` of `count` values, and zeros are valid `f64`.
    let mut values = unsafe {
        let start = alloc_zeroed(layout).cast::<f64>();
        require(!start.is_null(), Error::Memory)?;
        Vec::from_raw_parts(start, count, count)
    };
    // SAFETY: any eight `f64` are a `Lanes`.
    work(&mut unsafe { values.align_to_mut::<Lanes>() }.1[..len])
}
