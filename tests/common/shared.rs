//! Data that is not part of the project, in the folder `TRILATTICE_DATA` or else `../shared/data`.

use std::path::{Path, PathBuf};

use super::skip::skip;

/// A file's contents. If it is absent, the test is reported as skipped.
pub fn read(name: &str) -> Option<Vec<u8>> {
    let default = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/data");
    let path = std::env::var_os("TRILATTICE_DATA").map_or_else(default, PathBuf::from).join(name);
    std::fs::read(&path).inspect_err(|_| skip(&format!("{} is absent", path.display()))).ok()
}

/// Real feature vectors, and a setting that works for them.
#[derive(Clone)]
pub struct Faces {
    pub name: &'static str,
    pub dim: usize,
    pub rows: Vec<f32>,
    pub labels: Vec<u32>,
    pub normalize: bool,
    pub max_distance: f64,
    pub scale: f64,
    /// The false-accept rate that `max_distance` gives.
    pub false_accepts: f64,
}

impl Faces {
    pub fn row(&self, index: usize) -> &[f32] {
        &self.rows[index * self.dim..][..self.dim]
    }
}

pub fn faces() -> Vec<Faces> {
    let sets = [("arcface-512", 512, true, 1.185, 0.49, 1e-4), ("dlib-128", 128, false, 0.528, 0.41, 1e-3)];
    let load = |(name, dim, normalize, max_distance, scale, false_accepts)| {
        let rows = read(&format!("faces/{name}.f32"))?
            .as_chunks()
            .0
            .iter()
            .map(|b| f32::from_le_bytes(*b))
            .collect();
        let labels = read(&format!("faces/{name}.labels.u32"))?;
        let labels = labels.as_chunks().0.iter().map(|b| u32::from_le_bytes(*b)).collect();
        Some(Faces { name, dim, rows, labels, normalize, max_distance, scale, false_accepts })
    };
    sets.into_iter().filter_map(load).collect()
}
