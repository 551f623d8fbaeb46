//! Other processes, that are killed, run out of room, or write at the same time.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use crate::*;

/// More than SQLite's cache holds, so that the file is written to before the change ends.
const MANY: usize = 4000;

/// Runs one test of this program in another process, with a `job` for it, after the shell commands `first`.
fn start(launcher: &[&str], first: &str, test: &str, job: &str, path: &Path) -> Child {
    (Command::new(launcher[0]).args(&launcher[1..]).args(["-c", &format!("{first} exec \"$@\""), "sh"]))
        .arg(std::env::current_exe().unwrap())
        .args(["--exact", &format!("failures::{test}"), "--nocapture"])
        .envs([("STORE_JOB", Path::new(job)), ("STORE_PATH", path)])
        .stdout(Stdio::piped())
        .spawn()
        .unwrap()
}

fn succeeds(child: Child) {
    let output = child.wait_with_output().unwrap();
    assert!(
        output.status.success() && String::from_utf8_lossy(&output.stdout).contains("1 passed"),
        "{output:?}"
    );
}

/// In that other process: the job and the path.
fn job() -> Option<(String, PathBuf)> {
    Some((std::env::var("STORE_JOB").ok()?, std::env::var_os("STORE_PATH")?.into()))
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
            let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
            assert!(lines.any(|line| line.unwrap() == "ready"));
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
        // Whoever goes on after the failure must not get the rest written piece by piece.
        let mut change = store.change().unwrap();
        let failed =
            (MANY..3 * MANY).filter(|&n| change.enrol(&id(n), &sample(n), Existing::Refuse).is_err()).count();
        assert!(failed > 0 && change.commit().is_err());
        assert_eq!(state(&path), (false, MANY));
        return enrol(&mut store, [MANY]).map(drop).unwrap();
    }
    // A small disk that only the child sees.
    let (folder, launcher) = (tempfile::tempdir().unwrap(), ["unshare", "--map-root-user", "--mount", "sh"]);
    let mount = format!("mount -t tmpfs -o size=4m none '{}' &&", folder.path().display());
    let trial =
        Command::new(launcher[0]).args(&launcher[1..]).args(["-c", &format!("{mount} true")]).output();
    if !trial.is_ok_and(|trial| trial.status.success()) {
        return common::skip("this user cannot mount a small disk");
    }
    succeeds(start(
        &launcher,
        &mount,
        "slow_a_full_disk_loses_nothing",
        "",
        &folder.path().join("people.db"),
    ));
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
