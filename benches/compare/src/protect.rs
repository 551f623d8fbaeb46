//! Enrolment, checks and signatures, and finding a signer, with a secret. Times are per call.

use std::hint::black_box;

use ed25519_dalek::{Signer, SigningKey, Verifier};
use trilattice::Match;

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

pub fn finding_the_signer(effort: Effort) {
    let count = effort.size(100_000);
    let (everyone, owner) = (people(count), count * 2 / 3);
    let sample = &second_samples(row(&everyone, FACE_DIM, owner));
    let [(_, scheme), _] = &schemes();

    let mut race = Race::<[Match]>::new("signer");
    let (gallery, keys) = (records(scheme, &everyone), public_keys(scheme, &everyone));
    let signed = signature(scheme, sample);
    let (owners_key, same_signed) = (row(&keys, scheme.public_key_size(), owner).to_vec(), signed.clone());
    race.enter("by-signature", count, 1, move |room| {
        let result = scheme.identify_signer(&keys, MESSAGE, &signed, 1, room).unwrap();
        assert_eq!((result.found, result.matches[0].index), (1, owner));
    });
    race.enter("by-sample", count, 1, move |room| {
        let result = scheme.identify(sample, &gallery, 1, room).unwrap();
        assert_eq!((result.found, result.matches[0].index), (1, owner));
        scheme.verify(&owners_key, MESSAGE, &same_signed).unwrap();
    });
    race.run(&mut [Match::default()], effort.rounds(25));
}
