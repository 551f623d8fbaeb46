//! The server's side of a login.

use std::ffi::c_char;

use super::boundary::{Buffers, call};
use super::gallery::tri_hit;
use super::server::tri_gallery;
use super::status::tri_status;
use crate::error::{Error, Result};
use crate::gallery::{Gallery, Hit, ID_SIZE};
use crate::os::slots::{Slots, slots};

/// A gallery, and an id that comes with its length. One that is too long is refused unread.
fn person(
    buffers: &Buffers,
    gallery: *const tri_gallery,
    id: *const c_char,
    len: usize,
) -> Result<(&Gallery, &str)> {
    let gallery = &buffers.object(gallery)?.0;
    let id = Some(buffers.input(id.cast(), len)?).filter(|id| id.len() < ID_SIZE).ok_or(Error::Id)?;
    Ok((gallery, str::from_utf8(id).map_err(|_| Error::Id)?))
}

/// Writes the entry of whoever gave this response to the challenge. It holds one public key, and has exactly
/// tri_gallery_enrolled_size bytes. The gallery does not change until the entry is put, which replaces anyone who has
/// this id. So check first that the person may take it.
///
/// `*lookalikes` gets the number of other people who match, and `*lookalike` the nearest of them, or an empty id. Either
/// may be NULL, and if both are, that search is skipped. IT TAKES VARIABLE TIME.
///
/// Use each challenge once, and only for what it was issued for: a response does not say whether it was meant to enrol
/// or to log in. A bad id, challenge or response is as for tri_gallery_login.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_gallery_enrol(
    gallery: *const tri_gallery,
    id: *const c_char,
    id_len: usize,
    challenge: *const u8,
    challenge_len: usize,
    response: *const u8,
    response_len: usize,
    threads: usize,
    entry: *mut u8,
    entry_len: usize,
    lookalike: *mut tri_hit,
    lookalikes: *mut usize,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            let (gallery, id) = person(buffers, gallery, id, id_len)?;
            let (challenge, response) =
                (buffers.input(challenge, challenge_len)?, buffers.input(response, response_len)?);
            let (entry, mut nearest) = (buffers.output(entry, entry_len)?, [Hit::default()]);
            let (lookalike, lookalikes) =
                (buffers.optional(lookalike.cast(), 1)?, buffers.optional(lookalikes, 1)?);
            let search =
                (lookalike.is_some() || lookalikes.is_some()).then(|| (threads, slots(&mut nearest)));
            let found = gallery.enrol_into(id, challenge, response, entry, search)?.found;
            lookalike.unwrap_or_default().set_all(nearest[0]);
            lookalikes.unwrap_or_default().set_all(found);
            Ok(())
        })
    }
}

/// Returns TRI_OK if this person gave the response to the challenge. `*hit` (may be NULL) then gets their distance.
/// IT TAKES VARIABLE TIME.
///
/// A response can be replayed. So make each challenge with tri_random, accept it once, and let it expire.
///
///   TRI_NO_MATCH      a stranger, or a response that was changed, forged, or made for another challenge or server key
///   TRI_ERR_ID        an id that is not valid, or that nobody has. An empty id never means anyone.
///   TRI_ERR_ARGUMENT  a challenge of fewer than TRI_MIN_CHALLENGE_SIZE bytes
///   TRI_ERR_FORMAT    bytes that are no response of a known version
///   TRI_ERR_SCHEME    a response made under a profile that differs in more than its threshold
///   TRI_ERR_BUFFER    a response of the wrong length
///
/// Tell the client only that it failed. The status would tell it which ids exist.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_gallery_login(
    gallery: *const tri_gallery,
    id: *const c_char,
    id_len: usize,
    challenge: *const u8,
    challenge_len: usize,
    response: *const u8,
    response_len: usize,
    hit: *mut tri_hit,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            let (gallery, id) = person(buffers, gallery, id, id_len)?;
            let (challenge, response) =
                (buffers.input(challenge, challenge_len)?, buffers.input(response, response_len)?);
            let hit = buffers.optional(hit.cast(), 1)?;
            hit.unwrap_or_default().set_all(gallery.login(id, challenge, response)?);
            Ok(())
        })
    }
}

/// Finds the one person who gave the response, and writes them to `*hit`. It is TRI_ERR_AMBIGUOUS if several people
/// match. Other statuses are as for tri_gallery_login. IT TAKES VARIABLE TIME.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_gallery_login_anyone(
    gallery: *const tri_gallery,
    challenge: *const u8,
    challenge_len: usize,
    response: *const u8,
    response_len: usize,
    threads: usize,
    hit: *mut tri_hit,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            let (gallery, challenge) =
                (&buffers.object(gallery)?.0, buffers.input(challenge, challenge_len)?);
            let (response, hit) = (buffers.input(response, response_len)?, buffers.slot(hit.cast())?);
            hit.set(gallery.login_anyone(challenge, response, threads)?);
            Ok(())
        })
    }
}

/// Returns TRI_OK if someone has this id, and TRI_ERR_ID if nobody has or it is not valid.
///
/// The functions that take an id without a length stop at its first NUL. So if your ids come from a language
/// whose strings can hold a NUL, refuse any id that has one before you call them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_gallery_contains(
    gallery: *const tri_gallery,
    id: *const c_char,
    id_len: usize,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            person(buffers, gallery, id, id_len).and_then(|(gallery, id)| gallery.check_present(id))
        })
    }
}
