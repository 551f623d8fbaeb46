"""A shard of records: what a worker does with it, and how the answers of all of them make one."""

import os
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _arguments as arguments
from .._errors import FormatError, SchemeError, TrilatticeError
from .._matches import MatchesBatch
from .._profile import Profile
from .._scheme import Scheme


class Shard(NamedTuple):
    records: NDArray[np.uint8]
    live: int
    """How many records are not deleted."""


def load(records: arguments.Items, record_size: int) -> Shard:
    rows = arguments.back_to_back(records, record_size, "a shard").reshape(-1, record_size)
    return Shard(rows, int(np.count_nonzero(rows.any(axis=1))))


def read(path: str | os.PathLike[str]) -> NDArray[np.uint8]:
    return np.fromfile(path, np.uint8)


def size(shard: Shard) -> int:
    return len(shard.records)


@dataclass(frozen=True)
class Query:
    """All that a search sends to a worker. Its repr, which Dask may log, shows no secret and no probe."""

    profile: Profile
    secret: bytes | None = field(repr=False)
    probes: NDArray[np.float32] = field(repr=False)
    limit: int
    threads: int

    def answer(self, shard: Shard) -> "Answer":
        return scan(shard, self)


@dataclass(frozen=True)
class Answer:
    """All that a shard sends back."""

    size: int
    live: int
    result: MatchesBatch | TrilatticeError
    """An error if no record is readable. Whether that fails the search depends on the other shards."""


def scan(shard: Shard, query: Query) -> Answer:
    scheme = Scheme._of(query.profile, query.secret)
    try:
        result = scheme.identify_batch(
            query.probes, shard.records, limit=query.limit, threads=query.threads, on_error="skip"
        )
    except (FormatError, SchemeError) as error:
        return Answer(size(shard), shard.live, error.with_traceback(None))
    return Answer(size(shard), shard.live, result)


def merge(answers: list[Answer], rows: int, limit: int, errors: dict[int, TrilatticeError]) -> MatchesBatch:
    """What one search of the shards back to back gives."""
    failures = [answer.result for answer in answers if isinstance(answer.result, TrilatticeError)]
    starts = np.cumsum([0] + [answer.size for answer in answers])[:-1]
    empty = MatchesBatch(np.zeros(rows, np.int64), limit, np.empty(0, np.int64), np.empty(0), 0, {})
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
    return MatchesBatch(found, limit, indices[kept], distances[kept], unreadable, errors)
