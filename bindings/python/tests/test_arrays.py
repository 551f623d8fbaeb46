"""Layouts, dtypes, copies and `out`."""

import io
import mmap
import tracemalloc

import numpy as np
import pytest

import trilattice as tl
from support import DIM, LAYOUTS, OTHER_SECRET, again, make_scheme, people, read_only, unaligned

LATTICE = tl.Lattice(DIM, 0.1)


def peak_bytes(call):
    """The most that Python and numpy held at once during the call."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_closest_points_in_any_layout(layout):
    targets = LAYOUTS[layout](people(7))
    plain = np.array(np.asarray(targets, np.float64).tolist())
    dtype = np.float32 if np.asarray(targets).dtype.name == "float32" else np.float64
    np.testing.assert_array_equal(LATTICE.closest(targets), LATTICE.closest(plain).astype(dtype), strict=True)
    np.testing.assert_array_equal(LATTICE.closest_coords(targets), LATTICE.closest_coords(plain), strict=True)
    np.testing.assert_array_equal(LATTICE.to_lattice(targets), LATTICE.to_lattice(plain), strict=True)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_features_in_any_layout(scheme, layout):
    features = LAYOUTS[layout](people(7))
    plain = np.array(np.asarray(features, np.float32).tolist(), np.float32)
    batch = scheme.generate_batch(features)
    assert scheme.reproduce(features[3], batch.records[3]) == batch.keys[3].tobytes()
    for probes in (features, plain):
        for row, matches in enumerate(scheme.identify_batch(probes, batch.records)):
            assert tl.Match(row, 0.0) in matches


@pytest.mark.parametrize(
    "values",
    [
        np.ones((2, DIM), complex),
        np.full((2, DIM), "1.5", object),
        np.ones((2, DIM), bool),
        np.ones((2, DIM), "datetime64[s]"),
        np.full((2, DIM), "1.5"),
        np.ma.masked_equal(np.eye(2, DIM), 1),
        None,
    ],
    ids=["complex", "object", "bool", "datetime", "text", "masked", "none"],
)
def test_what_is_not_real_numbers_is_refused(scheme, values):
    for call in (LATTICE.closest, LATTICE.to_cartesian, scheme.generate_batch):
        with pytest.raises(TypeError, match="real numbers|masked"):
            call(values)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_contiguous_targets_are_not_copied(dtype):
    targets = read_only(people(5000).astype(dtype))
    out = np.empty_like(targets)
    assert peak_bytes(lambda: LATTICE.closest(targets, out=out)) < targets.nbytes / 20
    assert peak_bytes(lambda: LATTICE.closest(targets[::-1], out=out)) >= targets.nbytes


def test_features_and_galleries_are_not_copied(scheme, tmp_path):
    features, path = read_only(people(5000)), tmp_path / "gallery"
    records = np.memmap(path, np.uint8, "w+", shape=(5000, scheme.record_size))
    assert peak_bytes(lambda: scheme.generate_batch(features, out=records)) < features.nbytes / 2
    records.flush()

    data = path.read_bytes()
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as mapped:
        odd = memoryview(b"\0" + data)[1:]
        for gallery in (data, bytearray(data), odd, mapped, records, np.memmap(path, mode="r")):
            assert peak_bytes(lambda gallery=gallery: scheme.identify(features[9], gallery)) < len(data) / 20
            assert scheme.identify(features[9], gallery).best.index == 9


def test_galleries_in_any_layout(scheme):
    features = people(6)
    records = scheme.generate_batch(features).records
    strided = np.repeat(records, 2, axis=1)[:, ::2]
    rows = [row.tobytes() for row in records]
    for gallery in (np.asfortranarray(records), strided, memoryview(strided), rows, tuple(records)):
        assert scheme.identify(again(features[4]), gallery).best.index == 4


def test_galleries_of_the_wrong_shape_or_type(scheme):
    features = people(4)
    records = scheme.generate_batch(features).records
    for gallery, kind, words in [
        (records.tobytes()[:-1], tl.SizeError, "whole number"),
        (records.T, tl.SizeError, "shape"),
        ([records[0], records[1, :-1], records[2]], tl.SizeError, "^row 1:"),
        (records.astype(np.int64), TypeError, "uint8"),
        (memoryview(records.astype(np.int64)), TypeError, "bytes"),
        ("gallery.bin", TypeError, "not str"),
        (io.BytesIO(records.tobytes()), TypeError, "not BytesIO"),
    ]:
        with pytest.raises(kind, match=words):
            scheme.identify(features[0], gallery)


@pytest.mark.parametrize(("extra", "kind"), [(0, tl.SchemeError), (1, tl.SizeError)])
def test_an_error_does_not_keep_a_mapped_gallery_from_closing(scheme, extra, kind):
    features = people(3)
    data = make_scheme(OTHER_SECRET).generate_batch(features).records.tobytes() + bytes(extra)
    for call in (
        lambda gallery: scheme.identify(features[0], gallery),
        lambda gallery: scheme.identify_batch(features, gallery),
        lambda gallery: scheme.rekey(gallery, old=scheme),
    ):
        with pytest.raises(kind), mmap.mmap(-1, len(data)) as mapped:
            mapped[:] = data
            call(mapped)


@pytest.mark.parametrize("method", ["closest", "closest_coords", "distance", "to_lattice", "to_cartesian"])
def test_out_is_filled_and_returned(method):
    call, targets = getattr(LATTICE, method), people(5).astype(np.float64)
    expected = call(targets)
    out = np.zeros_like(expected)
    assert call(targets, out=out) is out
    np.testing.assert_array_equal(out, expected)


@pytest.mark.parametrize("method", ["closest", "to_lattice", "to_cartesian"])
def test_out_may_be_the_input(method):
    call, targets = getattr(LATTICE, method), people(5).astype(np.float64)
    expected = call(targets)
    call(targets, out=targets)
    np.testing.assert_array_equal(targets, expected)


def test_out_may_lie_next_to_the_input():
    rows = people(10)
    LATTICE.closest(rows[:5], out=rows[5:])
    np.testing.assert_array_equal(rows[5:], LATTICE.closest(rows[:5]))


def test_an_unfit_out_is_refused():
    targets = people(4)
    for out, kind in [
        (np.zeros((4, DIM)), TypeError),
        (np.zeros((4, DIM), ">f4"), TypeError),
        (targets.tolist(), TypeError),
        (np.zeros((5, DIM), np.float32), tl.SizeError),
        (np.zeros((4, DIM), np.float32, order="F"), tl.ArgumentError),
        (read_only(targets), tl.ArgumentError),
        (unaligned(targets), tl.ArgumentError),
    ]:
        with pytest.raises(kind, match="^out must"):
            LATTICE.closest(targets, out=out)


def test_overlapping_buffers_are_refused_and_left_alone(scheme):
    memory = bytearray(people(20).tobytes())
    before = bytes(memory)

    def view(dtype, shape, offset=0):
        """Each has an owner of its own, so only the addresses show the overlap."""
        return np.frombuffer(memoryview(memory)[offset:], dtype, np.prod(shape)).reshape(shape)

    rows, records = (4, DIM), (4, scheme.record_size)
    for call in (
        lambda: LATTICE.closest(view(np.float32, rows), out=view(np.float32, rows, 4)),
        lambda: LATTICE.closest(view(np.float32, rows, 16 * DIM - 4), out=view(np.float32, rows)),
        lambda: LATTICE.closest_coords(view(np.float32, rows), out=view(np.int32, rows)),
        lambda: LATTICE.distance(view(np.float32, rows), out=view(np.float32, 4, 40)),
        lambda: LATTICE.to_lattice(view(np.float64, rows), out=view(np.float64, rows, 8)),
        lambda: scheme.generate_batch(view(np.float32, rows), out=view(np.uint8, records)),
        lambda: scheme.rekey(view(np.uint8, records), old=scheme, out=view(np.uint8, records)),
    ):
        with pytest.raises(tl.ArgumentError, match="overlaps"):
            call()
    assert memory == before
