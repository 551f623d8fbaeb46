//! The part of the library that needs an operating system: threads, search, the gallery, the store and calibration.

pub(crate) mod batch;
pub(crate) mod calibration;
pub(crate) mod gallery;
mod generate;
pub(crate) mod parallel;
mod rekey;
pub(crate) mod search;
#[cfg(feature = "store")]
pub(crate) mod store;

pub use batch::{Element, Outputs};
pub use calibration::*;
pub use gallery::*;
pub use search::matches::{Identified, Match};
#[cfg(feature = "store")]
pub use store::*;
