//! Closest points: the paper's three algorithms, and the tuned kernels that give the same bits.
//!
//! - [`paper`] has the algorithms as the paper states them. The tests use them as oracles.
//! - [`float`] is LinCV on vectors of `f64`. It accepts any row, and defines the bits of every answer.
//! - [`narrow`] is the float kernel for low dimensions, with one row in each lane.
//! - [`integer`] is faster than both, but rejects a row unless it can prove that the float kernel would agree.
//! - [`route`] chooses among them.
//!
//! A *row* or *target* is one input vector y, in Cartesian coordinates. C2T converts it to lattice coordinates x, and
//! T2C converts back. The *error* of a coordinate is what rounding it to the nearest integer takes off.

pub(crate) mod chunk;
pub(crate) mod element;
mod float;
// Only the vector back ends use this module.
#[cfg_attr(
    not(any(all(target_arch = "x86_64", target_feature = "sse2"), target_arch = "aarch64")),
    allow(unused)
)]
pub(crate) mod integer;
mod narrow;
mod paper;
pub(crate) mod route;
pub(crate) mod select;
pub(crate) mod suffix;

pub use paper::MAX_CONVENTIONAL_DIM;

use crate::error::Result;
use crate::lattice::{Io, Lattice};
use crate::os::slots::slots;

/// A way to find the closest point. All four give the same bits.
///
/// ```
/// use trilattice::{Algorithm, Lattice};
///
/// let lattice = Lattice::new(3, 0.5)?;
/// let (mut slow, mut fast) = ([0.0; 3], [0.0; 3]);
/// lattice.closest_by(Algorithm::Conventional, &[1.3, -0.4, 2.2], &mut slow)?;
/// lattice.closest_by(Algorithm::Tuned, &[1.3, -0.4, 2.2], &mut fast)?;
/// assert_eq!(slow, fast);
/// # Ok::<(), trilattice::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Algorithm {
    /// The paper's CV, in O(n²), for dimensions up to [`MAX_CONVENTIONAL_DIM`].
    Conventional,
    /// The paper's QLinCV, in O(n log n).
    QLin,
    /// The paper's LinCV as it is written there, in O(n).
    Lin,
    /// LinCV on vector instructions, in O(n).
    Tuned,
}

impl Lattice {
    /// Writes the lattice point closest to `target`. Both are Cartesian.
    ///
    /// # Ties
    /// Each of the n + 1 lattice coordinates, the hidden x_0 = −Σ x_k included, is rounded half to even. Those
    /// rounded furthest then move by one until the sum is zero, and among equals the lowest index moves first.
    ///
    /// # Errors
    /// [`NotFinite`](crate::Error::NotFinite) for NaN or infinity, and [`Range`](crate::Error::Range) for a
    /// value above 2^26 × scale. `closest` is then untouched.
    pub fn closest(&self, target: &[f64], closest: &mut [f64]) -> Result<()> {
        self.closest_by(Algorithm::Tuned, target, closest)
    }

    /// [`closest`](Self::closest), by the algorithm named.
    pub fn closest_by(&self, algorithm: Algorithm, target: &[f64], closest: &mut [f64]) -> Result<()> {
        self.solve(algorithm, Io::Apart(target, slots(closest)))
    }

    #[inline(always)]
    pub(crate) fn solve(&self, algorithm: Algorithm, mut io: Io<f64>) -> Result<()> {
        self.check_io(&mut io)?;
        match algorithm {
            Algorithm::Conventional => paper::conventional(self, io),
            Algorithm::QLin => paper::qlin(self, io),
            Algorithm::Lin => paper::lin(self, io),
            Algorithm::Tuned => route::single(self, io),
        }
    }
}
