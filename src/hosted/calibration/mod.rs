//! Choosing a setting from labelled samples, and measuring what it gives.
//!
//! A [`Calibrator`] measures pairs and counts errors. A [`Plan`] drives one towards a [`Goal`], and adds the
//! intervals, the bound on a stolen record's bits, an attack, and the profile.

mod attack;
mod bound;
mod calibrator;
mod columns;
mod counts;
#[cfg(feature = "fit")]
mod fit;
mod goal;
mod interval;
mod nearest;
mod noise;
mod order;
mod outcome;
mod pairs;
mod plan;
mod report;
mod samples;
mod scale;
mod tail;
mod warning;

pub use attack::Attack;
pub use calibrator::Calibrator;
pub use counts::{Calibration, Rate};
pub use goal::Goal;
pub use interval::Estimate;
pub use nearest::Suspect;
pub use noise::scale_for_distance;
pub use outcome::CalibrationError;
pub use plan::Plan;
pub use report::Report;
pub use tail::Tail;
pub use warning::Warning;
