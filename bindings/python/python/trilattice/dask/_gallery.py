"""1:N search over records that are sharded across workers."""

import os
from collections.abc import Iterable
from typing import Any

import numpy as np
from dask.array.core import Array
from dask.delayed import Delayed, delayed
from distributed import Client, Future
from numpy.typing import ArrayLike

from .. import _arguments as arguments
from .. import _search
from .._arguments import OnError
from .._errors import SizeError
from .._matches import Matches, MatchesBatch
from .._scheme import Scheme
from . import _shard
from ._cluster import Sharded, ShardLostError


class ShardedGallery(Sharded):
    """Records that stay in the memory of a cluster's workers. Only probes and matches travel.

    It belongs to the low-level layer, and shards `Scheme.identify`. Prefer a `ShardedStore`.

    `shards` is a Dask array of uint8 with one row for each record, or delayed objects or futures that each give a
    gallery. Indices count through the shards in order. It returns once they are all loaded.

    A lost worker's shards are loaded again from their source, and a search waits up to `timeout` seconds for that.
    Data that was scattered has no source, and its loss is a `ShardLostError`.

    **Each search sends the scheme's secret and the probes through the scheduler to every worker.**
    """

    def __init__(
        self,
        client: Client,
        scheme: Scheme,
        shards: "Array | Iterable[Delayed | Future[Any]]",
        *,
        timeout: float = 600.0,
    ) -> None:
        if isinstance(shards, Array):
            if shards.shape[1:] != (scheme.record_size,):
                raise SizeError(f"the records must have shape (rows, {scheme.record_size}), not {shards.shape}")
            shards = shards.rechunk({1: -1}).to_delayed().ravel()
        sources = list(shards)
        if not all(isinstance(source, Delayed | Future) for source in sources):
            raise TypeError("shards must be a Dask array, or delayed objects or futures")
        load, self._scheme = delayed(_shard.load, pure=False), scheme
        super().__init__(client, client.compute([load(source, scheme.record_size) for source in sources]), timeout)
        self._sizes: list[int] = client.gather(client.map(_shard.size, self._shards))

    @classmethod
    def from_files(
        cls, client: Client, scheme: Scheme, paths: Iterable[str | os.PathLike[str]], *, timeout: float = 600.0
    ) -> "ShardedGallery":
        """One shard for each gallery file. The workers read them, so every worker must see every path."""
        if isinstance(paths, str):
            raise TypeError("paths must be a list of paths, not one")
        read = delayed(_shard.read, pure=False)
        return cls(client, scheme, [read(path) for path in paths], timeout=timeout)

    @property
    def shard_sizes(self) -> tuple[int, ...]:
        """The number of records in each shard, deleted ones included."""
        return tuple(self._sizes)

    def __len__(self) -> int:
        return sum(self._sizes)

    def identify(self, features: ArrayLike, *, limit: int = 10, threads: int = 1) -> Matches:
        """What `Scheme.identify` gives on the shards back to back. `threads` is for each shard."""
        features = arguments.sample(features, self._scheme.dim)
        _search.one(features, self._scheme._native.check_samples)
        return self.identify_batch(features[np.newaxis], limit=limit, threads=threads)[0]

    def identify_batch(
        self, features: ArrayLike, *, limit: int = 10, threads: int = 1, on_error: OnError = "raise"
    ) -> MatchesBatch:
        """What `Scheme.identify_batch` gives on the shards back to back. `threads` is for each shard."""
        scheme, probes = self._scheme, arguments.samples(features, self._scheme.dim)
        limit, threads = _search.options(limit, threads)
        errors = _search.bad_rows(scheme._native, probes, on_error)
        answers = self._ask_all(_shard.Query(scheme.profile, scheme._native.secret(), probes.array, limit, threads))
        for number, size in enumerate(self._sizes):
            if answers[number].size != size:
                raise ShardLostError(f"shard {number} had {size} records, and came back with {answers[number].size}")
        return _shard.merge(answers, len(probes.array), limit, errors)

    def __repr__(self) -> str:
        return f"<ShardedGallery: {len(self)} records in {len(self._sizes)} shards>"
