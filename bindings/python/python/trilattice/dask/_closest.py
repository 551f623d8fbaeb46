"""Closest points over Dask arrays."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from dask.array.core import Array
from numpy.typing import DTypeLike, NDArray

from .. import _arguments as arguments
from .._errors import TrilatticeError
from .._lattice import Lattice
from .._values import check_real, result_type


def closest(lattice: Lattice, targets: Array) -> Array:
    """`Lattice.closest`, lazily, over an array of shape (..., dim) in any chunks.

    A bad row raises when it is computed, with its place in the whole array if the chunks' sizes are known.
    """
    return _map(lattice, Lattice.closest, targets, result_type(targets.dtype))


def closest_coords(lattice: Lattice, targets: Array) -> Array:
    """`Lattice.closest_coords`, in the way of `closest`."""
    return _map(lattice, Lattice.closest_coords, targets, np.int32)


def distance(lattice: Lattice, targets: Array) -> Array:
    """`Lattice.distance`, in the way of `closest`."""
    return _map(lattice, Lattice.distance, targets, result_type(targets.dtype), drops_axis=True)


def _map(
    lattice: Lattice, method: Callable[..., NDArray[Any]], targets: Array, dtype: DTypeLike, drops_axis: bool = False
) -> Array:
    if not isinstance(targets, Array):
        raise TypeError(f"targets must be a Dask array, not {type(targets).__name__}")
    check_real(targets.dtype, "targets")
    arguments.check_last_axis(targets.shape, lattice.dim, "targets")
    last = targets.ndim - 1
    result: Array = targets.rechunk({last: -1}).map_blocks(
        _block,
        lattice=lattice,
        method=method,
        drop_axis=[last] if drops_axis else [],
        dtype=dtype,
        meta=np.empty((0,) * (targets.ndim - drops_axis), dtype),
    )
    return result


def _block(
    block: NDArray[Any], *, lattice: Lattice, method: Callable[..., NDArray[Any]], block_info: Any = None
) -> NDArray[Any]:
    try:
        return method(lattice, block)
    except TrilatticeError as error:
        shape, corner = block_info[0]["shape"][:-1], block_info[0]["array-location"][:-1]
        if error.row is None or any(map(math.isnan, shape)):
            error.row = None
        elif shape:
            place = np.unravel_index(error.row, block.shape[:-1])
            error.row = int(
                np.ravel_multi_index([i + start for i, (start, _) in zip(place, corner, strict=True)], shape)
            )
        raise
