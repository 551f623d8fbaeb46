//! Statuses and the version.

use core::ffi::c_char;

use crate::error::Error;

/// What a call returns. Success is 0 and nothing else, so `!status` and `status == TRI_OK` both fail closed.
pub type tri_status = i32;

/// Success.
pub const TRI_OK: tri_status = 0;
/// The input is well formed, but is of another person, or is a forged signature.
pub const TRI_NO_MATCH: tri_status = 1;
/// A required pointer is NULL.
pub const TRI_ERR_NULL: tri_status = 2;
/// A scale, distance, rate, flag, secret, server key or challenge makes no sense, or buffers overlap or are misaligned.
pub const TRI_ERR_ARGUMENT: tri_status = 3;
/// The dimension is 0, above the limit, or not the lattice's.
pub const TRI_ERR_DIMENSION: tri_status = 4;
/// A value is NaN or infinite.
pub const TRI_ERR_NOT_FINITE: tri_status = 5;
/// A value is too large for the scale or the map, a feature vector is zero at this scale or stuck at one value, or an
/// item was made from a vector that is far short of unit length.
pub const TRI_ERR_RANGE: tri_status = 6;
/// A buffer has the wrong length, or a size overflows.
pub const TRI_ERR_BUFFER: tri_status = 7;
/// The bytes are not a record, public key, signature, response, profile or entry of a known version.
pub const TRI_ERR_FORMAT: tri_status = 8;
/// The bytes were made under another dimension, scale, flag, model, map or secret.
pub const TRI_ERR_SCHEME: tri_status = 9;
/// Memory could not be allocated.
pub const TRI_ERR_MEMORY: tri_status = 10;
/// The operating system, or the firmware, gave no random bytes.
pub const TRI_ERR_RANDOM: tri_status = 11;
/// A fault in this library. Please report it.
pub const TRI_ERR_INTERNAL: tri_status = 12;
/// An id is not valid, or is not in the gallery.
pub const TRI_ERR_ID: tri_status = 13;
/// An entry was changed, cut, or sealed for another id, or a profile does not have this tag.
pub const TRI_ERR_DAMAGED: tri_status = 14;
/// Several people match, so a login by anyone cannot tell who it is.
pub const TRI_ERR_AMBIGUOUS: tri_status = 15;

// cbindgen needs literals, so the compiler checks them against the Rust errors.
const _: () = {
    assert!(TRI_NO_MATCH == Error::NoMatch.code() && TRI_ERR_NULL == Error::Null.code());
    assert!(TRI_ERR_ARGUMENT == Error::Argument.code() && TRI_ERR_DIMENSION == Error::Dimension.code());
    assert!(TRI_ERR_NOT_FINITE == Error::NotFinite.code() && TRI_ERR_RANGE == Error::Range.code());
    assert!(TRI_ERR_BUFFER == Error::Buffer.code() && TRI_ERR_FORMAT == Error::Format.code());
    assert!(TRI_ERR_SCHEME == Error::Scheme.code() && TRI_ERR_MEMORY == Error::Memory.code());
    assert!(TRI_ERR_RANDOM == Error::Random.code() && TRI_ERR_INTERNAL == Error::Internal.code());
    assert!(TRI_ERR_ID == Error::Id.code() && TRI_ERR_DAMAGED == Error::Damaged.code());
    assert!(TRI_ERR_AMBIGUOUS == Error::Ambiguous.code());
};

/// A sentence that explains a status. The string is static and never NULL.
#[unsafe(no_mangle)]
pub extern "C" fn tri_status_message(status: tri_status) -> *const c_char {
    match Error::from_code(status) {
        None if status == TRI_OK => c"success",
        Some(error) if error != Error::Cancelled => error.message(),
        _ => c"unknown status",
    }
    .as_ptr()
}

/// The library's version, as "major.minor.patch". The string is static.
#[unsafe(no_mangle)]
pub extern "C" fn tri_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
