//! What the test programs share. Each uses a part of it.
#![allow(dead_code)]

pub mod inputs;
pub mod proof;
pub mod shared;
mod skip;
pub mod vectors;

#[allow(unused_imports)]
pub use skip::skip;

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use trilattice::{Backend, Flags, Lattice, Scheme};

/// The same numbers on every platform, which `SmallRng` does not give.
pub fn seeded(seed: u64) -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(seed)
}

/// One lattice per back end of this CPU, the scalar one first.
pub fn lattices(dim: usize, scale: f64) -> Vec<Lattice> {
    Backend::available().map(|backend| Lattice::with_backend(dim, scale, backend).unwrap()).collect()
}

pub fn bits(values: &[f64]) -> Vec<u64> {
    values.iter().map(|value| value.to_bits()).collect()
}

pub fn scheme_on(
    backend: Backend,
    dim: usize,
    scale: f64,
    max_distance: f64,
    secret: Option<[u8; 32]>,
    flags: Flags,
) -> Scheme {
    let lattice = Lattice::with_backend(dim, scale, backend).unwrap();
    match secret {
        Some(secret) => Scheme::new(&lattice, max_distance, &secret, flags),
        None => Scheme::without_secret(&lattice, max_distance, flags),
    }
    .unwrap()
}
