//! The gallery: entries, logins, and searches that answer with ids.

use std::sync::Arc;

use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::{PyBytes, PyList};
use trilattice::{Error, Hit, Identified, Lookalike};

use crate::boundary::{
    Array, Bytes, ZERO_SECRET, bad_argument, bytes, collected, detached, exception, list, raised, read,
    read_secret, read_secrets, reserved, run, run_batch, text, texts, unless_bad_row, write_in_place, zeroed,
};
use crate::fork::apart_from_forks;
use crate::profile::Profile;
use crate::scheme::Scheme;

/// A search first keeps at most this many hits a probe, and is made again if more are wanted.
const FIRST_HITS: usize = 64;

#[pyclass(frozen, module = "trilattice._native")]
pub struct Gallery(pub Arc<trilattice::Gallery>);

/// The ids and distances of every probe's nearest hits back to back, and how many people each probe matched.
type Found<'py> = (Bound<'py, PyList>, Array<'py, f64>, Array<'py, i64>);

/// How many other people match someone who is being enrolled, and the id and distance of the nearest.
pub type NearestOther = (usize, Option<(String, f64)>);

#[pyfunction]
pub fn server_key(secret: Array<'_, u8>) -> PyResult<Bytes<'_>> {
    let (py, secret) = (secret.py(), read_secret(&secret)?);
    bytes(py, &with_secrets(py, || trilattice::server_key(&secret))?)
}

#[pyfunction]
pub fn profile_tag<'py>(profile: &Profile, secret: Array<'py, u8>) -> PyResult<Bytes<'py>> {
    let (py, secret) = (secret.py(), read_secret(&secret)?);
    bytes(py, &with_secrets(py, || trilattice::profile_tag(&profile.0.to_bytes()?, &secret))?)
}

#[pymethods]
impl Gallery {
    #[new]
    fn new(scheme: &Scheme, secret: Array<'_, u8>) -> PyResult<Self> {
        let (py, secret) = (secret.py(), read_secret(&secret)?);
        with_secrets(py, || trilattice::Gallery::new(&scheme.inner, &secret))
            .map(|gallery| Self(Arc::new(gallery)))
    }

    #[staticmethod]
    fn open(profile: &Profile, tag: Array<'_, u8>, secrets: Array<'_, u8>) -> PyResult<Self> {
        let (py, tag, secrets) = (tag.py(), read(&tag)?, read_secrets(&secrets)?);
        let tag = tag.as_slice()?;
        let gallery = with_secrets(py, || trilattice::Gallery::open(&profile.0.to_bytes()?, tag, &secrets))?;
        Ok(Self(Arc::new(gallery)))
    }

    fn profile(&self, py: Python<'_>) -> PyResult<Profile> {
        run(py, || apart_from_forks(|| self.0.profile())).map(Profile)
    }

    fn set_profile(&self, profile: &Profile, tag: Array<'_, u8>) -> PyResult<()> {
        let (py, tag) = (tag.py(), read(&tag)?);
        let tag = tag.as_slice()?;
        run(py, || apart_from_forks(|| self.0.set_profile(&profile.0.to_bytes()?, tag)))
    }

    fn set_secrets(&self, secrets: Array<'_, u8>) -> PyResult<()> {
        let (py, secrets) = (secrets.py(), read_secrets(&secrets)?);
        with_secrets(py, || self.0.set_secrets(&secrets))
    }

    fn set_server_secrets(&self, secrets: Array<'_, u8>) -> PyResult<()> {
        let (py, secrets) = (secrets.py(), read_secrets(&secrets)?);
        with_secrets(py, || self.0.set_server_secrets(&secrets))
    }

    /// How many records and public keys, and how many of those are too short.
    fn holdings(&self, py: Python<'_>, id: &str) -> PyResult<(usize, usize, usize)> {
        run_for(py, id, || self.0.holdings(id)).map(|has| (has.records, has.public_keys, has.too_short))
    }

    fn lookalikes<'py>(&self, ids: Bound<'py, PyList>, threads: usize) -> PyResult<Bound<'py, PyList>> {
        let (py, ids) = (ids.py(), texts(&ids)?);
        let ids = raised(py, collected(ids.len(), ids.iter().map(|id| &**id)))?;
        lookalike_rows(py, &run(py, || apart_from_forks(|| self.0.lookalikes(&ids, threads)))?)
    }

    fn enrol<'py>(
        &self,
        id: &str,
        challenge: Array<'py, u8>,
        response: Array<'py, u8>,
        threads: usize,
    ) -> PyResult<(Bytes<'py>, NearestOther)> {
        let (py, challenge, response) = (challenge.py(), read(&challenge)?, read(&response)?);
        let (challenge, response, mut others) = (challenge.as_slice()?, response.as_slice()?, (0, None));
        let entry = new_entry(py, id, self.0.enrolled_size(), |entry| {
            let mut nearest = [Hit::default()];
            others = nearest_other(self.0.enrol_and_search(
                id,
                challenge,
                response,
                threads,
                entry,
                &mut nearest,
            )?);
            Ok(())
        })?;
        Ok((entry, others))
    }

    /// Without an id it is a login by anyone.
    fn login(
        &self,
        id: Option<&str>,
        challenge: Array<'_, u8>,
        response: Array<'_, u8>,
        threads: usize,
    ) -> PyResult<(String, f64)> {
        let (py, challenge, response) = (challenge.py(), read(&challenge)?, read(&response)?);
        let (challenge, response) = (challenge.as_slice()?, response.as_slice()?);
        let hit = match id {
            Some(id) => run_for(py, id, || self.0.login(id, challenge, response)),
            None => run(py, || apart_from_forks(|| self.0.login_anyone(challenge, response, threads))),
        }?;
        Ok((hit.id().to_owned(), hit.distance))
    }

    fn put_batch(
        &self,
        ids: Bound<'_, PyList>,
        entries: Bound<'_, PyList>,
        threads: usize,
        status: Option<Array<'_, i32>>,
    ) -> PyResult<()> {
        let (py, ids) = (ids.py(), texts(&ids)?);
        let mut held: Vec<PyBackedBytes> = raised(py, reserved(ids.len()))?;
        for entry in entries.iter().take(ids.len()) {
            held.push(entry.extract()?);
        }
        let people =
            raised(py, collected(held.len(), ids.iter().zip(&held).map(|(id, entry)| (&**id, &**entry))))?;
        run_batch(py, status, |status| apart_from_forks(|| self.0.put_batch(&people, threads, status)))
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
        public_keys: bool,
    ) -> PyResult<Found<'py>> {
        let (py, probes, mut status) = (probes.py(), read(&probes)?, write_in_place(&status)?);
        let (probes, status) = (probes.as_slice()?, status.as_slice_mut()?);
        let scan = if public_keys {
            trilattice::Gallery::identify_everyone
        } else {
            trilattice::Gallery::identify_batch
        };
        search(py, status.len(), limit, |hits, found| {
            unless_bad_row(scan(&self.0, probes, threads, hits, found, Some(status)))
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
        search(py, 1, limit, |hits, found| {
            self.0.identify_signer(message, signature, threads, hits).map(|result| found[0] = result.found)
        })
    }
}

pub fn nearest_other(found: Identified<Hit>) -> NearestOther {
    (found.found, found.matches.first().map(|hit| (hit.id().to_owned(), hit.distance)))
}

/// For each lookalike: their id, the id and distance of the nearest other person, and how many others there are.
pub fn lookalike_rows<'py>(py: Python<'py>, all: &[Lookalike]) -> PyResult<Bound<'py, PyList>> {
    list(py, all.iter().map(|one| Ok((one.id, one.nearest.id(), one.nearest.distance, one.others))))
}

/// Runs a call whose only bad argument can be a secret of all zeros.
fn with_secrets<R: Send>(py: Python<'_>, work: impl FnOnce() -> Result<R, Error> + Send) -> PyResult<R> {
    match detached(py, || apart_from_forks(work))? {
        Err(Error::Argument) => Err(bad_argument(py, ZERO_SECRET)),
        result => raised(py, result),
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

/// Gives `scan` a buffer of hits and a count for each of `rows` probes, and keeps up to `limit` hits of each.
fn search(
    py: Python<'_>,
    rows: usize,
    limit: usize,
    mut scan: impl FnMut(&mut [Hit], &mut [usize]) -> Result<(), Error> + Send,
) -> PyResult<Found<'_>> {
    let (hits, each, found) = run(py, || {
        let (mut found, mut each) = (zeroed(rows)?, limit.min(FIRST_HITS));
        loop {
            let mut hits = zeroed(rows.checked_mul(each).ok_or(Error::Memory)?)?;
            apart_from_forks(|| scan(&mut hits, &mut found))?;
            let most = found.iter().copied().max().unwrap_or(0);
            if limit.min(most) <= each {
                return Ok::<_, Error>((hits, each, found));
            }
            // More may be enrolled meanwhile.
            each = limit.min(most + most / 8);
        }
    })?;
    let kept = found.iter().enumerate().flat_map(|(row, &count)| &hits[row * each..][..each.min(count)]);
    let ids = list(py, kept.clone().map(|hit| Ok(hit.id())))?;
    let len = ids.len();
    let (distances, found) = run(py, || {
        let distances = collected(len, kept.map(|hit| hit.distance))?;
        Ok::<_, Error>((distances, collected(rows, found.iter().map(|&count| count as i64))?))
    })?;
    Ok((ids, PyArray1::from_vec(py, distances), PyArray1::from_vec(py, found)))
}
