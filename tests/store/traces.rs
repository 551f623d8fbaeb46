//! What is removed, replaced or rekeyed leaves no bytes behind.

use std::collections::HashSet;

use rand::seq::SliceRandom;

use crate::*;

/// Runs of bytes from all over each entry, but for the start that entries share.
fn runs(path: &Path) -> HashSet<[u8; 16]> {
    let db = Connection::open(path).unwrap();
    let mut query = db.prepare("SELECT entry FROM entries").unwrap();
    let entries = query.query_map([], |row| row.get::<_, Vec<u8>>(0)).unwrap();
    entries.flat_map(|entry| entry.unwrap()[20..].as_chunks().0.to_vec()).collect()
}

#[test]
fn the_file_shrinks_and_an_undone_change_leaves_nothing() {
    let (_folder, path, mut store) = store_of(300);
    let full = path.metadata().unwrap().len();
    remove(&mut store, (100..300).map(id)).unwrap();
    assert!(path.metadata().unwrap().len() < full / 2);
    // SQLite does not journal free pages, so whatever an undone change wrote to them would stay.
    sql(&path, "PRAGMA cache_size = 1; BEGIN; UPDATE entries SET entry = entry || entry; ROLLBACK");
    remove(&mut store, (1..100).map(id)).unwrap();
    assert!(
        holds(&path, id(0).as_bytes())
            && !(1..300).any(|person| holds(&path, id(person).as_bytes()) && id(person).len() > 5)
    );
}

#[test]
fn a_tail_that_a_killed_writer_did_not_cut_off_is_cleared() {
    let (_folder, path, mut store) = store_of(2);
    let bytes = std::fs::read(&path).unwrap();
    std::fs::write(&path, bytes.repeat(2)).unwrap();
    remove(&mut store, [id(1)]).unwrap();
    assert!(!holds(&path, id(1).as_bytes()));
}

#[test]
fn slow_no_old_entry_stays_in_the_folder() {
    let (folder, path, mut store) = store_of(1600);
    let (mut people, mut random, mut ever) = ((0..1600).collect::<Vec<_>>(), common::seeded(1), runs(&path));
    for round in 0..8 {
        people.shuffle(&mut random);
        remove(&mut store, people.drain(..180).map(id)).unwrap();
        let mut change = store.change().unwrap();
        for (&person, existing) in people.iter().zip([Existing::Add, Existing::Replace].repeat(10)) {
            change.enrol(&id(person), &sample(person), existing).unwrap();
        }
        change.commit().unwrap();
        if round == 6 {
            ever.extend(runs(&path));
            store.rekey(&NEW_SECRET).unwrap();
        }
        let (now, bytes) = (runs(&path), std::fs::read(&path).unwrap());
        let old = bytes.windows(16).filter(|&run| ever.contains(run) && !now.contains(run));
        assert_eq!((old.count(), folder.path().read_dir().unwrap().count()), (0, 1), "round {round}");
        ever.extend(now);
    }
    assert_eq!((store.check(), store.gallery().unwrap().count()), (Ok(vec![]), 160));
}
