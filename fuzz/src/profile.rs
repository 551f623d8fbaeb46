//! Changed profiles: a wrong checksum is refused, and with a right one the profile is either refused or usable.

use sha2::{Digest, Sha256};
use trilattice::{Error, Flags, Profile, Scheme};

use super::Input;

/// A profile without its checksum: with a name, or measurements, or a map from 3 values to 2.
fn fixture(input: &mut Input) -> Vec<u8> {
    let profile = Profile::new(3, 0.7, 0.9, input.pick(&[Flags::NONE, Flags::NORMALIZE])).unwrap();
    let mut body = profile.with_model(input.pick(&["", "naïve"])).unwrap().to_bytes().unwrap();
    body.truncate(body.len() - 32);
    body[36] = input.pick(&[0, 1, 2]);
    if input.pick(&[false, true]) {
        body[12] = 2;
        body.extend(
            [9f32, 1.0, 2.0, 3.0, 1.0, -1.0, 0.0, 0.5, 0.5, -1.0].into_iter().flat_map(f32::to_le_bytes),
        );
    }
    body
}

pub fn profile(input: &[u8]) -> i32 {
    let mut input = Input(input);
    let original = fixture(&mut input);
    let (mut body, how, at) = (original.clone(), input.byte(), usize::from(input.byte()) % original.len());
    match how % 8 {
        0 => body = input.0.to_vec(),
        1 => body.resize(2 * at, 0),
        2 | 3 => body.iter_mut().skip(at).zip(input.0).for_each(|(byte, new)| *byte = *new),
        _ => body.iter_mut().skip(at).zip(input.0).for_each(|(byte, change)| *byte ^= change),
    }
    let damaged = Profile::from_bytes(&[&body[..], &Sha256::digest(&original)].concat());
    assert_eq!(damaged.err(), (body != original).then_some(Error::Format));

    let bytes = [&body[..], &Sha256::digest(&body)].concat();
    let profile = match Profile::from_bytes(&bytes) {
        Ok(profile) => profile,
        Err(error) => {
            assert_eq!(error, Error::Format);
            return error.code();
        }
    };
    assert_eq!(profile.to_bytes().unwrap(), bytes);
    assert!(profile.to_string().chars().all(|c| c == '\n' || !c.is_control()));
    // A large dimension is valid, but would make the run slow.
    if profile.dim() > 1000 {
        return 0;
    }
    let scheme = Scheme::from_profile(&profile, None, None).unwrap();
    let (sample, mut record) = (vec![2.0; scheme.dim()], vec![0; scheme.record_size()]);
    match scheme.generate(&sample, &mut record) {
        Ok(key) => assert_eq!(scheme.reproduce(&sample, &record), Ok(key)),
        Err(error) => {
            assert!(matches!(error, Error::Argument | Error::Range));
            return error.code();
        }
    }
    0
}
