//! Verifying a signature against a public key. It takes variable time.

use curve25519_dalek::ristretto::CompressedRistretto;
use curve25519_dalek::traits::IsIdentity;
use curve25519_dalek::{RistrettoPoint, Scalar};
use subtle::ConstantTimeEq;

use super::{digest, hash};
use crate::error::{Error, Result, require};
use crate::scheme::Scheme;
use crate::scheme::envelope::{GROUP_SIZE, HEADER_SIZE, Kind, TAG_SIZE};
use crate::secrets::{Wiped, with_wiped_stack};
use crate::sketch::decoder::Decoder;
use crate::sketch::length::allowed_norm;
use crate::sketch::lines::{LineBuffer, lines_for};

impl Scheme {
    /// Checks that the owner of `public_key` signed `message`. **It takes variable time.** `docs/formats.md`
    /// lists exactly what it accepts.
    ///
    /// # Errors
    /// [`Error::NoMatch`] for another message, another person, or a forged signature. [`Error::Buffer`],
    /// [`Error::Format`] and [`Error::Scheme`] as for a record; a changed public key is [`Error::Format`].
    pub fn verify(&self, public_key: &[u8], message: &[u8], signature: &[u8]) -> Result<()> {
        self.check_entry(Kind::PublicKey, public_key)?;
        self.check_entry(Kind::Signature, signature)?;
        with_wiped_stack(|| {
            let mut verifier = Verifier::new(self)?;
            let point = verifier.open_key(public_key)?;
            verifier.compare(&point, &Signer::prove(self, message, signature)?).map(drop)
        })
    }
}

/// A point in its one valid encoding, other than the identity.
fn point(bytes: &[u8]) -> Option<RistrettoPoint> {
    CompressedRistretto::from_slice(bytes).ok()?.decompress().filter(|point| !point.is_identity())
}

/// Someone who has proved that they signed the message with a sample of this sketch and point.
pub(crate) struct Signer {
    pub(crate) sketch: LineBuffer,
    point: RistrettoPoint,
    /// The largest norm of a residual that they are allowed.
    max_norm: u64,
}

impl Signer {
    /// `None` if the signature, whose header is good, does not prove what it claims.
    pub(crate) fn unless_forged(scheme: &Scheme, message: &[u8], signature: &[u8]) -> Result<Option<Self>> {
        match Self::prove(scheme, message, signature) {
            Err(Error::NoMatch) => Ok(None),
            signer => signer.map(Some),
        }
    }

    /// Every fault in the body is `NoMatch`. Naming it would tell a forger what their changes decrypt to.
    fn prove(scheme: &Scheme, message: &[u8], signature: &[u8]) -> Result<Self> {
        let dim = scheme.sketch_len();
        let (mut plain, mut lines) = (Wiped::new(signature.len(), 0)?, LineBuffer::new(lines_for(dim))?);
        scheme.crypt(signature, &mut plain);
        let (sketch, trailer) = plain[HEADER_SIZE..].split_at(dim);
        let &[signers_point, commitment, response] = trailer.as_chunks::<GROUP_SIZE>().0 else {
            return Err(Error::Internal);
        };
        let point = point(&signers_point).ok_or(Error::NoMatch)?;
        let response = Scalar::from_canonical_bytes(response).into_option().ok_or(Error::NoMatch)?;
        let challenge = scheme.challenge(&plain, &digest(message));
        let expected = RistrettoPoint::vartime_double_scalar_mul_basepoint(&challenge, &-point, &response);
        require(expected.compress().0.ct_eq(&commitment).into(), Error::NoMatch)?;

        let own_norm =
            Decoder::new(scheme.quantiser.cpu, dim)?.decode(sketch, |c| c, lines.as_flattened()).norm;
        let max_norm = allowed_norm(scheme.max_norm, scheme.honest_norm, own_norm).ok_or(Error::NoMatch)?;
        lines.as_flattened_mut()[..dim].copy_from_slice(sketch);
        Ok(Self { sketch: lines, point, max_norm })
    }
}

/// Working memory for one public key at a time.
pub(crate) struct Verifier<'a> {
    scheme: &'a Scheme,
    /// The public key, decrypted.
    plain: Wiped<u8>,
    decoder: Decoder,
    /// a′ − a.
    shift: Wiped<i32>,
}

impl<'a> Verifier<'a> {
    pub(crate) fn new(scheme: &'a Scheme) -> Result<Self> {
        let (plain, shift) = (Wiped::new(scheme.public_key_size(), 0)?, Wiped::new(scheme.sketch_len(), 0)?);
        Ok(Self { scheme, plain, decoder: Decoder::new(scheme.quantiser.cpu, scheme.sketch_len())?, shift })
    }

    /// Decrypts and checks a public key whose header is good, and returns its point.
    pub(crate) fn open_key(&mut self, public_key: &[u8]) -> Result<RistrettoPoint> {
        self.scheme.crypt(public_key, &mut self.plain);
        let trailer = &self.plain[HEADER_SIZE + self.scheme.sketch_len()..];
        require(
            self.scheme.key_tag(&self.plain).ct_eq(&trailer[GROUP_SIZE..][..TAG_SIZE]).into(),
            Error::Format,
        )?;
        point(&trailer[..GROUP_SIZE]).ok_or(Error::Format)
    }

    /// [`compare`](Self::compare) for a public key that is known to be intact: its sketch, which may be padded, and
    /// its point.
    pub(crate) fn compare_body(&mut self, sketch: &[u8], encoded: &[u8], signer: &Signer) -> Result<u64> {
        let len = self.scheme.sketch_len();
        self.plain[HEADER_SIZE..][..len].copy_from_slice(&sketch[..len]);
        self.compare(&point(encoded).ok_or(Error::Format)?, signer)
    }

    /// Whether `signer` owns the key that was opened last. Returns the norm of the two samples' difference.
    pub(crate) fn compare(&mut self, point: &RistrettoPoint, signer: &Signer) -> Result<u64> {
        let (stored, sketch) =
            (&self.plain[HEADER_SIZE..][..self.scheme.sketch_len()], signer.sketch.as_flattened());
        let decoded = self.decoder.decode(sketch, |c| c, stored);
        require(decoded.is_within(signer.max_norm).into(), Error::NoMatch)?;
        // The residual is X′ − X = 256 (a′ − a) + (c′ − c).
        for (i, (shift, &residual)) in self.shift.iter_mut().zip(self.decoder.residual()).enumerate() {
            *shift = (i32::from(residual) - i32::from(sketch[i]) + i32::from(stored[i])) >> 8;
        }
        let shifted = point + RistrettoPoint::mul_base(&hash::linear(self.scheme.keys(), &self.shift));
        require(shifted == signer.point, Error::NoMatch)?;
        Ok(decoded.norm)
    }
}
