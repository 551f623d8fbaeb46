//! The *envelope* is the layout that records, public keys and signatures share. It has a header, and then a body that
//! starts with a sketch and is encrypted if the scheme has a secret.

use aes::cipher::{BlockCipherDecrypt, BlockCipherEncrypt, StreamCipher};

use super::Scheme;
use super::keys::{FINGERPRINT_SIZE, NONCE_SIZE, counter, hkdf, keystream};
use crate::error::{Error, Result, require};

const MAGIC_SIZE: usize = 4;
const VERSION_AT: usize = 3;
const NONCE_AT: usize = MAGIC_SIZE + FINGERPRINT_SIZE;
pub(crate) const HEADER_SIZE: usize = NONCE_AT + NONCE_SIZE;

pub(crate) const SEED_SIZE: usize = 16;
pub(crate) const TAG_SIZE: usize = 16;
/// The bytes in a point or a scalar of ristretto255.
pub(crate) const GROUP_SIZE: usize = 32;

#[derive(Clone, Copy, PartialEq)]
#[repr(u8)]
pub(crate) enum Kind {
    Record = b'R',
    PublicKey = b'K',
    Signature = b'S',
}

impl Kind {
    /// The kind that an item's header claims. Anything but a public key is taken for a record.
    pub(crate) fn of_item(item: &[u8]) -> Self {
        if item[2] == Self::PublicKey as u8 { Self::PublicKey } else { Self::Record }
    }

    fn magic(self, version: u8) -> [u8; MAGIC_SIZE] {
        [b'T', b'L', self as u8, version]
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
pub(crate) fn nonce_of(envelope: &[u8]) -> &[u8] {
    &envelope[NONCE_AT..HEADER_SIZE]
}

/// Where an envelope's keystream starts. Version 2 counts from 2^31, which version 1 never reaches, so what is known
/// of a version 2 record is no help in forging one of version 1.
#[inline(always)]
pub(crate) fn first_counter(envelope: &[u8]) -> [u8; 16] {
    counter(nonce_of(envelope), u32::from(envelope[VERSION_AT] == 2) << 31)
}

/// Whether an element of an array of records is all zeros, which marks it as deleted.
pub(crate) fn is_deleted(envelope: &[u8]) -> bool {
    envelope.iter().fold(0, |bits, byte| bits | byte) == 0
}

impl Scheme {
    pub(crate) fn size_of(&self, kind: Kind) -> usize {
        HEADER_SIZE + self.sketch_len() + kind.trailer_size()
    }

    pub(crate) fn check_size<T>(&self, kind: Kind, envelope: &[T]) -> Result<()> {
        require(envelope.len() == self.size_of(kind), Error::Buffer)
    }

    /// The version that is written. Version 2 binds a record's tag to the secret, and so needs one.
    #[inline(always)]
    fn version_of(&self, kind: Kind) -> u8 {
        1 + u8::from(kind == Kind::Record && self.has_secret())
    }

    /// Whether an envelope is one that this scheme would write today.
    pub(crate) fn is_current(&self, kind: Kind, envelope: &[u8]) -> bool {
        self.check_header(kind, envelope).is_ok() && envelope[VERSION_AT] == self.version_of(kind)
    }

    /// Checks the header of an envelope that is long enough to have one.
    #[inline(always)]
    pub(crate) fn check_header(&self, kind: Kind, envelope: &[u8]) -> Result<()> {
        let magic = &envelope[..MAGIC_SIZE];
        require(magic == kind.magic(1) || kind == Kind::Record && magic == kind.magic(2), Error::Format)?;
        require(envelope[MAGIC_SIZE..NONCE_AT] == self.keys().fingerprint, Error::Scheme)?;
        require(self.has_secret() || first_counter(envelope) == [0; 16], Error::Format)
    }

    /// Checks an envelope's header and size. The header comes first, so that an envelope of another dimension
    /// is reported as being of another scheme, and not as having the wrong size.
    pub(crate) fn check_envelope(&self, kind: Kind, envelope: &[u8]) -> Result<()> {
        require(envelope.len() >= HEADER_SIZE, Error::Buffer)?;
        self.check_header(kind, envelope)?;
        self.check_size(kind, envelope)
    }

    /// Without a secret there is no use for the nonce, and zeros are written.
    pub(crate) fn write_header(&self, kind: Kind, nonce: &[u8], envelope: &mut [u8]) {
        envelope[..MAGIC_SIZE].copy_from_slice(&kind.magic(self.version_of(kind)));
        envelope[MAGIC_SIZE..NONCE_AT].copy_from_slice(&self.keys().fingerprint);
        envelope[NONCE_AT..HEADER_SIZE].copy_from_slice(if self.has_secret() {
            nonce
        } else {
            &[0; NONCE_SIZE]
        });
    }

    /// Copies an envelope, and encrypts or decrypts the copy's body under the nonce in its header.
    pub(crate) fn crypt(&self, from: &[u8], to: &mut [u8]) {
        let Some(cipher) = &self.keys().cipher else { return to.copy_from_slice(from) };
        to[..HEADER_SIZE].copy_from_slice(&from[..HEADER_SIZE]);
        keystream(cipher, first_counter(from))
            .apply_keystream_b2b(&from[HEADER_SIZE..], &mut to[HEADER_SIZE..]);
    }

    /// Encrypts a record. This overwrites the tag in `plain`.
    ///
    /// A keystream alone lets whoever knows a body change it into any other. So in version 2 the tag also goes
    /// through a block cipher, after being masked with a keyed hash of all the bytes before it. If any of
    /// those changes, the tag decrypts to noise.
    pub(crate) fn encrypt_record(&self, plain: &mut [u8], record: &mut [u8]) {
        if let Some((tag, mask)) = self.tag_and_mask(plain) {
            xor_into(tag, mask);
            self.keys().tag_cipher.encrypt_block(tag.into());
        }
        self.crypt(plain, record);
    }

    /// Decrypts a record whose header has been checked.
    pub(crate) fn decrypt_record(&self, record: &[u8], plain: &mut [u8]) {
        self.crypt(record, plain);
        if let Some((tag, mask)) = self.tag_and_mask(plain) {
            self.keys().tag_cipher.decrypt_block(tag.into());
            xor_into(tag, mask);
        }
    }

    /// A decrypted record's tag, and the keyed hash that masks it. Version 1 has no mask, and gives `None`.
    fn tag_and_mask<'a>(&self, plain: &'a mut [u8]) -> Option<(&'a mut [u8; TAG_SIZE], [u8; TAG_SIZE])> {
        let (rest, tag) = plain.split_last_chunk_mut().filter(|(rest, _)| rest[VERSION_AT] == 2)?;
        Some((tag, hkdf(&*self.keys().salt, &[rest], "tag mask")))
    }
}

fn xor_into(tag: &mut [u8; TAG_SIZE], mask: [u8; TAG_SIZE]) {
    tag.iter_mut().zip(mask).for_each(|(byte, mask)| *byte ^= mask);
}
