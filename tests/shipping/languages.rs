//! The examples that call the plain C ABI from Java and Node.

use std::fs;
use std::path::Path;

use crate::common::skip;
use crate::support::{Installed, Run, UNLOCKED, command, copy_into, setting, source};
use crate::tools;

#[test]
fn java_calls_the_library_through_jna() {
    java_unlocks(&Installed::new(), &source("examples/java"));
}

#[test]
fn node_calls_the_library_through_koffi() {
    node_unlocks(&Installed::new(), &source("examples/node"));
}

pub fn java_unlocks(installed: &Installed, example: &Path) {
    if !tools::runs("java") || !tools::runs("javac") {
        return skip("there is no JDK");
    }
    let Some((jar, native_part)) = tools::jna() else { return };
    let (classes, example) = (installed.path("classes"), example.join("Unlock.java"));
    let mut javac = command("javac");
    javac
        .args(["-Xlint:all,-path", "-Werror", "-cp"])
        .arg(&jar)
        .arg("-d")
        .arg(&classes)
        .arg(example)
        .succeeds();

    let mut java = command("java");
    java.arg("-cp").arg(std::env::join_paths([jar, classes]).unwrap());
    // Debian keeps the native part outside the jar.
    java.arg("-Djna.nosys=false").arg(setting("-Djava.library.path", native_part));
    java.arg(setting("-Djna.library.path", installed.library("")));
    assert_eq!(java.arg("Unlock").current_dir(&installed.home).succeeds(), UNLOCKED);
}

pub fn node_unlocks(installed: &Installed, example: &Path) {
    if !tools::runs("node") || !tools::runs("npm") {
        return skip("there is no Node.js with npm");
    }
    let project = installed.path("project");
    copy_into(&project, example, &["package.json", "package-lock.json", "unlock.mjs"]);
    command("npm")
        .args(["ci", "--prefer-offline", "--no-audit", "--no-fund"])
        .current_dir(&project)
        .succeeds();

    let mut node = command("node");
    node.arg("unlock.mjs").current_dir(&project).env("LD_LIBRARY_PATH", installed.library(""));
    assert_eq!(node.succeeds(), UNLOCKED);
}

#[test]
fn the_node_lock_file_works_with_any_registry() {
    let lock = fs::read_to_string(source("examples/node/package-lock.json")).unwrap();
    assert!(lock.contains("\"integrity\"") && !lock.contains("\"resolved\""));
}
