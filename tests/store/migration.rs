//! Files of each version of the format.

use trilattice::{Gallery, Scheme, profile_tag};

use crate::*;

const VERSION_1: &str = include_str!("../vectors/store-v1.sql");

/// What [`make_version_1`] leaves in free pages.
pub const LEFT_BEHIND: &[u8] = b"someone who was removed";

/// Writes a store as the last release did.
pub fn make_version_1(path: &Path, people: usize) {
    let mut fingerprint = [0; 16];
    let keys = hkdf::Hkdf::<sha2::Sha256>::new(Some(b"trilattice/store/v1"), &SECRET);
    keys.expand(b"fingerprint", &mut fingerprint).unwrap();
    let (bytes, scheme) =
        (profile().to_bytes().unwrap(), Scheme::from_profile(&profile(), None, None).unwrap());
    let (gallery, db) = (Gallery::new(&scheme, &SECRET).unwrap(), Connection::open(path).unwrap());
    db.execute_batch(&format!("BEGIN; {VERSION_1} DELETE FROM entries")).unwrap();
    let settings = "REPLACE INTO settings VALUES ('profile', ?), ('fingerprint', ?), ('tag', ?)";
    db.execute(settings, (&bytes, fingerprint, profile_tag(&bytes, &SECRET).unwrap())).unwrap();
    let (mut record, mut entry) =
        (vec![0; scheme.record_size()], vec![0; Gallery::entry_size(scheme.record_size())]);
    for person in 0..people {
        scheme
            .generate(&sample(person), &mut record)
            .and_then(|_| gallery.seal(&id(person), &record, &mut entry))
            .unwrap();
        db.execute("INSERT INTO entries VALUES (?, ?)", (id(person), &entry)).unwrap();
    }
    db.execute("INSERT INTO entries VALUES ('gone', ?)", [LEFT_BEHIND.repeat(1000)]).unwrap();
    db.execute_batch("COMMIT; DELETE FROM entries WHERE id = 'gone'").unwrap();
    assert!(holds(path, LEFT_BEHIND));
}

/// The statements that make a store's tables and rows again, as `sqlite3 .dump` writes them.
pub fn dump(path: &Path) -> String {
    let lines = "SELECT sql FROM sqlite_schema WHERE type = 'table'
        UNION ALL SELECT format('INSERT INTO settings VALUES (%Q, %s)', name, quote(value)) FROM settings
        UNION ALL SELECT format('INSERT INTO entries VALUES (%Q, %s)', id, quote(entry)) FROM entries
        UNION ALL SELECT format('INSERT INTO changes VALUES (%d, %d, %d)', number, row, token) FROM changes
        UNION ALL SELECT sql FROM sqlite_schema WHERE type = 'trigger'";
    query(path, &format!("SELECT group_concat(sql || ';', char(10)) FROM ({lines})"))
}

#[test]
fn the_stored_vectors_open_and_take_changes() {
    let case = &common::vectors::cases(include_str!("../vectors/entries-v1.txt"))[0];
    let (folder, secret) = (tempfile::tempdir().unwrap(), case.bytes("gallery_secret").try_into().unwrap());
    for (name, statements) in [("1", VERSION_1), ("2", include_str!("../vectors/store-v2.sql"))] {
        let path = folder.path().join(name);
        sql(&path, statements);
        let mut store = Store::open(&path, &secret).unwrap();
        let key = store.gallery().unwrap().reproduce("ada", &case.values("probe")).unwrap();
        assert_eq!((&key.as_bytes()[..], store.check()), (&case.bytes("key")[..], Ok(vec![])));
        remove(&mut store, ["ada".into()]).unwrap();
        assert_eq!((store.gallery().unwrap().count(), store.check()), (0, Ok(vec![])));
    }
}

#[test]
fn version_1_is_read_as_it_is_and_migrates_in_its_first_change() {
    type Job = fn(&mut Store) -> Result<(), StoreError>;
    let jobs: [Job; 4] = [
        |store| enrol(store, [0]).map(drop),
        |store| store.rekey(&SECRET),
        |store| store.set_max_distance(0.8),
        Store::accept,
    ];
    for job in jobs {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("old.db");
        make_version_1(&path, 5);
        let (before, tag) = (std::fs::read(&path).unwrap(), "SELECT value FROM settings WHERE name = 'tag'");
        let (old_tag, mut server) = (query::<Vec<u8>>(&path, tag), open(&path));
        assert_eq!(
            (server.check(), server.count(), std::fs::read(&path).unwrap()),
            (Ok(vec![]), Ok(5), before)
        );
        // The last release may go on writing until then.
        sql(
            &path,
            "REPLACE INTO entries SELECT * FROM entries WHERE rowid = 1; DELETE FROM entries WHERE rowid = 5",
        );
        assert_eq!(
            (who(&mut server, 0), who(&mut server, 4), warnings(&mut server)),
            (Some(id(0)), None, vec![])
        );

        job(&mut open(&path)).unwrap();
        assert_eq!((query::<i32>(&path, "PRAGMA user_version"), query::<Vec<u8>>(&path, tag)), (2, old_tag));
        assert!(!holds(&path, LEFT_BEHIND));
        assert_eq!((server.gallery().unwrap().count(), warnings(&mut server)), (4, vec![]));
        sql(&path, &format!("DELETE FROM entries WHERE id = '{}'", id(1)));
        assert_eq!(warnings(&mut server), [StoreWarning::RowsDiffer { expected: 4, found: 3 }]);
    }
}

#[test]
fn a_stored_item_that_is_too_short_is_named_by_the_check() {
    use aes_gcm::{AeadInOut, Aes256Gcm, KeyInit};

    let (_folder, path, mut store) = store_of(2);
    // A dishonest terminal makes the record of a vector that is almost zero, as `docs/formats.md` describes.
    let mut honest = vec![0; store.scheme().record_size()];
    store.scheme().generate(&sample(5), &mut honest).unwrap();
    let sizes = [DIM as u32, Flags::NORMALIZE.bits()].map(u32::to_le_bytes).concat();
    let settings = [&b"trilattice/v1\0\0\0"[..], &sizes, &0.5f64.to_le_bytes()].concat();
    let (coordinates, seed, mut derived) =
        ([1, -1].map(i32::to_le_bytes).concat().repeat(DIM / 2), [7; 16], [0; 48]);
    let keys = hkdf::Hkdf::<sha2::Sha256>::new(Some(&settings), &[&coordinates[..], &seed].concat());
    keys.expand(b"record", &mut derived).unwrap();
    let mut record = [&honest[..32], &[1, 255].repeat(DIM / 2), &seed, &derived[32..]].concat();
    assert_eq!(store.change().unwrap().put("eve", &record, Existing::Refuse), Err(Error::Range.into()));

    // The last release sealed such a record.
    let (mut key, header) = ([0; 32], query::<Vec<u8>>(&path, "SELECT substr(entry, 1, 32) FROM entries"));
    hkdf::Hkdf::<sha2::Sha256>::new(Some(&honest[4..20]), &SECRET).expand(b"entry cipher", &mut key).unwrap();
    let (nonce, context) = (header[20..].try_into().unwrap(), [&header[..20], b"eve"].concat());
    let tag = Aes256Gcm::new(&key.into())
        .encrypt_inout_detached(nonce, &context, (&mut record[..]).into())
        .unwrap();
    let mut change = store.change().unwrap();
    change.import_entry("eve", &[&header[..], &record, &tag].concat(), Existing::Refuse).unwrap();
    change.commit().unwrap();

    let audit = store.audit().unwrap();
    assert_eq!((audit.is_clean(), audit.too_short, audit.warnings), (false, vec!["eve".into()], vec![]));
    let named = store.check().unwrap().into_iter().map(|damage| (damage.id, damage.error));
    assert_eq!(named.collect::<Vec<_>>(), [("eve".into(), Error::Range)]);
}
