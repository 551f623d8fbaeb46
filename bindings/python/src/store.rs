//! The store. Python lets one writer in at a time. Searches go through the store's reader, and wait for no writer.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;
use pyo3::types::PyList;
use trilattice::{BatchError, Change, EnrolOptions, Error, Existing, Hit, KEY_SIZE, StoreError, StoreReader};

use crate::boundary::{
    Array, Bytes, ZERO_SECRET, bad_argument, check_memory, collected, detached, exception, list, raised,
    read, read_secret, read_secrets, text, texts,
};
use crate::fork::apart_from_forks;
use crate::gallery::{Gallery, NearestOther, lookalike_rows, nearest_other};
use crate::profile::Profile;
use crate::scheme::Scheme;
use crate::signals;

/// rusqlite aborts if one of its small allocations fails, so work stops while this much can still be allocated. It is more
/// than SQLite's cache and the entries between two calls of the progress callback take.
const SPARE_BYTES: usize = 4 << 20;

const CLOSED: &str = "the store is closed";
const IN_USE: &str = "the store is in use by the call that this signal handler has interrupted";

#[pyclass(frozen, module = "trilattice._native")]
pub struct Store {
    // Both are `None` once it is closed.
    writer: Mutex<Option<trilattice::Store>>,
    reader: Mutex<Option<StoreReader>>,
    path: PathBuf,
}

/// A profile, and a count of entries.
type Summary = (Profile, u64);
/// Who was enrolled, their keys back to back, the strays, how many rows were spare, and each bad row with its status.
type Enrolled<'py> = (Bound<'py, PyList>, Bytes<'py>, Bound<'py, PyList>, usize, Bound<'py, PyList>);

#[pymethods]
impl Store {
    /// Makes the store if there is a `profile`, and otherwise opens it.
    #[new]
    fn new(secrets: Array<'_, u8>, path: Bound<'_, PyAny>, profile: Option<&Profile>) -> PyResult<Self> {
        let (py, secrets, path) = (secrets.py(), read_secrets(&secrets)?, read_path(&path)?);
        let (mut store, reader) = on_file(py, &path, || {
            let store = match profile {
                Some(profile) => trilattice::Store::create(&path, &profile.0, &secrets[0]),
                None => trilattice::Store::open_with_secrets(&path, &secrets),
            }?;
            store.reader().map(|reader| (store, reader))
        })?;
        store.on_progress(|_, _| check_memory(SPARE_BYTES).map_err(signals::stop_with).is_ok());
        Ok(Self { writer: Mutex::new(Some(store)), reader: Mutex::new(Some(reader)), path })
    }

    #[staticmethod]
    fn inspect(path: Bound<'_, PyAny>) -> PyResult<Summary> {
        let (py, path) = (path.py(), read_path(&path)?);
        on_file(py, &path, || trilattice::Store::inspect(&path)).map(summary)
    }

    fn profile(&self, py: Python<'_>) -> PyResult<Profile> {
        self.write(py, |store| store.current_profile().cloned()).map(Profile)
    }

    fn shares_scheme_with(&self, py: Python<'_>, profile: &Profile) -> PyResult<bool> {
        self.write(py, |store| Ok(store.shares_scheme_with(&profile.0)))
    }

    /// The gallery, and a sentence for each thing that is wrong with the file.
    fn view<'py>(&self, py: Python<'py>) -> PyResult<(Gallery, Bound<'py, PyList>)> {
        let view = self.read(py, StoreReader::view)?;
        Ok((Gallery(view.gallery), list(py, view.warnings.iter().map(|warning| text(py, warning)))?))
    }

    fn ids<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyList>> {
        list(py, self.read(py, StoreReader::ids)?.iter().map(|id| text(py, id)))
    }

    fn stored_id(&self, py: Python<'_>, id: &str) -> PyResult<Option<String>> {
        self.read(py, |reader| reader.stored_id(id))
    }

    fn damaged<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyList>> {
        list(py, self.read(py, StoreReader::damaged)?.iter().map(|damage| text(py, &damage.id)))
    }

    fn check<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyList>> {
        list(py, self.write(py, trilattice::Store::check)?.iter().map(|damage| text(py, &damage.id)))
    }

    fn enrol<'py>(
        &self,
        ids: Bound<'py, PyList>,
        samples: Array<'py, f32>,
        existing: &str,
        for_login: bool,
        skip_bad_rows: bool,
        threads: usize,
    ) -> PyResult<Enrolled<'py>> {
        let (py, ids, samples) = (ids.py(), texts(&ids)?, read(&samples)?);
        let (ids, samples) =
            (raised(py, collected(ids.len(), ids.iter().map(|id| &**id)))?, samples.as_slice()?);
        let mut options = EnrolOptions::default();
        (options.existing, options.for_login) = (policy(py, existing)?, for_login);
        (options.skip_bad_rows, options.threads) = (skip_bad_rows, threads);
        let done = self.change(py, |change| change.enrol_batch(&ids, samples, options))?;

        let keys = pyo3::types::PyBytes::new_with(py, done.keys.len() * KEY_SIZE, |bytes| {
            bytes
                .chunks_mut(KEY_SIZE)
                .zip(&done.keys)
                .for_each(|(bytes, key)| bytes.copy_from_slice(key.as_bytes()));
            Ok(())
        })?;
        let bad_rows = list(py, done.bad_rows.iter().map(|&(row, error)| Ok((row, error.code()))))?;
        Ok((
            list(py, done.ids.into_iter().map(Ok))?,
            keys,
            list(py, done.strays.into_iter().map(Ok))?,
            done.spare,
            bad_rows,
        ))
    }

    /// The lookalikes among `ids`, if they can be found quickly, and the false-match rate of a store that has outgrown
    /// its profile.
    fn review<'py>(
        &self,
        ids: Bound<'py, PyList>,
        threads: usize,
    ) -> PyResult<(Bound<'py, PyList>, Option<f64>)> {
        let (py, ids) = (ids.py(), texts(&ids)?);
        let ids = raised(py, collected(ids.len(), ids.iter().map(|id| &**id)))?;
        let review = self.write(py, |store| store.review(&ids, threads))?;
        Ok((lookalike_rows(py, &review.lookalikes.unwrap_or_default())?, review.outgrown))
    }

    fn enrol_response(
        &self,
        id: &str,
        challenge: Array<'_, u8>,
        response: Array<'_, u8>,
        existing: &str,
        threads: usize,
    ) -> PyResult<NearestOther> {
        let (py, challenge, response) = (challenge.py(), read(&challenge)?, read(&response)?);
        let (challenge, response, existing) =
            (challenge.as_slice()?, response.as_slice()?, policy(py, existing)?);
        self.write(py, |store| {
            store
                .enrol_response(id, challenge, response, existing, threads, &mut [Hit::default()])
                .map(nearest_other)
        })
    }

    fn import_records(
        &self,
        ids: Bound<'_, PyList>,
        old: &Scheme,
        records: Array<'_, u8>,
        existing: &str,
    ) -> PyResult<()> {
        let (py, ids, records) = (ids.py(), texts(&ids)?, read(&records)?);
        let ids = raised(py, collected(ids.len(), ids.iter().map(|id| &**id)))?;
        let (records, existing) = (records.as_slice()?, policy(py, existing)?);
        self.change(py, |change| match change.import_records(&ids, &old.inner, records, existing) {
            Err(StoreError::Input(BatchError { row: Some(row), error, .. })) => {
                Err(StoreError::Person(ids[row].to_owned(), error))
            }
            imported => imported.map(drop),
        })
    }

    fn put(&self, id: &str, items: Array<'_, u8>, existing: &str) -> PyResult<()> {
        let (py, items) = (items.py(), read(&items)?);
        let (items, existing) = (items.as_slice()?, policy(py, existing)?);
        self.change(py, |change| change.put(id, items, existing))
    }

    fn remove(&self, ids: Bound<'_, PyList>) -> PyResult<()> {
        let (py, ids) = (ids.py(), texts(&ids)?);
        self.change(py, |change| ids.iter().try_for_each(|id| change.remove(id)))
    }

    fn rekey(&self, secret: Array<'_, u8>) -> PyResult<()> {
        let (py, secret) = (secret.py(), read_secret(&secret)?);
        self.write(py, |store| store.rekey(&secret))
    }

    fn set_secrets(&self, secrets: Array<'_, u8>) -> PyResult<()> {
        let (py, secrets) = (secrets.py(), read_secrets(&secrets)?);
        self.write(py, |store| store.set_secrets(&secrets))
    }

    fn set_server_secrets(&self, secrets: Array<'_, u8>) -> PyResult<()> {
        let (py, secrets) = (secrets.py(), read_secrets(&secrets)?);
        self.write(py, |store| store.set_server_secrets(&secrets))
    }

    fn set_profile(&self, py: Python<'_>, profile: &Profile) -> PyResult<()> {
        self.write(py, |store| store.set_profile(&profile.0))
    }

    fn set_max_distance(&self, py: Python<'_>, max_distance: f64) -> PyResult<()> {
        self.write(py, |store| store.set_max_distance(max_distance))
    }

    fn accept(&self, py: Python<'_>) -> PyResult<()> {
        self.write(py, trilattice::Store::accept)
    }

    fn backup(&self, path: Bound<'_, PyAny>) -> PyResult<Summary> {
        let (py, path) = (path.py(), read_path(&path)?);
        self.write_naming(py, &path, |store| store.backup(&path)).map(summary)
    }

    fn restore_to(&self, path: Bound<'_, PyAny>) -> PyResult<Summary> {
        let (py, path) = (path.py(), read_path(&path)?);
        self.write_naming(py, &path, |store| store.restore_to(&path)).map(summary)
    }

    fn close(&self, py: Python<'_>) -> PyResult<()> {
        let close = || {
            let mut writer = self.writer.try_lock().ok()?;
            (*writer, *self.reader.lock().unwrap_or_else(PoisonError::into_inner)) = (None, None);
            Some(())
        };
        detached(py, || apart_from_forks(close))?.ok_or_else(|| bad_argument(py, IN_USE))
    }
}

impl Store {
    fn read<R: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&StoreReader) -> Result<R, StoreError> + Send,
    ) -> PyResult<R> {
        let result = on_file(py, &self.path, || {
            let reader = self.reader.lock().unwrap_or_else(PoisonError::into_inner).clone();
            reader.as_ref().map(work).transpose()
        });
        result?.ok_or_else(|| bad_argument(py, CLOSED))
    }

    /// Python's lock keeps other threads out. So if the writer is taken, a signal handler has interrupted its own thread.
    fn write<R: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut trilattice::Store) -> Result<R, StoreError> + Send,
    ) -> PyResult<R> {
        self.write_naming(py, &self.path, work)
    }

    /// The same for work whose errors are about the file at `path`.
    fn write_naming<R: Send>(
        &self,
        py: Python<'_>,
        path: &Path,
        work: impl FnOnce(&mut trilattice::Store) -> Result<R, StoreError> + Send,
    ) -> PyResult<R> {
        let result = on_file(py, path, || match self.writer.try_lock().as_deref_mut() {
            Ok(Some(store)) => work(store).map(Ok),
            Ok(None) => Ok(Err(CLOSED)),
            Err(_) => Ok(Err(IN_USE)),
        });
        result?.map_err(|reason| bad_argument(py, reason))
    }

    /// Makes all the `steps` of one change, or none.
    fn change<R: Send>(
        &self,
        py: Python<'_>,
        steps: impl FnOnce(&mut Change<'_>) -> Result<R, StoreError> + Send,
    ) -> PyResult<R> {
        self.write(py, |store| {
            let mut change = store.change()?;
            let result = steps(&mut change)?;
            change.commit().map(|()| result)
        })
    }
}

fn summary(found: trilattice::Summary) -> Summary {
    (Profile(found.profile), found.count)
}

/// pyo3 would abort if it had no memory to copy the path.
fn read_path(path: &Bound<'_, PyAny>) -> PyResult<PathBuf> {
    check_memory(SPARE_BYTES)?;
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

/// Runs work on the file at `path`, and turns its error into an exception that names the file.
fn on_file<R: Send>(
    py: Python<'_>,
    path: &Path,
    work: impl FnOnce() -> Result<R, StoreError> + Send,
) -> PyResult<R> {
    check_memory(SPARE_BYTES)?;
    let failure = match detached(py, || apart_from_forks(work))? {
        Ok(result) => return Ok(result),
        Err(failure) => failure,
    };
    let named = |status: Error, message: &dyn Display| -> PyResult<PyErr> {
        Ok(exception(py, status.into(), Some(text(py, message)?.to_str()?)))
    };
    let advised = |status, advice| named(status, &format_args!("{failure}: {advice}"));
    let of_file = |status| named(status, &format_args!("{path:?}: {failure}"));
    let of_system = |name: &str| -> PyResult<PyErr> {
        let number = py.import("errno")?.getattr(name)?.unbind();
        Ok(PyOSError::new_err((number, text(py, &failure)?.unbind(), path.as_os_str().to_owned())))
    };
    Err(match &failure {
        StoreError::ZeroSecret => bad_argument(py, ZERO_SECRET),
        StoreError::Input(failure) => exception(py, *failure, None),
        StoreError::Person(_, error) => named(*error, &failure)?,
        StoreError::Taken(_) => advised(Error::Id, "pass existing='replace' or 'add'")?,
        StoreError::Mixed { .. } => advised(Error::Argument, "check that each id names one person")?,
        StoreError::TooManyItems(_) => named(Error::Buffer, &failure)?,
        StoreError::Format => of_file(Error::Format)?,
        StoreError::Secret | StoreError::OtherScheme => of_file(Error::Scheme)?,
        StoreError::Tampered | StoreError::Inconsistent(_) => of_file(Error::Damaged)?,
        StoreError::Missing => of_system("ENOENT")?,
        StoreError::Exists => of_system("EEXIST")?,
        StoreError::Busy => of_system("ETIMEDOUT")?,
        StoreError::Full => of_system("ENOSPC")?,
        StoreError::Journal => of_system("EACCES")?,
        StoreError::Replaced => of_system("EAGAIN")?,
        _ => of_system("EIO")?,
    })
}
