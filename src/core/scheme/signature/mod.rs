//! Fuzzy signatures: Schnorr signatures over ristretto255 whose private key is a biometric sample.
//!
//! With h a hash that is linear in the integer part, a public key holds g^h(a) and the sketch c. A signer has only
//! a fresh sample (a′, c′), and signs under g^h(a′). The verifier gets a′ − a from the two sketches, and checks
//! that the two points differ by just that.

mod hash;
mod sign;
pub(crate) mod verify;

use curve25519_dalek::Scalar;
use sha2::{Digest, Sha256};

use crate::scheme::Scheme;
use crate::scheme::envelope::{GROUP_SIZE, Kind, TAG_SIZE};
use crate::scheme::keys::hkdf;

impl Scheme {
    /// The bytes in a public key: the dimension plus 80.
    pub fn public_key_size(&self) -> usize {
        self.size_of(Kind::PublicKey)
    }

    /// The bytes in a signature: the dimension plus 128.
    pub fn signature_size(&self) -> usize {
        self.size_of(Kind::Signature)
    }

    /// The tag of a decrypted public key, over all that comes before it.
    fn key_tag(&self, plain: &[u8]) -> [u8; TAG_SIZE] {
        hkdf(&*self.keys().salt, &[&plain[..plain.len() - TAG_SIZE]], "public key")
    }

    /// The challenge of a decrypted signature, over all that comes before the response, and the message.
    fn challenge(&self, plain: &[u8], digest: &[u8]) -> Scalar {
        let parts = [&plain[..plain.len() - GROUP_SIZE], digest];
        Scalar::from_bytes_mod_order_wide(&hkdf(&*self.keys().salt, &parts, "challenge"))
    }
}

/// A message is read once, however long it is.
fn digest(message: &[u8]) -> [u8; 32] {
    Sha256::digest(message).into()
}
