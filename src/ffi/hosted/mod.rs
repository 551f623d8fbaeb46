//! The C functions that need an operating system, and so are not in the firmware library.

mod batch;
mod calibration;
mod gallery;
mod login;
mod plan;
mod records;
mod search;
mod server;
mod signers;

use super::{boundary, lattice, scheme, status};
