"""Ctrl-C ends a long call, and cutting a call into pieces for that changes no result."""

import functools
import mmap
import signal
import time

import numpy as np
import pytest

import trilattice as tl
from support import DIM, OTHER_SECRET, again, in_child, make_scheme, people

SCHEME = make_scheme()
FEATURES = people(1000)
RECORDS = SCHEME.generate_batch(FEATURES).records


def untouched(shape, dtype):
    """Zeros that take no memory until they are written."""
    return np.zeros(shape, dtype)


def closest_by():
    return functools.partial(tl.Lattice(2048).closest_by, "conventional", untouched((4000, 2048), np.float64))


def closest():
    return functools.partial(tl.Lattice(2, backend="scalar").distance, untouched((1 << 28, 2), np.float32))


def conversion():
    return functools.partial(SCHEME.lattice.distance, np.broadcast_to(np.float16(1), (1 << 24, DIM)))


def generate_batch():
    return functools.partial(make_scheme(dim=2).generate_batch, np.ones((1 << 22, 2), np.float32))


def rekey():
    old = make_scheme(dim=2)
    records = np.tile(old.generate_batch(people(1, 2)).records, (1 << 22, 1))
    return functools.partial(make_scheme(OTHER_SECRET, dim=2).rekey, records, old=old)


def identify_batch():
    return functools.partial(SCHEME.identify_batch, np.tile(FEATURES, (50, 1)), np.tile(RECORDS, (50, 1)))


def identify_among_matches():
    return functools.partial(SCHEME.identify, FEATURES[0], np.tile(RECORDS[0], (1 << 20, 1)))


def identify_signer():
    keys, signature = SCHEME.keygen(FEATURES[0]) * 30_000, SCHEME.sign(FEATURES[0], b"")
    return functools.partial(SCHEME.identify_signer, keys, b"", signature)


def sign():
    return functools.partial(SCHEME.sign, FEATURES[0], untouched(1 << 31, np.uint8))


def calibrate():
    labels = np.arange(8000) // 4
    return functools.partial(tl.Calibrator(again(people(2000, 512)[labels]), labels).calibrate, 1e-5)


CALLS = [closest, closest_by, conversion, generate_batch, rekey, identify_batch, identify_among_matches]
CALLS += [identify_signer, sign, calibrate]


def interrupt(call):
    """The CPU time that passed until the call gave way, which a busy machine does not stretch."""
    signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    start = time.process_time()
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.05)
    with pytest.raises(KeyboardInterrupt):
        call()
    return time.process_time() - start


@pytest.mark.parametrize("prepare", CALLS, ids=lambda prepare: prepare.__name__)
def test_a_long_call_gives_way(prepare):
    assert in_child(lambda: interrupt(prepare())) < 0.55


def test_an_interrupt_lets_go_of_a_mapped_gallery():
    def search():
        with mmap.mmap(-1, RECORDS.nbytes) as mapped:
            mapped[:] = RECORDS.tobytes()
            SCHEME.identify_batch(probes, mapped)

    probes = np.tile(people(1000, seed=3), (500, 1))
    in_child(lambda: interrupt(search))


def test_rows_keep_their_numbers_across_pieces():
    rows = np.tile(FEATURES, (70, 1))
    np.testing.assert_array_equal(SCHEME.lattice.closest(rows), np.tile(SCHEME.lattice.closest(FEATURES), (70, 1)))
    rows[[40_007, 69_999]] = np.nan
    records = SCHEME.generate_batch(rows, on_error="skip").records
    for call in (
        SCHEME.lattice.closest_batch,
        SCHEME.generate_batch,
        lambda rows, **options: SCHEME.identify_batch(rows, RECORDS[7:8], **options),
    ):
        assert list(call(rows, on_error="skip").errors) == [40_007, 69_999]
        with pytest.raises(tl.NotFiniteError, match="^row 40007:"):
            call(rows)
    with pytest.raises(tl.NotFiniteError, match="^row 40007:"):
        SCHEME.lattice.to_lattice(rows)

    new = make_scheme(OTHER_SECRET)
    records[50_000, 0] ^= 1
    moved = new.rekey(records, old=SCHEME, on_error="skip")
    expected = [row for row in range(7, 70_000, 1000) if row != 40_007]
    assert list(moved.errors) == [50_000]
    assert [match.index for match in new.identify(FEATURES[7], moved.records, limit=99)] == expected
    assert SCHEME.identify_batch(rows, RECORDS[7:8], on_error="skip").probes.tolist() == expected
