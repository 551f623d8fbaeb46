//! What released versions stored still opens. The files in `tests/vectors` are never changed or removed.

use trilattice::{Backend, Match};

use crate::common::vectors::{VERSION_1, cases};
use crate::*;

#[test]
fn records_of_each_version_open() {
    for (version, text, count) in [(1, VERSION_1, 6), (2, include_str!("../vectors/v2.txt"), 3)] {
        assert_eq!(cases(text).len(), count);
        for case in cases(text) {
            let (probe, record) = (case.values("probe"), case.bytes("record"));
            assert_eq!(record[3], version);
            for scheme in Backend::available().map(|backend| case.scheme(backend, case.secret())) {
                assert_eq!(scheme.reproduce(&probe, &record).unwrap().as_bytes()[..], case.bytes("key"));
                assert_eq!(scheme.identify(&probe, &record, 1, &mut [Match::default()]).unwrap().found, 1);
            }
        }
    }
}

#[test]
fn public_keys_and_signatures_verify() {
    for case in cases(VERSION_1) {
        let [public_key, message, signature] =
            ["public_key", "message", "signature"].map(|name| case.bytes(name));
        for scheme in Backend::available().map(|backend| case.scheme(backend, case.secret())) {
            assert_eq!(scheme.verify(&public_key, &message, &signature), Ok(()));
            assert_eq!(
                scheme.verify(&public_key, &message, &sign(&scheme, &case.values("probe"), &message)),
                Ok(())
            );
            assert_eq!(
                scheme.verify(&keygen(&scheme, &case.values("enrolled")), &message, &signature),
                Ok(())
            );
        }
    }
}
