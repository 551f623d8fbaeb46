//! The hash from integer vectors to scalars: h(a) = h_0 + Σ h_k a_k. In constant time.
//!
//! The constant h_0 cancels in a difference. It is there so that a small or all-zero a, as a large scale gives,
//! does not make the identity a public key.

use aes::cipher::StreamCipher;
use curve25519_dalek::Scalar;

use crate::scheme::keys::{NONCE_SIZE, SchemeKeys, counter, keystream};

/// The constant term h_0.
pub(super) fn constant(keys: &SchemeKeys) -> Scalar {
    let mut bytes = [0; 64];
    keystream(&keys.coefficients, counter(&[1; NONCE_SIZE], 0)).apply_keystream(&mut bytes);
    Scalar::from_bytes_mod_order_wide(&bytes)
}

/// Σ h_k a_k, where h_k is the k-th 32 bytes of a keystream. Making them each time saves a table of 32 n bytes.
pub(super) fn linear(keys: &SchemeKeys, values: &[i32]) -> Scalar {
    // Each sum is below 2^(64 + 23 + 24) in size, so this keeps it positive.
    const BIAS: i128 = 1 << 120;
    let mut stream = keystream(&keys.coefficients, counter(&[0; NONCE_SIZE], 0));
    let mut sums = [BIAS; 4];
    for values in values.chunks(32) {
        let mut coefficients = [[[0; 8]; 4]; 32];
        stream.apply_keystream(coefficients.as_flattened_mut().as_flattened_mut());
        for (words, &value) in coefficients.iter().zip(values) {
            for (sum, word) in sums.iter_mut().zip(words) {
                *sum = sum.wrapping_add(i128::from(u64::from_le_bytes(*word)).wrapping_mul(value.into()));
            }
        }
    }
    let (bias, base) = (Scalar::from(BIAS as u128), Scalar::from(1u128 << 64));
    sums.iter().rev().fold(Scalar::ZERO, |high, &sum| high * base + Scalar::from(sum as u128) - bias)
}
