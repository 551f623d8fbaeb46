//! What people do to SQLite files while a server has them open.

use crate::*;

/// A connection with POSIX locks stands for a second copy of SQLite, such as Python's.
#[test]
#[cfg(all(target_os = "linux", target_pointer_width = "64"))]
fn the_process_can_read_and_close_the_file_during_a_change() {
    let (_folder, path, mut store) = store_of(2);
    let mut change = store.change().unwrap();
    change.remove(&id(0)).unwrap();
    drop(std::fs::read(&path));
    assert_eq!(query::<i32>(&path, "SELECT count(*) FROM entries"), 2);
    let other = Connection::open(&path).unwrap();
    other.busy_timeout(std::time::Duration::ZERO).unwrap();
    assert!(other.execute_batch("BEGIN IMMEDIATE").is_err() && journal_of(&path).exists());
    change.commit().unwrap();
    other.execute_batch("BEGIN EXCLUSIVE; COMMIT").unwrap();
    assert_eq!((store.ids().unwrap(), store.check()), (vec![id(1)], Ok(vec![])));
}

/// Writes one file's bytes into another, and sets its time back, as `cp -p` may.
#[cfg(unix)]
fn copy_over(from: &Path, to: &Path) {
    let modified = to.metadata().unwrap().modified().unwrap();
    std::fs::write(to, std::fs::read(from).unwrap()).unwrap();
    std::fs::File::open(to).unwrap().set_modified(modified).unwrap();
}

#[test]
#[cfg(unix)]
fn a_file_that_is_copied_over_an_open_store_is_followed() {
    for pause in [0, 100] {
        let ((_folder, path, mut store), (_other_folder, other_path, mut other)) = (store_of(0), store_of(0));
        enrol(&mut store, 0..30).and_then(|_| enrol(&mut other, 40..70)).unwrap();
        // So SQLite's counters and the size are the same in both files.
        assert_eq!(std::fs::read(&path).unwrap()[..100], std::fs::read(&other_path).unwrap()[..100]);
        std::thread::sleep(std::time::Duration::from_millis(pause));
        let (mut writer, gallery) = (open(&path), store.gallery().unwrap());
        writer.check().unwrap();
        copy_over(&other_path, &path);
        assert_eq!((who(&mut store, 0), who(&mut store, 40)), (None, Some(id(40))));
        enrol(&mut writer, [99]).unwrap();
        assert_eq!((store.check(), gallery.count()), (Ok(vec![]), 31));
    }
}

#[test]
#[cfg(unix)]
fn a_copy_whose_tables_lie_on_other_pages_is_followed() {
    let (folder, path, mut store) = store_of(2);
    store.gallery().unwrap();
    let (other, version) = (folder.path().join("other.db"), query::<i32>(&path, "PRAGMA schema_version"));
    let padding = "PRAGMA auto_vacuum = FULL; CREATE TABLE padding(x);";
    sql(&other, &format!("{padding} {} PRAGMA schema_version = {version}", migration::dump(&path)));
    copy_over(&other, &path);
    enrol(&mut store, [2]).unwrap();
    assert_eq!((open(&path).check(), store.gallery().unwrap().count()), (Ok(vec![]), 3));
}

#[test]
#[cfg(unix)]
fn a_change_is_not_committed_onto_a_file_that_was_replaced_meanwhile() {
    for is_moved in [false, true] {
        let ((_folder, path, mut store), (_other_folder, other_path, _)) = (store_of(2), store_of(30));
        let mut change = store.change().unwrap();
        change.remove(&id(0)).unwrap();
        if is_moved {
            std::fs::rename(other_path, &path)
        } else {
            std::fs::copy(other_path, &path).map(drop)
        }
        .unwrap();
        assert_eq!(change.commit(), Err(StoreError::Replaced));
        assert_eq!((store.check(), store.gallery().unwrap().count()), (Ok(vec![]), 30));
    }
}

#[test]
fn a_planted_trigger_is_named_and_does_not_run() {
    let (_folder, path, mut store) = store_of(3);
    store.gallery().unwrap();
    sql(
        &path,
        "CREATE TABLE kept(id, entry);
         CREATE TRIGGER \"a\"\"b\" AFTER DELETE ON ENTRIES BEGIN INSERT INTO kept VALUES (old.id, old.entry); END",
    );
    let warning = StoreWarning::ForeignTrigger("a\"b".into());
    remove(&mut store, [id(1)]).unwrap();
    assert_eq!((warnings(&mut store), holds(&path, id(1).as_bytes())), (vec![warning.clone()], false));
    assert_eq!(store.rekey(&NEW_SECRET), Err(StoreError::Inconsistent(warning)));
    store.accept().unwrap();
    assert_eq!(store.check(), Ok(vec![]));
}

#[test]
fn a_dropped_trigger_hides_no_removal() {
    let (_folder, path, mut store) = store_of(4);
    store.gallery().unwrap();
    // This leaves SQLite's count of changes to the schema as it was.
    sql(&path, "PRAGMA writable_schema = ON; DELETE FROM sqlite_schema WHERE name = 'deleted'");
    assert_eq!(warnings(&mut store), [StoreWarning::MissingTrigger("deleted".into())]);
    remove(&mut open(&path), [id(0)]).unwrap();
    assert_eq!(who(&mut store, 0), None);
    sql(&path, "DELETE FROM entries WHERE rowid = 2");
    assert_eq!((who(&mut store, 1), warnings(&mut store).len()), (None, 2));
    store.accept().unwrap();
    assert_eq!(store.check(), Ok(vec![]));
}

#[test]
fn an_altered_table_serves_but_takes_no_change() {
    let (_folder, path, mut store) = store_of(1);
    sql(&path, "ALTER TABLE entries ADD COLUMN note");
    let warning = StoreWarning::AlteredTable("entries".into());
    assert_eq!((who(&mut store, 0), warnings(&mut store)), (Some(id(0)), vec![warning.clone()]));
    assert_eq!(enrol(&mut store, [1]), Err(StoreError::Inconsistent(warning)));
    sql(&path, "ALTER TABLE entries DROP COLUMN note");
    assert_eq!((enrol(&mut store, [1]).is_ok(), store.check()), (true, Ok(vec![])));
}

#[test]
fn other_peoples_tables_and_indexes_are_harmless() {
    let (_folder, path, mut store) = store_of(3);
    store.gallery().unwrap();
    sql(
        &path,
        "CREATE TABLE notes(id REFERENCES entries(id)); INSERT INTO notes SELECT id FROM entries;
         CREATE TRIGGER noted AFTER DELETE ON notes BEGIN SELECT 1; END;
         CREATE INDEX by_entry ON entries(entry, id); CREATE VIEW everyone AS SELECT id FROM entries; ANALYZE; VACUUM",
    );
    remove(&mut store, [id(0)]).and_then(|()| store.rekey(&NEW_SECRET)).unwrap();
    assert_eq!((who(&mut store, 0), who(&mut store, 2), store.check()), (None, Some(id(2)), Ok(vec![])));
    assert_eq!(query::<i32>(&path, "SELECT count(*) FROM notes"), 3);
}

#[test]
fn what_a_dump_restores_is_a_store() {
    let (folder, path, mut store) = store_of(4);
    remove(&mut store, [id(1)]).unwrap();
    let restored = folder.path().join("restored.db");
    sql(&restored, &migration::dump(&path));
    let mut store = open(&restored);
    assert_eq!((who(&mut store, 3), store.check()), (Some(id(3)), Ok(vec![])));
    remove(&mut store, [id(2)]).unwrap();
    assert_eq!((who(&mut store, 2), store.check()), (None, Ok(vec![])));
    for pragma in ["PRAGMA application_id", "PRAGMA user_version", "PRAGMA auto_vacuum"] {
        assert_eq!(query::<i32>(&restored, pragma), query::<i32>(&path, pragma));
    }
}

#[test]
fn a_write_ahead_log_holds_up_no_writer_and_keeps_no_removed_entry() {
    let (folder, path, mut server) = store_of(4);
    let browser = Connection::open(&path).unwrap();
    browser.execute_batch("PRAGMA journal_mode = WAL; SELECT count(*) FROM entries").unwrap();
    assert_eq!(who(&mut server, 1), Some(id(1)));
    remove(&mut open(&path), [id(1)]).unwrap();
    assert_eq!((who(&mut server, 1), query::<String>(&path, "PRAGMA journal_mode")), (None, "wal".into()));
    server.backup(folder.path().join("backup")).unwrap();
    assert_eq!(query::<String>(&folder.path().join("backup"), "PRAGMA journal_mode"), "delete");
    for name in ["people.db", "people.db-wal", "backup"] {
        assert!(!holds(&folder.path().join(name), id(1).as_bytes()), "{name}");
    }

    drop(browser);
    remove(&mut open(&path), [id(2)]).unwrap();
    assert_eq!((who(&mut server, 2), query::<String>(&path, "PRAGMA journal_mode")), (None, "delete".into()));
    assert_eq!(server.check(), Ok(vec![]));
}
