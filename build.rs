//! Tells the code whether it is being optimised, and the tests which machine they are built on and for.
//!
//! The header is not generated here, so that users never build `cbindgen` and a read-only tree builds.
//! `make header` writes it and `tests/header.rs` checks it for drift.

use std::env;

fn main() {
    for name in ["TARGET", "HOST"] {
        let triple = env::var(name).expect("cargo sets TARGET and HOST");
        println!("cargo::rustc-env=TRILATTICE_BUILD_{name}={triple}");
    }
    // Unoptimised code has far larger stack frames.
    if env::var("OPT_LEVEL").is_ok_and(|level| level == "0") {
        println!("cargo::rustc-cfg=unoptimised");
    }
    // `.cargo/config.toml` sets the second.
    println!("cargo::rustc-check-cfg=cfg(unoptimised, wasm_module)");
    println!("cargo::rerun-if-changed=build.rs");
}
