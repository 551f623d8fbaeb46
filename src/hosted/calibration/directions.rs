//! Linear discriminant analysis: finds the directions in which subjects differ most, in units of their own noise.
//!
//! No call into nalgebra can be interrupted, so the work is cut into calls that each take a fraction of a second.

use nalgebra::DMatrix;

use super::attack::Random;
use super::cholesky::Cholesky;
use super::outcome::{CalibrationError, Outcome, Progress, require_of_data};
use super::samples::Samples;
use super::scale::NO_NOISE;
use crate::memory::{collected, reserved};

/// How far the covariance of the noise is shrunk towards a multiple of the identity.
const NOISE_SHRINKAGE: f64 = 0.03;
/// The same for the covariance between subjects. A few subjects span only a few directions, and this is just enough to
/// rank the other directions by their noise.
const SIGNAL_SHRINKAGE: f64 = 1e-4;
/// The largest matrix whose eigenvectors nalgebra finds in one call. A larger one is first projected onto a subspace.
const MAX_DIRECT_DIM: usize = 512;
/// The dimension of that subspace. It is well above the most outputs that a map has.
const SUBSPACE_DIM: usize = 384;
const SUBSPACE_ITERATIONS: usize = 6;

/// The `count` best directions, best first, as the rows of a matrix over the `useful` columns.
pub(super) fn best_directions(
    training: &Samples,
    useful: &[usize],
    count: usize,
    progress: &mut Progress,
) -> Outcome<DMatrix<f64>> {
    let (dim, rows, people) = (useful.len(), training.len(), training.people.count());
    // nalgebra aborts when memory runs out, so first check that all that it will ask for is there.
    std::hint::black_box(reserved::<f64>(dim * (8 * dim + 2 * (rows + people)) + training.dim())?);

    let (mut noise, mut values) = (DMatrix::zeros(dim, rows), reserved(training.dim())?);
    for (row, mut column) in noise.column_iter_mut().enumerate() {
        values.clear();
        values.extend(training.values(row));
        column.iter_mut().zip(useful).for_each(|(slot, &index)| *slot = values[index]);
    }
    let mut means = DMatrix::zeros(dim, people);
    for (mut mean, rows) in means.column_iter_mut().zip(training.people.groups()) {
        rows.iter().for_each(|&row| mean += noise.column(row));
        mean /= rows.len() as f64;
        rows.iter().for_each(|&row| noise.column_mut(row).axpy(-1.0, &mean, 1.0));
    }
    let centre = means.column_mean();
    means.column_iter_mut().for_each(|mut mean| mean -= &centre);

    progress.phase(0.2)?;
    let noise = covariance(noise, rows - people, NOISE_SHRINKAGE, progress)?;
    let signal = covariance(means, people, SIGNAL_SHRINKAGE, progress)?;
    let cholesky = Cholesky::new(training.unit.cpu, dim, &|row, column| noise[(row, column)], progress)?;
    require_of_data(cholesky.rank == dim, NO_NOISE)?;
    let mut whiten = DMatrix::identity(dim, dim);
    for column in whiten.as_mut_slice().chunks_mut(dim) {
        progress.check()?;
        cholesky.whiten(column);
    }
    progress.phase(0.25)?;
    let whitened_signal = product(&product(&whiten, &signal, progress)?, &whiten.transpose(), progress)?;
    product(&leading_eigenvectors(whitened_signal, count, progress)?.transpose(), &whiten, progress)
}

/// The covariance of centred `columns` that have this many degrees of `freedom`.
fn covariance(
    columns: DMatrix<f64>,
    freedom: usize,
    shrinkage: f64,
    progress: &mut Progress,
) -> Outcome<DMatrix<f64>> {
    let mut matrix = product(&columns, &columns.transpose(), progress)? / freedom as f64;
    let floor = shrinkage * matrix.trace() / matrix.nrows() as f64;
    matrix *= 1.0 - shrinkage;
    (0..matrix.nrows()).for_each(|at| matrix[(at, at)] += floor);
    Ok(matrix)
}

/// As columns, the `count` eigenvectors of a symmetric `matrix` that have the largest eigenvalues, largest first.
fn leading_eigenvectors(
    matrix: DMatrix<f64>,
    count: usize,
    progress: &mut Progress,
) -> Outcome<DMatrix<f64>> {
    let dim = matrix.nrows();
    if dim > MAX_DIRECT_DIM {
        let basis = leading_subspace(&matrix, progress)?;
        let projected = product(&basis.transpose(), &product(&matrix, &basis, progress)?, progress)?;
        return product(&basis, &leading_eigenvectors(projected, count, progress)?, progress);
    }
    let eigen = matrix.try_symmetric_eigen(f64::EPSILON, 100 * dim);
    let eigen = eigen
        .ok_or(CalibrationError::Data("the subjects' covariance is too ill-conditioned to fit a map"))?;
    let (mut order, size) = (collected(0..dim)?, |at: usize| eigen.eigenvalues[at].abs());
    order.sort_unstable_by(|&a, &b| size(b).total_cmp(&size(a)).then(a.cmp(&b)));
    Ok(eigen.eigenvectors.select_columns(&order[..count]))
}

/// An orthonormal basis that nearly spans the leading eigenvectors, by subspace iteration. It need not be exact, as the
/// map is measured afterwards on other subjects.
fn leading_subspace(matrix: &DMatrix<f64>, progress: &mut Progress) -> Outcome<DMatrix<f64>> {
    let mut random = Random(0);
    let mut basis = DMatrix::from_fn(matrix.nrows(), SUBSPACE_DIM, |_, _| random.uniform());
    for _ in 0..SUBSPACE_ITERATIONS {
        basis = product(matrix, &basis, progress)?;
        // The modified Gram–Schmidt process.
        for next in 0..SUBSPACE_DIM {
            progress.check()?;
            let (done, mut column) = basis.columns_range_pair_mut(..next, next);
            for earlier in done.column_iter() {
                column.axpy(-column.dot(&earlier), &earlier, 1.0);
            }
            column.try_normalize_mut(0.0);
        }
    }
    Ok(basis)
}

/// The matrix product, a few columns at a time.
fn product(a: &DMatrix<f64>, b: &DMatrix<f64>, progress: &mut Progress) -> Outcome<DMatrix<f64>> {
    const COLUMNS: usize = 64;
    let mut result = DMatrix::zeros(a.nrows(), b.ncols());
    for first in (0..b.ncols()).step_by(COLUMNS) {
        progress.check()?;
        let count = COLUMNS.min(b.ncols() - first);
        result.columns_mut(first, count).gemm(1.0, a, &b.columns(first, count), 0.0);
    }
    Ok(result)
}
