"""What a search found. No value stands for "nobody", so none can be taken for a match."""

import operator
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic, NoReturn, TypeVar

import numpy as np
from numpy.typing import NDArray

from ._errors import NoMatchError, TrilatticeError

_T = TypeVar("_T")


@dataclass(frozen=True)
class Hit:
    """A person who matched, at their nearest record or public key."""

    id: str
    distance: float
    """The distance between the two samples. It helps an attacker climb towards a match: keep it from clients."""


@dataclass(frozen=True)
class Match:
    """A record or public key that matched."""

    index: int
    """Its place among those that were searched, counted from 0."""
    distance: float
    """As for a `Hit`."""


@dataclass(frozen=True)
class _Nearest(Generic[_T]):
    nearest: tuple[_T, ...]
    """The nearest, up to the search's `limit`."""
    found: int
    """How many matched, within the limit or not."""

    @property
    def best(self) -> _T:
        """The nearest of all. It raises `NoMatchError` if there is none."""
        if not self.nearest:
            raise NoMatchError("no match: nobody in the gallery is this person")
        return self.nearest[0]

    def __len__(self) -> int:
        return len(self.nearest)

    def __iter__(self) -> Iterator[_T]:
        return iter(self.nearest)

    def __getitem__(self, rank: int) -> _T:
        return self.nearest[rank]


@dataclass(frozen=True)
class Hits(_Nearest[Hit]):
    """The people whom one probe matched: nearest first, and by id among equals. A stranger's is empty, and false."""


@dataclass(frozen=True)
class Matches(_Nearest[Match]):
    """The matches of one probe: nearest first, and by index among equals. For a stranger it is empty, and false."""

    unreadable: int
    """How many records or public keys were skipped, being of another format or scheme."""


def hits_of(ids: list[str], distances: NDArray[np.float64], found: NDArray[np.int64]) -> Hits:
    return Hits(tuple(map(Hit, ids, distances.tolist())), int(found[0]))


def nearest_of(found: int, nearest: tuple[str, float] | None) -> Hits:
    return Hits(() if nearest is None else (Hit(*nearest),), found)


def matches_of(
    indices: NDArray[np.int64], distances: NDArray[np.float64], found: NDArray[np.int64], unreadable: int
) -> Matches:
    return Matches(tuple(map(Match, indices.tolist(), distances.tolist())), int(found[0]), unreadable)


class _Batch(Generic[_T]):
    found: NDArray[np.int64]
    """How many each probe matched, within the limit or not."""
    probes: NDArray[np.int64]
    """For each match within the limit, the row of its probe. Matches are in order of probe, then nearest first."""
    distances: NDArray[np.float64]
    """For each match, its distance."""
    errors: dict[int, TrilatticeError]
    """What is wrong with each probe that was skipped. It has no matches."""

    def __init__(
        self, found: NDArray[np.int64], limit: int, distances: NDArray[np.float64], errors: dict[int, TrilatticeError]
    ) -> None:
        self.found, self.distances, self.errors = found, distances, errors
        self.probes = np.repeat(np.arange(len(found), dtype=np.int64), np.minimum(found, limit))

    def _one(self, row: int, kept: slice) -> _T:
        raise NotImplementedError

    def __len__(self) -> int:
        return len(self.found)

    def __iter__(self) -> Iterator[_T]:
        return (self[row] for row in range(len(self)))

    def __getitem__(self, probe: int) -> _T:
        row = range(len(self))[operator.index(probe)]
        return self._one(row, slice(*np.searchsorted(self.probes, [row, row + 1])))

    def __bool__(self) -> NoReturn:
        raise TypeError(
            "a batch of searches is neither true nor false: test one probe's matches, or use any() or all()"
        )

    def __repr__(self) -> str:
        matched = np.count_nonzero(self.found)
        return f"<{type(self).__name__}: {matched} of {len(self)} probes matched, {len(self.errors)} skipped>"


class HitsBatch(_Batch[Hits]):
    """One `Hits` for each probe, and the same as arrays. It has no truth value: ask about each probe."""

    ids: NDArray[np.object_]
    """For each match, who it is."""

    def __init__(
        self,
        found: NDArray[np.int64],
        limit: int,
        ids: list[str],
        distances: NDArray[np.float64],
        errors: dict[int, TrilatticeError],
    ) -> None:
        super().__init__(found, limit, distances, errors)
        self.ids = np.array(ids, object)

    def _one(self, row: int, kept: slice) -> Hits:
        return hits_of(self.ids[kept].tolist(), self.distances[kept], self.found[row:])


class MatchesBatch(_Batch[Matches]):
    """One `Matches` for each probe, and the same as arrays. It has no truth value: ask about each probe."""

    indices: NDArray[np.int64]
    """For each match, its place among the records."""
    unreadable: int
    """How many records were skipped, being of another format or scheme."""

    def __init__(
        self,
        found: NDArray[np.int64],
        limit: int,
        indices: NDArray[np.int64],
        distances: NDArray[np.float64],
        unreadable: int,
        errors: dict[int, TrilatticeError],
    ) -> None:
        super().__init__(found, limit, distances, errors)
        self.indices, self.unreadable = indices, unreadable

    def _one(self, row: int, kept: slice) -> Matches:
        return matches_of(self.indices[kept], self.distances[kept], self.found[row:], self.unreadable)
