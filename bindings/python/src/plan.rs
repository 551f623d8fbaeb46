//! Calibration for a goal: the profile and its report.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;
use pyo3::types::{PyDict, PyList};
use trilattice::{CalibrationError, Error, Estimate, Goal, Report};

use crate::boundary::{Array, bad_argument, detached, exception, flags, list, read, text, texts};
use crate::calibration::fields;
use crate::profile::Profile;

#[pyclass(frozen, module = "trilattice._native")]
pub struct Plan {
    inner: trilattice::Plan,
    cancelled: AtomicBool,
}

#[pymethods]
impl Plan {
    #[new]
    fn new(
        py: Python<'_>,
        goal: (PyBackedStr, f64, u64),
        normalize: bool,
        samples: usize,
        max_pairs: Option<usize>,
    ) -> PyResult<Self> {
        let (name, value, size) = goal;
        let goal = match &*name {
            "false_accept_rate" => Goal::FalseAcceptRate(value),
            "false_match_rate" => Goal::Gallery { size, false_match_rate: value },
            "min_cosine_similarity" => Goal::MinCosineSimilarity(value),
            "max_distance" => Goal::MaxDistance(value),
            "keys" => Goal::Keys { false_reject_rate: value },
            "keys_without_map" => Goal::KeysWithoutMap { false_reject_rate: value },
            _ => return Err(bad_argument(py, "there is no such goal")),
        };
        let plan = trilattice::Plan::new(goal).flags(flags(normalize)).samples(samples);
        let inner = max_pairs.into_iter().fold(plan, trilattice::Plan::max_pairs);
        Ok(Self { inner, cancelled: AtomicBool::new(false) })
    }

    /// Ends a run that another thread is making.
    fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    /// The fields of Python's `Report`. `labels` are places in `names`.
    fn run<'py>(
        &self,
        features: Array<'py, f32>,
        dim: usize,
        labels: Array<'py, u32>,
        names: Bound<'py, PyList>,
    ) -> PyResult<Bound<'py, PyDict>> {
        let (py, features, labels) = (features.py(), read(&features)?, read(&labels)?);
        let (features, labels) = (features.as_slice()?, labels.as_slice()?);
        let texts = texts(&names)?;
        let mut progress =
            |_| if self.cancelled.load(Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
        match detached(py, || self.inner.calibrate_with_progress(features, dim, labels, &mut progress))? {
            Ok(report) => report_fields(py, report, &texts),
            Err(CalibrationError::Input(failure)) => Err(exception(py, failure, None)),
            Err(CalibrationError::Indistinct { labels }) => {
                let [a, b] = labels.map(|label| texts.get(label as usize).map_or("", |name| name));
                let cause = "no threshold gives this rate, as different people have equal samples";
                let message = text(py, &format_args!("{cause}: check labels {a:?} and {b:?}"))?;
                Err(exception(py, Error::Argument.into(), Some(message.to_str()?)))
            }
            Err(failure) => Err(bad_argument(py, text(py, &failure)?.to_str()?)),
        }
    }
}

fn report_fields<'py>(
    py: Python<'py>,
    report: Report,
    names: &[PyBackedStr],
) -> PyResult<Bound<'py, PyDict>> {
    let result = PyDict::new(py);
    result.set_item("text", text(py, &report.named(names))?)?;
    result.set_item("calibration", fields(py, report.calibration)?)?;
    for (name, Estimate { value, low, high, .. }) in [
        ("false_accept_rate", report.false_accept_rate),
        ("false_match_rate", report.false_match_rate),
        ("false_reject_rate", report.false_reject_rate),
    ] {
        result.set_item(name, (value, low, high))?;
    }
    result.set_item("extrapolated", report.extrapolated)?;
    result.set_item("tail", report.tail.map(|tail| (tail.distance, tail.rate, tail.exponent)))?;
    result.set_item("bits", report.bits)?;
    let attack = report.attack;
    result.set_item("attack", (attack.guesses, (attack.opened.events, attack.opened.trials), attack.bits))?;
    let suspects = report.suspects.iter().map(|pair| Ok((pair.labels[0], pair.labels[1], pair.distance)));
    result.set_item("suspects", list(py, suspects)?)?;
    let warnings =
        report.warnings.iter().map(|one| Ok((one.name(), text(py, one)?, one.is_too_little_data())));
    result.set_item("warnings", list(py, warnings)?)?;
    result.set_item("profile", Profile(report.profile))?;
    let distances =
        [report.genuine_distances, report.impostor_distances].map(|all| PyArray1::from_vec(py, all));
    result.set_item("distances", distances)?;
    Ok(result)
}
