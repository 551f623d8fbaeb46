//! The store, on real files.
#![cfg(feature = "store")]

#[path = "../common/mod.rs"]
mod common;

mod backup;
mod damage;
mod enrol;
#[cfg(target_os = "linux")]
mod failures;
mod migration;
mod model;
mod operators;
mod serving;
mod sharing;
mod tally;
mod traces;
mod usage;

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use rand::Rng;
use rusqlite::Connection;
use trilattice::{Error, Existing, Flags, Hit, Key, Profile, Store, StoreError, StoreWarning};

const DIM: usize = 512;
const SECRET: [u8; 32] = [1; 32];
const NEW_SECRET: [u8; 32] = [2; 32];

fn profile() -> Profile {
    Profile::new(DIM, 0.5, 0.8, Flags::NORMALIZE).unwrap()
}

fn sample(person: usize) -> Vec<f32> {
    let mut random = common::seeded(person as u64);
    (0..DIM).map(|_| random.random_range(-1.0..1.0)).collect()
}

/// Ids of many lengths, so that rows do not fit each other's gaps.
fn id(person: usize) -> String {
    format!("p{person}{}", "-".repeat(person * 7 % 40))
}

fn enrol(store: &mut Store, people: impl IntoIterator<Item = usize>) -> Result<Vec<Key>, StoreError> {
    let mut change = store.change()?;
    let keys = people.into_iter().map(|person| change.enrol(&id(person), &sample(person), Existing::Replace));
    let keys = keys.collect::<Result<_, _>>()?;
    change.commit().map(|()| keys)
}

fn remove(store: &mut Store, ids: impl IntoIterator<Item = String>) -> Result<(), StoreError> {
    let mut change = store.change()?;
    ids.into_iter().try_for_each(|id| change.remove(&id))?;
    change.commit()
}

/// Who a person's sample is taken for.
fn who(store: &mut Store, person: usize) -> Option<String> {
    let mut hits = [Hit::default()];
    let found = store.gallery().unwrap().identify(&sample(person), 1, &mut hits).unwrap().matches;
    found.first().map(|hit| hit.id().to_owned())
}

fn open(path: &Path) -> Store {
    Store::open(path, &SECRET).unwrap()
}

fn warnings(store: &mut Store) -> Vec<StoreWarning> {
    store.view().unwrap().warnings.to_vec()
}

/// The first value of a query's first row.
fn query<T: rusqlite::types::FromSql>(path: &Path, query: &str) -> T {
    Connection::open(path).unwrap().query_row(query, [], |row| row.get(0)).unwrap()
}

fn holds(path: &Path, bytes: &[u8]) -> bool {
    std::fs::read(path).unwrap().windows(bytes.len()).any(|run| run == bytes)
}

fn journal_of(path: &Path) -> PathBuf {
    format!("{}-journal", path.display()).into()
}

/// Leaves `copy` and its journal as a writer does who is killed while deleting everyone from the store at `path`.
fn copy_in_mid_write(path: &Path, copy: &Path) {
    let db = Connection::open(path).unwrap();
    db.execute_batch("BEGIN; DELETE FROM entries").and_then(|()| db.cache_flush()).unwrap();
    std::fs::copy(path, copy).and_then(|_| std::fs::copy(journal_of(path), journal_of(copy))).unwrap();
}

/// Has a command run one test of this program in another process, with a `job` on the store at `path`.
fn with_job<'a>(command: &'a mut Command, test: &str, job: &str, path: &Path) -> &'a mut Command {
    command
        .args(["--exact", test, "--nocapture"])
        .envs([("STORE_JOB", Path::new(job)), ("STORE_PATH", path)]);
    command.stdout(Stdio::piped())
}

/// In that other process: the job and the path.
fn job() -> Option<(String, PathBuf)> {
    Some((std::env::var("STORE_JOB").ok()?, std::env::var_os("STORE_PATH")?.into()))
}

/// Runs statements as another program would.
fn sql(path: &Path, statements: &str) {
    Connection::open(path).unwrap().execute_batch(statements).unwrap();
}

/// A store of this many people, in a folder that lasts as long as the first value.
fn store_of(people: usize) -> (tempfile::TempDir, PathBuf, Store) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("people.db");
    let mut store = Store::create(&path, &profile(), &SECRET).unwrap();
    enrol(&mut store, 0..people).unwrap();
    (folder, path, store)
}
