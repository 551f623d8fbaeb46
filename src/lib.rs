//! Closest points of the triangular lattice in linear time, and what biometric systems build on them.
//!
//! - [`Lattice`] finds closest points, one at a time or in batches on threads.
//! - [`Plan`] calibrates on labelled samples, and gives a [`Profile`]: all the settings for one model.
//! - [`Scheme`] makes keys from noisy feature vectors, and signs and verifies. A terminal needs nothing more.
//! - [`Gallery`] is a server's people under ids, sealed under its secret. With the feature `store`, `Store` keeps one
//!   in a file.
//!
//! ```
//! use trilattice::{Lattice, Outputs};
//!
//! let lattice = Lattice::new(512, 0.5)?;
//! let targets: Vec<f32> = (0..100 * 512).map(|i| (i as f32).sin()).collect();
//! let mut closest = vec![0.0; targets.len()];
//! lattice.closest_batch(&targets, 0, Outputs::new().closest(&mut closest))?;
//! # Ok::<(), trilattice::Error>(())
//! ```
//!
//! The caller owns every buffer, and rows are dense and row-major. A call that fails leaves its outputs untouched,
//! except that a batch still does its good rows. Bad input and want of memory are [errors](Error), never panics.

#![deny(unsafe_code)]

mod calibration;
mod cvp;
mod error;
#[allow(unsafe_code)]
mod ffi;
mod gallery;
mod lattice;
mod memory;
#[allow(unsafe_code)]
mod os;
mod parallel;
mod scheme;
mod search;
mod secrets;
#[allow(unsafe_code)]
mod simd;
mod sketch;
#[cfg(feature = "store")]
mod store;

pub use calibration::{
    Attack, Calibration, CalibrationError, Calibrator, Estimate, Goal, Plan, Rate, Report, Suspect, Tail,
    Warning, scale_for_distance,
};
pub use cvp::{Algorithm, Element, MAX_CONVENTIONAL_DIM, Outputs};
pub use error::{BatchError, Error, Result};
pub use gallery::Gallery;
pub use gallery::entry::MAX_ITEMS;
pub use gallery::id::{Hit, ID_SIZE};
pub use lattice::{Lattice, MAX_DIM, MAX_SCALE, MIN_SCALE};
pub use scheme::{MAX_MODEL_LEN, MAX_PROFILE_SIZE, Measured, Profile, SECRET_SIZE, Scheme};
pub use search::matches::{Identified, Match};
pub use secrets::{KEY_SIZE, Key};
pub use simd::{Backend, with_default_float_env};
pub use sketch::flags::Flags;
#[cfg(feature = "store")]
pub use store::{Change, Damage, Existing, Store, StoreError, Summary};
