//! What is enrolled from several samples, and which readings give no key.

use sha2::{Digest, Sha256};
use trilattice::SampleUse::{Merged, Spare, Stray};
use trilattice::{Error, Profile};

use crate::common::seeded;
use crate::*;

/// The scheme of a profile whose bytes `edit` has changed, as `docs/formats.md` lays them out.
fn edited(profile: Profile, edit: impl FnOnce(&mut Vec<u8>)) -> Scheme {
    let mut bytes = profile.to_bytes().unwrap();
    bytes.truncate(bytes.len() - 32);
    edit(&mut bytes);
    bytes.extend(Sha256::digest(&bytes));
    Scheme::from_profile(&Profile::from_bytes(&bytes).unwrap(), None, None).unwrap()
}

fn measured_for(samples: u8, max_distance: f64) -> Scheme {
    edited(Profile::new(64, 1.1, max_distance, Flags::NONE).unwrap(), |bytes| {
        (bytes[36], bytes[48]) = (1, samples)
    })
}

#[test]
fn no_more_samples_are_merged_than_were_measured_and_those_are_the_most_central() {
    let mut random = seeded(1);
    let face = vector(64, 9.0, &mut random);
    let samples = [0.3, 0.02, 0.3, 0.1, 0.3].map(|distance| near(&face, distance, &mut random));
    let (mut template, mut mean) = ([0.0; 64], [0.0; 64]);
    let cases = [
        (measured_for(1, 0.5), [Spare, Merged, Spare, Spare, Spare]),
        (measured_for(2, 0.5), [Spare, Merged, Spare, Merged, Spare]),
        (measured_for(9, 0.5), [Merged; 5]),
        (scheme(64, 1.1, 0.5, None, Flags::NONE), [Merged; 5]),
    ];
    for (scheme, uses) in cases {
        assert_eq!(scheme.template(&samples.concat(), &mut template).unwrap(), uses);
        let merged = samples
            .iter()
            .zip(uses)
            .filter(|(_, used)| *used == Merged)
            .flat_map(|(sample, _)| sample.clone());
        scheme.merge(&merged.collect::<Vec<_>>(), &mut mean).unwrap();
        assert_eq!(template, mean);
    }
}

#[test]
fn a_stranger_is_left_out_wherever_they_stand() {
    let mut random = seeded(2);
    let [face, stranger] = [(); 2].map(|()| vector(64, 9.0, &mut random));
    // The second scheme's threshold refuses nobody, so only its cell tells people apart.
    for (scheme, at) in
        [0.5, 50.0].into_iter().flat_map(|limit| (0..3).map(move |at| (measured_for(3, limit), at)))
    {
        let mut samples = [(); 3].map(|()| near(&face, 0.2, &mut random));
        samples[at] = stranger.clone();
        let (mut template, mut uses) = ([0.0; 64], [Merged; 3]);
        uses[at] = Stray;
        assert_eq!(scheme.template(&samples.concat(), &mut template).unwrap(), uses);
        assert!(distance(&template, &face) < 0.2);
    }
}

/// Two of these samples are 0.57 apart, and one is 0.44 from the mean of five.
#[test]
fn samples_that_match_only_once_merged_are_no_strays() {
    let mut random = seeded(3);
    let face = vector(64, 9.0, &mut random);
    let samples = [(); 5].map(|()| near(&face, 0.4, &mut random)).concat();
    assert_eq!(measured_for(5, 0.48).template(&samples, &mut [0.0; 64]).unwrap(), [Merged; 5]);
}

#[test]
fn a_bad_sample_is_named() {
    let (scheme, mut samples, mut status) = (measured_for(1, 0.5), [1.0; 3 * 64], [-1; 3]);
    samples[64] = f32::INFINITY;
    for failure in [
        scheme.template(&samples, &mut [0.0; 64]).map(drop),
        scheme.check_samples(&samples, Some(&mut status)),
    ] {
        assert_eq!(failure.map_err(|failure| (failure.row, failure.error)), Err((Some(1), Error::NotFinite)));
    }
    assert_eq!(status, [0, Error::NotFinite.code(), 0]);
    assert_eq!(scheme.template(&[], &mut [0.0; 64]).unwrap_err().error, Error::Argument);
}

#[test]
fn under_a_map_a_stuck_reading_gives_no_key() {
    let mut random = seeded(4);
    let mean = near(&[200.0; 64], 8.0, &mut random);
    for flags in [Flags::NONE, Flags::NORMALIZE] {
        let scheme = edited(Profile::new(64, 0.5, 9.0, flags).unwrap(), |bytes| {
            let mean = if flags == Flags::NONE { mean.clone() } else { scaled(&mean, 1.0 / 1600.0) };
            let map = [vec![1e6], mean, vector(8 * 64, 8.0, &mut random)].concat();
            bytes[12] = 8;
            bytes.extend(map.iter().flat_map(|value| value.to_le_bytes()));
        });
        let healthy = near(&mean, 4.0, &mut random);
        let mostly_stuck = [&healthy[..6], &[200.0; 58]].concat();
        let jittering = near(&[200.0; 64], 0.4, &mut random);
        let (mut record, mut key) = (vec![0; scheme.record_size()], vec![0; scheme.public_key_size()]);
        for stuck in [vec![200.0; 64], vec![1.0; 64], mostly_stuck, jittering] {
            assert_eq!(scheme.generate(&stuck, &mut record), Err(Error::Range));
            assert_eq!(scheme.keygen(&stuck, &mut key), Err(Error::Range));
        }
        let (record, key) = enrol(&scheme, &healthy);
        assert_eq!(scheme.reproduce(&healthy, &record), Ok(key));
    }
}
