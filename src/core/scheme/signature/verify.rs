//! Verifying a signature against a public key. It takes variable time.

use curve25519_dalek::ristretto::CompressedRistretto;
use curve25519_dalek::traits::IsIdentity;
use curve25519_dalek::{RistrettoPoint, Scalar};
use subtle::ConstantTimeEq;

use super::{digest, hash};
use crate::error::{Error, Result, require};
use crate::os::slots::slots;
use crate::scheme::Scheme;
use crate::scheme::envelope::{GROUP_SIZE, HEADER_SIZE, Kind, TAG_SIZE};
use crate::secrets::{Wiped, with_wiped_stack};
use crate::sketch::decoder::Decoder;
use crate::sketch::length::{is_long_enough, is_too_short};
use crate::sketch::lines::{LineBuffer, lines_for};

impl Scheme {
    /// Checks that the owner of `public_key` signed `message`. **It takes variable time.** `docs/formats.md`
    /// lists exactly what it accepts.
    ///
    /// # Errors
    /// [`Error::NoMatch`] for another message, another person, or a forged signature. [`Error::Buffer`],
    /// [`Error::Format`] and [`Error::Scheme`] as for a record; a changed public key is [`Error::Format`].
    pub fn verify(&self, public_key: &[u8], message: &[u8], signature: &[u8]) -> Result<()> {
        self.check_envelope(Kind::PublicKey, public_key)?;
        self.check_envelope(Kind::Signature, signature)?;
        with_wiped_stack(|| {
            let mut verifier = Verifier::new(self, self.max_norm)?;
            let point = verifier.open_key(public_key)?;
            verifier.compare(|| Some(point), &Signer::prove(self, message, signature)?).map(drop)
        })
    }
}

/// Decodes a point. It refuses the identity, and any encoding that is not the canonical one.
pub(crate) fn point(bytes: &[u8]) -> Option<RistrettoPoint> {
    CompressedRistretto::from_slice(bytes).ok()?.decompress().filter(|point| !point.is_identity())
}

/// Someone who has proved that they signed the message with a sample of this sketch and point.
pub(crate) struct Signer {
    pub(crate) sketch: LineBuffer,
    point: RistrettoPoint,
    /// The norm of their sketch, decoded against zero.
    own_norm: u64,
}

impl Signer {
    /// `None` if the signature, whose header has been checked, does not prove what it claims.
    pub(crate) fn unless_forged(scheme: &Scheme, message: &[u8], signature: &[u8]) -> Result<Option<Self>> {
        match Self::prove(scheme, message, signature) {
            Err(Error::NoMatch) => Ok(None),
            signer => signer.map(Some),
        }
    }

    /// Every fault in the body is `NoMatch`. Naming it would tell a forger what their changes decrypt to.
    pub(crate) fn prove(scheme: &Scheme, message: &[u8], signature: &[u8]) -> Result<Self> {
        let dim = scheme.sketch_len();
        let (mut plain, mut lines) = (Wiped::new(signature.len(), 0)?, LineBuffer::new(lines_for(dim))?);
        scheme.crypt(signature, &mut plain);
        let (sketch, trailer) = plain[HEADER_SIZE..].split_at(dim);
        let &[signers_point, commitment, response] = trailer.as_chunks::<GROUP_SIZE>().0 else {
            return Err(Error::Internal);
        };
        let point = point(&signers_point).ok_or(Error::NoMatch)?;
        let response = Scalar::from_canonical_bytes(response).into_option().ok_or(Error::NoMatch)?;
        let challenge = scheme.challenge(&plain, &digest(message)?);
        let expected = RistrettoPoint::vartime_double_scalar_mul_basepoint(&challenge, &-point, &response);
        require(expected.compress().0.ct_eq(&commitment).into(), Error::NoMatch)?;

        let own_norm = Decoder::new(scheme.quantiser.cpu, dim)?.norm_against_zero(sketch);
        require((!is_too_short(own_norm, scheme.honest.sketch)).into(), Error::NoMatch)?;
        lines.as_flattened_mut()[..dim].copy_from_slice(sketch);
        Ok(Self { sketch: lines, point, own_norm })
    }

    /// The public key of the sample that they signed with.
    pub(crate) fn public_key(&self, scheme: &Scheme) -> Result<Wiped<u8>> {
        let (size, dim) = (scheme.public_key_size(), scheme.sketch_len());
        let (mut plain, mut public_key) = (Wiped::new(size, 0)?, Wiped::new(size, 0)?);
        plain[HEADER_SIZE..][..dim].copy_from_slice(&self.sketch.as_flattened()[..dim]);
        plain[HEADER_SIZE + dim..][..GROUP_SIZE].copy_from_slice(self.point.compress().as_bytes());
        scheme.finish_public_key(&mut plain, slots(&mut public_key)).map(|()| public_key)
    }
}

/// Compares signers with public keys, one key at a time, in scratch buffers that it reuses.
pub(crate) struct Verifier<'a> {
    scheme: &'a Scheme,
    /// The public key, decrypted.
    plain: Wiped<u8>,
    decoder: Decoder,
    /// The whole numbers that the linear hash is taken of.
    whole: Wiped<i32>,
    max_norm: u64,
}

impl<'a> Verifier<'a> {
    /// It accepts residuals up to `max_norm`, which in a gallery need not be the scheme's own.
    pub(crate) fn new(scheme: &'a Scheme, max_norm: u64) -> Result<Self> {
        let (plain, whole) = (Wiped::new(scheme.public_key_size(), 0)?, Wiped::new(scheme.sketch_len(), 0)?);
        let decoder = Decoder::new(scheme.quantiser.cpu, scheme.sketch_len())?;
        Ok(Self { scheme, plain, decoder, whole, max_norm })
    }

    /// Decrypts and checks a public key whose header has been checked, and returns its point.
    pub(crate) fn open_key(&mut self, public_key: &[u8]) -> Result<RistrettoPoint> {
        self.scheme.crypt(public_key, &mut self.plain);
        let trailer = &self.plain[HEADER_SIZE + self.scheme.sketch_len()..];
        require(
            self.scheme.key_tag(&self.plain).ct_eq(&trailer[GROUP_SIZE..][..TAG_SIZE]).into(),
            Error::Format,
        )?;
        point(&trailer[..GROUP_SIZE]).ok_or(Error::Format)
    }

    /// Takes the sketch of a decrypted public key that is known to be intact, in place of
    /// [`open_key`](Self::open_key). It may be padded.
    pub(crate) fn load_sketch(&mut self, sketch: &[u8]) -> &mut Self {
        let len = self.scheme.sketch_len();
        self.plain[HEADER_SIZE..][..len].copy_from_slice(&sketch[..len]);
        self
    }

    /// Whether the current key was made from a vector so short that it matches nobody.
    pub(crate) fn is_too_short(&mut self) -> bool {
        is_too_short(self.own_norm(), self.scheme.honest.sketch).into()
    }

    /// Whether `signer` owns the current key, whose point `key_point` gives. Returns the norm of the two samples'
    /// difference.
    pub(crate) fn compare(
        &mut self,
        key_point: impl FnOnce() -> Option<RistrettoPoint>,
        signer: &Signer,
    ) -> Result<u64> {
        let sketch = signer.sketch.as_flattened();
        let norm = self.decode_near(sketch, |c| c, signer.own_norm)?;
        // The residual is X′ − X = 256 (a′ − a) + (c′ − c), so this is a′ − a.
        let stored = &self.plain[HEADER_SIZE..];
        for (i, (shift, &residual)) in self.whole.iter_mut().zip(self.decoder.residual()).enumerate() {
            *shift = (i32::from(residual) - i32::from(sketch[i]) + i32::from(stored[i])) >> 8;
        }
        let shift = RistrettoPoint::mul_base(&hash::linear(self.scheme.keys(), &self.whole));
        require(key_point().ok_or(Error::Format)? + shift == signer.point, Error::NoMatch).map(|()| norm)
    }

    /// The same for a sample that the server holds itself, and so needs no signature of.
    pub(crate) fn compare_sample(&mut self, encoded_point: &[u8], coords: &[i32]) -> Result<u64> {
        let (norm, keys) = (self.decode_near(coords, |x| x as u8, u64::MAX)?, self.scheme.keys());
        for ((whole, x), &residual) in self.whole.iter_mut().zip(coords).zip(self.decoder.residual()) {
            *whole = x.wrapping_sub(residual.into()) >> 8;
        }
        let enrolled = RistrettoPoint::mul_base(&(hash::constant(keys) + hash::linear(keys, &self.whole)));
        require(enrolled.compress().as_bytes() == encoded_point, Error::NoMatch).map(|()| norm)
    }

    /// Decodes a probe against the current key, and fails unless they are near enough for the shorter of the two.
    fn decode_near<T: Copy>(
        &mut self,
        probe: &[T],
        low_byte: impl Fn(T) -> u8,
        probe_norm: u64,
    ) -> Result<u64> {
        let (honest, max_norm) = (self.scheme.honest.sketch, self.max_norm);
        let decode = |this: &mut Self| {
            this.decoder.decode(probe, &low_byte, &this.plain[HEADER_SIZE..][..this.whole.len()])
        };
        require(decode(self).is_within(max_norm).into(), Error::NoMatch)?;
        // Few keys get this far. Measuring this one overwrites the residual, which is therefore decoded again.
        let (shorter, norm) = (self.own_norm().min(probe_norm), decode(self).norm);
        require(is_long_enough(shorter, honest, norm, max_norm).into(), Error::NoMatch).map(|()| norm)
    }

    /// The norm of the current key's sketch, decoded against zero.
    fn own_norm(&mut self) -> u64 {
        self.decoder.norm_against_zero(&self.plain[HEADER_SIZE..][..self.whole.len()])
    }
}
