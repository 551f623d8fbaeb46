//! Random work from several threads and processes, some of them killed, checked against a set of people.
//!
//! It runs a few rounds. With TRILATTICE_MODEL_SECONDS set, it goes on for that long.

use std::collections::BTreeSet;
use std::io::{BufRead, BufReader};
use std::time::{Duration, Instant};

use rand::seq::IteratorRandom;
use trilattice::{Gallery, StoreReader};

use crate::*;

const TEST: &str = "model::slow_nothing_is_lost_and_nothing_removed_stays";
/// The first workers are threads, and the others are processes. Each has people of its own.
const THREADS: usize = 2;
const WORKERS: usize = 4;
const STEPS: usize = 16;
const SECRETS: [[u8; 32]; 3] = [SECRET, NEW_SECRET, [3; 32]];

type People = BTreeSet<usize>;

enum Action {
    /// One change, which removes and enrols.
    Change {
        remove: People,
        enrol: People,
        existing: Existing,
        is_committed: bool,
    },
    Rekey(usize),
    Backup,
    ReadInProcess,
}

/// An id that can be found again among a file's bytes.
fn name(person: usize) -> String {
    format!("<person {person}>")
}

fn person_of(name: &str) -> Option<usize> {
    name.strip_prefix("<person ")?.split_once('>')?.0.parse().ok()
}

fn people_in(store: &mut Store) -> People {
    store.ids().unwrap().iter().map(|name| person_of(name).unwrap()).collect()
}

fn share_of(people: &People, worker: usize) -> People {
    people.iter().copied().filter(|person| person % WORKERS == worker).collect()
}

fn connect(path: &Path) -> Store {
    Store::open_with_secrets(path, &SECRETS).unwrap()
}

fn backup_of(path: &Path, worker: usize) -> PathBuf {
    path.with_file_name(format!("backup{worker}"))
}

/// A worker's actions in a round, and its people before the first and after each.
fn script(round: usize, worker: usize, everyone: &People) -> (Vec<Action>, Vec<People>) {
    let mut random = common::seeded((round * WORKERS + worker) as u64);
    let (mut people, mut newcomers) =
        (share_of(everyone, worker), (round * 10_000..).map(|n| n * WORKERS + worker));
    let (mut actions, mut states) = (Vec::new(), vec![people.clone()]);
    for _ in 0..STEPS {
        let action = match random.random_range(0..16) {
            0 => Action::Rekey(random.random_range(0..SECRETS.len())),
            1 => Action::Backup,
            2 | 3 => Action::ReadInProcess,
            kind => {
                let most = if kind == 4 { 60 } else { 3 };
                let (leaving, joining) =
                    (random.random_range(0..=most + people.len() / 50), random.random_range(0..=most));
                let remove: People =
                    people.iter().copied().choose_multiple(&mut random, leaving).into_iter().collect();
                let again = people.iter().copied().choose(&mut random);
                let enrol: People = newcomers.by_ref().take(joining).chain(again).collect();
                let (existing, is_committed) =
                    (if random.random() { Existing::Add } else { Existing::Replace }, kind != 5);
                if is_committed {
                    people = &(&people - &remove) | &enrol;
                }
                Action::Change { remove, enrol, existing, is_committed }
            }
        };
        actions.push(action);
        states.push(people.clone());
    }
    (actions, states)
}

fn matches(gallery: &Gallery, person: usize) -> bool {
    let mut hits = [Hit::default()];
    let found = gallery.identify(&sample(person), 1, &mut hits).unwrap().matches;
    found.first().inspect(|hit| assert_eq!(hit.id(), name(person))).is_some()
}

/// Plays a worker's script. After each action, a search by `reader` must see what was acknowledged.
fn work(path: &Path, round: usize, worker: usize, reader: &StoreReader, acknowledge: impl Fn()) {
    let mut store = connect(path);
    let (actions, states) = script(round, worker, &people_in(&mut store));
    for (action, people) in actions.iter().zip(&states[1..]) {
        let mut touched = People::new();
        match action {
            Action::Change { remove, enrol, existing, is_committed } => {
                let mut change = store.change().unwrap();
                remove.iter().for_each(|&person| change.remove(&name(person)).unwrap());
                enrol
                    .iter()
                    .for_each(|&person| _ = change.enrol(&name(person), &sample(person), *existing).unwrap());
                if *is_committed {
                    change.commit().unwrap();
                }
                touched = remove | enrol;
            }
            Action::Rekey(secret) => store.rekey(&SECRETS[*secret]).unwrap(),
            Action::Backup => _ = store.backup(backup_of(path, worker)).unwrap(),
            // Only open-file-description locks survive this.
            Action::ReadInProcess if cfg!(all(target_os = "linux", target_pointer_width = "64")) => {
                _ = Connection::open(path).and_then(|db| db.execute_batch("SELECT count(*) FROM entries"));
                drop(std::fs::read(path));
            }
            Action::ReadInProcess => {}
        }
        acknowledge();
        let view = reader.view().unwrap();
        assert_eq!(*view.warnings, []);
        touched
            .iter()
            .for_each(|&person| assert_eq!(matches(&view.gallery, person), people.contains(&person)));
    }
}

/// Runs a worker as a process, kills it after about `steps` actions, and returns how many it acknowledged.
fn work_until_killed(path: &Path, round: usize, worker: usize, steps: usize, delay: Duration) -> usize {
    let mut command = Command::new(std::env::current_exe().unwrap());
    let mut child = with_job(&mut command, TEST, &format!("{round} {worker}"), path).spawn().unwrap();
    let lines = BufReader::new(child.stdout.take().unwrap()).lines();
    let mut acknowledged = lines.map(Result::unwrap).filter(|line| line == "acknowledged");
    assert_eq!(acknowledged.by_ref().take(steps).count(), steps);
    std::thread::sleep(delay);
    child.kill().unwrap();
    assert_ne!(child.wait().unwrap().code(), Some(101), "a worker has panicked");
    steps + acknowledged.count()
}

/// The 20 bytes that every entry under a secret starts with.
fn start_of_entries(secret: &[u8; 32]) -> Vec<u8> {
    let scheme = trilattice::Scheme::from_profile(&profile(), None, None).unwrap();
    let (mut record, mut entry) =
        (vec![0; scheme.record_size()], vec![0; Gallery::entry_size(scheme.record_size())]);
    scheme.generate(&sample(0), &mut record).unwrap();
    Gallery::new(&scheme, secret).unwrap().seal("anyone", &record, &mut entry).unwrap();
    entry[..20].to_vec()
}

/// Checks that the file is sound and has these people, and no byte of anyone else or of an older entry.
fn check(path: &Path, server: &mut Store, people: &People) {
    let view = server.view().unwrap();
    assert_eq!((view.gallery.count(), &*view.warnings), (people.len(), &[][..]));
    assert!(people.iter().all(|&person| view.gallery.contains(&name(person))));
    assert_eq!((connect(path).check(), &people_in(server)), (Ok(vec![]), people));

    let bytes = std::fs::read(path).unwrap();
    let text = |run| String::from_utf8_lossy(run);
    let named =
        bytes.windows(32).filter(|run| run.starts_with(b"<person ")).filter_map(|run| person_of(&text(run)));
    assert_eq!(named.filter(|person| !people.contains(person)).collect::<Vec<_>>(), []);
    let db = Connection::open(path).unwrap();
    let mut query = db.prepare("SELECT substr(entry, 1, 32) FROM entries").unwrap();
    let headers: BTreeSet<Vec<u8>> =
        query.query_map([], |row| row.get(0)).unwrap().map(Result::unwrap).collect();
    // Each entry's header ends in a nonce of its own.
    let starts: BTreeSet<_> = SECRETS.iter().map(start_of_entries).collect();
    let mut found = bytes.windows(32).filter(|run| run[0] == b'T' && starts.contains(&run[..20]));
    assert!(found.all(|header| headers.contains(header)));
}

#[test]
fn slow_nothing_is_lost_and_nothing_removed_stays() {
    if let Some((job, path)) = job() {
        let (round, worker) = job.split_once(' ').unwrap();
        let reader = connect(&path).reader().unwrap();
        return work(&path, round.parse().unwrap(), worker.parse().unwrap(), &reader, || {
            println!("\nacknowledged")
        });
    }
    let seconds = std::env::var("TRILATTICE_MODEL_SECONDS").map_or(0, |seconds| seconds.parse().unwrap());
    let (end, mut random) = (Instant::now() + Duration::from_secs(seconds), common::seeded(1));
    let (_folder, path, _) = store_of(0);
    let (path, mut server, mut people) = (&path, connect(&path), People::new());
    let (reader, mut actions, mut restores) = (&server.reader().unwrap(), 0, 0);
    for round in (0..).take_while(|&round| round < 4 || Instant::now() < end) {
        let acknowledged: Vec<_> = std::thread::scope(|scope| {
            let start = |worker| {
                let (steps, delay) =
                    (random.random_range(1..STEPS), Duration::from_micros(random.random_range(0..8000)));
                scope.spawn(move || {
                    if worker >= THREADS {
                        return work_until_killed(path, round, worker, steps, delay);
                    }
                    work(path, round, worker, reader, || ());
                    STEPS
                })
            };
            (0..WORKERS)
                .map(start)
                .collect::<Vec<_>>()
                .into_iter()
                .map(|worker| worker.join().unwrap())
                .collect()
        });
        actions += acknowledged.iter().sum::<usize>();

        // The action that was killed has happened whole or not at all.
        let histories: Vec<_> = (0..WORKERS).map(|worker| script(round, worker, &people).1).collect();
        let possible = |worker: usize| &histories[worker][..=(acknowledged[worker] + 1).min(STEPS)];
        people = people_in(&mut server);
        for (worker, &steps) in acknowledged.iter().enumerate() {
            assert!(possible(worker)[steps..].contains(&share_of(&people, worker)), "round {round}");
        }
        // What a killed writer left behind goes with the next change.
        server.change().unwrap().commit().unwrap();
        assert!(!journal_of(path).exists());
        check(path, &mut server, &people);

        for copy in (0..WORKERS).map(|worker| backup_of(path, worker)).filter(|copy| copy.exists()) {
            let mut backup = connect(&copy);
            let saved = people_in(&mut backup);
            assert_eq!(backup.check(), Ok(vec![]));
            assert!(
                (0..WORKERS).all(|worker| possible(worker).contains(&share_of(&saved, worker))),
                "round {round}"
            );
            if random.random_bool(0.25) {
                std::thread::scope(|scope| {
                    let restore = scope.spawn(move || backup.restore_to(path).unwrap());
                    while !restore.is_finished() {
                        assert_eq!(*reader.view().unwrap().warnings, []);
                        std::thread::sleep(Duration::from_micros(200));
                    }
                });
                (people, restores) = (saved, restores + 1);
                check(path, &mut server, &people);
            } else {
                drop(backup);
            }
            std::fs::remove_file(copy).unwrap();
        }
        // A backup that was killed leaves its draft.
        let files = path.parent().unwrap().read_dir().unwrap().map(|file| file.unwrap().path());
        files.filter(|file| file != path).for_each(|draft| std::fs::remove_file(draft).unwrap());
    }
    println!("{actions} actions and {restores} restores; {} people are left", people.len());
}
