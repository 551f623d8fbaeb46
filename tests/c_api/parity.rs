//! C gets the same bits as Rust, and what one makes the other can use.

use rand::Rng;
use trilattice::{
    Algorithm, Backend, Calibration, Calibrator, Element, Flags, Identified, KEY_SIZE, Lattice, Match,
    Outputs, Scheme, scale_for_distance,
};

use super::program::{Program, everywhere};
use crate::common::inputs::{KINDS, target};
use crate::common::seeded;

/// The byte that the C programs fill an output with.
const BLANK: u8 = 0xa5;

type VectorMap<'a> = &'a dyn Fn(&[f64], &mut [f64]) -> trilattice::Result<()>;

macro_rules! bytes {
    ($values:expr) => {
        $values.iter().flat_map(|value| value.to_ne_bytes()).collect::<Vec<u8>>()
    };
}

/// Runs a program with each library on each back end. Each time it must write the `expected` files.
fn assert_writes(program: &Program, arguments: &[String], expected: &[(&str, Vec<u8>)], then: impl Fn()) {
    let arguments: Vec<_> = arguments.iter().map(String::as_str).collect();
    for (link, backend) in everywhere() {
        program.run(link, backend, &arguments);
        for (name, bytes) in expected {
            assert!(program.take(name) == *bytes, "{name} differs: {arguments:?}, {link:?}, {backend}");
        }
        then();
    }
}

/// A batch's outputs, as `parity_closest.c` lays them out.
fn batch<T: Element>(lattice: &Lattice, targets: &[T], blank: T, to_bytes: fn(&[T]) -> Vec<u8>) -> Vec<u8> {
    let (len, rows) = (targets.len(), targets.len() / lattice.dim());
    let (mut closest, mut distances) = (vec![blank; len], vec![blank; rows]);
    let (mut coords, mut status) = (vec![i32::from_ne_bytes([BLANK; 4]); len], vec![0; rows]);
    let outputs = Outputs::new().closest(&mut closest).distances(&mut distances);
    let result = lattice.closest_batch(targets, 1, outputs.coords(&mut coords).status(&mut status));
    status.push(result.map_or_else(|error| trilattice::Error::from(error).code(), |()| 0));
    [to_bytes(&closest), to_bytes(&distances), bytes!(coords), bytes!(status)].concat()
}

#[test]
fn closest_points_and_transforms() {
    let Some(program) = Program::build(&["parity_closest"]) else { return };
    for (dim, scale) in
        [(1, 1.0), (2, 0.3), (7, 1e-30), (16, 1e20), (17, 2.5), (128, 0.41), (513, 1.0), (2049, 0.7)]
    {
        let (lattice, mut random) = (Lattice::with_backend(dim, scale, Backend::Scalar).unwrap(), seeded(2));
        let mut targets = KINDS.map(|kind| target(kind, &lattice, &mut random)).concat();
        targets.extend(vec![f64::NAN; dim]);
        let narrow: Vec<f32> = targets.iter().map(|&value| value as f32).collect();
        program.write("targets", &bytes!(targets));
        program.write("targets_f32", &bytes!(narrow));

        // A row that is refused stays blank on both sides.
        let blank = f64::from_ne_bytes([BLANK; 8]);
        let each_row = |map: VectorMap| {
            let mut results = vec![blank; targets.len()];
            let rows = targets.chunks(dim).zip(results.chunks_mut(dim));
            assert!(rows.filter_map(|(target, result)| map(target, result).ok()).count() > 0);
            bytes!(results)
        };
        let by = |algorithm| each_row(&|target, closest| lattice.closest_by(algorithm, target, closest));
        let expected = [
            ("lin", by(Algorithm::Tuned)),
            ("qlin", by(Algorithm::QLin)),
            ("conventional", by(Algorithm::Conventional)),
            ("to_lattice", each_row(&|point, coords| lattice.to_lattice(point, coords))),
            ("to_cartesian", each_row(&|coords, point| lattice.to_cartesian(coords, point))),
            ("batch", batch(&lattice, &targets, blank, |values| bytes!(values))),
            ("batch_f32", batch(&lattice, &narrow, f32::from_ne_bytes([BLANK; 4]), |values| bytes!(values))),
        ];
        assert_writes(&program, &[dim.to_string(), format!("{scale:e}")], &expected, || ());
    }
}

/// Samples of about unit length. Row i is of person i / `takes`, and all the people have a component in common.
fn samples(dim: usize, people: usize, takes: usize, noise: f32, seed: u64) -> Vec<f32> {
    let (mut random, size) = (seeded(seed), 1.5 / (dim as f32).sqrt());
    let mut rows = Vec::new();
    for row in 0..people * takes {
        let mut identity = seeded((1000 + row / takes) as u64);
        let mut value = || 0.4 + identity.random_range(-1.0..1.0) + random.random_range(-noise..noise);
        rows.extend((0..dim).map(|_| size * value()));
    }
    rows
}

fn figures(c: &Calibration) -> Vec<u8> {
    let mut words = vec![c.max_distance.to_bits(), c.scale.to_bits(), c.people];
    words.extend([c.too_few_impostor_pairs, c.too_few_genuine_pairs].map(u64::from));
    let errors = [c.false_accepts, c.false_rejects, c.plain_false_accepts, c.plain_false_rejects];
    let guesses = [c.zero_recovers, c.mean_recovers, c.zero_accepted, c.mean_accepted];
    words.extend(errors.iter().chain(&guesses).flat_map(|rate| [rate.events, rate.trials]));
    bytes!(words)
}

#[test]
fn calibration() {
    let Some(program) = Program::build(&["parity_calibration"]) else { return };
    let (dim, features) = (20, samples(20, 60, 4, 0.6, 3));
    let labels: Vec<u32> = (0..240).map(|row| row / 4).collect();
    program.write("features", &bytes!(features));
    program.write("labels", &bytes!(labels));
    for flags in [Flags::NONE, Flags::NORMALIZE] {
        let data = Calibrator::new(&features, dim, &labels, flags, Calibrator::pairs_for(0.01)).unwrap();
        let (picked, given) = (data.calibrate(0.01).unwrap(), data.evaluate(0.9, 0.85).unwrap());
        let expected = [
            ("calibrate", figures(&picked)),
            ("calibrate_report", picked.to_string().into_bytes()),
            ("evaluate", figures(&given)),
            ("evaluate_report", given.to_string().into_bytes()),
            ("scale", bytes!([scale_for_distance(dim, 0.9, 0.99).unwrap()])),
        ];
        assert_writes(&program, &[dim.to_string(), flags.bits().to_string()], &expected, || ());
    }
}

/// A search's result, as `parity_protect.c` lays it out.
fn search_result(result: trilattice::Result<Identified>) -> Vec<u8> {
    let result = result.unwrap();
    assert_eq!((result.found, result.unreadable), (4, 1));
    let mut words = vec![result.found as u64, result.unreadable as u64];
    words.extend(result.matches.iter().flat_map(|found| [found.index as u64, found.distance.to_bits()]));
    bytes!(words)
}

/// The items that `make` writes for each row.
fn items(
    rows: &[f32],
    dim: usize,
    size: usize,
    make: impl Fn(&[f32], &mut [u8]) -> trilattice::Result<()>,
) -> Vec<u8> {
    let mut items = vec![0; rows.len() / dim * size];
    rows.chunks(dim).zip(items.chunks_mut(size)).for_each(|(row, item)| make(row, item).unwrap());
    items
}

fn exchange(program: &Program, scheme: &Scheme) {
    const MESSAGE: &[u8] = b"hello";
    let (dim, rows) = (scheme.dim(), 20);
    let (features, probes) = (samples(dim, 5, 4, 0.1, 4), samples(dim, 5, 4, 0.1, 5));
    let (record_size, key_size, signature_size) =
        (scheme.record_size(), scheme.public_key_size(), scheme.signature_size());

    let (mut records, mut keys) = (vec![0; rows * record_size], vec![0; rows * KEY_SIZE]);
    scheme.generate_batch(&features, 1, &mut records, Some(&mut keys), None).unwrap();
    let mut public_keys = items(&features, dim, key_size, |row, key| scheme.keygen(row, key));
    let signatures =
        items(&probes, dim, signature_size, |row, signature| scheme.sign(row, MESSAGE, signature));
    // An item that cannot be read.
    records.extend(vec![1; record_size]);
    public_keys.extend(vec![1; key_size]);
    program.write("features", &bytes!(features));
    program.write("probes", &bytes!(probes));
    program.write("rust_records", &records);
    program.write("rust_public_keys", &public_keys);
    program.write("rust_signatures", &signatures);

    let matches = || [Match::default(); 3];
    let identify = |probe| search_result(scheme.identify(probe, &records, 1, &mut matches()));
    let signer = |signature| {
        search_result(scheme.identify_signer(&public_keys, MESSAGE, signature, 1, &mut matches()))
    };
    let identified: Vec<u8> = probes.chunks(dim).flat_map(identify).collect();
    let expected = [
        ("reproduce", keys),
        ("identify", identified.clone()),
        ("identify_batch", identified),
        ("fs_identify", signatures.chunks(signature_size).flat_map(signer).collect()),
    ];

    let settings = [dim as f64, scheme.scale(), scheme.max_distance(), scheme.flags().bits().into()];
    let mut arguments = settings.map(|number| number.to_string()).to_vec();
    arguments.extend(scheme.has_secret().then(|| "secret".into()));
    assert_writes(program, &arguments, &expected, || {
        let [c_records, c_keys, c_public_keys, c_signatures] =
            ["c_records", "c_keys", "c_public_keys", "c_signatures"].map(|name| program.take(name));
        for (row, probe) in probes.chunks(dim).enumerate() {
            let item = |items: &[u8], size: usize| items[row * size..][..size].to_vec();
            let key = scheme.reproduce(probe, &item(&c_records, record_size)).unwrap();
            assert_eq!(key.as_bytes()[..], item(&c_keys, KEY_SIZE));
            scheme
                .verify(&item(&c_public_keys, key_size), MESSAGE, &item(&signatures, signature_size))
                .unwrap();
            scheme
                .verify(&item(&public_keys, key_size), MESSAGE, &item(&c_signatures, signature_size))
                .unwrap();
        }
    });
}

#[test]
fn records_searches_and_signatures() {
    let Some(program) = Program::build(&["parity_protect"]) else { return };
    let secret: [u8; 32] = seeded(6).random();
    program.write("secret", &secret);
    for (dim, flags) in [(77, Flags::NONE), (512, Flags::NORMALIZE)] {
        let lattice = Lattice::with_backend(dim, 0.25, Backend::Scalar).unwrap();
        exchange(&program, &Scheme::new(&lattice, 0.3, &secret, flags).unwrap());
        exchange(&program, &Scheme::without_secret(&lattice, 0.3, flags).unwrap());
    }
}
