//! A response: the signature of a server's challenge, encrypted to that server with HPKE (RFC 9180).
//!
//! A signature gives away the sample that made it. A response shows it to the server alone.

use core::convert::Infallible;

use hpke::aead::AesGcm256;
use hpke::kdf::HkdfSha256;
use hpke::kem::X25519HkdfSha256;
use hpke::rand_core::{TryCryptoRng, TryRng, utils};
use hpke::{Deserializable, Kem, OpModeS, Serializable};

use super::Scheme;
use super::envelope::TAG_SIZE;
use super::keys::{FINGERPRINT_SIZE, hkdf};
use crate::error::{Error, Result, require};
use crate::os::slots::{Slot, Slots, slots};
use crate::secrets::{Wiped, random, with_wiped_stack};

/// The bytes in a server key, which is the public key that responses are encrypted to.
pub const SERVER_KEY_SIZE: usize = 32;
/// The fewest bytes in a challenge. A shorter one could come up twice, and its response could then be replayed.
pub const MIN_CHALLENGE_SIZE: usize = 16;

pub(crate) const MAGIC: [u8; 4] = *b"TLA\x01";
pub(crate) const HEADER_SIZE: usize = MAGIC.len() + FINGERPRINT_SIZE;

/// The three parts of the HPKE cipher suite.
pub(crate) type Exchange = X25519HkdfSha256;
pub(crate) type Derivation = HkdfSha256;
pub(crate) type Cipher = AesGcm256;

impl Scheme {
    /// The bytes in a response: the lattice's dimension plus 196.
    pub fn response_size(&self) -> usize {
        HEADER_SIZE + SERVER_KEY_SIZE + self.signature_size() + TAG_SIZE
    }

    /// Answers a server's `challenge` with a fresh sample. The server can enrol the person from the `response`, or log
    /// them in with it, and nobody else can read it. It takes constant time in the features, apart from their check.
    ///
    /// Whoever supplies `server_key` can read the response. So build it into the terminal, or fetch it over a channel
    /// that authenticates the server.
    ///
    /// # Errors
    /// [`Error::Argument`] for a challenge of fewer than [`MIN_CHALLENGE_SIZE`] bytes, or a weak server key, such as
    /// all zeros. Bad features are as in [`generate`](Self::generate).
    pub fn respond(
        &self,
        server_key: &[u8; SERVER_KEY_SIZE],
        challenge: &[u8],
        features: &[f32],
        response: &mut [u8],
    ) -> Result<()> {
        self.respond_into(server_key, challenge, features, slots(response))
    }

    pub(crate) fn respond_into(
        &self,
        server_key: &[u8],
        challenge: &[u8],
        features: &[f32],
        response: &mut [Slot<u8>],
    ) -> Result<()> {
        self.check_dim(features.len())?;
        require(response.len() == self.response_size(), Error::Buffer)?;
        let server_key = <Exchange as Kem>::PublicKey::from_bytes(server_key).map_err(|_| Error::Buffer)?;
        check_challenge(challenge)?;

        // The signature is encrypted in a buffer of our own, so the caller's never holds it in the clear.
        let mut draft = Wiped::new(response.len(), 0)?;
        let (header, rest) = draft.split_at_mut(HEADER_SIZE);
        let (ephemeral_key, rest) = rest.split_at_mut(SERVER_KEY_SIZE);
        let (signature, tag) = rest.split_at_mut(self.signature_size());
        header[..MAGIC.len()].copy_from_slice(&MAGIC);
        header[MAGIC.len()..].copy_from_slice(&self.keys().fingerprint);
        self.sign(features, challenge, signature)?;
        with_wiped_stack(|| {
            // The seed depends on all that is sealed, so a random value that repeats never reuses a keystream.
            let mut seed = Seed(hkdf(&random::<32>()?, &[signature, challenge], "ephemeral key"));
            let sealed = hpke::single_shot_seal_inout_detached_with_rng::<Cipher, Derivation, Exchange>(
                &OpModeS::Base,
                &server_key,
                header,
                signature.into(),
                challenge,
                &mut seed,
            );
            let (encapsulated, sealed_tag) = sealed.map_err(|_| Error::Argument)?;
            encapsulated.write_exact(ephemeral_key);
            sealed_tag.write_exact(tag);
            Ok::<_, Error>(())
        })?;
        response.copy_from(&draft);
        Ok(())
    }
}

pub(crate) fn check_challenge(challenge: &[u8]) -> Result<()> {
    require(challenge.len() >= MIN_CHALLENGE_SIZE, Error::Argument)
}

/// The random bytes for one ephemeral key. `hpke` wants a generator that cannot fail, so they are drawn beforehand.
struct Seed([u8; 32]);

impl TryRng for Seed {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        utils::next_word_via_fill(self)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        utils::next_word_via_fill(self)
    }

    /// `hpke` asks for 32 bytes, once. If it ever asked for more, it would not get the same ones again.
    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        for chunk in bytes.chunks_mut(self.0.len()) {
            chunk.copy_from_slice(&self.0[..chunk.len()]);
            self.0 = hkdf(&self.0, &[], "next");
        }
        Ok(())
    }
}

impl TryCryptoRng for Seed {}
