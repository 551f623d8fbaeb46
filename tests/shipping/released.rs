//! What was written against a release, or stored by it, works with today's library. Git has the old files.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::common::skip;
use crate::languages::{java_unlocks, node_unlocks};
use crate::support::*;

const RELEASE: &str = "d8d0bde";

/// Today's library, beside the release's source.
struct Beside {
    today: Installed,
}

impl Beside {
    fn new() -> Option<Self> {
        let archive = command("git").args(["archive", RELEASE]).current_dir(source("")).output();
        let Some(archive) = archive.ok().filter(|archive| archive.status.success()) else {
            skip(&format!("this copy has no git history back to the release {RELEASE}"));
            return None;
        };
        let today = Installed::new();
        fs::write(today.path("released.tar"), archive.stdout).unwrap();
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
fn the_released_c_and_cpp_examples_run() {
    let Some(beside) = Beside::new() else { return };
    let examples: [(_, &[_], _); 4] = [
        ("c/closest.c", &[], "passed"),
        ("c/gallery.c", &["gallery.bin", "500"], "it gave the key that was made at enrolment"),
        ("c/login.c", &[], "Bob, with no name: logged in as user 43"),
        ("cpp/unlock.cpp", &[], "signature: verified"),
    ];
    for headers in beside.headers() {
        for (file, arguments, phrase) in examples {
            let mut compiler = if file.ends_with(".c") { cc() } else { cxx("c++17") };
            compiler.args(["-O1", "-Wno-conversion", "-Wno-shadow"]);
            let program = beside.build(compiler, &headers, beside.today.path("examples").join(file));
            let printed = program().args(arguments).succeeds();
            assert!(printed.contains(phrase), "{file}: {printed}");
        }
    }
}

#[test]
fn the_released_java_node_and_rust_examples_run() {
    let Some(Beside { today }) = Beside::new() else { return };
    java_unlocks(&today, &today.path("examples/java"));
    node_unlocks(&today, &today.path("examples/node"));
    crate::rust::with_a_dependent(|cargo, user| {
        fs::copy(today.path("tests/shipping/fixtures/user.rs"), user.join("src/main.rs")).unwrap();
        assert_eq!(cargo().arg("run").succeeds(), UNLOCKED);
    });
}

#[test]
fn the_released_vectors_open() {
    let Some(beside) = Beside::new() else { return };
    let stored = fs::read_to_string(beside.today.path("tests/vectors/v1.txt")).unwrap();
    // The Rust tests open our copy, also where there is no history.
    assert!(stored == fs::read_to_string(source("tests/vectors/v1.txt")).unwrap(), "v1.txt has changed");

    let program = beside.build(cc(), &beside.headers()[0], fixture("stored.c"));
    let cases: Vec<&str> = stored.split("\n\n").filter(|case| case.starts_with("dim")).collect();
    assert_eq!(cases.len(), 6);
    for case in cases {
        let fields = case.lines().filter_map(|line| line.split_once(" = "));
        let values = fields.filter(|&(name, _)| name != "enrolled").map(|(_, value)| value);
        assert_eq!(program().args(values).succeeds(), "opened\n");
    }
}
