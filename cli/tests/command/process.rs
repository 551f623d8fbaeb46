//! The command among other processes: signals, pipes, limits and permissions.

use std::fs;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use crate::support::{Folder, npy, npy_with, random_values, raw};
use crate::{gallery, people};

/// Sends a signal once `is_ready`, and checks that the child dies of it.
fn interrupt(folder: &Folder, mut child: Child, signal: i32, is_ready: impl Fn() -> bool) {
    let start = Instant::now();
    while !is_ready() {
        assert!(start.elapsed() < Duration::from_secs(120) && child.try_wait().unwrap().is_none());
        std::thread::sleep(Duration::from_millis(2));
    }
    // Waiting would close the child's input.
    let _input = child.stdin.take();
    folder.shell(&format!("kill -{signal} {}", child.id())).ok();
    assert_eq!(child.wait().unwrap().signal(), Some(signal));
}

#[test]
fn a_signal_leaves_nothing_half_written() {
    for signal in [2, 15] {
        let folder = Folder::new();
        folder.write("out.npy", "kept");
        let mut child = folder.command("closest - --out out.npy").stdin(Stdio::piped()).spawn().unwrap();
        child.stdin.as_mut().unwrap().write_all("0.5,1.5\n".repeat(50_000).as_bytes()).unwrap();
        interrupt(&folder, child, signal, || folder.files().len() == 2);
        assert_eq!((folder.files(), folder.read("out.npy")), (vec!["out.npy".into()], b"kept".into()));
    }
}

#[test]
fn a_closed_pipe_is_no_error_and_a_full_disk_is() {
    let folder = Folder::new();
    folder.write("a.npy", npy(&random_values(400_000, 1), 4));
    let ran = folder.shell("{ trilattice closest a.npy; echo $? >&2; } | head -n 1");
    assert_eq!((ran.out.lines().count(), &ran.err[..]), (1, "0\n"));
    folder.shell("ulimit -f 100; trilattice closest a.npy --out b.npy").refused(&["cannot write b.npy"]);
    assert_eq!(folder.files(), ["a.npy"]);
    if cfg!(target_os = "linux") {
        folder.shell("trilattice closest a.npy >/dev/full").refused(&["cannot write the results"]);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn memory_does_not_grow_with_the_file_or_with_its_claims() {
    let folder = Folder::new();
    let capped = |script: &str| folder.shell(&format!("ulimit -d 65536; {script}"));
    capped("head -c 100000000 /dev/zero | trilattice closest - --dtype f32 --dim 500 --threads 2 --coords --out /dev/null").ok();
    for shape in ["(4000000000, 512)", "(1, 16777216)"] {
        folder.write(
            "a.npy",
            npy_with(&format!("{{'descr': '<f8', 'fortran_order': False, 'shape': {shape}}}"), &[0; 64]),
        );
        capped("trilattice closest a.npy").refused(&["cut short"]);
        capped("cat a.npy | trilattice closest -").refused(&["cut short"]);
    }
    capped("yes 1, | tr -d '\\n' | trilattice closest -").refused(&["line 1", "limit"]);
    capped("{ echo '\"'; yes '\"\",1'; } | trilattice closest -").refused(&["line 1", "limit"]);
}

#[test]
fn an_output_keeps_its_permissions_and_its_links() {
    let folder = Folder::new();
    folder.shell("echo 0.9 0.2 >a.txt; chmod 640 a.txt; ln -s a.txt link.txt; trilattice closest a.txt --out link.txt").ok();
    assert_eq!(folder.read("a.txt"), b"1.0 0.0\n");
    assert_eq!(fs::metadata(folder.path("a.txt")).unwrap().permissions().mode() & 0o777, 0o640);
}

#[test]
fn a_secret_is_new_and_private() {
    let folder = Folder::new();
    assert_eq!(folder.shell("umask 0; trilattice secret a; trilattice secret b; ln -s nowhere c").ok(), "");
    let first = folder.read("a");
    assert!(first.len() == 32 && first != folder.read("b"));
    assert_eq!(fs::metadata(folder.path("a")).unwrap().permissions().mode() & 0o777, 0o600);
    ["a", "c"].iter().for_each(|name| folder.run(&format!("secret {name}")).refused(&["exists"]));
    assert_eq!((folder.read("a"), folder.files().len()), (first, 3));
}

#[test]
fn an_interrupted_enrolment_changes_nothing() {
    let (folder, rows) = (gallery::enrolled(), 100_000);
    folder.write("many.npy", npy(&random_values(rows * people::DIM, 2), people::DIM));
    folder.write("many.u32", raw(&Vec::from_iter(0..rows as u32)));
    let (files, bytes) = (folder.files(), folder.read("g"));
    for gallery in ["g", "new"] {
        let command = format!("enrol {gallery} many.npy --labels many.u32 --profile p --secret s");
        // Its journal appears, or the hidden folder of a new gallery.
        interrupt(&folder, folder.command(&command).spawn().unwrap(), 2, || folder.files() != files);
        assert!(folder.files() == files && folder.read("g") == bytes, "{gallery}");
    }
}
