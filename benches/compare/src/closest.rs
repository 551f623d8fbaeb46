//! Closest points on the paper's workload, beside the plain C++ yardstick and `memcpy`. Times are per row.

use trilattice::{Algorithm, Backend, Element, Lattice, Outputs};

use crate::Effort;
use crate::common::uniform_targets;
use crate::foreign::{CLattice, Plain};
use crate::race::Race;

const PAPER_ROWS: usize = 10_000;

pub fn batch<T: Element>(lattice: &Lattice, targets: &[T], threads: usize, closest: &mut [T]) {
    lattice.closest_batch(targets, threads, Outputs::new().closest(closest)).unwrap();
}

/// Targets of one dimension, and their closest points.
struct Workload {
    lattice: Lattice,
    targets: Vec<f64>,
    answers: Vec<f64>,
}

type Solvers<'a> = Race<'a, [f64]>;

impl Workload {
    fn new(rows: usize, dim: usize) -> Self {
        let (lattice, targets) = (Lattice::new(dim, 1.0).unwrap(), uniform_targets(rows, dim));
        let mut answers = vec![0.0; targets.len()];
        batch(&lattice, &targets, 1, &mut answers);
        Self { lattice, targets, answers }
    }

    fn rows(&self) -> usize {
        self.targets.len() / self.lattice.dim()
    }

    /// Checks that `solve` gives the answers to the first `rows` targets, and enters it on those.
    fn enter<'a>(
        &'a self,
        race: &mut Solvers<'a>,
        code: &str,
        rows: usize,
        solve: impl Fn(&[f64], &mut [f64]) + 'a,
    ) {
        let dim = self.lattice.dim();
        let (targets, mut points) = (&self.targets[..rows * dim], vec![f64::NAN; rows * dim]);
        solve(targets, &mut points);
        let agrees = points.iter().zip(&self.answers).all(|(a, b)| (a - b).abs() < 1e-6);
        assert!(agrees, "{code} disagrees with the tuned kernel at n = {dim}");
        race.enter(code, dim, rows, move |closest| solve(targets, &mut closest[..targets.len()]));
    }

    /// A race of the contenders that are in every table.
    fn race(&self, group: &str) -> Solvers<'_> {
        let (mut race, dim, rows) = (Race::new(group), self.lattice.dim(), self.rows());
        let (sorting, selecting) = (Plain::new(dim), Plain::new(dim));
        self.enter(&mut race, "plain-qlin", rows, move |targets, closest| sorting.qlin(targets, closest));
        self.enter(&mut race, "plain-lin", rows, move |targets, closest| selecting.lin(targets, closest));
        race.enter("memcpy", dim, rows, |closest| closest.copy_from_slice(&self.targets));
        for backend in Backend::available() {
            let lattice = Lattice::with_backend(dim, 1.0, backend).unwrap();
            self.enter(&mut race, backend.name(), rows, move |targets, closest| {
                batch(&lattice, targets, 1, closest)
            });
        }
        race
    }
}

pub fn paper_workload(effort: Effort) {
    for dim in [8, 32, 128, 256, 512] {
        let workload = Workload::new(effort.size(PAPER_ROWS), dim);
        let (mut race, rows, lattice) = (workload.race("paper"), workload.rows(), CLattice::new(dim));
        workload
            .enter(&mut race, "single", rows, move |targets, closest| lattice.row_by_row(targets, closest));

        let floats: Vec<f32> = workload.targets.iter().map(|&value| value as f32).collect();
        let (lattice, mut points) = (&workload.lattice, floats.clone());
        race.enter("f32", dim, rows, move |_| batch(lattice, &floats, 1, &mut points));
        race.run(&mut workload.targets.clone(), effort.rounds(10));
    }
}

pub fn scaling(effort: Effort) {
    let coordinates = effort.long_dim();
    for dim in (1..=coordinates.ilog2()).map(|power| 1 << power) {
        let workload = Workload::new(coordinates / dim, dim);
        let mut race = workload.race("scaling");
        let conventional_rows = (effort.size(1 << 24) / dim / dim).min(workload.rows() / 8);
        if conventional_rows > 0 {
            workload.enter(&mut race, "cv", conventional_rows, |targets, closest| {
                for (target, point) in targets.chunks(dim).zip(closest.chunks_mut(dim)) {
                    workload.lattice.closest_by(Algorithm::Conventional, target, point).unwrap();
                }
            });
        }
        race.run(&mut workload.targets.clone(), effort.rounds(4));
    }
}

/// 256 MiB in and as much out. All dimensions are in one race, as they are compared with each other.
pub fn large_batches(effort: Effort) {
    let targets = &uniform_targets(effort.size(1 << 25), 1);
    let mut race = Solvers::new("large");
    for dim in [128, 512, effort.long_dim()] {
        let rows = targets.len() / dim;
        race.enter("memcpy", dim, rows, |closest| closest.copy_from_slice(targets));
        for (code, threads) in [("one-thread", 1), ("two-threads", 2)] {
            let lattice = Lattice::new(dim, 1.0).unwrap();
            race.enter(code, dim, rows, move |closest| batch(&lattice, targets, threads, closest));
        }
    }
    race.run(&mut targets.clone(), effort.rounds(8));
}
