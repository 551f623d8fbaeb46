//! The server's side of a login: enrolling from a response, and logging in with one.
//!
//! The signature inside a response is decrypted into memory that is wiped, and never leaves the library.

use hpke::aead::AeadTag;
use hpke::{Deserializable, Kem, OpModeR};

use super::Gallery;
use super::id::{Hit, Id};
use crate::error::{Error, Result, require};
use crate::os::slots::{Slot, Slots, slots};
use crate::scheme::SERVER_KEY_SIZE;
use crate::scheme::envelope::Kind;
use crate::scheme::response::{Cipher, Derivation, Exchange, HEADER_SIZE, MAGIC, check_challenge};
use crate::scheme::signature::verify::Signer;
use crate::search::matches::Identified;
use crate::secrets::{Wiped, random, with_wiped_stack};

impl Gallery {
    /// The bytes in the entry that [`enrol`](Self::enrol) writes, which holds one public key.
    pub fn enrolled_size(&self) -> usize {
        Self::entry_size(self.scheme.public_key_size())
    }

    /// Writes the `entry` of whoever gave this `response` to the `challenge`. The gallery does not change until the
    /// entry is [put](Self::put), which replaces anyone who has this id. So check first that the person may take it.
    ///
    /// Use each challenge once, and only for what it was issued for: a response does not say whether it was meant to
    /// enrol or to log in.
    ///
    /// # Errors
    /// [`Error::Id`] unless the id is 1 to 127 bytes without a NUL. [`Error::Buffer`] for an entry of the wrong size.
    /// A bad challenge or response is as in [`login`](Self::login).
    pub fn enrol(&self, id: &str, challenge: &[u8], response: &[u8], entry: &mut [u8]) -> Result<()> {
        self.enrol_into(id, challenge, response, slots(entry), None).map(drop)
    }

    /// [`enrol`](Self::enrol), which also finds the other people who match, as [`identify`](Self::identify) does. One
    /// face under two ids makes each [login by anyone](Self::login_anyone) with it ambiguous.
    pub fn enrol_and_search<'a>(
        &self,
        id: &str,
        challenge: &[u8],
        response: &[u8],
        threads: usize,
        entry: &mut [u8],
        lookalikes: &'a mut [Hit],
    ) -> Result<Identified<'a, Hit>> {
        self.enrol_into(id, challenge, response, slots(entry), Some((threads, slots(lookalikes))))
    }

    /// `search` has the threads and the buffer for the search for lookalikes, if there is to be one.
    pub(crate) fn enrol_into<'a>(
        &self,
        id: &str,
        challenge: &[u8],
        response: &[u8],
        entry: &mut [Slot<u8>],
        search: Option<(usize, &'a mut [Slot<Hit>])>,
    ) -> Result<Identified<'a, Hit>> {
        let own_id = Id::new(id)?;
        require(entry.len() == self.enrolled_size(), Error::Buffer)?;
        self.check_resolution()?;
        with_wiped_stack(|| {
            let signer = self.open_response(challenge, response)?.ok_or(Error::NoMatch)?;
            // The outputs are written only when nothing can fail any more.
            let mut sealed = Wiped::new(entry.len(), 0)?;
            self.seal_own(id, &signer.public_key(&self.scheme)?, random()?, slots(&mut sealed))?;
            let found = match search {
                Some((threads, hits)) => self.lookalikes_of_signer(&own_id, &signer, threads, hits)?,
                None => Identified { matches: &[], found: 0, unreadable: 0 },
            };
            entry.copy_from(&sealed);
            Ok(found)
        })
    }

    /// Checks that this person gave the `response` to the `challenge`, and returns them with their distance. **It takes
    /// variable time.**
    ///
    /// A response can be replayed. So make each challenge random, accept it once, and let it expire.
    ///
    /// # Errors
    /// - [`Error::NoMatch`] for a stranger, and for a response that was changed, forged, or made for another challenge
    ///   or server key.
    /// - [`Error::Id`] if nobody has this id.
    /// - [`Error::Argument`] for a challenge of fewer than [`MIN_CHALLENGE_SIZE`](crate::MIN_CHALLENGE_SIZE) bytes.
    /// - [`Error::Format`], [`Error::Scheme`] and [`Error::Buffer`] for bytes that are no response, one made under
    ///   another scheme, and one of the wrong length.
    pub fn login(&self, id: &str, challenge: &[u8], response: &[u8]) -> Result<Hit> {
        self.verify_signer(id, || self.open_response(challenge, response))
    }

    /// Finds the one person who gave the `response`, on up to `threads` threads (0: every core).
    ///
    /// # Errors
    /// [`Error::Ambiguous`] if several people match. Else as for [`login`](Self::login).
    pub fn login_anyone(&self, challenge: &[u8], response: &[u8], threads: usize) -> Result<Hit> {
        with_wiped_stack(|| {
            let (signer, mut hit) = (self.open_response(challenge, response)?, [Hit::default()]);
            match self.search_signer(signer.as_ref(), threads, slots(&mut hit))?.found {
                0 => Err(Error::NoMatch),
                1 => Ok(hit[0]),
                _ => Err(Error::Ambiguous),
            }
        })
    }

    /// Who signed the challenge. Every fault past the header gives `None`, so a forger learns nothing from the status.
    fn open_response(&self, challenge: &[u8], response: &[u8]) -> Result<Option<Signer>> {
        let scheme = &self.scheme;
        check_challenge(challenge)?;
        let (header, rest) = response.split_at_checked(HEADER_SIZE).ok_or(Error::Buffer)?;
        require(header.starts_with(&MAGIC), Error::Format)?;
        require(header.ends_with(&scheme.keys().fingerprint), Error::Scheme)?;
        require(response.len() == scheme.response_size(), Error::Buffer)?;

        let (ephemeral_key, rest) = rest.split_at(SERVER_KEY_SIZE);
        let (encrypted, tag) = rest.split_at(scheme.signature_size());
        let ephemeral_key =
            <Exchange as Kem>::EncappedKey::from_bytes(ephemeral_key).map_err(|_| Error::Internal)?;
        let tag = AeadTag::<Cipher>::from_bytes(tag).map_err(|_| Error::Internal)?;
        let mut signature = Wiped::new(encrypted.len(), 0)?;
        let is_opened = self.keyring.read(|keyring| {
            Ok(keyring.private_keys.iter().any(|private_key| {
                signature.copy_from_slice(encrypted);
                let opened = hpke::single_shot_open_inout_detached::<Cipher, Derivation, Exchange>(
                    &OpModeR::Base,
                    private_key,
                    &ephemeral_key,
                    header,
                    (&mut *signature).into(),
                    challenge,
                    &tag,
                );
                opened.is_ok()
            }))
        })?;
        if !is_opened || scheme.check_envelope(Kind::Signature, &signature).is_err() {
            return Ok(None);
        }
        Signer::unless_forged(scheme, challenge, &signature)
    }
}
