//! Keys, signatures and logins, and finding a signer. Times are per call.

use std::hint::black_box;

use ed25519_dalek::{Signer, SigningKey, Verifier};
use trilattice::{Gallery, Match, SECRET_SIZE, server_key};

use crate::Effort;
use crate::common::{FACE_DIM, MESSAGE, people, public_keys, records, schemes, second_samples, signature};
use crate::race::Race;

/// Enters `call`, to be made once for each of `count` people.
fn enter_each<'a>(race: &mut Race<'a, ()>, code: &str, count: usize, mut call: impl FnMut(usize) + 'a) {
    race.enter(code, FACE_DIM, count, move |()| (0..count).for_each(&mut call));
}

fn row<T>(rows: &[T], width: usize, index: usize) -> &[T] {
    &rows[index * width..][..width]
}

pub fn single_operations(effort: Effort) {
    let count = effort.size(256);
    let enrolled = people(count);
    let fresh = second_samples(&enrolled);
    let (first, second) = (|i| row(&enrolled, FACE_DIM, i), |i| row(&fresh, FACE_DIM, i));
    let [(_, scheme), _] = &schemes();
    let signers: Vec<_> = (0..count).map(|i| SigningKey::from_bytes(&[i as u8; 32])).collect();
    let signed: Vec<_> =
        signers.iter().map(|signer| (signer.verifying_key(), signer.sign(MESSAGE))).collect();

    let mut race = Race::warm("operation");
    let (gallery, keys) = (records(scheme, &enrolled), public_keys(scheme, &enrolled));
    let signatures: Vec<_> = (0..count).map(|i| signature(scheme, second(i))).collect();
    let (mut record, mut new_signature) = (vec![0; scheme.record_size()], signatures[0].clone());
    enter_each(&mut race, "enrol", count, move |i| {
        scheme.generate(first(i), &mut record).unwrap();
    });
    enter_each(&mut race, "check", count, move |i| {
        scheme.reproduce(second(i), row(&gallery, scheme.record_size(), i)).unwrap();
    });
    enter_each(&mut race, "sign", count, move |i| {
        scheme.sign(second(i), MESSAGE, &mut new_signature).unwrap();
    });
    enter_each(&mut race, "verify", count, move |i| {
        scheme.verify(row(&keys, scheme.public_key_size(), i), MESSAGE, &signatures[i]).unwrap();
    });
    enter_each(&mut race, "sign-ed25519", count, |i| {
        black_box(signers[i].sign(MESSAGE));
    });
    enter_each(&mut race, "verify-ed25519", count, |i| signed[i].0.verify(MESSAGE, &signed[i].1).unwrap());
    race.run(&mut (), effort.rounds(15));
}

/// A login beside the signature that it wraps, under a scheme without a secret, as terminals have.
pub fn logins(effort: Effort) {
    let (count, secret) = (effort.size(256), [7; SECRET_SIZE]);
    let (enrolled, [_, (_, scheme)]) = (people(count), &schemes());
    let (fresh, ids) = (second_samples(&enrolled), (0..count).map(|i| i.to_string()).collect::<Vec<_>>());
    let (gallery, key) = (Gallery::new(scheme, &secret).unwrap(), server_key(&secret).unwrap());
    let respond = |samples: &[f32], i| {
        let mut response = vec![0; scheme.response_size()];
        scheme.respond(&key, MESSAGE, row(samples, FACE_DIM, i), &mut response).unwrap();
        response
    };
    let mut entry = vec![0; gallery.enrolled_size()];
    for (i, id) in ids.iter().enumerate() {
        gallery.enrol(id, MESSAGE, &respond(&enrolled, i), &mut entry).unwrap();
        gallery.put(id, &entry).unwrap();
    }
    let sign = |i| signature(scheme, row(&fresh, FACE_DIM, i));
    let (signatures, responses): (Vec<_>, Vec<_>) = (0..count).map(|i| (sign(i), respond(&fresh, i))).unzip();

    let mut race = Race::warm("login");
    enter_each(&mut race, "sign", count, |i| drop(black_box(sign(i))));
    enter_each(&mut race, "respond", count, |i| drop(black_box(respond(&fresh, i))));
    enter_each(&mut race, "verify", count, |i| gallery.verify(&ids[i], MESSAGE, &signatures[i]).unwrap());
    enter_each(&mut race, "login", count, |i| {
        gallery.login(&ids[i], MESSAGE, &responses[i]).unwrap();
    });
    race.run(&mut (), effort.rounds(15));
}

pub fn finding_the_signer(effort: Effort) {
    let count = effort.size(100_000);
    let (everyone, owner) = (people(count), count * 2 / 3);
    let sample = &second_samples(row(&everyone, FACE_DIM, owner));
    let [(_, scheme), _] = &schemes();

    let mut race = Race::<[Match]>::new("signer");
    let (gallery, keys) = (records(scheme, &everyone), public_keys(scheme, &everyone));
    let signed = signature(scheme, sample);
    let (owners_key, same_signed) = (row(&keys, scheme.public_key_size(), owner).to_vec(), signed.clone());
    race.enter("by-signature", count, 1, move |matches| {
        let result = scheme.identify_signer(&keys, MESSAGE, &signed, 1, matches).unwrap();
        assert_eq!((result.found, result.matches[0].index), (1, owner));
    });
    race.enter("by-sample", count, 1, move |matches| {
        let result = scheme.identify(sample, &gallery, 1, matches).unwrap();
        assert_eq!((result.found, result.matches[0].index), (1, owner));
        scheme.verify(&owners_key, MESSAGE, &same_signed).unwrap();
    });
    race.run(&mut [Match::default()], effort.rounds(25));
}
