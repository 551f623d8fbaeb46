//! Key generation and signing, in constant time in the features.

use curve25519_dalek::{RistrettoPoint, Scalar};
use subtle::ConstantTimeEq;

use super::{digest, hash};
use crate::error::{Error, Result};
use crate::os::slots::{Slot, Slots, slots};
use crate::scheme::Scheme;
use crate::scheme::envelope::{GROUP_SIZE, HEADER_SIZE, Kind, TAG_SIZE};
use crate::scheme::keys::{NONCE_SIZE, hkdf};
use crate::secrets::{Wiped, declassify, random, with_wiped_stack};
use crate::sketch::quantiser::write_sketch;

impl Scheme {
    /// Writes the public key of a sample. There is no private key to store, as a fresh sample takes its place.
    ///
    /// **Without a secret, on faces, whoever holds a public key can usually forge its owner's signatures.**
    /// With one, signer and verifier both need it, and public keys cannot move to another.
    ///
    /// # Errors
    /// As for [`generate`](Self::generate).
    pub fn keygen(&self, features: &[f32], public_key: &mut [u8]) -> Result<()> {
        self.keygen_into(features, slots(public_key))
    }

    pub(crate) fn keygen_into(&self, features: &[f32], public_key: &mut [Slot<u8>]) -> Result<()> {
        self.check_dim(features.len())?;
        self.check_size(Kind::PublicKey, public_key)?;
        self.check_resolution()?;
        with_wiped_stack(|| {
            let (mut plain, _) = self.start_envelope(Kind::PublicKey, features)?;
            self.finish_public_key(&mut plain, public_key)
        })
    }

    /// Adds the header and the tag to `plain`, which already holds the sketch and the point, and encrypts it.
    pub(super) fn finish_public_key(&self, plain: &mut [u8], public_key: &mut [Slot<u8>]) -> Result<()> {
        self.write_header(Kind::PublicKey, &random::<NONCE_SIZE>()?, plain);
        let tag = self.key_tag(plain);
        plain[public_key.len() - TAG_SIZE..].copy_from_slice(&tag);
        self.crypt(plain, public_key.set_all(0));
        Ok(())
    }

    /// Signs `message` with a fresh sample. It takes constant time in the features, apart from their check.
    ///
    /// Without a secret, a signature gives away the sample. For a login, use [`respond`](Self::respond).
    ///
    /// ```
    /// use trilattice::{Error, Flags, Lattice, Scheme};
    ///
    /// let scheme = Scheme::new(&Lattice::new(3, 1.0)?, 0.4, &[7; 32], Flags::NONE)?;
    /// let (mut public_key, mut signature) = (vec![0; scheme.public_key_size()], vec![0; scheme.signature_size()]);
    /// scheme.keygen(&[4.0, -2.0, 9.0], &mut public_key)?;
    /// scheme.sign(&[4.1, -2.1, 8.9], b"pay 5", &mut signature)?;
    /// assert_eq!(scheme.verify(&public_key, b"pay 5", &signature), Ok(()));
    /// assert_eq!(scheme.verify(&public_key, b"pay 9", &signature), Err(Error::NoMatch));
    /// # Ok::<(), Error>(())
    /// ```
    pub fn sign(&self, features: &[f32], message: &[u8], signature: &mut [u8]) -> Result<()> {
        self.sign_into(features, message, slots(signature))
    }

    pub(crate) fn sign_into(
        &self,
        features: &[f32],
        message: &[u8],
        signature: &mut [Slot<u8>],
    ) -> Result<()> {
        self.check_dim(features.len())?;
        self.check_size(Kind::Signature, signature)?;
        with_wiped_stack(|| self.sign_with(&random()?, features, message, signature))
    }

    fn sign_with(
        &self,
        fresh: &[u8; 32],
        features: &[f32],
        message: &[u8],
        signature: &mut [Slot<u8>],
    ) -> Result<()> {
        let (mut plain, private) = self.start_envelope(Kind::Signature, features)?;
        let (digest, response_at) = (digest(message)?, signature.len() - GROUP_SIZE);

        // Both nonces depend on every input of the challenge, so `fresh` may repeat without harm.
        let parts = [private.as_bytes(), fresh, &plain[HEADER_SIZE..][..self.sketch_len()], &digest];
        let nonces: [u8; 64 + NONCE_SIZE] = hkdf(&*self.keys().salt, &parts, "nonces");
        let (wide, cipher_nonce) = nonces.split_first_chunk().ok_or(Error::Internal)?;
        let nonce = Scalar::from_bytes_mod_order_wide(wide);

        self.write_header(Kind::Signature, cipher_nonce, &mut plain);
        let commitment = RistrettoPoint::mul_base(&nonce).compress();
        plain[response_at - GROUP_SIZE..response_at].copy_from_slice(commitment.as_bytes());
        let response = nonce + self.challenge(&plain, &digest) * private;
        plain[response_at..].copy_from_slice(response.as_bytes());
        self.crypt(&plain, signature.set_all(0));
        Ok(())
    }

    /// Returns an unencrypted envelope with the sample's sketch and point g^h(a) filled in, and the private key h(a).
    fn start_envelope(&self, kind: Kind, features: &[f32]) -> Result<(Wiped<u8>, Scalar)> {
        let (mut plain, mut coords) = (Wiped::new(self.size_of(kind), 0)?, Wiped::new(self.sketch_len(), 0)?);
        self.quantiser.quantise_for_key(features, &mut coords)?;
        let (sketch, trailer) = plain[HEADER_SIZE..].split_at_mut(self.sketch_len());
        write_sketch(&coords, sketch);
        coords.iter_mut().for_each(|x| *x >>= 8);
        let private = hash::constant(self.keys()) + hash::linear(self.keys(), &coords);
        declassify(!private.ct_eq(&Scalar::ZERO), Error::Range)?;
        trailer[..GROUP_SIZE].copy_from_slice(RistrettoPoint::mul_base(&private).compress().as_bytes());
        Ok((plain, private))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scheme::envelope::nonce_of;
    use crate::{Flags, Lattice};

    /// A repeated Schnorr nonce would reveal the private key, and a repeated cipher nonce would reveal the sketches.
    #[test]
    fn a_repeated_random_value_repeats_no_nonce() {
        let scheme = Scheme::new(&Lattice::new(2, 1.0).unwrap(), 0.4, &[1; 32], Flags::NONE).unwrap();
        // The second sample has the first one's integer part, and the third has its sketch.
        let cases = [([3.3, 0.0], "a"), ([3.3, 0.0], "b"), ([3.4, 0.0], "a"), ([4.3, 0.0], "a")];
        let signatures = cases.map(|(features, message)| {
            let (mut signature, mut plain) = ([0; 130], [0; 130]);
            scheme.sign_with(&[0; 32], &features, message.as_bytes(), slots(&mut signature)).unwrap();
            scheme.crypt(&signature, &mut plain);
            plain
        });
        assert_eq!(signatures[0][34..66], signatures[2][34..66]);
        assert_eq!(signatures[0][32..34], signatures[3][32..34]);
        for other in &signatures[1..] {
            assert_ne!(signatures[0][66..98], other[66..98]);
            assert_ne!(nonce_of(&signatures[0]), nonce_of(other));
        }
    }
}
