//! A signer that skips the normalising. The library will not do that, so this one follows `docs/formats.md`.

use aes::cipher::{KeyIvInit, StreamCipher};
use curve25519_dalek::{RistrettoPoint, Scalar};
use sha2::{Digest, Sha256};
use trilattice::{Error, Match};

use crate::common::shared;
use crate::*;

fn hkdf<const N: usize>(salt: &[u8], input: &[u8], label: &str) -> [u8; N] {
    let mut output = [0; N];
    hkdf::Hkdf::<Sha256>::new(Some(salt), input).expand(label.as_bytes(), &mut output).unwrap();
    output
}

struct Cheat {
    lattice: Lattice,
    header: Vec<u8>,
    salt: [u8; 32],
    constant: Scalar,
    coefficients: Vec<Scalar>,
}

impl Cheat {
    fn sign(&self, sample: &[f32]) -> Vec<u8> {
        let mut exact = vec![0.0; sample.len()];
        let point: Vec<f64> = sample.iter().map(|&value| 256.0 * f64::from(value)).collect();
        self.lattice.to_lattice(&point, &mut exact).unwrap();
        let (mut sum, mut private, mut sketch) = (0f64, self.constant, vec![0; sample.len()]);
        for k in (0..sample.len()).rev() {
            let coordinate = ((sum + exact[k]).round() - sum.round()) as i32;
            sum += exact[k];
            sketch[k] = coordinate as u8;
            let term = self.coefficients[k] * Scalar::from((coordinate >> 8).unsigned_abs());
            private += if coordinate < 0 { -term } else { term };
        }
        let nonce = Scalar::from(12345u32);
        let [point, commitment] =
            [private, nonce].map(|scalar| RistrettoPoint::mul_base(&scalar).compress().0);
        let start = [&self.header[..], &sketch, &point, &commitment].concat();
        let challenge = hkdf(&self.salt, &[&start[..], &Sha256::digest(b"")].concat(), "challenge");
        [&start[..], (nonce + Scalar::from_bytes_mod_order_wide(&challenge) * private).as_bytes()].concat()
    }
}

fn verifier_and_cheat(dim: usize, scale: f64, max_distance: f64) -> (Scheme, Cheat) {
    let verifier = scheme(dim, scale, max_distance, None, Flags::NORMALIZE);
    let settings =
        [&b"trilattice/v1\0\0\0"[..], &(dim as u32).to_le_bytes(), &[1, 0, 0, 0], &scale.to_le_bytes()]
            .concat();
    let stream = |nonce: u8, bytes: &mut [u8]| {
        let (key, mut first) = (hkdf::<32>(&settings, b"", "coefficients"), [0; 16]);
        first[..12].fill(nonce);
        ctr::Ctr32BE::<aes::Aes256>::new(&key.into(), &first.into()).apply_keystream(bytes);
    };
    let (mut constant, mut coefficients) = ([0; 64], vec![[0; 32]; dim]);
    stream(1, &mut constant);
    stream(0, coefficients.as_flattened_mut());
    let cheat = Cheat {
        lattice: Lattice::new(dim, scale).unwrap(),
        header: sign(&verifier, &vec![1.0; dim], b"")[..32].to_vec(),
        salt: hkdf(&settings, b"", "salt"),
        constant: Scalar::from_bytes_mod_order_wide(&constant),
        coefficients: coefficients.into_iter().map(Scalar::from_bytes_mod_order).collect(),
    };
    (verifier, cheat)
}

fn sign_at_length(cheat: &Cheat, sample: &[f32], length: f32) -> Vec<u8> {
    cheat.sign(&scaled(sample, length / sample.iter().map(|value| value * value).sum::<f32>().sqrt()))
}

fn public_keys(scheme: &Scheme, rows: &[f32]) -> Vec<u8> {
    rows.chunks(scheme.dim()).flat_map(|row| keygen(scheme, row)).collect()
}

#[test]
fn a_short_vector_does_not_pass_as_someone_else() {
    let (verifier, cheat) = verifier_and_cheat(2, 3.0, 1.2);
    let key = public_keys(&verifier, &[1.0, 0.0]);
    // Each of these is within 1.2 of the enrolled vector, though only the first is so at full length.
    let cases = [([0.4, 0.9], 1.0), ([0.2, 1.0], 0.9), ([0.0, 1.0], 0.6), ([-1.0, 0.1], 0.05)];
    let verdicts =
        cases.map(|(sample, length)| verifier.verify(&key, b"", &sign_at_length(&cheat, &sample, length)));
    assert_eq!(verdicts, [Ok(()), Err(Error::NoMatch), Err(Error::NoMatch), Err(Error::NoMatch)]);
}

/// On the edge of the cell, with many coordinates tied, a sketch must not seem longer than it is.
#[test]
fn a_short_vector_on_the_edge_of_the_cell_does_not_pass_either() {
    let (verifier, cheat) = verifier_and_cheat(256, 0.7, 1.2);
    // The hidden coordinate is −255 steps, and 255 others are 1.
    let (mut coords, mut short) = ([1.0 / 256.0; 256], [0.0; 256]);
    coords[0] = 0.0;
    Lattice::new(256, 0.7).unwrap().to_cartesian(&coords, &mut short).unwrap();
    let signature = cheat.sign(&short.map(|y| y as f32));
    let enrolled: Vec<f32> = (0..256).map(|i| (i as f32 * 1.7).sin()).collect();
    assert_eq!(verifier.verify(&public_keys(&verifier, &enrolled), b"", &signature), Err(Error::NoMatch));
}

#[test]
fn slow_shrunk_samples_of_real_strangers_gain_little() {
    for faces in shared::faces() {
        // dlib's vectors are not meant to be normalised. This setting calibrates them so, and its cell is too
        // small to hold a unit vector, which is the hard case.
        let (scale, max_distance) =
            if faces.normalize { (faces.scale, faces.max_distance) } else { (0.3, 0.37) };
        let (verifier, cheat) = verifier_and_cheat(faces.dim, scale, max_distance);
        let keys = public_keys(&verifier, &faces.rows);
        let mut room = vec![Match::default(); faces.labels.len()];
        let passes = [0.01, 0.2, 0.4, 0.6, 0.8, 0.85, 0.9, 0.95, 0.98, 0.99, 1.0].map(|length| {
            let strangers_passed = (0..faces.labels.len()).step_by(8).map(|row| {
                let signature = sign_at_length(&cheat, faces.row(row), length);
                let found = verifier.identify_signer(&keys, b"", &signature, 1, &mut room).unwrap();
                found.matches.iter().filter(|found| faces.labels[found.index] != faces.labels[row]).count()
            });
            (length, strangers_passed.sum::<usize>())
        });
        println!("{}, normalised: strangers passed at each length: {passes:?}", faces.name);
        let at_full_length = passes[passes.len() - 1].1;
        assert!(at_full_length >= 30 && passes.iter().all(|&(_, count)| count <= 10 * at_full_length));
    }
}
