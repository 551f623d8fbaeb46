//! Profiles, and the plans that make them. The tests of fitted maps need the feature `fit`.

#[path = "../common/mod.rs"]
mod common;

#[cfg(feature = "fit")]
mod chips;
mod data;
mod faces;
mod keeping;
mod keys;
mod memory;
mod profiles;
mod thresholds;
mod warnings;
mod weighting;
