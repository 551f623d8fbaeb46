//! A gallery's people: putting and removing them, their entries, and matching in the clear.

use std::ffi::c_char;
use std::mem::offset_of;
use std::ptr::null_mut;

use super::boundary::{Buffers, call, items};
use super::search::report;
use super::server::tri_gallery;
use super::status::tri_status;
use crate::error::{Error, Result, require};
use crate::gallery::Gallery;
use crate::gallery::entry::MAX_ITEMS;
use crate::gallery::id::{Hit, ID_SIZE};
use crate::memory::reserved;
use crate::search::probes::BatchOutputs;
use crate::secrets::KEY_SIZE;

/// The size of a buffer for an id and its NUL. An id is 1 to 127 bytes of UTF-8 without a NUL, or is TRI_ERR_ID.
pub const TRI_ID_SIZE: usize = 128;
/// The most records and public keys in one entry.
pub const TRI_MAX_ITEMS: usize = 4096;

/// A person who matched, at their nearest record or public key.
#[repr(C)]
pub struct tri_hit {
    /// Who it is.
    pub id: [c_char; TRI_ID_SIZE],
    /// The distance between the two samples, to within the rounding of their sketches. It helps an attacker climb
    /// towards a match, so it is for the server and not for the client.
    pub distance: f64,
}

/// An id and its entry, as a database holds them.
#[repr(C)]
pub struct tri_person {
    /// It need not end with a NUL.
    pub id: *const c_char,
    /// The bytes in the id.
    pub id_len: usize,
    /// The entry.
    pub entry: *const u8,
    /// The bytes in the entry.
    pub entry_len: usize,
}

const _: () = {
    assert!(TRI_ID_SIZE == ID_SIZE && TRI_MAX_ITEMS == MAX_ITEMS && size_of::<tri_hit>() == size_of::<Hit>());
    assert!(offset_of!(tri_hit, distance) == offset_of!(Hit, distance));
};

/// A gallery and an id. No byte is read past the id's NUL, or past the longest id.
///
/// # Safety
/// `id` is NULL or a C string.
unsafe fn person(
    buffers: &Buffers,
    gallery: *const tri_gallery,
    id: *const c_char,
) -> Result<(&Gallery, &str)> {
    let gallery = &buffers.object(gallery)?.0;
    require(!id.is_null(), Error::Null)?;
    // SAFETY: no earlier byte was the string's NUL.
    let len = (0..ID_SIZE).find(|&at| unsafe { id.add(at).read() } == 0).ok_or(Error::Id)?;
    Ok((gallery, str::from_utf8(buffers.input(id.cast(), len)?).map_err(|_| Error::Id)?))
}

/// A gallery, and `count` feature vectors of its dimension.
fn probes(
    buffers: &Buffers,
    gallery: *const tri_gallery,
    features: *const f32,
    count: usize,
    dim: usize,
) -> Result<(&Gallery, &[f32])> {
    let gallery = &buffers.object(gallery)?.0;
    gallery.scheme().check_dim(dim)?;
    Ok((gallery, buffers.input(features, items(count, dim)?)?))
}

/// Adds a person, or replaces all that they had. If it fails, nothing has changed.
///
///   TRI_ERR_DAMAGED  an entry that was changed, cut, or sealed for another id
///   TRI_ERR_SCHEME   an entry of another secret or scheme
///   TRI_ERR_FORMAT   bytes that are no entry of a known version
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_gallery_put(
    gallery: *mut tri_gallery,
    id: *const c_char,
    entry: *const u8,
    entry_len: usize,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            let (gallery, id) = person(buffers, gallery, id)?;
            gallery.put(id, buffers.input(entry, entry_len)?)
        })
    }
}

/// tri_gallery_put for each of `count` people in turn, on threads. This is the quick way to load a gallery.
///
/// A bad entry or id does not spoil the others. `row_status` (may be NULL) gets each one's status, and the call returns
/// the first that is not TRI_OK. That can be TRI_ERR_MEMORY for some of them. A NULL pointer in any of them fails the
/// call before anyone is put.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_gallery_put_batch(
    gallery: *mut tri_gallery,
    people: *const tri_person,
    count: usize,
    threads: usize,
    row_status: *mut tri_status,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers. The one output is lent before the ids and entries.
    unsafe {
        call(|buffers| {
            let (gallery, people) = (&buffers.object(gallery)?.0, buffers.input(people, count)?);
            let (status, mut entries) = (buffers.optional(row_status, count)?, reserved(count)?);
            for person in people {
                // Bytes that are not UTF-8 become the empty id, which is refused as they should be.
                let id =
                    str::from_utf8(buffers.last_input(person.id.cast(), person.id_len)?).unwrap_or_default();
                entries.push((id, buffers.last_input(person.entry, person.entry_len)?));
            }
            Ok(gallery.put_batch_into(&entries, threads, status)?)
        })
    }
}

/// Removes a person, and wipes their items. It is TRI_ERR_ID if nobody has this id.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_gallery_remove(gallery: *mut tri_gallery, id: *const c_char) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe { call(|buffers| person(buffers, gallery, id).and_then(|(gallery, id)| gallery.remove(id))) }
}

/// Moves an entry from any secret of `old_gallery` to the first secret of `gallery`, into `moved`, which is as long. The
/// two may be the same gallery. No sample is needed, and keys stay the same. An entry that has already moved is copied,
/// so a move can be run again.
///
/// It is TRI_ERR_SCHEME if the two schemes differ in more than max_distance. Other statuses are as for tri_gallery_put.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_gallery_reseal(
    gallery: *const tri_gallery,
    old_gallery: *const tri_gallery,
    id: *const c_char,
    entry: *const u8,
    entry_len: usize,
    moved: *mut u8,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            let (old, (gallery, id)) = (&buffers.object(old_gallery)?.0, person(buffers, gallery, id)?);
            gallery.reseal_into(old, id, buffers.input(entry, entry_len)?, buffers.output(moved, entry_len)?)
        })
    }
}

/// The bytes in the entry of `items_len` bytes of items: 48 more, or 0 if that overflows.
#[unsafe(no_mangle)]
pub extern "C" fn tri_entry_size(items_len: usize) -> usize {
    Gallery::entry_size(items_len)
}

/// Seals `items` into the entry of `id`, which is exactly tri_entry_size(items_len) bytes. They are 1 to TRI_MAX_ITEMS
/// records and public keys, back to back. The gallery does not change until the entry is put.
///
///   TRI_ERR_BUFFER  a part of an item, none, too many, or an entry of the wrong size
///   TRI_ERR_FORMAT  an item that is no record, or no intact public key
///   TRI_ERR_SCHEME  an item of another scheme
///   TRI_ERR_RANGE   under TRI_NORMALIZE, an item made from a vector that is far short of unit length
///
/// As for tri_fe_generate, it is TRI_ERR_ARGUMENT if the scale is above 64 times the threshold in force.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_gallery_seal(
    gallery: *const tri_gallery,
    id: *const c_char,
    items: *const u8,
    items_len: usize,
    entry: *mut u8,
    entry_len: usize,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            let (gallery, id) = person(buffers, gallery, id)?;
            gallery.seal_into(id, buffers.input(items, items_len)?, buffers.output(entry, entry_len)?)
        })
    }
}

/// Gives a person more items: writes an entry of exactly entry_len + items_len bytes, with `items` after those of
/// `entry`. Its statuses are those of tri_gallery_put and tri_gallery_seal.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_gallery_append(
    gallery: *const tri_gallery,
    id: *const c_char,
    entry: *const u8,
    entry_len: usize,
    items: *const u8,
    items_len: usize,
    longer: *mut u8,
    longer_len: usize,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            let (gallery, id) = person(buffers, gallery, id)?;
            let (entry, items) = (buffers.input(entry, entry_len)?, buffers.input(items, items_len)?);
            gallery.append_into(id, entry, items, buffers.output(longer, longer_len)?)
        })
    }
}

/// Finds the people whom tri_gallery_reproduce would accept with these features. IT TAKES VARIABLE TIME.
///
/// It returns TRI_OK with at least one and TRI_NO_MATCH with none. Either way `*found` counts them all, and `hits`
/// gets the nearest `capacity`: one hit a person, nearest first, and among equals in the order of strcmp.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_gallery_identify(
    gallery: *const tri_gallery,
    features: *const f32,
    dim: usize,
    threads: usize,
    hits: *mut tri_hit,
    capacity: usize,
    found: *mut usize,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            let (gallery, features) = probes(buffers, gallery, features, 1, dim)?;
            report(buffers, hits.cast(), capacity, found, null_mut(), |hits| {
                gallery.identify_into(features, threads, hits)
            })
        })
    }
}

/// tri_gallery_identify for `count` probes, and much quicker than one by one. Other threads may change the gallery
/// meanwhile, and each probe sees it as it was at one moment.
///
///   hits        count * capacity   those of probe i start at hits[i * capacity]
///   found       count              how many people each probe matches
///   row_status  count, or NULL     TRI_OK, TRI_NO_MATCH, or what is wrong with the probe
///
/// TRI_OK from this call means that every probe was searched for, NOT that any matched: read `found`. A bad probe
/// does not spoil the others. It finds nothing, and the call returns the first bad probe's status. If memory runs out
/// part of the way through, the probes that could not be searched for count as bad, with TRI_ERR_MEMORY.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_gallery_identify_batch(
    gallery: *const tri_gallery,
    features: *const f32,
    count: usize,
    dim: usize,
    threads: usize,
    hits: *mut tri_hit,
    capacity: usize,
    found: *mut usize,
    row_status: *mut tri_status,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            let (gallery, probes) = probes(buffers, gallery, features, count, dim)?;
            let matches = buffers.output(hits.cast(), items(count, capacity)?)?;
            let (found, status) = (buffers.output(found, count)?, buffers.optional(row_status, count)?);
            Ok(gallery.identify_batch_into(probes, threads, BatchOutputs { matches, found, status })?)
        })
    }
}

/// Finds the people for whom tri_gallery_verify would accept a signature. The outputs and the statuses are as for
/// tri_gallery_identify. IT TAKES VARIABLE TIME.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_gallery_identify_signer(
    gallery: *const tri_gallery,
    message: *const u8,
    message_len: usize,
    signature: *const u8,
    signature_len: usize,
    threads: usize,
    hits: *mut tri_hit,
    capacity: usize,
    found: *mut usize,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            let (gallery, message) = (&buffers.object(gallery)?.0, buffers.input(message, message_len)?);
            let signature = buffers.input(signature, signature_len)?;
            report(buffers, hits.cast(), capacity, found, null_mut(), |hits| {
                gallery.identify_signer_into(message, signature, threads, hits)
            })
        })
    }
}

/// Writes the key of the nearest of a person's records that the features match, or of the first among equals. It
/// takes constant time in the features, apart from their check and the verdict.
///
///   TRI_NO_MATCH  someone else, or a person with no record
///   TRI_ERR_ID    nobody has this id
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_gallery_reproduce(
    gallery: *const tri_gallery,
    id: *const c_char,
    features: *const f32,
    dim: usize,
    key: *mut u8,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            let (gallery, id) = person(buffers, gallery, id)?;
            gallery.scheme().check_dim(dim)?;
            gallery.reproduce_into(id, buffers.input(features, dim)?, buffers.output(key, KEY_SIZE)?)
        })
    }
}

/// Returns TRI_OK if this person signed `message`, under any of their public keys, and TRI_ERR_ID if nobody has the
/// id. Other statuses are as for tri_fs_verify. IT TAKES VARIABLE TIME.
///
/// A signature in the clear gives away the sample, and can be replayed. For a login, use tri_gallery_login.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_gallery_verify(
    gallery: *const tri_gallery,
    id: *const c_char,
    message: *const u8,
    message_len: usize,
    signature: *const u8,
    signature_len: usize,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            let (gallery, id) = person(buffers, gallery, id)?;
            gallery.verify(id, buffers.input(message, message_len)?, buffers.input(signature, signature_len)?)
        })
    }
}
