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

// The header follows this order, which the blank lines keep from rustfmt. Firmware has only what a terminal needs.
mod lattice;

#[cfg(not(target_os = "none"))]
mod batch;

mod scheme;

mod profile;

#[cfg(not(target_os = "none"))]
mod plan;

mod terminal;

mod template;

mod extractor;

mod signature;

#[cfg(not(target_os = "none"))]
mod server;

#[cfg(not(target_os = "none"))]
mod login;

#[cfg(not(target_os = "none"))]
mod gallery;

#[cfg(not(target_os = "none"))]
mod records;

#[cfg(not(target_os = "none"))]
mod search;

#[cfg(not(target_os = "none"))]
mod signers;

#[cfg(not(target_os = "none"))]
mod calibration;
