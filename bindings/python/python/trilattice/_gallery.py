"""People under ids, in memory."""

import os
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments as arguments
from . import _native, _search
from ._arguments import BytesLike, Items, OnError, releases_views
from ._matches import Hits, HitsBatch, hits_of
from ._scheme import Scheme, secret_bytes
from ._waiting import interruptibly

if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_native.before_fork,
        after_in_parent=_native.after_fork_in_parent,
        after_in_child=_native.after_fork_in_child,
    )


class People:
    """The questions that a `Gallery` and a `Store` both answer."""

    __slots__ = ("_scheme",)
    _scheme: Scheme

    def _gallery(self) -> _native.Gallery:
        raise NotImplementedError

    @property
    def scheme(self) -> Scheme:
        """The scheme of the records, public keys and signatures. It does not have the gallery's secret."""
        return self._scheme

    def __len__(self) -> int:
        return self._gallery().count()

    def __contains__(self, id: object) -> bool:
        return isinstance(id, str) and arguments.is_text(id) and self._gallery().contains(id)

    def identify(self, features: ArrayLike, *, limit: int = 10, threads: int = 1) -> Hits:
        """Finds the people whom `reproduce` would accept, and keeps the nearest `limit`. **It takes variable time.**"""
        probe, options, gallery = (
            arguments.sample(features, self._scheme.dim),
            _search.options(limit, threads),
            self._gallery(),
        )
        return hits_of(*_search.one(probe, gallery.count(), gallery.identify, *options))

    def identify_batch(
        self, features: ArrayLike, *, limit: int = 10, threads: int = 1, on_error: OnError = "raise"
    ) -> HitsBatch:
        """`identify` for each row, and much faster. With `on_error="skip"`, a bad row spoils no other."""
        probes, gallery = arguments.samples(features, self._scheme.dim), self._gallery()
        limit, threads = _search.options(limit, threads)
        parts, errors = _search.many(probes, on_error, gallery.count(), gallery.identify, limit, threads)
        ids, distances, found = zip(*parts, strict=True)
        every_id = [id for some in ids for id in some]
        return HitsBatch(np.concatenate(found), limit, every_id, np.concatenate(distances), errors)

    @releases_views
    def identify_signer(self, message: BytesLike, signature: BytesLike, *, limit: int = 10, threads: int = 1) -> Hits:
        """Finds the people for whom `verify` would accept a signature. **It takes variable time.**"""
        text, proof = arguments.flat_bytes(message, "message"), arguments.flat_bytes(signature, "signature")
        options, gallery = _search.options(limit, threads), self._gallery()
        work = text.size + _search.signer_work(gallery.count(), self._scheme.dim)
        return hits_of(*interruptibly(work, gallery.identify_signer, text, proof, *options))

    def reproduce(self, id: str, features: ArrayLike) -> bytes:
        """The key of this person's nearest record. It raises `NoMatchError` for anyone else, or `IdError`."""
        return self._gallery().reproduce(arguments.id(id), arguments.sample(features, self._scheme.dim))

    @releases_views
    def verify(self, id: str, message: BytesLike, signature: BytesLike) -> None:
        """Raises `NoMatchError` unless this person signed `message`, or `IdError`. **It takes variable time.**"""
        text, proof = arguments.flat_bytes(message, "message"), arguments.flat_bytes(signature, "signature")
        interruptibly(text.size, self._gallery().verify, arguments.id(id), text, proof)

    def __reduce__(self) -> NoReturn:
        name = type(self).__name__
        raise TypeError(f"a {name} cannot be pickled, as that would write out its secret: make one in each process")


class Gallery(People):
    """The people whom a server knows, for a server that has its own database. A `Store` is one with a file.

    Terminals and the server share a scheme without a secret, and only the gallery has one. It seals a person's *items*,
    records or public keys, into an *entry* that is bound to their id. Store each id and entry anywhere, and `put` them
    again after a restart. An id is 1 to 127 bytes of UTF-8, without a NUL.

    Any threads may search while others put and remove. A search sees an entry whole or not at all. A fork waits for the
    calls in progress, and its child has a copy.
    """

    __slots__ = ("_native",)

    def __init__(self, scheme: Scheme, *, secret: BytesLike) -> None:
        if not isinstance(scheme, Scheme):
            raise TypeError(f"scheme must be a Scheme, as from Scheme.from_profile, not {type(scheme).__name__}")
        self._scheme, self._native = scheme, _native.Gallery(scheme._native, secret_bytes(secret))

    def _gallery(self) -> _native.Gallery:
        return self._native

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
        """An entry moved from the secret of `old` to this gallery's. Keys stay, and one that has moved is copied."""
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

    def remove(self, id: str) -> None:
        """Removes a person, and wipes their items. It raises `IdError` if nobody has this id."""
        self._native.remove(arguments.id(id))

    def __repr__(self) -> str:
        return f"<Gallery of {len(self)}>"
