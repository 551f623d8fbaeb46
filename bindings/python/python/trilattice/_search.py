"""Searching for many probes a few at a time, so that Ctrl-C can end it."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from . import _arguments as arguments
from . import _native
from ._arguments import OnError, Rows
from ._errors import TrilatticeError, from_status
from ._waiting import LONG, interruptibly

_R = TypeVar("_R")

# Enough probes at once that reading the gallery again for the next ones costs little, and few enough to bound memory.
_FEWEST_PROBES, _MOST_PROBES = 128, 1 << 14
# Beside its values, a pair that matches costs about as much as this many more.
_PAIR_WEIGHT = 128


def work(items: int, dim: int) -> int:
    """The most that one probe can cost, in values compared."""
    return (items + 1) * (dim + _PAIR_WEIGHT)


def signer_work(items: int, dim: int) -> int:
    """The same for a signature, where a match takes arithmetic on the curve."""
    return 16 * work(items, dim)


def options(limit: int, threads: int) -> tuple[int, int]:
    return arguments.count(limit, "limit", 1), arguments.count(threads, "threads")


def one(probe: NDArray[np.float32], items: int, scan: Callable[..., _R], *rest: Any) -> _R:
    """`scan(probe, status, *rest)` over a gallery of `items`."""
    status = np.zeros(1, np.int32)
    result = interruptibly(work(items, probe.size), scan, probe, status, *rest)
    if status[0] > 1:
        raise from_status(int(status[0]), None)
    return result


def many(
    probes: Rows, on_error: OnError, items: int, scan: Callable[..., _R], *rest: Any
) -> tuple[list[_R], dict[int, TrilatticeError]]:
    """The results of `scan(some_probes, status, *rest)` in order, and the probes that were skipped."""
    rows, dim = probes.array.shape
    skip, status, results = probes.status(on_error) is not None, np.zeros(rows, np.int32), []
    step = min(max(16 * LONG // work(items, dim), _FEWEST_PROBES), _MOST_PROBES)
    for start in range(0, max(rows, 1), step):
        some, noted = probes.array[start : start + step], status[start : start + step]
        results.append(interruptibly(len(some) * work(items, dim), scan, some.reshape(-1), noted, *rest))
        if not skip and (noted > 1).any():
            raise next(iter(probes.errors(status).values()))
    return results, probes.errors(status)


def bad_rows(scheme: _native.Scheme, rows: Rows, on_error: OnError) -> dict[int, TrilatticeError]:
    """The rows that a scheme would refuse, found by searching nothing for them."""
    return many(rows, on_error, 0, scheme.identify, np.empty(0, np.uint8), 1, 1)[1]
