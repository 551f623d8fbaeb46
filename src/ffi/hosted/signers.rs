//! Searching bare public keys for the maker of a signature.

use super::boundary::call;
use super::scheme::tri_scheme;
use super::search::{report, tri_match};
use super::status::tri_status;

/// Finds whose signature this is: the public keys, back to back, under which tri_fs_verify would accept it. The
/// array, the outputs and the statuses are as for tri_identify. IT TAKES VARIABLE TIME.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_fs_identify(
    scheme: *const tri_scheme,
    public_keys: *const u8,
    public_keys_len: usize,
    message: *const u8,
    message_len: usize,
    signature: *const u8,
    signature_len: usize,
    threads: usize,
    matches: *mut tri_match,
    capacity: usize,
    found: *mut usize,
    unreadable: *mut usize,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            let (scheme, public_keys) =
                (&buffers.object(scheme)?.0, buffers.input(public_keys, public_keys_len)?);
            let (message, signature) =
                (buffers.input(message, message_len)?, buffers.input(signature, signature_len)?);
            report(buffers, matches.cast(), capacity, found, unreadable, |buffer| {
                scheme.identify_signer_into(public_keys, message, signature, threads, buffer)
            })
        })
    }
}
