//! glibc stores a new thread's thread-local data in that thread's stack, so the stack must be made larger by that much.

use std::ffi::{c_int, c_void};
use std::mem::{MaybeUninit, transmute};
use std::sync::atomic::{AtomicUsize, Ordering};

use super::cancel::without_cancellation;

/// What to add to a stack's size for that data. It is fixed when the process starts.
pub(super) fn stack_allowance() -> usize {
    static KNOWN: AtomicUsize = AtomicUsize::new(0);
    if KNOWN.load(Ordering::Relaxed) == 0 {
        let bytes = without_cancellation(|| size_from_glibc().unwrap_or_else(size_from_segments));
        // Aligning the data, and the stack to it, can each waste up to the same amount.
        KNOWN.store(bytes.saturating_mul(3).max(1), Ordering::Relaxed);
    }
    KNOWN.load(Ordering::Relaxed)
}

/// This counts the reserve for libraries loaded later, which a tunable can make large. The function is private
/// to glibc, so it is looked up by name, and a static program does not find it.
fn size_from_glibc() -> Option<usize> {
    type Function = unsafe extern "C" fn(*const libc::pthread_attr_t) -> usize;
    let mut attributes = MaybeUninit::uninit();
    // SAFETY: that is the function's type, and the attributes are initialised before it reads them.
    unsafe {
        let symbol = libc::dlsym(libc::RTLD_DEFAULT, c"__pthread_get_minstack".as_ptr());
        let least_stack = transmute::<*mut c_void, Option<Function>>(symbol)?;
        (libc::pthread_attr_init(attributes.as_mut_ptr()) == 0).then(|| {
            let bytes = least_stack(attributes.as_ptr());
            libc::pthread_attr_destroy(attributes.as_mut_ptr());
            bytes
        })
    }
}

fn size_from_segments() -> usize {
    unsafe extern "C" fn add(object: *mut libc::dl_phdr_info, _size: usize, total: *mut c_void) -> c_int {
        // SAFETY: the loader describes an object and its headers, and `total` is the one below.
        unsafe {
            for index in 0..usize::from((*object).dlpi_phnum) {
                let segment = *(*object).dlpi_phdr.add(index);
                if segment.p_type == libc::PT_TLS {
                    *total.cast::<usize>() += (segment.p_memsz + segment.p_align) as usize;
                }
            }
        }
        0
    }
    let mut total = 0usize;
    // SAFETY: `add` takes its argument for a `usize`.
    unsafe { libc::dl_iterate_phdr(Some(add), (&raw mut total).cast()) };
    total
}
