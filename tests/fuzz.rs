//! A short, seeded run of each fuzz target. `make fuzz` runs them at length under libFuzzer.

#[path = "../fuzz/src/lib.rs"]
mod targets;

use std::collections::BTreeSet;

use rand::{Rng, SeedableRng};

/// The statuses that a target returned. They show that the run got past the first checks.
fn statuses(target: fn(&[u8]) -> i32, runs: usize, longest: usize) -> Vec<i32> {
    let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let mut input = || (0..random.random_range(0..longest)).map(|_| random.random()).collect::<Vec<u8>>();
    (0..runs).map(|_| target(&input())).collect::<BTreeSet<_>>().into_iter().collect()
}

#[test]
fn records() {
    assert_eq!(statuses(targets::entries::record, 3000, 12), [0, 1, 7, 8, 9]);
}

#[test]
fn public_keys() {
    assert_eq!(statuses(targets::entries::public_key, 1000, 12), [0, 7, 8, 9]);
}

#[test]
fn entries() {
    assert_eq!(statuses(targets::entries::entry, 1500, 70), [0, 8, 9, 14]);
}

#[test]
fn signatures() {
    assert_eq!(statuses(targets::entries::signature, 1000, 12), [0, 1, 7, 8, 9]);
}

#[test]
fn responses() {
    let expected = [targets::response::FORGER_ENROLLED, 0, 1, 7, 8, 9];
    assert_eq!(statuses(targets::response::response, 1500, 12), expected);
}

#[test]
fn profiles() {
    assert_eq!(statuses(targets::profile::profile, 20_000, 12), [0, 3, 6, 8]);
}

#[test]
fn the_c_boundary() {
    assert_eq!(statuses(targets::boundary::call, 20_000, 150), [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 13, 14]);
}
