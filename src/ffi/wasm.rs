//! What a WebAssembly module needs beside the C ABI. The host needs a way to allocate in the module's memory, and the
//! module needs random bytes from the host.

use std::alloc::{Layout, alloc_zeroed, dealloc};
use std::ptr::null_mut;

use zeroize::Zeroize;

fn layout(size: usize) -> Option<Layout> {
    Layout::from_size_align(size.max(1), 16).ok()
}

/// Zeroed bytes in the module's memory, aligned for any argument. NULL if memory has run out.
#[unsafe(no_mangle)]
pub extern "C" fn tri_wasm_alloc(size: usize) -> *mut u8 {
    // SAFETY: the layout is not empty.
    layout(size).map_or(null_mut(), |layout| unsafe { alloc_zeroed(layout) })
}

/// Wipes and frees what `tri_wasm_alloc` gave for this size. NULL is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_wasm_free(bytes: *mut u8, size: usize) {
    if let Some(layout) = layout(size).filter(|_| !bytes.is_null()) {
        // SAFETY: the caller gives back a block of this layout, which it does not use again.
        unsafe {
            std::slice::from_raw_parts_mut(bytes, size).zeroize();
            dealloc(bytes, layout);
        }
    }
}

#[link(wasm_import_module = "trilattice")]
unsafe extern "C" {
    /// The host fills the bytes and returns 1. Any other result is a failure, so an empty stub cannot pass.
    fn random(bytes: *mut u8, size: usize) -> i32;
}

/// The `getrandom` crate's custom back end.
#[unsafe(no_mangle)]
unsafe extern "Rust" fn __getrandom_v03_custom(bytes: *mut u8, size: usize) -> Result<(), getrandom::Error> {
    // SAFETY: the crate passes a buffer of this size.
    if unsafe { random(bytes, size) } == 1 { Ok(()) } else { Err(getrandom::Error::UNEXPECTED) }
}
