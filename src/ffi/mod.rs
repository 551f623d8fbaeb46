//! The C ABI, which is a thin layer over the Rust API.
//!
//! The doc comments here become `include/trilattice.h`, so they are written for a C programmer. The rules that make
//! every function safe to call are stated once, at the top of that header (see `cbindgen.toml`). `tests/header.rs`
//! puts the files in the header's order.

#![allow(non_camel_case_types, clippy::missing_safety_doc, clippy::too_many_arguments)]

mod boundary;
mod extractor;
#[cfg(not(target_os = "none"))]
mod hosted;
mod lattice;
mod profile;
mod scheme;
mod signature;
mod status;
mod template;
mod terminal;
#[cfg(wasm_module)]
mod wasm;
