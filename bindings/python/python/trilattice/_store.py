"""People under ids, in one file."""

import contextlib
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias, TypeVar

from numpy.typing import ArrayLike

from . import _arguments as arguments
from . import _native, _search
from ._arguments import BytesLike, Items, OnError, Rows, releases_views
from ._errors import ArgumentError, DamagedWarning, EnrolmentWarning, SchemeError, TrilatticeError, from_status, some_of
from ._gallery import People
from ._matches import Hits, nearest_of
from ._native import Gallery as NativeGallery
from ._native import Profile as NativeProfile
from ._native import Store as NativeStore
from ._profile import PathLike, Profile, native_profile
from ._scheme import Scheme, warn_if_weak
from ._secrets import Secrets, secret_bytes, secrets_bytes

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
    """Each one's key, by id. There are none for logins. Someone whose every row was skipped is not enrolled."""
    errors: dict[int, TrilatticeError]
    """What is wrong with each row that was skipped."""
    strays: tuple[int, ...] = ()
    """The rows that were left out because they do not match the other rows of their id."""


class Store(People):
    """A gallery and its profile in one SQLite file, sealed under a secret. Get one from `create` or `open`.

    Each call that changes it happens whole or not at all, also after Ctrl-C, a crash or a full disk, and is on the disk
    when it returns. Threads, forked children and other processes may share it, and each search sees their changes. The
    first search loads everyone into memory.

    An id is 1 to 127 bytes of UTF-8, without a NUL, and is found whether its accents are composed or not. `existing`
    says what to do if one is enrolled already: "refuse" with an `IdError`, "replace" all that they had, or "add" to it.
    A fault of the file is an `OSError`, and a search warns with a `DamagedWarning` if the file was damaged or edited.
    """

    __slots__ = ("_locks", "_native", "_path", "_profile", "_warned")
    _locks: "dict[int, threading.RLock]"
    _native: NativeStore
    _path: str
    _profile: Profile
    _warned: list[str]

    def __init__(self) -> None:
        raise TypeError("use Store.create(path, profile, secret=...) or Store.open(path, secret=...)")

    @classmethod
    def create(cls, path: PathLike, profile: Profile, *, secret: BytesLike) -> "Store":
        """Makes an empty store, or raises `FileExistsError`. Keep `secret` apart from it: nothing opens without."""
        store = cls._open(path, secret_bytes(secret), native_profile(profile))
        warn_if_weak(store.scheme)
        return store

    @classmethod
    def open(cls, path: PathLike, *, secret: Secrets) -> "Store":
        """Opens a store. A wrong secret is a `SchemeError`, and a profile that was edited a `DamagedError`.

        `secret` may be a list, in any order. The store then stays up when someone rekeys the file to another of them.
        """
        store = cls._open(path, secrets_bytes(secret))
        warn_if_weak(store.scheme)
        return store

    @classmethod
    def _open(cls, path: PathLike, secrets: BytesLike, profile: NativeProfile | None = None) -> "Store":
        store = cls.__new__(cls)
        store._path, store._warned, store._locks = _name(path), [], {}
        store._native = NativeStore(arguments.flat_bytes(secrets, "secret"), store._path, profile)
        store._profile = Profile._of(store._native.profile())
        store._scheme = Scheme._of(store._profile, None)
        return store

    @staticmethod
    def inspect(path: PathLike) -> Summary:
        """Reads what needs no secret."""
        return _summary(*NativeStore.inspect(_name(path)))

    @property
    def profile(self) -> Profile:
        """The file's profile, which a terminal needs. If the file cannot be read just now, the one that it last had."""
        if (lock := self._writers_lock()).acquire(blocking=False):
            try:
                with contextlib.suppress(TrilatticeError, OSError):
                    self._profile = Profile._of(self._native.profile())
            finally:
                lock.release()
        return self._profile

    @releases_views
    def enrol_response(
        self, id: str, challenge: BytesLike, response: BytesLike, *, existing: Existing = "refuse", threads: int = 1
    ) -> Hits:
        """Enrols whoever gave this response, for logins. It raises as `login` does.

        It returns the nearest other person who matches, if any, and its `found` counts them all.
        """
        text, proof = arguments.flat_bytes(challenge, "challenge"), arguments.flat_bytes(response, "response")
        threads = arguments.count(threads, "threads")
        return nearest_of(*self._write(self._native.enrol_response, arguments.id(id), text, proof, existing, threads))

    def enrol(self, id: str, samples: ArrayLike, *, existing: Existing = "refuse", review: bool = True) -> bytes:
        """Enrols a person from one or more samples, by the rules of `enrol_batch`. It returns their key."""
        rows = arguments.samples(samples, self._scheme.dim, or_one=True)
        if not len(rows.array):
            raise ArgumentError("there are no samples to enrol")
        return self._enrol([arguments.id(id)] * len(rows.array), rows, existing, "raise", False, 1, review).keys[id]

    def enrol_batch(
        self,
        ids: Iterable[str],
        samples: ArrayLike,
        *,
        existing: Existing = "refuse",
        on_error: OnError = "raise",
        for_login: bool = False,
        threads: int = 1,
        review: bool = True,
    ) -> Enrolled:
        """Enrols many, much faster than one by one. There is an id for each row.

        Each person is enrolled from the `Scheme.template` of their rows. An `EnrolmentWarning` names rows that do not
        match the others of their id. If most do not, the ids are taken to be wrong, and it raises `ArgumentError`.

        `for_login=True` makes public keys, which log in, in place of records, which give keys. With `on_error="skip"`,
        a bad row is left out and spoils no other. Afterwards it warns of new people who match someone else, if that
        takes under about a second, and of a store that has outgrown its profile. `review=False` skips both, and so
        loads nobody into memory.
        """
        rows = arguments.samples(samples, self._scheme.dim)
        labels = arguments.labels(arguments.many(ids), len(rows.array), "id")
        return self._enrol(labels, rows, existing, on_error, for_login, arguments.count(threads, "threads"), review)

    def _enrol(
        self,
        labels: list[str],
        rows: Rows,
        existing: Existing,
        on_error: OnError,
        for_login: bool,
        threads: int,
        review: bool,
    ) -> Enrolled:
        errors = _search.bad_rows(self._scheme._native, rows, on_error)
        ids = ["" if row in errors else arguments.id(id, row) for row, id in enumerate(labels)]
        options = existing, for_login, on_error == "skip", threads
        enrolled, keys, strays, spare, bad = self._write(self._native.enrol, ids, rows.array.reshape(-1), *options)
        for row, status in bad:
            if isinstance(error := from_status(status, row), TrilatticeError):
                errors.setdefault(row, error)

        notes = _notes_on_rows([f"{row} ({ids[row]!r})" for row in strays], spare)
        if review and enrolled:
            # The people are enrolled by now, so the caller must get their keys whatever happens to the review.
            with contextlib.suppress(TrilatticeError, OSError, MemoryError):
                notes += _notes_on_review(*self._write(self._native.review, enrolled, threads))
        for note in notes:
            warnings.warn(note, EnrolmentWarning, stacklevel=3)
        size = _native.KEY_SIZE
        by_id = {id: keys[at : at + size] for at, id in zip(range(0, len(keys), size), enrolled, strict=False)}
        return Enrolled({id: by_id[id] for id in ids if id in by_id}, errors, tuple(strays))

    @releases_views
    def put(self, id: str, items: Items, *, existing: Existing = "refuse") -> None:
        """Enrols a person from records or public keys that a terminal made under the profile, with no secret."""
        self._write(self._native.put, arguments.id(id), arguments.items(items), existing)

    @releases_views
    def import_records(self, ids: Iterable[str], records: Items, *, old: Scheme, existing: Existing = "refuse") -> None:
        """Enrols people from records that were made under `old`, with no samples. Every record keeps its key.

        `old` may have a secret, and must otherwise be the profile's scheme. There is an id for each record, and one id
        may have several. Deleted records are passed over, whatever their ids.
        """
        if not isinstance(old, Scheme):
            raise TypeError(f"old must be a Scheme, not {type(old).__name__}")
        if not self._write(self._native.shares_scheme_with, native_profile(old.profile)):
            raise SchemeError("old has other settings than the store: make the store from old.profile")
        data = arguments.back_to_back(records, old.record_size, "records")
        rows = data.reshape(-1, old.record_size)
        labels = arguments.labels(arguments.many(ids), len(rows), "id")
        names = [arguments.id(id, row) if rows[row, 0] or rows[row].any() else "" for row, id in enumerate(labels)]
        self._write(self._native.import_records, names, old._native, data, existing)

    def remove(self, *ids: str) -> None:
        """Removes people, and leaves no byte of them in the file. If one is not there, it raises and removes nobody."""
        self._write(self._native.remove, [arguments.text(id) for id in dict.fromkeys(ids)])

    def set_profile(self, profile: Profile) -> None:
        """Changes the threshold to that of a new profile, as from `calibrate(keep=...)`. Other open stores follow."""
        self._write(self._native.set_profile, native_profile(profile))
        warn_if_weak(Scheme._of(profile, None))

    def set_max_distance(self, max_distance: float) -> None:
        """Changes the threshold alone. The profile loses what was measured at the old one."""
        self._write(self._native.set_max_distance, max_distance)
        warn_if_weak(Scheme._of(self.profile, None))

    def rekey(self, new_secret: BytesLike) -> None:
        """Moves everyone to a new secret. Keys stay the same. **Save the new secret first.**

        Others who have the store open follow if they were given the new secret too, and otherwise get a `SchemeError`.
        Damage stops it, until it is mended.
        """
        self._write(self._native.rekey, secret_bytes(new_secret))

    def set_secrets(self, secrets: Secrets) -> None:
        """Replaces the secrets that it was opened with: add the next one before a `rekey`, and drop the old after."""
        self._write(self._native.set_secrets, secrets_bytes(secrets))

    def set_server_secrets(self, secrets: Secrets) -> None:
        """Gives responses secrets of their own, so that terminals keep a `server_key` through a `rekey`.

        The file does not hold them, so set them each time that it is opened.
        """
        self._write(self._native.set_server_secrets, secrets_bytes(secrets))

    def backup(self, path: PathLike) -> Summary:
        """Writes a whole, consistent copy while others go on searching and writing. It needs the same secret."""
        return _summary(*self._write(self._native.backup, _name(path)))

    @classmethod
    def restore(cls, backup: PathLike, path: PathLike, *, secret: Secrets) -> Summary:
        """Checks a backup, and puts it in place of the store at `path`, which may be in use, damaged or missing.

        **People who were removed since the backup come back.**
        """
        with cls._open(backup, secrets_bytes(secret)) as copy:
            return _summary(*copy._native.restore_to(_name(path)))

    def ids(self) -> list[str]:
        """Every id in the file, in order, whether its entry is damaged or not."""
        return self._native.ids()

    def damaged(self) -> list[str]:
        """The ids whose entries searches leave out, as they do not open or were put back without the secret."""
        return self._native.damaged()

    def check(self) -> list[str]:
        """`damaged` after opening every entry afresh, and then the ids that have an item too short to match anyone.

        It raises if no entry is damaged but the file is not sound, as when a row was deleted without the secret.
        """
        return self._write(self._native.check)

    def accept(self) -> None:
        """Takes the rows as they are, after you edited them on purpose: **even a removed person who was put back.**"""
        self._write(self._native.accept)

    def close(self) -> None:
        """Closes the file, and wipes what was loaded."""
        self._write(self._native.close)

    def _gallery(self) -> NativeGallery:
        gallery, faults = self._native.view()
        if faults != self._warned:
            self._warned = faults
            warn_of_damage(self._path, faults)
        return gallery

    def _faults(self) -> list[str]:
        """What is wrong with the file, for a caller who will warn of it."""
        self._warned = self._native.view()[1]
        return self._warned

    def _spelled(self, gallery: NativeGallery, id: str) -> str:
        return id if id.isascii() or gallery.contains(id) else self._native.stored_id(id) or id

    def _writers_lock(self) -> "threading.RLock":
        # A forked child cannot use its parent's lock, which a thread that it lacks may hold.
        process = os.getpid()
        return self._locks.get(process) or self._locks.setdefault(process, threading.RLock())

    def _write(self, method: Callable[..., _R], *values: Any) -> _R:
        with self._writers_lock():
            return method(*values)

    def __enter__(self) -> "Store":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Store at {self._path!r}>"


def warn_of_damage(path: str, faults: list[str]) -> None:
    """The warning names the first line outside this package, however deep the call is."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("trilattice."):
        frame, level = frame.f_back, level + 1
    for fault in faults:
        warnings.warn(f"{path!r}: {fault}", DamagedWarning, stacklevel=level)


def _notes_on_rows(strays: list[str], spare: int) -> list[str]:
    notes = []
    if strays:
        notes.append(f"these rows do not match the others of their id, and were left out: {some_of(strays)}")
    if spare:
        notes.append(
            "some people have more rows than the profile was measured for, so only the most central were merged. "
            "To merge more, calibrate with a larger samples="
        )
    return notes


def _notes_on_review(lookalikes: "_native._Lookalikes", outgrown: float | None) -> list[str]:
    notes = []
    if lookalikes:
        pairs = some_of([f"{id!r} matches {other!r}" for id, other, _, _ in lookalikes])
        notes.append(f"some new people match someone else, and may be enrolled twice: {pairs}")
    if outgrown is not None:
        notes.append(
            f"the store has outgrown its profile, so about {100 * outgrown:.2g}% of strangers now match someone. "
            "Calibrate with keep= and a larger gallery_size, and pass the new profile to set_profile"
        )
    return notes


def _summary(profile: NativeProfile, count: int) -> Summary:
    return Summary(Profile._of(profile), count)


def _name(path: PathLike) -> str:
    name = os.fsdecode(path)
    if "\0" in name:
        raise ArgumentError("a path cannot hold a NUL")
    return name
