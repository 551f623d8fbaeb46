//! What was written against a release, or stored by it, works with today's library. Git has the old files.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::common::skip;
use crate::languages::{java_unlocks, node_unlocks};
use crate::support::*;

/// The commits that were released, oldest first.
pub const RELEASES: [&str; 2] = ["d8d0bde", "5f5ee72"];

/// What a git command prints about a release. Without the history, the test is reported as skipped.
fn from_history(release: &str, arguments: &[&str]) -> Option<Vec<u8>> {
    let output = command("git").args(arguments).current_dir(source("")).output();
    let printed = output.ok().filter(|output| output.status.success()).map(|output| output.stdout);
    if printed.is_none() {
        skip(&format!("this copy has no git history back to the release {release}"));
    }
    printed
}

pub fn released_file(release: &str, path: &str) -> Option<Vec<u8>> {
    from_history(release, &["show", &format!("{release}:{path}")])
}

/// Today's library, beside the release's source.
struct OldSource {
    today: Installed,
}

impl OldSource {
    fn new(release: &str) -> Option<Self> {
        let archive = from_history(release, &["archive", release])?;
        let today = Installed::new();
        fs::write(today.path("released.tar"), archive).unwrap();
        command("tar").args(["-xf", "released.tar"]).current_dir(&today.home).succeeds();
        Some(Self { today })
    }

    /// The release's headers, as in a program that was built then, and today's, as in one that is rebuilt.
    fn headers(&self) -> [PathBuf; 2] {
        [self.today.path("include"), self.today.prefix.join("include")]
    }

    fn build(&self, mut compiler: Command, headers: &Path, file: PathBuf) -> impl Fn() -> Command + use<'_> {
        let program = self.today.path("program");
        compiler.arg("-I").arg(headers).arg(file).arg(self.today.library(SONAME));
        compiler.args(["-lm", "-o"]).arg(&program).succeeds();
        move || {
            let mut run = command(&program);
            run.env("LD_LIBRARY_PATH", self.today.library("")).current_dir(&self.today.home);
            run
        }
    }
}

#[test]
fn the_first_releases_c_and_cpp_examples_run() {
    run_examples(
        RELEASES[0],
        &[
            ("c/closest.c", &[], "passed"),
            ("c/gallery.c", &["gallery.bin", "500"], "it gave the key that was made at enrolment"),
            ("c/login.c", &[], "Bob, with no name: logged in as user 43"),
            ("cpp/unlock.cpp", &[], "signature: verified"),
        ],
    );
}

#[test]
fn the_second_releases_c_and_cpp_examples_run() {
    run_examples(
        RELEASES[1],
        &[
            ("c/closest.c", &[], "passed"),
            ("c/gallery.c", &["500"], "it gave the key that was made at enrolment"),
            ("c/login.c", &[], "Bob, with no name: logged in as bob"),
            ("c/puf.c", &[], "the chip got its key on"),
            ("cpp/unlock.cpp", &[], "signature: verified"),
        ],
    );
}

/// Builds each example against both headers, runs it with its arguments, and looks for a phrase in what it prints.
fn run_examples(release: &str, examples: &[(&str, &[&str], &str)]) {
    let Some(old) = OldSource::new(release) else { return };
    for headers in old.headers() {
        for &(file, arguments, phrase) in examples {
            let mut compiler = if file.ends_with(".c") { cc() } else { cxx("c++17") };
            compiler.args(["-O1", "-Wno-conversion", "-Wno-shadow"]);
            let program = old.build(compiler, &headers, old.today.path("examples").join(file));
            let printed = program().args(arguments).succeeds();
            assert!(printed.contains(phrase), "{file}: {printed}");
        }
    }
}

#[test]
fn the_released_java_node_and_rust_examples_run() {
    let Some(OldSource { today }) = OldSource::new(RELEASES[0]) else { return };
    java_unlocks(&today, &today.path("examples/java"));
    node_unlocks(&today, &today.path("examples/node"));
    crate::rust::with_a_dependent(|cargo, user| {
        fs::copy(today.path("tests/shipping/fixtures/user.rs"), user.join("src/main.rs")).unwrap();
        assert_eq!(cargo().arg("run").succeeds(), UNLOCKED);
    });
}

#[test]
fn the_released_vectors_open() {
    let Some(old) = OldSource::new(RELEASES[0]) else { return };
    let stored = fs::read_to_string(old.today.path("tests/vectors/v1.txt")).unwrap();

    let program = old.build(cc(), &old.headers()[0], fixture("stored.c"));
    let cases: Vec<&str> = stored.split("\n\n").filter(|case| case.starts_with("dim")).collect();
    assert_eq!(cases.len(), 6);
    for case in cases {
        let fields = case.lines().filter_map(|line| line.split_once(" = "));
        let values = fields.filter(|&(name, _)| name != "enrolled").map(|(_, value)| value);
        assert_eq!(program().args(values).succeeds(), "opened\n");
    }
}

/// The other tests open today's copies of these files, so none of them may change.
#[test]
fn no_released_test_vector_has_changed() {
    for release in RELEASES {
        let Some(files) = from_history(release, &["ls-tree", "-r", "--name-only", release, "tests/vectors"])
        else {
            return;
        };
        assert!(!files.is_empty());
        for file in String::from_utf8(files).unwrap().lines() {
            assert!(
                released_file(release, file) == fs::read(source(file)).ok(),
                "{file} of {release} has changed"
            );
        }
    }
}
