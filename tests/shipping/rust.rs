//! The crate, as a Rust user gets it.

use std::fs;
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use crate::common::skip;
use crate::support::*;

/// Cargo with a new crate's debug profile. All these builds share their dependencies.
fn cargo(folder: &Path) -> Command {
    let mut cargo = command(env!("CARGO"));
    cargo.current_dir(folder).env("CARGO_TARGET_DIR", target_dir().join("shipping"));
    cargo.env("CARGO_PROFILE_DEV_OPT_LEVEL", "0").env("CARGO_PROFILE_DEV_DEBUG", "false");
    cargo.env("CARGO_INCREMENTAL", "0");
    cargo
}

/// Git without the user's settings, and with fixed dates, so that equal files make an equal commit.
fn git(folder: &Path) -> Command {
    let mut git = command("git");
    git.current_dir(folder).env("GIT_CONFIG_GLOBAL", "/dev/null");
    for name in ["GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE"] {
        git.env_remove(name);
    }
    for role in ["AUTHOR", "COMMITTER"] {
        for (field, value) in [("NAME", "Test"), ("EMAIL", "test@example.com"), ("DATE", "1700000000 +0000")]
        {
            git.env(format!("GIT_{role}_{field}"), value);
        }
    }
    git
}

/// A copy of the tracked files, as they are in the work tree.
fn fresh_tree() -> Option<TempDir> {
    if !source(".git").exists() {
        skip("the source is not a git checkout");
        return None;
    }
    let tracked = command("git").args(["ls-files", "-z"]).current_dir(source("")).succeeds();
    let files: Vec<&str> = tracked.split('\0').filter(|file| source(file).is_file()).collect();
    let tree = TempDir::new().unwrap();
    copy_into(tree.path(), &source(""), &files);
    Some(tree)
}

#[test]
fn cargo_package_makes_a_crate_that_builds() {
    let Some(tree) = fresh_tree() else { return };
    let _turn = lock("cargo");
    cargo(tree.path()).args(["package", "--locked"]).succeeds();

    let package = target_dir().join(format!("shipping/package/trilattice-{VERSION}.crate"));
    let listing = command("tar").arg("-tzf").arg(package).succeeds();
    for file in ["LICENSE-APACHE", "LICENSE-MIT", "README.md", "include/trilattice.h", "src/lib.rs"] {
        assert!(listing.contains(&format!("trilattice-{VERSION}/{file}\n")), "{file} is not in\n{listing}");
    }
}

/// Makes a new crate that depends on ours by git URL. `run` gets a function that makes cargo commands for that
/// crate, and the crate's folder.
pub fn with_a_dependent(run: impl FnOnce(&dyn Fn() -> Command, &Path)) {
    let Some(tree) = fresh_tree() else { return };
    let _turn = lock("cargo");
    // Cargo keeps a clone for each URL, so the repository is always in one place.
    let repository = Path::new(env!("CARGO_TARGET_TMPDIR")).join("trilattice.git");
    if repository.exists() {
        fs::remove_dir_all(&repository).unwrap();
    }
    git(tree.path()).args(["init", "--separate-git-dir"]).arg(&repository).succeeds();
    git(tree.path()).args(["add", "."]).succeeds();
    git(tree.path()).args(["commit", "--message=Snapshot"]).succeeds();

    let home = TempDir::new().unwrap();
    let user = home.path().join("user");
    cargo(home.path()).args(["new", "--vcs=none", "user"]).succeeds();
    // Our lock file keeps the test to the versions of the dependencies that are already here.
    fs::copy(source("Cargo.lock"), user.join("Cargo.lock")).unwrap();
    cargo(&user).args(["add", "trilattice", "--git", &format!("file://{}", repository.display())]).succeeds();
    run(&|| cargo(&user), &user);
}

#[test]
fn a_new_crate_depends_on_ours_by_git_url() {
    with_a_dependent(|cargo, user| {
        fs::copy(fixture("user.rs"), user.join("src/main.rs")).unwrap();
        assert_eq!(cargo().arg("run").succeeds(), UNLOCKED);
    });
}

#[test]
fn a_static_unoptimised_dependent_wipes_its_stack_and_holds_no_descriptor() {
    with_a_dependent(|cargo, user| {
        copy_into(user, &source(""), &["tests/platform.rs"]);
        // Only the last step is told to link statically, so our crate is built as for any other dependent.
        let program = user.join("platform");
        let mut build = cargo();
        build.args(["rustc", "--test=platform", "--", "-Ctarget-feature=+crt-static"]);
        build.arg(setting("--emit=link", &program)).succeeds();
        assert!(!command("readelf").arg("-d").arg(&program).succeeds().contains("NEEDED"));
        assert!(command(&program).succeeds().contains("test result: ok. 4 passed"));
    });
}

#[test]
fn a_read_only_source_tree_builds() {
    let Some(tree) = fresh_tree() else { return };
    let _turn = lock("cargo");
    // Root can write whatever the permissions are, but any write would change the time of a file or of its folder.
    let times = || command("find").arg(tree.path()).args(["-printf", "%P %s %C@\n"]).succeeds();
    let chmod = |mode| command("chmod").args(["-R", mode]).arg(tree.path()).succeeds();

    chmod("a-w");
    let before = times();
    let build = cargo(tree.path()).arg("build").output().unwrap();
    let after = times();
    chmod("u+w");
    assert!(build.status.success(), "{}", String::from_utf8_lossy(&build.stderr));
    assert_eq!(before, after);
}

#[test]
fn each_public_type_has_an_example_or_links_to_one() {
    let files = ["src/core", "src/hosted"]
        .map(source)
        .map(|layer| files_in(&layer).into_iter().map(move |file| layer.join(file)));
    let code: String = files.into_iter().flatten().map(|file| fs::read_to_string(file).unwrap()).collect();
    let lines: Vec<&str> = code.lines().collect();
    fn public_type(line: &str) -> Option<&str> {
        let words: Vec<&str> = line.split([' ', '<', '(', ':', ';']).collect();
        if let ["pub", "struct" | "enum" | "trait" | "type", name, ..] = words[..] {
            Some(name)
        } else {
            None
        }
    }
    let types: Vec<&str> = lines.iter().copied().filter_map(public_type).collect();
    assert!(types.contains(&"Lattice") && types.contains(&"Gallery"), "{types:?}");

    let docs_of = |name: &str| {
        let at = lines.iter().position(|line| public_type(line) == Some(name)).unwrap();
        lines[..at].iter().rev().take_while(|line| line.starts_with(['/', '#'])).copied().collect::<String>()
    };
    let (shown, others): (Vec<&str>, Vec<&str>) =
        types.iter().partition(|name| docs_of(name).contains("```"));
    // A link may name the type, or one of its methods.
    let links_to = |docs: &str, other: &str| {
        [format!("[`{other}`]"), format!("[`{other}::")].iter().any(|link| docs.contains(link))
    };
    let links = |name: &str| shown.iter().any(|other| links_to(&docs_of(name), other));
    let bare: Vec<&str> = others.into_iter().filter(|name| !links(name)).collect();
    assert!(bare.is_empty(), "{bare:?} have none");
}
