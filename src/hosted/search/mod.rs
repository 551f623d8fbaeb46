//! 1:N search: one pass over sketches, and the nearest matches.

pub(crate) mod bound;
pub(crate) mod index;
pub(crate) mod matches;
mod prefilter;
pub(crate) mod probes;
mod records;
mod scan;
mod signers;
