//! `make demo` and the C examples, run as a user would.
#![cfg(unix)]

mod common;

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use rand::Rng;
use tempfile::TempDir;
use trilattice::{Backend, Lattice, Outputs};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const TARGET: &str = env!("TRILATTICE_BUILD_TARGET");
const HOST: &str = env!("TRILATTICE_BUILD_HOST");

/// Whether programs built here can be run here. If not, the test is reported as skipped.
fn is_native() -> bool {
    let native = TARGET == HOST;
    if !native {
        common::skip("the examples are not cross-compiled");
    }
    native
}

/// A `make` that builds the examples in the given folder. Each test has its own, so that tests can run side by side.
fn make(examples: &Path) -> Command {
    let target_dir = Path::new(env!("CARGO_TARGET_TMPDIR")).parent().unwrap();
    let mut command = Command::new("make");
    command
        .current_dir(ROOT)
        .env("CARGO_TARGET_DIR", target_dir)
        .arg(format!("DEMO_DIR={}", examples.display()));
    for inherited in ["MAKEFLAGS", "MAKELEVEL", "FILE", "DIM", "RECORDS", "TRILATTICE_BACKEND"] {
        command.env_remove(inherited);
    }
    command
}

fn scratch() -> TempDir {
    tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap()
}

fn make_demo(variables: &[&str]) -> Output {
    make(scratch().path()).arg("demo").args(variables).output().unwrap()
}

#[track_caller]
fn printed(output: Output) -> String {
    assert!(output.status.success(), "{}: {}", output.status, String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[track_caller]
fn assert_says(text: &str, phrases: &[&str]) {
    for phrase in phrases {
        assert!(text.contains(phrase), "no {phrase:?} in:\n{text}");
    }
}

#[track_caller]
fn assert_refused(output: Output, cause: &str) {
    assert_says(&String::from_utf8_lossy(&output.stderr), &[cause]);
    assert!(output.status.code().is_some_and(|code| code != 0), "{}", output.status);
    assert!(!String::from_utf8_lossy(&output.stdout).contains("passed"));
}

/// The number that follows a label.
fn figure(text: &str, label: &str) -> f64 {
    let line = text.lines().find_map(|line| line.trim_start().strip_prefix(label)).unwrap();
    line.split_whitespace().next().unwrap().parse().unwrap()
}

fn raw_bytes(values: &[f32]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

fn random_values(count: usize, seed: u64) -> Vec<f32> {
    let mut random = common::seeded(seed);
    (0..count).map(|_| random.random_range(-1.0..1.0)).collect()
}

/// Runs `make demo` on rows in a file, and checks what it prints against the Rust API's proven answers.
fn check_demo_on(file: &Path, rows: &[f32], dim: usize) {
    let (name, count) = (file.to_str().unwrap(), rows.len() / dim);
    let text = printed(make_demo(&[&format!("FILE={name}"), &format!("DIM={dim}")]));
    assert_says(&text, &[name, &format!("all {count} answers passed the optimality proof")]);
    assert!(!text.contains("examples/c"), "{text}");

    let scale = figure(&text, "scale");
    let size = (rows.iter().map(|&value| f64::from(value).powi(2)).sum::<f64>() / rows.len() as f64).sqrt();
    assert!((scale / size - 1.0).abs() < 0.05, "the values' size is {size}:\n{text}");
    let mut coords = vec![0; rows.len()];
    Lattice::new(dim, scale).unwrap().closest_batch(rows, 1, Outputs::new().coords(&mut coords)).unwrap();
    let distances = rows.chunks(dim).zip(coords.chunks(dim)).map(|(row, coords)| {
        let target: Vec<f64> = row.iter().map(|&value| value.into()).collect();
        common::proof::assert_closest(&target, scale, coords, &name).0
    });
    let mean = distances.sum::<f64>() / count as f64;
    assert!((figure(&text, "mean distance") / mean - 1.0).abs() < 1e-9, "the mean is {mean}:\n{text}");
}

/// The examples fail if an answer is wrong. The login's verdicts are checked in `shipping/languages.rs`.
#[test]
fn with_no_file_it_runs_every_example() {
    if !is_native() {
        return;
    }
    let folder = scratch();
    let text = printed(make(folder.path()).args(["demo", "RECORDS=2051"]).output().unwrap());
    let backend = format!("with the {} back end", Backend::available().last().unwrap());
    assert_says(&text, &[&backend, "all 20000 answers passed the optimality proof", "loaded 2051 entries"]);
    assert_says(&text, &["logged in as 张伟", "the chip got its key on"]);
    let rows: usize = text.lines().map(|line| 1 + line.chars().count() / 100).sum();
    assert!(rows <= 32, "more than a screenful:\n{text}");
    for source in std::fs::read_dir(Path::new(ROOT).join("examples/c")).unwrap() {
        let name = source.unwrap().file_name().into_string().unwrap();
        assert!(name.ends_with(".h") || text.contains(&format!("examples/c/{name}")), "{name} did not run");
    }
    let mut closest = Command::new(folder.path().join("closest"));
    assert_refused(closest.env("TRILATTICE_BACKEND", "mmx").output().unwrap(), "TRILATTICE_BACKEND must be");
}

#[test]
fn a_raw_file_may_have_any_name() {
    if is_native() {
        let (folder, rows) = (scratch(), random_values(50 * 37, 1));
        for name in ["Ann's \"best\" rows; #1.f32", "rows.bin", "rows"] {
            std::fs::write(folder.path().join(name), raw_bytes(&rows)).unwrap();
            check_demo_on(&folder.path().join(name), &rows, 37);
        }
    }
}

#[test]
fn other_files_go_to_the_command_as_they_are() {
    if is_native() {
        for name in
            ["values-f8-big.npy", "named-last.csv", "values-raw.f64 DIM=5", "values-counted.fvecs DIM=5"]
        {
            let text =
                printed(make_demo(&Vec::from_iter(format!("FILE=cli/tests/written/{name}").split(' '))));
            assert_says(&text, &["4 vectors of dimension 5", "passed"]);
        }
    }
}

#[test]
fn real_faces_pass_the_proof() {
    let data =
        std::env::var_os("TRILATTICE_DATA").map_or(Path::new(ROOT).join("../shared/data"), PathBuf::from);
    for faces in common::shared::faces().into_iter().filter(|_| is_native()) {
        check_demo_on(&data.join(format!("faces/{}.f32", faces.name)), &faces.rows, faces.dim);
    }
}

#[test]
fn a_missing_file_or_dimension_is_named() {
    if !is_native() {
        return;
    }
    assert_refused(make_demo(&["FILE=cli/tests/written/values-raw.f32"]), "--dim");
    assert_refused(make_demo(&["FILE=cli/tests/written/bad-doubles.f32", "DIM=5"]), "look like f64");
    assert_refused(make_demo(&["FILE=Cargo.toml", "DIM=1"]), "it is text");
    assert_refused(make_demo(&["FILE=no such rows.f32", "DIM=4"]), "cannot open no such rows.f32");
    assert_refused(make_demo(&["DIM=4"]), "FILE is missing");
}

#[test]
fn a_missing_tool_is_named() {
    assert_refused(make_demo(&["CARGO=no-such-cargo"]), "Rust is missing");
    assert_refused(make_demo(&["CC=no-such-cc"]), "A C compiler is missing");
}
