//! Other processes, that are killed, run out of space, or write at the same time.

use std::io::{BufRead, BufReader};
use std::process::Child;
use std::time::Duration;

use crate::*;

/// So many that a commit takes long enough to be interrupted.
const MANY: usize = 4000;

/// Runs one test of this program in another process, with a `job` for it, after the shell commands `first`.
fn start(launcher: &[&str], first: &str, test: &str, job: &str, path: &Path) -> Child {
    let mut command = Command::new(launcher[0]);
    command.args(&launcher[1..]).args(["-c", &format!("{first} exec \"$@\""), "sh"]);
    command.arg(std::env::current_exe().unwrap());
    with_job(&mut command, &format!("failures::{test}"), job, path).stdin(Stdio::piped()).spawn().unwrap()
}

/// Runs a test in a process that has mounts of its own, and makes them with `mounts`.
fn run_with_mounts(mounts: &str, test: &str, path: &Path) {
    let launcher = ["unshare", "--map-root-user", "--mount", "sh"];
    let trial = Command::new(launcher[0]).args(&launcher[1..]).args(["-c", mounts]).output();
    if !trial.is_ok_and(|trial| trial.status.success()) {
        return common::skip("this user cannot mount a disk");
    }
    succeeds(start(&launcher, &format!("{mounts} &&"), test, "", path));
}

fn wait_until_ready(child: &mut Child) {
    let mut lines = BufReader::new(child.stdout.as_mut().unwrap()).lines();
    assert!(lines.any(|line| line.unwrap() == "ready"));
}

fn succeeds(child: Child) {
    let output = child.wait_with_output().unwrap();
    assert!(
        output.status.success() && String::from_utf8_lossy(&output.stdout).contains("1 passed"),
        "{output:?}"
    );
}

/// Whether the store is under the new secret, and how many people it has, all undamaged.
fn state(path: &Path) -> (bool, usize) {
    let is_rekeyed = matches!(Store::open(path, &SECRET), Err(StoreError::Secret));
    let mut store = Store::open(path, if is_rekeyed { &NEW_SECRET } else { &SECRET }).unwrap();
    assert_eq!(store.check(), Ok(vec![]));
    (is_rekeyed, store.gallery().unwrap().count())
}

fn run(job: &str, store: &mut Store) -> Result<(), StoreError> {
    match job {
        "enrol" => enrol(store, MANY..2 * MANY).map(drop),
        "remove" => remove(store, (1..MANY).map(id)),
        _ => store.rekey(&NEW_SECRET),
    }
}

const JOBS: [(&str, (bool, usize)); 3] =
    [("enrol", (false, 2 * MANY)), ("remove", (false, 1)), ("rekey", (true, MANY))];

#[test]
fn slow_a_killed_change_happens_whole_or_not_at_all() {
    if let Some((job, path)) = job() {
        let mut store = Store::open(path, &SECRET).unwrap();
        println!("\nready");
        return run(&job, &mut store).unwrap();
    }
    let (folder, original, _) = store_of(MANY);
    let (path, journal) = (folder.path().join("copy"), folder.path().join("copy-journal"));
    for (job, after) in JOBS {
        let mut torn = 0;
        // On a busy machine the child may finish first, so there are tries to spare.
        for (attempt, delay) in [0, 2, 10].into_iter().chain([0; 20]).enumerate() {
            if attempt >= 3 && torn > 0 {
                break;
            }
            _ = std::fs::remove_file(&journal);
            std::fs::copy(&original, &path).unwrap();
            let modified = || path.metadata().unwrap().modified().unwrap();
            std::fs::File::open(&path).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
            let mut child =
                start(&["sh"], "", "slow_a_killed_change_happens_whole_or_not_at_all", job, &path);
            wait_until_ready(&mut child);
            while modified() == std::time::UNIX_EPOCH && child.try_wait().unwrap().is_none() {
                std::thread::yield_now();
            }
            std::thread::sleep(Duration::from_millis(delay));
            child.kill().unwrap();
            child.wait().unwrap();
            let is_torn = journal.exists();
            assert_eq!(state(&path), if is_torn { (false, MANY) } else { after }, "{job}");
            torn += usize::from(is_torn);
        }
        assert!(torn > 0, "{job} was never caught in mid-write");
    }
}

#[test]
fn slow_a_full_disk_loses_nothing() {
    if let Some((_, path)) = job() {
        let mut store = Store::create(&path, &profile(), &SECRET).unwrap();
        enrol(&mut store, 0..MANY).unwrap();
        for (job, _) in JOBS {
            assert_eq!(run(job, &mut store), Err(StoreError::Full), "{job}");
            assert_eq!((state(&path), who(&mut store, 9)), ((false, MANY), Some(id(9))));
        }
        // Someone who goes on after a failure must not get the rest written in parts. This change outgrows the cache.
        let (other_path, mut record) = (path.with_extension("other"), vec![0; store.scheme().record_size()]);
        store.scheme().generate(&sample(0), &mut record).unwrap();
        let mut other = Store::create(&other_path, &profile(), &SECRET).unwrap();
        let (items, mut change) = (record.repeat(1000), other.change().unwrap());
        assert!((1..MANY).any(|person| change.put(&id(person), &items, Existing::Refuse).is_err()));
        assert!(change.put(&id(0), &record, Existing::Refuse).is_err() && change.commit().is_err());
        assert_eq!(state(&other_path), (false, 0));
        drop(other);
        std::fs::remove_file(other_path).unwrap();
        assert_eq!(store.backup(path.with_extension("backup")).unwrap_err(), StoreError::Full);
        assert_eq!((state(&path), path.parent().unwrap().read_dir().unwrap().count()), ((false, MANY), 1));
        return enrol(&mut store, [MANY]).map(drop).unwrap();
    }
    let folder = tempfile::tempdir().unwrap();
    let small_disk = format!("mount -t tmpfs -o size=4m none '{}'", folder.path().display());
    run_with_mounts(&small_disk, "slow_a_full_disk_loses_nothing", &folder.path().join("people.db"));
}

#[test]
fn slow_a_migration_survives_a_full_disk() {
    if let Some((_, path)) = job() {
        let ballast = path.with_extension("ballast");
        migration::make_version_1(&path, 300);
        let mut failures = 0;
        // Each try has a little more space than the last.
        for free in (0..).step_by(32 << 10) {
            assert!(std::fs::write(&ballast, vec![1; 2 << 20]).is_err());
            let file = std::fs::OpenOptions::new().write(true).open(&ballast).unwrap();
            file.set_len(file.metadata().unwrap().len() - free).unwrap();
            match remove(&mut open(&path), [id(0)]) {
                Ok(()) => break,
                Err(error) => assert_eq!((error, state(&path)), (StoreError::Full, (false, 300))),
            }
            failures += 1;
        }
        assert!(failures >= 3);
        return assert_eq!((state(&path), query::<i32>(&path, "PRAGMA user_version")), ((false, 299), 2));
    }
    let folder = tempfile::tempdir().unwrap();
    let small_disk = format!("mount -t tmpfs -o size=2m none '{}'", folder.path().display());
    run_with_mounts(&small_disk, "slow_a_migration_survives_a_full_disk", &folder.path().join("people.db"));
}

#[test]
fn slow_a_killed_migration_loses_nobody() {
    if let Some((_, path)) = job() {
        let mut store = open(&path);
        println!("\nready");
        return remove(&mut store, [id(0)]).unwrap();
    }
    let folder = tempfile::tempdir().unwrap();
    let [original, path] = ["original", "copy"].map(|name| folder.path().join(name));
    migration::make_version_1(&original, 1000);
    let mut torn = 0;
    // A migration makes two commits. It is killed at the first or the second journal that is seen.
    for attempt in 0..40 {
        if attempt >= 6 && torn >= 2 {
            break;
        }
        _ = std::fs::remove_file(journal_of(&path));
        std::fs::copy(&original, &path).unwrap();
        let mut child = start(&["sh"], "", "slow_a_killed_migration_loses_nobody", "", &path);
        wait_until_ready(&mut child);
        for should_exist in [true, false, true].into_iter().take(1 + attempt % 2 * 2) {
            while journal_of(&path).exists() != should_exist && child.try_wait().unwrap().is_none() {
                std::thread::sleep(Duration::from_micros(100));
            }
        }
        std::thread::sleep(Duration::from_millis(attempt as u64 / 2 % 3));
        child.kill().and_then(|()| child.wait()).unwrap();
        torn += usize::from(journal_of(&path).exists());
        let found = (state(&path).1, query::<i32>(&path, "PRAGMA user_version"));
        assert!(found == (1000, 1) || found == (999, 2), "{found:?}");
        remove(&mut open(&path), [id(1)]).unwrap();
        assert_eq!((state(&path).1, holds(&path, migration::LEFT_BEHIND)), (found.0 - 1, false));
    }
    assert!(torn >= 2, "it was never caught in mid-write");
}

#[test]
fn a_read_only_store_opens_and_a_journal_that_cannot_be_undone_is_not_damage() {
    if let Some((_, path)) = job() {
        for name in ["people.db", "old.db"] {
            let mut store = open(&path.with_file_name(name));
            assert_eq!((who(&mut store, 2), store.check()), (Some(id(2)), Ok(vec![])));
            assert!(matches!(enrol(&mut store, [3]), Err(StoreError::Database(_))));
        }
        return assert_eq!(
            Store::open(path.with_file_name("torn.db"), &SECRET).unwrap_err(),
            StoreError::Journal
        );
    }
    let (folder, path, _) = store_of(3);
    migration::make_version_1(&path.with_file_name("old.db"), 3);
    copy_in_mid_write(&path, &path.with_file_name("torn.db"));
    let read_only =
        format!("mount --bind '{0}' '{0}' && mount -o remount,bind,ro '{0}'", folder.path().display());
    run_with_mounts(
        &read_only,
        "a_read_only_store_opens_and_a_journal_that_cannot_be_undone_is_not_damage",
        &path,
    );
    assert_eq!(state(&path.with_file_name("torn.db")), (false, 3));
}

#[test]
fn a_forked_child_does_not_keep_the_locks_of_its_killed_parent() {
    if let Some((_, path)) = job() {
        let mut store = open(&path);
        let mut change = store.change().unwrap();
        change.remove(&id(0)).unwrap();
        // SAFETY: the child only reads and exits. Both processes wait until their input is closed.
        unsafe {
            if libc::fork() == 0 {
                libc::write(1, c"\nready\n".as_ptr().cast(), 7);
            }
            libc::read(0, [0u8].as_mut_ptr().cast(), 1);
            libc::_exit(0);
        }
    }
    let (_folder, path, mut store) = store_of(1);
    store.on_progress(|_, total| total > 0);
    let mut parent =
        start(&["sh"], "", "a_forked_child_does_not_keep_the_locks_of_its_killed_parent", "", &path);
    let _keeps_the_child_alive = parent.stdin.take();
    wait_until_ready(&mut parent);
    assert_eq!(enrol(&mut store, [1]), Err(StoreError::Cancelled));
    parent.kill().and_then(|()| parent.wait()).unwrap();
    enrol(&mut store, [1]).unwrap();
    assert_eq!(state(&path), (false, 2));
}

#[test]
fn slow_two_processes_write_while_a_third_searches() {
    if let Some((job, path)) = job() {
        let (mut store, first) = (Store::open(path, &SECRET).unwrap(), job.parse::<usize>().unwrap());
        return (first..first + 90)
            .step_by(3)
            .for_each(|person| _ = enrol(&mut store, person..person + 3).unwrap());
    }
    let (_folder, path, mut store) = store_of(3);
    let mut writers = ["100", "200"]
        .map(|first| start(&["sh"], "", "slow_two_processes_write_while_a_third_searches", first, &path));
    while writers.iter_mut().any(|writer| writer.try_wait().unwrap().is_none()) {
        assert_eq!((store.gallery().unwrap().count() % 3, who(&mut store, 1)), (0, Some(id(1))));
    }
    writers.into_iter().for_each(succeeds);
    assert_eq!((store.gallery().unwrap().count(), who(&mut store, 289)), (183, Some(id(289))));
}
