//! Secrets are wiped, and no branch or address depends on them.

use std::process::Command;

use aes_gcm::{AeadInOut, Aes256Gcm, KeyInit};
use curve25519_dalek::MontgomeryPoint;
use hkdf::Hkdf;
use rand::Rng;
use sha2::Sha256;
use trilattice::Backend;

use super::build::{Link, ROOT, compiler, is_native};
use super::program::{Program, best_backend, passes_silently};
use super::valgrind;
use crate::common::{seeded, skip};

fn derive(hkdf: &Hkdf<Sha256>, label: &str) -> [u8; 32] {
    let mut key = [0; 32];
    hkdf.expand(label.as_bytes(), &mut key).unwrap();
    key
}

/// The keys that docs/formats.md derives from a secret, at the dimension and scale of `wiping.c`.
fn derived_keys(secret: &[u8], flags: u32) -> Vec<u8> {
    let settings =
        [&b"trilattice/v1\0\0\0"[..], &100u32.to_le_bytes(), &flags.to_le_bytes(), &0.01f64.to_le_bytes()]
            .concat();
    let hkdf = Hkdf::<Sha256>::new(Some(&settings), secret);
    let of_gallery = Hkdf::new(Some(&derive(&hkdf, "fingerprint")[..16]), secret);
    let of_scheme = ["cipher", "tag cipher", "coefficients", "salt"].map(|label| derive(&hkdf, label));
    [of_scheme.as_flattened(), &derive(&of_gallery, "entry cipher")].concat()
}

#[test]
fn nothing_is_left_in_freed_memory_or_on_the_stack() {
    let Some(program) = Program::build(&["wiping", "support/leftovers", "support/heap"]) else { return };
    let secret: [u8; 32] = seeded(1).random();
    program.write("secret", &secret);
    program.write("derived", &[0, 1].map(|flags| derived_keys(&secret, flags)).concat());
    program.run_everywhere();
}

/// RFC 9180's `LabeledExtract`.
fn extract(suite: &[u8], salt: &[u8], label: &str, input: &[u8]) -> [u8; 32] {
    Hkdf::<Sha256>::extract(Some(salt), &[b"HPKE-v1", suite, label.as_bytes(), input].concat()).0.into()
}

/// RFC 9180's `LabeledExpand`.
fn expand<const N: usize>(suite: &[u8], key: &[u8], label: &str, info: &[u8]) -> [u8; N] {
    let (mut output, len) = ([0; N], (N as u16).to_be_bytes());
    let info = [&len[..], b"HPKE-v1", suite, label.as_bytes(), info].concat();
    Hkdf::<Sha256>::from_prk(key).unwrap().expand(&info, &mut output).unwrap();
    output
}

/// Opens a response step by step, as the `hpke` crate does not show its keys. Returns `known` of `wiping_login.c`.
fn secrets_of_a_login(secret: &[u8], response: &[u8]) -> Vec<u8> {
    // The identifiers of DHKEM(X25519, HKDF-SHA256), and of that with HKDF-SHA256 and AES-256-GCM.
    let (kem, suite) = (b"KEM\0\x20", b"HPKE\0\x20\0\x01\0\x02");
    let (header, rest) = response.split_at(20);
    let (&ephemeral_key, rest) = rest.split_first_chunk::<32>().unwrap();
    let (encrypted, tag) = rest.split_last_chunk::<16>().unwrap();

    let entry_cipher = derive(&Hkdf::new(Some(&header[4..]), secret), "entry cipher");
    let seed = derive(&Hkdf::new(Some(b"trilattice/server/v1"), secret), "server key");
    let private_key: [u8; 32] = expand(kem, &extract(kem, b"", "dkp_prk", &seed), "sk", b"");
    let exchanged = MontgomeryPoint(ephemeral_key).mul_clamped(private_key).0;
    let both_keys = [ephemeral_key, MontgomeryPoint::mul_base_clamped(private_key).0].concat();
    let shared: [u8; 32] =
        expand(kem, &extract(kem, b"", "eae_prk", &exchanged), "shared_secret", &both_keys);

    let context =
        [&[0][..], &extract(suite, b"", "psk_id_hash", b""), &extract(suite, b"", "info_hash", header)]
            .concat();
    let schedule = extract(suite, &shared, "secret", b"");
    let (key, nonce): ([u8; 32], [u8; 12]) =
        (expand(suite, &schedule, "key", &context), expand(suite, &schedule, "base_nonce", &context));
    let mut signature = encrypted.to_vec();
    Aes256Gcm::new(&key.into())
        .decrypt_inout_detached(
            &nonce.into(),
            b"who goes there?\0",
            signature.as_mut_slice().into(),
            tag.into(),
        )
        .unwrap();
    [secret, &entry_cipher, &seed, &private_key, &exchanged, &shared, &key, &signature[32..]].concat()
}

#[test]
fn a_login_leaves_nothing_behind_and_dropped_secrets_are_gone() {
    let sources = ["wiping_login", "support/leftovers", "support/heap", "support/entropy"];
    let Some(program) = Program::build(&sources) else { return };
    let secret: [u8; 32] = seeded(2).random();
    program.write("known", &secret);
    program.run(Link::Shared, best_backend(), &["respond"]);
    let response = std::fs::read(program.path("response")).unwrap();
    program.write("known", &secrets_of_a_login(&secret, &response));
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
fn enrolling_opening_signing_and_responding_take_constant_time() {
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
