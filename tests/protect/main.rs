//! Protected templates: the extractor, search, signatures and calibration.

#[path = "../common/mod.rs"]
mod common;

mod calibration;
mod dishonest;
mod extractor;
mod faces;
mod gallery;
mod integrity;
mod promise;
mod search;
mod signature;
mod template;
mod vectors;

use common::scheme_on;
use rand::Rng;
use rand_distr::StandardNormal;
use trilattice::{Backend, Flags, Lattice, Scheme};

const SECRET: [u8; 32] = [0x5e; 32];
const MAX_DISTANCE: f64 = 0.5;

fn scheme(dim: usize, scale: f64, max_distance: f64, secret: Option<[u8; 32]>, flags: Flags) -> Scheme {
    scheme_on(Backend::Avx512, dim, scale, max_distance, secret, flags)
}

/// A scheme without a secret and one with, whose cell holds every difference up to `MAX_DISTANCE`.
fn both_modes(dim: usize, flags: Flags) -> [Scheme; 2] {
    [None, Some(SECRET)].map(|secret| scheme(dim, 1.1, MAX_DISTANCE, secret, flags))
}

/// A vector of this length in a random direction.
fn vector(dim: usize, length: f64, random: &mut impl Rng) -> Vec<f32> {
    let values: Vec<f64> = (0..dim).map(|_| random.sample(StandardNormal)).collect();
    let factor = length / values.iter().map(|v| v * v).sum::<f64>().sqrt();
    values.iter().map(|v| (v * factor) as f32).collect()
}

/// Another sample, at this distance.
fn near(sample: &[f32], distance: f64, random: &mut impl Rng) -> Vec<f32> {
    sample.iter().zip(vector(sample.len(), distance, random)).map(|(a, b)| a + b).collect()
}

fn scaled(sample: &[f32], factor: f32) -> Vec<f32> {
    sample.iter().map(|value| value * factor).collect()
}

fn distance(a: &[f32], b: &[f32]) -> f64 {
    a.iter().zip(b).map(|(a, b)| f64::from(a - b).powi(2)).sum::<f64>().sqrt()
}

fn enrol(scheme: &Scheme, features: &[f32]) -> (Vec<u8>, trilattice::Key) {
    let mut record = vec![0; scheme.record_size()];
    let key = scheme.generate(features, &mut record).unwrap();
    (record, key)
}

fn gallery(scheme: &Scheme, rows: &[f32]) -> Vec<u8> {
    let mut records = vec![0; rows.len() / scheme.dim() * scheme.record_size()];
    scheme.generate_batch(rows, 0, &mut records, None, None).unwrap();
    records
}

fn keygen(scheme: &Scheme, features: &[f32]) -> Vec<u8> {
    let mut public_key = vec![0; scheme.public_key_size()];
    scheme.keygen(features, &mut public_key).unwrap();
    public_key
}

fn sign(scheme: &Scheme, features: &[f32], message: &[u8]) -> Vec<u8> {
    let mut signature = vec![0; scheme.signature_size()];
    scheme.sign(features, message, &mut signature).unwrap();
    signature
}

/// Every copy of `bytes` with one bit flipped, and the byte that it is in.
fn flips(bytes: &[u8]) -> impl Iterator<Item = (usize, Vec<u8>)> {
    (0..8 * bytes.len()).map(|bit| {
        let mut changed = bytes.to_vec();
        changed[bit / 8] ^= 1 << (bit % 8);
        (bit / 8, changed)
    })
}
