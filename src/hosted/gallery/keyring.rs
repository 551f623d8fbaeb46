//! A gallery's secrets, and what is derived from them: the entries' keys, the profile's tag and the server keys.

use hpke::{Kem, Serializable};
use subtle::{Choice, ConstantTimeEq};

use super::entry::Sealer;
use super::id::Id;
use crate::error::{Error, Result, require};
use crate::memory::collected;
use crate::scheme::keys::hkdf;
use crate::scheme::response::Exchange;
use crate::scheme::{Profile, SECRET_SIZE, SERVER_KEY_SIZE, Scheme};
use crate::secrets::{Wiped, with_wiped_stack};

/// The bytes in a profile's tag.
pub const TAG_SIZE: usize = 32;
/// The most secrets that a gallery holds at once. Each costs a forged response one more key exchange.
pub const MAX_SECRETS: usize = 16;

type Secret = [u8; SECRET_SIZE];
pub(super) type PrivateKey = <Exchange as Kem>::PrivateKey;

/// The tag that ties the bytes of a `profile` to a secret. Keep it with the profile: then someone who can edit the
/// profile cannot raise its threshold. A store keeps the same tag.
///
/// # Errors
/// [`Error::Format`] if the bytes are no profile, and [`Error::Argument`] if the secret is all zeros.
pub fn profile_tag(profile: &[u8], secret: &[u8; SECRET_SIZE]) -> Result<[u8; TAG_SIZE]> {
    check_secrets(std::slice::from_ref(secret))?;
    Profile::from_bytes(profile)?;
    Ok(with_wiped_stack(|| tag_of(profile, secret)))
}

/// The public key that terminals encrypt their [responses](Scheme::respond) to, for a server that has this secret.
///
/// # Errors
/// [`Error::Argument`] if the secret is all zeros.
pub fn server_key(secret: &[u8; SECRET_SIZE]) -> Result<[u8; SERVER_KEY_SIZE]> {
    check_secrets(std::slice::from_ref(secret))?;
    Ok(with_wiped_stack(|| key_pair_of(secret).1.to_bytes().into()))
}

fn tag_of(profile: &[u8], secret: &Secret) -> [u8; TAG_SIZE] {
    hkdf(b"trilattice/store/v1", &[secret, profile], "profile")
}

fn key_pair_of(secret: &Secret) -> (PrivateKey, <Exchange as Kem>::PublicKey) {
    Exchange::derive_keypair(&hkdf::<32>(b"trilattice/server/v1", &[secret], "server key"))
}

pub(super) fn check_tag(profile: &[u8], tag: &[u8], secrets: &[Secret]) -> Result<()> {
    check_secrets(secrets)?;
    require(tag.len() == TAG_SIZE, Error::Buffer)?;
    let is_right = |so_far: Choice, secret| so_far | tag_of(profile, secret).ct_eq(tag);
    require(with_wiped_stack(|| secrets.iter().fold(0.into(), is_right)).into(), Error::Damaged)
}

fn check_secrets(secrets: &[Secret]) -> Result<()> {
    require((1..=MAX_SECRETS).contains(&secrets.len()), Error::Buffer)?;
    require(secrets.iter().all(|secret| secret.ct_ne(&[0; SECRET_SIZE]).into()), Error::Argument)
}

pub(super) struct Keyring {
    secrets: Wiped<Secret>,
    /// One for each secret.
    sealers: Vec<Sealer>,
    /// The keys that open responses.
    pub(super) private_keys: Vec<PrivateKey>,
    /// Whether those have secrets of their own. Until then they follow `secrets`.
    has_server_secrets: bool,
}

impl Keyring {
    pub(super) fn new(scheme: &Scheme, secrets: &[Secret]) -> Result<Self> {
        let private_keys = private_keys_of(secrets)?;
        let mut copy = Wiped::new(secrets.len(), [0; SECRET_SIZE])?;
        copy.copy_from_slice(secrets);
        let sealers =
            with_wiped_stack(|| collected(secrets.iter().map(|secret| Sealer::new(scheme, secret))))?;
        Ok(Self { secrets: copy, sealers, private_keys, has_server_secrets: false })
    }

    pub(super) fn secrets(&self) -> &[Secret] {
        &self.secrets
    }

    /// If it fails, nothing has changed.
    pub(super) fn set_secrets(&mut self, scheme: &Scheme, secrets: &[Secret]) -> Result<()> {
        let old = std::mem::replace(self, Self::new(scheme, secrets)?);
        if old.has_server_secrets {
            (self.private_keys, self.has_server_secrets) = (old.private_keys, true);
        }
        Ok(())
    }

    pub(super) fn set_server_secrets(&mut self, secrets: &[Secret]) -> Result<()> {
        (self.private_keys, self.has_server_secrets) = (private_keys_of(secrets)?, true);
        Ok(())
    }

    /// What seals new entries.
    pub(super) fn sealer(&self) -> &Sealer {
        &self.sealers[0]
    }

    /// Decrypts an entry of any of the secrets into `items`, which has the length that [`Sealer::items_len`] gives.
    pub(super) fn open(&self, id: &Id, entry: &[u8], items: &mut [u8]) -> Result<()> {
        if let Some(sealer) = self.sealers.iter().find(|sealer| sealer.claims(entry)) {
            return sealer.open(id, entry, items);
        }
        // An entry that opens under our header is ours, so if it shows another, it is damaged and not foreign.
        let is_ours = self.sealers.iter().any(|sealer| sealer.open(id, entry, items).is_ok());
        Err(if is_ours { Error::Damaged } else { Sealer::why_foreign(entry) })
    }

    /// The items of an entry, in a buffer that has `spare` bytes more.
    pub(super) fn items_of(&self, id: &Id, entry: &[u8], spare: usize) -> Result<Wiped<u8>> {
        let len = self.sealer().items_len(entry);
        let mut items = Wiped::new(len.saturating_add(spare), 0)?;
        self.open(id, entry, &mut items[..len]).map(|()| items)
    }
}

fn private_keys_of(secrets: &[Secret]) -> Result<Vec<PrivateKey>> {
    check_secrets(secrets)?;
    with_wiped_stack(|| collected(secrets.iter().map(|secret| key_pair_of(secret).0)))
}
