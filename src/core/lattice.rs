//! The basis of the triangular lattice, and the paper's two changes of coordinates.
//!
//! With k counted from 1, row k of the basis B has α_k = (k + 1) β_k on the diagonal and
//! β_k = 1 / √(2k(k + 1)) to the right of it. A point has Cartesian coordinates y = Bx and lattice
//! coordinates x_1 … x_n. A *hidden* coordinate x_0 = −Σ x_k makes the n + 1 of them symmetric.

use alloc::vec::Vec;
use core::fmt;

use crate::cvp::integer::short;
use crate::error::{Error, Result, require};
use crate::memory::zeroed;
use crate::os::slots::{Slot, Slots, slots};
use crate::simd::{Backend, Cpu, LANES, Lanes, MAX_WORDS, TINY};

/// The largest dimension of a lattice.
pub const MAX_DIM: usize = 1 << 24;
/// The smallest scale of a lattice.
pub const MIN_SCALE: f64 = 1e-100;
/// The largest scale of a lattice.
pub const MAX_SCALE: f64 = 1e100;

/// The largest Cartesian coordinate, in units of the scale. It keeps lattice coordinates inside `i32`.
const MAX_TARGET: f64 = (1 << 26) as f64;
const MAX_COORD: f64 = (1u64 << 31) as f64;

/// Up to this dimension a row's scratch memory fits the L1 cache. Above it, the suffix sums are long enough to need
/// compensated summation.
pub(crate) const SHORT_DIM: usize = 2048;

/// Up to this dimension a row's scratch memory is on the stack. Firmware has a small stack with no guard page.
pub(crate) const STACK_DIM: usize = if cfg!(target_os = "none") { 128 } else { SHORT_DIM };

/// The triangular lattice of one dimension and scale: basis vectors of length `scale`, at 60° to each other.
///
/// It is immutable, so threads can share it.
///
/// ```
/// let lattice = trilattice::Lattice::new(2, 1.0)?;
/// let mut closest = [0.0; 2];
/// lattice.closest(&[0.9, 0.2], &mut closest)?;
/// assert_eq!(closest, [1.0, 0.0]);
/// # Ok::<(), trilattice::Error>(())
/// ```
#[derive(Clone)]
pub struct Lattice {
    dim: usize,
    scale: f64,
    pub(crate) cpu: Cpu,
    /// β_k × scale, at index k − 1.
    pub(crate) betas: Vec<Lanes>,
    /// 2 β_k / scale, at index k − 1.
    pub(crate) weights: Vec<Lanes>,
    /// The factors of the integer kernel's general method, padded with zeros to a whole span. They are empty on the
    /// scalar back end and above [`SHORT_DIM`], where that kernel is not used.
    pub(crate) factors: Vec<Factors>,
    /// The factors of the integer kernel's method for short `f32` rows.
    pub(crate) short: short::ShortTables,
}

/// The integer kernel's factors for a block of coordinates.
#[derive(Clone, Copy, Default)]
pub(crate) struct Factors {
    /// 2 β_k / scale.
    pub(crate) weight: Lanes,
    /// 2^52 × β_k × scale, and its inverse.
    pub(crate) beta: Lanes,
    pub(crate) inverse: Lanes,
}

/// The input of a call and its output, which may be one buffer.
pub(crate) enum Io<'a, T> {
    Apart(&'a [T], &'a mut [Slot<T>]),
    InPlace(&'a mut [T]),
}

impl<'a, T: Copy> Io<'a, T> {
    #[inline(always)]
    pub(crate) fn input(&self) -> &[T] {
        match self {
            Self::Apart(input, _) => input,
            Self::InPlace(buffer) => buffer,
        }
    }

    #[inline(always)]
    pub(crate) fn output(&mut self) -> &mut [Slot<T>] {
        match self {
            Self::Apart(_, output) => output,
            Self::InPlace(buffer) => slots(buffer),
        }
    }

    /// Copies the input to the output, and returns the output.
    pub(crate) fn into_filled(self) -> &'a mut [T] {
        match self {
            Self::Apart(input, output) => output.copy_from(input),
            Self::InPlace(buffer) => buffer,
        }
    }
}

impl Lattice {
    /// A lattice on the best back end that the CPU has and `TRILATTICE_BACKEND` allows.
    ///
    /// # Errors
    /// [`Error::Dimension`] unless `dim` is from 1 to [`MAX_DIM`]. [`Error::Argument`] unless `scale` is from
    /// [`MIN_SCALE`] to [`MAX_SCALE`], or if the variable names no back end.
    pub fn new(dim: usize, scale: f64) -> Result<Self> {
        Self::with_backend(dim, scale, Backend::cap_from_env()?)
    }

    /// A lattice on the best back end that the CPU has and that is no wider than `cap`.
    pub fn with_backend(dim: usize, scale: f64, cap: Backend) -> Result<Self> {
        check_dim_limit(dim)?;
        require((MIN_SCALE..=MAX_SCALE).contains(&scale), Error::Argument)?;
        let (mut betas, mut weights) = (zeroed(dim.div_ceil(LANES))?, zeroed(dim.div_ceil(LANES))?);
        let tables = Lanes::flatten_mut(&mut betas).iter_mut().zip(Lanes::flatten_mut(&mut weights));
        for (k, (beta, weight)) in (1..=dim).zip(tables) {
            // This is the closed form, because the paper's recurrence drifts: by 3e-10 at k = 65,536.
            let root = sqrt(2.0 * k as f64 * (k + 1) as f64);
            (*beta, *weight) = (scale / root, 2.0 / (scale * root));
        }
        let (cpu, mut factors, mut short) = (Cpu::best(cap), Vec::new(), short::ShortTables::default());
        if dim <= SHORT_DIM && cpu.backend() != Backend::Scalar {
            short = short::ShortTables::new(scale, &Lanes::flatten(&betas)[..dim], Lanes::flatten(&weights))?;
            factors = zeroed(dim.next_multiple_of(2 * MAX_WORDS) / LANES)?;
            for (factors, (beta, &weight)) in factors.iter_mut().zip(betas.iter().zip(&weights)) {
                let beta = beta.0.map(|beta| beta / f64::EPSILON);
                let inverse = beta.map(|beta| if beta > 0.0 { 1.0 / beta } else { 0.0 });
                *factors = Factors { weight, beta: Lanes(beta), inverse: Lanes(inverse) };
            }
        }
        Ok(Self { dim, scale, cpu, betas, weights, factors, short })
    }

    /// The number of coordinates of a point.
    pub fn dim(&self) -> usize {
        self.dim
    }

    /// The distance between neighbouring lattice points.
    pub fn scale(&self) -> f64 {
        self.scale
    }

    /// The instruction set in use.
    pub fn backend(&self) -> Backend {
        self.cpu.backend()
    }

    /// The paper's T2C: the Cartesian `point` with the lattice coordinates `coords`, each at most 2^31 in size.
    pub fn to_cartesian(&self, coords: &[f64], point: &mut [f64]) -> Result<()> {
        self.convert_to_cartesian(Io::Apart(coords, slots(point)))
    }

    /// The paper's C2T: the lattice coordinates `coords`, whole or not, of the Cartesian `point`.
    pub fn to_lattice(&self, point: &[f64], coords: &mut [f64]) -> Result<()> {
        self.convert_to_lattice(Io::Apart(point, slots(coords)))
    }

    pub(crate) fn convert_to_cartesian(&self, mut io: Io<f64>) -> Result<()> {
        self.check_io(&mut io)?;
        check_values(io.input(), MAX_COORD)?;
        self.t2c(io.into_filled());
        Ok(())
    }

    pub(crate) fn convert_to_lattice(&self, mut io: Io<f64>) -> Result<()> {
        self.check_io(&mut io)?;
        check_values(io.input(), self.limit())?;
        self.c2t(io.into_filled());
        Ok(())
    }

    /// T2C in place: y_k = α_k x_k + β_k s_k, where s_k = Σ_{i>k} x_i.
    ///
    /// It is computed as β_k ((k + 1) x_k + s_k). For a lattice point the second factor is an integer below 2^53, and
    /// so exact.
    pub(crate) fn t2c(&self, values: &mut [f64]) {
        let mut s = 0.0;
        for k in (1..=self.dim).rev() {
            let x = values[k - 1];
            values[k - 1] = self.beta(k) * ((k + 1) as f64 * x + s);
            s += x;
        }
    }

    /// C2T in place. Returns the hidden coordinate.
    ///
    /// The paper feeds each x_k into the next. Unrolled, with t_k = 2 β_k y_k and S_k = Σ_{i≥k} t_i, that is
    /// x_k = (k + 1) t_k − S_k and x_0 = −S_1. The sum is taken as S_k = (t_k + … + t_{k+7}) + S_{k+8}, with
    /// the eight terms added in pairs. That order suits vectors, and every back end keeps to it.
    pub(crate) fn c2t(&self, values: &mut [f64]) -> f64 {
        let weights = Lanes::flatten(&self.weights);
        let mut t = [0.0; LANES];
        let (mut sums, mut lost) = ([0.0; LANES], [0.0; LANES]);
        let mut suffix = 0.0;
        for k in (1..=self.dim).rev() {
            let y = values[k - 1];
            let term = if y.abs() < TINY { 0.0 } else { y * weights[k - 1] };
            t = [term, t[0], t[1], t[2], t[3], t[4], t[5], t[6]];
            let window = ((t[0] + t[1]) + (t[2] + t[3])) + ((t[4] + t[5]) + (t[6] + t[7]));

            let (sum, lost) = (&mut sums[k % LANES], &mut lost[k % LANES]);
            let before = *sum;
            *sum += window;
            if self.dim > SHORT_DIM {
                *lost += window - (*sum - before);
            }
            suffix = *sum + *lost;
            values[k - 1] = (k + 1) as f64 * term - suffix;
        }
        -suffix
    }

    /// β_k × scale.
    pub(crate) fn beta(&self, k: usize) -> f64 {
        Lanes::flatten(&self.betas)[k - 1]
    }

    /// The largest Cartesian coordinate that a target may have.
    pub(crate) fn limit(&self) -> f64 {
        MAX_TARGET * self.scale
    }

    pub(crate) fn check_dim(&self, dim: usize) -> Result<()> {
        require(dim == self.dim, Error::Dimension)
    }

    pub(crate) fn check_io<T: Copy>(&self, io: &mut Io<T>) -> Result<()> {
        self.check_dim(io.input().len())?;
        require(io.output().len() == self.dim, Error::Buffer)
    }
}

impl fmt::Debug for Lattice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Lattice").field("dim", &self.dim).field("scale", &self.scale))
            .field("backend", &self.backend())
            .finish()
    }
}

/// The correctly rounded square root, which `core` does not have.
#[inline(always)]
pub(crate) fn sqrt(value: f64) -> f64 {
    #[cfg(target_os = "none")]
    return libm::sqrt(value);
    #[cfg(not(target_os = "none"))]
    value.sqrt()
}

pub(crate) fn check_dim_limit(dim: usize) -> Result<()> {
    require((1..=MAX_DIM).contains(&dim), Error::Dimension)
}

/// Checks that every value is finite, and then that none is larger than `limit`.
#[inline(never)]
pub(crate) fn check_values<T: Copy + Into<f64>>(values: &[T], limit: f64) -> Result<()> {
    require(values.iter().all(|&value| value.into().is_finite()), Error::NotFinite)?;
    require(values.iter().all(|&value| value.into().abs() <= limit), Error::Range)
}
