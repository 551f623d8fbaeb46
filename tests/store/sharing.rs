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

    writer.accept().unwrap();
    writer.rekey(&NEW_SECRET).unwrap();
    assert_eq!(reader.gallery().unwrap_err(), StoreError::Secret);
    assert_eq!(enrol(&mut reader, [8]), Err(StoreError::Secret));
}

#[test]
fn new_rows_are_found_whatever_numbers_they_take() {
    let (_folder, path, mut writer) = store_of(6);
    remove(&mut writer, (1..5).map(id)).unwrap();
    let mut reader = open(&path);
    assert_eq!(who(&mut reader, 5), Some(id(5)));
    // The last row goes, so the new ones get numbers below the highest that the reader knows.
    remove(&mut writer, [id(5)]).unwrap();
    enrol(&mut writer, [7, 8]).unwrap();
    reader.on_progress(|_, _| panic!("it reads every row"));
    assert_eq!([0, 5, 7, 8].map(|person| who(&mut reader, person).is_some()), [true, false, true, true]);
    assert_eq!(warnings(&mut reader), []);
}

#[test]
fn slow_a_large_change_is_followed_in_place_even_after_an_interruption() {
    let (_folder, path, mut writer) = store_of(3);
    let mut reader = open(&path);
    let gallery = reader.gallery().unwrap();
    enrol(&mut writer, 3..4000).unwrap();
    // A rekey replaces every row, and clears the log.
    writer.rekey(&SECRET).unwrap();
    let watched = gallery.clone();
    reader.on_progress(move |done, _| done < 3000 && watched.count() < 4000);
    assert_eq!(reader.gallery().unwrap_err(), StoreError::Cancelled);
    assert!(gallery.contains(&id(10)));

    remove(&mut writer, [id(1), id(10)]).unwrap();
    reader.on_progress(|_, _| true);
    assert!(Arc::ptr_eq(&gallery, &reader.gallery().unwrap()));
    assert_eq!([1, 2, 10, 3999].map(|person| gallery.contains(&id(person))), [false, true, false, true]);
    assert_eq!((gallery.count(), warnings(&mut reader)), (3998, vec![]));
}

#[test]
fn a_reader_searches_while_its_store_waits_to_write() {
    let (_folder, path, mut store) = store_of(1);
    let (reader, mut other) = (store.reader().unwrap(), open(&path));
    let (waits, is_waiting) = std::sync::mpsc::channel();
    store.on_progress(move |_, _| waits.send(()).is_ok());
    let change = other.change().unwrap();
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| enrol(&mut store, [1]));
        is_waiting.recv().unwrap();
        assert_eq!((reader.gallery().unwrap().count(), reader.ids().unwrap()), (1, vec![id(0)]));
        drop(change);
        writer.join().unwrap().unwrap();
    });
    assert!(Arc::ptr_eq(&reader.gallery().unwrap(), &store.gallery().unwrap()));
    assert_eq!(reader.gallery().unwrap().count(), 2);
}

#[test]
fn an_unchanged_file_is_searched_without_a_lock() {
    let (_folder, path, mut store) = store_of(1);
    // The file's time must be old enough to differ from that of the next write.
    std::thread::sleep(std::time::Duration::from_millis(100));
    store.gallery().unwrap();
    let other = Connection::open(&path).unwrap();
    other.execute_batch("BEGIN EXCLUSIVE").unwrap();
    store.on_progress(|_, _| false);
    assert_eq!((who(&mut store, 0), store.ids()), (Some(id(0)), Err(StoreError::Cancelled)));
}

#[test]
#[cfg(all(target_os = "linux", target_pointer_width = "64"))]
fn searches_go_on_behind_a_commit_that_waits_for_a_stuck_reader() {
    let (_folder, path, mut writer) = store_of(1);
    let (mut current, mut behind) = (open(&path), open(&path));
    behind.gallery().unwrap();
    enrol(&mut writer, [1]).unwrap();
    current.gallery().unwrap();
    let stuck = Connection::open(&path).unwrap();
    stuck.execute_batch("BEGIN; SELECT count(*) FROM entries").unwrap();
    let (found, results) = std::sync::mpsc::channel();
    writer.on_progress(move |_, _| {
        // The writer now keeps new readers out.
        for store in [&mut current, &mut behind, &mut open(&path)] {
            found.send([1, 2].map(|person| who(store, person).is_some())).unwrap();
        }
        false
    });
    assert_eq!(enrol(&mut writer, [2]), Err(StoreError::Cancelled));
    assert_eq!(results.try_iter().collect::<Vec<_>>(), [[true, false]; 3]);
}

#[test]
#[cfg(all(target_os = "linux", target_pointer_width = "64"))]
fn slow_searches_go_on_while_a_huge_change_is_written() {
    let (_folder, path, mut writer) = store_of(0);
    let mut reader = open(&path);
    reader.gallery().unwrap();
    let mut record = vec![0; writer.scheme().record_size()];
    writer.scheme().generate(&sample(0), &mut record).unwrap();
    let (before, items, mut change) =
        (path.metadata().unwrap().len(), record.repeat(1000), writer.change().unwrap());
    for person in 0.. {
        change.put(&id(person), &items, Existing::Refuse).unwrap();
        if path.metadata().unwrap().len() > before {
            break;
        }
    }
    reader.on_progress(|_, _| false);
    assert_eq!(who(&mut reader, 0), None);
    // A read must wait now. Closing a descriptor has not dropped the writer's lock.
    drop(std::fs::File::open(&path));
    assert_eq!(reader.ids(), Err(StoreError::Cancelled));
    drop(change);
    assert_eq!((path.metadata().unwrap().len(), holds(&path, b"TLE\x01")), (before, false));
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
fn a_file_that_is_moved_over_the_store_is_noticed() {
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
    second.on_progress(|_, _| true);
    assert_eq!(trilattice::interruptible(|| true, || second.change().err()), Some(StoreError::Cancelled));
    change.commit().unwrap();
    enrol(&mut second, [1]).unwrap();
    assert_eq!(first.ids().unwrap(), [id(1)]);
}
