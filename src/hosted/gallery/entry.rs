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
use crate::scheme::signature::verify::Verifier;
use crate::scheme::{SECRET_SIZE, Scheme};
use crate::secrets::{Wiped, random};

/// The most records and public keys in one entry.
pub const MAX_ITEMS: usize = 4096;

const MAGIC: [u8; 4] = *b"TLE\x01";
const PREFIX_SIZE: usize = MAGIC.len() + FINGERPRINT_SIZE;
/// What an entry adds to its items.
pub(super) const OVERHEAD: usize = HEADER_SIZE + TAG_SIZE;

#[derive(Clone)]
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

    /// Shows `work` what is authenticated beside the items.
    fn with_context<R>(&self, id: &Id, work: impl FnOnce(&[u8]) -> R) -> R {
        let (mut context, id) = ([0; PREFIX_SIZE + ID_SIZE], id.as_bytes());
        context[..PREFIX_SIZE].copy_from_slice(&self.prefix);
        context[PREFIX_SIZE..][..id.len()].copy_from_slice(id);
        work(&context[..PREFIX_SIZE + id.len()])
    }

    pub(super) fn seal(&self, id: &Id, items: &[u8], entry: &mut [Slot<u8>]) -> Result<()> {
        let fits = items.len() as u64 <= aes_gcm::P_MAX && entry.len() == items.len() + OVERHEAD;
        require(fits, Error::Buffer)?;
        let nonce = random::<NONCE_SIZE>()?;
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

    /// The items of an entry, in a buffer that has `spare` bytes more.
    pub(super) fn open(&self, id: &Id, entry: &[u8], spare: usize) -> Result<Wiped<u8>> {
        let (rest, tag) = entry.split_last_chunk::<TAG_SIZE>().ok_or(Error::Damaged)?;
        let (header, body) = rest.split_at_checked(HEADER_SIZE).ok_or(Error::Damaged)?;
        let otherwise = match header {
            _ if !header.starts_with(&MAGIC) => Error::Format,
            _ if !self.claims(header) => Error::Scheme,
            _ => Error::Damaged,
        };
        require(body.len() <= self.longest, otherwise)?;
        // A copy, so that the bytes that are checked are the ones that are used, even if the entry is a mapped file.
        let mut items = Wiped::new(body.len().saturating_add(spare), 0)?;
        let copy = &mut items[..body.len()];
        copy.copy_from_slice(body);
        let nonce = nonce_of(header).try_into().map_err(|_| Error::Internal)?;
        self.with_context(id, |context| {
            self.cipher.decrypt_inout_detached(nonce, context, copy.into(), tag.into())
        })
        .map_err(|_| otherwise)?;
        // An entry that opens under our prefix is ours, so if it shows another, it is damaged and not foreign.
        require(self.claims(header), Error::Damaged)?;
        Ok(items)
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
        let kind = if items[2] == Kind::PublicKey as u8 { Kind::PublicKey } else { Kind::Record };
        scheme.check_header(kind, items)?;
        each(kind, items.split_off(..scheme.size_of(kind)).ok_or(Error::Buffer)?)?;
        if items.is_empty() {
            return Ok(());
        }
    }
    Err(Error::Buffer)
}

/// Checks all that can be checked without a sample, so that no entry holds an item that could never be used.
pub(super) fn check_items(scheme: &Scheme, items: &[u8]) -> Result<()> {
    for_each_item(scheme, items, |kind, item| match kind {
        Kind::PublicKey => Verifier::new(scheme)?.open_key(item).map(drop),
        _ => Ok(()),
    })
}
