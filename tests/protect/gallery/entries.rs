//! Sealing, putting, and checking one person.

use trilattice::{Error, MAX_ITEMS};

use super::*;
use crate::common::seeded;
use crate::common::vectors::cases;

const ADA: [f32; 3] = [4.0, -2.0, 9.0];
const BOB: [f32; 3] = [-7.0, 3.0, 1.0];

#[test]
fn stored_entries_open() {
    let cases = cases(include_str!("../../vectors/entries-v1.txt"));
    assert_eq!(cases.len(), 3);
    for (case, backend) in
        cases.iter().flat_map(|case| Backend::available().map(move |backend| (case, backend)))
    {
        let (id, secret) = (case.text("id"), case.bytes("gallery_secret").try_into().unwrap());
        let gallery = Gallery::new(&case.scheme(backend, case.secret()), &secret).unwrap();
        gallery.put(id, &case.bytes("entry")).unwrap();
        assert_eq!(gallery.reproduce(id, &case.values("probe")).unwrap().as_bytes()[..], case.bytes("key"));
        assert_eq!(identify(&gallery, &case.values("probe"), 1)[0].0, id);
        assert_eq!(gallery.verify(id, &case.bytes("message"), &case.bytes("signature")), Ok(()));
    }
}

#[test]
fn a_changed_cut_or_swapped_entry_is_damaged_and_changes_nothing() {
    for scheme in both_modes(3, Flags::NONE) {
        let (gallery, (record, key)) = (gallery_of(&scheme), enrol(&scheme, &ADA));
        put(&gallery, "ada", &record);
        let entry = seal(&gallery, "ada", &[enrol(&scheme, &BOB).0, keygen(&scheme, &BOB)].concat());
        let cuts = (0..entry.len()).map(|len| entry[..len].to_vec());
        for changed in
            flips(&entry).map(|(_, changed)| changed).chain(cuts).chain([[&entry[..], &[0]].concat()])
        {
            assert_eq!(gallery.put("ada", &changed), Err(Error::Damaged));
        }
        for id in ["bob", "Ada", "ad", "ada "] {
            assert_eq!(gallery.put(id, &entry), Err(Error::Damaged));
        }
        assert_eq!((gallery.count(), gallery.reproduce("ada", &ADA)), (1, Ok(key)));
    }
}

#[test]
fn a_foreign_entry_is_named() {
    let [plain, keyed] = both_modes(3, Flags::NONE);
    let record = enrol(&plain, &ADA).0;
    let entry = seal(&gallery_of(&plain), "ada", &record);
    for other in [Gallery::new(&plain, &SECRET).unwrap(), gallery_of(&keyed)] {
        assert_eq!(other.put("ada", &entry), Err(Error::Scheme));
    }
    assert_eq!(gallery_of(&plain).put("ada", &record), Err(Error::Format));
    assert_eq!(gallery_of(&scheme(3, 1.1, 0.2, None, Flags::NONE)).put("ada", &entry), Ok(()));
    assert_eq!(Gallery::new(&plain, &[0; 32]).unwrap_err(), Error::Argument);
    assert!(!entry.windows(8).any(|run| record[32..].windows(8).any(|other| run == other)));
}

#[test]
fn only_good_ids_and_whole_items_are_sealed() {
    let [plain, keyed] = both_modes(3, Flags::NONE);
    let (gallery, record) = (gallery_of(&plain), enrol(&plain, &ADA).0);
    let refusal = |id: &str, items: &[u8]| {
        let mut entry = vec![7; Gallery::entry_size(items.len())];
        let error = gallery.seal(id, items, &mut entry).unwrap_err();
        assert!(entry.iter().all(|&byte| byte == 7));
        error
    };
    for id in ["", "a\0b", &"é".repeat(64)] {
        assert_eq!((refusal(id, &record), gallery.remove(id)), (Error::Id, Err(Error::Id)));
    }
    let mut changed_key = keygen(&plain, &ADA);
    changed_key[33] ^= 1;
    for (items, error) in [
        (vec![], Error::Buffer),
        (record[..40].to_vec(), Error::Buffer),
        ([&record[..], &record[..9]].concat(), Error::Buffer),
        (record.repeat(MAX_ITEMS + 1), Error::Buffer),
        (vec![0; record.len()], Error::Format),
        (sign(&plain, &ADA, b""), Error::Format),
        (changed_key, Error::Format),
        ([record.clone(), enrol(&keyed, &ADA).0].concat(), Error::Scheme),
    ] {
        assert_eq!(refusal("ada", &items), error);
    }
    assert_eq!(gallery.seal("ada", &record, &mut [0; 200]), Err(Error::Buffer));
    assert_eq!(Gallery::entry_size(usize::MAX - 47), 0);
}

#[test]
fn slow_an_entry_holds_the_most_items() {
    let [scheme, _] = both_modes(3, Flags::NONE);
    let gallery = gallery_of(&scheme);
    put(&gallery, "ada", &enrol(&scheme, &ADA).0.repeat(MAX_ITEMS));
    assert_eq!(identify(&gallery, &ADA, 2), [("ada".to_owned(), 0.0)]);
    assert_eq!((gallery.remove("ada"), identify(&gallery, &ADA, 1)), (Ok(()), vec![]));
}

#[test]
fn a_person_is_checked_against_all_their_items_and_the_nearest_record_gives_the_key() {
    for scheme in both_modes(3, Flags::NONE) {
        let (gallery, close) = (gallery_of(&scheme), near(&ADA, 0.3, &mut seeded(1)));
        let [first, second, twin] = [&ADA[..], &close, &ADA].map(|sample| enrol(&scheme, sample));
        let entry = seal(&gallery, "ada", &[keygen(&scheme, &BOB), first.0].concat());
        let more = [second.0, keygen(&scheme, &ADA), twin.0].concat();
        let mut longer = vec![0; entry.len() + more.len()];
        assert_eq!(gallery.append("bob", &entry, &more, &mut longer), Err(Error::Damaged));
        assert_eq!(gallery.append("ada", &entry, &[], &mut entry.clone()), Err(Error::Buffer));
        gallery.append("ada", &entry, &more, &mut longer).unwrap();
        gallery.put("ada", &longer).unwrap();
        put(&gallery, "keys only", &keygen(&scheme, &BOB));

        assert_eq!(
            (gallery.reproduce("ada", &ADA), gallery.reproduce("ada", &close)),
            (Ok(first.1), Ok(second.1))
        );
        for (id, error) in [("ada", Error::NoMatch), ("keys only", Error::NoMatch), ("nobody", Error::Id)] {
            assert_eq!(gallery.reproduce(id, &BOB), Err(error));
        }
        let [by_ada, by_bob] = [&close[..], &BOB].map(|sample| sign(&scheme, sample, b"hello"));
        for (id, message, signature, verdict) in [
            ("ada", b"hello", &by_ada, Ok(())),
            ("ada", b"hello", &by_bob, Ok(())),
            ("ada", b"hullo", &by_ada, Err(Error::NoMatch)),
            ("keys only", b"hello", &by_ada, Err(Error::NoMatch)),
            ("nobody", b"hullo", &by_ada, Err(Error::Id)),
        ] {
            assert_eq!(gallery.verify(id, message, signature), verdict);
        }
        let mut room = [Hit::default(); 3];
        let signers = gallery.identify_signer(b"hello", &by_bob, 1, &mut room).unwrap().matches;
        assert_eq!(signers.iter().map(Hit::id).collect::<Vec<_>>(), ["ada", "keys only"]);
        assert_eq!(gallery.identify_signer(b"hullo", &by_bob, 1, &mut room).unwrap().found, 0);
        assert!(gallery.contains("keys only") && !gallery.contains("nobody"));
    }
}

#[test]
fn records_and_public_keys_move_to_a_new_secret() {
    let [scheme, keyed] = both_modes(3, Flags::NONE);
    let (old, new) = (gallery_of(&scheme), Gallery::new(&scheme, &SECRET).unwrap());
    let (record, key) = enrol(&scheme, &ADA);
    let entry = seal(&old, "ada", &[record, keygen(&scheme, &ADA)].concat());
    let (mut moved, mut again) = (vec![0; entry.len()], vec![0; entry.len()]);
    assert_eq!(new.reseal(&old, "bob", &entry, &mut moved), Err(Error::Damaged));
    assert_eq!(gallery_of(&keyed).reseal(&old, "ada", &entry, &mut moved), Err(Error::Scheme));
    new.reseal(&old, "ada", &entry, &mut moved).unwrap();
    assert_eq!(new.reseal(&old, "bob", &moved, &mut again), Err(Error::Damaged));
    new.reseal(&old, "ada", &moved, &mut again).unwrap();
    assert_eq!(again, moved);
    assert_eq!((new.put("ada", &entry), old.put("ada", &moved)), (Err(Error::Scheme), Err(Error::Scheme)));
    new.put("ada", &moved).unwrap();
    assert_eq!(
        (new.reproduce("ada", &ADA), new.verify("ada", b"", &sign(&scheme, &ADA, b""))),
        (Ok(key), Ok(()))
    );
}
