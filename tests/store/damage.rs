//! Someone without the secret has written to the file.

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

#[test]
fn slow_damaged_bytes_give_an_error_or_the_right_answer() {
    let (folder, path, _) = store_of(20);
    let (bytes, copy, mut random) =
        (std::fs::read(&path).unwrap(), folder.path().join("copy"), common::seeded(1));
    let mut noticed = 0;
    for _ in 0..300 {
        let mut changed = bytes.clone();
        // Pages start with their structure, and end with their rows.
        let page = random.random_range(0..bytes.len() / 4096) * 4096;
        changed[page
            + if random.random() { random.random_range(0..40) } else { random.random_range(3000..4096) }] ^=
            0x55;
        changed.truncate(if random.random_bool(0.05) { page } else { bytes.len() });
        std::fs::write(&copy, changed).unwrap();
        let Ok(mut store) = Store::open(&copy, &SECRET) else { continue };
        let is_sound = store.check().is_ok_and(|damaged| damaged.is_empty());
        noticed += usize::from(!is_sound);
        if store.gallery().is_ok() {
            for person in 0..20 {
                assert!(who(&mut store, person).map_or(!is_sound, |found| found == id(person)));
            }
        }
    }
    assert!(noticed > 50);
}
