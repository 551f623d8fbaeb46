//! The gallery: entries, and searches that answer with ids.

use std::sync::Arc;

use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyList};
use trilattice::{BatchError, Error, Hit};

use crate::boundary::{
    Array, Bytes, ZERO_SECRET, bad_argument, bytes, collected, detached, exception, list, read, read_secret,
    run, text, write_in_place, zeroed,
};
use crate::fork::apart_from_forks;
use crate::scheme::Scheme;

/// A search starts with room for at most this many hits a probe, and is made again if that was too little.
const FIRST_ROOM: usize = 64;

#[pyclass(frozen, module = "trilattice._native")]
pub struct Gallery(pub Arc<trilattice::Gallery>);

/// The ids and distances of every probe's nearest hits back to back, and how many people each probe matched.
type Found<'py> = (Bound<'py, PyList>, Array<'py, f64>, Array<'py, i64>);

#[pymethods]
impl Gallery {
    #[new]
    fn new(scheme: &Scheme, secret: Array<'_, u8>) -> PyResult<Self> {
        let (py, secret) = (secret.py(), read_secret(&secret)?);
        match detached(py, || trilattice::Gallery::new(&scheme.inner, &secret))? {
            Ok(gallery) => Ok(Self(Arc::new(gallery))),
            Err(Error::Argument) => Err(bad_argument(py, ZERO_SECRET)),
            Err(error) => Err(exception(py, error.into(), None)),
        }
    }

    fn count(&self, py: Python<'_>) -> PyResult<usize> {
        detached(py, || apart_from_forks(|| self.0.count()))
    }

    fn contains(&self, py: Python<'_>, id: &str) -> PyResult<bool> {
        detached(py, || apart_from_forks(|| self.0.contains(id)))
    }

    fn seal<'py>(&self, id: &str, items: Array<'py, u8>) -> PyResult<Bytes<'py>> {
        let (py, items) = (items.py(), read(&items)?);
        let items = items.as_slice()?;
        new_entry(py, id, trilattice::Gallery::entry_size(items.len()), |entry| self.0.seal(id, items, entry))
    }

    fn append<'py>(&self, id: &str, entry: Array<'py, u8>, items: Array<'py, u8>) -> PyResult<Bytes<'py>> {
        let (py, entry, items) = (entry.py(), read(&entry)?, read(&items)?);
        let (entry, items) = (entry.as_slice()?, items.as_slice()?);
        new_entry(py, id, entry.len() + items.len(), |longer| self.0.append(id, entry, items, longer))
    }

    fn reseal<'py>(&self, old: &Self, id: &str, entry: Array<'py, u8>) -> PyResult<Bytes<'py>> {
        let (py, entry) = (entry.py(), read(&entry)?);
        let entry = entry.as_slice()?;
        new_entry(py, id, entry.len(), |moved| self.0.reseal(&old.0, id, entry, moved))
    }

    fn put(&self, id: &str, entry: Array<'_, u8>) -> PyResult<()> {
        let (py, entry) = (entry.py(), read(&entry)?);
        let entry = entry.as_slice()?;
        run_for(py, id, || self.0.put(id, entry))
    }

    fn remove(&self, py: Python<'_>, id: &str) -> PyResult<()> {
        run_for(py, id, || self.0.remove(id))
    }

    fn reproduce<'py>(&self, id: &str, features: Array<'py, f32>) -> PyResult<Bytes<'py>> {
        let (py, features) = (features.py(), read(&features)?);
        let features = features.as_slice()?;
        bytes(py, run_for(py, id, || self.0.reproduce(id, features))?.as_bytes())
    }

    fn verify(&self, id: &str, message: Array<'_, u8>, signature: Array<'_, u8>) -> PyResult<()> {
        let (py, message, signature) = (message.py(), read(&message)?, read(&signature)?);
        let (message, signature) = (message.as_slice()?, signature.as_slice()?);
        run_for(py, id, || self.0.verify(id, message, signature))
    }

    /// A bad probe is noted in `status`.
    fn identify<'py>(
        &self,
        probes: Array<'py, f32>,
        status: Array<'py, i32>,
        limit: usize,
        threads: usize,
    ) -> PyResult<Found<'py>> {
        let (py, probes, mut status) = (probes.py(), read(&probes)?, write_in_place(&status)?);
        let (probes, status) = (probes.as_slice()?, status.as_slice_mut()?);
        search(py, status.len(), limit, |room, found| {
            match self.0.identify_batch(probes, threads, room, found, Some(status)) {
                Err(BatchError { error, row: None, .. }) => Err(error),
                _ => Ok(()),
            }
        })
    }

    fn identify_signer<'py>(
        &self,
        message: Array<'py, u8>,
        signature: Array<'py, u8>,
        limit: usize,
        threads: usize,
    ) -> PyResult<Found<'py>> {
        let (py, message, signature) = (message.py(), read(&message)?, read(&signature)?);
        let (message, signature) = (message.as_slice()?, signature.as_slice()?);
        search(py, 1, limit, |room, found| {
            self.0.identify_signer(message, signature, threads, room).map(|result| found[0] = result.found)
        })
    }
}

/// Runs a call about one person, whom its error names.
fn run_for<R: Send>(py: Python<'_>, id: &str, work: impl FnOnce() -> Result<R, Error> + Send) -> PyResult<R> {
    detached(py, || apart_from_forks(work))?.or_else(|error| {
        let message = text(py, &format_args!("{id:?}: {error}"))?;
        Err(exception(py, error.into(), Some(message.to_str()?)))
    })
}

fn new_entry<'py>(
    py: Python<'py>,
    id: &str,
    len: usize,
    fill: impl FnOnce(&mut [u8]) -> Result<(), Error> + Send,
) -> PyResult<Bytes<'py>> {
    PyBytes::new_with(py, len, |entry| run_for(py, id, || fill(entry)))
}

/// Gives `scan` room for hits and a count for each of `rows` probes, and keeps up to `limit` hits of each.
fn search(
    py: Python<'_>,
    rows: usize,
    limit: usize,
    mut scan: impl FnMut(&mut [Hit], &mut [usize]) -> Result<(), Error> + Send,
) -> PyResult<Found<'_>> {
    let (room, each, found) = run(py, || {
        let (mut found, mut each) = (zeroed(rows)?, limit.min(FIRST_ROOM));
        loop {
            let mut room = zeroed(rows.checked_mul(each).ok_or(Error::Memory)?)?;
            apart_from_forks(|| scan(&mut room, &mut found))?;
            let most = found.iter().copied().max().unwrap_or(0);
            if limit.min(most) <= each {
                return Ok::<_, Error>((room, each, found));
            }
            // More may be enrolled meanwhile.
            each = limit.min(most + most / 8);
        }
    })?;
    let kept = found.iter().enumerate().flat_map(|(row, &count)| &room[row * each..][..each.min(count)]);
    let ids = list(py, kept.clone().map(|hit| Ok(hit.id())))?;
    let len = ids.len();
    let (distances, found) = run(py, || {
        let distances = collected(len, kept.map(|hit| hit.distance))?;
        Ok::<_, Error>((distances, collected(rows, found.iter().map(|&count| count as i64))?))
    })?;
    Ok((ids, PyArray1::from_vec(py, distances), PyArray1::from_vec(py, found)))
}
