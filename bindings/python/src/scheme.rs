//! The scheme: records, search and signatures.

use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use trilattice::{Error, Flags, Match, SERVER_KEY_SIZE};

use crate::boundary::{
    Array, Bytes, Secret, bad_argument, bytes, collected, flags, optional, raised, read, read_secret, run,
    run_batch, unless_bad_row, write, write_in_place, zeroed,
};
use crate::lattice::Lattice;
use crate::profile::Profile;

#[pyclass(frozen, module = "trilattice._native")]
pub struct Scheme {
    pub inner: trilattice::Scheme,
    /// Kept only to make the same scheme on Dask's workers.
    secret: Option<Secret>,
}

/// The indices and distances of every probe's nearest matches back to back, how many each probe matched, and how many
/// items were unreadable.
type Found<'py> = (Array<'py, i64>, Array<'py, f64>, Array<'py, i64>, usize);

#[pymethods]
impl Scheme {
    #[new]
    fn new(
        py: Python<'_>,
        lattice: &Lattice,
        max_distance: f64,
        secret: Option<Array<'_, u8>>,
        normalize: bool,
    ) -> PyResult<Self> {
        let (lattice, flags, secret) =
            (&lattice.0, flags(normalize), secret.as_ref().map(read_secret).transpose()?);
        let inner = run(py, || match &secret {
            Some(secret) => trilattice::Scheme::new(lattice, max_distance, secret, flags),
            None => trilattice::Scheme::without_secret(lattice, max_distance, flags),
        })?;
        Ok(Self { inner, secret })
    }

    #[staticmethod]
    fn from_profile(
        py: Python<'_>,
        profile: &Profile,
        max_distance: Option<f64>,
        secret: Option<Array<'_, u8>>,
    ) -> PyResult<Self> {
        let secret = secret.as_ref().map(read_secret).transpose()?;
        let inner =
            run(py, || trilattice::Scheme::from_profile(&profile.0, max_distance, secret.as_deref()))?;
        Ok(Self { inner, secret })
    }

    fn profile(&self, py: Python<'_>) -> PyResult<Profile> {
        run(py, || self.inner.profile()).map(Profile)
    }

    fn weakness(&self) -> Option<&'static str> {
        self.inner.weakness()
    }

    #[getter]
    fn dim(&self) -> usize {
        self.inner.dim()
    }

    #[getter]
    fn model(&self) -> &str {
        self.inner.model()
    }

    fn merge(&self, samples: Array<'_, f32>, merged: Array<'_, f32>) -> PyResult<()> {
        let (py, mut merged, samples) = (samples.py(), write(&merged, &samples)?, read(&samples)?);
        let (samples, merged) = (samples.as_slice()?, merged.as_slice_mut()?);
        run(py, || self.inner.merge(samples, merged))
    }

    /// Returns a byte for each sample, which says what became of it.
    fn template<'py>(&self, samples: Array<'py, f32>, features: Array<'py, f32>) -> PyResult<Bytes<'py>> {
        let (py, mut features, samples) = (samples.py(), write(&features, &samples)?, read(&samples)?);
        let (samples, features) = (samples.as_slice()?, features.as_slice_mut()?);
        let uses = run(py, || self.inner.template(samples, features))?;
        bytes(py, &raised(py, collected(uses.len(), uses.iter().map(|&used| used as u8)))?)
    }

    fn check_samples(&self, samples: Array<'_, f32>, status: Array<'_, i32>) -> PyResult<()> {
        let (py, samples) = (samples.py(), read(&samples)?);
        let samples = samples.as_slice()?;
        run_batch(py, Some(status), |status| self.inner.check_samples(samples, status))
    }

    #[getter]
    fn response_size(&self) -> usize {
        self.inner.response_size()
    }

    fn respond<'py>(
        &self,
        server_key: Array<'py, u8>,
        challenge: Array<'py, u8>,
        features: Array<'py, f32>,
    ) -> PyResult<Bytes<'py>> {
        let (py, key, challenge, features) =
            (features.py(), read(&server_key)?, read(&challenge)?, read(&features)?);
        let key: &[u8; SERVER_KEY_SIZE] =
            key.as_slice()?.try_into().map_err(|_| bad_argument(py, "a server key has 32 bytes"))?;
        let (challenge, features) = (challenge.as_slice()?, features.as_slice()?);
        PyBytes::new_with(py, self.inner.response_size(), |out| {
            run(py, || self.inner.respond(key, challenge, features, out))
        })
    }

    fn secret<'py>(&self, py: Python<'py>) -> PyResult<Option<Bytes<'py>>> {
        self.secret.as_ref().map(|secret| bytes(py, &secret[..])).transpose()
    }

    #[getter]
    fn has_secret(&self) -> bool {
        self.inner.has_secret()
    }

    #[getter]
    fn max_distance(&self) -> f64 {
        self.inner.max_distance()
    }

    #[getter]
    fn normalize(&self) -> bool {
        self.inner.flags() == Flags::NORMALIZE
    }

    #[getter]
    fn record_size(&self) -> usize {
        self.inner.record_size()
    }

    #[getter]
    fn public_key_size(&self) -> usize {
        self.inner.public_key_size()
    }

    #[getter]
    fn signature_size(&self) -> usize {
        self.inner.signature_size()
    }

    fn generate<'py>(&self, features: Array<'py, f32>) -> PyResult<(Bytes<'py>, Bytes<'py>)> {
        let (py, features) = (features.py(), read(&features)?);
        let features = features.as_slice()?;
        let (record, key) = run(py, || {
            let mut record = zeroed(self.inner.record_size())?;
            self.inner.generate(features, &mut record).map(|key| (record, key))
        })?;
        Ok((bytes(py, &record)?, bytes(py, key.as_bytes())?))
    }

    fn generate_batch(
        &self,
        features: Array<'_, f32>,
        records: Array<'_, u8>,
        keys: Option<Array<'_, u8>>,
        threads: usize,
        status: Option<Array<'_, i32>>,
    ) -> PyResult<()> {
        let mut records = write(&records, &features)?;
        let mut keys = keys.map(|keys| write(&keys, &features)).transpose()?;
        let (py, features) = (features.py(), read(&features)?);
        let (features, records, keys) = (features.as_slice()?, records.as_slice_mut()?, optional(&mut keys)?);
        run_batch(py, status, |status| self.inner.generate_batch(features, threads, records, keys, status))
    }

    fn reproduce<'py>(&self, features: Array<'py, f32>, record: Array<'py, u8>) -> PyResult<Bytes<'py>> {
        let (py, features, record) = (features.py(), read(&features)?, read(&record)?);
        let (features, record) = (features.as_slice()?, record.as_slice()?);
        let key = run(py, || self.inner.reproduce(features, record))?;
        bytes(py, key.as_bytes())
    }

    fn rekey(
        &self,
        old: &Self,
        records: Array<'_, u8>,
        moved: Array<'_, u8>,
        status: Option<Array<'_, i32>>,
    ) -> PyResult<()> {
        let (py, mut moved, records) = (records.py(), write(&moved, &records)?, read(&records)?);
        let (records, moved) = (records.as_slice()?, moved.as_slice_mut()?);
        run_batch(py, status, |status| self.inner.rekey(&old.inner, records, moved, status))
    }

    /// A bad probe is noted in `status`.
    fn identify<'py>(
        &self,
        probes: Array<'py, f32>,
        status: Array<'py, i32>,
        records: Array<'py, u8>,
        limit: usize,
        threads: usize,
    ) -> PyResult<Found<'py>> {
        let (py, probes, records, mut status) =
            (probes.py(), read(&probes)?, read(&records)?, write_in_place(&status)?);
        let (probes, records, status) = (probes.as_slice()?, records.as_slice()?, status.as_slice_mut()?);
        let limit = limit.min(records.len() / self.inner.record_size());
        search(py, status.len(), limit, |matches, found| {
            let mut unreadable = 0;
            let (status, skipped) = (Some(status), Some(&mut unreadable));
            unless_bad_row(
                self.inner.identify_batch(probes, records, threads, matches, found, status, skipped),
            )?;
            Ok(unreadable)
        })
    }

    fn keygen<'py>(&self, features: Array<'py, f32>) -> PyResult<Bytes<'py>> {
        let (py, features) = (features.py(), read(&features)?);
        let features = features.as_slice()?;
        PyBytes::new_with(py, self.inner.public_key_size(), |out| {
            run(py, || self.inner.keygen(features, out))
        })
    }

    fn sign<'py>(&self, features: Array<'py, f32>, message: Array<'py, u8>) -> PyResult<Bytes<'py>> {
        let (py, features, message) = (features.py(), read(&features)?, read(&message)?);
        let (features, message) = (features.as_slice()?, message.as_slice()?);
        PyBytes::new_with(py, self.inner.signature_size(), |out| {
            run(py, || self.inner.sign(features, message, out))
        })
    }

    fn verify(
        &self,
        public_key: Array<'_, u8>,
        message: Array<'_, u8>,
        signature: Array<'_, u8>,
    ) -> PyResult<()> {
        let (py, key, message, signature) =
            (message.py(), read(&public_key)?, read(&message)?, read(&signature)?);
        let (key, message, signature) = (key.as_slice()?, message.as_slice()?, signature.as_slice()?);
        run(py, || self.inner.verify(key, message, signature))
    }

    fn identify_signer<'py>(
        &self,
        public_keys: Array<'py, u8>,
        message: Array<'py, u8>,
        signature: Array<'py, u8>,
        limit: usize,
        threads: usize,
    ) -> PyResult<Found<'py>> {
        let (py, keys, message, signature) =
            (message.py(), read(&public_keys)?, read(&message)?, read(&signature)?);
        let (keys, message, signature) = (keys.as_slice()?, message.as_slice()?, signature.as_slice()?);
        search(py, 1, limit.min(keys.len() / self.inner.public_key_size()), |matches, found| {
            let result = self.inner.identify_signer(keys, message, signature, threads, matches)?;
            found[0] = result.found;
            Ok(result.unreadable)
        })
    }
}

/// Gives `scan` a buffer of `limit` matches and a count for each of `rows` probes. It returns how many items were unreadable.
fn search(
    py: Python<'_>,
    rows: usize,
    limit: usize,
    scan: impl FnOnce(&mut [Match], &mut [usize]) -> Result<usize, Error> + Send,
) -> PyResult<Found<'_>> {
    let (indices, distances, found, unreadable) = run(py, || {
        let (mut matches, mut found) =
            (zeroed(rows.checked_mul(limit).ok_or(Error::Memory)?)?, zeroed(rows)?);
        let unreadable = scan(&mut matches, &mut found)?;
        let total = found.iter().map(|&count| limit.min(count)).sum();
        let kept =
            found.iter().enumerate().flat_map(|(row, &count)| &matches[row * limit..][..limit.min(count)]);
        let indices = collected(total, kept.clone().map(|kept| kept.index as i64))?;
        let distances = collected(total, kept.map(|kept| kept.distance))?;
        Ok::<_, Error>((
            indices,
            distances,
            collected(rows, found.iter().map(|&count| count as i64))?,
            unreadable,
        ))
    })?;
    Ok((
        PyArray1::from_vec(py, indices),
        PyArray1::from_vec(py, distances),
        PyArray1::from_vec(py, found),
        unreadable,
    ))
}
