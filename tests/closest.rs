//! Every answer is a closest point, and every way of getting it gives the same bits.

mod common;

use common::inputs::{KINDS, Kind, leaning_row, near_wall, target};
use common::proof::{assert_closest, coordinates};
use common::{bits, lattices, seeded, shared};
use rand::Rng;
use trilattice::{Algorithm, Lattice, Outputs};

const PAPER: [Algorithm; 3] = [Algorithm::Lin, Algorithm::QLin, Algorithm::Conventional];

#[derive(Debug, PartialEq)]
struct Answers {
    points: Vec<u64>,
    coords: Vec<i32>,
    distances: Vec<u64>,
}

fn solve(lattice: &Lattice, targets: &[f64]) -> Answers {
    let (mut points, mut coords) = (vec![0.0; targets.len()], vec![0; targets.len()]);
    let mut distances = vec![0.0; targets.len() / lattice.dim()];
    let outputs = Outputs::new().closest(&mut points).coords(&mut coords).distances(&mut distances);
    lattice.closest_batch(targets, 1, outputs).unwrap();
    // Without distances, the integer kernel uses another method.
    let (mut same_points, mut same_coords) = (vec![0.0; targets.len()], vec![0; targets.len()]);
    lattice
        .closest_batch(targets, 1, Outputs::new().closest(&mut same_points).coords(&mut same_coords))
        .unwrap();
    assert!(
        bits(&same_points) == bits(&points) && same_coords == coords,
        "{lattice:?}: distances change the point"
    );
    Answers { points: bits(&points), coords, distances: bits(&distances) }
}

fn point_by(algorithm: Algorithm, lattice: &Lattice, target: &[f64]) -> Vec<f64> {
    let mut point = vec![0.0; target.len()];
    lattice.closest_by(algorithm, target, &mut point).unwrap();
    point
}

/// Proves each row's answer, and compares it across the back ends and with the algorithms named.
fn check(
    lattices: &[Lattice],
    targets: &[f64],
    algorithms: &[Algorithm],
    context: &dyn std::fmt::Debug,
) -> Answers {
    let (lattice, n) = (&lattices[0], lattices[0].dim());
    let answers = solve(lattice, targets);
    for other in &lattices[1..] {
        assert!(solve(other, targets) == answers, "{context:?}: {other:?} differs from the scalar back end");
    }
    for (row, target) in targets.chunks(n).enumerate() {
        let (coords, point) = (&answers.coords[row * n..][..n], &answers.points[row * n..][..n]);
        let (distance, slack) = assert_closest(target, lattice.scale(), coords, &(context, lattice, row));
        let given = f64::from_bits(answers.distances[row]);
        assert!(
            (given - distance).abs() <= slack,
            "{context:?} {lattice:?}: distance {given}, not {distance}"
        );

        let mut cartesian = vec![0.0; n];
        lattice
            .to_cartesian(&coords.iter().map(|&z| f64::from(z)).collect::<Vec<_>>(), &mut cartesian)
            .unwrap();
        assert!(
            bits(&cartesian) == point,
            "{context:?} {lattice:?}: the point is not that of the coordinates"
        );
        for other in lattices {
            let alone = bits(&point_by(Algorithm::Tuned, other, target));
            assert!(alone == point, "{context:?} {other:?}: a single call differs");
        }
        for &algorithm in algorithms {
            assert!(
                bits(&point_by(algorithm, lattice, target)) == point,
                "{context:?} {lattice:?}: {algorithm:?}"
            );
        }
    }
    answers
}

fn sweep(dims: impl IntoIterator<Item = usize>, algorithms: impl Fn(usize) -> &'static [Algorithm]) {
    for n in dims {
        let random = &mut seeded(n as u64);
        let lattices = lattices(n, [1.0, 0.49, 1e-100, 1e100, 3.7][n % 5]);
        for kind in KINDS {
            check(&lattices, &target(kind, &lattices[0], random), algorithms(n), &kind);
        }
    }
}

#[test]
fn dimensions_up_to_100() {
    sweep(1..=100, |_| &PAPER);
}

#[test]
fn slow_every_dimension_up_to_1025() {
    sweep(101..=1025, |n| if n % 32 < 2 { &PAPER } else { &PAPER[..2] });
}

#[test]
fn dimensions_around_each_change_of_method() {
    sweep([127, 128, 129, 512, 513, 2048, 2049, 4096], |_| &PAPER[..1]);
}

#[test]
fn slow_large_dimensions() {
    sweep([2049, 65_536, 1 << 20], |n| if n == 2049 { &PAPER } else { &PAPER[..1] });
}

#[test]
fn rows_in_groups_get_the_bits_of_single_rows() {
    for n in 1..=33 {
        let (lattices, random) = (lattices(n, 0.7), &mut seeded(n as u64));
        let targets: Vec<f64> =
            KINDS.repeat(4).iter().flat_map(|&kind| target(kind, &lattices[0], random)).collect();
        let together = check(&lattices, &targets, &[], &"mixed");
        let apart: Vec<u64> = targets.chunks(n).flat_map(|row| solve(&lattices[0], row).distances).collect();
        assert_eq!(together.distances, apart, "n = {n}");
    }
}

#[test]
fn the_papers_workload() {
    for n in [128, 512] {
        let (lattices, random) = (lattices(n, 1.0), &mut seeded(7));
        let targets: Vec<f64> = (0..150 * n).map(|_| random.random_range(-100.0..100.0)).collect();
        check(&lattices, &targets, &[], &"uniform");
    }
}

const SCALES: [f64; 7] = [1.0, 0.49, 1e-100, 3.7, 1e100, 1e-7, 65_537.0];

/// The largest coordinate of the rows that the integer kernel is sure to take, in units of the scale.
fn largest_fast(n: usize) -> f64 {
    (2f64.powi(31) / n.div_ceil(8) as f64).sqrt()
}

/// Checks a row that is hard for the integer kernel. A rejected row takes the next few with it to the float kernel,
/// so each gets a batch of its own. In low dimensions the row is repeated, to reach the code with a row in each lane.
fn check_hard(lattices: &[Lattice], row: &[f64], context: &dyn std::fmt::Debug) -> Vec<i32> {
    let mut coords = check(lattices, &row.repeat(if row.len() <= 64 { 16 } else { 1 }), &[], context).coords;
    coords.truncate(row.len());
    coords
}

fn sweep_walls(dims: &[usize]) {
    for &n in dims {
        let random = &mut seeded(n as u64);
        for power in -50..=-18 {
            let lattices = lattices(n, SCALES[random.random_range(0..SCALES.len())]);
            for size in [1.0, 100.0, 0.98 * largest_fast(n), 2.5 * largest_fast(n)] {
                let [inside, outside] = near_wall(&lattices[0], size, 2f64.powi(power), random)
                    .map(|row| check_hard(&lattices, &row, &(power, size)));
                // Where the rows have the digits for it, they really are on the two sides of a wall.
                assert!(
                    inside != outside || 2f64.powi(power) < 1e-13 * size,
                    "n = {n}, 2^{power}, size {size}"
                );
            }
        }
    }
}

#[test]
fn rows_near_a_wall_of_the_cell() {
    sweep_walls(&[2, 17, 131]);
}

#[test]
fn slow_rows_near_a_wall_of_the_cell() {
    sweep_walls(&[1, 3, 16, 24, 32, 47, 64, 65, 128, 256, 512, 1000, 2047, 2048]);
}

/// The integer kernel rounds each term t_k to a multiple of 2^-32. If all round the same way by almost half of
/// that, x_0 and x_n are off by almost its whole margin, in opposite directions.
#[test]
fn rows_whose_rounding_errors_all_add_up() {
    for n in [20, 100, 512] {
        let (lattices, random) = (lattices(n, 1.0), &mut seeded(n as u64));
        for lean in [0.49, -0.49].repeat(25) {
            check_hard(&lattices, &leaning_row(&lattices[0], 2f64.powi(-32), lean, random), &lean);
        }
    }
}

/// Checks that `f32` rows get, on every back end, the scalar back end's `f64` answer rounded to `f32`.
fn check_f32(lattices: &[Lattice], targets: &[f32], context: &dyn std::fmt::Debug) {
    // The method for short rows is used only in batches of at least eight.
    let targets = &targets.repeat(if targets.len() == lattices[0].dim() { 8 } else { 1 });
    let (mut wide, mut expected_coords) = (vec![0.0; targets.len()], vec![0; targets.len()]);
    let outputs = Outputs::new().closest(&mut wide).coords(&mut expected_coords);
    lattices[0]
        .closest_batch(&targets.iter().map(|&y| f64::from(y)).collect::<Vec<_>>(), 1, outputs)
        .unwrap();
    for lattice in lattices {
        let (mut points, mut coords) = (vec![f32::NAN; targets.len()], vec![i32::MIN; targets.len()]);
        lattice.closest_batch(targets, 1, Outputs::new().closest(&mut points).coords(&mut coords)).unwrap();
        assert!(coords == expected_coords, "{context:?} {lattice:?}: the coordinates differ");
        let is_same =
            points.iter().zip(&wide).all(|(point, &wide)| point.to_bits() == (wide as f32).to_bits());
        assert!(is_same, "{context:?} {lattice:?}: the points differ");
    }
}

/// Scales `row` to the given Euclidean length, unless it is zero, and converts it to `f32`.
fn with_length(row: &[f64], length: f64) -> Vec<f32> {
    let factor = length / row.iter().map(|y| y * y).sum::<f64>().sqrt();
    row.iter().map(|y| if factor.is_finite() { y * factor } else { *y } as f32).collect()
}

/// The lengths lie on both sides of the test for the origin, and of the longest row that counts as short.
#[test]
fn short_f32_rows() {
    for n in (64..=98).chain([113, 127, 128, 129, 191, 512, 1025, 2047, 2048]) {
        let scale = [0.49, 1e-6, 1.0, 1e9, 0.12f32.into(), 9e-7, 2e9][n % 7];
        let (lattices, random) = (lattices(n, scale), &mut seeded(n as u64));
        let near_origin = (n as f64 / 85.0).sqrt();
        for length in [1e-32, near_origin, 3.0, 10.48, 10.5, 12.0] {
            let batch: Vec<f32> = (0..19)
                .flat_map(|_| with_length(&target(Kind::Gaussian, &lattices[0], random), length * scale))
                .collect();
            check_f32(&lattices, &batch, &length);
        }
        for kind in KINDS {
            let length = random.random_range(0.5..10.4) * scale;
            check_f32(&lattices, &with_length(&target(kind, &lattices[0], random), length), &kind);
        }
        // One coordinate is as large as the length allows, which tests that whole parts do not overflow.
        for (k, length) in
            [0, 1, n / 2, n].into_iter().flat_map(|k| [10.48, -10.48, 11.4, -11.4].map(|l| (k, l)))
        {
            let share = |i| f64::from(i == k) - 1.0 / (n + 1) as f64 + random.random_range(-0.003..0.003);
            let mut row = vec![0.0; n];
            lattices[0].to_cartesian(&(1..=n).map(share).collect::<Vec<_>>(), &mut row).unwrap();
            check_f32(&lattices, &with_length(&row, length * scale), &(k, length));
        }
    }
}

/// The first part of the margin for short rows. Their terms are rounded to multiples of 2^-27.
#[test]
fn short_f32_rows_whose_rounding_errors_all_add_up() {
    for n in [100, 2048] {
        let (lattices, random) = (lattices(n, 1.0), &mut seeded(n as u64));
        for lean in [0.48, -0.48].repeat(40) {
            let row = leaning_row(&lattices[0], 2f64.powi(-27), lean, random);
            // Near the origin the shortcut decides. Six steps along the first basis vector, the selection does.
            for steps in [0.0, 6.0] {
                let mut row: Vec<f32> = row.iter().map(|&y| y as f32).collect();
                row[0] += steps;
                check_f32(&lattices, &row, &(lean, steps));
            }
        }
    }
}

/// The second part of that margin. Here x_1 − x_0 is 2 y_1 / scale, so there is a wall where that quotient is 9.5.
/// In the rows chosen, `f32` arithmetic gets it wrong by a whole last place, which is 128 units of 2^-27.
#[test]
fn short_f32_rows_whose_products_are_inexact() {
    let random = &mut seeded(1);
    let rows = std::iter::repeat_with(|| {
        let y = random.random_range(9.0f32..9.5);
        (y, f64::from(y) / (9.5 + random.random_range(-8.0..8.0) * 2f64.powi(-27)))
    });
    for (y, scale) in rows.filter(|&(y, scale)| y * (1.0 / scale) as f32 != 9.5).take(100) {
        // The last value moves both coordinates off ½, so that the selection must choose between them.
        let mut row = [0.0; 65];
        (row[0], row[64]) = (y, 0.1);
        check_f32(&lattices(65, scale), &row, &y);
    }
}

/// The scale is chosen so that one coordinate of the point, β_k m_k, is almost halfway between two `f32`. There the
/// last bits of the product decide, and at the very middle so does its having been rounded to `f64` first.
#[test]
fn short_f32_rows_whose_point_is_hard_to_round() {
    let (n, random) = (70, &mut seeded(2));
    for round in 0..2000 {
        // In a third of the rounds β_k is itself almost an `f32`, which leaves little for its low part.
        let is_almost_f32 = round % 3 == 0;
        let (k, z) =
            if is_almost_f32 { (n, 9) } else { (random.random_range(1..=n), random.random_range(1..10)) };
        let m = ((k + 1) * z) as f64;
        let beta = loop {
            let below = random.random_range(1.0f32..2.0);
            let beta = (f64::from(below) + f64::from(below.next_up())) / 2.0 / m;
            if !is_almost_f32 || (f64::from(beta as f32) / beta - 1.0).abs() < 2f64.powi(-31) {
                break beta;
            }
        };
        let offset = random.random_range(-1.0..1.0) * 2f64.powi(random.random_range(-54..-43));
        let lattices = lattices(n, beta * (1.0 + offset) * ((2 * k * (k + 1)) as f64).sqrt());
        let (mut coords, mut point) = (vec![0.0; n], vec![0.0; n]);
        coords[k - 1] = z as f64 * [1.0, -1.0][round % 2];
        lattices[0].to_cartesian(&coords, &mut point).unwrap();
        check_f32(&lattices, &point.iter().map(|&y| y as f32).collect::<Vec<_>>(), &(k, z));
    }
}

/// The expected hashes come from version 0.1.0.
#[test]
fn the_bits_are_the_released_ones() {
    let mix = |hash: u64, word: u64| (hash ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29);
    for (n, expected) in [
        (5, 0x6d82_9965_7357_f8e2),
        (24, 0x1db4_8e46_50c5_d6e8),
        (50, 0x8ad9_16b1_e233_58b0),
        (512, 0xd6ea_435a_57cd_3306),
        (2100, 0x9729_e741_10d3_7dc2),
    ] {
        let random = (0..32 * n as u64).scan(0, |hash, i| Some(std::mem::replace(hash, mix(*hash, i))));
        let targets: Vec<f64> = random.map(|hash| f64::from(hash as i32) / 3e7).collect();
        for lattice in lattices(n, 0.49) {
            let Answers { points, coords, distances } = solve(&lattice, &targets);
            let words = points.into_iter().chain(coords.into_iter().map(|z| z as u64)).chain(distances);
            assert_eq!(words.fold(0, mix), expected, "{lattice:?}");
        }
    }
}

/// Twice the squared distance at scale 1, from the lattice coordinates 1 to n.
fn norm(x: &[f64], z: impl Iterator<Item = f64>) -> f64 {
    let (sum, squares) =
        x.iter().zip(z).fold((0.0, 0.0), |(sum, squares), (x, z)| (sum + x - z, squares + (x - z).powi(2)));
    squares + sum * sum
}

#[test]
fn exhaustive_search_agrees() {
    for n in 1..=5 {
        let (lattices, random) = (lattices(n, 1.0), &mut seeded(n as u64));
        for kind in [Kind::Uniform, Kind::HalfIntegers, Kind::Quarters, Kind::AllHalves].repeat(12) {
            let target = target(kind, &lattices[0], random);
            let x = &coordinates(&target, 1.0)[1..];
            let candidate =
                |code: usize| (0..n).map(move |i| x[i].floor() - 1.0 + (code >> (2 * i) & 3) as f64);
            let best = (0..1 << (2 * n)).map(|code| norm(x, candidate(code))).fold(f64::MAX, f64::min);
            let coords = check(&lattices, &target, &PAPER, &kind).coords;
            assert!((norm(x, coords.iter().map(|&z| f64::from(z))) - best).abs() < 1e-9, "{kind:?} {x:?}");
        }
    }
}

#[test]
fn equal_fractions_that_break_the_papers_pseudocode() {
    for (n, fraction, squared_distance) in [(2, 0.5, 0.25), (8, 0.4, 0.96), (512, 0.5, 64.0)] {
        let (lattices, mut target) = (lattices(n, 1.0), vec![0.0; n]);
        lattices[0].to_cartesian(&vec![fraction; n], &mut target).unwrap();
        let distance = f64::from_bits(check(&lattices, &target, &PAPER, &fraction).distances[0]);
        assert!((distance * distance - squared_distance).abs() < 1e-9);
    }
}

#[test]
fn the_tie_rule() {
    // Halfway between two points, x = (−y, y) rounds half to even.
    for (target, z) in [(0.5, 0), (1.5, 2), (2.5, 2), (-0.5, 0), (-1.5, -2)] {
        assert_eq!(check(&lattices(1, 1.0), &[target], &PAPER, &target).coords, [z]);
    }
    // With only the last Cartesian coordinate set, x_0 to x_{n−1} are equal to the bit. The first few move.
    for (n, moves) in [(5, 1), (23, 9), (40, 1), (40, 8), (40, 9), (40, 17), (300, 100)] {
        for sign in [1, -1] {
            let mut target = vec![0.0; n];
            target[n - 1] = f64::from(sign * moves) * ((n + 1) as f64 / (2 * n) as f64).sqrt();
            let mut expected = vec![0; n];
            expected[..moves as usize - 1].fill(-sign);
            expected[n - 1] = sign * moves;
            // That is a tie only if moving them beats giving up one step of the last coordinate.
            target[n - 1] *= 1.0 + 0.3 / f64::from(moves);
            let answers = check(&lattices(n, 1.0), &target.repeat(8), &PAPER, &(moves, sign));
            assert_eq!(answers.coords, expected.repeat(8), "n = {n}, {moves} moves");
        }
    }
}

#[test]
fn the_basis_is_triangular_and_the_transforms_are_inverse() {
    let (n, scale) = (37, 2.5);
    let lattice = Lattice::new(n, scale).unwrap();
    let basis: Vec<Vec<f64>> = (0..n)
        .map(|i| {
            let (mut unit, mut vector, mut back) = (vec![0.0; n], vec![0.0; n], vec![0.0; n]);
            unit[i] = 1.0;
            lattice.to_cartesian(&unit, &mut vector).unwrap();
            lattice.to_lattice(&vector, &mut back).unwrap();
            assert!(back.iter().zip(&unit).all(|(a, b)| (a - b).abs() < 1e-14));
            assert!(vector[i] > 0.0 && vector[i + 1..].iter().all(|&y| y == 0.0));
            vector
        })
        .collect();
    for (i, a) in basis.iter().enumerate() {
        for (j, b) in basis.iter().enumerate() {
            let dot: f64 = a.iter().zip(b).map(|(a, b)| a * b).sum();
            assert!((dot / (scale * scale) - if i == j { 1.0 } else { 0.5 }).abs() < 1e-14);
        }
    }
}

#[test]
fn an_outside_solver_agrees() {
    let Some(text) = shared::read("fplll-answers.txt") else { return };
    let text = String::from_utf8(text).unwrap();
    let cases: Vec<&str> = text.lines().filter(|line| !line.starts_with('#')).collect();
    assert!(cases.len() > 300);
    for case in cases {
        let numbers: Vec<f64> = case.split_whitespace().map(|word| word.parse().unwrap()).collect();
        let (target, expected) = numbers[2..].split_at(numbers[0] as usize);
        let coords = check(&lattices(target.len(), numbers[1]), target, &PAPER, &case).coords;
        assert_eq!(coords.into_iter().map(f64::from).collect::<Vec<_>>(), expected);
    }
}

#[test]
fn slow_real_faces() {
    for faces in shared::faces() {
        let targets: Vec<f64> = faces.rows.iter().map(|&value| value.into()).collect();
        for scale in [1.0, faces.scale] {
            let lattices = lattices(faces.dim, scale);
            check(&lattices, &targets, &PAPER[..1], &faces.name);
            check_f32(&lattices, &faces.rows, &faces.name);
        }
        // As a model's users have them: unit vectors, at the scale for matching and at a finer one.
        let units: Vec<f32> = targets.chunks(faces.dim).flat_map(|row| with_length(row, 1.0)).collect();
        for scale in [faces.scale, 0.12] {
            check_f32(&lattices(faces.dim, scale), &units, &faces.name);
        }
    }
}
