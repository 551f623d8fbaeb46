"""What a search found. No value stands for "nobody", so none can be taken for a match."""

import operator
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
from numpy.typing import NDArray

from ._errors import NoMatchError, TrilatticeError


@dataclass(frozen=True)
class Match:
    """A record or public key that matched."""

    index: int
    """Its place in the gallery, counted from 0."""
    distance: float
    """The distance between the two samples. It helps an attacker climb towards a match: keep it from clients."""


@dataclass(frozen=True)
class Matches:
    """The matches of one probe: nearest first, and by index among equals. For a stranger it is empty, and false."""

    nearest: tuple[Match, ...]
    """The nearest matches, up to the search's `limit`."""
    found: int
    """How many matched, within the limit or not."""
    unreadable: int
    """How many entries were skipped, being of another format or scheme."""

    @property
    def best(self) -> Match:
        """The nearest match. It raises `NoMatchError` if there is none."""
        if not self.nearest:
            raise NoMatchError("no match: nobody in the gallery is this person")
        return self.nearest[0]

    def __len__(self) -> int:
        return len(self.nearest)

    def __iter__(self) -> Iterator[Match]:
        return iter(self.nearest)

    def __getitem__(self, rank: int) -> Match:
        return self.nearest[rank]


def matches_of(
    indices: NDArray[np.int64], distances: NDArray[np.float64], found: NDArray[np.int64], unreadable: int
) -> Matches:
    return Matches(tuple(map(Match, indices.tolist(), distances.tolist())), int(found[0]), unreadable)


class MatchesBatch:
    """One `Matches` for each probe, and the same as arrays. It has no truth value: ask about each probe."""

    found: NDArray[np.int64]
    """How many records each probe matched, within the limit or not."""
    probes: NDArray[np.int64]
    """For each match within the limit, the row of its probe. Matches are in order of probe, then nearest first."""
    indices: NDArray[np.int64]
    """For each match, its place in the gallery."""
    distances: NDArray[np.float64]
    """For each match, its distance."""
    unreadable: int
    """How many records were skipped, being of another format or scheme."""
    errors: dict[int, TrilatticeError]
    """What is wrong with each probe that was skipped. It has no matches."""

    def __init__(
        self,
        found: NDArray[np.int64],
        limit: int,
        indices: NDArray[np.int64],
        distances: NDArray[np.float64],
        unreadable: int,
        errors: dict[int, TrilatticeError],
    ) -> None:
        self.found, self.indices, self.distances = found, indices, distances
        self.probes = np.repeat(np.arange(len(found), dtype=np.int64), np.minimum(found, limit))
        self.unreadable, self.errors = unreadable, errors

    def __len__(self) -> int:
        return len(self.found)

    def __iter__(self) -> Iterator[Matches]:
        return (self[row] for row in range(len(self)))

    def __getitem__(self, probe: int) -> Matches:
        row = range(len(self))[operator.index(probe)]
        kept = slice(*np.searchsorted(self.probes, [row, row + 1]))
        return matches_of(self.indices[kept], self.distances[kept], self.found[row:], self.unreadable)

    def __bool__(self) -> NoReturn:
        raise TypeError(
            "a batch of searches is neither true nor false: test one probe's matches, or use any() or all()"
        )

    def __repr__(self) -> str:
        matched = np.count_nonzero(self.found)
        return f"<MatchesBatch: {matched} of {len(self)} probes matched, {len(self.errors)} skipped>"
