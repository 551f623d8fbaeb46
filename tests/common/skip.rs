//! The one way in which a Rust test skips. The command's tests include this file too.

use std::io::Write;

/// Reports that the current test cannot run on this machine. Where `CI` is set, that fails the test.
#[track_caller]
#[allow(clippy::explicit_write)] // The test runner would capture and hide the output of `eprintln!`.
pub fn skip(reason: &str) {
    let in_ci = std::env::var_os("CI").is_some_and(|value| !value.is_empty());
    assert!(!in_ci, "CI is set, so no test may skip: {reason}");
    let test = std::thread::current().name().unwrap_or("a test").to_owned();
    writeln!(std::io::stderr(), "SKIPPED {test}: {reason}").unwrap();
}
