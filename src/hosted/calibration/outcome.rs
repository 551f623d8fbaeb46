//! How a calibration tells of its progress, and why it may stop.

use std::fmt;
use std::ops::ControlFlow;

use crate::error::{BatchError, Error};

pub(super) type Outcome<T> = Result<T, CalibrationError>;

/// Why a [`Plan`](crate::Plan) gave no report. It prints as a sentence that names the cause.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CalibrationError {
    /// A row is bad, the sizes disagree, or memory ran out.
    Input(BatchError),
    /// The plan makes no sense.
    Plan(&'static str),
    /// The data cannot serve the plan.
    Data(&'static str),
    /// Different people's samples are so often equal, or nearly so, that no threshold gives the rate.
    Indistinct {
        /// The two people who are closest.
        labels: [u32; 2],
    },
    /// The progress callback stopped it.
    Cancelled,
}

/// `Ok` if `condition` holds. Otherwise the data is at fault.
pub(super) fn need(condition: bool, cause: &'static str) -> Outcome<()> {
    if condition { Ok(()) } else { Err(CalibrationError::Data(cause)) }
}

impl From<BatchError> for CalibrationError {
    fn from(failure: BatchError) -> Self {
        Self::Input(failure)
    }
}

impl From<Error> for CalibrationError {
    fn from(error: Error) -> Self {
        Self::Input(error.into())
    }
}

impl From<CalibrationError> for BatchError {
    fn from(failure: CalibrationError) -> Self {
        if let CalibrationError::Input(failure) = failure { failure } else { Error::Argument.into() }
    }
}

impl From<CalibrationError> for Error {
    fn from(failure: CalibrationError) -> Self {
        BatchError::from(failure).error
    }
}

impl fmt::Display for CalibrationError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Input(failure) => failure.fmt(f),
            Self::Plan(cause) | Self::Data(cause) => f.write_str(cause),
            Self::Indistinct { labels: [a, b] } => write!(
                f,
                "no threshold gives this rate, as different people have equal samples: check labels {a} and {b}"
            ),
            Self::Cancelled => f.write_str("calibration was cancelled"),
        }
    }
}

impl std::error::Error for CalibrationError {}

/// Turns the steps of each stage into a share of the whole, for a callback that may cancel.
#[derive(Default)]
pub(super) struct Progress<'a> {
    tell: Option<&'a mut dyn FnMut(f64) -> ControlFlow<()>>,
    from: f64,
    to: f64,
}

impl<'a> Progress<'a> {
    pub(super) fn new(tell: &'a mut dyn FnMut(f64) -> ControlFlow<()>) -> Self {
        Self { tell: Some(tell), ..Self::default() }
    }

    /// Starts a stage, at whose end the share `to` is done.
    pub(super) fn stage(&mut self, to: f64) -> Outcome<()> {
        (self.from, self.to) = (self.to, to);
        self.within(0.0)
    }

    /// One of a stage's many small steps.
    #[inline]
    pub(super) fn step(&mut self, done: usize, total: usize) -> Outcome<()> {
        if done.is_multiple_of(1024) { self.within(done as f64 / total as f64) } else { Ok(()) }
    }

    #[inline(never)]
    pub(super) fn within(&mut self, share: f64) -> Outcome<()> {
        match self.tell.as_mut().map(|tell| tell(self.from + share * (self.to - self.from))) {
            Some(ControlFlow::Break(())) => Err(CalibrationError::Cancelled),
            _ => Ok(()),
        }
    }
}
