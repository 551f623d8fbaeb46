"""1:N search over stores that are spread across workers.

The task that places a shard holds only its path, so the scheduler never keeps the secret. A worker opens the store when
the first message brings that.
"""

import itertools
import os
import sys
import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from distributed import Client
from numpy.typing import ArrayLike

from .. import _arguments as arguments
from .. import _search
from .._arguments import BytesLike, OnError
from .._errors import ArgumentError, SchemeError, TrilatticeError
from .._matches import Hit, Hits, HitsBatch
from .._profile import PathLike, Profile, native_profile
from .._scheme import Scheme
from .._secrets import secret_bytes
from .._store import Store, warn_of_damage
from ._cluster import Sharded


class StoreShard:
    """A store's place on a worker. If Dask moves or spills it, only the path goes."""

    def __init__(self, path: str) -> None:
        self.path, self._lock = path, threading.Lock()
        self._store: Store | None = None

    def open(self, secret: bytes, profile: Profile | None) -> Store:
        with self._lock:
            if self._store is None:
                store = Store._open(self.path, secret)
                if profile and not store._native.shares_scheme_with(native_profile(profile)):
                    raise SchemeError(f"{self.path!r} no longer has the profile of the other shards")
                self._store = store
            return self._store

    def __reduce__(self) -> tuple[type["StoreShard"], tuple[str]]:
        return StoreShard, (self.path,)


@dataclass(frozen=True, repr=False)
class StoreQuery:
    """A call of each store's method. Its repr, which Dask may log, shows none of it."""

    secret: bytes
    profile: Profile | None
    method: str
    arguments: tuple[Any, ...] = ()
    options: dict[str, Any] = field(default_factory=dict)

    def answer(self, shard: StoreShard) -> tuple[Any, list[str]]:
        """The result, and what is wrong with the store's file.

        An error is returned as the result, since one that was raised could pass for the loss of the worker.
        """
        try:
            store = shard.open(self.secret, self.profile)
            faults, result = store._faults(), getattr(store, self.method)
            return result(*self.arguments, **self.options) if callable(result) else result, faults
        except (TrilatticeError, OSError) as error:
            return error.with_traceback(None), []


class ShardedStore(Sharded):
    """Stores of one profile and one secret, searched as one gallery. Each stays open in one worker's memory.

    Every worker must see every path. It returns once all are loaded. Change a store with `Store`, at any time: the next
    search sees it. An id that is in several stores is one person, and one hit.

    A lost worker's stores are opened elsewhere, and a search waits up to `timeout` seconds for a worker to do that.

    **Each search sends the secret and the probes through the scheduler to every worker.**
    """

    def __init__(self, client: Client, paths: Iterable[PathLike], *, secret: BytesLike, timeout: float = 600.0) -> None:
        if isinstance(paths, str | bytes | os.PathLike):
            raise TypeError("paths must be a list of paths, not one")
        self._secret, self._paths = (
            secret_bytes(secret).tobytes(),
            [os.path.abspath(os.fsdecode(path)) for path in paths],
        )
        if not self._paths:
            raise ArgumentError("there are no stores")
        # These tasks take no time, so left to itself the scheduler might give them all to one worker.
        places = itertools.cycle(
            [{"workers": [name], "allow_other_workers": True} for name in client.nthreads()] or [{}]
        )
        shards = [client.submit(StoreShard, path, pure=False, **next(places)) for path in self._paths]
        for shard in shards:
            shard.exception()  # This waits for the task. `distributed.wait` would need the default client.
        super().__init__(client, shards, timeout)
        self._profile: Profile | None = None
        self._warned: dict[str, list[str]] = {}
        profiles = self._ask("profile")
        for path, profile in zip(self._paths, profiles, strict=True):
            if profile != profiles[0]:
                raise SchemeError(f"{path!r} has another profile than {self._paths[0]!r}")
        self._profile, self._scheme = profiles[0], Scheme._of(profiles[0], None)

    @property
    def profile(self) -> Profile:
        """The profile that the stores shared when they were opened."""
        return self._scheme.profile

    @property
    def shard_sizes(self) -> tuple[int, ...]:
        """The number of people in each store now."""
        return tuple(self._ask("__len__"))

    def damaged(self) -> dict[str, list[str]]:
        """`Store.damaged`, by the path of each store that has any."""
        return {path: ids for path, ids in zip(self._paths, self._ask("damaged"), strict=True) if ids}

    def identify(self, features: ArrayLike, *, limit: int = 10, threads: int = 1) -> Hits:
        """What `Store.identify` gives on one store of everyone. `threads` is for each shard."""
        probe = arguments.sample(features, self._scheme.dim)
        _search.one(probe, self._scheme._native.check_samples)
        return self.identify_batch(probe[np.newaxis], limit=limit, threads=threads)[0]

    def identify_batch(
        self, features: ArrayLike, *, limit: int = 10, threads: int = 1, on_error: OnError = "raise"
    ) -> HitsBatch:
        """What `Store.identify_batch` gives on one store of everyone. `threads` is for each shard."""
        probes, (limit, threads) = arguments.samples(features, self._scheme.dim), _search.options(limit, threads)
        errors = _search.bad_rows(self._scheme._native, probes, on_error)

        def search(rows: Any, limit: int) -> list[tuple[Hits, ...]]:
            batches = self._ask("identify_batch", probes.array[rows], limit=limit, threads=threads, on_error="skip")
            return list(zip(*batches, strict=True))

        answers = search(slice(None), limit)
        if unsure := [row for row, shares in enumerate(answers) if _may_share_unseen_ids(shares)]:
            for row, shares in zip(unsure, search(unsure, sys.maxsize), strict=True):
                answers[row] = shares
        merged = [_merge(shares, limit) for shares in answers]
        found, kept = np.array([hits.found for hits in merged], np.int64), [hit for hits in merged for hit in hits]
        return HitsBatch(found, limit, [hit.id for hit in kept], np.array([hit.distance for hit in kept]), errors)

    def identify_signer(self, message: BytesLike, signature: BytesLike, *, limit: int = 10, threads: int = 1) -> Hits:
        """What `Store.identify_signer` gives on one store of everyone. `threads` is for each shard."""
        limit, threads = _search.options(limit, threads)
        signed = arguments.flat_bytes(message, "message"), arguments.flat_bytes(signature, "signature")
        shares = self._ask("identify_signer", *signed, limit=limit, threads=threads)
        if _may_share_unseen_ids(shares):
            shares = self._ask("identify_signer", *signed, limit=sys.maxsize, threads=threads)
        return _merge(shares, limit)

    def _ask(self, method: str, *values: Any, **options: Any) -> list[Any]:
        answers = self._ask_all(StoreQuery(self._secret, self._profile, method, values, options))
        for path, (result, faults) in zip(self._paths, answers, strict=True):
            if isinstance(result, Exception):
                raise result
            if faults != self._warned.get(path):
                self._warned[path] = faults
                warn_of_damage(path, faults)
        return [result for result, _ in answers]

    def __reduce__(self) -> Any:
        raise TypeError("a ShardedStore cannot be pickled, as that would write out its secret")

    def __repr__(self) -> str:
        return f"<ShardedStore of {len(self._paths)} stores>"


def _may_share_unseen_ids(shares: Sequence[Hits]) -> bool:
    """The nearest people are always among each shard's nearest. Counting everyone once can take the rest too."""
    matched = [hits for hits in shares if hits]
    return len(matched) > 1 and any(hits.found > len(hits) for hits in matched)


def _merge(shares: Sequence[Hits], limit: int) -> Hits:
    nearest: dict[str, Hit] = {}
    for hit in sorted(itertools.chain(*shares), key=lambda hit: (hit.distance, hit.id)):
        nearest.setdefault(hit.id, hit)
    unseen = sum(hits.found - len(hits) for hits in shares)
    return Hits(tuple(nearest.values())[:limit], len(nearest) + unseen)
