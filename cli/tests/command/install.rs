//! `cargo install --git`, as from a clone. `tests/shipping` has `make install`.

use crate::support::{Folder, ROOT};

/// To take little time, the build is not optimised, and shares its folder with the library's tests of shipping.
#[test]
fn slow_it_installs_from_a_git_url_and_runs_elsewhere() {
    let (folder, build) = (Folder::new(), concat!(env!("CARGO_TARGET_TMPDIR"), "/../shipping"));
    let script = format!(
        "mkdir repository
         (cd '{ROOT}' && tar -c --exclude=./target --exclude=./.git --exclude=node_modules --exclude=__pycache__ .) |
             tar -x -C repository
         (cd repository && git init -q && git add . && git -c user.name=test -c user.email=test@example.org commit -qm test)
         CARGO_INCREMENTAL=0 CARGO_PROFILE_DEV_OPT_LEVEL=0 '{cargo}' install --quiet --locked --debug --target-dir '{build}' \
             --root prefix --git \"file://$PWD/repository\" trilattice-cli
         rm -rf repository
         echo 0.9 0.2 | prefix/bin/trilattice closest -",
        cargo = env!("CARGO")
    );
    assert_eq!(folder.shell(&script).ok(), "1.0,0.0\n");
}
