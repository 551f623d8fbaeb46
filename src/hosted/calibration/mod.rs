//! Choosing a scheme's settings from labelled samples, and measuring the error rates that they give.
//!
//! A [`Plan`] goes from the samples and a [`Goal`] to a profile and a [`Report`]; `run.rs` has its steps. Below it
//! is the [`Calibrator`], which measures the distances within pairs of samples and counts errors.
//!
//! A *genuine* pair is two samples of one person, and an *impostor* pair is samples of two different people. The first
//! sample of a pair stands for what is enrolled, and the second for the probe. The *cell* is the region around an
//! enrolled sample from which a probe recovers the same lattice point. Its size is the lattice's scale.

mod attack;
mod balance;
mod bound;
mod calibrator;
mod cholesky;
mod counts;
#[cfg(feature = "fit")]
mod directions;
mod drift;
#[cfg(feature = "fit")]
mod fit;
mod goal;
mod held_out;
mod inspect;
mod interval;
mod nearest;
mod noise;
mod outcome;
mod pairs;
mod plan;
mod population;
mod ranks;
mod report;
mod run;
mod samples;
mod scale;
mod signers;
mod strength;
mod tail;
mod warning;

pub use attack::Attack;
pub use calibrator::Calibrator;
pub use counts::{Calibration, Rate};
pub use goal::{Goal, GoalOptions};
pub use interval::Estimate;
pub use nearest::Suspect;
pub use noise::scale_for_distance;
pub use outcome::CalibrationError;
pub use plan::Plan;
pub use report::Report;
pub use tail::Tail;
pub use warning::Warning;
