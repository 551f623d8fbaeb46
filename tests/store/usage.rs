//! Enrolling, finding, removing, rekeying and migrating.

use trilattice::{Lattice, Scheme};

use crate::*;

#[test]
fn people_and_their_keys_outlast_a_restart_and_a_rekey() {
    let (_folder, path, mut store) = store_of(0);
    let keys = enrol(&mut store, 0..5).unwrap();
    remove(&mut store, [id(4)]).unwrap();
    store.rekey(&NEW_SECRET).unwrap();
    assert_eq!(Store::open(&path, &SECRET).unwrap_err(), StoreError::Secret);
    for mut store in [store, Store::open(&path, &NEW_SECRET).unwrap()] {
        assert_eq!(
            (store.profile().clone(), store.ids().unwrap()),
            (profile(), [0, 1, 2, 3].map(id).to_vec())
        );
        assert_eq!((who(&mut store, 3), who(&mut store, 4)), (Some(id(3)), None));
        assert_eq!(store.gallery().unwrap().reproduce(&id(2), &sample(2)).as_ref(), Ok(&keys[2]));
        assert_eq!(store.check(), Ok(vec![]));
    }
    let summary = Store::inspect(&path).unwrap();
    assert_eq!((summary.profile, summary.count), (profile(), 4));
}

#[test]
fn an_id_is_taken_replaced_or_added_to_and_stays_text() {
    let (_folder, _, mut store) = store_of(0);
    let (name, scheme) =
        ("007'); DROP TABLE entries; --", Scheme::from_profile(&profile(), None, None).unwrap());
    let (mut public_key, mut signature) =
        (vec![0; scheme.public_key_size()], vec![0; scheme.signature_size()]);
    scheme.keygen(&sample(4), &mut public_key).unwrap();
    scheme.sign(&sample(4), b"hi", &mut signature).unwrap();

    let mut change = store.change().unwrap();
    change.enrol(name, &sample(0), Existing::Add).unwrap();
    assert_eq!(change.enrol(name, &sample(1), Existing::Refuse), Err(StoreError::Taken(name.into())));
    change.enrol(name, &sample(2), Existing::Replace).unwrap();
    change.enrol(name, &sample(3), Existing::Add).unwrap();
    change.put(name, &public_key, Existing::Add).unwrap();
    assert_eq!(change.enrol("", &sample(1), Existing::Refuse), Err(StoreError::Person("".into(), Error::Id)));
    assert_eq!(change.remove("7"), Err(StoreError::Person("7".into(), Error::Id)));
    let bad = change.enrol("bad", &[sample(1), vec![f32::NAN; DIM]].concat(), Existing::Refuse);
    assert!(
        matches!(bad, Err(StoreError::Input(bad)) if (bad.error, bad.row) == (Error::NotFinite, Some(1)))
    );
    change.commit().unwrap();

    assert_eq!(
        [0, 1, 2, 3].map(|person| who(&mut store, person)),
        [None, None, Some(name.into()), Some(name.into())]
    );
    assert_eq!(store.gallery().unwrap().verify(name, b"hi", &signature), Ok(()));
}

#[test]
fn what_is_dropped_or_cancelled_is_undone() {
    let (_folder, path, mut store) = store_of(3);
    let before = std::fs::read(&path).unwrap();
    assert_eq!(remove(&mut store, [id(0), id(9)]), Err(StoreError::Person(id(9), Error::Id)));
    store.on_progress(|done, total| done < total);
    assert_eq!(store.rekey(&NEW_SECRET), Err(StoreError::Cancelled));
    assert_eq!(store.gallery().unwrap_err(), StoreError::Cancelled);
    store.on_progress(|_, _| true);
    assert_eq!((who(&mut store, 0), std::fs::read(&path).unwrap()), (Some(id(0)), before));
}

#[test]
fn a_check_can_be_stopped_before_it_comes_to_the_entries() {
    let (_folder, _, mut store) = store_of(500);
    let (sender, calls) = std::sync::mpsc::channel();
    let mut is_first = true;
    store
        .on_progress(move |done, total| sender.send((done, total)).is_ok() && !std::mem::take(&mut is_first));
    assert_eq!(store.check(), Err(StoreError::Cancelled));
    assert_eq!(calls.try_iter().collect::<Vec<_>>(), [(0, 500)]);
    assert_eq!(store.check(), Ok(vec![]));
    let calls: Vec<_> = calls.try_iter().collect();
    assert_eq!((&calls[..2], calls.last()), (&[(0, 500); 2][..], Some(&(500, 500))));
}

#[test]
fn no_other_file_is_taken_for_a_gallery_or_overwritten() {
    let (folder, path, _) = store_of(1);
    let at = |name| folder.path().join(name);
    std::fs::write(at("text"), "name,value\n".repeat(99)).unwrap();
    std::fs::write(at("byte"), "\n").unwrap();
    sql(&at("other"), "PRAGMA journal_mode = WAL; CREATE TABLE entries(id, entry)");
    sql(&path, "PRAGMA user_version = 3");
    for path in [at("text"), at("byte"), at("other"), path] {
        let before = std::fs::read(&path).unwrap();
        assert_eq!(Store::open(&path, &SECRET).unwrap_err(), StoreError::Format);
        assert_eq!(Store::create(&path, &profile(), &SECRET).unwrap_err(), StoreError::Exists);
        assert_eq!(std::fs::read(&path).unwrap(), before);
    }
    assert_eq!(Store::open(at("none"), &SECRET).unwrap_err(), StoreError::Missing);
    assert_eq!(Store::create(at("none"), &profile(), &[0; 32]).unwrap_err(), StoreError::ZeroSecret);
    assert!(!at("none").exists());
    // What a start leaves if it is killed.
    std::fs::write(at("empty"), "").unwrap();
    assert_eq!(Store::open(at("empty"), &SECRET).unwrap_err(), StoreError::Missing);
    Store::create(at("empty"), &profile(), &SECRET).unwrap();
}

#[test]
fn released_records_migrate_with_their_keys() {
    let folder = tempfile::tempdir().unwrap();
    let cases = common::vectors::cases(common::vectors::VERSION_1);
    for (number, case) in cases.iter().enumerate() {
        let (old, record) = (case.scheme(trilattice::Backend::Scalar, case.secret()), case.bytes("record"));
        let mut store =
            Store::create(folder.path().join(number.to_string()), &old.profile().unwrap(), &SECRET).unwrap();
        let other = Scheme::without_secret(&Lattice::new(old.dim(), 7.0).unwrap(), 1.0, old.flags()).unwrap();
        let mut change = store.change().unwrap();
        assert_eq!(change.import_record("ada", &other, &record, Existing::Refuse), Err(Error::Scheme.into()));
        assert_eq!(change.import_record("ada", &old, &record, Existing::Refuse), Ok(true));
        assert_eq!(change.import_record("gone", &old, &vec![0; record.len()], Existing::Refuse), Ok(false));
        change.commit().unwrap();
        let key = store.gallery().unwrap().reproduce("ada", &case.values("probe")).unwrap();
        assert_eq!((&key.as_bytes()[..], store.ids().unwrap().len()), (&case.bytes("key")[..], 1));
    }
    assert_eq!(cases.len(), 6);
}

#[test]
fn an_id_is_found_however_its_accents_are_composed() {
    let spellings: [&[&str]; 4] = [
        &["Jos\u{e9}", "Jose\u{301}"],
        &["\u{c9}l\u{e9}a", "E\u{301}le\u{301}a", "\u{c9}le\u{301}a"],
        &[
            "Vi\u{1ec7}t",
            "Vie\u{323}\u{302}t",
            "Vi\u{ea}\u{323}t",
            "Vi\u{1eb9}\u{302}t",
            "Vie\u{302}\u{323}t",
        ],
        &["\u{d55c}", "\u{1112}\u{1161}\u{11ab}", "\u{d558}\u{11ab}"],
    ];
    let (_folder, _, mut store) = store_of(0);
    let mut change = store.change().unwrap();
    let others = ["Jose", "Jos\u{e8}", "Jos\u{e9}e", "Vi\u{ea}t"];
    others.iter().for_each(|other| _ = change.enrol(other, &sample(9), Existing::Refuse).unwrap());
    for (stored, asked) in
        spellings.iter().flat_map(|all| all.iter().flat_map(|a| all.iter().map(move |b| (a, b))))
    {
        assert_eq!(change.stored_id(asked), Ok(None));
        change.enrol(stored, &sample(0), Existing::Refuse).unwrap();
        assert_eq!(
            change.enrol(asked, &sample(1), Existing::Refuse),
            Err(StoreError::Taken(stored.to_string()))
        );
        change.remove(asked).unwrap();
    }
    let [composed, decomposed] = [spellings[0][0], spellings[0][1]];
    change.enrol(decomposed, &sample(0), Existing::Refuse).unwrap();
    change.enrol(composed, &sample(1), Existing::Replace).unwrap();
    change.enrol(composed, &sample(2), Existing::Add).unwrap();
    change.commit().unwrap();
    assert_eq!(
        [0, 1, 2].map(|person| who(&mut store, person)),
        [None, Some(decomposed.into()), Some(decomposed.into())]
    );
    assert_eq!((store.stored_id(composed), store.count()), (Ok(Some(decomposed.into())), Ok(5)));
    assert_eq!(store.check(), Ok(vec![]));
}

#[test]
fn a_person_has_a_limited_number_of_items() {
    let (_folder, _, mut store) = store_of(1);
    let mut record = vec![0; store.scheme().record_size()];
    store.scheme().generate(&sample(0), &mut record).unwrap();
    let refused = store.change().unwrap().put(&id(0), &record.repeat(trilattice::MAX_ITEMS), Existing::Add);
    assert_eq!(refused, Err(StoreError::TooManyItems(id(0))));
}
