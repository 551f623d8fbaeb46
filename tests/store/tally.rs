//! Rows that are deleted, added or put back without the secret.

use crate::*;

/// A store of six from which person 5 was removed, and a statement that attaches its earlier state as `old`.
fn after_a_removal() -> (tempfile::TempDir, PathBuf, Store, String) {
    let (folder, path, mut store) = store_of(6);
    let old = folder.path().join("old.db");
    std::fs::copy(&path, &old).unwrap();
    remove(&mut store, [id(5)]).unwrap();
    store.gallery().unwrap();
    (folder, path, store, format!("ATTACH '{}' AS old;", old.display()))
}

const PUT_BACK: &str = "INSERT INTO entries SELECT * FROM old.entries WHERE rowid = 6;";

#[test]
fn a_deleted_row_is_a_warning_until_it_is_accepted() {
    let (_folder, path, mut store, _) = after_a_removal();
    sql(&path, "DELETE FROM entries WHERE rowid = 2");
    let warning = StoreWarning::RowsDiffer { expected: 5, found: 4 };
    for store in [&mut store, &mut open(&path)] {
        assert_eq!(
            (warnings(store), who(store, 1), who(store, 2)),
            (vec![warning.clone()], None, Some(id(2)))
        );
        assert_eq!(store.check(), Err(StoreError::Inconsistent(warning.clone())));
        assert_eq!(store.rekey(&NEW_SECRET), Err(StoreError::Inconsistent(warning.clone())));
    }
    // Honest changes neither fail nor hide it.
    enrol(&mut store, [0, 7]).unwrap();
    remove(&mut store, [id(3)]).unwrap();
    store.set_max_distance(0.7).unwrap();
    assert_eq!(warnings(&mut store), [warning]);
    open(&path).accept().unwrap();
    assert_eq!((warnings(&mut store), store.rekey(&NEW_SECRET)), (vec![], Ok(())));
}

#[test]
fn a_row_that_is_put_back_is_named_and_left_out_until_it_is_removed() {
    // The second edit also covers its tracks in the log.
    for cover in ["", "DELETE FROM changes WHERE number = (SELECT max(number) FROM changes)"] {
        let (_folder, path, mut store, attach) = after_a_removal();
        sql(&path, &format!("{attach} {PUT_BACK} {cover}"));
        enrol(&mut open(&path), [7]).unwrap();
        for store in [&mut store, &mut open(&path)] {
            assert_eq!(warnings(store), [StoreWarning::StrayRow(id(5))]);
            assert_eq!((who(store, 5), who(store, 7)), (None, Some(id(7))));
            assert_eq!(store.check().unwrap()[0].id, id(5));
        }
        assert_eq!(store.rekey(&NEW_SECRET), Err(StoreError::Inconsistent(StoreWarning::StrayRow(id(5)))));
        let added = store.change().unwrap().enrol(&id(5), &sample(8), Existing::Add);
        assert_eq!(added, Err(StoreError::Person(id(5), Error::Damaged)));
        remove(&mut store, [id(0)]).unwrap();
        assert_eq!((who(&mut store, 5), warnings(&mut store).len()), (None, 1));
        remove(&mut open(&path), [id(5)]).unwrap();
        assert_eq!((warnings(&mut store), store.check()), (vec![], Ok(vec![])));
    }
}

#[test]
fn a_row_that_is_put_back_and_accepted_serves() {
    let (_folder, path, mut store, attach) = after_a_removal();
    sql(&path, &format!("{attach} {PUT_BACK}"));
    assert_eq!(who(&mut store, 5), None);
    open(&path).accept().unwrap();
    assert_eq!((who(&mut store, 5), warnings(&mut store)), (Some(id(5)), vec![]));
}

#[test]
fn edits_that_keep_the_count_are_noticed() {
    let older_entry =
        "UPDATE entries SET entry = (SELECT entry FROM old.entries WHERE rowid = 1) WHERE rowid = 1";
    for edit in [older_entry, &format!("{PUT_BACK} DELETE FROM entries WHERE rowid = 2")] {
        let (_folder, path, mut store, attach) = after_a_removal();
        enrol(&mut store, [0]).unwrap();
        sql(&path, &format!("{attach} {edit}"));
        for store in [&mut store, &mut open(&path)] {
            assert_eq!(warnings(store), [StoreWarning::RowsDiffer { expected: 5, found: 5 }]);
        }
    }
}

#[test]
fn removing_damaged_rows_mends_the_store() {
    for (edit, names) in [
        ("UPDATE entries SET entry = substr(entry, 2) WHERE rowid = 1", vec![id(0)]),
        ("UPDATE entries SET entry = x'00' WHERE rowid < 3", vec![id(0), id(1)]),
        ("UPDATE entries SET id = 'eve' WHERE rowid = 1", vec!["eve".into()]),
        ("INSERT INTO entries SELECT 'eve', entry FROM entries WHERE rowid = 4", vec!["eve".into()]),
        ("INSERT INTO entries VALUES ('eve', x'00'), ('zed', x'01')", vec!["eve".into(), "zed".into()]),
    ] {
        let (_folder, path, mut store, _) = after_a_removal();
        sql(&path, edit);
        let damaged: Vec<_> = store.damaged().unwrap().into_iter().map(|damage| damage.id).collect();
        assert_eq!((&damaged, who(&mut store, 3)), (&names, Some(id(3))), "{edit}");
        names.into_iter().for_each(|name| remove(&mut open(&path), [name]).unwrap());
        assert_eq!((warnings(&mut store), store.check()), (vec![], Ok(vec![])), "{edit}");
    }
}

#[test]
fn removing_a_damaged_row_does_not_vouch_for_a_stray_one_or_hide_a_missing_one() {
    for (edit, warning) in [
        (PUT_BACK, StoreWarning::StrayRow(id(5))),
        ("DELETE FROM entries WHERE rowid = 3;", StoreWarning::RowsDiffer { expected: 4, found: 3 }),
    ] {
        let (_folder, path, mut store, attach) = after_a_removal();
        sql(&path, &format!("{attach} {edit} UPDATE entries SET entry = substr(entry, 2) WHERE rowid = 1"));
        remove(&mut store, [id(0)]).unwrap();
        assert_eq!((warnings(&mut store), who(&mut store, 5)), (vec![warning], None));
    }
}

#[test]
fn the_tally_cannot_be_dropped_or_the_file_downgraded_unseen() {
    for edit in [
        "DELETE FROM settings WHERE name = 'tally'",
        "DELETE FROM settings WHERE name = 'tally'; PRAGMA user_version = 1",
        "DELETE FROM settings WHERE name IN ('tally', 'fingerprint'); PRAGMA user_version = 1",
        "UPDATE settings SET value = zeroblob(60) WHERE name = 'tally'",
        "REPLACE INTO settings SELECT * FROM old.settings WHERE name != 'tally'",
    ] {
        let (_folder, path, mut store, attach) = after_a_removal();
        store.set_max_distance(0.7).unwrap();
        sql(&path, &format!("{attach} {edit}"));
        enrol(&mut store, [0, 7]).unwrap();
        for store in [&mut store, &mut open(&path)] {
            assert_eq!(
                (warnings(store), who(store, 7)),
                (vec![StoreWarning::NoTally], Some(id(7))),
                "{edit}"
            );
        }
        assert_eq!(store.rekey(&NEW_SECRET), Err(StoreError::Inconsistent(StoreWarning::NoTally)));
        store.accept().unwrap();
        assert_eq!(store.check(), Ok(vec![]));
    }
}

#[test]
fn a_change_reads_no_other_row() {
    let (_folder, path, _) = store_of(3);
    for _ in 0..3 {
        let mut store = open(&path);
        // Every pass over the rows reports its progress.
        store.on_progress(|_, _| false);
        enrol(&mut store, [0, 7]).and_then(|_| remove(&mut store, [id(7)])).unwrap();
    }
    assert_eq!(open(&path).check(), Ok(vec![]));
}
