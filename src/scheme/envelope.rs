//! What records, public keys and signatures have in common: a header, then a body that starts with a sketch and
//! is encrypted if there is a secret.

use aes::cipher::StreamCipher;

use super::Scheme;
use super::keys::{FINGERPRINT_SIZE, NONCE_SIZE, keystream};
use crate::error::{Error, Result, require};

const MAGIC_SIZE: usize = 4;
const VERSION: u8 = 1;
const NONCE_AT: usize = MAGIC_SIZE + FINGERPRINT_SIZE;
pub(crate) const HEADER_SIZE: usize = NONCE_AT + NONCE_SIZE;

pub(crate) const SEED_SIZE: usize = 16;
pub(crate) const TAG_SIZE: usize = 16;
/// A point or a scalar of ristretto255.
pub(crate) const GROUP_SIZE: usize = 32;

#[derive(Clone, Copy)]
#[repr(u8)]
pub(crate) enum Kind {
    Record = b'R',
    PublicKey = b'K',
    Signature = b'S',
}

impl Kind {
    fn magic(self) -> [u8; MAGIC_SIZE] {
        [b'T', b'L', self as u8, VERSION]
    }

    /// The bytes after the sketch.
    pub(crate) const fn trailer_size(self) -> usize {
        match self {
            Self::Record => SEED_SIZE + TAG_SIZE,
            Self::PublicKey => GROUP_SIZE + TAG_SIZE,
            Self::Signature => 3 * GROUP_SIZE,
        }
    }
}

#[inline(always)]
pub(crate) fn nonce_of(entry: &[u8]) -> &[u8] {
    &entry[NONCE_AT..HEADER_SIZE]
}

/// Whether a slot in a gallery is all zeros, which marks it as deleted.
pub(crate) fn is_deleted(entry: &[u8]) -> bool {
    entry.iter().fold(0, |bits, byte| bits | byte) == 0
}

impl Scheme {
    pub(crate) fn size_of(&self, kind: Kind) -> usize {
        HEADER_SIZE + self.sketch_len() + kind.trailer_size()
    }

    pub(crate) fn check_size<T>(&self, kind: Kind, entry: &[T]) -> Result<()> {
        require(entry.len() == self.size_of(kind), Error::Buffer)
    }

    /// Checks the header of an entry that is long enough to have one.
    #[inline(always)]
    pub(crate) fn check_header(&self, kind: Kind, entry: &[u8]) -> Result<()> {
        require(entry[..MAGIC_SIZE] == kind.magic(), Error::Format)?;
        require(entry[MAGIC_SIZE..NONCE_AT] == self.keys().fingerprint, Error::Scheme)?;
        require(self.has_secret() || nonce_of(entry) == [0; NONCE_SIZE], Error::Format)
    }

    /// Checks an entry's header and size. An entry of another dimension has another size too, and is named as
    /// being of another scheme.
    pub(crate) fn check_entry(&self, kind: Kind, entry: &[u8]) -> Result<()> {
        require(entry.len() >= HEADER_SIZE, Error::Buffer)?;
        self.check_header(kind, entry)?;
        self.check_size(kind, entry)
    }

    /// Without a secret there is no use for the nonce, and zeros are written.
    pub(crate) fn write_header(&self, kind: Kind, nonce: &[u8], entry: &mut [u8]) {
        entry[..MAGIC_SIZE].copy_from_slice(&kind.magic());
        entry[MAGIC_SIZE..NONCE_AT].copy_from_slice(&self.keys().fingerprint);
        entry[NONCE_AT..HEADER_SIZE].copy_from_slice(if self.has_secret() {
            nonce
        } else {
            &[0; NONCE_SIZE]
        });
    }

    /// Copies an entry, and encrypts or decrypts the copy's body under the nonce in its header.
    pub(crate) fn crypt(&self, from: &[u8], to: &mut [u8]) {
        let Some(cipher) = &self.keys().cipher else { return to.copy_from_slice(from) };
        to[..HEADER_SIZE].copy_from_slice(&from[..HEADER_SIZE]);
        keystream(cipher, nonce_of(from)).apply_keystream_b2b(&from[HEADER_SIZE..], &mut to[HEADER_SIZE..]);
    }
}
