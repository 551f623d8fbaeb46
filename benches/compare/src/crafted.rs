//! The tests' kinds of input, and more that are aimed at the slow paths of `src/core/cvp/select.rs`. Times are per row.

use rand::Rng;
use rand::seq::IndexedRandom;
use trilattice::{Backend, Lattice};

use crate::Effort;
use crate::closest::batch;
use crate::common::seeded;
use crate::inputs::{KINDS, target};
use crate::race::Race;

/// Lattice coordinates whose fractions all lie near one value, so that no floor can thin them.
struct Crowd {
    name: &'static str,
    /// Near ½, the key sought is the median. Below 0.09, two floors keep nothing before the third keeps all.
    fraction: f64,
    /// Whether the whole parts are so large that the fractions have few bits, and every key has some equals.
    tied: bool,
}

const CROWDS: [Crowd; 3] = [
    Crowd { name: "LowCrowd", fraction: 0.06, tied: false },
    Crowd { name: "TiedLowCrowd", fraction: 0.06, tied: true },
    Crowd { name: "TiedCrowd", fraction: 0.49, tied: true },
];

impl Crowd {
    fn target(&self, lattice: &Lattice, random: &mut impl Rng) -> Vec<f64> {
        let dim = lattice.dim();
        let whole = if self.tied { f64::from(3 << 22) } else { 0.0 };
        // At that size a fraction has 29 bits, so this width has one value for every eight coordinates.
        let width = dim as f64 / 8.0 / f64::from(1 << 29);
        let sign = if random.random() { 1.0 } else { -1.0 };
        let coords: Vec<f64> = (0..dim)
            .map(|i| [whole, -whole][i % 2] + sign * (self.fraction + width * random.random::<f64>()))
            .collect();
        let mut point = vec![0.0; dim];
        lattice.to_cartesian(&coords, &mut point).unwrap();
        point
    }
}

/// A named batch of each kind.
fn batches(lattice: &Lattice, rows: usize) -> Vec<(String, Vec<f64>)> {
    let (dim, random) = (lattice.dim(), &mut seeded(lattice.dim()));
    let mut batches: Vec<(String, Vec<f64>)> = Vec::new();
    for kind in KINDS {
        batches.push((format!("{kind:?}"), (0..rows).flat_map(|_| target(kind, lattice, random)).collect()));
    }
    for crowd in CROWDS {
        batches.push((crowd.name.into(), (0..rows).flat_map(|_| crowd.target(lattice, random)).collect()));
    }
    // Rows of kinds drawn at random defeat the branch predictor.
    if rows > 1 {
        let mixed = (0..rows).flat_map(|row| &batches.choose(random).unwrap().1[row * dim..][..dim]);
        batches.push(("Mixed".into(), mixed.copied().collect()));
    }
    batches
}

/// Short rows come in batches that fit the caches, where waiting for memory hides none of the extra work.
pub fn worst_input(effort: Effort) {
    for (dim, rounds) in [(128, 25), (512, 25), (effort.long_dim(), 3)] {
        let rows = (1usize << 16).div_ceil(dim);
        let batches = batches(&Lattice::new(dim, 1.0).unwrap(), rows);
        for backend in Backend::available() {
            let lattice = &Lattice::with_backend(dim, 1.0, backend).unwrap();
            let mut race = Race::<[f64]>::warm(format!("crafted-{backend}"));
            for (name, targets) in &batches {
                race.enter(name, dim, rows, move |closest| batch(lattice, targets, 1, closest));
            }
            race.run(&mut vec![0.0; rows * dim], effort.rounds(rounds));
        }
    }
}
