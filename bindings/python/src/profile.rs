//! The profile: a scheme's settings as one file.

use pyo3::prelude::*;
use pyo3::types::PyString;
use trilattice::{Error, Flags};

use crate::boundary::{Array, Bytes, bad_argument, bytes, flags, raised, read, run, text};

#[pyclass(frozen, module = "trilattice._native")]
pub struct Profile(pub trilattice::Profile);

/// The fields of Python's `Measured`, in order.
type Measured = (u64, u64, u64, f64, f64, bool, f64, u64);

#[pymethods]
impl Profile {
    #[new]
    fn new(py: Python<'_>, dim: usize, scale: f64, max_distance: f64, normalize: bool) -> PyResult<Self> {
        run(py, || trilattice::Profile::new(dim, scale, max_distance, flags(normalize))).map(Self)
    }

    #[staticmethod]
    fn from_bytes(data: Array<'_, u8>) -> PyResult<Self> {
        let (py, data) = (data.py(), read(&data)?);
        let data = data.as_slice()?;
        run(py, || trilattice::Profile::from_bytes(data)).map(Self)
    }

    fn to_bytes<'py>(&self, py: Python<'py>) -> PyResult<Bytes<'py>> {
        bytes(py, &run(py, || self.0.to_bytes())?)
    }

    fn with_model(&self, py: Python<'_>, model: &str) -> PyResult<Self> {
        // Unlike `clone`, this copy can fail.
        let copy = run(py, || trilattice::Profile::from_bytes(&self.0.to_bytes()?))?;
        match copy.with_model(model) {
            Err(Error::Argument) => {
                Err(bad_argument(py, "a model's name is at most 255 bytes, with no control characters"))
            }
            result => raised(py, result).map(Self),
        }
    }

    #[getter]
    fn dim(&self) -> usize {
        self.0.dim()
    }

    #[getter]
    fn mapped_dim(&self) -> Option<usize> {
        self.0.mapped_dim()
    }

    #[getter]
    fn scale(&self) -> f64 {
        self.0.scale()
    }

    #[getter]
    fn max_distance(&self) -> f64 {
        self.0.max_distance()
    }

    #[getter]
    fn normalize(&self) -> bool {
        self.0.flags() == Flags::NORMALIZE
    }

    #[getter]
    fn model(&self) -> &str {
        self.0.model()
    }

    #[getter]
    fn measured(&self) -> Option<Measured> {
        self.0.measured().map(|m| {
            let (matched, rejected) = (m.false_match_rate, m.false_reject_rate);
            (m.people, m.samples, m.gallery_size, matched, rejected, m.extrapolated, m.bits, m.suspects)
        })
    }

    fn text<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyString>> {
        text(py, &self.0)
    }
}
