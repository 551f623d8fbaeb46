"""A shard of a gallery: what a worker does with it, and how the answers of all of them make one."""

import asyncio
import os
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from dask.typing import Key
from distributed import Worker
from numpy.typing import NDArray

from .. import _arguments as arguments
from .._errors import FormatError, SchemeError, TrilatticeError
from .._lattice import Lattice
from .._matches import MatchesBatch
from .._scheme import Scheme


class Shard(NamedTuple):
    records: NDArray[np.uint8]
    live: int
    """How many records are not deleted."""


def load(records: arguments.Items, record_size: int) -> Shard:
    rows = arguments.entries(records, record_size, "a shard").reshape(-1, record_size)
    return Shard(rows, int(np.count_nonzero(rows.any(axis=1))))


def read(path: str | os.PathLike[str]) -> NDArray[np.uint8]:
    return np.fromfile(path, np.uint8)


def size(shard: Shard) -> int:
    return len(shard.records)


@dataclass(frozen=True)
class Query:
    """All that a search sends to a worker. Its repr, which Dask may log, shows no secret and no probe."""

    lattice: Lattice
    max_distance: float
    normalize: bool
    secret: bytes | None = field(repr=False)
    probes: NDArray[np.float32] = field(repr=False)
    limit: int
    threads: int


@dataclass(frozen=True)
class Answer:
    """All that a shard sends back."""

    size: int
    live: int
    result: MatchesBatch | TrilatticeError
    """An error if no record is readable. Whether that fails the search depends on the other shards."""


def scan(shard: Shard, query: Query) -> Answer:
    scheme = Scheme.__new__(Scheme)._set_up(query.lattice, query.max_distance, query.secret, query.normalize)
    try:
        result = scheme.identify_batch(
            query.probes, shard.records, limit=query.limit, threads=query.threads, on_error="skip"
        )
    except (FormatError, SchemeError) as error:
        return Answer(size(shard), shard.live, error.with_traceback(None))
    return Answer(size(shard), shard.live, result)


async def scan_held(keys: dict[int, Key], query: Query, dask_worker: Worker) -> dict[int, Answer]:
    """Scans those of the shards that this worker holds, on its own pool of threads."""
    loop, slots = asyncio.get_running_loop(), asyncio.Semaphore(dask_worker.state.nthreads)
    answers = {}

    async def answer(number: int, key: Key) -> None:
        # Waiting first keeps shards that were spilled to disk from all being read back at once.
        async with slots:
            if isinstance(shard := dask_worker.data.get(key), Shard):
                answers[number] = await loop.run_in_executor(dask_worker.executor, scan, shard, query)

    await asyncio.gather(*(answer(number, key) for number, key in keys.items() if key in dask_worker.data))
    return answers


def merge(answers: list[Answer], empty: MatchesBatch, limit: int) -> MatchesBatch:
    """What one search of the shards back to back gives. `empty` is the same search of no records."""
    failures = [answer.result for answer in answers if isinstance(answer.result, TrilatticeError)]
    starts = np.cumsum([0] + [answer.size for answer in answers])[:-1]
    parts, unreadable = [(0, empty)], 0
    for start, answer in zip(starts, answers, strict=True):
        if isinstance(answer.result, TrilatticeError):
            unreadable += answer.live
        else:
            unreadable += answer.result.unreadable
            parts.append((start, answer.result))
    if failures and unreadable == sum(answer.live for answer in answers):
        raise failures[0]

    probes = np.concatenate([part.probes for _, part in parts])
    indices = np.concatenate([part.indices + start for start, part in parts])
    distances = np.concatenate([part.distances for _, part in parts])
    order = np.lexsort((indices, distances, probes))
    ranks = np.arange(len(order)) - np.searchsorted(probes[order], probes[order])
    kept, found = order[ranks < limit], np.sum([part.found for _, part in parts], axis=0)
    return MatchesBatch(found, limit, indices[kept], distances[kept], unreadable, empty.errors)
