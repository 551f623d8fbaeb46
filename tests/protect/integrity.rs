//! A version 2 record cannot be edited without the secret, and a rekey makes one of version 1.

use trilattice::{Error, Match};

use crate::common::seeded;
use crate::common::vectors::{VERSION_1, cases};
use crate::*;

fn rekeyed(scheme: &Scheme, old: &Scheme, record: &[u8]) -> Vec<u8> {
    let mut moved = vec![0; record.len()];
    scheme.rekey(old, record, &mut moved, None).unwrap();
    moved
}

#[test]
fn whoever_knows_a_records_body_cannot_make_it_their_own() {
    let mut random = seeded(1);
    for dim in [1, 4, 64, 130] {
        let [plain, keyed] = both_modes(dim, Flags::NONE);
        let (owner, other) = (vector(dim, 9.0, &mut random), vector(dim, 20.0, &mut random));
        // One lattice vector from the owner: the same sketch, so only the seed and the tag have to change.
        let mut twin = owner.clone();
        twin[0] += 1.1;
        let before = enrol(&plain, &owner).0;
        let moved = rekeyed(&keyed, &plain, &before);
        for (thief, version) in [(&other, 2), (&twin, 2), (&other, 1), (&twin, 1), (&owner, 1)] {
            let (theirs, mut edited) = (enrol(&plain, thief).0, moved.clone());
            (32..edited.len()).for_each(|i| edited[i] ^= before[i] ^ theirs[i]);
            edited[3] = version;
            assert_eq!(keyed.reproduce(thief, &edited), Err(Error::NoMatch));
            assert_eq!(keyed.identify(thief, &edited, 1, &mut []).unwrap().found, 0);
            // Nor does a later move wash it clean.
            assert_eq!(plain.reproduce(thief, &rekeyed(&plain, &keyed, &edited)), Err(Error::NoMatch));
        }
    }
}

#[test]
fn a_rekey_upgrades_version_1_and_both_versions_share_a_gallery() {
    for case in cases(VERSION_1) {
        let (old, record, probe) =
            (case.scheme(Backend::Avx512, case.secret()), case.bytes("record"), case.values("probe"));
        for secret in [Some(SECRET), case.secret(), None] {
            let new = case.scheme(Backend::Avx512, secret);
            let moved = rekeyed(&new, &old, &record);
            assert_eq!(moved[3], 1 + u8::from(secret.is_some()));
            assert_eq!(new.reproduce(&probe, &moved).unwrap().as_bytes()[..], case.bytes("key"));
            assert_eq!(rekeyed(&new, &old, &moved), moved);
        }
        let mixed = [&record[..], &rekeyed(&old, &old, &record)].concat().repeat(9);
        for scheme in Backend::available().map(|backend| case.scheme(backend, case.secret())) {
            assert_eq!(scheme.identify(&probe, &mixed, 1, &mut [Match::default()]).unwrap().found, 18);
        }
    }
}

#[test]
fn version_2_needs_a_secret_and_is_for_records_alone() {
    let [plain, keyed] = both_modes(2, Flags::NONE);
    let (mut record, mut public_key) = (enrol(&plain, &[3.0, 1.0]).0, keygen(&keyed, &[3.0, 1.0]));
    (record[3], public_key[3]) = (2, 2);
    assert_eq!(plain.reproduce(&[3.0, 1.0], &record), Err(Error::Format));
    assert_eq!(keyed.verify(&public_key, b"", &sign(&keyed, &[3.0, 1.0], b"")), Err(Error::Format));
}
