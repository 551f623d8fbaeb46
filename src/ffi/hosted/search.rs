//! The bare search, over records that lie back to back.

use std::mem::offset_of;

use super::boundary::{Buffers, call, items};
use super::scheme::{sample, tri_scheme};
use super::status::tri_status;
use crate::error::{Error, Result, require};
use crate::os::slots::{Slot, Slots};
use crate::search::matches::{Identified, Match};
use crate::search::probes::BatchOutputs;

/// A record or public key that matched.
#[repr(C)]
pub struct tri_match {
    /// Its position among those that were searched, counted from 0.
    pub index: usize,
    /// The distance between the two samples, to within the sketch's rounding. It helps an attacker climb towards a
    /// match, so it is for the server and not for the client.
    pub distance: f64,
}

const _: () = {
    assert!(size_of::<tri_match>() == size_of::<Match>());
    assert!(offset_of!(tri_match, distance) == offset_of!(Match, distance));
};

/// Runs a search for one probe, and reports it as C expects.
pub(super) fn report<T>(
    buffers: &Buffers,
    matches: *mut T,
    capacity: usize,
    found: *mut usize,
    unreadable: *mut usize,
    search: impl FnOnce(&mut [Slot<T>]) -> Result<Identified<T>>,
) -> Result<()> {
    let (found, unreadable) = (buffers.slot(found)?, buffers.optional(unreadable, 1)?);
    let result = search(buffers.output(matches, capacity)?)?;
    found.set(result.found);
    unreadable.unwrap_or_default().set_all(result.unreadable);
    require(result.found > 0, Error::NoMatch)
}

/// Finds the records that tri_fe_reproduce would open with these features. IT TAKES VARIABLE TIME.
///
/// This is the low-level layer. A gallery is quicker, and binds each record to an id.
///
/// `records` holds records back to back, at any alignment: a mapped file will do. An all-zero slot is a deleted
/// record. The memory needed does not grow with their number.
///
/// It returns TRI_OK with at least one match and TRI_NO_MATCH with none. Either way `*found` counts all the matches,
/// and `matches` gets the nearest `capacity` of them: nearest first, and by index among equals.
///
/// Records of another format or scheme are skipped, and counted in `*unreadable` (may be NULL). If there are some
/// and no readable one, the call fails with the first one's status.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_identify(
    scheme: *const tri_scheme,
    features: *const f32,
    dim: usize,
    records: *const u8,
    records_len: usize,
    threads: usize,
    matches: *mut tri_match,
    capacity: usize,
    found: *mut usize,
    unreadable: *mut usize,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            let (scheme, features) = sample(buffers, scheme, features, 1, dim)?;
            let records = buffers.input(records, records_len)?;
            report(buffers, matches.cast(), capacity, found, unreadable, |matches| {
                scheme.identify_into(features, records, threads, matches)
            })
        })
    }
}

/// tri_identify for `count` probes, in one pass over the records. IT TAKES VARIABLE TIME.
///
///   matches     count * capacity   those of probe i start at matches[i * capacity]
///   found       count              how many records each probe matches
///   row_status  count, or NULL     TRI_OK, TRI_NO_MATCH, or what is wrong with the probe
///
/// TRI_OK from this call means that every probe was searched for, NOT that any matched: read `found`. A bad probe
/// does not spoil the others. It finds nothing, and the call returns the first bad probe's status.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_identify_batch(
    scheme: *const tri_scheme,
    features: *const f32,
    count: usize,
    dim: usize,
    records: *const u8,
    records_len: usize,
    threads: usize,
    matches: *mut tri_match,
    capacity: usize,
    found: *mut usize,
    unreadable: *mut usize,
    row_status: *mut tri_status,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            let (scheme, probes) = sample(buffers, scheme, features, count, dim)?;
            let records = buffers.input(records, records_len)?;
            let matches = buffers.output(matches.cast(), items(count, capacity)?)?;
            let (found, status) = (buffers.output(found, count)?, buffers.optional(row_status, count)?);
            let unreadable = buffers.optional(unreadable, 1)?.and_then(<[_]>::first_mut);
            Ok(scheme.identify_batch_into(
                probes,
                records,
                threads,
                BatchOutputs { matches, found, status },
                unreadable,
            )?)
        })
    }
}
