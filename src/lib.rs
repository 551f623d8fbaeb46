//! Closest points of the triangular lattice Aₙ in linear time, and what biometric systems build on them.
//!
//! In the order in which you will need them:
//!
//! 1. [`Lattice`] finds closest points, one at a time or in batches on threads.
//! 2. [`Plan`] calibrates on labelled samples, and gives a [`Profile`]: all the settings for one model.
//! 3. [`Scheme`] is the terminal's side. It [responds](Scheme::respond) to a server's challenge, and makes keys from noisy
//!    feature vectors.
//! 4. [`Gallery`] is the server's side. It enrols people, logs them in and searches them. With the feature `store`,
//!    `Store` keeps a gallery in a file.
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
//!
//! # The low-level layer
//!
//! Most programs need none of this. [`Scheme::sign`] and [`Scheme::verify`] are signatures in the clear,
//! [`Scheme::identify`] searches records that have no ids, and [`Calibrator`] gives calibration's bare counts.

#![deny(unsafe_code)]
// Firmware has only the core, parts of which serve only the hosted layer.
#![cfg_attr(target_os = "none", no_std, allow(dead_code, unused_imports))]

extern crate alloc;

mod core;
#[allow(unsafe_code)]
mod ffi;
#[cfg(not(target_os = "none"))]
mod hosted;
#[allow(unsafe_code)]
mod os;

// This also gives each layer's modules a short path, such as `crate::scheme`.
pub use self::core::*;
#[cfg(not(target_os = "none"))]
pub use self::hosted::*;
