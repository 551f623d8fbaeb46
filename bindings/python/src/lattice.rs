//! The lattice: closest points and the two transforms.

use pyo3::prelude::*;
use trilattice::{Algorithm, Backend, BatchError, Error, Outputs};

use crate::boundary::{
    Array, addresses, bad_argument, optional, read, run, run_batch, write, write_in_place, zeroed,
};
use crate::signals;

#[pyclass(frozen, module = "trilattice._native")]
pub struct Lattice(pub trilattice::Lattice);

/// The points, their coordinates and their distances. At most one of them is an array of the user's.
type Wanted<'py, T> = (Option<Array<'py, T>>, Option<Array<'py, i32>>, Option<Array<'py, T>>);

#[pymethods]
impl Lattice {
    #[new]
    fn new(py: Python<'_>, dim: usize, scale: f64, cap: Option<&str>) -> PyResult<Self> {
        let cap = match cap {
            None => return run(py, || trilattice::Lattice::new(dim, scale)).map(Self),
            Some("scalar") => Backend::Scalar,
            Some("neon") => Backend::Neon,
            Some("avx2") => Backend::Avx2,
            Some("avx512") => Backend::Avx512,
            Some(_) => return Err(bad_argument(py, "backend must be scalar, neon, avx2 or avx512")),
        };
        run(py, || trilattice::Lattice::with_backend(dim, scale, cap)).map(Self)
    }

    #[getter]
    fn dim(&self) -> usize {
        self.0.dim()
    }

    #[getter]
    fn scale(&self) -> f64 {
        self.0.scale()
    }

    #[getter]
    fn backend(&self) -> &'static str {
        self.0.backend().name()
    }

    fn closest_f32(
        &self,
        targets: Array<'_, f32>,
        wanted: Wanted<'_, f32>,
        threads: usize,
        status: Option<Array<'_, i32>>,
    ) -> PyResult<()> {
        self.closest(targets, wanted, threads, status)
    }

    fn closest_f64(
        &self,
        targets: Array<'_, f64>,
        wanted: Wanted<'_, f64>,
        threads: usize,
        status: Option<Array<'_, i32>>,
    ) -> PyResult<()> {
        self.closest(targets, wanted, threads, status)
    }

    fn closest_by(&self, algorithm: &str, targets: Array<'_, f64>, out: Array<'_, f64>) -> PyResult<()> {
        let algorithm = match algorithm {
            "conventional" => Algorithm::Conventional,
            "qlin" => Algorithm::QLin,
            "lin" => Algorithm::Lin,
            "tuned" => Algorithm::Tuned,
            _ => return Err(bad_argument(out.py(), "algorithm must be conventional, qlin, lin or tuned")),
        };
        self.each_row(targets, out, |target, closest| self.0.closest_by(algorithm, target, closest))
    }

    fn to_cartesian(&self, coords: Array<'_, f64>, out: Array<'_, f64>) -> PyResult<()> {
        self.each_row(coords, out, |coords, point| self.0.to_cartesian(coords, point))
    }

    fn to_lattice(&self, points: Array<'_, f64>, out: Array<'_, f64>) -> PyResult<()> {
        self.each_row(points, out, |point, coords| self.0.to_lattice(point, coords))
    }
}

impl Lattice {
    fn closest<T: trilattice::Element + numpy::Element>(
        &self,
        targets: Array<'_, T>,
        (points, coords, distances): Wanted<'_, T>,
        threads: usize,
        status: Option<Array<'_, i32>>,
    ) -> PyResult<()> {
        let (py, lattice) = (targets.py(), &self.0);
        let mut coords = coords.map(|coords| write(&coords, &targets)).transpose()?;
        let mut distances = distances.map(|distances| write(&distances, &targets)).transpose()?;
        let (coords, distances) = (optional(&mut coords)?, optional(&mut distances)?);

        if let Some(points) = points.as_ref().filter(|points| addresses(points) == addresses(&targets)) {
            let mut points = write_in_place(points)?;
            let points = points.as_slice_mut()?;
            return run_batch(py, status, |status| {
                lattice.closest_batch_in_place(points, threads, outputs(None, coords, distances, status))
            });
        }
        let mut points = points.map(|points| write(&points, &targets)).transpose()?;
        let targets = read(&targets)?;
        let (targets, points) = (targets.as_slice()?, optional(&mut points)?);
        run_batch(py, status, |status| {
            lattice.closest_batch(targets, threads, outputs(points, coords, distances, status))
        })
    }

    /// Applies a call for one row to every row, up to the first bad one. `out` may be `input` itself.
    fn each_row(
        &self,
        input: Array<'_, f64>,
        out: Array<'_, f64>,
        call: impl Fn(&[f64], &mut [f64]) -> Result<(), Error> + Sync,
    ) -> PyResult<()> {
        let (py, dim) = (input.py(), self.0.dim());
        let (mut out, input) = if addresses(&out) == addresses(&input) {
            (write_in_place(&out)?, None)
        } else {
            (write(&out, &input)?, Some(read(&input)?))
        };
        let (out, input) = (out.as_slice_mut()?, input.as_ref().map(|input| input.as_slice()).transpose()?);
        run(py, || {
            let mut copy = zeroed(if input.is_none() { dim } else { 0 })?;
            for (row, out) in out.chunks_exact_mut(dim).enumerate() {
                // Reading the clock takes longer than a short row does.
                if row % 256usize.div_ceil(dim) == 0 && signals::should_stop() {
                    return Err(Error::Cancelled.into());
                }
                let values = match input {
                    Some(input) => &input[row * dim..][..dim],
                    None => {
                        copy.copy_from_slice(out);
                        &copy
                    }
                };
                call(values, out).map_err(|error| {
                    let mut failure = BatchError::from(error);
                    failure.row = (error != Error::Dimension).then_some(row);
                    failure
                })?;
            }
            Ok::<_, BatchError>(())
        })
    }
}

fn outputs<'a, T: trilattice::Element>(
    points: Option<&'a mut [T]>,
    coords: Option<&'a mut [i32]>,
    distances: Option<&'a mut [T]>,
    status: Option<&'a mut [i32]>,
) -> Outputs<'a, T> {
    let outputs = points.into_iter().fold(Outputs::new(), Outputs::closest);
    let outputs = coords.into_iter().fold(outputs, Outputs::coords);
    let outputs = distances.into_iter().fold(outputs, Outputs::distances);
    status.into_iter().fold(outputs, Outputs::status)
}
