//! What released versions stored still opens. The files in `tests/vectors` are never changed or removed.

use std::collections::HashMap;

use trilattice::{Backend, Flags, Match};

use crate::*;

pub fn cases(text: &str) -> Vec<Case<'_>> {
    let fields = |block| {
        str::lines(block).filter(|line| !line.starts_with('#')).filter_map(|line| line.split_once(" = "))
    };
    text.split("\n\n")
        .map(|block| fields(block).collect::<HashMap<_, _>>())
        .filter(|case| !case.is_empty())
        .map(Case)
        .collect()
}

pub struct Case<'a>(HashMap<&'a str, &'a str>);

impl Case<'_> {
    pub fn text(&self, name: &str) -> &str {
        self.0[name]
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        hex::decode(self.0[name].trim_start_matches('-')).unwrap()
    }

    pub fn values(&self, name: &str) -> Vec<f32> {
        self.0[name].split(' ').map(|word| word.parse().unwrap()).collect()
    }

    pub fn scheme(&self, backend: Backend, secret: Option<[u8; 32]>) -> Scheme {
        let [dim, scale, max_distance, flags] =
            ["dim", "scale", "max_distance", "flags"].map(|name| self.0[name].parse::<f64>().unwrap());
        scheme_on(backend, dim as usize, scale, max_distance, secret, Flags::from_bits(flags as u32).unwrap())
    }

    pub fn secret(&self) -> Option<[u8; 32]> {
        self.bytes("secret").try_into().ok()
    }
}

pub const VERSION_1: &str = include_str!("../vectors/v1.txt");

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
