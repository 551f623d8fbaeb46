//! The low-level layer of calibration.
//!
//! The library's `Calibrator` borrows its features, which a Python object cannot do. So each call makes a new one,
//! which measures the same pairs every time.

use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList};
use trilattice::{BatchError, Calibration, Calibrator, Error, Flags};

use crate::boundary::{Array, collected, flags, list, read, reserved, run, text};

#[pyfunction]
pub fn scale_for_distance(py: Python<'_>, dim: usize, distance: f64, acceptance: f64) -> PyResult<f64> {
    run(py, || trilattice::scale_for_distance(dim, distance, acceptance))
}

#[pyfunction]
pub fn pairs_for(py: Python<'_>, false_accept_rate: f64) -> PyResult<usize> {
    run(py, || Ok::<_, Error>(Calibrator::pairs_for(false_accept_rate)))
}

/// The labelled feature vectors behind Python's `Calibrator`.
#[pyclass(frozen, module = "trilattice._native")]
pub struct Samples {
    features: Py<PyArray1<f32>>,
    dim: usize,
    labels: Py<PyArray1<u32>>,
    flags: Flags,
}

#[pymethods]
impl Samples {
    #[new]
    fn new(features: Py<PyArray1<f32>>, dim: usize, labels: Py<PyArray1<u32>>, normalize: bool) -> Self {
        Self { features, dim, labels, flags: flags(normalize) }
    }

    fn calibrate<'py>(&self, py: Python<'py>, max_pairs: usize, rate: f64) -> PyResult<Bound<'py, PyDict>> {
        fields(py, self.measure(py, max_pairs, |calibrator| calibrator.calibrate(rate))?)
    }

    fn evaluate<'py>(
        &self,
        py: Python<'py>,
        max_pairs: usize,
        max_distance: f64,
        scales: Array<'py, f64>,
    ) -> PyResult<Bound<'py, PyList>> {
        let scales = read(&scales)?;
        let scales = scales.as_slice()?;
        let results = self.measure(py, max_pairs, |calibrator| {
            let mut results = reserved(scales.len())?;
            for &scale in scales {
                results.push(calibrator.evaluate(max_distance, scale)?);
            }
            Ok(results)
        })?;
        list(py, results.into_iter().map(|result| fields(py, result)))
    }

    fn distances<'py>(
        &self,
        py: Python<'py>,
        max_pairs: usize,
    ) -> PyResult<(Array<'py, f64>, Array<'py, f64>)> {
        let (genuine, impostor) = self.measure(py, max_pairs, |calibrator| {
            let copy = |distances: &[f64]| collected(distances.len(), distances.iter().copied());
            Ok((copy(calibrator.genuine_distances())?, copy(calibrator.impostor_distances())?))
        })?;
        Ok((PyArray1::from_vec(py, genuine), PyArray1::from_vec(py, impostor)))
    }
}

impl Samples {
    fn measure<R: Send>(
        &self,
        py: Python<'_>,
        max_pairs: usize,
        work: impl FnOnce(&Calibrator<'_>) -> Result<R, BatchError> + Send,
    ) -> PyResult<R> {
        let (features, labels) = (read(self.features.bind(py))?, read(self.labels.bind(py))?);
        let (features, labels) = (features.as_slice()?, labels.as_slice()?);
        run(py, || work(&Calibrator::new(features, self.dim, labels, self.flags, max_pairs)?))
    }
}

/// The fields of Python's `Calibration`. A rate is a pair of events and trials.
pub fn fields(py: Python<'_>, result: Calibration) -> PyResult<Bound<'_, PyDict>> {
    let fields = PyDict::new(py);
    fields.set_item("max_distance", result.max_distance)?;
    fields.set_item("scale", result.scale)?;
    fields.set_item("people", result.people)?;
    fields.set_item("too_few_impostor_pairs", result.too_few_impostor_pairs)?;
    fields.set_item("too_few_genuine_pairs", result.too_few_genuine_pairs)?;
    fields.set_item("report", text(py, &result)?)?;
    for (name, rate) in [
        ("false_accepts", result.false_accepts),
        ("false_rejects", result.false_rejects),
        ("plain_false_accepts", result.plain_false_accepts),
        ("plain_false_rejects", result.plain_false_rejects),
        ("zero_recovers", result.zero_recovers),
        ("mean_recovers", result.mean_recovers),
        ("zero_accepted", result.zero_accepted),
        ("mean_accepted", result.mean_accepted),
    ] {
        fields.set_item(name, (rate.events, rate.trials))?;
    }
    Ok(fields)
}
