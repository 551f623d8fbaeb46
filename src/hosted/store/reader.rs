//! Searching a store, from the store itself and from other threads.

use std::fmt;
use std::sync::{Arc, Mutex, TryLockError};
use std::thread::{self, ThreadId};
use std::time::Duration;

use super::change::of_input;
use super::error::StoreError;
use super::file::{File, Transaction};
use super::known::KnownRow;
use super::mirror::Mirror;
use super::rows::{self, owned};
use super::settings::SharedKeys;
use super::spelling;
use super::warning::{Damage, StoreWarning};
use crate::gallery::{Gallery, Hit, Holdings};
use crate::interrupt;
use crate::memory::reserved;
use crate::parallel::lock;

/// How often a thread that waits for another yields before it sleeps, and for how long it then sleeps at a time.
const YIELDS: u32 = 20;
const PAUSE: Duration = Duration::from_micros(100);

/// The people in a [`Store`](crate::Store) as of one call, and what is wrong with its file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StoreView {
    /// The store's one gallery. Later calls on the store update it in place.
    pub gallery: Arc<Gallery>,
    /// Empty if the file is sound. Otherwise a search may miss someone, so tell the operator.
    pub warnings: Arc<[StoreWarning]>,
}

/// A mutex whose wait can be [interrupted](crate::interruptible), since its holder may be loading a million people.
pub(super) struct Guarded<T> {
    value: Mutex<T>,
    holder: Mutex<Option<ThreadId>>,
}

impl<T> Guarded<T> {
    pub(super) fn new(value: T) -> Self {
        Self { value: Mutex::new(value), holder: Mutex::new(None) }
    }

    pub(super) fn with<R>(
        &self,
        work: impl FnOnce(&mut T) -> Result<R, StoreError>,
    ) -> Result<R, StoreError> {
        struct Holding<'a>(&'a Mutex<Option<ThreadId>>);
        impl Drop for Holding<'_> {
            fn drop(&mut self) {
                *lock(self.0) = None;
            }
        }
        let (this_thread, mut tries) = (Some(thread::current().id()), 0u32);
        let mut value = loop {
            match self.value.try_lock() {
                Ok(value) => break value,
                Err(TryLockError::Poisoned(poisoned)) => break poisoned.into_inner(),
                // A progress callback or a signal handler has called the store that it interrupted.
                Err(TryLockError::WouldBlock) if *lock(&self.holder) == this_thread => {
                    return Err(StoreError::Busy);
                }
                Err(TryLockError::WouldBlock) => interrupt::check()?,
            }
            tries = tries.saturating_add(1);
            if tries <= YIELDS { thread::yield_now() } else { thread::sleep(PAUSE) }
        };
        *lock(&self.holder) = this_thread;
        let _holding = Holding(&self.holder);
        work(&mut value)
    }
}

/// What a store and its readers have in common. Each has a connection of its own, which it passes to these calls.
pub(super) struct Common {
    pub(super) keys: SharedKeys,
    /// Nothing is loaded until it is asked for. Lock it before starting a read transaction: otherwise its holder may
    /// wait for a writer, who waits for that transaction.
    pub(super) mirror: Guarded<Option<Mirror>>,
}

impl Common {
    /// Brings the mirror up to date with a transaction.
    pub(super) fn update<'m>(
        &self,
        mirror: &'m mut Option<Mirror>,
        file: &Transaction,
    ) -> Result<&'m Mirror, StoreError> {
        let keys = self.keys.of(file)?;
        match mirror {
            Some(mirror) => mirror.update(file, &keys).map(|()| &*mirror),
            None => Ok(mirror.insert(Mirror::load(file, &keys)?)),
        }
    }

    fn with_mirror<R>(
        &self,
        file: &mut File,
        work: impl Fn(&Mirror) -> Result<R, StoreError>,
    ) -> Result<R, StoreError> {
        self.mirror.with(|mirror| match mirror {
            Some(mirror) if mirror.is_current(file, &self.keys.last()) => work(mirror),
            _ => file
                .read_with(|reading| self.update(mirror, reading).map(drop))
                .and_then(|()| work(mirror.as_ref().ok_or(crate::Error::Internal)?)),
        })
    }

    pub(super) fn view(&self, file: &mut File) -> Result<StoreView, StoreError> {
        self.with_mirror(file, |mirror| Ok(mirror.view()))
    }

    pub(super) fn damaged(&self, file: &mut File) -> Result<Vec<Damage>, StoreError> {
        self.with_mirror(file, Mirror::damaged)
    }

    pub(super) fn ids(&self, file: &mut File) -> Result<Vec<String>, StoreError> {
        file.read_with(|reading| self.keys.of(reading).and_then(|_| rows::names(reading)))
    }

    pub(super) fn stored_id(&self, file: &mut File, id: &str) -> Result<Option<String>, StoreError> {
        file.read_with(|reading| self.keys.of(reading).and_then(|_| spelling::stored(reading, id)))
    }

    pub(super) fn holdings(&self, file: &mut File) -> Result<Vec<(String, Option<Holdings>)>, StoreError> {
        let mut all = self.with_mirror(file, holdings_of)?;
        all.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        Ok(all)
    }

    /// The gallery, and the spelling that it has of `id`.
    pub(super) fn gallery_for(
        &self,
        file: &mut File,
        id: &str,
    ) -> Result<(Arc<Gallery>, String), StoreError> {
        let gallery = self.view(file)?.gallery;
        let may_differ = spelling::has_other_spellings(id) && !gallery.contains(id);
        let stored = if may_differ { self.stored_id(file, id)? } else { None };
        Ok((gallery, stored.map_or_else(|| owned(id), Ok)?))
    }
}

/// What each row's person has, in no order.
pub(super) fn holdings_of(mirror: &Mirror) -> Result<Vec<(String, Option<Holdings>)>, StoreError> {
    let (gallery, mut all) = (mirror.view().gallery, reserved(mirror.rows().len())?);
    for KnownRow { name, .. } in mirror.rows().iter() {
        interrupt::check()?;
        let holdings = match gallery.holdings(name) {
            Err(crate::Error::Id) => None,
            other => Some(other?),
        };
        all.push((owned(name)?, holdings));
    }
    Ok(all)
}

/// Searches a [`Store`](crate::Store) from any number of threads, without waiting for a thread that writes to it.
///
/// It shares the store's gallery and secrets, and follows its rekeys. It stays usable after the store is dropped. Its
/// calls are those of the store, and stop through [`interruptible`](crate::interruptible).
#[derive(Clone)]
pub struct StoreReader {
    pub(super) file: Arc<Guarded<File>>,
    pub(super) common: Arc<Common>,
}

impl StoreReader {
    /// See [`Store::view`](crate::Store::view).
    pub fn view(&self) -> Result<StoreView, StoreError> {
        self.file.with(|file| self.common.view(file))
    }

    /// See [`Store::gallery`](crate::Store::gallery).
    pub fn gallery(&self) -> Result<Arc<Gallery>, StoreError> {
        Ok(self.view()?.gallery)
    }

    /// See [`Store::damaged`](crate::Store::damaged).
    pub fn damaged(&self) -> Result<Vec<Damage>, StoreError> {
        self.file.with(|file| self.common.damaged(file))
    }

    /// See [`Store::ids`](crate::Store::ids).
    pub fn ids(&self) -> Result<Vec<String>, StoreError> {
        self.file.with(|file| self.common.ids(file))
    }

    /// See [`Store::stored_id`](crate::Store::stored_id).
    pub fn stored_id(&self, id: &str) -> Result<Option<String>, StoreError> {
        self.file.with(|file| self.common.stored_id(file, id))
    }

    /// See [`Store::holdings`](crate::Store::holdings).
    pub fn holdings(&self) -> Result<Vec<(String, Option<Holdings>)>, StoreError> {
        self.file.with(|file| self.common.holdings(file))
    }

    /// See [`Store::login`](crate::Store::login).
    pub fn login(&self, id: &str, challenge: &[u8], response: &[u8]) -> Result<Hit, StoreError> {
        let (gallery, id) = self.file.with(|file| self.common.gallery_for(file, id))?;
        gallery.login(&id, challenge, response).map_err(of_input(&id))
    }

    /// See [`Store::login_anyone`](crate::Store::login_anyone).
    pub fn login_anyone(&self, challenge: &[u8], response: &[u8], threads: usize) -> Result<Hit, StoreError> {
        Ok(self.gallery()?.login_anyone(challenge, response, threads)?)
    }
}

impl fmt::Debug for StoreReader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("StoreReader").finish_non_exhaustive()
    }
}
