//! Secrets are wiped, and steer no branch and no address.

use std::process::Command;

use hkdf::Hkdf;
use rand::Rng;
use sha2::Sha256;
use trilattice::Backend;

use super::build::{Link, ROOT, compiler, is_native};
use super::program::{Program, passes_silently};
use super::valgrind;
use crate::common::{seeded, skip};

/// The keys that docs/formats.md derives from a secret, at the dimension and scale of `wiping.c`.
fn derived_keys(secret: &[u8], flags: u32) -> Vec<u8> {
    let settings =
        [&b"trilattice/v1\0\0\0"[..], &100u32.to_le_bytes(), &flags.to_le_bytes(), &0.01f64.to_le_bytes()]
            .concat();
    let hkdf = Hkdf::<Sha256>::new(Some(&settings), secret);
    let derive = |hkdf: &Hkdf<Sha256>, label: &str| {
        let mut key = [0; 32];
        hkdf.expand(label.as_bytes(), &mut key).unwrap();
        key
    };
    let of_gallery = Hkdf::new(Some(&derive(&hkdf, "fingerprint")[..16]), secret);
    let of_scheme = ["cipher", "tag cipher", "coefficients", "salt"].map(|label| derive(&hkdf, label));
    [of_scheme.as_flattened(), &derive(&of_gallery, "entry cipher")].concat()
}

#[test]
fn nothing_is_left_in_freed_memory_or_on_the_stack() {
    let Some(program) = Program::build(&["wiping", "support/heap"]) else { return };
    let secret: [u8; 32] = seeded(1).random();
    program.write("secret", &secret);
    program.write("derived", &[0, 1].map(|flags| derived_keys(&secret, flags)).concat());
    program.run_everywhere();
}

fn has_valgrind_headers() -> bool {
    let probe =
        compiler(false).args(["-E", "-include", "valgrind/memcheck.h", "-x", "c", "/dev/null"]).output();
    let found = probe.is_ok_and(|output| output.status.success());
    if !found {
        skip("valgrind's headers are not installed");
    }
    found
}

fn with_secrets_undefined(program: &Program, link: Link, backend: Backend) -> Command {
    let suppressions = format!("--suppressions={ROOT}/c_tests/constant_time.supp");
    let mut command = valgrind::command(program, link, backend, &[&suppressions]);
    command.arg(backend.name());
    command
}

#[test]
fn enrolling_opening_and_signing_take_constant_time() {
    if !(is_native() && valgrind::is_installed() && has_valgrind_headers()) {
        return;
    }
    let program = Program::build(&["constant_time", "support/entropy"]).unwrap();
    for backend in valgrind::backends() {
        for link in Link::BOTH {
            passes_silently(&mut with_secrets_undefined(&program, link, backend));
        }
        let control =
            with_secrets_undefined(&program, Link::Shared, backend).arg("control").output().unwrap();
        let report = String::from_utf8_lossy(&control.stderr);
        assert_eq!(control.status.code(), Some(valgrind::REPORTED), "{report}");
        assert!(
            report.contains("depends on uninitialised value") && report.contains("tri_identify"),
            "{report}"
        );
    }
}
