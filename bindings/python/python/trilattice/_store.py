"""People under ids, in one file."""

import os
import threading
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments as arguments
from . import _native, _search
from ._arguments import BytesLike, Items, OnError, Rows, releases_views
from ._errors import ArgumentError, DamagedWarning, SchemeError, TrilatticeError
from ._gallery import People
from ._native import Gallery as NativeGallery
from ._native import Profile as NativeProfile
from ._native import Store as NativeStore
from ._profile import PathLike, Profile, native_profile
from ._scheme import Scheme, secret_bytes, warn_if_weak
from ._waiting import LONG, interruptibly

Existing: TypeAlias = Literal["refuse", "replace", "add"]

_R = TypeVar("_R")


@dataclass(frozen=True)
class Summary:
    """What a store's file says of itself. Without the secret, nothing vouches for it."""

    profile: Profile
    count: int
    """How many entries it has, damaged or not."""


@dataclass(frozen=True, eq=False)
class Enrolled:
    """The people whom `Store.enrol_batch` enrolled."""

    keys: dict[str, bytes] = field(repr=False)
    """Each one's key, by id. Someone whose every row was skipped is not enrolled."""
    errors: dict[int, TrilatticeError]
    """What is wrong with each row that was skipped."""


class Store(People):
    """A gallery and its profile in one SQLite file, sealed under a secret. Get one from `create` or `open`.

    Each call that changes it happens whole or not at all, also after Ctrl-C, a crash or a full disk, and is on the disk
    when it returns. Threads, forked children and other processes may share it, and each search sees their changes. The
    first search loads everyone into memory.

    An id is 1 to 127 bytes of UTF-8, without a NUL. `existing` says what to do if one is enrolled already: "refuse"
    with an `IdError`, "replace" all that they had, or "add" to it. A fault of the file is an `OSError`.
    """

    __slots__ = ("_loaded", "_locks", "_native", "_path")
    _loaded: bool
    _locks: "dict[int, threading.RLock]"
    _native: NativeStore
    _path: str

    def __init__(self) -> None:
        raise TypeError("use Store.create(path, profile, secret=...) or Store.open(path, secret=...)")

    @classmethod
    def create(cls, path: PathLike, profile: Profile, *, secret: BytesLike) -> "Store":
        """Makes an empty store, or raises `FileExistsError`. Keep `secret` apart from it: nothing opens without."""
        store = cls._open(path, secret_bytes(secret), native_profile(profile))
        warn_if_weak(store.scheme)
        return store

    @classmethod
    def open(cls, path: PathLike, *, secret: BytesLike) -> "Store":
        """Opens a store. A wrong secret is a `SchemeError`, and a profile that was edited a `DamagedError`."""
        store = cls._open(path, secret_bytes(secret))
        warn_if_weak(store.scheme)
        return store

    @classmethod
    def _open(cls, path: PathLike, secret: BytesLike, profile: NativeProfile | None = None) -> "Store":
        store = cls.__new__(cls)
        store._path, store._loaded, store._locks = _name(path), False, {}
        # It may have to wait for another process.
        store._native = interruptibly(LONG, NativeStore, arguments.flat_bytes(secret, "secret"), store._path, profile)
        store._scheme = Scheme._of(Profile._of(store._native.profile()), None)
        return store

    @staticmethod
    def inspect(path: PathLike) -> Summary:
        """Reads what needs no secret."""
        profile, count = interruptibly(LONG, NativeStore.inspect, _name(path))
        return Summary(Profile._of(profile), count)

    @property
    def profile(self) -> Profile:
        """All that a terminal needs."""
        return self._scheme.profile

    def enrol(self, id: str, samples: ArrayLike, *, existing: Existing = "refuse") -> bytes:
        """Enrols a person from one sample, or from several, which are merged. It returns their key."""
        rows = arguments.samples(samples, self._scheme.dim, or_one=True)
        if not len(rows.array):
            raise ArgumentError("there are no samples to enrol")
        return self._enrol([arguments.id(id)] * len(rows.array), rows, existing, "raise").keys[id]

    def enrol_batch(
        self, ids: Iterable[str], samples: ArrayLike, *, existing: Existing = "refuse", on_error: OnError = "raise"
    ) -> Enrolled:
        """Enrols many, much faster than one by one. There is an id for each row, and the rows of one id are merged.

        With `on_error="skip"`, a bad row is left out and spoils no other.
        """
        rows = arguments.samples(samples, self._scheme.dim)
        return self._enrol(arguments.labels(_many(ids), len(rows.array), "id"), rows, existing, on_error)

    def _enrol(self, ids: list[str], rows: Rows, existing: Existing, on_error: OnError) -> Enrolled:
        errors = _search.bad_rows(self._scheme._native, rows, on_error)
        people = _groups((row, id) for row, id in enumerate(ids) if row not in errors)
        keys = np.empty((len(people[0]), _native.KEY_SIZE), np.uint8)
        self._call(self._native.enrol, people, rows.array.reshape(-1), existing, keys.reshape(-1))
        return Enrolled({id: key.tobytes() for id, key in zip(people[0], keys, strict=True)}, errors)

    @releases_views
    def put(self, id: str, items: Items, *, existing: Existing = "refuse") -> None:
        """Enrols a person from records or public keys that a terminal made under the profile, with no secret."""
        self._call(self._native.put, arguments.id(id), arguments.items(items), existing)

    @releases_views
    def import_records(self, ids: Iterable[str], records: Items, *, old: Scheme, existing: Existing = "refuse") -> None:
        """Enrols people from records that were made under `old`, with no samples. Every record keeps its key.

        `old` may have a secret, and must otherwise be the profile's scheme. There is an id for each record, and one id
        may have several. Deleted records are passed over, whatever their ids.
        """
        if not isinstance(old, Scheme):
            raise TypeError(f"old must be a Scheme, not {type(old).__name__}")
        try:
            self._scheme.rekey(b"", old=old)
        except SchemeError:
            raise SchemeError("old has other settings than the store: make the store from old.profile") from None
        data = arguments.entries(records, old.record_size, "records")
        rows = data.reshape(-1, old.record_size)
        names = arguments.labels(_many(ids), len(rows), "id")
        people = _groups((row, id) for row, id in enumerate(names) if rows[row, 0] or rows[row].any())
        self._call(self._native.import_records, people, old._native, data, existing)

    def remove(self, *ids: str) -> None:
        """Removes people, and leaves no byte of them in the file. If one is not there, it raises and removes nobody."""
        people = [arguments.text(id) for id in dict.fromkeys(ids)]
        self._call(self._native.remove, (people, np.empty(0, np.uintp), np.zeros(len(people), np.uintp)))

    def rekey(self, new_secret: BytesLike) -> None:
        """Moves everyone to a new secret. Keys stay the same. **Save the new secret first.**

        Others who have the store open then get a `SchemeError`. A damaged entry stops it, until it is removed.
        """
        self._call(self._native.rekey, secret_bytes(new_secret))

    def ids(self) -> list[str]:
        """Every id in the file, in order, whether its entry is damaged or not."""
        return self._call(self._native.ids)

    def damaged(self) -> list[str]:
        """The ids whose entries do not open, and which searches leave out. The first search warns of them."""
        return self._call(self._native.damaged, False)

    def check(self) -> list[str]:
        """`damaged`, after checking the file's structure and opening every entry afresh."""
        return interruptibly(LONG, self._call, self._native.damaged, True)

    def close(self) -> None:
        """Closes the file, and wipes what was loaded."""
        self._call(self._native.close)

    def _gallery(self) -> NativeGallery:
        if not self._loaded:
            damaged, self._loaded = self.damaged(), True
            if damaged:
                warnings.warn(damage_message(self._path, damaged), DamagedWarning, stacklevel=3)
        return self._call(self._native.gallery)

    def _call(self, method: Callable[..., _R], *values: Any) -> _R:
        # A forked child cannot use its parent's lock, which a thread that it lacks may hold.
        process = os.getpid()
        with self._locks.get(process) or self._locks.setdefault(process, threading.RLock()):
            return method(*values)

    def __enter__(self) -> "Store":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Store at {self._path!r}>"


def damage_message(path: str, ids: list[str]) -> str:
    more = f" and {len(ids) - 5} more" if len(ids) > 5 else ""
    return f"{path!r} has damaged entries, which are left out: {', '.join(map(repr, ids[:5]))}{more}"


def _name(path: PathLike) -> str:
    name = os.fsdecode(path)
    if "\0" in name:
        raise ArgumentError("a path cannot hold a NUL")
    return name


def _many(ids: Iterable[str]) -> Iterable[str]:
    if isinstance(ids, str):
        raise TypeError("ids must hold an id for each row, and not be one str")
    return ids


def _groups(rows: Iterable[tuple[int, str]]) -> tuple[list[str], NDArray[np.uintp], NDArray[np.uintp]]:
    """From rows and their ids: the different ids, the rows in order of id, and where each id's end among those."""
    groups: dict[str, list[int]] = {}
    for row, id in rows:
        groups.setdefault(arguments.id(id, row), []).append(row)
    order = np.fromiter((row for group in groups.values() for row in group), np.uintp)
    return list(groups), order, np.cumsum([len(group) for group in groups.values()], dtype=np.uintp)
