"""1:N search over a gallery that is sharded across workers.

Loading a shard is a task, so the scheduler can repeat it when a worker is lost. A search is no task: the scheduler
would be free to move it, and the shard after it, to an idle worker. It is one message to every worker instead, which
answers for the shards that it holds. Those that nobody answered for are asked about again.
"""

import os
import time
from collections.abc import Iterable
from concurrent.futures import CancelledError
from typing import Any

import numpy as np
from dask.array.core import Array
from dask.delayed import Delayed, delayed
from distributed import Client, Future
from numpy.typing import ArrayLike

from .. import _arguments as arguments
from .._arguments import OnError
from .._errors import ArgumentError, SizeError, TrilatticeError
from .._matches import Matches, MatchesBatch
from .._scheme import Scheme
from . import _shard

_RETRY_SECONDS = 0.1


class ShardLostError(TrilatticeError):
    """A shard could not be searched, so there is no result. A search never answers from part of a gallery."""


class ShardedGallery:
    """Records that stay in the memory of a cluster's workers. Only probes and matches travel.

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
        self._client, self._scheme, self._timeout, self._closed = client, scheme, timeout, False
        load = delayed(_shard.load, pure=False)
        self._shards: list[Future[_shard.Shard]] = client.compute(
            [load(source, scheme.record_size) for source in sources]
        )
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
        self._scheme.identify(features, b"")  # Raises for a bad probe, before anything is sent.
        return self.identify_batch(features[np.newaxis], limit=limit, threads=threads)[0]

    def identify_batch(
        self, features: ArrayLike, *, limit: int = 10, threads: int = 1, on_error: OnError = "raise"
    ) -> MatchesBatch:
        """What `Scheme.identify_batch` gives on the shards back to back. `threads` is for each shard."""
        if self._closed:
            raise ArgumentError("the gallery is closed")
        scheme, probes = self._scheme, arguments.samples(features, self._scheme.dim).array
        limit, threads = arguments.count(limit, "limit", 1), arguments.count(threads, "threads")
        empty = scheme.identify_batch(features, b"", on_error=on_error)
        secret = scheme._native.secret()
        query = _shard.Query(scheme.lattice, scheme.max_distance, scheme.normalize, secret, probes, limit, threads)
        return _shard.merge(self._ask_all(query), empty, limit)

    def _ask_all(self, query: _shard.Query) -> list[_shard.Answer]:
        missing = {number: shard.key for number, shard in enumerate(self._shards)}
        answers: dict[int, _shard.Answer] = {}
        deadline = None
        while missing:
            for reply in self._client.run(_shard.scan_held, missing, query, on_error="return").values():
                if isinstance(reply, dict):
                    answers |= reply
                elif not isinstance(reply, OSError | CancelledError):  # These two are a worker that is gone.
                    raise reply
            missing = {number: key for number, key in missing.items() if number not in answers}
            if missing:
                deadline = deadline or time.monotonic() + self._timeout
                self._wait_for(list(missing), deadline)
        for number, size in enumerate(self._sizes):
            if answers[number].size != size:
                raise ShardLostError(f"shard {number} had {size} records, and came back with {answers[number].size}")
        return [answers[number] for number in range(len(self._shards))]

    def _wait_for(self, missing: list[int], deadline: float) -> None:
        """Returns when one of the shards seems to be there. News of a loss can lag, so it may not be."""
        while time.monotonic() < deadline:
            time.sleep(_RETRY_SECONDS)
            statuses = {self._shards[number].status: number for number in missing}
            if (number := statuses.get("error", statuses.get("cancelled"))) is not None:
                cause = self._shards[number].exception() if "error" in statuses else None
                raise ShardLostError(f"shard {number} was lost, and cannot be loaded again") from cause
            if "finished" in statuses:
                return
        raise ShardLostError(f"shards {missing} were lost, and were not back within {self._timeout} seconds")

    def close(self) -> None:
        """Frees the workers' memory."""
        self._closed, self._shards = True, []

    def __enter__(self) -> "ShardedGallery":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<ShardedGallery: {len(self)} records in {len(self._sizes)} shards>"
