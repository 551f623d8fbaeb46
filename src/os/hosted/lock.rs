//! A reader-writer lock that starves no writer.
//!
//! Each thread first takes a mutex, and holds it while it waits for the lock. So a waiting writer holds back new
//! readers. On Unix both parts are libc's, which a host's race detector understands even in a library built without it.

use std::cell::UnsafeCell;

use crate::error::{Error, Result, require};
use crate::memory::reserved;

pub(crate) struct Shared<T> {
    /// Exactly one lock. It is on the heap, as libc's locks must not move.
    lock: Vec<raw::Lock>,
    /// The value, and a flag that is false if a panic interrupted a change to it.
    state: UnsafeCell<(T, bool)>,
}

// SAFETY: the lock is made for sharing, and lets either one thread change the value or any number read it.
unsafe impl<T: Send + Sync> Sync for Shared<T> {}

impl<T> Shared<T> {
    pub(crate) fn new(value: T) -> Result<Self> {
        let mut lock = reserved(1)?;
        lock.push(raw::Lock::default());
        // Some systems, and race detectors, set a lock up when it is first used.
        drop(lock[0].read()?);
        Ok(Self { lock, state: UnsafeCell::new((value, true)) })
    }

    /// `work` must not use this lock again.
    pub(crate) fn read<R>(&self, work: impl FnOnce(&T) -> Result<R>) -> Result<R> {
        let _held = self.lock[0].read()?;
        // SAFETY: no writer holds the lock.
        let (value, whole) = unsafe { &*self.state.get() };
        require(*whole, Error::Internal)?;
        work(value)
    }

    /// `work` must not use this lock again.
    pub(crate) fn write<R>(&self, work: impl FnOnce(&mut T) -> Result<R>) -> Result<R> {
        let _held = self.lock[0].write()?;
        // SAFETY: nobody else holds the lock.
        let (value, whole) = unsafe { &mut *self.state.get() };
        require(std::mem::take(whole), Error::Internal)?;
        let result = work(value);
        *whole = true;
        result
    }
}

#[cfg(unix)]
mod raw {
    use std::cell::UnsafeCell;
    use std::ffi::c_int;

    use libc::{pthread_mutex_t, pthread_rwlock_t};

    use crate::error::{Error, Result, require};

    pub(super) struct Lock(UnsafeCell<pthread_mutex_t>, UnsafeCell<pthread_rwlock_t>);

    // SAFETY: libc's locks belong to no thread while they are free, and a held one is borrowed.
    unsafe impl Send for Lock {}

    pub(super) struct Held<'a>(&'a Lock);

    impl Default for Lock {
        fn default() -> Self {
            Self(libc::PTHREAD_MUTEX_INITIALIZER.into(), libc::PTHREAD_RWLOCK_INITIALIZER.into())
        }
    }

    impl Lock {
        pub(super) fn read(&self) -> Result<Held<'_>> {
            self.enter(libc::pthread_rwlock_rdlock)
        }

        pub(super) fn write(&self) -> Result<Held<'_>> {
            self.enter(libc::pthread_rwlock_wrlock)
        }

        fn enter(&self, take: unsafe extern "C" fn(*mut pthread_rwlock_t) -> c_int) -> Result<Held<'_>> {
            // SAFETY: both are initialised and stay where they are, and this thread unlocks what it locked.
            unsafe {
                require(libc::pthread_mutex_lock(self.0.get()) == 0, Error::Internal)?;
                let status = take(self.1.get());
                libc::pthread_mutex_unlock(self.0.get());
                require(status == 0, Error::Internal).map(|()| Held(self))
            }
        }
    }

    impl Drop for Held<'_> {
        fn drop(&mut self) {
            // SAFETY: `enter` locked it on this thread.
            unsafe { libc::pthread_rwlock_unlock(self.0.1.get()) };
        }
    }

    impl Drop for Lock {
        fn drop(&mut self) {
            // SAFETY: nothing borrows them, so both are free.
            unsafe {
                (libc::pthread_mutex_destroy(self.0.get()), libc::pthread_rwlock_destroy(self.1.get()))
            };
        }
    }
}

#[cfg(not(unix))]
mod raw {
    use std::sync::{Mutex, RwLock, RwLockReadGuard, RwLockWriteGuard};

    use crate::error::{Error, Result};

    #[derive(Default)]
    pub(super) struct Lock(Mutex<()>, RwLock<()>);

    impl Lock {
        pub(super) fn read(&self) -> Result<RwLockReadGuard<'_, ()>> {
            let _turn = self.0.lock();
            self.1.read().map_err(|_| Error::Internal)
        }

        pub(super) fn write(&self) -> Result<RwLockWriteGuard<'_, ()>> {
            let _turn = self.0.lock();
            self.1.write().map_err(|_| Error::Internal)
        }
    }
}
