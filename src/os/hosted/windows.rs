//! Threads, cores and environment variables on Windows.

use std::ffi::{CStr, c_void};
use std::ptr;

use windows_sys::Win32::Foundation::{CloseHandle, HANDLE};
use windows_sys::Win32::System::Environment::GetEnvironmentVariableA;
use windows_sys::Win32::System::Threading::{
    CreateThread, GetCurrentProcess, GetProcessAffinityMask, INFINITE, STACK_SIZE_PARAM_IS_A_RESERVATION,
    WaitForSingleObject,
};

pub(super) struct Thread(HANDLE);

impl Thread {
    pub(super) fn join(self) {
        // SAFETY: `start` made the handle, and it is closed once.
        unsafe {
            WaitForSingleObject(self.0, INFINITE);
            CloseHandle(self.0);
        }
    }
}

/// # Safety
/// The thread must be joined before `job` is dropped.
pub(super) unsafe fn start<F: Fn() + Sync>(job: &F, stack_bytes: usize) -> Option<Thread> {
    extern "system" fn main<F: Fn()>(job: *mut c_void) -> u32 {
        // SAFETY: this is `start`'s `job`, which is `Sync` and outlives the thread.
        (unsafe { &*job.cast::<F>() })();
        0
    }
    let (argument, flags) = (ptr::from_ref(job).cast(), STACK_SIZE_PARAM_IS_A_RESERVATION);
    // SAFETY: both pointers may be NULL, and the caller keeps `job` alive.
    let handle =
        unsafe { CreateThread(ptr::null(), stack_bytes, Some(main::<F>), argument, flags, ptr::null_mut()) };
    (!handle.is_null()).then_some(Thread(handle))
}

/// The cores in this process's affinity mask.
pub(crate) fn usable_cores() -> usize {
    let (mut allowed, mut present) = (0, 0);
    // SAFETY: writes two locals.
    unsafe { GetProcessAffinityMask(GetCurrentProcess(), &mut allowed, &mut present) };
    match allowed.count_ones() {
        // A process that spans processor groups has no mask.
        0 => std::thread::available_parallelism().map_or(1, usize::from),
        cores => cores as usize,
    }
}

/// Calls `read` with an environment variable's value, which is empty if it is not set, and `?` if it is very long.
pub(crate) fn with_env<R>(name: &CStr, read: impl FnOnce(&[u8]) -> R) -> R {
    let mut value = [0; 64];
    // SAFETY: the name is a C string, and the size is the buffer's.
    let len = unsafe { GetEnvironmentVariableA(name.as_ptr().cast(), value.as_mut_ptr(), value.len() as u32) }
        as usize;
    read(if len < value.len() { &value[..len] } else { b"?" })
}
