//! What a scheme derives from its settings and its secret.

use aes::Aes256Enc;
use aes::cipher::{InnerIvInit, KeyInit, StreamCipher, StreamCipherCoreWrapper};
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

/// AES-256-CTR, whose counter blocks are `nonce` and then a big-endian count from 0.
pub(crate) fn keystream<'a>(cipher: &'a Aes256Enc, nonce: &[u8]) -> impl StreamCipher + use<'a> {
    let mut first = aes::Block::default();
    first[..NONCE_SIZE].copy_from_slice(nonce);
    StreamCipherCoreWrapper::from_core(CtrCore::<_, Ctr32BE>::inner_iv_init(cipher, &first))
}

/// Without a secret the same keys are derived from the settings alone, and anyone can compute them.
pub(crate) struct Keys {
    pub(crate) fingerprint: [u8; FINGERPRINT_SIZE],
    /// Encrypts what is stored. `None` without a secret.
    pub(crate) cipher: Option<Aes256Enc>,
    /// Yields the coefficients of the signatures' linear hash.
    pub(crate) coefficients: Aes256Enc,
    /// The salt of public keys' tags and of signatures' hashes.
    pub(crate) salt: Zeroizing<[u8; 32]>,
}

impl Keys {
    pub(crate) fn derive(settings: &[u8], secret: Option<&[u8]>) -> Self {
        let parts = [secret.unwrap_or_default()];
        let cipher = |label| Aes256Enc::new(&hkdf::<32>(settings, &parts, label).into());
        Self {
            fingerprint: hkdf(settings, &parts, "fingerprint"),
            cipher: secret.map(|_| cipher("cipher")),
            coefficients: cipher("coefficients"),
            salt: Zeroizing::new(hkdf(settings, &parts, "salt")),
        }
    }
}
