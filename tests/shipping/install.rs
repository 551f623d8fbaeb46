//! What `make install`, `make uninstall` and `make dist` leave behind.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use tempfile::TempDir;

use crate::support::{Installed, Run, SONAME, VERSION, command, files_in, make, setting};

/// The installed files, in order.
pub fn layout(prefix: &str, libdir: &str) -> Vec<String> {
    let files = [
        "bin/trilattice".into(),
        "include/trilattice.h".into(),
        "include/trilattice.hpp".into(),
        format!("{libdir}/cmake/trilattice/trilattice-config-version.cmake"),
        format!("{libdir}/cmake/trilattice/trilattice-config.cmake"),
        format!("{libdir}/libtrilattice.a"),
        format!("{libdir}/libtrilattice.so"),
        format!("{libdir}/{SONAME}"),
        format!("{libdir}/libtrilattice.so.{VERSION}"),
        format!("{libdir}/pkgconfig/trilattice.pc"),
        "share/doc/trilattice/LICENSE-APACHE".into(),
        "share/doc/trilattice/LICENSE-MIT".into(),
        "share/doc/trilattice/LICENSE-THIRD-PARTY".into(),
    ];
    files.map(|file: String| format!("{prefix}{file}")).into()
}

#[test]
fn a_staged_install_names_the_final_place_and_uninstall_takes_only_its_own() {
    let stage = TempDir::new().unwrap();
    let places = [&setting("DESTDIR", stage.path()), "PREFIX=/opt/sdk", "LIBDIR=/opt/sdk/lib64"];
    for _install_then_upgrade in 0..2 {
        make(&[&["install"], &places[..]].concat(), Run::succeeds);
        assert_eq!(files_in(stage.path()), layout("opt/sdk/", "lib64"));
    }

    let libdir = stage.path().join("opt/sdk/lib64");
    let pc = fs::read_to_string(libdir.join("pkgconfig/trilattice.pc")).unwrap();
    assert!(pc.starts_with("prefix=/opt/sdk\nlibdir=${prefix}/lib64\n"), "{pc}");
    assert!(fs::read_link(libdir.join("libtrilattice.so")).unwrap().is_relative());
    assert!(fs::read_link(libdir.join(SONAME)).unwrap().is_relative());
    let mentions = command("grep").arg("-rlF").arg(stage.path()).arg(stage.path()).output().unwrap();
    assert_eq!((mentions.status.code(), &mentions.stdout[..]), (Some(1), &[][..]));
    assert_eq!(command("find").arg(stage.path().join("opt")).args(["!", "-perm", "-444"]).succeeds(), "");

    fs::write(libdir.join("libother.so"), "").unwrap();
    make(&[&["uninstall"], &places[..]].concat(), Run::succeeds);
    assert_eq!(files_in(stage.path()), ["opt/sdk/lib64/libother.so"]);
}

#[test]
fn installing_needs_no_rust_once_the_libraries_are_built() {
    let installed = Installed::new();
    let prefix = installed.path("as-root");
    let without_rust = ["install", "CARGO=no-such-cargo", &setting("PREFIX", &prefix)];

    let unbuilt = setting("TARGET_DIR", installed.path("unbuilt"));
    let advice = make(&[&without_rust[..], &[&unbuilt]].concat(), Run::fails);
    assert!(advice.contains("Run 'make' as a user who has Rust"), "{advice}");
    assert!(!prefix.exists());

    make(&without_rust, Run::succeeds);
    assert_eq!(files_in(&prefix), layout("", "lib"));
}

#[test]
fn the_command_runs_from_any_folder_and_can_be_left_out() {
    let installed = Installed::new();
    let mut trilattice = command(installed.prefix.join("bin/trilattice"));
    assert_eq!(trilattice.arg("--version").current_dir("/").succeeds(), format!("trilattice {VERSION}\n"));

    let prefix = installed.path("libraries");
    make(&["install", "WITH_COMMAND=no", &setting("PREFIX", &prefix)], Run::succeeds);
    assert_eq!(files_in(&prefix), layout("", "lib")[1..]);
}

#[test]
fn a_relative_prefix_is_refused() {
    let stage = TempDir::new().unwrap();
    let destdir = format!("{}/", setting("DESTDIR", stage.path()));
    let advice = make(&["install", "PREFIX=sdk", &destdir], Run::fails);
    assert!(advice.contains("PREFIX must be an absolute path"), "{advice}");
    assert!(files_in(stage.path()).is_empty());
}

#[test]
fn the_loader_cache_is_refreshed_only_for_a_folder_that_it_covers() {
    let home = TempDir::new().unwrap();
    let (ldconfig, refreshed) = (home.path().join("ldconfig"), home.path().join("refreshed"));
    let script = r#"#!/bin/sh
        here=$(dirname "$0")
        if [ $# = 0 ]; then touch "$here/refreshed"; else echo "$here/covered/lib: (from a test)"; fi"#;
    fs::write(&ldconfig, script).unwrap();
    fs::set_permissions(&ldconfig, fs::Permissions::from_mode(0o755)).unwrap();
    let path = format!("{}:{}", home.path().display(), std::env::var("PATH").unwrap());
    let install = |folder| {
        let prefix = setting("PREFIX", home.path().join(folder));
        make(&["install", &prefix], |make| make.env("PATH", &path).succeeds())
    };

    assert!(install("elsewhere").contains("The loader does not search"));
    assert!(!refreshed.exists());
    assert!(!install("covered").contains("The loader does not search"));
    assert!(refreshed.exists());
}

#[test]
fn the_notices_of_the_crates_inside_come_along() {
    let installed = Installed::new();
    let notices =
        fs::read_to_string(installed.prefix.join("share/doc/trilattice/LICENSE-THIRD-PARTY")).unwrap();
    for name in ["curve25519-dalek-", "subtle-", "sha2-", "encoding_rs-0"] {
        let notice = notices.split("======== ").find(|notice| notice.starts_with(name));
        assert!(notice.is_some_and(|notice| notice.contains("Copyright")), "{name}");
    }
}
