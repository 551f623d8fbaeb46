"""People under ids, in memory."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments as arguments
from . import _native, _search
from ._arguments import BytesLike, Items, OnError, releases_views
from ._errors import TrilatticeError, by_row
from ._matches import Hit, Hits, HitsBatch, hits_of, nearest_of
from ._profile import Profile, native_profile
from ._scheme import Scheme, warn_if_weak
from ._secrets import Secrets, secret_bytes, secrets_bytes

if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_native.before_fork,
        after_in_parent=_native.after_fork_in_parent,
        after_in_child=_native.after_fork_in_child,
    )


@dataclass(frozen=True)
class Holdings:
    """What a person has enrolled."""

    records: int
    """How many records, which give keys."""
    public_keys: int
    """How many public keys, which log in."""
    too_short: int
    """How many of those were made from a vector far short of unit length. They match nobody."""


@dataclass(frozen=True)
class NewEntry:
    """What `Gallery.enrol_response` made."""

    entry: bytes
    """Store this under the id, and `put` it."""
    lookalikes: Hits
    """The nearest other person who matches, if any. Its `found` counts them all."""


class People:
    """The questions that a `Gallery` and a `Store` both answer. Logins and searches take variable time."""

    __slots__ = ("_scheme",)
    _scheme: Scheme

    def _gallery(self) -> _native.Gallery:
        raise NotImplementedError

    def _spelled(self, gallery: _native.Gallery, id: str) -> str:
        """The id as the gallery spells it."""
        return id

    @property
    def scheme(self) -> Scheme:
        """The scheme of the items and responses. It lacks the secret, and keeps the threshold that it started with."""
        return self._scheme

    def __len__(self) -> int:
        return self._gallery().count()

    def __contains__(self, id: object) -> bool:
        if not (isinstance(id, str) and arguments.is_text(id)):
            return False
        gallery = self._gallery()
        return gallery.contains(self._spelled(gallery, id))

    @releases_views
    def login(self, id: str, challenge: BytesLike, response: BytesLike) -> Hit:
        """Checks that this person gave the response to the challenge. It raises `NoMatchError` if not, or `IdError`.

        A response can be replayed, so accept each challenge once. Tell the client only whether it succeeded.
        """
        text, proof = arguments.flat_bytes(challenge, "challenge"), arguments.flat_bytes(response, "response")
        id, gallery = arguments.id(id), self._gallery()
        return Hit(*gallery.login(self._spelled(gallery, id), text, proof, 1))

    @releases_views
    def login_anyone(self, challenge: BytesLike, response: BytesLike, *, threads: int = 1) -> Hit:
        """The one person who gave the response. It raises `NoMatchError` for none, and `AmbiguousError` for several."""
        text, proof = arguments.flat_bytes(challenge, "challenge"), arguments.flat_bytes(response, "response")
        return Hit(*self._gallery().login(None, text, proof, arguments.count(threads, "threads")))

    def identify(self, features: ArrayLike, *, limit: int = 10, threads: int = 1, public_keys: bool = False) -> Hits:
        """Finds the people whom `reproduce` would accept, and keeps the nearest `limit`.

        With `public_keys=True` it also finds those who enrolled for logins, and so have no key to reproduce.
        """
        probe, options = arguments.sample(features, self._scheme.dim), _search.options(limit, threads)
        return hits_of(*_search.one(probe, self._gallery().identify, *options, public_keys))

    def identify_batch(
        self,
        features: ArrayLike,
        *,
        limit: int = 10,
        threads: int = 1,
        on_error: OnError = "raise",
        public_keys: bool = False,
    ) -> HitsBatch:
        """`identify` for each row, and much faster. With `on_error="skip"`, a bad row spoils no other."""
        probes, gallery = arguments.samples(features, self._scheme.dim), self._gallery()
        limit, threads = _search.options(limit, threads)
        parts, errors = _search.many(probes, on_error, gallery.count(), gallery.identify, limit, threads, public_keys)
        ids, distances, found = zip(*parts, strict=True)
        every_id = [id for some in ids for id in some]
        return HitsBatch(np.concatenate(found), limit, every_id, np.concatenate(distances), errors)

    def reproduce(self, id: str, features: ArrayLike) -> bytes:
        """The key of this person's nearest record. It raises `NoMatchError` for anyone else, or `IdError`."""
        id, sample, gallery = arguments.id(id), arguments.sample(features, self._scheme.dim), self._gallery()
        return gallery.reproduce(self._spelled(gallery, id), sample)

    def holdings(self, id: str) -> Holdings:
        """What this person has enrolled. It raises `IdError` if nobody has the id."""
        id, gallery = arguments.id(id), self._gallery()
        return Holdings(*gallery.holdings(self._spelled(gallery, id)))

    def lookalikes(self, ids: Iterable[str], *, threads: int = 1) -> dict[str, Hits]:
        """Those of `ids` who match someone else, each with the nearest such person and a count of them.

        It finds one face under two ids, and an item that matches many people.
        """
        gallery = self._gallery()
        spelled = [self._spelled(gallery, arguments.text(id)) for id in arguments.many(ids)]
        rows = gallery.lookalikes(spelled, arguments.count(threads, "threads"))
        return {id: nearest_of(found, (other, distance)) for id, other, distance, found in rows}

    @releases_views
    def verify(self, id: str, message: BytesLike, signature: BytesLike) -> None:
        """Raises `NoMatchError` unless this person signed `message` in the clear, or `IdError`. Prefer `login`."""
        text, proof = arguments.flat_bytes(message, "message"), arguments.flat_bytes(signature, "signature")
        id, gallery = arguments.id(id), self._gallery()
        gallery.verify(self._spelled(gallery, id), text, proof)

    @releases_views
    def identify_signer(self, message: BytesLike, signature: BytesLike, *, limit: int = 10, threads: int = 1) -> Hits:
        """Finds the people for whom `verify` would accept a signature."""
        text, proof = arguments.flat_bytes(message, "message"), arguments.flat_bytes(signature, "signature")
        return hits_of(*self._gallery().identify_signer(text, proof, *_search.options(limit, threads)))

    def __reduce__(self) -> NoReturn:
        name = type(self).__name__
        raise TypeError(f"a {name} cannot be pickled, as that would write out its secret: make one in each process")


class Gallery(People):
    """The people whom a server knows, for a server that has its own database. A `Store` is one with a file.

    Terminals and the server share a profile, and only the server has a secret. The gallery seals a person's *items*,
    public keys or records, into an *entry* that is bound to their id. Store each id and entry anywhere, and `put` them
    again after a restart. An id is 1 to 127 bytes of UTF-8, without a NUL.

    Any threads may search and log in while others change the people, the secrets or the threshold. No call sees half of
    a change. A fork waits for the calls in progress, and its child has a copy.
    """

    __slots__ = ("_native",)

    def __init__(self, scheme: Scheme, *, secret: BytesLike) -> None:
        if not isinstance(scheme, Scheme):
            raise TypeError(f"scheme must be a Scheme, as from Scheme.from_profile, not {type(scheme).__name__}")
        self._scheme, self._native = scheme, _native.Gallery(scheme._native, secret_bytes(secret))

    @classmethod
    def open(cls, profile: Profile, tag: BytesLike, *, secret: Secrets) -> "Gallery":
        """An empty gallery for a stored profile. It raises `DamagedError` unless `tag` is the `profile_tag` of it.

        `secret` may be a list. The first seals entries, and all of them open entries.
        """
        gallery, data = cls.__new__(cls), arguments.flat_bytes(tag, "tag")
        gallery._native = _native.Gallery.open(native_profile(profile), data, secrets_bytes(secret))
        gallery._scheme = Scheme._of(profile, None)
        warn_if_weak(gallery.scheme)
        return gallery

    def _gallery(self) -> _native.Gallery:
        return self._native

    @property
    def profile(self) -> Profile:
        """The profile in force, which is all that a terminal needs beside the server key."""
        return Profile._of(self._native.profile())

    def set_profile(self, profile: Profile, tag: BytesLike) -> None:
        """Changes the threshold to that of a new profile, which may differ in nothing else. Everyone stays enrolled."""
        self._native.set_profile(native_profile(profile), arguments.flat_bytes(tag, "tag"))
        warn_if_weak(Scheme._of(profile, None))

    def set_secrets(self, secrets: Secrets) -> None:
        """Replaces the secrets, and keeps the people. The first seals entries, and all open entries and responses."""
        self._native.set_secrets(secrets_bytes(secrets))

    def set_server_secrets(self, secrets: Secrets) -> None:
        """Gives responses secrets of their own, so that terminals can keep a `server_key` when the others change."""
        self._native.set_server_secrets(secrets_bytes(secrets))

    @releases_views
    def enrol_response(self, id: str, challenge: BytesLike, response: BytesLike, *, threads: int = 1) -> NewEntry:
        """The entry of whoever gave this response, and the other people who match. It raises as `login` does.

        The gallery does not change until the entry is `put`, which replaces anyone who has this id.
        """
        text, proof = arguments.flat_bytes(challenge, "challenge"), arguments.flat_bytes(response, "response")
        entry, others = self._native.enrol(arguments.id(id), text, proof, arguments.count(threads, "threads"))
        return NewEntry(entry, nearest_of(*others))

    @releases_views
    def seal(self, id: str, items: Items) -> bytes:
        """The entry of one item or a list of them. The gallery does not change until the entry is `put`."""
        return self._native.seal(arguments.id(id), arguments.items(items))

    @releases_views
    def append(self, id: str, entry: BytesLike, items: Items) -> bytes:
        """An entry that has more items after those of `entry`. The gallery does not change."""
        return self._native.append(arguments.id(id), arguments.flat_bytes(entry, "entry"), arguments.items(items))

    @releases_views
    def reseal(self, id: str, entry: BytesLike, *, old: "Gallery") -> bytes:
        """An entry moved from a secret of `old`, which may be this gallery, to this one's first. Keys stay the same."""
        if not isinstance(old, Gallery):
            raise TypeError(f"old must be a Gallery, not {type(old).__name__}")
        return self._native.reseal(old._native, arguments.id(id), arguments.flat_bytes(entry, "entry"))

    @releases_views
    def put(self, id: str, entry: BytesLike) -> None:
        """Adds a person, or replaces all that they had. If it raises, nothing has changed.

        An entry that was changed, cut, or sealed for another id is a `DamagedError`, and one of another secret or
        scheme a `SchemeError`.
        """
        self._native.put(arguments.id(id), arguments.flat_bytes(entry, "entry"))

    def put_batch(
        self,
        entries: Mapping[str, BytesLike] | Iterable[tuple[str, BytesLike]],
        *,
        threads: int = 1,
        on_error: OnError = "raise",
    ) -> dict[int, TrilatticeError]:
        """`put` for each id and entry, and quicker. The good entries are put even if a bad one raises.

        With `on_error="skip"` it returns what is wrong with each bad entry instead.
        """
        pairs = list(entries.items() if isinstance(entries, Mapping) else entries)
        ids = [arguments.text(id, row) for row, (id, _) in enumerate(pairs)]
        data = [entry if type(entry) is bytes else arguments.flat_bytes(entry, "entry").tobytes() for _, entry in pairs]
        status = arguments.status_for(len(pairs), on_error)
        self._native.put_batch(ids, data, arguments.count(threads, "threads"), status)
        return by_row(status)

    def remove(self, id: str) -> None:
        """Removes a person, and wipes their items. It raises `IdError` if nobody has this id."""
        self._native.remove(arguments.id(id))

    def __repr__(self) -> str:
        return f"<Gallery of {len(self)}>"
