//! Backing up and restoring.

use crate::*;

fn files_in(folder: &tempfile::TempDir) -> usize {
    folder.path().read_dir().unwrap().count()
}

#[test]
fn a_backup_is_of_one_state_and_is_restored_under_a_running_server() {
    let (folder, path, mut server) = store_of(3);
    let (copy, mut writer) = (folder.path().join("copy"), open(&path));
    let mut change = writer.change().unwrap();
    change.remove(&id(0)).unwrap();
    assert_eq!(server.backup(&copy).unwrap().count, 3);
    change.commit().unwrap();
    enrol(&mut writer, 10..40).unwrap();
    assert_eq!((who(&mut server, 0), who(&mut server, 11)), (None, Some(id(11))));

    assert_eq!(open(&copy).restore_to(&path).unwrap().count, 3);
    assert_eq!((who(&mut server, 0), who(&mut server, 11)), (Some(id(0)), None));
    assert!(!holds(&path, id(11).as_bytes()));
    remove(&mut writer, [id(1)]).unwrap();
    assert_eq!(Store::backup_without_secret(&path, &copy).unwrap().count, 2);
    assert_eq!((server.check(), open(&copy).check(), files_in(&folder)), (Ok(vec![]), Ok(vec![]), 2));
}

#[test]
fn a_store_is_restored_whatever_is_left_of_it() {
    let (_other_folder, other, _) = store_of(40);
    let ruins: [&dyn Fn(&Path); 7] = [
        &|path| std::fs::write(path, "").unwrap(),
        &|path| std::fs::write(path, [7; 8192]).unwrap(),
        &|path| std::fs::write(path, &std::fs::read(path).unwrap()[..5000]).unwrap(),
        &|path| sql(path, "DROP TABLE entries"),
        &|path| sql(path, "PRAGMA page_size = 1024; VACUUM; PRAGMA journal_mode = WAL"),
        &|path| copy_in_mid_write(&other, path),
        // Only another store's journal is left, where the system lets an open file be deleted.
        &|path| _ = (copy_in_mid_write(&other, path), std::fs::remove_file(path)),
    ];
    for (number, ruin) in ruins.iter().enumerate() {
        let (folder, path, mut server) = store_of(3);
        let copy = folder.path().join("copy");
        server.backup(&copy).and_then(|_| enrol(&mut server, [5])).and_then(|_| server.gallery()).unwrap();
        ruin(&path);
        open(&copy).restore_to(&path).unwrap_or_else(|error| panic!("ruin {number}: {error}"));
        assert_eq!((who(&mut server, 2), who(&mut server, 5)), (Some(id(2)), None), "ruin {number}");
        enrol(&mut server, [6]).unwrap();
        assert_eq!((server.check(), files_in(&folder)), (Ok(vec![]), 2), "ruin {number}");
    }
}

#[test]
fn nothing_good_is_replaced_by_something_bad() {
    let (folder, path, mut store) = store_of(20);
    let [copy, secret, database] = ["copy", "secret", "database"].map(|name| folder.path().join(name));
    store.backup(&copy).unwrap();
    std::fs::write(&secret, SECRET).unwrap();
    sql(&database, "CREATE TABLE settings(x)");
    for target in [&path, &journal_of(&path), &secret, &database, folder.path()] {
        let before = std::fs::read(target).ok();
        assert_eq!(store.backup(target).unwrap_err(), StoreError::Exists, "{target:?}");
        assert_eq!(store.restore_to(target).unwrap_err(), StoreError::Exists, "{target:?}");
        assert_eq!(std::fs::read(target).ok(), before);
    }

    sql(&copy, "DELETE FROM entries WHERE rowid = 1");
    let warning = StoreWarning::RowsDiffer { expected: 20, found: 19 };
    assert_eq!(open(&copy).restore_to(&path).unwrap_err(), StoreError::Inconsistent(warning));
    let mut bytes = std::fs::read(&copy).unwrap();
    bytes.rchunks_mut(4096).next().unwrap().fill(0);
    std::fs::write(&copy, bytes).unwrap();
    assert!(matches!(Store::backup_without_secret(&copy, &path), Err(StoreError::Database(_))));
    assert_eq!((store.check(), store.count(), files_in(&folder)), (Ok(vec![]), Ok(20), 4));
}

#[test]
fn slow_a_cancelled_backup_or_restore_changes_nothing() {
    let ((folder, path, mut store), (_other_folder, _, mut large)) = (store_of(1), store_of(4000));
    // The copy reports a share of the entries, and the audit whole thousands of them.
    large.on_progress(|done, total| done.is_multiple_of(1024) || done == total);
    assert_eq!(large.backup(&path).unwrap_err(), StoreError::Cancelled);
    assert_eq!(large.restore_to(&path).unwrap_err(), StoreError::Cancelled);
    assert_eq!((files_in(&folder), store.check(), store.count()), (1, Ok(vec![]), Ok(1)));
}

#[test]
fn a_backup_of_version_1_has_no_removed_bytes() {
    let folder = tempfile::tempdir().unwrap();
    let [path, copy] = ["old.db", "copy"].map(|name| folder.path().join(name));
    migration::make_version_1(&path, 2);
    open(&path).backup(&copy).unwrap();
    assert_eq!((holds(&copy, migration::LEFT_BEHIND), who(&mut open(&copy), 1)), (false, Some(id(1))));
}

#[test]
#[cfg(unix)]
fn a_copy_follows_links_and_keeps_owner_and_mode() {
    use std::os::unix::fs::{MetadataExt, PermissionsExt, chown, symlink};

    let (folder, path, mut store) = store_of(1);
    let [link, copy] = ["link", "copy"].map(|name| folder.path().join(name));
    let set_mode =
        |path, mode| std::fs::set_permissions(path, std::fs::Permissions::from_mode(mode)).unwrap();
    let rights = || copy.metadata().map(|file| (file.mode() & 0o777, file.uid(), file.gid())).unwrap();
    symlink("copy", &link).unwrap();
    set_mode(&path, 0o640);
    store.backup(&link).unwrap();
    assert_eq!(rights().0, 0o640);

    set_mode(&copy, 0o660);
    // Only root may give a file away.
    _ = chown(&copy, Some(1234), Some(5678));
    let before = rights();
    store.backup(&link).and_then(|_| store.restore_to(&link)).unwrap();
    assert_eq!((rights(), link.is_symlink()), (before, true));
    assert_eq!(open(&link).backup(&copy).unwrap_err(), StoreError::Exists);
}
