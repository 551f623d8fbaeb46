//! Someone without the secret has written to the file.

use std::io::{Seek, SeekFrom, Write};

use crate::*;

#[test]
fn swapped_and_damaged_rows_are_named_and_the_rest_serve() {
    let (_folder, path, mut open) = store_of(6);
    assert_eq!(who(&mut open, 0), Some(id(0)));
    sql(
        &path,
        "CREATE TEMP TABLE copy AS SELECT rowid AS number, entry FROM entries;
         UPDATE entries SET entry = (SELECT entry FROM copy WHERE number = 3 - entries.rowid) WHERE rowid < 3;
         UPDATE entries SET entry = substr(entry, 1, 100) WHERE rowid = 3;
         UPDATE entries SET entry = 42 WHERE rowid = 4;
         UPDATE entries SET id = x'ff' WHERE rowid = 5;",
    );
    let names = [id(0), id(1), id(2), id(3), "\u{fffd}row 5".into()];
    for store in [&mut Store::open(&path, &SECRET).unwrap(), &mut open] {
        let damaged = store.damaged().unwrap();
        assert_eq!(damaged.iter().map(|damage| damage.id.clone()).collect::<Vec<_>>(), names);
        assert!(damaged[..4].iter().all(|damage| damage.error == Error::Damaged));
        assert_eq!((0..6).filter_map(|person| who(store, person)).collect::<Vec<_>>(), [id(5)]);
    }
    assert_eq!(open.rekey(&NEW_SECRET), Err(StoreError::Person(id(0), Error::Damaged)));
    assert!(remove(&mut open, ["\u{fffd}row 6".into()]).is_err());
    enrol(&mut open, [0]).unwrap();
    remove(&mut open, names.into_iter().skip(1)).unwrap();
    assert_eq!(
        (open.damaged(), who(&mut open, 0), open.rekey(&NEW_SECRET)),
        (Ok(vec![]), Some(id(0)), Ok(()))
    );
}

#[test]
fn a_changed_profile_is_refused() {
    let lax = hex::encode(Profile::new(DIM, 0.5, 1.9, Flags::NORMALIZE).unwrap().to_bytes().unwrap());
    for edit in [
        &format!("UPDATE settings SET value = x'{lax}' WHERE name = 'profile'"),
        "UPDATE settings SET value = 'text' WHERE name = 'profile'",
        "UPDATE settings SET value = x'' WHERE name = 'tag'",
        "DELETE FROM settings WHERE name = 'tag'",
    ] {
        let (_folder, path, _) = store_of(1);
        sql(&path, edit);
        assert_eq!(Store::open(&path, &SECRET).unwrap_err(), StoreError::Tampered);
    }
}

/// The store has small pages, to be quick. With TRILATTICE_LARGE_FLIPS set, it has more people and the usual pages.
#[test]
fn slow_no_flipped_byte_makes_a_search_miss_silently() {
    let is_large = std::env::var_os("TRILATTICE_LARGE_FLIPS").is_some();
    let (folder, people) = (tempfile::tempdir().unwrap(), if is_large { 30 } else { 4 });
    let (path, face) = (folder.path().join("small.db"), |person| sample(person)[..32].to_vec());
    let mut store =
        Store::create(&path, &Profile::new(32, 0.5, 0.2, Flags::NORMALIZE).unwrap(), &SECRET).unwrap();
    let mut change = store.change().unwrap();
    (0..people).for_each(|person| _ = change.enrol(&id(person), &face(person), Existing::Refuse).unwrap());
    change.commit().unwrap();
    drop(store);
    if !is_large {
        sql(&path, "PRAGMA page_size = 512; VACUUM");
    }

    let (bytes, mut outcomes) = (std::fs::read(&path).unwrap(), [0; 3]);
    let mut file = std::fs::OpenOptions::new().write(true).open(&path).unwrap();
    let mut set =
        |place: usize, byte| file.seek(SeekFrom::Start(place as u64)).and_then(|_| file.write_all(&[byte]));
    for (place, &byte) in bytes.iter().enumerate() {
        set(place, byte ^ 1 << (place % 8)).unwrap();
        let view = Store::open(&path, &SECRET).and_then(|mut store| store.view());
        set(place, byte).unwrap();
        outcomes[view.as_ref().map_or(0, |view| 1 + usize::from(view.warnings.is_empty()))] += 1;
        let Ok(view) = view else { continue };
        for person in 0..people {
            let mut hits = [Hit::default()];
            let found = view.gallery.identify(&face(person), 1, &mut hits).unwrap().matches.first();
            let is_right = found.map_or(!view.warnings.is_empty(), |hit| hit.id() == id(person));
            assert!(is_right, "byte {place}, person {person}");
        }
    }
    println!("errors, warnings and right answers: {outcomes:?}");
    assert!(outcomes.iter().all(|&count| count > 100), "{outcomes:?}");
}

#[test]
fn a_file_that_is_cut_short_is_an_error() {
    let (_folder, path, mut store) = store_of(20);
    store.gallery().unwrap();
    let bytes = std::fs::read(&path).unwrap();
    for len in (0..bytes.len()).step_by(4096) {
        std::fs::write(&path, &bytes[..len]).unwrap();
        assert!(store.gallery().is_err() && Store::open(&path, &SECRET).is_err(), "{len}");
    }
    std::fs::write(&path, bytes).unwrap();
    assert_eq!((who(&mut store, 19), warnings(&mut store)), (Some(id(19)), vec![]));
}
