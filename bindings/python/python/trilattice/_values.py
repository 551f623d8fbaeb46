"""Reads numbers and labels from whatever holds them: lists, tensors, and the columns of pandas, Arrow and Polars.

None of those libraries is imported. Each is known by the methods that it has.
"""

import array
import ctypes
import math
import numbers
from collections import Counter
from collections.abc import Iterator, Sequence, ValuesView
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ._errors import DimensionError, MissingValueError, TrilatticeError

Faults: TypeAlias = dict[int, tuple[int, ...] | None]
"""The rows that were replaced by NaN. Each maps to its wrong shape, or to None if the row or a value was missing."""

# How much one call into numpy converts. Python can handle Ctrl-C only between such calls.
_VALUES_AT_ONCE, _ROWS_AT_ONCE = 1 << 22, 1 << 14
_PLAIN_NUMBERS = {bool, int, float, np.float32, np.float64}


def fault_error(shape: tuple[int, ...] | None, row: int | None) -> TrilatticeError:
    if shape is None:
        return MissingValueError("a value is missing or masked", row)
    return DimensionError(f"its shape, {shape}, is not that of the other rows", row)


def is_missing(value: Any) -> bool:
    """Whether it is None, masked, NaN, NaT or NA."""
    if value is None or value is np.ma.masked:
        return True
    try:
        return bool(value != value)
    except TypeError:  # Comparing pandas' NA gives NA, which has no truth value.
        return True


def check_real(dtype: np.dtype[Any], name: str) -> None:
    # bfloat16 and the 8-bit floats are of no kind that numpy knows, but they widen without loss.
    if dtype.kind in "fiu" or (dtype.kind not in "bO" and np.can_cast(dtype, np.float64)):
        return
    if dtype.kind in "SV" and dtype.names is None:
        raise _untyped(name)
    raise TypeError(f"{name} must hold real numbers, not {dtype}")


def dense(values: NDArray[Any], dtype: DTypeLike) -> NDArray[Any]:
    """The values as an aligned, native-endian, C-contiguous array. They are copied only if they are not one already."""
    if values.dtype == dtype and values.flags.c_contiguous and values.flags.aligned:
        return values
    result = np.empty(values.shape, dtype)
    # A value that overflows becomes infinite, so its row is refused later.
    with np.errstate(all="ignore"):
        _copy(values, result)
    return result


def _copy(source: NDArray[Any], target: NDArray[Any]) -> None:
    if source.size <= _VALUES_AT_ONCE:
        target[...] = source
    elif len(source) == 1:
        _copy(source[0], target[0])
    else:
        half = len(source) // 2
        _copy(source[:half], target[:half])
        _copy(source[half:], target[half:])


def result_type(dtype: np.dtype[Any]) -> type[np.float32] | type[np.float64]:
    return np.float32 if dtype.kind == "f" and dtype.itemsize == 4 else np.float64


def unwrap(values: Any) -> Any:
    """Another library's array, column or scalar as a numpy array or a list. Anything else comes back as it is."""
    if isinstance(values, np.ndarray | list | tuple):
        return values
    # A pandas object answers to its labels as attributes, so look for the methods on its class.
    kind = type(values)
    if hasattr(kind, "as_py"):
        if hasattr(values.type, "storage_type"):
            return unwrap(values.value)
        return values.as_py() if getattr(values, "values", None) is None else unwrap(values.values)
    if hasattr(kind, "detach") and hasattr(kind, "__array__"):
        return _from_tensor(values.detach())
    if hasattr(kind, "columns") and hasattr(kind, "__array__"):
        return _from_table(values)
    if _holds_objects(values):
        return _rows_of(values)
    if hasattr(values, "__array__") or hasattr(values, "__array_interface__"):
        return np.asanyarray(values)
    return np.from_dlpack(values) if hasattr(values, "__dlpack__") else values


def _from_tensor(tensor: Any) -> NDArray[Any]:
    tensor = tensor.cpu() if hasattr(tensor, "cpu") else tensor
    try:
        return np.asarray(tensor)
    except TypeError:
        if "float" not in str(tensor.dtype):
            raise
        # A float that numpy lacks, such as bfloat16.
        return np.asarray(tensor.double() if hasattr(tensor, "double") else tensor.float())


def _from_table(table: Any) -> Any:
    if len(table.columns) == 1 and hasattr(type(table), "slice"):
        column = table.to_series() if hasattr(table, "to_series") else table.column(0)
        if _holds_objects(column):
            return _rows_of(column)
    # pandas would turn nullable columns into objects, and so forget that they were float32.
    types = [getattr(dtype, "numpy_dtype", dtype) for dtype in table.dtypes] if hasattr(table, "iloc") else []
    nullable = types and any(not isinstance(dtype, np.dtype) for dtype in table.dtypes)
    if nullable and all(isinstance(dtype, np.dtype) and dtype.kind in "fiu" for dtype in types):
        return np.asarray(table.to_numpy(result_type(np.result_type(*types)), na_value=np.nan))
    cells = np.asarray(table)
    return cells[:, 0] if cells.dtype == object and cells.shape[1:] == (1,) else cells


def _holds_objects(column: Any) -> bool:
    """Whether it is an Arrow or Polars column that numpy would convert slowly, to one Python object for each row."""
    kind = type(column)
    return hasattr(kind, "slice") and hasattr(kind, "__array__") and np.asarray(column.slice(0, 1)).dtype == object


def _rows_of(column: Any) -> list[Any]:
    if hasattr(column, "to_pylist"):
        starts = range(0, len(column), _ROWS_AT_ONCE)
        return [row for start in starts for row in np.asarray(column.slice(start, _ROWS_AT_ONCE))]
    # Polars 1.0 gives numpy the wrong rows of a column that was sliced.
    return list(column)


def read(values: Any, name: str, dim: int | None) -> tuple[NDArray[Any], Faults]:
    """Reads an array of real numbers, and keeps their type. If rows differ in length, `dim` says which are right."""
    if type(values) is not np.ndarray:
        values = unwrap(values)
        if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
            return _from_masked(values, name, dim)
        if isinstance(values, Iterator | ValuesView):
            values = list(values)
        elif not isinstance(values, np.ndarray | list | tuple):
            values = _from_buffer(values, name)
        if not isinstance(values, np.ndarray) and isinstance(values, Sequence) and not isinstance(values, str):
            return _from_items(values, name, dim)
        if not isinstance(values, np.ndarray | numbers.Number | str):
            if not hasattr(values, "__len__") and is_missing(values):
                raise fault_error(None, None)
            raise TypeError(f"{name} must hold real numbers, not {type(values).__name__}")
        values = np.asarray(values)
    if values.dtype == object and values.ndim:
        return _from_items(values, name, dim)
    check_real(values.dtype, name)
    return values, {}


def _untyped(name: str) -> TypeError:
    return TypeError(
        f"{name} must hold real numbers, not untyped bytes: say which they are, as in np.frombuffer(data, np.float32)"
    )


def _from_buffer(values: Any, name: str) -> Any:
    try:
        view = memoryview(values)
    except TypeError:
        return values
    with view:
        owner = view.obj
        typed = isinstance(owner, np.ndarray | array.array | ctypes.Array) and memoryview(owner).itemsize == 1
        cast = isinstance(values, memoryview) and view.format == "b" and isinstance(owner, bytes | bytearray)
        if view.itemsize == 1 and not typed and not cast:
            raise _untyped(name)
    return np.asarray(values)


def _from_masked(values: "np.ma.MaskedArray[Any, Any]", name: str, dim: int | None) -> tuple[NDArray[Any], Faults]:
    mask = np.ma.getmaskarray(values)
    if values.dtype == object:
        return read(np.where(mask, np.array(None), values.data), name, dim)
    check_real(values.dtype, name)
    filled = np.empty(values.shape, result_type(values.dtype))
    _copy(values.data, filled)
    np.copyto(filled, np.nan, where=mask)
    return filled, dict.fromkeys(np.flatnonzero(np.atleast_1d(mask).any(axis=-1)).tolist())


def _from_items(items: Any, name: str, dim: int | None) -> tuple[NDArray[Any], Faults]:
    """Builds an array from the items of a list or a column. They are numbers or rows, and any may be missing."""
    if set(map(type, items)) <= _PLAIN_NUMBERS and (plain := np.array(list(items))).dtype.kind in "fiu":
        return plain, {}
    parts = [_item(item, name, dim, place) for place, item in enumerate(items)]
    shapes = Counter(part[0].shape for part in parts if part is not None)
    fitting = [shape for shape in shapes if shape[-1:] == (dim,)] or [shape for shape in shapes if any(shape)]
    shape = max(fitting or shapes, key=shapes.__getitem__, default=())
    types = {part[0].dtype for part in parts if part is not None and part[0].shape == shape and not part[1]}
    # Half floats beside float32 rows lose nothing in float32.
    narrow = np.float32 in map(result_type, types) and all(np.can_cast(dtype, np.float32) for dtype in types)
    result = np.empty((len(parts), *shape), np.float32 if narrow else np.float64)
    rows_each, faults = math.prod(shape[:-1]), Faults()
    with np.errstate(all="ignore"):
        for place, part in enumerate(parts):
            first = place * rows_each if shape else 0
            if part is not None and (part[0].shape == shape or long_axes(part[0].shape) == long_axes(shape)):
                result[place] = part[0].reshape(shape)
                faults.update((first + min(row, rows_each - 1), fault) for row, fault in part[1].items())
            else:
                result[place] = np.nan
                missing = part is None or part[0].size == 0 or (part[0].size == 1 and np.isnan(part[0]).all())
                fault = None if part is None or missing else part[0].shape
                faults.update(dict.fromkeys(range(first, first + rows_each), fault))
    return result, faults


def _item(item: Any, name: str, dim: int | None, place: int) -> tuple[NDArray[Any], Faults] | None:
    if not isinstance(item, np.ndarray | list):
        item = item if isinstance(item, np.generic) else unwrap(item)
        if isinstance(item, Decimal | Fraction | int) and not isinstance(item, bool):
            item = float(item) if is_missing(item) or -(2**1023) < item < 2**1023 else math.inf
        elif not isinstance(item, float) and not hasattr(item, "__len__") and is_missing(item):
            return None
    try:
        return read(item, name, dim)
    except TypeError as error:
        raise TypeError(f"row {place}: {error}") from None


def long_axes(shape: tuple[int, ...]) -> list[int]:
    """The shape without the axes of length 1 that models add."""
    return [length for length in shape if length != 1]


def read_labels(values: Any) -> list[Any]:
    """The labels as plain Python values, since a library's scalars may not hash by value. A missing one is None."""
    if hasattr(type(values), "to_pylist"):
        values = values.to_pylist()
    elif not hasattr(values, "tolist") and not hasattr(values, "to_list"):
        values = unwrap(values)
    if hasattr(values, "tolist") or hasattr(values, "to_list"):
        values = values.tolist() if hasattr(values, "tolist") else values.to_list()
    return [value if type(value) in (str, int) else _label(value) for value in values]


def _label(value: Any) -> Any:
    if isinstance(value, tuple):
        parts = tuple(map(_label, value))
        return None if None in parts else parts
    if hasattr(value, "as_py"):
        value = value.as_py()
    elif hasattr(value, "tolist") and getattr(value, "ndim", 0) == 0:
        value = value.tolist()
    return None if is_missing(value) else value
