//! The keys that a scheme derives from its settings and its secret.

use aes::cipher::{InnerIvInit, KeyInit, StreamCipher, StreamCipherCoreWrapper};
use aes::{Aes256, Aes256Enc};
use ctr::{CtrCore, flavors::Ctr32BE};
use hkdf::HkdfExtract;
use sha2::Sha256;
use zeroize::Zeroizing;

pub(crate) const FINGERPRINT_SIZE: usize = 16;
pub(crate) const NONCE_SIZE: usize = 12;

/// HKDF-SHA-256 of the concatenated `parts`.
pub(crate) fn hkdf<const N: usize>(salt: &[u8], parts: &[&[u8]], label: &str) -> [u8; N] {
    const { assert!(N <= 255 * 32) };
    let mut extract = HkdfExtract::<Sha256>::new(Some(salt));
    parts.iter().for_each(|part| extract.input_ikm(part));
    let mut output = [0; N];
    extract.finalize().1.expand(label.as_bytes(), &mut output).expect("the length is within HKDF's limit");
    output
}

/// The counter block of `nonce` and a big-endian `count`.
#[inline(always)]
pub(crate) fn counter(nonce: &[u8], count: u32) -> [u8; 16] {
    let mut block = [0; 16];
    block[..NONCE_SIZE].copy_from_slice(nonce);
    block[NONCE_SIZE..].copy_from_slice(&count.to_be_bytes());
    block
}

/// AES-256-CTR from the counter block `first`.
pub(crate) fn keystream(cipher: &Aes256Enc, first: [u8; 16]) -> impl StreamCipher + use<'_> {
    StreamCipherCoreWrapper::from_core(CtrCore::<_, Ctr32BE>::inner_iv_init(cipher, &first.into()))
}

/// A scheme's symmetric keys. Without a secret, they are derived from the settings alone, and anyone can compute them.
#[derive(Clone)]
pub(crate) struct SchemeKeys {
    /// Identifies the settings and the secret in every header.
    pub(crate) fingerprint: [u8; FINGERPRINT_SIZE],
    /// Encrypts what is stored. `None` without a secret.
    pub(crate) cipher: Option<Aes256Enc>,
    /// Encrypts the tag of a version 2 record.
    pub(crate) tag_cipher: Aes256,
    /// Yields the coefficients of the signatures' linear hash.
    pub(crate) coefficients: Aes256Enc,
    /// The salt of the tags' keyed hashes and of signatures' hashes.
    pub(crate) salt: Zeroizing<[u8; 32]>,
}

impl SchemeKeys {
    pub(crate) fn derive(settings: &[u8], secret: Option<&[u8]>) -> Self {
        let parts = [secret.unwrap_or_default()];
        let cipher = |label| Aes256Enc::new(&hkdf::<32>(settings, &parts, label).into());
        Self {
            fingerprint: hkdf(settings, &parts, "fingerprint"),
            cipher: secret.map(|_| cipher("cipher")),
            tag_cipher: Aes256::new(&hkdf::<32>(settings, &parts, "tag cipher").into()),
            coefficients: cipher("coefficients"),
            salt: Zeroizing::new(hkdf(settings, &parts, "salt")),
        }
    }
}
