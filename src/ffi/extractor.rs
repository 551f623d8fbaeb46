//! Keys from feature vectors.

use super::boundary::{call, items};
use super::scheme::{sample, tri_scheme};
use super::status::tri_status;
use crate::secrets::KEY_SIZE;

/// The bytes in a record: the dimension plus 64. 0 for NULL.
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
/// Enrolment is TRI_ERR_ARGUMENT if the scale is above 64 * max_distance. A sketch resolves scale / 256, and
/// would then be too coarse to tell people apart.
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

/// tri_fe_generate on `count` rows. `records` gets them back to back. `keys` (count * TRI_KEY_SIZE bytes) and
/// `row_status` (count) may be NULL.
///
/// A bad row does not spoil a batch. Every good row is enrolled, a bad row's record and key are untouched, and the
/// call returns the first bad row's status. So start from zeroed `records`, and a bad row is a deleted record.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_fe_generate_batch(
    scheme: *const tri_scheme,
    features: *const f32,
    count: usize,
    dim: usize,
    threads: usize,
    records: *mut u8,
    records_len: usize,
    keys: *mut u8,
    row_status: *mut tri_status,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            let (scheme, features) = sample(buffers, scheme, features, count, dim)?;
            let records = buffers.output(records, records_len)?;
            let (keys, status) =
                (buffers.optional(keys, items(count, KEY_SIZE)?)?, buffers.optional(row_status, count)?);
            Ok(scheme.generate_batch_into(features, threads, records, keys, status)?)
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

/// Copies `records` to `moved`, which is as long, taking each from the secret of `old_scheme` to that of `scheme`.
/// No biometric is needed, and every record keeps its key. Either scheme may be without a secret, but they must
/// agree in dimension, scale and flags (else TRI_ERR_SCHEME, and nothing is written).
///
/// Under a secret every record becomes version 2, which cannot be edited without that secret. Records that need no
/// change, and deleted ones, are copied as they are. So is a record that neither scheme can read: `row_status` (one
/// per record, or NULL) names its fault, and the call returns the first such.
///
/// `records` is only read, so a move that is interrupted loses nothing and can be run again. Write `moved` to a new
/// file, and rename it over the old one when it is complete. The two may not overlap, as a crash in the middle of a
/// record would destroy it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_fe_rekey(
    scheme: *const tri_scheme,
    old_scheme: *const tri_scheme,
    records: *const u8,
    records_len: usize,
    moved: *mut u8,
    row_status: *mut tri_status,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            let (scheme, old) = (&buffers.object(scheme)?.0, &buffers.object(old_scheme)?.0);
            let (records, moved) =
                (buffers.input(records, records_len)?, buffers.output(moved, records_len)?);
            let status = buffers.optional(row_status, records_len / scheme.record_size())?;
            Ok(scheme.rekey_into(old, records, moved, status)?)
        })
    }
}
