"""Every stored format, written from docs/formats.md alone. It shares no code with the library."""

import array
import hashlib
import hmac
import itertools
import math
import os
import struct

import rbcl
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDFExpand

ORDER = 2**252 + 27742317777372353535851937790883648493
IDENTITY = bytes(32)
BODY_EXTRA = {b"R": 32, b"K": 48, b"S": 96}


class Refused(Exception):
    """Its argument is the name of the C status."""


def require(condition, status):
    if not condition:
        raise Refused(status)


def hkdf(salt, ikm, info, length):
    key = hmac.digest(salt, ikm, "sha256")
    output = block = b""
    while len(output) < length:
        block = hmac.digest(key, block + info + bytes([len(output) // 32 + 1]), "sha256")
        output += block
    return output[:length]


def xor_stream(key, nonce, data, count=0):
    return Cipher(algorithms.AES(key), modes.CTR(nonce + count.to_bytes(4, "big"))).encryptor().update(data)


def xor(a, b):
    return bytes(x ^ y for x, y in zip(a, b, strict=True))


def integer(data):
    return int.from_bytes(data, "little")


def bytes32(value):
    return value.to_bytes(32, "little")


def times(scalar, point=None):
    """scalar · point, or scalar · G."""
    if scalar % ORDER == 0 or point == IDENTITY:
        return IDENTITY
    if point is None:
        return rbcl.crypto_scalarmult_ristretto255_base(bytes32(scalar % ORDER))
    return rbcl.crypto_scalarmult_ristretto255(bytes32(scalar % ORDER), point)


def plus(p, q):
    return rbcl.crypto_core_ristretto255_add(p, q)


def is_proper_point(point):
    # Some releases of libsodium ignore the top bit, which RFC 9496 does not.
    return point != IDENTITY and point[31] < 128 and rbcl.crypto_core_ristretto255_is_valid_point(point)


def wrap(value):
    return (value + 128) % 256 - 128


def decode(u, v):
    """The residual, whether it is unique, and its norm."""
    rho = [wrap(a - b) for a, b in zip(u, v, strict=True)]
    rho.insert(0, wrap(-sum(rho)))
    d = sum(rho) // 256
    for k in sorted(range(len(rho)), key=rho.__getitem__, reverse=d > 0)[: abs(d)]:
        rho[k] -= 256 if d > 0 else -256
    return rho, max(rho) - min(rho) < 256, sum(r * r for r in rho)


def norm_of(distance, scale):
    return math.floor(2 * (256 * distance / scale) ** 2)


def honest_norm(n, scale):
    m = n + 1
    sigma = min(1, math.sqrt(2 / m) / scale)
    z = [(i + 0.5) / 64 for i in range(512)]
    weights = [math.exp(-zi * zi / 2) for zi in z]

    def mean(values):
        return sum(weight * value for weight, value in zip(weights, values, strict=True)) / sum(weights)

    def variance(values):
        return mean([value**2 for value in values]) - mean(values) ** 2

    x = [sigma * zi for zi in z]
    w2 = [(xi - round(xi)) ** 2 for xi in x]
    v = min(variance(w2), variance([xi**2 - wi2 for xi, wi2 in zip(x, w2, strict=True)]))
    likely = math.sqrt(max(0, scale**2 / 2 * (m * mean(w2) - 4 * math.sqrt(m * v))))
    certain = min(max(scale - 1, 0), 1)
    return honest(max(likely, certain), scale)


def honest(length, scale):
    return norm_of(max(0, length - 1.5 * scale / 256), scale)


def length_rule(own, honest, norm, max_norm):
    require(5 * own >= 4 * honest and norm * honest <= max_norm * own, "TRI_NO_MATCH")


def split(integers):
    """The lattice point a and the sketch c."""
    return [x // 256 for x in integers], bytes(x % 256 for x in integers)


def sum_of_eight(terms):
    s = [0.0] * 8
    for j, term in enumerate(terms):
        s[j % 8] += term
    return ((s[0] + s[4]) + (s[2] + s[6])) + ((s[1] + s[5]) + (s[3] + s[7]))


def profile(n, scale, max_distance, normalize, name=b"", radius=0.0, mean=(), weights=()):
    """The file of a profile that records no measurement."""
    body = b"TLP\1" + struct.pack("<IIIddII", n, normalize, len(weights), scale, max_distance, len(name), 0)
    values = [radius, *mean, *itertools.chain(*weights)] if len(weights) else []
    body += bytes(56) + name + struct.pack(f"<{len(values)}f", *values)
    return body + hashlib.sha256(body).digest()


class Scheme:
    @classmethod
    def from_profile(cls, data, secret):
        require(len(data) >= 128 and data[:4] == b"TLP\1", "TRI_ERR_FORMAT")
        require(hashlib.sha256(data[:-32]).digest() == data[-32:], "TRI_ERR_FORMAT")
        n, flags, k, scale, max_distance, m = struct.unpack_from("<IIIddI", data, 4)
        require(len(data) == 128 + m + (k and 4 * (1 + n + k * n)), "TRI_ERR_FORMAT")
        return cls(n, scale, max_distance, secret, flags == 1, data[96 : 96 + m], k, data[96 + m : -32])

    def __init__(self, n, scale, max_distance, secret, normalize, name=b"", k=0, stored_map=b""):
        self.n, self.scale, self.secret, self.normalize = n, scale, secret, normalize
        self.max_norm = norm_of(max_distance, scale)
        self.settings = b"trilattice/v1\0\0\0" + struct.pack("<IId", n, normalize, scale)
        if name or k:
            self.settings = hashlib.sha256(
                self.settings + struct.pack("<II", len(name), k) + name + stored_map
            ).digest()
        self.map = None
        if k:
            radius, *values = struct.unpack(f"<{len(stored_map) // 4}f", stored_map)
            self.map = normalize, radius, values[:n], [values[n * i :][:n] for i in range(1, k + 1)]
            self.n, self.normalize = k, False
        self.fingerprint = hkdf(self.settings, secret, b"fingerprint", 16)
        self.cipher = hkdf(self.settings, secret, b"cipher", 32)
        self.salt = hkdf(self.settings, secret, b"salt", 32)
        self.tag_cipher = Cipher(algorithms.AES(hkdf(self.settings, secret, b"tag cipher", 32)), modes.ECB())
        coefficients = hkdf(self.settings, secret, b"coefficients", 32)
        self.h0 = integer(xor_stream(coefficients, b"\1" * 12, bytes(64)))
        stream = xor_stream(coefficients, bytes(12), bytes(32 * self.n))
        self.h = [integer(stream[32 * i : 32 * i + 32]) for i in range(self.n)]

    def header(self, kind, nonce=None, version=1):
        nonce = (nonce or os.urandom(12)) if self.secret else bytes(12)
        return b"TL" + kind + bytes([version]) + self.fingerprint + nonce

    def crypt(self, header, body):
        return xor_stream(self.cipher, header[20:], body, 2**31 if header[3] == 2 else 0) if self.secret else body

    def seal(self, header, body):
        return header + self.crypt(header, body)

    def unseal(self, kind, entry):
        """The header, the sketch, and the rest of the body."""
        require(len(entry) >= 32, "TRI_ERR_BUFFER")
        require(entry[:3] == b"TL" + kind and entry[3] in ((1, 2) if kind == b"R" else (1,)), "TRI_ERR_FORMAT")
        require(entry[4:20] == self.fingerprint, "TRI_ERR_SCHEME")
        require(self.secret or (entry[3] == 1 and entry[20:32] == bytes(12)), "TRI_ERR_FORMAT")
        require(len(entry) == 32 + self.n + BODY_EXTRA[kind], "TRI_ERR_BUFFER")
        body = self.crypt(entry[:32], entry[32:])
        return entry[:32], body[: self.n], body[self.n :]

    def integers(self, features, length=1.0):
        """X. Under normalising, a `length` other than 1 is a dishonest signer's."""
        y = [float(value) for value in features]
        require(all(map(math.isfinite, y)), "TRI_ERR_NOT_FINITE")
        require(any(y), "TRI_ERR_RANGE")
        y = self.mapped(y) if self.map else y
        f = 256 * length / math.sqrt(sum(value * value for value in y)) if self.normalize else 256
        require(max(map(abs, y)) * f <= 2**25 * self.scale, "TRI_ERR_RANGE")
        t = [yk * f * 2 / (self.scale * math.sqrt(2 * k * (k + 1))) for k, yk in enumerate(y, 1)]
        tails = list(itertools.accumulate(reversed(t)))[::-1]
        rounded = [round(k * tail) for k, tail in enumerate(tails, 1)] + [0]
        integers = [a - b for a, b in itertools.pairwise(rounded)]
        require(self.map or any(integers), "TRI_ERR_RANGE")
        return integers

    def mapped(self, y):
        normalize, radius, mean, weights = self.map
        g = 1 / math.sqrt(sum_of_eight(yj * yj for yj in y)) if normalize else 1
        u = [yj * g - mj for yj, mj in zip(y, mean, strict=True)]
        z = [sum_of_eight(w * uj for w, uj in zip(row, u, strict=True)) for row in weights]
        z = list(array.array("f", z))
        require(sum_of_eight(zi * zi for zi in z) <= radius * radius, "TRI_ERR_RANGE")
        return z

    def tag_mask(self, header, sketch, seed):
        return hkdf(self.salt, header + sketch + seed, b"tag mask", 16)

    def key_and_tag(self, integers, seed):
        derived = hkdf(self.settings, struct.pack(f"<{self.n}i", *integers) + seed, b"record", 48)
        return derived[:32], derived[32:]

    def generate(self, features, version=None, length=1.0):
        """The record and the key."""
        integers, seed = self.integers(features, length), os.urandom(16)
        key, tag = self.key_and_tag(integers, seed)
        header, sketch = self.header(b"R", version=version or (2 if self.secret else 1)), split(integers)[1]
        if header[3] == 2:
            tag = self.tag_cipher.encryptor().update(xor(tag, self.tag_mask(header, sketch, seed)))
        return self.seal(header, sketch + seed + tag), key

    def reproduce(self, features, record):
        header, sketch, rest = self.unseal(b"R", record)
        seed, stored = rest[:16], rest[16:]
        if header[3] == 2:
            stored = xor(self.tag_cipher.decryptor().update(stored), self.tag_mask(header, sketch, seed))
        probe = self.integers(features)
        rho, unique, norm = decode(split(probe)[1], sketch)
        require(unique and norm <= self.max_norm, "TRI_NO_MATCH")
        enrolled = [x - r for x, r in zip(probe, rho[1:], strict=True)]
        key, tag = self.key_and_tag(enrolled, seed)
        require(tag == stored, "TRI_NO_MATCH")
        own = sum(x * x for x in enrolled) + sum(enrolled) ** 2
        length_rule(own, honest(1, self.scale) if self.normalize else 0, norm, self.max_norm)
        return key

    def linear(self, a):
        return sum(h * ak for h, ak in zip(self.h, a, strict=True)) % ORDER

    def private_key(self, integers):
        """x = h(a) and the sketch."""
        a, sketch = split(integers)
        return (self.h0 + self.linear(a)) % ORDER, sketch

    def public_key_tag(self, header, sketch, point):
        return hkdf(self.salt, header + sketch + point, b"public key", 16)

    def public_key(self, sketch, point):
        header = self.header(b"K")
        return self.seal(header, sketch + point + self.public_key_tag(header, sketch, point))

    def keygen(self, features):
        x, sketch = self.private_key(self.integers(features))
        return self.public_key(sketch, times(x))

    def challenge(self, header, sketch, point, commitment, message):
        transcript = header + sketch + point + commitment + hashlib.sha256(message).digest()
        return integer(hkdf(self.salt, transcript, b"challenge", 64)) % ORDER

    def signature(self, x, sketch, message, encode_point=bytes, encode_commitment=bytes, encode_scalar=bytes32):
        """A signature under any private key. A forger swaps an encoding, and all else stays consistent."""
        seed = bytes32(x) + os.urandom(32) + sketch + hashlib.sha256(message).digest()
        nonces = hkdf(self.salt, seed, b"nonces", 76)
        r, header = integer(nonces[:64]), self.header(b"S", nonces[64:])
        point, commitment = encode_point(times(x)), encode_commitment(times(r))
        s = (r + self.challenge(header, sketch, point, commitment, message) * x) % ORDER
        return self.seal(header, sketch + point + commitment + encode_scalar(s))

    def sign(self, features, message):
        return self.signature(*self.private_key(self.integers(features)), message)

    def verify(self, public_key, message, signature):
        key_header, c, key_rest = self.unseal(b"K", public_key)
        header, c1, rest = self.unseal(b"S", signature)
        p, p1, commitment, s = key_rest[:32], rest[:32], rest[32:64], integer(rest[64:])
        require(key_rest[32:] == self.public_key_tag(key_header, c, p) and is_proper_point(p), "TRI_ERR_FORMAT")
        require(is_proper_point(p1) and s < ORDER, "TRI_NO_MATCH")
        e = self.challenge(header, c1, p1, commitment, message)
        require(plus(times(s), times(-e, p1)) == commitment, "TRI_NO_MATCH")
        rho, unique, norm = decode(c1, c)
        require(unique and norm <= self.max_norm, "TRI_NO_MATCH")
        own = min(decode(sketch, bytes(self.n))[2] for sketch in (c, c1))
        length_rule(own, honest_norm(self.n, self.scale) if self.normalize else 0, norm, self.max_norm)
        delta = [(r - b + a) // 256 for r, b, a in zip(rho[1:], c1, c, strict=True)]
        require(plus(p, times(self.linear(delta))) == p1, "TRI_NO_MATCH")


class Gallery:
    def __init__(self, scheme, secret):
        self.header = b"TLE\1" + hkdf(scheme.fingerprint, secret, b"entry fingerprint", 16)
        self.cipher = AESGCM(hkdf(scheme.fingerprint, secret, b"entry cipher", 32))

    def seal(self, id, items):
        nonce = os.urandom(12)
        return self.header + nonce + self.cipher.encrypt(nonce, items, self.header + id.encode())

    def open(self, id, entry):
        """The items."""
        require(entry[:4] == self.header[:4], "TRI_ERR_FORMAT")
        require(entry[4:20] == self.header[4:], "TRI_ERR_SCHEME")
        try:
            return self.cipher.decrypt(entry[20:32], entry[32:], self.header + id.encode())
        except InvalidTag:
            raise Refused("TRI_ERR_DAMAGED") from None


def profile_tag(profile, secret):
    return hkdf(b"trilattice/store/v1", secret + profile, b"profile", 32)


# HPKE in base mode, from RFC 9180: DHKEM(X25519, HKDF-SHA256), HKDF-SHA256 and AES-256-GCM.
KEM, SUITE = b"KEM\0\x20", b"HPKE\0\x20\0\x01\0\x02"


def labeled_extract(suite, salt, label, ikm):
    return hmac.digest(salt, b"HPKE-v1" + suite + label + ikm, "sha256")


def labeled_expand(suite, key, label, info, length):
    labeled = length.to_bytes(2, "big") + b"HPKE-v1" + suite + label + info
    return HKDFExpand(SHA256(), length, labeled).derive(key)


def server_key_pair(secret):
    seed = labeled_extract(KEM, b"", b"dkp_prk", hkdf(b"trilattice/server/v1", secret, b"server key", 32))
    private = X25519PrivateKey.from_private_bytes(labeled_expand(KEM, seed, b"sk", b"", 32))
    return private, private.public_key().public_bytes_raw()


def cipher_and_nonce(private, other_public, enc, server_key, info):
    exchanged = labeled_extract(KEM, b"", b"eae_prk", private.exchange(X25519PublicKey.from_public_bytes(other_public)))
    shared = labeled_expand(KEM, exchanged, b"shared_secret", enc + server_key, 32)
    context = b"\0" + labeled_extract(SUITE, b"", b"psk_id_hash", b"") + labeled_extract(SUITE, b"", b"info_hash", info)
    secret = labeled_extract(SUITE, shared, b"secret", b"")
    key, nonce = (labeled_expand(SUITE, secret, label, context, n) for label, n in [(b"key", 32), (b"base_nonce", 12)])
    return AESGCM(key), nonce


def response_of(scheme, server_key, challenge, signature):
    header, ephemeral = b"TLA\1" + scheme.fingerprint, X25519PrivateKey.generate()
    enc = ephemeral.public_key().public_bytes_raw()
    cipher, nonce = cipher_and_nonce(ephemeral, server_key, enc, server_key, header)
    return header + enc + cipher.encrypt(nonce, signature, challenge)


def signature_in(scheme, secret, challenge, response):
    require(response[:20] == b"TLA\1" + scheme.fingerprint and len(response) == scheme.n + 196, "TRI_ERR_FORMAT")
    (private, server_key), enc = server_key_pair(secret), response[20:52]
    cipher, nonce = cipher_and_nonce(private, enc, enc, server_key, response[:20])
    return cipher.decrypt(nonce, response[52:], challenge)
