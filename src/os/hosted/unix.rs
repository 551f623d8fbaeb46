//! Threads, cores and the environment from libc.

use std::ffi::{CStr, c_void};
use std::mem::MaybeUninit;
use std::ptr;

use super::cancel::without_cancellation;

pub(super) struct Thread(libc::pthread_t);

impl Thread {
    pub(super) fn join(self) {
        // SAFETY: `start` made the thread, and it is joined once.
        without_cancellation(|| unsafe { libc::pthread_join(self.0, ptr::null_mut()) });
    }
}

/// Starts a thread that takes none of the host's signals, except the faults that it causes itself.
///
/// # Safety
/// The thread must be joined before `job` is dropped.
pub(super) unsafe fn start<F: Fn() + Sync>(job: &F, stack_bytes: usize) -> Option<Thread> {
    extern "C" fn main<F: Fn()>(job: *mut c_void) -> *mut c_void {
        // SAFETY: this is `start`'s `job`, which is `Sync` and outlives the thread.
        (unsafe { &*job.cast::<F>() })();
        ptr::null_mut()
    }
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    let stack_bytes = stack_bytes.checked_add(super::thread_locals::stack_allowance())?;

    let mut attributes = MaybeUninit::uninit();
    let (mut blocked, mut before) = (MaybeUninit::uninit(), MaybeUninit::uninit());
    let mut thread = MaybeUninit::uninit();
    // SAFETY: each object is initialised by libc before it is read, and the caller keeps `job` alive.
    unsafe {
        if libc::pthread_attr_init(attributes.as_mut_ptr()) != 0 {
            return None;
        }
        libc::pthread_attr_setstacksize(attributes.as_mut_ptr(), stack_bytes);
        libc::sigfillset(blocked.as_mut_ptr());
        for fault in [libc::SIGSEGV, libc::SIGBUS, libc::SIGFPE, libc::SIGILL, libc::SIGTRAP, libc::SIGSYS] {
            libc::sigdelset(blocked.as_mut_ptr(), fault);
        }
        let masked = libc::pthread_sigmask(libc::SIG_BLOCK, blocked.as_ptr(), before.as_mut_ptr()) == 0;
        let argument = ptr::from_ref(job).cast_mut().cast();
        let status = libc::pthread_create(thread.as_mut_ptr(), attributes.as_ptr(), main::<F>, argument);
        if masked {
            libc::pthread_sigmask(libc::SIG_SETMASK, before.as_ptr(), ptr::null_mut());
        }
        libc::pthread_attr_destroy(attributes.as_mut_ptr());
        (status == 0).then(|| Thread(thread.assume_init()))
    }
}

/// The cores that this process may use: those in its affinity mask, but no more than its CPU quota.
pub(crate) fn usable_cores() -> usize {
    without_cancellation(|| {
        #[cfg(any(target_os = "linux", target_os = "android"))]
        return affinity().unwrap_or_else(online).min(super::cgroup::quota());
        #[cfg(not(any(target_os = "linux", target_os = "android")))]
        online()
    })
    .max(1)
}

fn online() -> usize {
    // SAFETY: `sysconf` takes no pointer.
    usize::try_from(unsafe { libc::sysconf(libc::_SC_NPROCESSORS_ONLN) }).unwrap_or(1)
}

#[cfg(any(target_os = "linux", target_os = "android"))]
fn affinity() -> Option<usize> {
    // SAFETY: all zeros is an empty `cpu_set_t`, and the size passed is its own.
    unsafe {
        let mut set: libc::cpu_set_t = std::mem::zeroed();
        (libc::sched_getaffinity(0, size_of_val(&set), &mut set) == 0).then(|| libc::CPU_COUNT(&set) as usize)
    }
}

/// Calls `read` with an environment variable's value, which is empty if the variable is not set.
pub(crate) fn with_env<R>(name: &CStr, read: impl FnOnce(&[u8]) -> R) -> R {
    // SAFETY: `getenv` returns NULL or a C string. Whoever changes the environment must, in C and in Rust
    // alike, make sure that no other thread reads it meanwhile.
    read(unsafe {
        let value = libc::getenv(name.as_ptr());
        if value.is_null() { &[] } else { CStr::from_ptr(value).to_bytes() }
    })
}
