//! Closest points of real face embeddings in f32, beside `memcpy`. Times are per row.

use std::path::{Path, PathBuf};

use trilattice::{Backend, Lattice};

use crate::Effort;
use crate::closest::batch;
use crate::race::Race;

/// The file, the dimension, whether the model's vectors are compared at unit length, and the scale.
const SETS: [(&str, usize, bool, f64); 3] =
    [("arcface-512", 512, true, 0.49), ("arcface-512", 512, true, 0.12), ("dlib-128", 128, false, 0.41)];

fn read(name: &str) -> Option<Vec<f32>> {
    let default = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/data");
    let path = std::env::var_os("TRILATTICE_DATA")
        .map_or_else(default, PathBuf::from)
        .join(format!("faces/{name}.f32"));
    let bytes =
        std::fs::read(&path).inspect_err(|_| eprintln!("SKIPPED: {} is absent", path.display())).ok()?;
    Some(bytes.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect())
}

pub fn real_faces(effort: Effort) {
    for (name, dim, has_unit_length, scale) in SETS {
        let Some(mut targets) = read(name) else { return };
        for row in targets.chunks_mut(dim).filter(|_| has_unit_length) {
            let length = row.iter().map(|value| value * value).sum::<f32>().sqrt();
            row.iter_mut().for_each(|value| *value /= length);
        }
        let (targets, rows) = (&targets, targets.len() / dim);
        let mut race = Race::<[f32]>::new(format!("faces {name} {scale}"));
        race.enter("memcpy", dim, rows, |closest| closest.copy_from_slice(targets));
        for backend in Backend::available() {
            let lattice = Lattice::with_backend(dim, scale, backend).unwrap();
            race.enter(backend.name(), dim, rows, move |closest| batch(&lattice, targets, 1, closest));
        }
        race.run(&mut vec![0.0; targets.len()], effort.rounds(100));
    }
}
