//! A store that is open notices what others do to its file.

use std::sync::Arc;

use crate::*;

#[test]
fn only_what_changed_is_read_again() {
    let (_folder, path, mut writer) = store_of(4);
    let mut reader = Store::open(&path, &SECRET).unwrap();
    let gallery = reader.gallery().unwrap();
    // The new row takes the number of the one that was removed.
    remove(&mut writer, [id(3)]).unwrap();
    enrol(&mut writer, [7, 0]).unwrap();
    sql(
        &path,
        "REPLACE INTO entries SELECT * FROM entries WHERE rowid = 3; DELETE FROM entries WHERE rowid = 2",
    );
    assert_eq!(
        [0, 1, 2, 3, 7].map(|person| who(&mut reader, person).is_some()),
        [true, false, true, false, true]
    );
    assert!(Arc::ptr_eq(&gallery, &reader.gallery().unwrap()));

    writer.rekey(&NEW_SECRET).unwrap();
    assert_eq!(reader.gallery().unwrap_err(), StoreError::Secret);
    assert_eq!(enrol(&mut reader, [8]), Err(StoreError::Secret));
}

#[test]
fn everything_is_read_again_when_the_changes_are_not_known() {
    let (_folder, path, mut store) = store_of(3);
    assert_eq!(who(&mut store, 0), Some(id(0)));
    sql(&path, "DELETE FROM entries WHERE rowid = 1; DELETE FROM changes");
    assert_eq!((who(&mut store, 0), who(&mut store, 1)), (None, Some(id(1))));
    sql(&path, "DELETE FROM entries WHERE rowid = 2; VACUUM");
    assert_eq!((who(&mut store, 1), who(&mut store, 2)), (None, Some(id(2))));
}

#[test]
#[cfg(unix)]
fn a_backup_that_is_put_back_is_noticed() {
    let (folder, path, mut store) = store_of(2);
    let backup = folder.path().join("backup");
    std::fs::copy(&path, &backup).unwrap();
    enrol(&mut Store::open(&backup, &SECRET).unwrap(), [6]).unwrap();
    enrol(&mut store, [5]).unwrap();
    assert_eq!(who(&mut store, 5), Some(id(5)));
    std::fs::rename(&backup, &path).unwrap();
    assert_eq!((who(&mut store, 5), who(&mut store, 6)), (None, Some(id(6))));
    std::fs::remove_file(&path).unwrap();
    assert_eq!(store.gallery().unwrap_err(), StoreError::Missing);
}

#[test]
fn a_wait_for_another_writer_can_be_cancelled() {
    let (_folder, path, mut first) = store_of(1);
    let mut second = Store::open(&path, &SECRET).unwrap();
    let mut change = first.change().unwrap();
    change.remove(&id(0)).unwrap();
    assert_eq!(who(&mut second, 0), Some(id(0)));
    second.on_progress(|_, total| total > 0);
    assert_eq!(enrol(&mut second, [1]), Err(StoreError::Cancelled));
    change.commit().unwrap();
    enrol(&mut second, [1]).unwrap();
    assert_eq!(first.ids().unwrap(), [id(1)]);
}
