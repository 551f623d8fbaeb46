//! The C ABI: a thin layer over the Rust API, with one module per C object.
//!
//! The doc comments here become `include/trilattice.h`, so they are written for a C programmer. What makes
//! each function safe to call is stated once, at the top of that header (see `cbindgen.toml`).

#![allow(non_camel_case_types, clippy::missing_safety_doc, clippy::too_many_arguments)]

mod boundary;
mod status;
/// cbindgen:ignore
#[cfg(wasm_module)]
mod wasm;

// The header follows this order, which the blank lines keep.
mod lattice;

mod scheme;

mod profile;

mod calibration;

mod plan;

mod extractor;

mod search;

mod signature;

mod gallery;
