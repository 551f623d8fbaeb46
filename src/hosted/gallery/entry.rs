//! An entry: a person's items, encrypted and bound to their id, to the scheme and to the gallery's secret.

use aes::Aes256Enc;
use aes_gcm::aead::consts::U12;
use aes_gcm::aead::inout::InOutBuf;
use aes_gcm::{AeadInOut, AesGcm, KeyInit};

use super::id::{ID_SIZE, Id};
use crate::error::{Error, Result, require};
use crate::os::slots::{Slot, Slots};
use crate::scheme::envelope::{HEADER_SIZE, Kind, TAG_SIZE, nonce_of};
use crate::scheme::keys::{FINGERPRINT_SIZE, NONCE_SIZE, hkdf};
use crate::scheme::{SECRET_SIZE, Scheme};
use crate::secrets::Wiped;

/// The most records and public keys in one entry.
pub const MAX_ITEMS: usize = 4096;

const MAGIC: [u8; 4] = *b"TLE\x01";
const PREFIX_SIZE: usize = MAGIC.len() + FINGERPRINT_SIZE;
/// The bytes that an entry has beyond its items.
pub(super) const OVERHEAD: usize = HEADER_SIZE + TAG_SIZE;

/// Seals and opens entries under one secret.
pub(super) struct Sealer {
    /// What every entry of this gallery starts with: the magic bytes and a fingerprint.
    prefix: [u8; PREFIX_SIZE],
    cipher: AesGcm<Aes256Enc, U12>,
    longest: usize,
}

impl Sealer {
    pub(super) fn new(scheme: &Scheme, secret: &[u8; SECRET_SIZE]) -> Self {
        let (salt, mut prefix) = (&scheme.keys().fingerprint, [0; PREFIX_SIZE]);
        prefix[..MAGIC.len()].copy_from_slice(&MAGIC);
        prefix[MAGIC.len()..].copy_from_slice(&hkdf::<FINGERPRINT_SIZE>(
            salt,
            &[secret],
            "entry fingerprint",
        ));
        let cipher = AesGcm::new(&hkdf::<32>(salt, &[secret], "entry cipher").into());
        Self { prefix, cipher, longest: MAX_ITEMS.saturating_mul(scheme.public_key_size()) }
    }

    pub(super) fn claims(&self, entry: &[u8]) -> bool {
        entry.starts_with(&self.prefix)
    }

    /// Calls `work` with the associated data, which the cipher authenticates and does not encrypt.
    fn with_context<R>(&self, id: &Id, work: impl FnOnce(&[u8]) -> R) -> R {
        let (mut context, id) = ([0; PREFIX_SIZE + ID_SIZE], id.as_bytes());
        context[..PREFIX_SIZE].copy_from_slice(&self.prefix);
        context[PREFIX_SIZE..][..id.len()].copy_from_slice(id);
        work(&context[..PREFIX_SIZE + id.len()])
    }

    /// `nonce` is random, and is used for this entry alone.
    pub(super) fn seal(
        &self,
        id: &Id,
        items: &[u8],
        nonce: [u8; NONCE_SIZE],
        entry: &mut [Slot<u8>],
    ) -> Result<()> {
        let fits = items.len() as u64 <= aes_gcm::P_MAX && entry.len() == items.len() + OVERHEAD;
        require(fits, Error::Buffer)?;
        let (header, rest) = entry.set_all(0).split_at_mut(HEADER_SIZE);
        let (body, tag) = rest.split_at_mut(items.len());
        header[..PREFIX_SIZE].copy_from_slice(&self.prefix);
        header[PREFIX_SIZE..].copy_from_slice(&nonce);
        let body = InOutBuf::new(items, body).map_err(|_| Error::Internal)?;
        let sealed =
            self.with_context(id, |context| self.cipher.encrypt_inout_detached(&nonce.into(), context, body));
        tag.copy_from_slice(&sealed.map_err(|_| Error::Internal)?);
        Ok(())
    }

    /// The bytes of items in an entry. It is 0 for one that is too short or too long, which does not open.
    pub(super) fn items_len(&self, entry: &[u8]) -> usize {
        entry.len().checked_sub(OVERHEAD).filter(|&len| len <= self.longest).unwrap_or(0)
    }

    /// Decrypts an entry into `items`, as if it had this sealer's prefix.
    pub(super) fn open(&self, id: &Id, entry: &[u8], items: &mut [u8]) -> Result<()> {
        require(entry.len() == items.len() + OVERHEAD, Error::Damaged)?;
        let (rest, tag) = entry.split_last_chunk::<TAG_SIZE>().ok_or(Error::Internal)?;
        // A copy, so that the bytes that are checked are the ones that are used, even if the entry is a mapped file.
        items.copy_from_slice(&rest[HEADER_SIZE..]);
        let nonce = nonce_of(rest).try_into().map_err(|_| Error::Internal)?;
        self.with_context(id, |context| {
            self.cipher.decrypt_inout_detached(nonce, context, items.into(), tag.into())
        })
        .map_err(|_| Error::Damaged)
    }

    /// The error for bytes that none of a gallery's secrets has sealed.
    pub(super) fn why_foreign(entry: &[u8]) -> Error {
        match entry.len() {
            ..OVERHEAD => Error::Damaged,
            _ if entry.starts_with(&MAGIC) => Error::Scheme,
            _ => Error::Format,
        }
    }
}

/// Calls `each` with one to [`MAX_ITEMS`] records and public keys of `scheme` that lie back to back.
pub(super) fn for_each_item(
    scheme: &Scheme,
    mut items: &[u8],
    mut each: impl FnMut(Kind, &[u8]) -> Result<()>,
) -> Result<()> {
    for _ in 0..MAX_ITEMS {
        require(items.len() >= HEADER_SIZE, Error::Buffer)?;
        let kind = Kind::of_item(items);
        scheme.check_header(kind, items)?;
        each(kind, items.split_off(..scheme.size_of(kind)).ok_or(Error::Buffer)?)?;
        if items.is_empty() {
            return Ok(());
        }
    }
    Err(Error::Buffer)
}

/// How many records an entry holds, and how many public keys.
pub(super) type Counts = [u16; 2];

/// Counts an entry's items. Under a scheme that has a secret it also decrypts them, so that a search needs no cipher.
pub(super) fn decrypt_items(scheme: &Scheme, items: &mut [u8]) -> Result<Counts> {
    let mut counts = [0; 2];
    for_each_item(scheme, items, |kind, _| {
        counts[usize::from(kind == Kind::PublicKey)] += 1;
        Ok(())
    })?;
    if scheme.has_secret() {
        let mut encrypted = Wiped::new(items.len(), 0)?;
        encrypted.copy_from_slice(items);
        let mut rest = items;
        for_each_item(scheme, &encrypted, |kind, item| {
            let plain = rest.split_off_mut(..item.len()).ok_or(Error::Internal)?;
            match kind {
                Kind::Record => scheme.decrypt_record(item, plain),
                _ => scheme.crypt(item, plain),
            }
            Ok(())
        })?;
    }
    Ok(counts)
}
