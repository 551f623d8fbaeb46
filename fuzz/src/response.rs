//! Responses from a hostile terminal: none may log in as the enrolled person, and the server's three calls must agree.
//!
//! Anyone can encrypt to the server, and anyone can sign under a key of their own. So the input is not only a changed
//! response. It can also be any bytes in place of the signature, or any sketch in a signature that is valid.

use std::convert::Infallible;

use curve25519_dalek::{RistrettoPoint, Scalar};
use hkdf::Hkdf;
use hpke::aead::AesGcm256;
use hpke::kdf::HkdfSha256;
use hpke::kem::X25519HkdfSha256;
use hpke::rand_core::{TryCryptoRng, TryRng};
use hpke::{Deserializable, Kem, OpModeS, Serializable};
use sha2::{Digest, Sha256};
use trilattice::{Error, Flags, Gallery};

use super::Input;
use super::service::{CHALLENGE, SCALE, SECRET, Service};

const RESPONSE_HEADER: usize = 20;
const SIGNATURE_HEADER: usize = 32;

/// What [`response`] returns when a forger has enrolled under a key of their own, which anyone may.
pub const FORGER_ENROLLED: i32 = -1;

/// Returns the status of a login as the enrolled person, or [`FORGER_ENROLLED`].
pub fn response(input: &[u8]) -> i32 {
    let mut input = Input(input);
    let service = Service::pick(&mut input);
    let (response, is_genuine, is_self_signed) = match input.byte() % 3 {
        0 => {
            let response = input.change(&service.response);
            let is_genuine = response == service.response;
            (response, is_genuine, false)
        }
        1 => {
            let signature = input.change(&service.signature);
            (encrypted(service, &signature), signature == service.signature, false)
        }
        _ => {
            let (len, mut sketch) = (service.terminal.dim(), service.signature[SIGNATURE_HEADER..].to_vec());
            sketch.truncate(len);
            sketch = input.change(&sketch);
            sketch.resize(len, 0);
            (encrypted(service, &self_signed(service, &sketch)), false, true)
        }
    };

    let gallery = Gallery::open(&service.profile, &service.tag, &[SECRET]).unwrap();
    gallery.put("ada", &service.entry).unwrap();
    let login = gallery.login("ada", &CHALLENGE, &response);
    assert_eq!(login.is_ok(), is_genuine);
    assert_eq!(gallery.login_anyone(&CHALLENGE, &response, 1), login);
    if response.len() == service.response.len() && response.starts_with(&service.response[..RESPONSE_HEADER])
    {
        // Past the header, the status tells a forger nothing.
        assert!(matches!(login, Ok(_) | Err(Error::NoMatch)));
    }

    let mut entry = vec![0; gallery.enrolled_size()];
    match gallery.enrol_and_search("eve", &CHALLENGE, &response, 1, &mut entry, &mut []) {
        Ok(lookalikes) => {
            assert!(is_genuine || is_self_signed);
            assert_eq!(lookalikes.found, usize::from(is_genuine));
            gallery.put("eve", &entry).unwrap();
            assert_eq!(gallery.login("eve", &CHALLENGE, &response).unwrap().distance, 0.0);
            // Whatever a forger enrols, the first person still logs in alone.
            let anyone = gallery.login_anyone(&CHALLENGE, &service.response, 1);
            assert_eq!(anyone.err(), is_genuine.then_some(Error::Ambiguous));
            if is_genuine { 0 } else { FORGER_ENROLLED }
        }
        Err(error) => {
            assert_eq!(login, Err(error));
            // A valid signature is refused only for a sketch that is too short.
            assert!(!is_self_signed || service.terminal.flags() == Flags::NORMALIZE);
            assert!(entry.iter().all(|&byte| byte == 0));
            error.code()
        }
    }
}

/// A valid signature that carries `sketch`, under a private key that comes from no sample. See `docs/formats.md`.
fn self_signed(service: &Service, sketch: &[u8]) -> Vec<u8> {
    let (dim, flags) = (sketch.len() as u32, u32::from(service.terminal.flags() == Flags::NORMALIZE));
    let settings =
        [&b"trilattice/v1\0\0\0"[..], &dim.to_le_bytes(), &flags.to_le_bytes(), &SCALE.to_le_bytes()]
            .concat();
    let salt: [u8; 32] = hkdf(&settings, b"", "salt");
    let (private_key, nonce) = (Scalar::from(1234u32), Scalar::from(5678u32));
    let [point, commitment] =
        [private_key, nonce].map(|scalar| RistrettoPoint::mul_base(&scalar).compress().0);
    let start = [&service.signature[..SIGNATURE_HEADER], sketch, &point, &commitment].concat();
    let hashed = hkdf(&salt, &[&start[..], &Sha256::digest(CHALLENGE)].concat(), "challenge");
    [&start[..], (nonce + Scalar::from_bytes_mod_order_wide(&hashed) * private_key).as_bytes()].concat()
}

fn hkdf<const N: usize>(salt: &[u8], input: &[u8], label: &str) -> [u8; N] {
    let mut output = [0; N];
    Hkdf::<Sha256>::new(Some(salt), input).expand(label.as_bytes(), &mut output).unwrap();
    output
}

/// The response that holds these bytes as its signature.
fn encrypted(service: &Service, signature: &[u8]) -> Vec<u8> {
    let (header, mut body) = (&service.response[..RESPONSE_HEADER], signature.to_vec());
    let server_key = <X25519HkdfSha256 as Kem>::PublicKey::from_bytes(&service.server_key).unwrap();
    let (ephemeral_key, tag) =
        hpke::single_shot_seal_inout_detached_with_rng::<AesGcm256, HkdfSha256, X25519HkdfSha256>(
            &OpModeS::Base,
            &server_key,
            header,
            body.as_mut_slice().into(),
            &CHALLENGE,
            &mut Zeros,
        )
        .unwrap();
    [header, &ephemeral_key.to_bytes(), &body, &tag.to_bytes()].concat()
}

/// Stands in for a random generator, so that a run can be repeated.
struct Zeros;

impl TryRng for Zeros {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok(0)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(0)
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        bytes.fill(0);
        Ok(())
    }
}

impl TryCryptoRng for Zeros {}
