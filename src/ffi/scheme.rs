//! `tri_scheme`: the settings of protected templates.

use super::boundary::{Buffers, call, free_handle, into_handle, items};
use super::lattice::tri_lattice;
use super::status::tri_status;
use crate::error::Result;
use crate::scheme::{SECRET_SIZE, Scheme};
use crate::secrets::KEY_SIZE;
use crate::sketch::flags::Flags;

/// The bytes in a key.
pub const TRI_KEY_SIZE: usize = 32;
/// The bytes in a scheme's secret.
pub const TRI_SECRET_SIZE: usize = 32;
/// Scale each feature vector to unit length first. This is for models that are compared by cosine.
pub const TRI_NORMALIZE: u32 = 1u32;

const _: () = assert!(TRI_KEY_SIZE == KEY_SIZE && TRI_SECRET_SIZE == SECRET_SIZE);
const _: () = assert!(TRI_NORMALIZE == Flags::NORMALIZE.bits());

/// The settings under which samples are enrolled and checked.
pub struct tri_scheme(pub(super) Scheme);

/// Checks the arguments that many functions share: a scheme, and `count` feature vectors of its dimension.
pub(super) fn sample(
    buffers: &Buffers,
    scheme: *const tri_scheme,
    features: *const f32,
    count: usize,
    dim: usize,
) -> Result<(&Scheme, &[f32])> {
    let scheme = &buffers.object(scheme)?.0;
    scheme.check_dim(dim)?;
    Ok((scheme, buffers.input(features, items(count, dim)?)?))
}

/// Makes a scheme from settings that you choose yourself, in place of a profile. The lattice may be freed at once.
///
/// A probe is accepted when it recovers the enrolled sample's lattice point and lies within `max_distance` of that
/// sample. `max_distance` is the threshold that a plain matcher would have. It is not part of a record, so a scheme
/// with another threshold reads the same records, and tri_gallery_set_profile changes a running gallery's. `flags` is
/// 0 or TRI_NORMALIZE.
///
/// `secret` is TRI_SECRET_SIZE random bytes, kept apart from the database. Records, public keys and signatures are
/// encrypted under it. It may be NULL, but ON FACES A RECORD WITHOUT A SECRET HIDES NEXT TO NOTHING: whoever reads
/// one can nearly always recover the key and the feature vector.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_scheme_new(
    lattice: *const tri_lattice,
    max_distance: f64,
    secret: *const u8,
    flags: u32,
    out: *mut *mut tri_scheme,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            let (lattice, out) = (&buffers.object(lattice)?.0, buffers.slot(out)?);
            let secret = (!secret.is_null()).then(|| buffers.input(secret, SECRET_SIZE)).transpose()?;
            out.set(into_handle(tri_scheme(Scheme::build(
                lattice,
                max_distance,
                secret,
                Flags::from_bits(flags)?,
            )?))?);
            Ok(())
        })
    }
}

/// Wipes and frees a scheme. NULL is fine.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_scheme_free(scheme: *mut tri_scheme) {
    // SAFETY: the caller passes NULL or a live handle, and gives it up.
    unsafe { free_handle(scheme) }
}

/// The number of values in a feature vector, or 0 for NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_scheme_dim(scheme: *const tri_scheme) -> usize {
    // SAFETY: the caller passes NULL or a live handle.
    unsafe { scheme.as_ref() }.map_or(0, |scheme| scheme.0.dim())
}

/// TRI_KEY_SIZE, for callers without a C preprocessor.
#[unsafe(no_mangle)]
pub extern "C" fn tri_key_size() -> usize {
    KEY_SIZE
}

/// TRI_SECRET_SIZE, for callers without a C preprocessor.
#[unsafe(no_mangle)]
pub extern "C" fn tri_secret_size() -> usize {
    SECRET_SIZE
}
