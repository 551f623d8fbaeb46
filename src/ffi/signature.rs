//! Fuzzy signatures.

use super::boundary::call;
use super::scheme::{sample, tri_scheme};
use super::status::tri_status;

/// The bytes in a public key: the lattice's dimension plus 80. 0 for NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_fs_public_key_size(scheme: *const tri_scheme) -> usize {
    // SAFETY: the caller passes NULL or a live handle.
    unsafe { scheme.as_ref() }.map_or(0, |scheme| scheme.0.public_key_size())
}

/// The bytes in a signature: the lattice's dimension plus 128. 0 for NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_fs_signature_size(scheme: *const tri_scheme) -> usize {
    // SAFETY: the caller passes NULL or a live handle.
    unsafe { scheme.as_ref() }.map_or(0, |scheme| scheme.0.signature_size())
}

/// Writes the public key of a sample. There is no private key to store, as a fresh sample takes its place. It
/// refuses what tri_fe_generate refuses.
///
/// WITHOUT A SECRET, ON FACES, WHOEVER HOLDS A PUBLIC KEY OR A SIGNATURE CAN USUALLY FORGE its owner's signatures.
/// With one, signer and verifier both need it, and public keys cannot move to another.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_fs_keygen(
    scheme: *const tri_scheme,
    features: *const f32,
    dim: usize,
    public_key: *mut u8,
    public_key_len: usize,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            let (scheme, features) = sample(buffers, scheme, features, 1, dim)?;
            scheme.keygen_into(features, buffers.output(public_key, public_key_len)?)
        })
    }
}

/// Signs a message of any length with a fresh sample. It takes constant time in the features, apart from their check.
///
/// Without a secret, a signature gives away the sample. For a login, use tri_respond, which encrypts it to the server.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_fs_sign(
    scheme: *const tri_scheme,
    features: *const f32,
    dim: usize,
    message: *const u8,
    message_len: usize,
    signature: *mut u8,
    signature_len: usize,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            let (scheme, features) = sample(buffers, scheme, features, 1, dim)?;
            scheme.sign_into(
                features,
                buffers.input(message, message_len)?,
                buffers.output(signature, signature_len)?,
            )
        })
    }
}

/// Returns TRI_OK if the owner of `public_key` signed `message`. IT TAKES VARIABLE TIME.
///
/// Another message, another person and a forged signature are TRI_NO_MATCH. So is, under TRI_NORMALIZE, a signer who
/// used a short vector. A changed public key is TRI_ERR_FORMAT. Other statuses are as for tri_fe_reproduce.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_fs_verify(
    scheme: *const tri_scheme,
    public_key: *const u8,
    public_key_len: usize,
    message: *const u8,
    message_len: usize,
    signature: *const u8,
    signature_len: usize,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            let (scheme, public_key) =
                (&buffers.object(scheme)?.0, buffers.input(public_key, public_key_len)?);
            scheme.verify(
                public_key,
                buffers.input(message, message_len)?,
                buffers.input(signature, signature_len)?,
            )
        })
    }
}
