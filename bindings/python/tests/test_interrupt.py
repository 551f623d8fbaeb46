"""Ctrl-C ends a long call, and a signal handler that returns changes no result."""

import functools
import mmap
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

import trilattice as tl
from support import DIM, OTHER_SECRET, PROFILE, SECRET, TERMINAL, again, chips, in_child, make_scheme, people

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


def calibrate_for_keys():
    readings, labels = chips(2000, 1024)
    return functools.partial(tl.calibrate, readings, labels, for_keys=True, false_reject_rate=0.01)


def identify_in_a_gallery():
    gallery, record = tl.Gallery(TERMINAL, secret=SECRET), TERMINAL.generate(FEATURES[0]).record
    for id in map(str, range(200)):
        gallery.put(id, gallery.seal(id, record))
    return functools.partial(gallery.identify_batch, np.tile(FEATURES[0], (50_000, 1)))


CALLS = [closest, closest_by, conversion, generate_batch, rekey, identify_batch, identify_among_matches]
CALLS += [identify_signer, sign, calibrate, calibrate_for_keys, identify_in_a_gallery]


def interrupt(call):
    """The CPU time in user mode until the call gave way, which neither a busy machine nor slow paging stretches."""
    signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    start = os.times().user
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.05)
    with pytest.raises(KeyboardInterrupt):
        call()
    return os.times().user - start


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


def test_a_signal_handler_may_change_the_gallery_that_is_being_searched():
    def search():
        call, handled = identify_in_a_gallery(), []
        gallery = call.func.__self__
        signal.signal(signal.SIGVTALRM, lambda *_: handled.append(gallery.remove("7")))
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.02)
        found = gallery.identify_batch(call.args[0][:2000], limit=1).found
        return len(handled), found[0], found[-1]

    assert in_child(search) == (1, 200, 199)


def test_an_interrupted_change_leaves_a_store_as_it_was(tmp_path):
    def interrupted():
        store, names = tl.Store.create(tmp_path / "s", PROFILE, secret=SECRET), list(map(str, range(40_000)))
        enrol = functools.partial(store.enrol_batch, names, np.tile(FEATURES, (40, 1)))
        journal = tmp_path / "s-journal"

        def once_writing(*_):
            if journal.exists():
                with pytest.raises(tl.ArgumentError, match="signal handler"):
                    store.close()
                raise KeyboardInterrupt

        def interrupt_while_writing(call):
            signal.signal(signal.SIGVTALRM, once_writing)
            signal.setitimer(signal.ITIMER_VIRTUAL, 0.01, 0.01)
            with pytest.raises(KeyboardInterrupt):
                call()
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)

        interrupt_while_writing(enrol)
        assert store.ids() == []
        enrol()
        interrupt_while_writing(lambda: store.rekey(OTHER_SECRET))
        return len(tl.Store.open(tmp_path / "s", secret=SECRET))

    assert in_child(interrupted) == 40_000


LOCKER = """
import sqlite3, sys
database = sqlite3.connect(sys.argv[1])
database.execute("BEGIN EXCLUSIVE")
print(flush=True)
input()
"""


def test_an_interrupt_ends_the_wait_for_another_process(tmp_path):
    def wait(call):
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        signal.setitimer(signal.ITIMER_REAL, 0.1)
        with pytest.raises(KeyboardInterrupt):
            call()

    store = tl.Store.create(tmp_path / "s", PROFILE, secret=SECRET)
    with subprocess.Popen(
        [sys.executable, "-c", LOCKER, tmp_path / "s"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as locker:
        locker.stdout.readline()
        try:
            for call in (store.ids, store.__len__, lambda: store.remove("a"), lambda: tl.Store.inspect(tmp_path / "s")):
                in_child(functools.partial(wait, call), seconds=30)  # A store would wait for a minute.
        finally:
            locker.kill()


def test_rows_keep_their_numbers_in_a_long_batch():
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
