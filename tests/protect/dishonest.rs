//! A terminal that skips the normalising. The library will not do that, so this one follows `docs/formats.md`.

use aes::cipher::{KeyIvInit, StreamCipher};
use aes_gcm::{AeadInOut, Aes256Gcm, KeyInit};
use curve25519_dalek::{RistrettoPoint, Scalar};
use sha2::{Digest, Sha256};
use trilattice::{Error, Gallery, Match};

use crate::common::{seeded, shared};
use crate::*;

fn hkdf<const N: usize>(salt: &[u8], input: &[u8], label: &str) -> [u8; N] {
    let mut output = [0; N];
    hkdf::Hkdf::<Sha256>::new(Some(salt), input).expand(label.as_bytes(), &mut output).unwrap();
    output
}

struct Cheat {
    lattice: Lattice,
    settings: Vec<u8>,
    header: Vec<u8>,
    salt: [u8; 32],
    constant: Scalar,
    coefficients: Vec<Scalar>,
}

impl Cheat {
    /// The coordinates X, the sketch, and the private scalar.
    fn quantise(&self, sample: &[f32]) -> (Vec<i32>, Vec<u8>, Scalar) {
        let mut exact = vec![0.0; sample.len()];
        let point: Vec<f64> = sample.iter().map(|&value| 256.0 * f64::from(value)).collect();
        self.lattice.to_lattice(&point, &mut exact).unwrap();
        let (mut sum, mut private, mut coords) = (0f64, self.constant, vec![0; sample.len()]);
        for k in (0..sample.len()).rev() {
            coords[k] = ((sum + exact[k]).round() - sum.round()) as i32;
            sum += exact[k];
            let term = self.coefficients[k] * Scalar::from((coords[k] >> 8).unsigned_abs());
            private += if coords[k] < 0 { -term } else { term };
        }
        let sketch = coords.iter().map(|&x| x as u8).collect();
        (coords, sketch, private)
    }

    fn record(&self, sample: &[f32]) -> Vec<u8> {
        let ((coords, sketch, _), seed) = (self.quantise(sample), [1; 16]);
        let input: Vec<u8> = coords.iter().flat_map(|x| x.to_le_bytes()).chain(seed).collect();
        [b"TLR", &self.header[3..], &sketch, &seed, &hkdf::<48>(&self.settings, &input, "record")[32..]]
            .concat()
    }

    fn public_key(&self, sample: &[f32]) -> Vec<u8> {
        let (_, sketch, private) = self.quantise(sample);
        let start =
            [b"TLK", &self.header[3..], &sketch, &RistrettoPoint::mul_base(&private).compress().0].concat();
        [&start[..], &hkdf::<16>(&self.salt, &start, "public key")].concat()
    }

    /// The entry that a release without the length rule would have sealed.
    fn entry(&self, id: &str, items: &[u8]) -> Vec<u8> {
        let fingerprint = &self.header[4..20];
        let prefix = [&b"TLE\x01"[..], &hkdf::<16>(fingerprint, &SECRET, "entry fingerprint")].concat();
        let cipher = Aes256Gcm::new(&hkdf::<32>(fingerprint, &SECRET, "entry cipher").into());
        let (mut body, context) = (items.to_vec(), [&prefix, id.as_bytes()].concat());
        let tag = cipher.encrypt_inout_detached(&[0; 12].into(), &context, (&mut body[..]).into()).unwrap();
        [&prefix[..], &[0; 12], &body, &tag].concat()
    }

    fn sign(&self, sample: &[f32]) -> Vec<u8> {
        let (_, sketch, private) = self.quantise(sample);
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
        settings,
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

/// Whether a sample opens the record, and whether its signature passes under the public key, on every path.
fn accepts(gallery: &Gallery, record: &[u8], key: &[u8], sample: &[f32]) -> [bool; 2] {
    let (scheme, mut found) = (gallery.scheme(), [0]);
    let signature = sign(scheme, sample, b"");
    let verdicts = [scheme.reproduce(sample, record).is_ok(), scheme.verify(key, b"", &signature).is_ok()];
    let bare = [
        scheme.identify(sample, record, 1, &mut []),
        scheme.identify_signer(key, b"", &signature, 1, &mut []),
    ];
    let searched =
        [gallery.identify(sample, 1, &mut []), gallery.identify_signer(b"", &signature, 1, &mut [])];
    gallery.identify_everyone(sample, 1, &mut [], &mut found, None).unwrap();
    assert_eq!(verdicts, bare.map(|result| result.unwrap().found > 0));
    assert_eq!(verdicts, searched.map(|result| result.unwrap().found > 0));
    assert_eq!(
        verdicts,
        [gallery.reproduce("x", sample).is_ok(), gallery.verify("x", b"", &signature).is_ok()]
    );
    assert_eq!(found[0] > 0, verdicts != [false; 2]);
    verdicts
}

#[test]
fn an_item_from_a_short_vector_is_refused_and_if_stored_matches_nobody() {
    let ((scheme, cheat), mut random) = (verifier_and_cheat(128, 1.2, 1.185), seeded(1));
    let (gallery, face) = (Gallery::new(&scheme, &SECRET).unwrap(), vector(128, 1.0, &mut random));
    // Unit vectors at a cosine of 0.27 and 0.55 from the face. The threshold is a cosine of 0.3.
    let probes = [0.27f32, 0.55].map(|cosine| {
        let mut across = vector(128, 1.0, &mut random);
        let along: f32 = across.iter().zip(&face).map(|(a, b)| a * b).sum();
        across.iter_mut().zip(&face).for_each(|(a, b)| *a = (*a - along * b) / (1.0 - along * along).sqrt());
        face.iter()
            .zip(across)
            .map(|(f, a)| cosine * f + (1.0 - cosine * cosine).sqrt() * a)
            .collect::<Vec<_>>()
    });
    // At each length but the first, both probes are within the threshold of the enrolled vector.
    for (length, is_allowed) in [(1.0, true), (0.92, true), (0.85, false), (0.5, false), (0.02, false)] {
        let short = scaled(&face, length);
        let (record, key) = (cheat.record(&short), cheat.public_key(&short));
        for item in [&record, &key] {
            let sealed = gallery.seal("x", item, &mut vec![0; Gallery::entry_size(item.len())]);
            assert_eq!(sealed, if is_allowed { Ok(()) } else { Err(Error::Range) }, "{length}");
        }
        let entry = cheat.entry("x", &[&record[..], &key].concat());
        gallery.put("x", &entry).unwrap();
        assert_eq!(gallery.holdings("x").unwrap().too_short, if is_allowed { 0 } else { 2 });
        assert_eq!(accepts(&gallery, &record, &key, &probes[0]), [false; 2], "{length}");
        assert_eq!(accepts(&gallery, &record, &key, &probes[1]), [is_allowed; 2], "{length}");

        // Such an entry can still move to a new secret, and take an honest item.
        let (new, honest) = (Gallery::new(&scheme, &[1; 32]).unwrap(), keygen(&scheme, &face));
        assert_eq!(new.reseal(&gallery, "x", &entry, &mut entry.clone()), Ok(()));
        assert_eq!(gallery.append("x", &entry, &honest, &mut vec![0; entry.len() + honest.len()]), Ok(()));
    }
}

/// At this scale the first axis is a lattice point, so its sketch is that of the zero vector.
#[test]
fn an_honest_record_with_a_short_sketch_is_sealed_and_opens() {
    let scheme = scheme(128, 0.5, 0.6, None, Flags::NORMALIZE);
    let (gallery, axis) = (Gallery::new(&scheme, &SECRET).unwrap(), [&[1.0][..], &[0.0; 127]].concat());
    let (record, key) = enrol(&scheme, &axis);
    assert!(record[32..32 + 128].iter().all(|&byte| byte == 0));
    let mut entry = vec![0; Gallery::entry_size(record.len())];
    gallery.seal("x", &record, &mut entry).unwrap();
    gallery.put("x", &entry).unwrap();
    assert_eq!((gallery.reproduce("x", &axis), gallery.holdings("x").unwrap().too_short), (Ok(key), 0));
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
