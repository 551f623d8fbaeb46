//! The part of the library that a terminal needs: closest points, profiles, keys, signatures and responses.

pub(crate) mod cvp;
pub(crate) mod error;
pub(crate) mod interrupt;
pub(crate) mod lattice;
pub(crate) mod memory;
pub(crate) mod scheme;
pub(crate) mod secrets;
#[allow(unsafe_code)]
pub(crate) mod simd;
pub(crate) mod sketch;

pub use cvp::{Algorithm, MAX_CONVENTIONAL_DIM};
pub use error::{BatchError, Error, Result};
#[cfg(feature = "interrupt")]
pub use interrupt::interruptible;
pub use lattice::{Lattice, MAX_DIM, MAX_SCALE, MIN_SCALE};
pub use scheme::{
    MAX_MODEL_LEN, MAX_PROFILE_SIZE, MIN_CHALLENGE_SIZE, Measured, Profile, SECRET_SIZE, SERVER_KEY_SIZE,
    SampleUse, Scheme,
};
pub use secrets::{KEY_SIZE, Key, fill_random};
pub use simd::{Backend, with_default_float_env};
pub use sketch::flags::Flags;
