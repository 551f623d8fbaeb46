//! `trilattice closest --summary`.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use serde_json::json;
use trilattice::{Lattice, Outputs};

use crate::input::{Block, Vectors};
use crate::output::{self, Progress, printable};

pub fn run(
    mut vectors: Vectors,
    mut block: Block<f64>,
    lattice: &Lattice,
    path: &Path,
    json: bool,
) -> Result<()> {
    let (dim, progress) = (lattice.dim(), Progress::new("Solving"));
    let (mut coords, mut distances, mut exact) = (Vec::new(), Vec::new(), vec![0.0; dim]);
    let (mut rows, mut total, mut spent) = (0, 0.0, Duration::ZERO);
    while block.rows() > 0 {
        // Filling with ones touches every page now, so that page faults are not timed below.
        coords.resize(block.values.len(), 1);
        distances.resize(block.rows(), 1.0);
        let (outputs, start) = (Outputs::new().coords(&mut coords).distances(&mut distances), Instant::now());
        lattice.closest_batch(&block.values, 1, outputs).map_err(|failure| block.explain(failure))?;
        spent += start.elapsed();
        for (row, coords) in coords.chunks(dim).enumerate() {
            lattice.to_lattice(block.row(row), &mut exact)?;
            ensure!(
                is_closest(&exact, coords),
                "{}: the answer failed its proof. Please report this",
                block.place(row)
            );
        }
        rows += block.rows() as u64;
        total += distances.iter().sum::<f64>();
        let (done, len) = vectors.progress();
        progress.set(done, len);
        vectors.read(&mut block)?;
    }
    drop(progress);

    let (scale, backend) = (lattice.scale(), lattice.backend().to_string());
    let (mean, rate) = (total / rows as f64, rows as f64 / spent.as_secs_f64().max(1e-9));
    output::print(&if json {
        output::json(&json!({
            "rows": rows, "dim": dim, "backend": backend, "scale": scale, "mean_distance": mean, "rows_per_second": rate,
        }))
    } else {
        format!(
            "Closest points of {rows} vectors of dimension {dim} ({})\n  back end       {backend}\n  \
             scale          {scale}\n  mean distance  {mean}\n  rate           {rate:.0} vectors/s on one thread\n  \
             proof          all {rows} answers passed the optimality proof",
            printable(&path.display().to_string())
        )
    })
}

/// Checks the proof that `coords` is a closest point. The errors are the target's lattice coordinates minus the
/// answer's, and one more that makes their sum zero. The answer is closest exactly when they span at most 1.
fn is_closest(exact: &[f64], coords: &[i32]) -> bool {
    let errors = || exact.iter().zip(coords).map(|(exact, &coord)| exact - f64::from(coord));
    let last_error = -errors().sum::<f64>();
    let largest = exact.iter().fold(1.0, |largest: f64, value| largest.max(value.abs()));
    let rounding = 1e-14 * largest * (exact.len() + 100) as f64;
    errors().fold(last_error, f64::max) - errors().fold(last_error, f64::min) <= 1.0 + rounding
}
