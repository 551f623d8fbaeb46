//! The same login in C, Java and Node. `cpp.rs` tests the one in C++.
//!
//! `command` sets `LC_ALL=C`, which is the same as having no locale. JNA would then pass both Chinese names as "??".

use std::fs;
use std::path::Path;

use crate::common::skip;
use crate::support::{Installed, Run, UNLOCKED, cc, command, copy_into, setting, source};
use crate::tools;

/// What the login prints, in every language.
pub const LOGGED_IN: &str = "logins from a terminal that holds no secret
  Zhang, by name: logged in as 张伟
  the same response again: refused
  Wang, under Zhang's name: refused
  Wang, with no name: logged in as 王芳
  a stranger, with no name: refused
";

#[test]
fn c_logs_in() {
    let installed = Installed::new();
    let (mut compiler, program) = (cc(), installed.path("login"));
    compiler.arg("-I").arg(installed.prefix.join("include")).arg(source("examples/c/login.c"));
    compiler.arg(installed.library("libtrilattice.so")).arg("-o").arg(&program).succeeds();
    assert_eq!(command(program).env("LD_LIBRARY_PATH", installed.library("")).succeeds(), LOGGED_IN);
}

#[test]
fn java_logs_in_through_jna_with_no_locale() {
    check_java(&Installed::new(), &source("examples/java"), "Login", LOGGED_IN);
}

#[test]
fn node_logs_in_through_koffi() {
    check_node(&Installed::new(), &source("examples/node"), "login.mjs", LOGGED_IN);
}

/// Runs the Java example of an earlier release.
pub fn java_unlocks(installed: &Installed, folder: &Path) {
    check_java(installed, folder, "Unlock", UNLOCKED);
}

/// Runs the Node example of an earlier release.
pub fn node_unlocks(installed: &Installed, folder: &Path) {
    check_node(installed, folder, "unlock.mjs", UNLOCKED);
}

fn check_java(installed: &Installed, folder: &Path, class: &str, expected: &str) {
    if !tools::runs("java") || !tools::runs("javac") {
        return skip("there is no JDK");
    }
    let Some((jar, native_part)) = tools::jna() else { return };
    let (classes, example) = (installed.path("classes"), folder.join(format!("{class}.java")));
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
    assert_eq!(java.arg(class).current_dir(&installed.home).succeeds(), expected);
}

fn check_node(installed: &Installed, folder: &Path, script: &str, expected: &str) {
    if !tools::runs("node") || !tools::runs("npm") {
        return skip("there is no Node.js with npm");
    }
    let project = installed.path("project");
    copy_into(&project, folder, &["package.json", "package-lock.json", script]);
    command("npm")
        .args(["ci", "--prefer-offline", "--no-audit", "--no-fund"])
        .current_dir(&project)
        .succeeds();

    let mut node = command("node");
    node.arg(script).current_dir(&project).env("LD_LIBRARY_PATH", installed.library(""));
    assert_eq!(node.succeeds(), expected);
}

#[test]
fn the_node_lock_file_works_with_any_registry() {
    let lock = fs::read_to_string(source("examples/node/package-lock.json")).unwrap();
    assert!(lock.contains("\"integrity\"") && !lock.contains("\"resolved\""));
}
