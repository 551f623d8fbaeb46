//! The command among other processes: signals, pipes, limits and permissions.

use std::fs;
use std::io::Write;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crate::support::{Folder, PROGRAM, Ran, npy, npy_with, random_values, raw};
use crate::{gallery, people};

/// Makes the command heed `signal`, even if these tests were started with it ignored, as a background job is.
fn heeding(mut command: Command, signal: i32) -> Command {
    // SAFETY: `signal` may be called between fork and exec, and the default action runs none of our code.
    unsafe {
        command.pre_exec(move || {
            libc::signal(signal, libc::SIG_DFL);
            Ok(())
        })
    };
    command
}

/// Sends a signal once `is_ready`, and checks that the child dies of it.
fn interrupt(folder: &Folder, mut child: Child, signal: i32, is_ready: impl Fn() -> bool) {
    let start = Instant::now();
    while !is_ready() {
        assert!(start.elapsed() < Duration::from_secs(120) && child.try_wait().unwrap().is_none());
        std::thread::sleep(Duration::from_millis(2));
    }
    folder.shell(&format!("kill -{signal} {}", child.id())).ok();
    while child.try_wait().unwrap().is_none() {
        assert!(start.elapsed() < Duration::from_secs(240), "signal {signal} did not end it");
        std::thread::sleep(Duration::from_millis(2));
    }
    assert_eq!(child.wait().unwrap().signal(), Some(signal));
}

/// SIGHUP, SIGINT and SIGTERM, and SIGABRT, which Rust raises when it has no memory.
#[test]
fn a_signal_leaves_nothing_half_written() {
    for signal in [1, 2, 15, 6] {
        let folder = Folder::new();
        folder.write("out.npy", "kept");
        let mut child =
            heeding(folder.command("closest - --out out.npy"), signal).stdin(Stdio::piped()).spawn().unwrap();
        child.stdin.as_mut().unwrap().write_all("0.5,1.5\n".repeat(50_000).as_bytes()).unwrap();
        interrupt(&folder, child, signal, || folder.files().len() == 2);
        // Some systems leave a core dump after SIGABRT.
        let files: Vec<_> = folder.files().into_iter().filter(|name| !name.starts_with("core")).collect();
        assert_eq!((files, folder.read("out.npy")), (vec!["out.npy".into()], b"kept".into()));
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
fn an_ignored_signal_stays_ignored() {
    let folder = Folder::new();
    let mut shell = Command::new("sh");
    shell
        .args(["-c", "trap '' HUP INT; exec \"$0\" closest - --out out.csv", PROGRAM])
        .current_dir(folder.path(""));
    let mut child = shell.stdin(Stdio::piped()).spawn().unwrap();
    // This is more than a pipe holds, so the command has started to read by the time that it is written.
    child.stdin.as_mut().unwrap().write_all("0.9,0.2\n".repeat(50_000).as_bytes()).unwrap();
    folder.shell(&format!("kill -HUP {0}; kill -INT {0}", child.id())).ok();
    assert!(child.wait().unwrap().success());
    assert_eq!(folder.read("out.csv"), "1.0,0.0\n".repeat(50_000).as_bytes());
}

#[test]
fn a_verdict_never_fails_open() {
    let folder = gallery::enrolled();
    let (stranger, ada) = (people::sample(999, 0), people::sample(0, 9));
    folder.write("stranger.npy", npy(&stranger, people::DIM));
    folder.write("last.npy", npy(&[stranger.repeat(600), ada].concat(), people::DIM));
    folder.write("damaged", folder.read("g"));
    folder.sql("damaged", "UPDATE entries SET entry = zeroblob(99) WHERE id = 'grace'");
    folder.write("cut", &folder.read("g")[..9000]);
    let cases = [
        ("identify g stranger.npy", 1),
        ("identify g stranger.npy --json", 1),
        ("identify g last.npy", 0),
        ("check damaged", 1),
        ("check damaged --json", 1),
        ("check cut --json", 1),
        ("export g -", 2),
    ];
    for (arguments, verdict) in cases {
        let status = |out: Stdio, err: Stdio| {
            folder
                .command(&format!("{arguments} --secret s"))
                .stdout(out)
                .stderr(err)
                .status()
                .unwrap()
                .code()
        };
        let closed = || Stdio::from(std::io::pipe().unwrap().1);
        assert_eq!(status(closed(), closed()), Some(verdict), "{arguments}");
        if cfg!(target_os = "linux") {
            let full = || Stdio::from(fs::OpenOptions::new().write(true).open("/dev/full").unwrap());
            assert_eq!(status(full(), full()), Some(2), "{arguments}");
        }
    }
}

#[test]
fn a_replaced_file_keeps_its_owner_its_mode_and_its_links() {
    let folder = Folder::new();
    folder.shell("echo 0.9 0.2 >a.txt; chmod 640 a.txt; ln -s a.txt link.txt").ok();
    // Only root may give a file away. For anyone else, the owner to keep is their own.
    _ = chown(folder.path("a.txt"), Some(1234), Some(5678));
    let access =
        || fs::metadata(folder.path("a.txt")).map(|file| (file.uid(), file.gid(), file.mode())).unwrap();
    let before = access();
    folder.run("closest a.txt --out link.txt").ok();
    assert_eq!((folder.read("a.txt"), access()), (b"1.0 0.0\n".into(), before));
}

#[test]
fn a_dangling_link_is_followed() {
    let folder = gallery::enrolled();
    folder.write("zero.csv", people::table([("a".into(), vec![0.0; people::DIM])]));
    folder.shell("mkdir links real; ln -s loop.csv loop.csv").ok();
    let commands = [
        "closest probes.npy --out",
        "show g --out",
        "export g --secret s",
        "backup g",
        "restore --secret s g",
        "enrol --profile p --secret s",
    ];
    for (number, command) in commands.iter().enumerate() {
        let (link, real) = (format!("links/{number}.csv"), format!("real/{number}.csv"));
        folder.shell(&format!("ln -s ../{real} {link}")).ok();
        let samples = if command.starts_with("enrol") { "ada.csv" } else { "" };
        if !samples.is_empty() {
            folder.run(&format!("{command} {link} zero.csv")).refused(&["all zeros"]);
            assert!(!folder.path(&real).exists());
        }
        folder.run(&format!("{command} {link} {samples}")).ok();
        assert!(folder.path(&link).is_symlink() && !folder.read(&real).is_empty(), "{command}");
    }
    folder.run("closest probes.npy --out loop.csv").refused(&["loop"]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_cap_on_memory_leaves_no_draft() {
    let (folder, rows) = (gallery::prepared(), 3000);
    folder.write("many.npy", npy(&random_values(rows * people::DIM, 2), people::DIM));
    folder.write("many.u32", raw(&Vec::from_iter(0..rows as u32)));
    let mut statuses = Vec::new();
    for kib in (2000..3200).step_by(100).chain((4000..14_000).step_by(1500)).chain([500_000]) {
        for command in
            ["enrol new many.npy --labels many.u32 --profile p --secret s", "closest many.npy --out new.csv"]
        {
            let script = format!(
                "rm -f new new.csv; ulimit -c 0; ulimit -d {kib}; RUST_BACKTRACE=1 timeout -s KILL 60 trilattice {command} --threads 2"
            );
            statuses.push(folder.shell(&script).status);
            let has_hung = matches!(statuses.last(), Some(Some(137)));
            assert!(!has_hung && !folder.files().iter().any(|name| name.starts_with('.')), "{script}");
        }
    }
    assert!(statuses[0] != Some(0) && statuses.ends_with(&[Some(0); 2]), "{statuses:?}");
}

#[test]
fn a_journal_that_a_reader_cannot_undo_is_an_error_and_not_damage() {
    // Another user may be unable to reach the build's folder, so the files and the command go to the system's.
    let (folder, public) = (gallery::enrolled(), tempfile::tempdir().unwrap());
    let in_public = |script: &str| folder.shell(&format!("to='{}'; {script}", public.path().display())).ok();
    // A copy that is made in the middle of a large change is what a killed writer leaves.
    let writer = rusqlite::Connection::open(folder.path("g")).unwrap();
    writer.execute_batch("PRAGMA cache_size = 1; BEGIN; UPDATE entries SET entry = zeroblob(3000)").unwrap();
    in_public(&format!(r#"cp g g-journal s '{PROGRAM}' "$to"; chmod -R a=rX "$to""#));
    let check = || {
        let mut command = Command::new(public.path().join("trilattice"));
        // Permissions do not hold for root.
        if public.path().metadata().unwrap().uid() == 0 {
            command.uid(65534).gid(65534);
        }
        Ran::from(command.current_dir(public.path()).args(["check", "g", "--secret", "s"]).output().unwrap())
    };
    check().refused(&["It is not damaged", "trilattice show"]);
    in_public(r#"chmod -R u+w "$to"; trilattice show "$to/g""#);
    check().ended(0, &["is sound: 200 entries"]);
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
        // The signal is sent once the store's journal appears, or the draft of a new store.
        interrupt(&folder, heeding(folder.command(&command), 2).spawn().unwrap(), 2, || {
            folder.files() != files
        });
        assert!(folder.files() == files && folder.read("g") == bytes, "{gallery}");
    }
}
