"""What people have: other libraries' columns and tensors, missing values, and bytes of no type."""

import array
import ctypes
import io
import mmap
import warnings
from decimal import Decimal
from fractions import Fraction

import ml_dtypes
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import trilattice as tl
from support import DIM, SECRET, again, make_scheme, people

ROWS = people(6)
SCHEME = make_scheme()
LATTICE = tl.Lattice(DIM, 0.1)
ENROLLED = SCHEME.generate_batch(ROWS)
LIST, FIXED = pa.list_(pa.float32()), pa.list_(pa.float32(), DIM)


class Tensor:
    """Refuses numpy as a torch tensor does: while it has a gradient, is on a GPU, or is of a type that numpy lacks."""

    def __init__(self, values, gradient=True, gpu=True):
        self.values, self.gradient, self.gpu, self.dtype = values, gradient, gpu, f"torch.{values.dtype}"
        self.shape, self.ndim = values.shape, values.ndim

    def detach(self):
        return Tensor(self.values, False, self.gpu)

    def cpu(self):
        return Tensor(self.values, self.gradient, False)

    def double(self):
        return Tensor(self.values.astype(np.float64), self.gradient, self.gpu)

    def tolist(self):
        return self.values.tolist()

    def __array__(self, dtype=None, copy=None):
        if self.gradient:
            raise RuntimeError("can't call numpy() on a tensor that requires grad")
        if self.gpu or self.values.dtype == ml_dtypes.bfloat16:
            raise TypeError("can't convert")
        return self.values


class OnlyDLPack:
    def __init__(self, values):
        self.values = values

    def __dlpack__(self, **options):
        return self.values.__dlpack__(**options)

    def __dlpack_device__(self):
        return self.values.__dlpack_device__()


def lists(rows):
    return [None if row is None else row.tolist() for row in rows]


COLUMNS = {
    "list": list,
    "tuple": tuple,
    "objects": lambda rows: pd.Series(rows).to_numpy(),
    "pandas": lambda rows: pd.Series(rows, index=range(100 + len(rows), 100, -1)),
    "pandas on Arrow": lambda rows: pd.Series(lists(rows), dtype=pd.ArrowDtype(LIST)),
    "pandas frame of one column": lambda rows: pd.DataFrame({"embedding": rows}),
    "Arrow list": lambda rows: pa.array(lists(rows), LIST),
    "Arrow large list": lambda rows: pa.array(lists(rows), pa.large_list(pa.float32())),
    "Arrow fixed": lambda rows: pa.array(lists(rows), FIXED),
    "Arrow sliced": lambda rows: pa.array(lists([ROWS[5], None, *rows]), FIXED)[2:],
    "Arrow chunked": lambda rows: pa.chunked_array([lists(rows[:2]), [], lists(rows[2:])], FIXED),
    "Arrow tensor": lambda rows: pa.ExtensionArray.from_storage(
        pa.fixed_shape_tensor(pa.float32(), [DIM]), pa.array(lists(rows), FIXED)
    ),
    "Arrow table": lambda rows: pa.table({"embedding": pa.array(lists(rows), LIST)}),
    "Arrow scalars": lambda rows: list(pa.array(lists(rows), LIST)),
    "Polars list": lambda rows: pl.Series(lists(rows), dtype=pl.List(pl.Float32)),
    "Polars sliced": lambda rows: pl.Series(lists([ROWS[5], *rows]), dtype=pl.List(pl.Float32))[1:],
    "Polars array": lambda rows: pl.Series(lists(rows), dtype=pl.Array(pl.Float32, DIM)),
    "Polars frame of a list": lambda rows: pl.DataFrame({"e": pl.Series(lists(rows), dtype=pl.List(pl.Float32))}),
    "Polars frame of an array": lambda rows: pl.DataFrame(
        {"e": pl.Series(lists(rows), dtype=pl.Array(pl.Float32, DIM))}
    ),
    "tensors": lambda rows: [None if row is None else Tensor(row) for row in rows],
}
TABLES = {
    "pandas frame": pd.DataFrame,
    "nullable frame": lambda rows: pd.DataFrame(rows).astype("Float32"),
    "frame on Arrow": lambda rows: pd.DataFrame(rows).astype(pd.ArrowDtype(pa.float32())),
    "Arrow columns": lambda rows: pa.table({str(k): pa.array(rows[:, k], from_pandas=True) for k in range(DIM)}),
    "Polars frame": lambda rows: pl.DataFrame(rows).fill_nan(None),
    "tensor": Tensor,
    "DLPack": OnlyDLPack,
    "memoryview": memoryview,
    "matrix": lambda rows: rows.view(np.matrix),
}


def assert_same_as_clean(batch, clean):
    np.testing.assert_array_equal(LATTICE.closest(batch), LATTICE.closest(clean), strict=True)
    assert list(SCHEME.identify_batch(batch, ENROLLED.records)) == list(SCHEME.identify_batch(clean, ENROLLED.records))
    calibrators = (tl.Calibrator(rows, "aabbcc") for rows in (batch, clean))
    np.testing.assert_array_equal(*(calibrator.distances().impostor for calibrator in calibrators))


def assert_row_is_named(batch, row, kind=tl.NotFiniteError):
    for call in (LATTICE.closest, LATTICE.to_lattice, SCHEME.generate_batch):
        with pytest.raises(kind, match=f"^row {row}:"):
            call(batch)
    with pytest.raises(kind, match=f"^row {row}:"):
        SCHEME.identify_batch(batch, ENROLLED.records)
    with pytest.raises(kind, match=f"^row {row}:"):
        tl.Calibrator(batch, "aabbcc").distances()
    found = SCHEME.identify_batch(batch, ENROLLED.records, on_error="skip")
    assert found.indices.tolist() == [other for other in range(6) if other != row]
    for result in (found, SCHEME.generate_batch(batch, on_error="skip"), LATTICE.closest_batch(batch, on_error="skip")):
        assert list(result.errors) == [row] and isinstance(result.errors[row], kind)


@pytest.mark.parametrize("kind", COLUMNS)
def test_a_column_of_vectors_is_a_batch(kind):
    assert_same_as_clean(COLUMNS[kind](list(ROWS)), ROWS)
    assert_row_is_named(COLUMNS[kind]([*ROWS[:3], None, *ROWS[4:]]), 3)
    assert list(SCHEME.generate_batch(COLUMNS[kind]([None, None]), on_error="skip").errors) == [0, 1]


@pytest.mark.parametrize("kind", ["list", "pandas", "Arrow list", "Arrow fixed", "Polars list", "Polars array"])
def test_an_empty_column(kind):
    assert SCHEME.generate_batch(COLUMNS[kind]([])).records.shape == (0, SCHEME.record_size)


@pytest.mark.parametrize("kind", TABLES)
def test_a_table_of_numbers_is_a_batch(kind):
    assert_same_as_clean(TABLES[kind](ROWS), ROWS)
    holed = ROWS.copy()
    holed[4, 7] = np.nan
    assert_row_is_named(TABLES[kind](holed), 4)


@pytest.mark.parametrize("name", ["float16", "bfloat16", "float8_e4m3fn", "float8_e5m2", "float8_e4m3fnuz", "int4"])
def test_numbers_of_low_precision(name):
    rows = (8 * ROWS).astype(getattr(ml_dtypes, name, name))
    for batch in (rows, list(rows), [list(row) for row in rows], pd.Series(list(rows)), Tensor(rows)):
        assert_same_as_clean(batch, rows.astype(np.float64))


def test_python_numbers_of_any_kind():
    for kind in (Decimal, Fraction, np.longdouble, np.array):
        assert_same_as_clean([[kind(value) for value in row] for row in ROWS.tolist()], ROWS.astype(np.float64))
    assert_same_as_clean(ROWS.astype(object), ROWS.astype(np.float64))
    with pytest.raises(tl.NotFiniteError, match="^row 1:"):
        tl.Lattice(2).closest([[1, 2], [10**400, 1]])


@pytest.mark.parametrize(
    "one",
    [
        *(ROWS[2].reshape(shape) for shape in [(1, DIM), (1, 1, DIM), (DIM, 1), (1, DIM, 1, 1)]),
        [ROWS[2]],
        Tensor(ROWS[2:3]),
        pd.Series(list(ROWS))[2:3],
        pd.Series(ROWS[2], dtype="Float32"),
        pa.array(list(ROWS))[2],
        pa.array(ROWS[2]),
        pl.Series(list(ROWS))[2],
        array.array("f", ROWS[2]),
        memoryview(ROWS[2].tobytes()).cast("f"),
        np.ma.array(ROWS[2]),
    ],
    ids=lambda one: type(one).__name__,
)
def test_one_sample_in_any_shape(one):
    assert SCHEME.reproduce(one, ENROLLED.records[2]) == ENROLLED.keys[2].tobytes()
    assert SCHEME.identify(one, ENROLLED.records).best == tl.Match(2, 0.0)


def test_the_shapes_that_models_emit():
    expected = list(SCHEME.identify_batch(ROWS, ENROLLED.records))
    nested = pa.array(ROWS[:, None].tolist(), pa.list_(FIXED))
    for batch in (ROWS[:, None], ROWS[..., None, None], list(ROWS[:, None]), nested, [ROWS[:1], *ROWS[1:]]):
        assert list(SCHEME.identify_batch(batch, ENROLLED.records)) == expected
    assert_row_is_named([*ROWS[:5, None], None], 5)
    for batch in (ROWS.reshape(2, 3, DIM), ROWS.reshape(6, 2, DIM // 2), ROWS.T):
        with pytest.raises(tl.DimensionError, match="shape"):
            SCHEME.generate_batch(batch)


@pytest.mark.parametrize("gap", [None, np.nan, pd.NA, pd.NaT, np.datetime64("NaT"), np.ma.masked], ids=repr)
def test_a_missing_row_or_value_is_named(gap):
    for rows in ([gap, *ROWS[1:]], [[gap] * DIM, *ROWS[1:]], [[*ROWS[0, 1:], gap], *ROWS[1:]]):
        assert_row_is_named(rows, 0)
        assert_row_is_named(pd.Series(rows, dtype=object), 0)
    with pytest.raises(tl.NotFiniteError):
        SCHEME.generate([*ROWS[0, 1:], gap])


def test_masked_values_are_missing_wherever_they_are():
    masked = np.ma.array(ROWS, mask=ROWS[1, 9] == ROWS)
    for batch in (masked, list(masked), pd.Series(list(masked)), masked.astype(object), [list(row) for row in masked]):
        assert_row_is_named(batch, 1, tl.MissingValueError)
    with pytest.raises(tl.MissingValueError, match="^row 7:"):
        LATTICE.closest([ROWS, masked])
    with pytest.raises(TypeError, match="masked"):
        SCHEME.generate(masked[1])


def test_a_row_of_another_length_is_one_bad_row():
    assert_row_is_named([ROWS[0, 1:], *ROWS[1:]], 0, tl.DimensionError)
    assert_row_is_named(pa.array([*ROWS[:5].tolist(), []]), 5, tl.MissingValueError)
    with pytest.raises(tl.NotFiniteError, match="^row 0: a value is NaN"):
        SCHEME.generate_batch([np.full(DIM, np.nan), None, ROWS[0]])


def test_untyped_bytes_are_refused_with_the_way_out():
    blob = (30 * ROWS[0]).astype(np.int8).tobytes()
    mapped = mmap.mmap(-1, DIM)
    views = [memoryview(blob), io.BytesIO(blob).getbuffer(), memoryview(ROWS[0, : DIM // 4]).cast("B")]
    others = [mapped, pa.py_buffer(blob), ctypes.create_string_buffer(blob, DIM), np.void(blob), pa.scalar(blob)]
    for data in (blob, bytearray(blob), *views, *others):
        for call in (SCHEME.generate, LATTICE.closest, lambda data: SCHEME.generate_batch([data, data])):
            with pytest.raises(TypeError, match="frombuffer"):
                call(data)
    for column in (pd.Series([blob]), pa.array([blob]), pl.Series([blob]), np.array([blob])):
        with pytest.raises(TypeError, match="frombuffer"):
            SCHEME.generate_batch(column)
    for typed in (np.frombuffer(blob, np.int8), memoryview(blob).cast("b"), array.array("b", blob)):
        assert SCHEME.identify(typed, ENROLLED.records).best.index == 0


def test_a_long_arrow_column():
    rows = people(17_000)
    column = pa.FixedSizeListArray.from_arrays(rows.ravel(), DIM)
    np.testing.assert_array_equal(LATTICE.closest(column), LATTICE.closest(rows), strict=True)


def test_rows_from_an_iterator_and_a_column_whose_labels_look_like_methods():
    labels = ["detach", "columns", "as_py", "slice", "to_pylist", "cpu"]
    for rows in (iter(ROWS), dict(enumerate(ROWS)).values(), pd.Series(list(ROWS), labels)):
        np.testing.assert_array_equal(LATTICE.closest(rows), LATTICE.closest(ROWS), strict=True)
    assert len(tl.Calibrator(ROWS, pd.Series(list("aabbcc"), labels)).distances().genuine) == 3


def test_a_null_inside_a_row_is_named():
    for values, arrow, polars in [(ROWS, pa.float32(), pl.Float32), ((99 * ROWS).astype(int), pa.int8(), pl.Int8)]:
        rows = values.tolist()
        rows[2][5] = None
        for kind in (pa.list_(arrow), pa.list_(arrow, DIM)):
            assert_row_is_named(pa.array(rows, kind), 2)
        for kind in (pl.List(polars), pl.Array(polars, DIM)):
            assert_row_is_named(pl.Series(rows, dtype=kind), 2)
    for gap in (None, pd.NA, pa.array([None], LIST)[0]):
        with pytest.raises(tl.MissingValueError):
            SCHEME.generate(gap)


def test_text_is_no_vector():
    with pytest.raises(TypeError, match="^row 1: features must hold real numbers"):
        SCHEME.generate_batch([ROWS[0], str(ROWS[1])])


def test_records_in_any_container():
    records, data = [row.tobytes() for row in ENROLLED.records], ENROLLED.records.tobytes()
    whole = [array.array("B", data), ctypes.create_string_buffer(data, len(data)), pa.py_buffer(data)]
    columns = [pd.Series(records), pa.array(records), pa.chunked_array([records]), pl.Series(records)]
    typed = [pa.array(records, pa.binary(SCHEME.record_size)), list(pa.array(records)), Tensor(ENROLLED.records)]
    for gallery in (*whole, *columns, *typed, pd.Series(list(ENROLLED.records))):
        assert SCHEME.identify(again(ROWS[4]), gallery).best.index == 4
    for kind in (list, pd.Series, pa.array, pl.Series):
        with pytest.raises(tl.MissingValueError, match="^row 2:"):
            SCHEME.identify(ROWS[0], kind([*records[:2], None]))


NAMES, NUMBERS = ["a", "a", "b", "b", None, "c"], [1, 1, 2, 2, None, 3]
LABELS = {
    "pandas text": lambda cut: pd.Series(cut(NAMES), dtype="string"),
    "pandas objects": lambda cut: pd.Series(cut(NAMES), index=range(9, 3, -1)),
    "pandas integers": lambda cut: pd.array(cut(NUMBERS), "Int64"),
    "pandas categories": lambda cut: pd.Categorical(cut(NAMES)),
    "pandas times": lambda cut: pd.to_datetime(cut(NUMBERS)),
    "pandas pairs": lambda cut: pd.MultiIndex.from_arrays([cut(NAMES), [0] * 6]),
    "Arrow": lambda cut: pa.array(cut(NUMBERS)),
    "Arrow dictionary": lambda cut: pa.chunked_array([cut(NAMES)]).dictionary_encode(),
    "Arrow scalars": lambda cut: list(pa.array(cut(NAMES))),
    "Polars": lambda cut: pl.Series(cut(NAMES), dtype=pl.Categorical),
    "times": lambda cut: np.array(cut(NUMBERS), "datetime64[ns]"),
    "time scalars": lambda cut: list(np.array(cut(NUMBERS), "datetime64[D]")),
    "masked": lambda cut: np.ma.masked_invalid(np.array(cut(NUMBERS), float)),
    "masked scalars": lambda cut: list(np.ma.masked_invalid(np.array(cut(NUMBERS), float))),
    "tensor": lambda cut: Tensor(np.array(cut(NUMBERS), float)),
    "tensor scalars": lambda cut: [Tensor(np.array(value, float)) for value in cut(NUMBERS)],
}


@pytest.mark.parametrize("kind", LABELS)
def test_labels_of_every_library(kind):
    whole = tl.Calibrator(ROWS, LABELS[kind](lambda labels: [*labels[:4], labels[5], labels[5]]))
    np.testing.assert_array_equal(whole.distances().genuine, tl.Calibrator(ROWS, "aabbcc").distances().genuine)
    with pytest.raises(tl.ArgumentError, match="^row 4: the label is missing"):
        tl.Calibrator(ROWS, LABELS[kind](list))


def test_a_setting_that_protects_nothing_is_warned_of():
    for max_distance, secret, words in [
        (4.15, SECRET, "refuses nobody"),
        (2, SECRET, "refuses nobody"),
        (1, bytes(32), "all zeros"),
        (1, b"\xff" * 32, "not random"),
        (1, np.zeros(32, np.uint8), "all zeros"),
    ]:
        with pytest.warns(tl.WeakSettingWarning, match=words) as caught:
            tl.Scheme(LATTICE, max_distance, secret=secret, normalize=True)
        assert [warning.filename for warning in caught] == [__file__]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        tl.Scheme(LATTICE, 1.3, secret=tl.new_secret(), normalize=True)
        tl.Scheme(LATTICE, 4.15, secret=tl.new_secret())
