"""The terminal's side: responses and keys. Below them are signatures in the clear, and records without ids."""

import warnings
from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments as arguments
from . import _native, _search
from ._arguments import BytesLike, Items, OnError, flat, releases_views
from ._errors import (
    ArgumentError,
    EnrolmentWarning,
    NoSecretWarning,
    TrilatticeError,
    WeakSettingWarning,
    by_row,
    some_of,
)
from ._lattice import Lattice
from ._matches import Matches, MatchesBatch, matches_of
from ._profile import Profile, native_profile
from ._secrets import secret_bytes

_STRAY = 2


def warn_if_weak(scheme: "Scheme") -> None:
    """Warns whoever called the public function that calls this."""
    if weakness := scheme._native.weakness():
        warnings.warn(weakness, WeakSettingWarning, stacklevel=3)


@dataclass(frozen=True, eq=False)
class Enrolment:
    """One enrolled sample. It is no tuple, so that the key cannot be stored in the record's place."""

    record: bytes
    """Store this."""
    key: bytes = field(repr=False)
    """Use this and forget it. `Scheme.reproduce` gives it again."""


@dataclass(frozen=True, eq=False)
class EnrolmentBatch:
    """Many enrolled samples. A skipped row is all zeros, which a search takes for a deleted record."""

    records: NDArray[np.uint8]
    """Shape (rows, record_size). These are the bytes that C reads."""
    keys: NDArray[np.uint8] = field(repr=False)
    """Shape (rows, KEY_SIZE)."""
    errors: dict[int, TrilatticeError]
    """What is wrong with each row that was skipped."""


@dataclass(frozen=True, eq=False)
class Rekeyed:
    """Records under a new secret."""

    records: NDArray[np.uint8]
    """Shape (rows, record_size). A skipped record is here as it was."""
    errors: dict[int, TrilatticeError]
    """What is wrong with each record that was skipped."""


class Scheme:
    """What a terminal does with a sample. Get one from `Scheme.from_profile`. It is immutable, so threads can share it.

    `respond` answers a server's challenge. `generate` makes a key and a record, and `reproduce` gives the key again
    from another sample. Two samples match if they lie within `max_distance` of each other, and their difference fits
    the lattice's cell. `calibrate` picks both from your own data.

    Features are float32, and other types are rounded to it. Every method refuses NaN and infinity (`NotFiniteError`),
    and a value above 2**17 × scale or a vector that is zero at this scale (`RangeError`).

    The constructor, `identify`, `rekey`, `keygen`, `sign` and `verify` are the low-level layer, which a server does not
    need: a `Store` or a `Gallery` is safer and shorter. In that layer, records and signatures are encrypted under the
    scheme's own `secret`. Records to search lie back to back in any bytes-like object, or are the rows of an array of
    uint8, a list or a column. Only the first two are read in place. An all-zero record is a deleted one. `threads=0`
    means every core.
    """

    __slots__ = ("_lattice", "_native")

    def __init__(self, lattice: Lattice, max_distance: float, *, secret: BytesLike, normalize: bool = False) -> None:
        if secret is None:
            raise TypeError("secret is None: pass one from new_secret(), or read about Scheme.without_secret")
        self._set_up(lattice, max_distance, secret_bytes(secret), normalize)
        warn_if_weak(self)

    @classmethod
    def without_secret(cls, lattice: Lattice, max_distance: float, *, normalize: bool = False) -> "Scheme":
        """A scheme that encrypts nothing. It issues a `NoSecretWarning`.

        **On faces its records and public keys hide next to nothing:** whoever reads one can nearly always recover the
        key and the feature vector. A calibration's report shows how often on your data.
        """
        warnings.warn(
            "on faces, a record or public key without a secret hides next to nothing: "
            "whoever reads one can nearly always recover the key and the feature vector",
            NoSecretWarning,
            stacklevel=2,
        )
        scheme = cls.__new__(cls)._set_up(lattice, max_distance, None, normalize)
        warn_if_weak(scheme)
        return scheme

    @classmethod
    def from_profile(cls, profile: Profile, *, secret: BytesLike | None, max_distance: float | None = None) -> "Scheme":
        """The scheme of a profile. `max_distance` replaces the profile's own.

        `secret=None` is for a terminal, and for a chip whose report shows enough bits. **On faces, the records, public
        keys and signatures of such a scheme are as sensitive as the face.** Its responses are encrypted.
        """
        scheme = cls._of(profile, None if secret is None else secret_bytes(secret), max_distance)
        warn_if_weak(scheme)
        return scheme

    @classmethod
    def _of(cls, profile: Profile, secret: BytesLike | None, max_distance: float | None = None) -> "Scheme":
        scheme, data = cls.__new__(cls), None if secret is None else arguments.flat_bytes(secret, "secret")
        scheme._native = _native.Scheme.from_profile(native_profile(profile), max_distance, data)
        scheme._lattice = Lattice(profile.mapped_dim or profile.dim, profile.scale)
        return scheme

    def _set_up(self, lattice: Lattice, max_distance: float, secret: BytesLike | None, normalize: bool) -> "Scheme":
        if not isinstance(lattice, Lattice):
            raise TypeError(f"lattice must be a Lattice, not {type(lattice).__name__}")
        secret = None if secret is None else arguments.flat_bytes(secret, "secret")
        self._lattice, self._native = lattice, _native.Scheme(lattice._native, max_distance, secret, normalize)
        return self

    @property
    def lattice(self) -> Lattice:
        """The lattice, which has the scale and the back end. Under a map, it has the map's dimension."""
        return self._lattice

    @property
    def dim(self) -> int:
        """The number of values in a feature vector."""
        return self._native.dim

    @property
    def model(self) -> str:
        """The model's name, which is empty unless a profile gave one."""
        return self._native.model

    @property
    def profile(self) -> Profile:
        """All of this scheme but its secret."""
        return Profile._of(self._native.profile())

    @property
    def max_distance(self) -> float:
        """The greatest distance between two samples that match."""
        return self._native.max_distance

    @property
    def normalize(self) -> bool:
        """Whether feature vectors are scaled to unit length first."""
        return self._native.normalize

    @property
    def has_secret(self) -> bool:
        """Whether what is stored is encrypted."""
        return self._native.has_secret

    @property
    def record_size(self) -> int:
        """The bytes in a record: the lattice's dimension plus 64."""
        return self._native.record_size

    @property
    def public_key_size(self) -> int:
        """The bytes in a public key: the lattice's dimension plus 80."""
        return self._native.public_key_size

    @property
    def signature_size(self) -> int:
        """The bytes in a signature: the lattice's dimension plus 128."""
        return self._native.signature_size

    @property
    def response_size(self) -> int:
        """The bytes in a response: the lattice's dimension plus 196."""
        return self._native.response_size

    @releases_views
    def respond(self, server_key: BytesLike, challenge: BytesLike, features: ArrayLike) -> bytes:
        """Answers a server's challenge with a fresh sample. The server enrols or logs in from the response.

        Whoever supplies `server_key` can read the response, and nobody else. So build it into the terminal, or fetch it
        over a channel that authenticates the server. A challenge of fewer than 16 bytes is an `ArgumentError`.
        """
        key, text = arguments.flat_bytes(server_key, "server_key"), arguments.flat_bytes(challenge, "challenge")
        return self._native.respond(key, text, arguments.sample(features, self.dim))

    def template(self, samples: ArrayLike) -> NDArray[np.float32]:
        """The features to enrol a person from, given one or more of their samples.

        Samples that do not match the others are left out, with an `EnrolmentWarning`. Of the rest it merges the most
        central: as many as the profile was measured for, or all if it measured nothing.
        """
        rows, features = arguments.samples(samples, self.dim, or_one=True), np.empty(self.dim, np.float32)
        if not len(rows.array):
            raise ArgumentError("there are no samples to merge")
        with rows as values:
            uses = self._native.template(values, features)
        if strays := [row for row, use in enumerate(uses) if use == _STRAY]:
            message = f"these rows do not match the person's other samples, and were left out: {some_of(strays)}"
            warnings.warn(message, EnrolmentWarning, stacklevel=2)
        return features

    def merge(self, samples: ArrayLike) -> NDArray[np.float32]:
        """The plain mean of one person's samples, each made unit length first under `normalize`.

        **A mean is nearer to strangers too,** so merge no more samples than the profile was measured for. `template`
        sees to that, and to the samples being of one person.
        """
        rows, merged = arguments.samples(samples, self.dim, or_one=True), np.empty(self.dim, np.float32)
        if not len(rows.array):
            raise ArgumentError("there are no samples to merge")
        with rows as values:
            self._native.merge(values, merged)
        return merged

    def generate(self, features: ArrayLike) -> Enrolment:
        """Enrols a sample: makes its record and a fresh key.

        It raises `ArgumentError` if the scale is above 64 × `max_distance`, which is too coarse to tell people apart.
        """
        return Enrolment(*self._native.generate(arguments.sample(features, self.dim)))

    def generate_batch(
        self,
        features: ArrayLike,
        *,
        threads: int = 1,
        on_error: OnError = "raise",
        out: NDArray[np.uint8] | None = None,
    ) -> EnrolmentBatch:
        """Enrols each row. With `on_error="skip"`, a bad row spoils no other.

        The records go into `out` if it is given: an `np.memmap`, say. It may have been written to if a row raises.
        """
        rows = arguments.samples(features, self.dim)
        records = arguments.output(out, (len(rows.array), self.record_size), np.uint8)
        keys, status = np.empty((len(records), _native.KEY_SIZE), np.uint8), rows.status(on_error)
        with rows as values:
            self._native.generate_batch(values, flat(records), flat(keys), arguments.count(threads, "threads"), status)
        errors = rows.errors(status)
        if bad := list(errors):
            records[bad] = keys[bad] = 0
        return EnrolmentBatch(records, keys, errors)

    @releases_views
    def reproduce(self, features: ArrayLike, record: BytesLike) -> bytes:
        """The key that was made with `record`. It raises `NoMatchError` for another person or a damaged body.

        A record of the wrong length is a `SizeError`, a deleted one or one of an unknown version a `FormatError`, and
        one from another scheme or secret a `SchemeError`.
        """
        return self._native.reproduce(arguments.sample(features, self.dim), arguments.flat_bytes(record, "record"))

    @releases_views
    def identify(self, features: ArrayLike, records: Items, *, limit: int = 10, threads: int = 1) -> Matches:
        """Finds the records that `reproduce` would open, and keeps the nearest `limit`. **It takes variable time.**

        Records of another format or scheme are skipped and counted. If there are some and no readable one, it raises
        the first one's error.
        """
        probe, data = arguments.sample(features, self.dim), arguments.back_to_back(records, self.record_size, "records")
        options = _search.options(limit, threads)
        return matches_of(*_search.one(probe, self._native.identify, data, *options))

    @releases_views
    def identify_batch(
        self, features: ArrayLike, records: Items, *, limit: int = 10, threads: int = 1, on_error: OnError = "raise"
    ) -> MatchesBatch:
        """`identify` for each row, and much faster. With `on_error="skip"`, a bad row spoils no other."""
        probes, data = (
            arguments.samples(features, self.dim),
            arguments.back_to_back(records, self.record_size, "records"),
        )
        limit, threads = _search.options(limit, threads)
        parts, errors = _search.many(
            probes, on_error, data.size // self.record_size, self._native.identify, data, limit, threads
        )
        indices, distances, found, unreadable = zip(*parts, strict=True)
        return MatchesBatch(
            np.concatenate(found), limit, np.concatenate(indices), np.concatenate(distances), unreadable[0], errors
        )

    @releases_views
    def rekey(
        self, records: Items, *, old: "Scheme", on_error: OnError = "raise", out: NDArray[np.uint8] | None = None
    ) -> Rekeyed:
        """Copies records from the secret of `old` to this scheme's, with no biometric. Every record keeps its key.

        The two must agree in lattice and `normalize`. Deleted records, and those already under this scheme, are copied
        as they are, except that version 1 becomes version 2. With `on_error="skip"`, so is one that neither can read.

        `records` is only read and `out` may not overlap it, so a move that is interrupted loses nothing.
        """
        if not isinstance(old, Scheme):
            raise TypeError(f"old must be a Scheme, not {type(old).__name__}")
        data = arguments.back_to_back(records, old.record_size, "records")
        out = arguments.output(out, (data.size // old.record_size, old.record_size), np.uint8)
        status = arguments.status_for(len(out), on_error)
        self._native.rekey(old._native, data, flat(out), status)
        return Rekeyed(out, by_row(status))

    def keygen(self, features: ArrayLike) -> bytes:
        """The public key of a sample. There is no private key to store: the person is it.

        **Without a secret, on faces, whoever holds a public key can usually forge its owner's signatures.** With one,
        signer and verifier both need it. A `Gallery` seals public keys instead, so that signers need no secret.
        """
        return self._native.keygen(arguments.sample(features, self.dim))

    @releases_views
    def sign(self, features: ArrayLike, message: BytesLike) -> bytes:
        """Signs a message with a fresh sample. A signature gives the sample away, so for a login use `respond`."""
        sample, text = arguments.sample(features, self.dim), arguments.flat_bytes(message, "message")
        return self._native.sign(sample, text)

    @releases_views
    def verify(self, public_key: BytesLike, message: BytesLike, signature: BytesLike) -> None:
        """Raises `NoMatchError` unless the owner of `public_key` signed `message`. **It takes variable time.**

        A changed public key is a `FormatError`. Other errors are as for `reproduce`.
        """
        key, text = arguments.flat_bytes(public_key, "public_key"), arguments.flat_bytes(message, "message")
        self._native.verify(key, text, arguments.flat_bytes(signature, "signature"))

    @releases_views
    def identify_signer(
        self, public_keys: Items, message: BytesLike, signature: BytesLike, *, limit: int = 10, threads: int = 1
    ) -> Matches:
        """Finds the public keys under which `verify` would accept a signature, by the rules of `identify`."""
        keys = arguments.back_to_back(public_keys, self.public_key_size, "public_keys")
        text, proof = arguments.flat_bytes(message, "message"), arguments.flat_bytes(signature, "signature")
        options = _search.options(limit, threads)
        return matches_of(*self._native.identify_signer(keys, text, proof, *options))

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Scheme cannot be pickled, as that would write out its secret: make one in each process")

    def __repr__(self) -> str:
        secret = "with a secret" if self.has_secret else "WITHOUT A SECRET"
        return f"<Scheme: {self._lattice}, max_distance={self.max_distance}, normalize={self.normalize}, {secret}>"
