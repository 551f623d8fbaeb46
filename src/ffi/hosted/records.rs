//! Making many records at once, and moving them to another secret.

use super::boundary::{call, items};
use super::scheme::{sample, tri_scheme};
use super::status::tri_status;
use crate::secrets::KEY_SIZE;

/// tri_fe_generate on `count` rows. `records` gets them back to back. `keys` (count * TRI_KEY_SIZE bytes) and
/// `row_status` (count) may be NULL.
///
/// A bad row does not stop a batch. Every good row is enrolled, a bad row's record and key are untouched, and the
/// call returns the first bad row's status. If `records` starts as zeros, a bad row ends up as a deleted record.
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
