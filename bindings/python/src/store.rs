//! The store. Python lets one thread in at a time, as it can wait for its own lock and still hear Ctrl-C.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;
use pyo3::types::PyList;
use trilattice::{BatchError, Change, Error, Existing, KEY_SIZE, StoreError};
use zeroize::Zeroize;

use crate::boundary::{
    Array, ZERO_SECRET, bad_argument, check_room, detached, exception, list, read, read_secret, reserved,
    text, texts, write,
};
use crate::fork::apart_from_forks;
use crate::gallery::Gallery;
use crate::profile::Profile;
use crate::scheme::Scheme;

/// How often long work takes the GIL, to run Python's signal handlers.
const LISTEN_EVERY: Duration = Duration::from_millis(50);
/// More than SQLite's cache and the entries between two calls of the progress callback take. rusqlite aborts if one of
/// its small allocations fails, so work stops while there is still this much.
const ROOM: usize = 4 << 20;

const IN_USE: &str = "the store is in use by the call that this signal handler has interrupted";

#[pyclass(frozen, module = "trilattice._native")]
pub struct Store {
    /// `None` once it is closed.
    inner: Mutex<Option<trilattice::Store>>,
    path: PathBuf,
    signals: Arc<Signals>,
}

/// People's ids, the rows of a batch in order of person, and where each person's end among those.
type Groups<'py> = (Bound<'py, PyList>, Array<'py, usize>, Array<'py, usize>);

#[pymethods]
impl Store {
    /// Makes the store if there is a `profile`, and otherwise opens it.
    #[new]
    fn new(secret: Array<'_, u8>, path: Bound<'_, PyAny>, profile: Option<&Profile>) -> PyResult<Self> {
        let (py, secret, path) = (secret.py(), read_secret(&secret)?, read_path(&path)?);
        let mut store = on_file(py, &path, || match profile {
            Some(profile) => trilattice::Store::create(&path, &profile.0, &secret),
            None => trilattice::Store::open(&path, &secret),
        })?;
        let signals = Arc::new(Signals(Mutex::new((Instant::now(), None))));
        let listener = signals.clone();
        store.on_progress(move |_, _| listener.has_room() && listener.allow_more());
        Ok(Self { inner: Mutex::new(Some(store)), path, signals })
    }

    #[staticmethod]
    fn inspect(path: Bound<'_, PyAny>) -> PyResult<(Profile, u64)> {
        let (py, path) = (path.py(), read_path(&path)?);
        on_file(py, &path, || trilattice::Store::inspect(&path))
            .map(|found| (Profile(found.profile), found.count))
    }

    fn profile(&self, py: Python<'_>) -> PyResult<Profile> {
        self.with(py, |store| Ok(store.scheme().profile()?)).map(Profile)
    }

    fn gallery(&self, py: Python<'_>) -> PyResult<Gallery> {
        self.with(py, trilattice::Store::gallery).map(Gallery)
    }

    fn ids<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyList>> {
        list(py, self.with(py, trilattice::Store::ids)?.iter().map(|id| text(py, id)))
    }

    fn damaged<'py>(&self, py: Python<'py>, afresh: bool) -> PyResult<Bound<'py, PyList>> {
        let damaged = self.with(py, |store| if afresh { store.check() } else { store.damaged() })?;
        list(py, damaged.iter().map(|damage| text(py, &damage.id)))
    }

    fn enrol(
        &self,
        people: Groups<'_>,
        samples: Array<'_, f32>,
        existing: &str,
        keys: Array<'_, u8>,
    ) -> PyResult<()> {
        let (py, mut keys, samples) = (keys.py(), write(&keys, &samples)?, read(&samples)?);
        let (samples, keys, existing) = (samples.as_slice()?, keys.as_slice_mut()?, policy(py, existing)?);
        let (dim, mut keys) = (self.with(py, |store| Ok(store.scheme().dim()))?, keys.chunks_mut(KEY_SIZE));
        self.change_each(people, |change, id, rows| {
            let mut own = reserved::<f32>(rows.len() * dim)?;
            rows.iter().for_each(|row| own.extend_from_slice(&samples[row * dim..][..dim]));
            let key = change.enrol(id, &own, existing);
            own.iter_mut().zeroize();
            keys.next().ok_or(Error::Buffer)?.copy_from_slice(key?.as_bytes());
            Ok(())
        })
    }

    fn import_records(
        &self,
        people: Groups<'_>,
        old: &Scheme,
        records: Array<'_, u8>,
        existing: &str,
    ) -> PyResult<()> {
        let (py, records) = (records.py(), read(&records)?);
        let (records, existing, size) = (records.as_slice()?, policy(py, existing)?, old.inner.record_size());
        self.change_each(people, |change, id, rows| {
            let policies = std::iter::once(existing).chain(std::iter::repeat(Existing::Add));
            rows.iter().zip(policies).try_for_each(|(row, existing)| {
                change.import_record(id, &old.inner, &records[row * size..][..size], existing).map(drop)
            })
        })
    }

    fn put(&self, id: &str, items: Array<'_, u8>, existing: &str) -> PyResult<()> {
        let (py, items) = (items.py(), read(&items)?);
        let (items, existing) = (items.as_slice()?, policy(py, existing)?);
        self.with(py, |store| {
            let mut change = store.change()?;
            change.put(id, items, existing)?;
            change.commit()
        })
    }

    fn remove(&self, people: Groups<'_>) -> PyResult<()> {
        self.change_each(people, |change, id, _| change.remove(id))
    }

    fn rekey(&self, secret: Array<'_, u8>) -> PyResult<()> {
        let (py, secret) = (secret.py(), read_secret(&secret)?);
        self.with(py, |store| store.rekey(&secret))
    }

    fn close(&self, py: Python<'_>) -> PyResult<()> {
        let closed = detached(py, || {
            apart_from_forks(|| self.inner.try_lock().map(|mut store| *store = None).is_ok())
        })?;
        if closed { Ok(()) } else { Err(bad_argument(py, IN_USE)) }
    }
}

impl Store {
    fn with<R: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut trilattice::Store) -> Result<R, StoreError> + Send,
    ) -> PyResult<R> {
        on_file(py, &self.path, || match self.inner.try_lock().as_deref_mut() {
            Ok(Some(store)) => {
                let result = work(store);
                self.signals.state().1.take().map_or_else(|| result.map(Ok), |raised| Ok(Err(raised)))
            }
            Ok(None) => Ok(Err(Python::attach(|py| bad_argument(py, "the store is closed")))),
            Err(_) => Ok(Err(Python::attach(|py| bad_argument(py, IN_USE)))),
        })?
    }

    /// Makes one change, of a `step` for each person with their rows.
    fn change_each(
        &self,
        (ids, rows, ends): Groups<'_>,
        mut step: impl FnMut(&mut Change<'_>, &str, &[usize]) -> Result<(), StoreError> + Send,
    ) -> PyResult<()> {
        let (py, ids, rows, ends) = (ids.py(), texts(&ids)?, read(&rows)?, read(&ends)?);
        let (rows, ends) = (rows.as_slice()?, ends.as_slice()?);
        self.with(py, |store| {
            let (mut change, mut start) = (store.change()?, 0);
            for (id, &end) in ids.iter().zip(ends) {
                if !self.signals.allow_more() {
                    return Err(StoreError::Cancelled);
                }
                step(&mut change, id, &rows[start..end]).map_err(|error| match error {
                    StoreError::Input(failure) if failure.error != Error::Memory => {
                        StoreError::Person(id.to_string(), failure.error)
                    }
                    other => other,
                })?;
                start = end;
            }
            change.commit()
        })
    }
}

/// When Python's signal handlers last ran, and what is to be raised in place of the work's result.
struct Signals(Mutex<(Instant, Option<PyErr>)>);

impl Signals {
    fn has_room(&self) -> bool {
        check_room(ROOM).map_err(|error| self.state().1 = Some(error)).is_ok()
    }

    fn allow_more(&self) -> bool {
        if self.state().0.elapsed() < LISTEN_EVERY {
            return true;
        }
        let raised = Python::attach(|py| py.check_signals()).err();
        let allowed = raised.is_none();
        *self.state() = (Instant::now(), raised);
        allowed
    }

    fn state(&self) -> MutexGuard<'_, (Instant, Option<PyErr>)> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// pyo3 copies a path with no check of memory.
fn read_path(path: &Bound<'_, PyAny>) -> PyResult<PathBuf> {
    check_room(ROOM)?;
    path.extract()
}

fn policy(py: Python<'_>, existing: &str) -> PyResult<Existing> {
    match existing {
        "refuse" => Ok(Existing::Refuse),
        "replace" => Ok(Existing::Replace),
        "add" => Ok(Existing::Add),
        _ => Err(bad_argument(py, "existing must be 'refuse', 'replace' or 'add'")),
    }
}

/// Runs work on the file at `path`, which its error names.
fn on_file<R: Send>(
    py: Python<'_>,
    path: &Path,
    work: impl FnOnce() -> Result<R, StoreError> + Send,
) -> PyResult<R> {
    check_room(ROOM)?;
    let failure = match detached(py, || apart_from_forks(work))? {
        Ok(result) => return Ok(result),
        Err(failure) => failure,
    };
    let named = |status: Error, message: &dyn Display| -> PyResult<PyErr> {
        Ok(exception(py, status.into(), Some(text(py, message)?.to_str()?)))
    };
    let of_system = |name: &str| -> PyResult<PyErr> {
        let number = py.import("errno")?.getattr(name)?.unbind();
        Ok(PyOSError::new_err((number, text(py, &failure)?.unbind(), path.as_os_str().to_owned())))
    };
    Err(match &failure {
        StoreError::Input(BatchError { error: Error::Argument, .. }) => bad_argument(py, ZERO_SECRET),
        StoreError::Input(failure) => exception(py, *failure, None),
        StoreError::Person(_, error) => named(*error, &failure)?,
        StoreError::Taken(_) => {
            named(Error::Id, &format_args!("{failure}: pass existing='replace' or 'add'"))?
        }
        StoreError::Format => named(Error::Format, &format_args!("{path:?}: {failure}"))?,
        StoreError::Secret => named(Error::Scheme, &format_args!("{path:?}: {failure}"))?,
        StoreError::Tampered => named(Error::Damaged, &format_args!("{path:?}: {failure}"))?,
        StoreError::Missing => of_system("ENOENT")?,
        StoreError::Exists => of_system("EEXIST")?,
        StoreError::Busy => of_system("ETIMEDOUT")?,
        StoreError::Full => of_system("ENOSPC")?,
        _ => of_system("EIO")?,
    })
}
