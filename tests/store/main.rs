//! The store, on real files.
#![cfg(feature = "store")]

#[path = "../common/mod.rs"]
mod common;

mod damage;
mod enrol;
#[cfg(target_os = "linux")]
mod failures;
mod sharing;
mod traces;
mod usage;

use std::path::{Path, PathBuf};

use rand::Rng;
use rusqlite::Connection;
use trilattice::{Error, Existing, Flags, Hit, Key, Profile, Store, StoreError};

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
    let mut room = [Hit::default()];
    let hits = store.gallery().unwrap().identify(&sample(person), 1, &mut room).unwrap().matches;
    hits.first().map(|hit| hit.id().to_owned())
}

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
