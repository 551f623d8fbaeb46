//! The installed libraries bring `tri_*` into a program, and nothing else.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use crate::abi;
use crate::support::{Installed, Run, SONAME, cc, command, fixture};

fn symbols(file: &Path, options: &[&str]) -> BTreeSet<String> {
    let listing = command("nm").arg("--portability").args(options).arg(file).succeeds();
    let lines = listing.lines().filter(|line| !line.ends_with(':'));
    lines.filter_map(|line| line.split([' ', '@']).next()).map(String::from).collect()
}

#[test]
fn both_libraries_export_the_listed_functions_and_nothing_else() {
    let (installed, listed) = (Installed::new(), abi::listed_functions());
    assert!(listed.iter().all(|name| name.starts_with("tri_")));
    assert_eq!(symbols(&installed.library(SONAME), &["--dynamic", "--defined-only"]), listed);
    assert_eq!(symbols(&installed.library("libtrilattice.a"), &["--extern-only", "--defined-only"]), listed);
}

#[test]
fn the_shared_library_has_its_soname_and_is_small() {
    let installed = Installed::new();
    let dynamic = command("readelf").arg("-d").arg(installed.library(SONAME)).succeeds();
    assert!(dynamic.contains(&format!("Library soname: [{SONAME}]")), "{dynamic}");
    assert!(!dynamic.contains("RPATH") && !dynamic.contains("RUNPATH"), "{dynamic}");
    let size = fs::metadata(installed.library(SONAME)).unwrap().len();
    assert!(size <= 3 << 19, "it has {size} bytes");
}

#[test]
fn panics_still_unwind_to_the_boundary() {
    let installed = Installed::new();
    assert!(symbols(&installed.library(SONAME), &["--dynamic"]).contains("_Unwind_RaiseException"));
    assert!(symbols(&installed.library("libtrilattice.a"), &[]).contains("_Unwind_RaiseException"));
}

#[test]
fn the_static_library_links_beside_another_rust_library() {
    let installed = Installed::new();
    let (ours, other, program) =
        (installed.library("libtrilattice.a"), installed.path("libother.a"), installed.path("host"));
    command("rustc").args(["--crate-type=staticlib", "-o"]).arg(&other).arg(fixture("other.rs")).succeeds();

    for libraries in [[&ours, &other], [&other, &ours]] {
        let mut cc = cc();
        cc.arg("-I").arg(installed.prefix.join("include")).arg(fixture("two_rust_libraries.c"));
        cc.args(libraries).args(["-lpthread", "-ldl", "-lm", "-o"]).arg(&program).succeeds();
        assert_eq!(command(&program).succeeds(), "ours refused NaN, the other caught 1 panic\n");
    }
}

#[test]
fn the_static_library_leaves_the_hosts_libm_alone() {
    let installed = Installed::new();
    let program = installed.path("host");
    let mut cc = cc();
    cc.arg("-fno-builtin").arg("-I").arg(installed.prefix.join("include")).arg(fixture("host_libm.c"));
    cc.arg(installed.library("libtrilattice.a"))
        .args(["-lpthread", "-ldl", "-lm", "-o"])
        .arg(&program)
        .succeeds();

    let imported = symbols(&program, &["--dynamic", "--undefined-only"]);
    for name in ["cbrt", "ceil", "floor", "fma", "fmod", "rint", "round", "sqrt", "trunc"] {
        assert!(imported.contains(name), "{name} does not come from libm");
    }
    assert_eq!(command(&program).succeeds(), "sum 30, errno is EDOM\n");
}
