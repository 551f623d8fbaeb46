//! 1:N search: one pass over sketches, and the nearest matches.

pub(crate) mod matches;
pub(crate) mod records;
mod scan;
mod signers;
