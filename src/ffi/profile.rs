//! Profiles: a scheme's settings as the bytes of one file.

use core::ffi::c_char;
use core::ptr;

use super::boundary::{call, into_handle};
use super::scheme::tri_scheme;
use super::status::tri_status;
use crate::error::{Error, Result, require};
use crate::os::slots::Slots;
use crate::scheme::{Profile, SECRET_SIZE, Scheme};

/// Makes the scheme that a profile describes. A profile is the file that calibration writes. It holds the dimension,
/// the scale and the threshold, and may hold the model's name and a trained map. The bytes may be freed after this
/// call.
///
/// `max_distance` is 0 to use the profile's own threshold. `secret` is NULL, which is right for a terminal that
/// responds, or TRI_SECRET_SIZE bytes. tri_scheme_new explains both.
///
/// A profile with no model's name and no map gives the same scheme as tri_scheme_new. Otherwise, records that were made
/// under another name or map are TRI_ERR_SCHEME. A map reduces the lattice's dimension, and so the size of records, but
/// you still pass tri_scheme_dim values. A profile that is truncated or changed is TRI_ERR_FORMAT.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_scheme_from_profile(
    profile: *const u8,
    profile_len: usize,
    max_distance: f64,
    secret: *const u8,
    out: *mut *mut tri_scheme,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe { load(profile, profile_len, max_distance, secret, out, Profile::from_bytes) }
}

/// tri_scheme_from_profile for a profile in flash, or in a mapped file. The scheme reads the map where it is, and does
/// not copy it. So `profile` MUST STAY VALID AND UNCHANGED until tri_scheme_free. It needs no alignment.
///
/// A gallery that is made from the scheme has its own copy of the map, and may outlive both.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_scheme_borrow_profile(
    profile: *const u8,
    profile_len: usize,
    max_distance: f64,
    secret: *const u8,
    out: *mut *mut tri_scheme,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers, and keeps the bytes for the life of the scheme.
    // Nothing else refers to them, as whatever outlives a scheme takes it through `Scheme::try_clone`.
    unsafe {
        load(profile, profile_len, max_distance, secret, out, |bytes| {
            Profile::from_static(&*ptr::from_ref(bytes))
        })
    }
}

/// The body of both functions above, which differ only in how they `read` the bytes.
unsafe fn load(
    profile: *const u8,
    profile_len: usize,
    max_distance: f64,
    secret: *const u8,
    out: *mut *mut tri_scheme,
    read: fn(&[u8]) -> Result<Profile>,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            let (profile, out) = (buffers.input(profile, profile_len)?, buffers.slot(out)?);
            let secret = secret.cast::<[u8; SECRET_SIZE]>();
            let secret = (!secret.is_null()).then(|| buffers.object(secret)).transpose()?;
            let max_distance = (max_distance != 0.0).then_some(max_distance);
            let scheme = Scheme::from_profile(&read(profile)?, max_distance, secret)?;
            out.set(into_handle(tri_scheme(scheme))?);
            Ok(())
        })
    }
}

/// The bytes in a scheme's profile, or 0 for NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_scheme_profile_size(scheme: *const tri_scheme) -> usize {
    // SAFETY: the caller passes NULL or a live handle.
    unsafe { scheme.as_ref() }.map_or(0, |scheme| scheme.0.profile.size())
}

/// Writes a scheme's profile, which holds no secret. `profile_len` must be tri_scheme_profile_size.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_scheme_profile(
    scheme: *const tri_scheme,
    profile: *mut u8,
    profile_len: usize,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            let (own, out) = (&buffers.object(scheme)?.0.profile, buffers.output(profile, profile_len)?);
            require(out.len() == own.size(), Error::Buffer)?;
            let mut written = 0;
            own.serialise(|part| written += out[written..][..part.len()].copy_from(part).len());
            Ok(())
        })
    }
}

/// The model's name, in UTF-8. It lasts as long as the scheme. It is empty if there is none, and for NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_scheme_model(scheme: *const tri_scheme) -> *const c_char {
    // SAFETY: the caller passes NULL or a live handle.
    unsafe { scheme.as_ref() }.map_or(c"", |scheme| scheme.0.profile.model.as_c_str()).as_ptr()
}
