//! Fuzzy signatures: Schnorr signatures over ristretto255 whose private key is a biometric sample.
//!
//! A sample has an integer part a and a sketch c, and h is a hash that is linear in a. A public key holds g^h(a) and c.
//! A signer has only a fresh sample (a′, c′), and signs under g^h(a′). The verifier works out a′ − a from the two
//! sketches, and checks that the two points differ by exactly the hash of that.

mod hash;
mod sign;
pub(crate) mod verify;

use curve25519_dalek::Scalar;
use sha2::{Digest, Sha256};

use crate::error::Result;
use crate::interrupt;
use crate::scheme::Scheme;
use crate::scheme::envelope::{GROUP_SIZE, Kind, TAG_SIZE};
use crate::scheme::keys::hkdf;

impl Scheme {
    /// The bytes in a public key: the lattice's dimension plus 80.
    pub fn public_key_size(&self) -> usize {
        self.size_of(Kind::PublicKey)
    }

    /// The bytes in a signature: the lattice's dimension plus 128.
    pub fn signature_size(&self) -> usize {
        self.size_of(Kind::Signature)
    }

    /// The tag of a decrypted public key, over all that comes before it.
    fn key_tag(&self, plain: &[u8]) -> [u8; TAG_SIZE] {
        hkdf(&*self.keys().salt, &[&plain[..plain.len() - TAG_SIZE]], "public key")
    }

    /// Schnorr's challenge for a decrypted signature. It covers the message, and all but the signature's last scalar.
    fn challenge(&self, plain: &[u8], digest: &[u8]) -> Scalar {
        let parts = [&plain[..plain.len() - GROUP_SIZE], digest];
        Scalar::from_bytes_mod_order_wide(&hkdf(&*self.keys().salt, &parts, "challenge"))
    }
}

/// Both hashes of a signature take this digest, so that a long message is read only once.
fn digest(message: &[u8]) -> Result<[u8; 32]> {
    let mut hash = Sha256::new();
    for chunk in message.chunks(1 << 20) {
        interrupt::check()?;
        hash.update(chunk);
    }
    Ok(hash.finalize().into())
}
