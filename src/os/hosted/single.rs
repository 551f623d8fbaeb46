//! A system without threads or an environment, such as WebAssembly.

use std::ffi::CStr;

pub(super) enum Thread {}

impl Thread {
    pub(super) fn join(self) {}
}

/// # Safety
/// This version is always safe. It is `unsafe` to match those of the other systems.
pub(super) unsafe fn start(_job: &impl Fn(), _stack_bytes: usize) -> Option<Thread> {
    None
}

pub(crate) fn usable_cores() -> usize {
    1
}

pub(crate) fn with_env<R>(_name: &CStr, read: impl FnOnce(&[u8]) -> R) -> R {
    read(&[])
}
