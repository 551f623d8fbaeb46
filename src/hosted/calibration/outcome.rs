//! A calibration's errors, and how it reports its progress.

use std::fmt;
use std::ops::ControlFlow;

use crate::error::{BatchError, Error};
use crate::interrupt;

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
    /// The progress callback or the interrupt hook stopped it.
    Cancelled,
    /// The data cannot show the [bits](crate::Plan::bits) that the plan asks for.
    TooFewBits {
        /// What the plan asks for.
        asked: u32,
        /// What the same plan reaches when it asks for no particular number.
        reached: u32,
    },
}

/// Fails with [`CalibrationError::Plan`] unless `condition` holds.
pub(super) fn require_of_plan(condition: bool, cause: &'static str) -> Outcome<()> {
    if condition { Ok(()) } else { Err(CalibrationError::Plan(cause)) }
}

/// Fails with [`CalibrationError::Data`] unless `condition` holds.
pub(super) fn require_of_data(condition: bool, cause: &'static str) -> Outcome<()> {
    if condition { Ok(()) } else { Err(CalibrationError::Data(cause)) }
}

impl From<BatchError> for CalibrationError {
    fn from(failure: BatchError) -> Self {
        if failure.error == Error::Cancelled { Self::Cancelled } else { Self::Input(failure) }
    }
}

impl From<Error> for CalibrationError {
    fn from(error: Error) -> Self {
        BatchError::from(error).into()
    }
}

impl From<CalibrationError> for BatchError {
    fn from(failure: CalibrationError) -> Self {
        match failure {
            CalibrationError::Input(failure) => failure,
            CalibrationError::Cancelled => Error::Cancelled.into(),
            _ => Error::Argument.into(),
        }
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
            Self::TooFewBits { asked, reached } => write!(
                f,
                "no setting reaches {asked} bits on this data: the best that was found keeps {reached}. More subjects, \
                 or enrolling from more samples, may show more. Calibrate without a number of bits to see the report"
            ),
        }
    }
}

impl std::error::Error for CalibrationError {}

/// Turns the steps of each phase into a share of the whole work, for a callback that may cancel. Every report of
/// progress also asks the interrupt hook, so a long loop needs only to call [`step`](Self::step) or
/// [`poll`](Self::poll).
#[derive(Default)]
pub(super) struct Progress<'a> {
    callback: Option<&'a mut dyn FnMut(f64) -> ControlFlow<()>>,
    /// The shares of the whole at which the current phase starts and ends.
    from: f64,
    to: f64,
    /// The share that was reported last. It never goes back, even if a phase has several loops.
    reported: f64,
}

impl<'a> Progress<'a> {
    /// A loop of small steps reports once in this many.
    const STEPS: usize = 256;

    pub(super) fn new(callback: &'a mut dyn FnMut(f64) -> ControlFlow<()>) -> Self {
        Self { callback: Some(callback), ..Self::default() }
    }

    /// Starts a phase, at whose end the share `to` of the whole work is done.
    pub(super) fn phase(&mut self, to: f64) -> Outcome<()> {
        (self.from, self.to) = (self.to, to);
        self.within(0.0)
    }

    /// Notes that `done` of the phase's `total` small steps are done.
    #[inline]
    pub(super) fn step(&mut self, done: usize, total: usize) -> Outcome<()> {
        if done.is_multiple_of(Self::STEPS) { self.within(done as f64 / total as f64) } else { Ok(()) }
    }

    /// Lets the caller cancel during a loop of small steps, without advancing the share that is done.
    #[inline]
    pub(super) fn poll(&mut self, step: usize) -> Outcome<()> {
        if step.is_multiple_of(Self::STEPS) { self.check() } else { Ok(()) }
    }

    /// Lets the caller cancel now.
    pub(super) fn check(&mut self) -> Outcome<()> {
        self.within(0.0)
    }

    /// Notes that this `share` of the phase is done.
    #[inline(never)]
    pub(super) fn within(&mut self, share: f64) -> Outcome<()> {
        interrupt::check()?;
        self.reported = self.reported.max(self.from + share * (self.to - self.from));
        match self.callback.as_mut().map(|callback| callback(self.reported)) {
            Some(ControlFlow::Break(())) => Err(CalibrationError::Cancelled),
            _ => Ok(()),
        }
    }
}
