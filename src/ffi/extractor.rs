//! Keys from feature vectors.

use super::boundary::call;
use super::scheme::{sample, tri_scheme};
use super::status::tri_status;
use crate::secrets::KEY_SIZE;

/// The bytes in a record: the lattice's dimension plus 64. 0 for NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_record_size(scheme: *const tri_scheme) -> usize {
    // SAFETY: the caller passes NULL or a live handle.
    unsafe { scheme.as_ref() }.map_or(0, |scheme| scheme.0.record_size())
}

/// Enrols a sample: writes a record of exactly tri_record_size bytes, and a fresh key of TRI_KEY_SIZE bytes.
/// It takes constant time in the features, apart from their check.
///
/// Every function that takes features refuses these:
///   TRI_ERR_NOT_FINITE  NaN or infinity
///   TRI_ERR_RANGE       a value above 2^17 * scale, or a vector that is zero at this scale
///
/// Under a map, a stuck reading is TRI_ERR_RANGE too. Its values are all or nearly all the same, so anyone could guess
/// its key.
///
/// Enrolment is TRI_ERR_ARGUMENT if the scale is above 64 * max_distance. A record has a resolution of scale / 256,
/// which would then be too coarse to tell people apart.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_fe_generate(
    scheme: *const tri_scheme,
    features: *const f32,
    dim: usize,
    record: *mut u8,
    record_len: usize,
    key: *mut u8,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            let (scheme, features) = sample(buffers, scheme, features, 1, dim)?;
            scheme.generate_into(
                features,
                buffers.output(record, record_len)?,
                buffers.output(key, KEY_SIZE)?,
            )
        })
    }
}

/// Writes the key that was made with `record`, if the features are of the same person. It takes constant time in
/// the features and the record's body, apart from the features' check and the verdict.
///
///   TRI_NO_MATCH    another person, or a damaged body
///   TRI_ERR_BUFFER  a record of the wrong length
///   TRI_ERR_FORMAT  not a record of a known version, or a deleted one
///   TRI_ERR_SCHEME  a record from another dimension, scale, flag or secret
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_fe_reproduce(
    scheme: *const tri_scheme,
    features: *const f32,
    dim: usize,
    record: *const u8,
    record_len: usize,
    key: *mut u8,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            let (scheme, features) = sample(buffers, scheme, features, 1, dim)?;
            scheme.reproduce_into(
                features,
                buffers.input(record, record_len)?,
                buffers.output(key, KEY_SIZE)?,
            )
        })
    }
}
