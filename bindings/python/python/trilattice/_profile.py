"""A scheme's settings as one file."""

import contextlib
import os
import secrets
import stat
from dataclasses import dataclass
from typing import TypeAlias

from . import _arguments as arguments
from . import _native
from ._arguments import BytesLike, releases_views
from ._errors import FormatError

PathLike: TypeAlias = str | bytes | os.PathLike[str] | os.PathLike[bytes]


@dataclass(frozen=True)
class Measured:
    """What the calibration that made a profile found. `Report` has the same, with intervals."""

    people: int
    samples: int
    """How many samples are to be merged to enrol a person."""
    gallery_size: int
    false_match_rate: float
    false_reject_rate: float
    extrapolated: bool
    bits: float
    suspects: int
    """How many pairs of labels looked like one person."""


class Profile:
    """All that terminals and a server must agree on: the settings, the model's name, and perhaps a trained map.

    `calibrate` makes one. It holds no secret, but a map is trained on people's data. It is immutable.

    What is made under one `model` is a `SchemeError` under another. With no name and no map, a profile gives the very
    scheme that `Scheme(Lattice(dim, scale), max_distance, ...)` is.
    """

    __slots__ = ("_native",)

    def __init__(
        self, dim: int, scale: float, max_distance: float, *, normalize: bool = False, model: str = ""
    ) -> None:
        self._native = _native.Profile(arguments.dimension(dim), scale, max_distance, normalize).with_model(model)

    @classmethod
    def _of(cls, native: _native.Profile) -> "Profile":
        profile = cls.__new__(cls)
        profile._native = native
        return profile

    @classmethod
    @releases_views
    def from_bytes(cls, data: BytesLike) -> "Profile":
        """The inverse of `to_bytes`. Bytes that were cut or changed are a `FormatError`."""
        return cls._of(_native.Profile.from_bytes(arguments.flat_bytes(data, "data")))

    def to_bytes(self) -> bytes:
        """The file's content, which C, C++, Rust and the command read too."""
        return self._native.to_bytes()

    @classmethod
    def load(cls, path: PathLike) -> "Profile":
        """Reads a file. One that is no profile, or is damaged, is a `FormatError`."""
        data = bytearray()
        with open(os.fspath(path), "rb") as file:
            while len(data) <= _native.MAX_PROFILE_SIZE and (chunk := file.read(1 << 20)):
                data += chunk
        try:
            return cls.from_bytes(data)
        except FormatError:
            raise FormatError(f"{os.fsdecode(path)!r} is not a profile, or is damaged") from None

    def save(self, path: PathLike) -> None:
        """Writes a file, whole or not at all: after a crash or on a full disk, what was at `path` is still there."""
        _write_whole(os.fsdecode(path), self.to_bytes())

    def with_model(self, model: str) -> "Profile":
        """The same under another model's name, of at most 255 bytes."""
        return self._of(self._native.with_model(model))

    @property
    def dim(self) -> int:
        """The number of values in a feature vector."""
        return self._native.dim

    @property
    def mapped_dim(self) -> int | None:
        """The number of values that the map makes of them, or None if there is no map."""
        return self._native.mapped_dim

    @property
    def scale(self) -> float:
        """The lattice's scale."""
        return self._native.scale

    @property
    def max_distance(self) -> float:
        """The greatest distance between two samples that match."""
        return self._native.max_distance

    @property
    def normalize(self) -> bool:
        """Whether feature vectors are scaled to unit length first."""
        return self._native.normalize

    @property
    def model(self) -> str:
        """The name of the model that makes the feature vectors. It may be empty."""
        return self._native.model

    @property
    def measured(self) -> Measured | None:
        """What calibration found, or None if the settings were given by hand."""
        fields = self._native.measured
        return None if fields is None else Measured(*fields)

    def __eq__(self, other: object) -> bool:
        return self.to_bytes() == other.to_bytes() if isinstance(other, Profile) else NotImplemented

    def __hash__(self) -> int:
        return hash(self.to_bytes())

    def __reduce__(self) -> tuple[object, tuple[bytes]]:
        return Profile.from_bytes, (self.to_bytes(),)

    def __str__(self) -> str:
        return self._native.text()

    def __repr__(self) -> str:
        mapped = f" mapped to {self.mapped_dim}" if self.mapped_dim else ""
        return (
            f"<Profile: model={self.model!r}, dim={self.dim}{mapped}, scale={self.scale}, "
            f"max_distance={self.max_distance}, normalize={self.normalize}>"
        )


def native_profile(profile: Profile) -> _native.Profile:
    if not isinstance(profile, Profile):
        raise TypeError(f"profile must be a Profile, as from Profile.load(path), not {type(profile).__name__}")
    return profile._native


def _copy_access(old: os.stat_result, path: str) -> None:
    """Gives a file the mode of another, and its group and owner as far as this user may."""
    if hasattr(os, "chown"):
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with contextlib.suppress(OSError):
                os.chown(path, owner, group)
    os.chmod(path, stat.S_IMODE(old.st_mode))


def _write_whole(path: str, data: bytes) -> None:
    if os.path.exists(path) and not os.path.isfile(path):
        # Renaming would replace a device or a pipe.
        with open(path, "wb") as file:
            file.write(data)
        return
    path = os.path.realpath(path)
    folder = os.path.dirname(path)
    temporary = os.path.join(folder, f".trilattice-{secrets.token_hex(8)}")
    try:
        with open(temporary, "xb") as file:
            with contextlib.suppress(FileNotFoundError):
                _copy_access(os.stat(path), temporary)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, path) from None
    finally:
        with contextlib.suppress(OSError):
            os.unlink(temporary)
    # Not every system can sync a folder.
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
