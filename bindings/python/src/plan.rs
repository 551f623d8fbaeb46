//! Calibration for a goal: the profile and its report.

use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;
use pyo3::types::{PyDict, PyList};
use trilattice::{CalibrationError, Estimate, GoalOptions, Report};

use crate::boundary::{Array, bad_argument, flags, list, read, run, text, texts};
use crate::calibration::fields;
use crate::profile::Profile;

#[pyclass(frozen, module = "trilattice._native")]
pub struct Plan(trilattice::Plan);

/// The keyword arguments of Python's `calibrate` that give its goal.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct GoalArguments {
    false_accept_rate: Option<f64>,
    gallery_size: Option<u64>,
    false_match_rate: Option<f64>,
    min_cosine_similarity: Option<f64>,
    max_distance: Option<f64>,
    for_keys: bool,
    false_reject_rate: Option<f64>,
    fit_map: bool,
}

#[pymethods]
impl Plan {
    #[new]
    fn new(
        py: Python<'_>,
        goal: GoalArguments,
        normalize: Option<bool>,
        samples: Option<usize>,
        max_pairs: Option<usize>,
        bits: Option<usize>,
        model: &str,
    ) -> PyResult<Self> {
        let mut options = GoalOptions::default();
        options.false_accept_rate = goal.false_accept_rate;
        options.gallery_size = goal.gallery_size;
        options.false_match_rate = goal.false_match_rate;
        options.min_cosine_similarity = goal.min_cosine_similarity;
        options.max_distance = goal.max_distance;
        options.for_keys = goal.for_keys;
        options.false_reject_rate = goal.false_reject_rate;
        options.without_map = !goal.fit_map;

        let plan = options.goal().and_then(|goal| trilattice::Plan::new(goal).model(model));
        let mut plan = plan.map_err(|failure| explained(py, failure, &[]))?;
        plan = normalize.map_or(plan, |normalize| plan.flags(flags(normalize)));
        plan = samples.map_or(plan, |samples| plan.samples(samples));
        plan = max_pairs.map_or(plan, |max_pairs| plan.max_pairs(max_pairs));
        Ok(Self(bits.map_or(plan, |bits| plan.bits(bits.try_into().unwrap_or(u32::MAX)))))
    }

    /// Calibrates, and returns the fields of Python's `Report`. Each of `labels` is an index into `names`.
    fn run<'py>(
        &self,
        features: Array<'py, f32>,
        dim: usize,
        labels: Array<'py, u32>,
        names: Bound<'py, PyList>,
        keep: Option<Bound<'py, Profile>>,
    ) -> PyResult<Bound<'py, PyDict>> {
        let (py, features, labels) = (features.py(), read(&features)?, read(&labels)?);
        let (features, labels) = (features.as_slice()?, labels.as_slice()?);
        let (names, keep) = (texts(&names)?, keep.as_ref().map(|keep| &keep.get().0));
        let outcome = run(py, || {
            let outcome = match keep {
                Some(keep) => self.0.recalibrate(keep, features, dim, labels),
                None => self.0.calibrate(features, dim, labels),
            };
            // `run` raises bad rows and interrupts. The other failures have sentences of their own.
            match outcome {
                Err(failure @ (CalibrationError::Input(_) | CalibrationError::Cancelled)) => Err(failure),
                outcome => Ok(outcome),
            }
        })?;
        report_fields(py, outcome.map_err(|failure| explained(py, failure, &names))?, &names)
    }
}

/// An `ArgumentError` that gives the cause, with the user's `names` in place of labels.
fn explained(py: Python<'_>, failure: CalibrationError, names: &[PyBackedStr]) -> PyErr {
    let message = match failure {
        CalibrationError::Indistinct { labels } => {
            let [a, b] = labels.map(|label| names.get(label as usize).map_or("", |name| name));
            let cause = "no threshold gives this rate, as different people have equal samples";
            text(py, &format_args!("{cause}: check labels {a:?} and {b:?}"))
        }
        failure => text(py, &failure),
    };
    message.and_then(|message| Ok(bad_argument(py, message.to_str()?))).unwrap_or_else(|error| error)
}

fn report_fields<'py>(
    py: Python<'py>,
    report: Report,
    names: &[PyBackedStr],
) -> PyResult<Bound<'py, PyDict>> {
    let result = PyDict::new(py);
    result.set_item("text", text(py, &report.named(names))?)?;
    result.set_item("summary", text(py, &report.summary())?)?;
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
    let warnings = report
        .warnings
        .iter()
        .map(|one| Ok((one.name(), text(py, one)?, one.is_too_little_data(), one.is_weak_setting())));
    result.set_item("warnings", list(py, warnings)?)?;
    result.set_item("profile", Profile(report.profile))?;
    let distances =
        [report.genuine_distances, report.impostor_distances].map(|all| PyArray1::from_vec(py, all));
    result.set_item("distances", distances)?;
    Ok(result)
}
