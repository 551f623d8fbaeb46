//! The profile's file, the schemes that it gives, and merging.

use std::collections::HashMap;

use sha2::{Digest, Sha256};
use trilattice::{Error, Flags, Goal, Lattice, MAX_MODEL_LEN, Match, Profile, Scheme};

use crate::data::Data;

const SECRET: [u8; 32] = [0x5e; 32];

fn with_checksum(mut body: Vec<u8>) -> Vec<u8> {
    body.extend(Sha256::digest(&body));
    body
}

/// A profile of 3 values, whose map has the mean (10, 20, 30) and these weights.
fn mapped(flags: Flags, scale: f64, radius: f32, weights: &[f32]) -> Vec<u8> {
    let mut body = Profile::new(3, scale, 0.4, flags).unwrap().to_bytes().unwrap()[..96].to_vec();
    body[12] = (weights.len() / 3) as u8;
    body.extend([radius, 10.0, 20.0, 30.0].iter().chain(weights).flat_map(|value| value.to_le_bytes()));
    with_checksum(body)
}

const WEIGHTS: [f32; 6] = [1.0, -1.0, 0.0, 0.0, 1.0, -1.0];

fn load(bytes: &[u8]) -> Scheme {
    Scheme::from_profile(&Profile::from_bytes(bytes).unwrap(), None, Some(&SECRET)).unwrap()
}

fn enrol(scheme: &Scheme, features: &[f32]) -> trilattice::Result<Vec<u8>> {
    let mut record = vec![0; scheme.record_size()];
    scheme.generate(features, &mut record).map(|_| record)
}

/// The fields of each case in a file of vectors.
fn cases(text: &str) -> impl Iterator<Item = HashMap<&str, &str>> {
    let fields = |block| {
        str::lines(block).filter(|line| !line.starts_with('#')).filter_map(|line| line.split_once(" = "))
    };
    text.split("\n\n").map(move |block| HashMap::from_iter(fields(block))).filter(|case| !case.is_empty())
}

fn opens(profile: &Profile, case: &HashMap<&str, &str>) {
    let bytes = |name| hex::decode(case[name].trim_start_matches('-')).unwrap();
    let probe: Vec<f32> = case["probe"].split(' ').map(|word| word.parse().unwrap()).collect();
    let scheme = Scheme::from_profile(profile, None, bytes("secret").first_chunk()).unwrap();
    assert_eq!(scheme.reproduce(&probe, &bytes("record")).unwrap().as_bytes()[..], bytes("key"));
    assert_eq!(scheme.verify(&bytes("public_key"), &bytes("message"), &bytes("signature")), Ok(()));
}

#[test]
fn stored_profiles_load_and_open_their_records() {
    let check = |case: HashMap<&str, &str>| {
        let bytes = hex::decode(case["profile"]).unwrap();
        let profile = Profile::from_bytes(&bytes).unwrap();
        let settings =
            [profile.dim() as f64, profile.scale(), profile.max_distance(), profile.flags().bits().into()];
        assert_eq!(
            settings,
            ["dim", "scale", "max_distance", "flags"].map(|name| case[name].parse::<f64>().unwrap())
        );
        assert_eq!(profile.mapped_dim().unwrap_or(0).to_string(), case["mapped_dim"]);
        assert_eq!(profile.model(), case["model"].trim_start_matches('-'));
        assert_eq!(profile.to_bytes().unwrap(), bytes);
        opens(&profile, &case);
        profile.measured()
    };
    let measured: Vec<_> = cases(include_str!("../vectors/profiles.txt")).map(check).collect();
    let [None, Some(found), None, Some(_)] = measured[..] else { panic!("{measured:?}") };
    assert_eq!([found.people, found.samples, found.gallery_size, found.suspects], [1200, 3, 100_000, 2]);
    assert_eq!([found.false_match_rate, found.false_reject_rate, found.bits], [0.01, 0.025, 0.5]);
    assert!(found.extrapolated);
}

#[test]
fn released_records_open_under_the_profile_of_their_settings() {
    let check = |case: HashMap<&str, &str>| {
        let [dim, scale, max_distance, flags] =
            ["dim", "scale", "max_distance", "flags"].map(|name| case[name].parse::<f64>().unwrap());
        let profile =
            Profile::new(dim as usize, scale, max_distance, Flags::from_bits(flags as u32).unwrap()).unwrap();
        opens(&Profile::from_bytes(&profile.to_bytes().unwrap()).unwrap(), &case);
    };
    assert_eq!(cases(include_str!("../vectors/v1.txt")).map(check).count(), 6);
}

#[test]
fn a_name_or_a_map_makes_another_scheme_and_a_threshold_does_not() {
    let plain = Scheme::new(&Lattice::new(3, 1.0).unwrap(), 0.4, &SECRET, Flags::NONE).unwrap();
    let named = |name| load(&plain.profile().unwrap().with_model(name).unwrap().to_bytes().unwrap());
    let with_map = |radius, weights: &[f32]| load(&mapped(Flags::NONE, 1.0, radius, weights));
    let schemes = [
        named(""),
        named("a"),
        named("b"),
        with_map(99.0, &WEIGHTS),
        with_map(98.0, &WEIGHTS),
        with_map(99.0, &[1.0; 6]),
    ];
    let sample = [11.0, 22.0, 33.0];
    assert!(schemes[0].reproduce(&sample, &enrol(&plain, &sample).unwrap()).is_ok());
    for (made, maker) in schemes.iter().enumerate() {
        let record = enrol(maker, &sample).unwrap();
        for (read, reader) in schemes.iter().enumerate() {
            assert_eq!(reader.reproduce(&sample, &record).err(), (made != read).then_some(Error::Scheme));
        }
        let strict = Scheme::from_profile(&maker.profile().unwrap(), Some(0.05), Some(&SECRET)).unwrap();
        let probe = [11.1, 22.0, 33.0];
        assert!(strict.reproduce(&sample, &record).is_ok() && maker.reproduce(&probe, &record).is_ok());
        assert_eq!(strict.reproduce(&probe, &record), Err(Error::NoMatch));
    }
}

#[test]
fn what_was_measured_is_kept_only_with_its_threshold() {
    let profile = Data::gaussian(&[1.0; 4], 0.1, 20, 3, 1).report(Goal::FalseAcceptRate(0.05)).profile;
    let through =
        |max_distance| Scheme::from_profile(&profile, max_distance, None).and_then(|scheme| scheme.profile());
    assert_eq!(Profile::from_bytes(&through(None).unwrap().to_bytes().unwrap()).as_ref(), Ok(&profile));
    assert_eq!(through(Some(0.5)).map(|own| (own.max_distance(), own.measured())), Ok((0.5, None)));
    assert_eq!([0.0, f64::NAN].map(|bad| through(Some(bad))), [Err(Error::Argument), Err(Error::Argument)]);
    assert!(
        profile.to_string().contains(&format!("{:?}", profile.scale()))
            && profile.to_string().contains("20 people")
    );
}

#[test]
fn a_map_shrinks_what_is_stored_and_serves_every_call() {
    for (flags, sample) in [(Flags::NONE, [11.0, 22.0, 33.0]), (Flags::NORMALIZE, [1.0, 2.0, 2.0])] {
        let scheme = load(&mapped(flags, 1.0, 99.0, &WEIGHTS));
        assert_eq!((scheme.dim(), scheme.record_size(), scheme.signature_size()), (3, 66, 130));
        // The map ignores what is added to all three values, and normalising ignores a factor.
        let probe = sample.map(|value| if flags == Flags::NONE { value + 7.0 } else { value * 7.0 });
        let rows = [[3.0, -2.0, 1.0], sample].concat();
        let (mut records, mut matches) = (vec![0; 132], [Match::default(); 2]);
        scheme.generate_batch(&rows, 1, &mut records, None, None).unwrap();
        let found = scheme.identify(&probe, &records, 1, &mut matches).unwrap();
        assert_eq!((found.found, found.matches[0].index, found.matches[0].distance), (1, 1, 0.0));

        let (mut public_key, mut signature) = (vec![0; scheme.public_key_size()], vec![0; 130]);
        scheme.keygen(&sample, &mut public_key).unwrap();
        for (signer, verdict) in [(&probe[..], Ok(())), (&rows[..3], Err(Error::NoMatch))] {
            scheme.sign(signer, b"m", &mut signature).unwrap();
            assert_eq!(scheme.verify(&public_key, b"m", &signature), verdict);
        }
    }
}

#[test]
fn a_sample_that_is_far_out_after_the_map_is_refused() {
    let status = |scale, radius, sample: &[f32]| {
        let scheme = load(&mapped(Flags::NONE, scale, radius, &WEIGHTS));
        let record = enrol(&scheme, &[10.0, 20.0, 30.0]).unwrap();
        let error = enrol(&scheme, sample).err();
        assert!(error.is_none() || scheme.reproduce(sample, &record).err() == error);
        error
    };
    assert_eq!(status(1.0, 5.0, &[13.0, 20.0, 26.0]), None);
    assert_eq!(status(1.0, 5.0, &[13.1, 20.0, 26.0]), Some(Error::Range));
    assert_eq!(status(1e-3, f32::MAX, &[150.0, 20.0, 30.0]), Some(Error::Range));
    assert_eq!(status(1.0, f32::MAX, &[f32::MAX, f32::MIN, 30.0]), Some(Error::Range));
    assert_eq!(status(1.0, 99.0, &[0.0; 3]), Some(Error::Range));
    assert_eq!(status(1.0, 99.0, &[10.0, f32::NAN, 30.0]), Some(Error::NotFinite));
    assert_eq!(status(1.0, 99.0, &[10.0, 20.0]), Some(Error::Dimension));
}

#[test]
fn every_cut_and_every_changed_bit_is_refused() {
    let bytes = mapped(Flags::NONE, 1.0, 5.0, &WEIGHTS);
    let cuts = (0..bytes.len()).map(|len| bytes[..len].to_vec());
    let flips = (0..8 * bytes.len()).map(|bit| {
        let mut changed = bytes.clone();
        changed[bit / 8] ^= 1 << (bit % 8);
        changed
    });
    for damaged in cuts.chain(flips).chain([[&bytes[..], &[0]].concat()]) {
        assert_eq!(Profile::from_bytes(&damaged), Err(Error::Format));
    }
}

#[test]
fn absurd_fields_are_refused_though_the_checksum_is_right() {
    let bytes = mapped(Flags::NONE, 1.0, 5.0, &WEIGHTS);
    let parse = |edits: &[(usize, &[u8])]| {
        let mut body = bytes[..bytes.len() - 32].to_vec();
        edits.iter().for_each(|&(at, new)| body[at..][..new.len()].copy_from_slice(new));
        Profile::from_bytes(&with_checksum(body)).err()
    };
    assert_eq!(parse(&[(36, &[2]), (72, &1f64.to_le_bytes())]), None);
    let (huge, nan) = (&u32::MAX.to_le_bytes()[..], &f64::NAN.to_le_bytes()[..]);
    let most = &(1u32 << 24).to_le_bytes()[..];
    for edits in [
        &[(3, &[2][..])][..],
        &[(4, &[0])],
        &[(4, huge)],
        &[(4, most), (12, most)],
        &[(8, &[2])],
        &[(12, huge)],
        &[(12, &[0])],
        &[(16, nan)],
        &[(24, &[0; 8])],
        &[(32, huge)],
        &[(36, &[3])],
        &[(40, &[1])],
        &[(36, &[1]), (72, &1.5f64.to_le_bytes())],
        &[(36, &[1]), (80, nan)],
        &[(36, &[1]), (88, &(-1f64).to_le_bytes())],
        &[(96, &[0; 4])],
        &[(120, &f32::INFINITY.to_le_bytes())],
    ] {
        assert_eq!(parse(edits), Some(Error::Format), "{edits:?}");
    }
    assert_eq!(Profile::from_bytes(&mapped(Flags::NONE, 1.0, 5.0, &[1.0; 12])), Err(Error::Format));
}

#[test]
fn a_name_is_short_text() {
    let named = |name: &str| Profile::new(3, 1.0, 0.4, Flags::NONE).unwrap().with_model(name);
    for name in ["модель \"7\"", &"x".repeat(MAX_MODEL_LEN)] {
        assert_eq!(load(&named(name).unwrap().to_bytes().unwrap()).model(), name);
    }
    for name in ["a\0b", "a\n", "\x1b[2J", "\u{9b}", &"x".repeat(MAX_MODEL_LEN + 1)] {
        assert_eq!(named(name), Err(Error::Argument));
    }
}

#[test]
fn merging_takes_the_mean_and_names_a_bad_sample() {
    let merge = |flags, samples: &[f32]| {
        let (scheme, mut features) =
            (Scheme::without_secret(&Lattice::new(2, 1.0).unwrap(), 0.4, flags), [9.0; 2]);
        let result = scheme.unwrap().merge(samples, &mut features);
        assert!(result.is_ok() || features == [9.0; 2]);
        result.map(|()| features).map_err(|failure| (failure.error, failure.row))
    };
    assert_eq!(merge(Flags::NONE, &[3.0, 4.0, 0.0, 50.0]), Ok([1.5, 27.0]));
    assert_eq!(merge(Flags::NORMALIZE, &[3.0, 4.0, 0.0, 50.0]), Ok([0.3, 0.9]));
    assert_eq!(merge(Flags::NONE, &[f32::MAX; 4]), Ok([f32::MAX; 2]));
    assert_eq!(merge(Flags::NONE, &[1.0, 1.0, f32::NAN, 1.0]), Err((Error::NotFinite, Some(1))));
    assert_eq!(merge(Flags::NONE, &[1.0, 1.0, 0.0, 0.0]), Err((Error::Range, Some(1))));
    assert_eq!(merge(Flags::NORMALIZE, &[1.0, 0.0, -5.0, 0.0]), Err((Error::Range, None)));
    assert_eq!(merge(Flags::NONE, &[]), Err((Error::Argument, None)));
    assert_eq!(merge(Flags::NONE, &[1.0; 3]), Err((Error::Buffer, None)));
}

#[test]
fn a_setting_that_protects_nothing_says_why() {
    let weakness = |max_distance, secret: Option<&[u8; 32]>, flags| {
        Scheme::from_profile(&Profile::new(64, 4.0, max_distance, flags).unwrap(), None, secret)
            .unwrap()
            .weakness()
    };
    assert!(weakness(2.0, Some(&SECRET), Flags::NORMALIZE).unwrap().contains("refuses nobody"));
    assert!(weakness(1.0, Some(&[0; 32]), Flags::NONE).unwrap().contains("all zeros"));
    assert_eq!(
        [weakness(1.2, None, Flags::NORMALIZE), weakness(4.15, Some(&SECRET), Flags::NONE)],
        [None; 2]
    );
}
