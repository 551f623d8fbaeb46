//! The terminal's side of a login.

use super::boundary::call;
use super::scheme::{sample, tri_scheme};
use super::status::tri_status;
use crate::os::slots::Slots;
use crate::scheme::{MIN_CHALLENGE_SIZE, SERVER_KEY_SIZE};
use crate::secrets::{Wiped, fill_random};

/// The bytes in a server key, which is the public key that responses are encrypted to.
pub const TRI_SERVER_KEY_SIZE: usize = 32;
/// The fewest bytes in a challenge.
pub const TRI_MIN_CHALLENGE_SIZE: usize = 16;

const _: () = assert!(TRI_SERVER_KEY_SIZE == SERVER_KEY_SIZE && TRI_MIN_CHALLENGE_SIZE == MIN_CHALLENGE_SIZE);

/// Fills `bytes` from the system's source of randomness, for a secret or a challenge.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_random(bytes: *mut u8, len: usize) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            // A source that fails halfway must leave the output untouched.
            let (bytes, mut fresh) = (buffers.output(bytes, len)?, Wiped::new(len, 0)?);
            fill_random(&mut fresh).map(|()| _ = bytes.copy_from(&fresh))
        })
    }
}

/// The bytes in a response: the lattice's dimension plus 196. 0 for NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_response_size(scheme: *const tri_scheme) -> usize {
    // SAFETY: the caller passes NULL or a live handle.
    unsafe { scheme.as_ref() }.map_or(0, |scheme| scheme.0.response_size())
}

/// Answers a server's challenge with a fresh sample. The server can enrol the person from the response, or log them in
/// with it, and nobody else can read it. It takes constant time in the features, apart from their check.
///
/// `server_key` is what tri_server_key gave the server. Whoever supplies it can read the response, so build it into the
/// terminal, or fetch it over a channel that authenticates the server.
///
///   TRI_ERR_ARGUMENT  a challenge of fewer than TRI_MIN_CHALLENGE_SIZE bytes, or a weak server key, such as all zeros
///   TRI_ERR_BUFFER    a server key or a response of the wrong length
///
/// Bad features are as for tri_fe_generate.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_respond(
    scheme: *const tri_scheme,
    server_key: *const u8,
    server_key_len: usize,
    challenge: *const u8,
    challenge_len: usize,
    features: *const f32,
    dim: usize,
    response: *mut u8,
    response_len: usize,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            let (scheme, features) = sample(buffers, scheme, features, 1, dim)?;
            let (server_key, challenge) =
                (buffers.input(server_key, server_key_len)?, buffers.input(challenge, challenge_len)?);
            scheme.respond_into(server_key, challenge, features, buffers.output(response, response_len)?)
        })
    }
}
