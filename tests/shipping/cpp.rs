//! The C++ header, as installed.

use std::fs;

use crate::languages::LOGGED_IN;
use crate::linking::cmake_build;
use crate::support::{Installed, Run, SONAME, command, copy_into, cxx, fixture, source};
use crate::{abi, common::skip, tools};

fn installed() -> Option<Installed> {
    if std::env::var_os("CXX").is_none() && !tools::runs("c++") {
        skip("there is no C++ compiler");
        return None;
    }
    Some(Installed::new())
}

#[test]
fn the_example_builds_with_cmake_and_runs() {
    let Some(installed) = installed() else { return };
    let project = installed.path("project");
    copy_into(&project, &source("examples/cpp"), &["CMakeLists.txt", "login.cpp"]);
    let mut strict = cxx("c++17");
    strict.arg("-fsyntax-only").arg("-I").arg(installed.prefix.join("include"));
    strict.arg(project.join("login.cpp")).succeeds();

    let Some(build) = cmake_build(&project, &installed.prefix) else { return };
    assert_eq!(command(build.join("login")).succeeds(), LOGGED_IN);
}

#[test]
fn every_call_works_and_refuses_buffers_of_the_wrong_size() {
    let Some(installed) = installed() else { return };
    let program = installed.path("wrapper");
    let compiler = |standard| {
        let mut compiler = cxx(standard);
        compiler.arg("-I").arg(installed.prefix.join("include")).arg(fixture("wrapper.cpp"));
        compiler
    };
    compiler("c++20").arg("-fsyntax-only").succeeds();
    compiler("c++17").arg("-O2").arg(installed.library(SONAME)).arg("-o").arg(&program).succeeds();
    assert_eq!(command(program).env("LD_LIBRARY_PATH", installed.library("")).succeeds(), "all held\n");
}

#[test]
fn the_header_covers_the_c_api() {
    let header = fs::read_to_string(source("include/trilattice.hpp")).unwrap();
    let code = header.lines().filter_map(|line| line.split("//").next());
    let words: Vec<&str> =
        code.flat_map(|line| line.split(|c: char| !c.is_alphanumeric() && c != '_')).collect();
    let mut unused = abi::listed_functions();
    unused.retain(|name| !words.contains(&name.as_str()));
    // These two only return the values of macros, which C++ can use directly.
    assert_eq!(Vec::from_iter(unused), ["tri_key_size", "tri_secret_size"]);
}
