"""Converts users' arguments to what the native half takes: flat, aligned, native-endian arrays of the right size."""

import array
import functools
import math
import mmap
import operator
import reprlib
import sys
import traceback
from collections.abc import Callable, Hashable, Iterable, Sequence
from types import TracebackType
from typing import Any, Literal, ParamSpec, TypeAlias, TypeVar, Union

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from . import _native
from ._errors import ArgumentError, DimensionError, IdError, NotFiniteError, SizeError, TrilatticeError, by_row
from ._values import Faults, dense, fault_error, is_missing, long_axes, read, read_labels, result_type, unwrap

BytesLike: TypeAlias = Union[bytes, bytearray, memoryview, mmap.mmap, "array.array[int]", NDArray[np.uint8]]
Items: TypeAlias = BytesLike | Sequence[BytesLike]
OnError: TypeAlias = Literal["raise", "skip"]
Status: TypeAlias = NDArray[np.int32] | None

_P = ParamSpec("_P")
_R = TypeVar("_R")


class Rows:
    """A batch of vectors. Those that were missing or of the wrong length hold NaN, which the native half refuses.

    `errors` gives them their real cause, and so does a `with` block for the one that is raised.
    """

    __slots__ = ("array", "_faults")

    def __init__(self, values: NDArray[Any], faults: Faults) -> None:
        self.array, self._faults = values, faults

    def status(self, on_error: OnError) -> Status:
        """An array for each row's status, if bad rows are to be skipped."""
        return status_for(math.prod(self.array.shape[:-1]), on_error)

    def errors(self, status: Status) -> dict[int, TrilatticeError]:
        errors = by_row(status)
        return errors | {row: fault_error(shape, row) for row, shape in self._faults.items() if row in errors}

    def whole(self) -> NDArray[Any]:
        """The array, if no row is missing."""
        if self._faults:
            row = min(self._faults)
            raise fault_error(self._faults[row], row)
        return self.array

    def __enter__(self) -> NDArray[Any]:
        return self.array.reshape(-1)

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        if isinstance(error, NotFiniteError) and error.row is not None and error.row in self._faults:
            raise fault_error(self._faults[error.row], error.row) from None


def status_for(rows: int, on_error: OnError) -> Status:
    if on_error not in ("raise", "skip"):
        raise ArgumentError(f"on_error must be 'raise' or 'skip', not {on_error!r}")
    return np.zeros(rows, np.int32) if on_error == "skip" else None


def check_last_axis(shape: tuple[int, ...], dim: int, name: str) -> None:
    if shape[-1:] != (dim,):
        raise DimensionError(f"{name} must have shape (..., {dim}), not {shape}")


def _column(values: NDArray[Any], faults: Faults, dim: int) -> tuple[NDArray[Any], Faults]:
    """Gives the shape (rows, dim) to a column that shows none, because it has no rows or only missing ones."""
    if values.ndim == 1 and np.isnan(values).all():
        return np.full((len(values), dim), np.nan, result_type(values.dtype)), dict.fromkeys(range(len(values)))
    return values, faults


def points(targets: ArrayLike, dim: int, name: str, dtype: DTypeLike | None = None) -> Rows:
    """Reads points of shape (..., dim). Without a `dtype`, float32 stays float32 and all else becomes float64."""
    values, faults = read(targets, name, dim)
    if values.shape[-1:] != (dim,):
        values, faults = _column(values, faults, dim)
        check_last_axis(values.shape, dim, name)
    return Rows(dense(values, result_type(values.dtype) if dtype is None else dtype), faults)


def sample(features: ArrayLike, dim: int) -> NDArray[np.float32]:
    """One vector, which may have further axes of length 1."""
    values, faults = read(features, "features", dim)
    if faults:
        raise fault_error(faults[min(faults)], None)
    if values.shape != (dim,):
        if values.ndim == 0 or long_axes(values.shape) != long_axes((dim,)):
            raise DimensionError(f"features must have shape ({dim},), not {values.shape}")
        values = values.reshape(dim)
    return dense(values, np.float32)


def samples(features: ArrayLike, dim: int | None, *, or_one: bool = False) -> Rows:
    """Shape (rows, dim). Each row may have further axes of length 1."""
    values, faults = read(features, "features", dim)
    if or_one and values.shape == (dim,):
        values = values[np.newaxis]
    elif dim:
        values, faults = _column(values, faults, dim)
    width = math.prod(values.shape[1:])
    if values.ndim < 2 or long_axes(values.shape[1:]) != long_axes((width,)) or dim not in (None, width):
        raise DimensionError(f"features must have shape (rows, {dim or 'dim'}), not {values.shape}")
    if faults:
        faults = {row // math.prod(values.shape[1:-1]): fault for row, fault in faults.items()}
    return Rows(dense(values, np.float32).reshape(len(values), width), faults)


def labels(column: Iterable[Any], rows: int, name: str) -> list[Any]:
    """Reads a label for each row. A missing label is None."""
    if len(getattr(column, "shape", [rows])) != 1:
        raise SizeError(f"{name}s must have one axis")
    values = read_labels(column)
    if len(values) != rows:
        raise SizeError(f"there are {len(values)} {name}s for {rows} rows")
    return values


def people(column: Iterable[Hashable], rows: int) -> tuple[list[Hashable], NDArray[np.uint32]]:
    """The different labels in the order of their first rows, and each row's number among them."""
    values = labels(column, rows, "label")
    if None in values:
        raise ArgumentError("the label is missing", values.index(None))
    distinct = list(dict.fromkeys(values))
    places = {label: place for place, label in enumerate(distinct)}
    return distinct, np.array([places[label] for label in values], np.uint32)


def flat_bytes(data: Items, name: str) -> NDArray[np.uint8]:
    if type(data) is bytes:
        return np.frombuffer(data, np.uint8)
    source = data if isinstance(data, bytes) else unwrap(data)
    if isinstance(source, np.ndarray):
        if source.dtype != np.uint8:
            raise TypeError(f"{name} must be bytes or an array of uint8, not of {source.dtype}")
        return dense(np.asarray(source), np.uint8).reshape(-1)
    try:
        view = memoryview(source)
    except TypeError:
        raise TypeError(f"{name} must be bytes or an array of uint8, not {type(source).__name__}") from None
    with view:
        if view.itemsize != 1:
            raise TypeError(f"{name} must be bytes, not items of {view.itemsize} bytes")
        return np.frombuffer(source if view.c_contiguous else view.tobytes(), np.uint8)


def byte_rows(items: Items) -> Any:
    """The rows of a list or a column of byte strings, or None if `items` is one run of bytes."""
    if isinstance(items, np.ndarray):
        return items if items.dtype == object and items.ndim == 1 else None
    if isinstance(items, bytes | bytearray | memoryview | str | array.array):
        return None
    if isinstance(items, Sequence):
        return items
    source = unwrap(items)
    return None if source is items else byte_rows(source)


def back_to_back(items: Items, size: int, name: str) -> NDArray[np.uint8]:
    """Records or public keys, back to back."""
    if (rows := byte_rows(items)) is not None:
        joined = np.empty((len(rows), size), np.uint8)
        for row, item in enumerate(rows):
            if not hasattr(item, "__len__") and is_missing(unwrap(item)):
                raise fault_error(None, row)
            data = flat_bytes(item, f"each of {name}")
            if data.size != size:
                raise SizeError(f"each of {name} must be {size} bytes, not {data.size}", row)
            joined[row] = data
        return joined.reshape(-1)
    if isinstance(items, np.ndarray) and items.ndim != 1 and items.shape[1:] != (size,):
        raise SizeError(f"{name} must have shape (rows, {size}), not {items.shape}")
    data = flat_bytes(items, name)
    if data.size % size:
        raise SizeError(f"{name} must be a whole number of {size}-byte items, not {data.size} bytes")
    return data


def items(some: Items) -> NDArray[np.uint8]:
    """One person's records and public keys, back to back."""
    rows = byte_rows(some)
    if rows is None:
        return flat_bytes(some, "items")
    return np.concatenate([np.empty(0, np.uint8), *(flat_bytes(row, "each of items") for row in rows)])


def is_text(value: str) -> bool:
    """Whether it has no lone surrogate, which UTF-8 cannot hold."""
    return value.isascii() or not any("\ud800" <= character <= "\udfff" for character in value)


def text(id: str, row: int | None = None) -> str:
    """An id of any length. A damaged store can hold one that is not valid."""
    if id is None and row is not None:
        raise ArgumentError("the id is missing", row)
    if not isinstance(id, str):
        place = "" if row is None else f"row {row}: "
        raise TypeError(f"{place}an id must be a str, not {type(id).__name__}: convert it with str()")
    if not is_text(id):
        raise IdError(f"an id must be UTF-8, which {reprlib.repr(id)} cannot be", row)
    return id


def id(value: str, row: int | None = None) -> str:
    if not 0 < len(text(value, row).encode()) < _native.ID_SIZE or "\0" in value:
        raise IdError(f"an id must be 1 to 127 bytes of UTF-8 without a NUL, not {reprlib.repr(value)}", row)
    return value


def many(ids: Iterable[str]) -> Iterable[str]:
    if isinstance(ids, str):
        raise TypeError("ids must hold an id for each row, and not be one str")
    return ids


def releases_views(method: Callable[_P, _R]) -> Callable[_P, _R]:
    """Keeps a method's views of its arguments out of a traceback, where they would keep an mmap from closing."""

    @functools.wraps(method)
    def wrapper(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        try:
            return method(*args, **kwargs)
        except BaseException as error:
            traceback.clear_frames(error.__traceback__)
            raise

    return wrapper


def output(out: NDArray[Any] | None, shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """`out` if results can go straight into it, or a new array if there is none."""
    if out is None:
        return np.empty(shape, dtype)
    if not isinstance(out, np.ndarray) or out.dtype != dtype:
        raise TypeError(f"out must be an array of {np.dtype(dtype)}, not {getattr(out, 'dtype', type(out).__name__)}")
    if out.shape != shape:
        raise SizeError(f"out must have shape {shape}, not {out.shape}")
    if not (out.flags.c_contiguous and out.flags.aligned and out.flags.writeable):
        raise ArgumentError("out must be C-contiguous, aligned and writeable")
    return out


def flat(values: NDArray[Any]) -> NDArray[Any]:
    """A view of a C-contiguous array, of whatever subclass, with one axis."""
    return np.asarray(values).reshape(-1)


def count(value: int, name: str, least: int = 0) -> int:
    if operator.index(value) < least:
        raise ArgumentError(f"{name} must be at least {least}, not {value}")
    return min(operator.index(value), sys.maxsize)


def dimension(dim: int) -> int:
    if not 1 <= operator.index(dim) <= sys.maxsize:
        raise DimensionError(f"dim must be from 1 to 2**24, not {dim}")
    return dim
