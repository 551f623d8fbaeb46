//! `tri_lattice`: closest points and changes of coordinates.

use core::ffi::c_char;

use super::boundary::{call, free_handle, into_handle};
use super::status::tri_status;
use crate::cvp::Algorithm;
use crate::error::Result;
use crate::lattice::{Io, Lattice};

/// The triangular lattice of one dimension and scale. Its basis vectors have length `scale` and meet at 60
/// degrees. With k counted from 1, row k of the basis has scale * sqrt((k + 1) / (2k)) on the diagonal,
/// scale / sqrt(2k(k + 1)) to the right of it, and zeros to the left.
pub struct tri_lattice(pub(super) Lattice);

/// Makes a lattice. `dim` is from 1 to 2^24, and `scale` from 1e-100 to 1e100. It takes 16 bytes per dimension,
/// and at most 80 KiB more.
///
/// It uses the best instruction set that the CPU has. The environment variable TRILATTICE_BACKEND (scalar,
/// neon, avx2 or avx512) sets the widest that it may use. Any other value of it is TRI_ERR_ARGUMENT.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_lattice_new(dim: usize, scale: f64, out: *mut *mut tri_lattice) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            let out = buffers.slot(out)?;
            out.set(into_handle(tri_lattice(Lattice::new(dim, scale)?))?);
            Ok(())
        })
    }
}

/// Frees a lattice. NULL is fine.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_lattice_free(lattice: *mut tri_lattice) {
    // SAFETY: the caller passes NULL or a live handle, and gives it up.
    unsafe { free_handle(lattice) }
}

/// The instruction set in use: "scalar", "neon", "avx2" or "avx512", or "" for NULL. The string is static.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_lattice_backend(lattice: *const tri_lattice) -> *const c_char {
    // SAFETY: the caller passes NULL or a live handle.
    unsafe { lattice.as_ref() }.map_or(c"", |lattice| lattice.0.backend().c_name()).as_ptr()
}

/// The lattice's dimension, or 0 for NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_lattice_dim(lattice: *const tri_lattice) -> usize {
    // SAFETY: the caller passes NULL or a live handle.
    unsafe { lattice.as_ref() }.map_or(0, |lattice| lattice.0.dim())
}

/// The lattice's scale, or 0 for NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_lattice_scale(lattice: *const tri_lattice) -> f64 {
    // SAFETY: the caller passes NULL or a live handle.
    unsafe { lattice.as_ref() }.map_or(0.0, |lattice| lattice.0.scale())
}

/// The shared body of the functions that take one vector and write another.
unsafe fn map_vector(
    lattice: *const tri_lattice,
    input: *const f64,
    dim: usize,
    output: *mut f64,
    map: impl FnOnce(&Lattice, Io<f64>) -> Result<()>,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            let lattice = &buffers.object(lattice)?.0;
            lattice.check_dim(dim)?;
            if input == output {
                return map(lattice, Io::InPlace(buffers.in_place(output, dim)?));
            }
            map(lattice, Io::Apart(buffers.input(input, dim)?, buffers.output(output, dim)?))
        })
    }
}

/// Finds the lattice point closest to `target`, in linear time. This is the one to use.
///
/// Both points are Cartesian and have `dim` values. `closest` may be `target` itself. Each value is at most
/// 2^26 * scale in magnitude (else TRI_ERR_RANGE), and one below 2^-511 counts as zero.
///
/// Ties: each of the dim + 1 lattice coordinates, a hidden x[0] = -(x[1] + ... + x[dim]) included, is rounded
/// half to even. Those rounded furthest then move by one until the sum is zero, and among equals the lowest
/// index moves first. Every algorithm, back end, batch size and thread count gives the same bits.
///
/// Up to `dim` 2,048, this and the four functions below allocate nothing and run on a 128 KiB stack.
/// In firmware they allocate nothing up to `dim` 128, and need only a few KiB of stack.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_cvp_lin(
    lattice: *const tri_lattice,
    target: *const f64,
    dim: usize,
    closest: *mut f64,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe { map_vector(lattice, target, dim, closest, |lattice, io| lattice.solve(Algorithm::Tuned, io)) }
}

/// The same result as tri_cvp_lin, by the algorithm that sorts (the paper's QLinCV), in O(dim log dim).
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_cvp_qlin(
    lattice: *const tri_lattice,
    target: *const f64,
    dim: usize,
    closest: *mut f64,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe { map_vector(lattice, target, dim, closest, |lattice, io| lattice.solve(Algorithm::QLin, io)) }
}

/// The same result as tri_cvp_lin, by the conventional algorithm, in O(dim^2). `dim` is at most 2^14.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_cvp_conventional(
    lattice: *const tri_lattice,
    target: *const f64,
    dim: usize,
    closest: *mut f64,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        map_vector(lattice, target, dim, closest, |lattice, io| lattice.solve(Algorithm::Conventional, io))
    }
}

/// Converts lattice coordinates to a Cartesian point. They need not be integers, and are at most 2^31 in magnitude.
/// `point` may be `coords` itself.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_to_cartesian(
    lattice: *const tri_lattice,
    coords: *const f64,
    dim: usize,
    point: *mut f64,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe { map_vector(lattice, coords, dim, point, Lattice::convert_to_cartesian) }
}

/// Converts a Cartesian point, within the limits of tri_cvp_lin, to its lattice coordinates, which are not
/// rounded. `coords` may be `point` itself.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_to_lattice(
    lattice: *const tri_lattice,
    point: *const f64,
    dim: usize,
    coords: *mut f64,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe { map_vector(lattice, point, dim, coords, Lattice::convert_to_lattice) }
}
