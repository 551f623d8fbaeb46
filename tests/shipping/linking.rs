//! A user's program finds the library through pkg-config or CMake.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::install::layout;
use crate::support::*;
use crate::tools;

/// What pkg-config says of the installation in `prefix`, split as a shell would.
fn ask(prefix: &Path, options: &[&str]) -> Option<Vec<String>> {
    let mut pkg_config = tools::pkg_config()?;
    pkg_config.env("PKG_CONFIG_PATH", prefix.join("lib/pkgconfig")).args(options).arg("trilattice");
    let answer = pkg_config.succeeds().replace("\\ ", "\0");
    Some(answer.split_whitespace().map(|word| word.replace('\0', " ")).collect())
}

fn build_user(folder: &Path, flags: &[String]) -> PathBuf {
    let program = folder.join("user");
    cc().arg(fixture("user.c")).args(flags).arg("-o").arg(&program).succeeds();
    program
}

fn greeting() -> String {
    format!("trilattice {VERSION} gave the key back\n")
}

#[test]
fn pkg_config_links_the_shared_library_from_a_prefix_with_a_space() {
    let home = TempDir::new().unwrap();
    let prefix = home.path().join("our sdk");
    make(&["install", &setting("PREFIX", &prefix)], Run::succeeds);
    let Some(flags) = ask(&prefix, &["--cflags", "--libs"]) else { return };
    assert_eq!(ask(&prefix, &["--modversion"]).unwrap(), [VERSION]);

    let program = build_user(home.path(), &flags);
    assert!(needs_shared_library(&program));
    // A machine that only runs programs has no development link.
    fs::remove_file(prefix.join("lib/libtrilattice.so")).unwrap();
    assert_eq!(command(program).env("LD_LIBRARY_PATH", prefix.join("lib")).succeeds(), greeting());
}

#[test]
fn pkg_config_links_the_static_library() {
    let installed = Installed::new();
    let Some(flags) = ask(&installed.prefix, &["--static", "--cflags", "--libs"]) else { return };
    let ours_static = flags.iter().map(|flag| flag.replace("-ltrilattice", "-l:libtrilattice.a")).collect();
    let all_static = [flags, vec!["-static".into(), "-Wl,--fatal-warnings".into()]].concat();
    for flags in [ours_static, all_static] {
        let program = build_user(installed.home.path(), &flags);
        assert!(!needs_shared_library(&program));
        assert_eq!(command(program).succeeds(), greeting());
    }
}

/// Builds a copy of a CMake project, and returns its build folder.
pub fn cmake_build(project: &Path, prefix: &Path) -> Option<PathBuf> {
    let build = project.join("build");
    let mut configure = tools::cmake()?;
    configure
        .arg("-S")
        .arg(project)
        .arg("-B")
        .arg(&build)
        .arg(setting("-DCMAKE_PREFIX_PATH", prefix))
        .succeeds();
    tools::cmake()?.arg("--build").arg(&build).succeeds();
    Some(build)
}

fn check_both_cmake_targets(home: &Path, prefix: &Path) {
    let project = home.join("project");
    copy_into(&project, &fixture(""), &["CMakeLists.txt", "user.c"]);
    let Some(build) = cmake_build(&project, prefix) else { return };
    for (name, shared) in [("with_shared", true), ("with_static", false)] {
        assert_eq!(needs_shared_library(&build.join(name)), shared);
        assert_eq!(command(build.join(name)).succeeds(), greeting());
    }
}

#[test]
fn cmake_finds_a_prefix_that_has_moved() {
    let installed = Installed::new();
    let moved = installed.path("moved here");
    fs::rename(&installed.prefix, &moved).unwrap();
    check_both_cmake_targets(installed.home.path(), &moved);
}

#[test]
fn cmake_finds_the_headers_from_a_deeper_libdir() {
    let stage = TempDir::new().unwrap();
    let destdir = setting("DESTDIR", stage.path());
    make(&["install", &destdir, "PREFIX=/sdk", "LIBDIR=lib/deep", "INCLUDEDIR=include/tri"], Run::succeeds);
    check_both_cmake_targets(stage.path(), &stage.path().join("sdk/lib/deep/cmake"));
}

#[test]
fn cmake_finds_the_headers_when_lib_is_a_link() {
    let installed = Installed::new();
    let (lib, disk, root) = (installed.library(""), installed.path("disk/libraries"), installed.path("root"));
    // A link into the prefix, as /lib is to /usr/lib.
    fs::create_dir(&root).unwrap();
    symlink(&lib, root.join("lib")).unwrap();
    check_both_cmake_targets(&installed.path("into"), &root);

    // A link out of it, in a prefix that has also moved.
    let moved = installed.path("moved");
    fs::create_dir(disk.parent().unwrap()).unwrap();
    fs::rename(&lib, &disk).unwrap();
    fs::rename(&installed.prefix, &moved).unwrap();
    symlink(&disk, moved.join("lib")).unwrap();
    check_both_cmake_targets(&installed.path("out of"), &moved);

    // The package is found by its real path, from which no way leads back.
    fs::rename(&moved, &installed.prefix).unwrap();
    check_both_cmake_targets(&installed.path("direct"), &disk.join("cmake"));
}

#[test]
fn the_tarball_works_wherever_it_is_unpacked() {
    let (dist, home) = (TempDir::new().unwrap(), TempDir::new().unwrap());
    make(&["dist", &setting("DIST_DIR", dist.path())], Run::succeeds);
    let name = format!("trilattice-{VERSION}-{}", env!("TRILATTICE_BUILD_HOST"));
    let tarball = format!("{name}.tar.gz");
    assert_eq!(files_in(dist.path()), [tarball.as_str()]);

    command("tar").arg("-xzf").arg(dist.path().join(tarball)).current_dir(&home).succeeds();
    assert_eq!(files_in(home.path()), layout(&format!("{name}/"), "lib"));
    let prefix = home.path().join(name);
    check_both_cmake_targets(home.path(), &prefix);

    let Some(flags) = ask(&prefix, &["--cflags", "--libs"]) else { return };
    let program = build_user(home.path(), &flags);
    assert_eq!(command(program).env("LD_LIBRARY_PATH", prefix.join("lib")).succeeds(), greeting());
}
