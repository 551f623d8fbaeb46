//! Batches: threads, element types, streaming, and what happens to bad input.

mod common;

use common::{bits, lattices, seeded};
use rand::Rng;
use trilattice::{Algorithm, Backend, Element, Error, Lattice, MAX_CONVENTIONAL_DIM, MAX_DIM, Outputs};

const ALGORITHMS: [Algorithm; 4] =
    [Algorithm::Tuned, Algorithm::Lin, Algorithm::QLin, Algorithm::Conventional];
const UNTOUCHED: f32 = -7.25;

/// Rows of three kinds: long ones, short ones, and short ones that are closest to the origin. The first and the last
/// third of the batch are short, and the middle is mixed.
fn rows_of_all_lengths(n: usize, rows: usize) -> Vec<f32> {
    let (mut random, short) = (seeded((n * rows) as u64), 10.0 / (n as f32).sqrt());
    let mut values = Vec::new();
    for row in 0..rows {
        let sizes = if row * 3 / rows == 1 { [100.0, 100.0, short] } else { [short, short, 0.05] };
        let size = sizes[random.random_range(0..3)];
        values.extend((0..n).map(|_| random.random_range(-size..size)));
    }
    values
}

/// A batch with some bad rows gives, in every way of running it, what single calls give.
fn check_against_single_calls<T: Element + From<f32> + PartialEq>(
    n: usize,
    rows: usize,
    narrow: fn(f64) -> T,
) {
    let mut targets = rows_of_all_lengths(n, rows);
    let bad = [(3, f32::INFINITY), (4, 1e9), (6, f32::NAN), (rows / 2, -1e9), (rows - 2, f32::NAN)];
    for (row, value) in bad {
        targets[row * n + row % n] = value;
    }
    // Ties, alone and in a run, which the integer kernel leaves to the float one.
    for row in [9, 30].into_iter().chain(rows / 2 + 1..rows * 5 / 8) {
        targets[row * n..][..n].fill(0.0);
        targets[row * n + n - 1] = 3.7;
    }
    let lattices = lattices(n, 0.9);
    let (mut points, mut statuses) = (Vec::new(), Vec::new());
    for target in targets.chunks(n) {
        let mut point = vec![UNTOUCHED.into(); n];
        let result = lattices[0].closest(&target.iter().map(|&y| y.into()).collect::<Vec<_>>(), &mut point);
        statuses.push(result.err().map_or(0, Error::code));
        points.extend(point.into_iter().map(narrow));
    }
    assert_eq!(statuses.iter().filter(|&&status| status != 0).count(), bad.len());
    let targets: Vec<T> = targets.into_iter().map(T::from).collect();

    for (lattice, (threads, offset)) in lattices.iter().cycle().zip([(1, 0), (2, 1), (0, 3), (7, 6)]) {
        let mut padded = vec![T::from(UNTOUCHED); offset + rows * n + 16];
        let (mut coords, mut status) = (vec![i32::MIN; rows * n], vec![-1; rows]);
        let mut distances = vec![T::from(UNTOUCHED); rows];
        let outputs = Outputs::new().closest(&mut padded[offset..][..rows * n]).coords(&mut coords);
        let outputs = outputs.distances(&mut distances).status(&mut status);
        let failure = lattice.closest_batch(&targets, threads, outputs).unwrap_err();
        assert_eq!((failure.row, failure.error), (Some(3), Error::NotFinite));
        assert!(padded[offset..][..rows * n] == points && status == statuses, "{lattice:?}");
        assert!(
            padded[..offset].iter().chain(&padded[offset + rows * n..]).all(|&y| y == T::from(UNTOUCHED))
        );
        for row in 0..rows {
            assert_eq!(distances[row] == T::from(UNTOUCHED), status[row] != 0);
            assert!(coords[row * n..][..n].iter().all(|&z| (z == i32::MIN) == (status[row] != 0)));
        }

        let mut in_place = targets.clone();
        assert_eq!(lattice.closest_batch_in_place(&mut in_place, threads, Outputs::new()), Err(failure));
        for (row, point) in in_place.chunks(n).enumerate() {
            let expected = &if status[row] == 0 { &points } else { &targets }[row * n..][..n];
            assert!(point.iter().zip(expected).all(|(&a, &b)| a.into().to_bits() == b.into().to_bits()));
        }
    }
}

#[test]
fn small_batches() {
    for n in [1, 2, 8, 13, 16, 24, 25, 64, 65, 300, 2050] {
        check_against_single_calls::<f64>(n, 45, |y| y);
        check_against_single_calls::<f32>(n, 45, |y| y as f32);
    }
}

#[test]
fn batches_that_stream_on_threads() {
    check_against_single_calls::<f64>(131, 4100, |y| y);
}

#[test]
fn slow_batches_that_stream_on_threads() {
    for n in [3, 17, 25, 64, 128, 515, 2048, 5000] {
        check_against_single_calls::<f64>(n, (1 << 19) / n + 20, |y| y);
        check_against_single_calls::<f32>(n, (1 << 20) / n + 20, |y| y as f32);
    }
}

#[test]
fn the_first_bad_row_is_named_whichever_thread_meets_it() {
    // A thread's chunk is 1,024 of these rows.
    let (lattice, mut targets) = (Lattice::new(128, 1.0).unwrap(), vec![0.25f32; 2100 * 128]);
    (targets[2000 * 128], targets[2050 * 128]) = (1e9, f32::NAN);
    for threads in [1, 3] {
        let failure = lattice.closest_batch(&targets, threads, Outputs::new()).unwrap_err();
        assert_eq!((failure.row, failure.error), (Some(2000), Error::Range));
    }
}

#[test]
fn a_bad_value_is_found_at_every_index() {
    let limit = 0.5 * f64::from(1 << 26);
    let cases = [
        (f64::NAN, Error::NotFinite),
        (f64::NEG_INFINITY, Error::NotFinite),
        (-limit.next_up(), Error::Range),
        (f64::MAX, Error::Range),
    ];
    for lattice in [1, 7, 19, 37].into_iter().flat_map(|n| lattices(n, 0.5)) {
        let n = lattice.dim();
        for (index, (value, error)) in (0..n).flat_map(|index| cases.map(|case| (index, case))) {
            // The other values suit each kernel in turn.
            let usual = if n == 37 { 0.3 } else { limit };
            let (mut target, mut out) = (vec![usual; n], vec![3.0; n]);
            target[index] = value;
            for algorithm in ALGORITHMS {
                assert_eq!(lattice.closest_by(algorithm, &target, &mut out), Err(error));
            }
            assert_eq!(lattice.to_lattice(&target, &mut out), Err(error));
            assert_eq!(out, vec![3.0; n]);

            let mut targets = vec![usual; 8 * n];
            targets[index % 8 * n..][..n].copy_from_slice(&target);
            let failure = lattice.closest_batch(&targets, 1, Outputs::new()).unwrap_err();
            assert_eq!((failure.row, failure.error), (Some(index % 8), error));
        }
    }
}

#[test]
fn wrong_sizes_are_named() {
    for dim in [0, MAX_DIM + 1, usize::MAX] {
        assert_eq!(Lattice::new(dim, 1.0).err(), Some(Error::Dimension));
    }
    for scale in [0.0, -1.0, f64::NAN, f64::INFINITY, 1e-101, 1e101] {
        assert_eq!(Lattice::new(4, scale).err(), Some(Error::Argument));
    }
    let lattice = Lattice::new(4, 1.0).unwrap();
    for algorithm in ALGORITHMS {
        assert_eq!(lattice.closest_by(algorithm, &[0.0; 3], &mut [0.0; 3]), Err(Error::Dimension));
        assert_eq!(lattice.closest_by(algorithm, &[0.0; 4], &mut [0.0; 5]), Err(Error::Buffer));
    }
    assert_eq!(lattice.to_cartesian(&[0.0, 0.0, 0.0, 3e9], &mut [0.0; 4]), Err(Error::Range));
    let refused = |targets: &[f64], outputs: Outputs<f64>| {
        let failure = lattice.closest_batch(targets, 1, outputs).unwrap_err();
        assert_eq!((failure.row, failure.error), (None, Error::Buffer));
    };
    refused(&[0.0; 7], Outputs::new());
    refused(&[0.0; 8], Outputs::new().closest(&mut [0.0; 4]));
    refused(&[0.0; 8], Outputs::new().coords(&mut [0; 9]));
    refused(&[0.0; 8], Outputs::new().distances(&mut [0.0; 1]));
    refused(&[0.0; 8], Outputs::new().status(&mut [0; 3]));
    assert_eq!(lattice.closest_batch::<f64>(&[], 0, Outputs::new()), Ok(()));
    let twice = lattice.closest_batch_in_place(&mut [0.0; 4], 1, Outputs::new().closest(&mut [0.0; 4]));
    assert_eq!(twice.unwrap_err().error, Error::Argument);

    let (large, mut out) = (vec![0.0; MAX_CONVENTIONAL_DIM + 1], vec![0.0; MAX_CONVENTIONAL_DIM + 1]);
    let lattice = Lattice::new(large.len(), 1.0).unwrap();
    assert_eq!(lattice.closest_by(Algorithm::Conventional, &large, &mut out), Err(Error::Dimension));
}

#[test]
fn an_answer_too_large_for_f32_is_refused() {
    for lattice in lattices(1, 2e38) {
        let (mut points, mut status) = ([1.0f32; 8], [0; 8]);
        let targets = [3.3e38, 2.1e38, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0];
        let outputs = Outputs::new().closest(&mut points).status(&mut status);
        assert_eq!(lattice.closest_batch(&targets, 1, outputs).unwrap_err().error, Error::Range);
        assert_eq!((&points[..3], &status[..2]), (&[1.0, 2e38, 0.0][..], &[Error::Range.code(), 0][..]));
        assert_eq!(lattice.closest_batch(&targets, 1, Outputs::new().coords(&mut status)), Ok(()));
        assert_eq!(status[..3], [2, 1, 0]);
    }
    for lattice in lattices(20, 1e100) {
        let failure =
            lattice.closest_batch(&[3e38f32; 20], 1, Outputs::new().distances(&mut [0.0])).unwrap_err();
        assert_eq!(failure.error, Error::Range);
    }
    for lattice in lattices(20, 1e36) {
        let failure = lattice.closest_batch(&[f32::NAN; 20], 1, Outputs::new()).unwrap_err();
        assert_eq!(failure.error, Error::NotFinite);
        let (mut narrow, mut wide) = ([0.0f32; 20], [0.0; 20]);
        lattice.closest_batch(&[3e38; 20], 1, Outputs::new().closest(&mut narrow)).unwrap();
        lattice.closest(&[3e38f32.into(); 20], &mut wide).unwrap();
        assert_eq!(bits(&narrow.map(f64::from)), bits(&wide.map(|y| f64::from(y as f32))));
    }
}

#[test]
fn a_cap_gives_the_best_back_end_under_it() {
    let best = Backend::available().last().unwrap();
    assert_eq!(Lattice::with_backend(1, 1.0, Backend::Avx512).unwrap().backend(), best);
    assert_eq!(Lattice::with_backend(1, 1.0, Backend::Scalar).unwrap().backend().name(), "scalar");
}
