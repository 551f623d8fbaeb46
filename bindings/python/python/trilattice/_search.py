"""What the searches of a scheme and of a gallery share."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from . import _arguments as arguments
from . import _native
from ._arguments import OnError, Rows
from ._errors import TrilatticeError, from_status

_R = TypeVar("_R")

# A search allocates for every match that its probes could keep. So a long batch is searched in parts of about this many
# pairs of probe and item, but of enough probes that reading the items again for the next part costs little.
_PAIRS = 1 << 24
_FEWEST_PROBES, _MOST_PROBES = 256, 1 << 14


def options(limit: int, threads: int) -> tuple[int, int]:
    return arguments.count(limit, "limit", 1), arguments.count(threads, "threads")


def one(probe: NDArray[np.float32], scan: Callable[..., _R], *rest: Any) -> _R:
    """`scan(probe, status, *rest)`, which raises if the probe is bad."""
    status = np.zeros(1, np.int32)
    result = scan(probe, status, *rest)
    if status[0] > 1:
        raise from_status(int(status[0]), None)
    return result


def many(
    probes: Rows, on_error: OnError, items: int, scan: Callable[..., _R], *rest: Any
) -> tuple[list[_R], dict[int, TrilatticeError]]:
    """The results of `scan(some_probes, status, *rest)` over `items`, in order, and the probes that were skipped."""
    rows = len(probes.array)
    skip, status, results = probes.status(on_error) is not None, np.zeros(rows, np.int32), []
    step = min(max(_PAIRS // (items + 1), _FEWEST_PROBES), _MOST_PROBES)
    for start in range(0, max(rows, 1), step):
        some, noted = probes.array[start : start + step], status[start : start + step]
        results.append(scan(some.reshape(-1), noted, *rest))
        if not skip and (noted > 1).any():
            raise next(iter(probes.errors(status).values()))
    return results, probes.errors(status)


def bad_rows(scheme: _native.Scheme, rows: Rows, on_error: OnError) -> dict[int, TrilatticeError]:
    """The rows that a scheme would refuse."""
    return many(rows, on_error, 0, scheme.check_samples)[1]
