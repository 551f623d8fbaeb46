//! Logins, and changing the secret and the threshold while a store serves.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use trilattice::{Gallery, Scheme, server_key};

use crate::*;

const CHALLENGE: &[u8] = b"sixteen or more random bytes";

fn response(person: usize, secret: &[u8; 32]) -> Vec<u8> {
    let terminal = Scheme::from_profile(&profile(), None, None).unwrap();
    let mut response = vec![0; terminal.response_size()];
    terminal.respond(&server_key(secret).unwrap(), CHALLENGE, &sample(person), &mut response).unwrap();
    response
}

#[test]
fn people_enrol_and_log_in_with_responses() {
    let (_folder, _, mut store) = store_of(1);
    let [ada, bob, stranger] = [1, 2, 3].map(|person| response(person, &SECRET));
    let mut change = store.change().unwrap();
    change.enrol_response("Ad\u{e1}", CHALLENGE, &ada, Existing::Refuse).unwrap();
    assert_eq!(change.enrol_response("x", &[0; 16], &bob, Existing::Refuse), Err(Error::NoMatch.into()));
    change.commit().unwrap();
    let reader = store.reader().unwrap();
    assert_eq!(reader.login("Ada\u{301}", CHALLENGE, &ada).unwrap().id(), "Ad\u{e1}");
    assert_eq!(store.login_anyone(CHALLENGE, &ada, 1).unwrap().id(), "Ad\u{e1}");
    assert_eq!(store.login("Ad\u{e1}", CHALLENGE, &stranger), Err(Error::NoMatch.into()));
    assert_eq!(store.login("bob", CHALLENGE, &bob), Err(StoreError::Person("bob".into(), Error::Id)));

    let mut enrol = |id, response, existing| {
        let mut hits = [Hit::default()];
        let found = store.enrol_response(id, CHALLENGE, response, existing, 1, &mut hits)?;
        Ok(found.matches.first().map(|hit| hit.id().to_owned()))
    };
    assert_eq!(enrol("bob", &bob, Existing::Refuse), Ok(None));
    assert_eq!(enrol("bob", &bob, Existing::Refuse), Err(StoreError::Taken("bob".into())));
    assert_eq!(enrol("Ada\u{301}", &ada, Existing::Add), Ok(None));
    assert_eq!(enrol("twin", &bob, Existing::Refuse), Ok(Some("bob".into())));
    assert_eq!(reader.login_anyone(CHALLENGE, &bob, 1), Err(Error::Ambiguous.into()));
    let holdings =
        store.holdings().unwrap().into_iter().map(|(_, has)| has.map(|has| (has.records, has.public_keys)));
    assert_eq!(holdings.collect::<Vec<_>>(), [(0, 2), (0, 1), (1, 0), (0, 1)].map(Some));
}

#[test]
fn no_login_fails_while_the_secret_and_the_threshold_change() {
    let (_folder, path, mut operator) = store_of(20);
    let (mut server, ada, is_done) = (open(&path), response(30, &SECRET), AtomicBool::new(false));
    server.set_secrets(&[NEW_SECRET, SECRET]).unwrap();
    server.enrol_response("ada", CHALLENGE, &ada, Existing::Refuse, 1, &mut []).unwrap();
    let (reader, gallery) = (server.reader().unwrap(), server.gallery().unwrap());
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(Ordering::Relaxed) {
                assert_eq!(reader.login_anyone(CHALLENGE, &ada, 1).unwrap().id(), "ada");
                assert_eq!(*reader.view().unwrap().warnings, []);
            }
        });
        let result = (1..6).try_for_each(|round| {
            operator.rekey(&NEW_SECRET)?;
            operator.set_max_distance(0.8 - f64::from(round) / 10.0)?;
            enrol(&mut server, [0])?;
            server.rekey(&SECRET)?;
            operator.set_secrets(&[SECRET])
        });
        is_done.store(true, Ordering::Relaxed);
        result.unwrap();
    });
    assert!(Arc::ptr_eq(&gallery, &server.gallery().unwrap()));
    assert_eq!((gallery.max_distance(), server.profile().max_distance()), (0.8 - 0.5, 0.8 - 0.5));
    assert_eq!(server.set_secrets(&[NEW_SECRET]), Err(StoreError::Secret));
    assert_eq!(server.set_secrets(&[SECRET, [0; 32]]), Err(StoreError::ZeroSecret));
}

#[test]
fn readers_follow_their_stores_rekey_and_server_secrets_outlast_it() {
    let (_folder, _, mut store) = store_of(0);
    let (reader, server_secret) = (store.reader().unwrap(), [9; 32]);
    store.enrol_response("ada", CHALLENGE, &response(0, &SECRET), Existing::Refuse, 1, &mut []).unwrap();
    let accepted = || {
        [SECRET, NEW_SECRET, server_secret]
            .map(|key| reader.login("ada", CHALLENGE, &response(0, &key)).is_ok())
    };
    assert_eq!(store.rekey(&[0; 32]), Err(StoreError::ZeroSecret));
    store.rekey(&NEW_SECRET).unwrap();
    assert_eq!(accepted(), [false, true, false]);
    store.set_server_secrets(&[server_secret]).unwrap();
    assert_eq!(accepted(), [false, false, true]);
    store.rekey(&SECRET).unwrap();
    assert_eq!(accepted(), [false, false, true]);
}

#[test]
fn a_row_under_a_retired_secret_does_not_open() {
    let (folder, path, mut store) = store_of(2);
    let (old, mut server) =
        (folder.path().join("old.db"), Store::open_with_secrets(&path, &[SECRET, NEW_SECRET]).unwrap());
    std::fs::copy(&path, &old).unwrap();
    server.gallery().and_then(|_| store.rekey(&NEW_SECRET)).unwrap();
    sql(
        &path,
        &format!("ATTACH '{}' AS old; REPLACE INTO entries SELECT * FROM old.entries LIMIT 1", old.display()),
    );
    assert_eq!((who(&mut server, 0), who(&mut server, 1)), (None, Some(id(1))));
}

#[test]
fn open_stores_follow_a_new_threshold_and_refuse_another_scheme() {
    let (folder, path, mut store) = store_of(1);
    let mut server = open(&path);
    let near: Vec<_> = sample(0).iter().zip(sample(1)).map(|(own, other)| own + other / 2.0).collect();
    let matches = |server: &mut Store| server.gallery().unwrap().identify(&near, 1, &mut []).unwrap().found;
    assert_eq!(matches(&mut server), 1);
    let [strict, other] = [0.5, 0.6].map(|scale| Profile::new(DIM, scale, 0.2, Flags::NORMALIZE).unwrap());
    store.set_profile(&strict).unwrap();
    assert_eq!((server.current_profile(), store.profile()), (Ok(&strict), &strict));
    assert_eq!((matches(&mut server), server.check()), (0, Ok(vec![])));

    assert_eq!([&profile(), &other].map(|profile| store.shares_scheme_with(profile)), [true, false]);
    assert_eq!(store.set_profile(&other), Err(StoreError::OtherScheme));
    assert_eq!(store.set_max_distance(f64::NAN), Err(Error::Argument.into()));
    Store::create(folder.path().join("other.db"), &other, &SECRET).unwrap().restore_to(&path).unwrap();
    assert_eq!(server.gallery().unwrap_err(), StoreError::OtherScheme);
}

#[test]
fn entries_move_to_a_gallery_and_back_without_those_that_are_left_out() {
    let (folder, path, mut store) = store_of(4);
    sql(&path, "CREATE TABLE kept AS SELECT * FROM entries WHERE rowid = 4");
    remove(&mut store, [id(3)]).unwrap();
    sql(
        &path,
        "INSERT INTO entries SELECT * FROM kept; UPDATE entries SET entry = substr(entry, 2) WHERE rowid = 1",
    );
    let (export, mut rows) = (store.export().unwrap(), Vec::new());
    let left_out = export.for_each(|id, entry| {
        rows.push((id.to_owned(), entry.to_vec()));
        Ok::<_, StoreError>(())
    });
    assert_eq!(left_out.unwrap().into_iter().map(|damage| damage.id).collect::<Vec<_>>(), [id(0), id(3)]);
    assert_eq!(export.warnings(), [StoreWarning::StrayRow(id(3))]);
    let gallery = Gallery::open(export.profile(), export.tag(), &[SECRET]).unwrap();
    rows.iter().for_each(|(id, entry)| gallery.put(id, entry).unwrap());
    assert_eq!(gallery.count(), 2);

    let mut other = Store::create(folder.path().join("other.db"), &profile(), &NEW_SECRET).unwrap();
    let import = |store: &mut Store, id: &str, entry| {
        let mut change = store.change()?;
        change.import_entry(id, entry, Existing::Refuse).and_then(|()| change.commit())
    };
    assert_eq!(import(&mut other, &id(1), &rows[0].1), Err(StoreError::Person(id(1), Error::Scheme)));
    other.set_secrets(&[SECRET, NEW_SECRET]).unwrap();
    assert_eq!(import(&mut other, "eve", &rows[0].1), Err(StoreError::Person("eve".into(), Error::Damaged)));
    rows.iter().for_each(|(id, entry)| import(&mut other, id, entry).unwrap());
    assert_eq!((who(&mut other, 2), other.check()), (Some(id(2)), Ok(vec![])));
}
