//! `tri_gallery`: setting a server up, and changing its secrets and its threshold while it serves.

use super::boundary::{Buffers, call, free_handle, into_handle};
use super::scheme::tri_scheme;
use super::status::tri_status;
use crate::error::{Error, Result, require};
use crate::gallery::{Gallery, MAX_SECRETS, TAG_SIZE, profile_tag};
use crate::os::slots::{Slot, Slots};
use crate::scheme::SECRET_SIZE;

/// The bytes in a profile's tag.
pub const TRI_TAG_SIZE: usize = 32;
/// The most secrets that a gallery holds at once.
pub const TRI_MAX_SECRETS: usize = 16;

const _: () = assert!(TRI_TAG_SIZE == TAG_SIZE && TRI_MAX_SECRETS == MAX_SECRETS);

/// The people whom a server knows.
///
/// Terminals and the server share a profile, and only the server has a secret. The gallery seals a person's items,
/// which are public keys or records, into an entry that is bound to their id. Store each id and entry anywhere, and put
/// them in again after a restart.
///
/// This is the one handle that changes. Any threads may search and log in while others put people, remove them, or
/// change the secrets or the threshold. No call sees half of a change, and searches do not starve a writer. The child
/// of a fork has its own copy, which it may use if no other thread was using the gallery at that moment.
pub struct tri_gallery(pub(super) Gallery);

/// Secrets that lie back to back.
fn read_secrets(buffers: &Buffers, secrets: *const u8, len: usize) -> Result<&[[u8; SECRET_SIZE]]> {
    let (secrets, rest) = buffers.input(secrets, len)?.as_chunks();
    require(rest.is_empty(), Error::Buffer).map(|()| secrets)
}

fn read_secret(buffers: &Buffers, secret: *const u8, len: usize) -> Result<&[u8; SECRET_SIZE]> {
    buffers.input(secret, len)?.try_into().map_err(|_| Error::Buffer)
}

fn write_exactly(output: &mut [Slot<u8>], bytes: &[u8]) -> Result<()> {
    require(output.len() == bytes.len(), Error::Buffer).map(|()| _ = output.copy_from(bytes))
}

/// Writes the TRI_SERVER_KEY_SIZE bytes of the server key that terminals need, for a server that has this secret.
///
/// In this section, a secret is TRI_SECRET_SIZE bytes from tri_random, kept apart from the entries and from
/// terminals. Another length is TRI_ERR_BUFFER, and all zeros is TRI_ERR_ARGUMENT.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_server_key(
    secret: *const u8,
    secret_len: usize,
    server_key: *mut u8,
    server_key_len: usize,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            let secret = read_secret(buffers, secret, secret_len)?;
            write_exactly(buffers.output(server_key, server_key_len)?, &crate::gallery::server_key(secret)?)
        })
    }
}

/// Writes the TRI_TAG_SIZE bytes of the tag that ties a profile to a secret. Store it with the profile: then someone
/// who can edit the profile cannot raise its threshold. Tag only a profile that you trust.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_profile_tag(
    profile: *const u8,
    profile_len: usize,
    secret: *const u8,
    secret_len: usize,
    tag: *mut u8,
    tag_len: usize,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            let (profile, secret) =
                (buffers.input(profile, profile_len)?, read_secret(buffers, secret, secret_len)?);
            write_exactly(buffers.output(tag, tag_len)?, &profile_tag(profile, secret)?)
        })
    }
}

/// Makes an empty gallery for a profile. `secrets` is 1 to TRI_MAX_SECRETS secrets, back to back. The first seals
/// entries, and all of them open entries.
///
/// It is TRI_ERR_DAMAGED unless `tag` is this profile's under one of the secrets.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_gallery_open(
    profile: *const u8,
    profile_len: usize,
    tag: *const u8,
    tag_len: usize,
    secrets: *const u8,
    secrets_len: usize,
    out: *mut *mut tri_gallery,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            let (profile, tag) = (buffers.input(profile, profile_len)?, buffers.input(tag, tag_len)?);
            let (secrets, out) = (read_secrets(buffers, secrets, secrets_len)?, buffers.slot(out)?);
            out.set(into_handle(tri_gallery(Gallery::open(profile, tag, secrets)?))?);
            Ok(())
        })
    }
}

/// Makes an empty gallery for a scheme that you trust, with one secret. The scheme may be freed at once. If the profile
/// is stored where others can edit it, use tri_gallery_open.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_gallery_new(
    scheme: *const tri_scheme,
    secret: *const u8,
    out: *mut *mut tri_gallery,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            let (scheme, secret) = (&buffers.object(scheme)?.0, read_secret(buffers, secret, SECRET_SIZE)?);
            let out = buffers.slot(out)?;
            out.set(into_handle(tri_gallery(Gallery::new(scheme, secret)?))?);
            Ok(())
        })
    }
}

/// Wipes and frees a gallery that no thread is using. NULL is fine.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_gallery_free(gallery: *mut tri_gallery) {
    // SAFETY: the caller passes NULL or a live handle, and gives it up.
    unsafe { free_handle(gallery) }
}

/// How many ids there are, or 0 for NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_gallery_count(gallery: *const tri_gallery) -> usize {
    // SAFETY: the caller passes NULL or a live handle.
    unsafe { gallery.as_ref() }.map_or(0, |gallery| gallery.0.count())
}

/// The number of values in a sample, or 0 for NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_gallery_dim(gallery: *const tri_gallery) -> usize {
    // SAFETY: the caller passes NULL or a live handle.
    unsafe { gallery.as_ref() }.map_or(0, |gallery| gallery.0.scheme().dim())
}

/// The bytes in a response from this gallery's terminals, or 0 for NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_gallery_response_size(gallery: *const tri_gallery) -> usize {
    // SAFETY: the caller passes NULL or a live handle.
    unsafe { gallery.as_ref() }.map_or(0, |gallery| gallery.0.scheme().response_size())
}

/// The bytes in the entry that tri_gallery_enrol writes, or 0 for NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_gallery_enrolled_size(gallery: *const tri_gallery) -> usize {
    // SAFETY: the caller passes NULL or a live handle.
    unsafe { gallery.as_ref() }.map_or(0, |gallery| gallery.0.enrolled_size())
}

/// The threshold in force: the greatest distance between two samples that match. 0 for NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_gallery_max_distance(gallery: *const tri_gallery) -> f64 {
    // SAFETY: the caller passes NULL or a live handle.
    unsafe { gallery.as_ref() }.map_or(0.0, |gallery| gallery.0.max_distance())
}

/// Changes the threshold, to that of a new profile. Everyone stays enrolled.
///
///   TRI_ERR_DAMAGED  `tag` is not this profile's under one of the gallery's secrets
///   TRI_ERR_SCHEME   the profile differs from the gallery's in more than its threshold and measurements
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_gallery_set_profile(
    gallery: *mut tri_gallery,
    profile: *const u8,
    profile_len: usize,
    tag: *const u8,
    tag_len: usize,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            let gallery = &buffers.object(gallery)?.0;
            gallery.set_profile(buffers.input(profile, profile_len)?, buffers.input(tag, tag_len)?)
        })
    }
}

/// Replaces the secrets, which are as for tri_gallery_open. The people in memory stay.
///
/// So servers can change a secret without a pause, if each step is made on all of them before the next: add the new
/// secret second, move it first and give terminals its server key, reseal each entry and tag the profile again, and drop
/// the old secret. Responses to the old server key then fail, unless tri_gallery_set_server_secrets keeps it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_gallery_set_secrets(
    gallery: *mut tri_gallery,
    secrets: *const u8,
    secrets_len: usize,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| buffers.object(gallery)?.0.set_secrets(read_secrets(buffers, secrets, secrets_len)?))
    }
}

/// Sets the secrets whose server keys the gallery accepts responses for. Until this is called, those are the gallery's
/// own secrets. Call it if terminals have a server key built in, so that the secret of the entries can change without
/// them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_gallery_set_server_secrets(
    gallery: *mut tri_gallery,
    secrets: *const u8,
    secrets_len: usize,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            buffers.object(gallery)?.0.set_server_secrets(read_secrets(buffers, secrets, secrets_len)?)
        })
    }
}
