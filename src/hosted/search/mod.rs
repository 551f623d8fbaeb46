//! 1:N search: one pass over sketches, and the nearest matches.

pub(crate) mod bound;
pub(crate) mod index;
pub(crate) mod matches;
pub(crate) mod probes;
mod records;
mod scan;
mod sieve;
mod signers;
