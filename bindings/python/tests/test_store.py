"""The store's front, on real files. What a crash leaves of one is tested in Rust."""

import contextlib
import errno
import os
import pickle
import sqlite3
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import trilattice as tl
from support import OTHER_SECRET, PROFILE, SECRET, TERMINAL, again, in_child, make_scheme, people

PEOPLE = people(30)
NAMES = [f"person {row:02}" for row in range(30)]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "people.db"


@pytest.fixture
def store(path):
    with tl.Store.create(path, PROFILE, secret=SECRET) as store:
        yield store


def sql(path, statement, *values):
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        return database.execute(statement, values).fetchall()


def test_people_are_enrolled_by_name_and_found_after_a_restart(store, path):
    odd = "Zoë'); DROP TABLE entries; --"
    keys = store.enrol_batch(NAMES[1:], PEOPLE[1:]).keys | {odd: store.enrol(odd, PEOPLE[0])}
    store.close()
    with pytest.raises(tl.ArgumentError, match="closed"):
        store.identify(PEOPLE[0])
    assert tl.Store.inspect(path) == tl.Summary(PROFILE, 30)
    with tl.Store.open(str(path), secret=SECRET) as store:
        assert (len(store), store.ids(), store.profile, odd in store) == (30, sorted(keys), PROFILE, True)
        assert store.identify_batch(again(PEOPLE)).ids.tolist() == [odd, *NAMES[1:]]
        assert store.reproduce(odd, again(PEOPLE[0])) == keys[odd]
        assert store.reproduce(NAMES[9], again(PEOPLE[9])) == keys[NAMES[9]]
        assert not store.identify(people(1, seed=5))


def test_the_rows_of_one_id_are_merged(store):
    samples = again(PEOPLE[[0, 1, 0, 2, 0]], 0.3)
    frame = pd.DataFrame({"name": list("abaca"), "face": [*samples[:3], None, samples[4]]})
    with pytest.raises(tl.MissingValueError, match="^row 3:"):
        store.enrol_batch(frame.name, frame.face)
    enrolled = store.enrol_batch(frame.name, frame.face, on_error="skip")
    assert (list(enrolled.keys), list(enrolled.errors), store.ids()) == (["a", "b"], [3], ["a", "b"])
    store.enrol("twin", samples[::2], review=False)
    assert list(store.identify(store.scheme.merge(samples[::2]))) == [tl.Hit("a", 0), tl.Hit("twin", 0)]
    assert "keys" not in repr(enrolled) and store.enrol_batch([], []).keys == {}


def test_enrolment_warns_of_what_would_spoil_the_rate(tmp_path):
    labels = np.repeat(np.arange(30), 3)
    report = tl.calibrate(again(PEOPLE[labels]), labels, normalize=True, gallery_size=8, false_match_rate=0.01)
    store = tl.Store.create(tmp_path / "calibrated.db", report.profile, secret=SECRET)

    def warnings_of(ids, samples, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            store.enrol_batch(ids, samples, **options)
        assert all((one.category, one.filename) == (tl.EnrolmentWarning, __file__) for one in caught)
        return " ".join(str(one.message) for one in caught)

    assert warnings_of(NAMES[:4], PEOPLE[:4]) == ""
    assert "left out: 1 ('sam')" in warnings_of(["sam", "sam"], PEOPLE[4:6])
    assert "samples=" in warnings_of(["kim"] * 3, again(PEOPLE[[6, 6, 6]]))
    assert f"'twin' matches '{NAMES[0]}'" in warnings_of(["twin"], again(PEOPLE[:1]))
    assert warnings_of(["triplet"], PEOPLE[:1], review=False) == ""
    assert "gallery_size" in warnings_of(NAMES[7:], PEOPLE[7:])
    with pytest.warns(tl.EnrolmentWarning, match="left out: 0$"):
        assert (store.scheme.template(PEOPLE[[1, 0, 0]]) == store.scheme.merge(PEOPLE[0])).all()


def test_a_deleted_row_is_noticed_until_it_is_restored_or_accepted(store, path, tmp_path):
    store.enrol_batch(NAMES, PEOPLE)
    assert store.backup(tmp_path / "copy.db") == tl.Summary(PROFILE, 30) and len(store) == 30
    for mend, count in [(lambda: tl.Store.restore(tmp_path / "copy.db", path, secret=SECRET), 30), (store.accept, 29)]:
        sql(path, "DELETE FROM entries WHERE id = ?", NAMES[3])
        with pytest.warns(tl.DamagedWarning, match="counts 30"):
            assert not store.identify(PEOPLE[3])
        with pytest.raises(tl.DamagedError):
            store.check()
        mend()
        assert (store.check(), len(store)) == ([], count)


def test_a_thread_that_waits_to_write_holds_up_no_search(store, path):
    store.enrol("ada", PEOPLE[0])
    with ThreadPoolExecutor(2) as pool, contextlib.closing(sqlite3.connect(path)) as other_writer:
        other_writer.execute("BEGIN IMMEDIATE")
        waiting = pool.submit(store.enrol, "bob", PEOPLE[1])
        while store._writers_lock().acquire(blocking=False):
            store._writers_lock().release()
        assert pool.submit(store.identify, PEOPLE[0]).result(timeout=30).best.id == "ada" and not waiting.done()
        other_writer.rollback()
    assert len(waiting.result()) == tl.KEY_SIZE


def test_an_id_that_is_there_already(store):
    first = store.enrol("ada", PEOPLE[0])
    with pytest.raises(tl.IdError, match='"ada" is enrolled already.*existing='):
        store.enrol_batch(["bob", "ada"], PEOPLE[1:3])
    assert store.ids() == ["ada"]
    second = store.enrol("ada", PEOPLE[1], existing="add")
    assert [store.reproduce("ada", sample) for sample in PEOPLE[:2]] == [first, second]
    store.enrol("ada", PEOPLE[2], existing="replace")
    assert store.identify_batch(PEOPLE[:3]).found.tolist() == [0, 0, 1]


def test_bad_input_is_named_and_changes_nothing(store):
    store.enrol("ada", PEOPLE[0])
    for call, kind, words in [
        (lambda: store.enrol_batch(pa.array(["a", None]), PEOPLE[:2]), tl.ArgumentError, "^row 1: the id is missing"),
        (lambda: store.enrol_batch(["a", "b" * 128], PEOPLE[:2]), tl.IdError, "^row 1:"),
        (lambda: store.enrol_batch([1, 2], PEOPLE[:2]), TypeError, r"str\(\)"),
        (lambda: store.enrol_batch("ab", PEOPLE[:2]), TypeError, "one str"),
        (lambda: store.enrol_batch(["a"], PEOPLE[:2]), tl.SizeError, "1 ids for 2 rows"),
        (lambda: store.enrol_batch(list("aabb"), PEOPLE[1:5]), tl.ArgumentError, '"a".*different people'),
        (lambda: store.enrol("a", []), tl.ArgumentError, "no samples"),
        (lambda: store.enrol("a", PEOPLE[1], existing="keep"), tl.ArgumentError, "existing"),
        (lambda: store.put("a", make_scheme().generate(PEOPLE[1]).record), tl.SchemeError, "secret"),
        (lambda: store.remove("ada", "bob"), tl.IdError, '"bob"'),
        (lambda: store.remove(["ada"]), TypeError, "list"),
        (lambda: store.rekey(bytes(32)), tl.ArgumentError, "all zeros"),
    ]:
        with pytest.raises(kind, match=words):
            call()
    assert store.ids() == ["ada"]


def test_there_is_no_way_to_forget_the_secret(store, path, tmp_path):
    for call in (
        lambda **secret: tl.Store.create(tmp_path / "new", PROFILE, **secret),
        lambda **secret: tl.Store.open(path, **secret),
    ):
        for secret in ({}, {"secret": None}, {"secret": b""}, {"secret": "a password"}):
            with pytest.raises((TypeError, tl.ArgumentError), match="secret"):
                call(**secret)
    with pytest.raises(tl.ArgumentError, match="all zeros"):
        tl.Store.create(tmp_path / "new", PROFILE, secret=bytes(32))
    with pytest.raises(tl.SchemeError, match="another secret"):
        tl.Store.open(path, secret=OTHER_SECRET)
    for call in (tl.Store, lambda: pickle.dumps(store)):
        with pytest.raises(TypeError, match="secret"):
            call()
    assert os.listdir(tmp_path) == [path.name]


def test_faults_of_the_file_are_named(store, path, tmp_path):
    with pytest.raises(FileExistsError) as caught:
        tl.Store.create(path, PROFILE, secret=SECRET)
    assert (caught.value.errno, caught.value.filename) == (errno.EEXIST, str(path))
    with pytest.raises(FileNotFoundError):
        tl.Store.open(tmp_path / "absent", secret=SECRET)
    with pytest.raises(OSError, match="absent"):
        tl.Store.create(tmp_path / "absent/people.db", PROFILE, secret=SECRET)
    PROFILE.save(tmp_path / "profile")
    with pytest.raises(tl.FormatError, match="not a gallery"):
        tl.Store.open(tmp_path / "profile", secret=SECRET)
    sql(path, "UPDATE settings SET value = ? WHERE name = 'profile'", PROFILE.with_model("other").to_bytes())
    with pytest.raises(tl.DamagedError, match="profile"):
        tl.Store.open(path, secret=SECRET)


def test_a_swapped_entry_is_named_and_the_rest_serve(store, path):
    store.enrol_batch(NAMES, PEOPLE)
    sql(path, "UPDATE entries SET entry = (SELECT entry FROM entries WHERE id = ?) WHERE id = ?", NAMES[0], NAMES[1])
    with pytest.warns(tl.DamagedWarning, match=NAMES[1]) as caught:
        assert store.identify_batch(PEOPLE).ids.tolist() == [NAMES[0], *NAMES[2:]]
    assert caught[0].filename == __file__ and store.damaged() == store.check() == [NAMES[1]]
    with pytest.raises(tl.DamagedError, match=NAMES[1]):
        store.rekey(OTHER_SECRET)
    store.remove(*store.damaged())
    assert store.check() == []


def test_a_terminal_logs_in_before_and_after_a_rekey(store, path):
    terminal, stale = tl.Scheme.from_profile(store.profile, secret=None), tl.Store.open(path, secret=SECRET)
    enrolment = terminal.generate(PEOPLE[0])
    store.put("ada", [enrolment.record, terminal.keygen(PEOPLE[0])])
    store.rekey(OTHER_SECRET)
    signature = terminal.sign(again(PEOPLE[0]), b"challenge")
    for server in (store, tl.Store.open(path, secret=OTHER_SECRET)):
        server.verify("ada", b"challenge", signature)
        assert server.identify_signer(b"challenge", signature).best.id == "ada"
        assert server.reproduce("ada", PEOPLE[0]) == enrolment.key
    with pytest.raises(tl.SchemeError):
        stale.identify(PEOPLE[0])


@pytest.mark.parametrize("secret", [OTHER_SECRET, None])
def test_a_file_of_records_moves_in_with_the_same_keys(store, tmp_path, secret):
    old = make_scheme(secret)
    enrolled = old.generate_batch(PEOPLE[:5])
    enrolled.records[[0, 3]] = 0
    enrolled.records.tofile(tmp_path / "records")
    records, ids = (tmp_path / "records").read_bytes(), ["ada", "ada", "bob", None, "ada"]
    with pytest.raises(tl.SchemeError, match="old.profile"):
        store.import_records(ids, records, old=make_scheme(secret, scale=0.6))
    with pytest.raises(tl.FormatError, match='"cy"'):
        store.import_records([*ids, "cy"], records + b"\1" * old.record_size, old=old)
    store.import_records(ids, records, old=old)
    assert store.ids() == ["ada", "bob"]
    for row in (1, 2, 4):
        assert store.reproduce(ids[row], again(PEOPLE[row])) == enrolled.keys[row].tobytes()


ENROLLER = """
import sys, trilattice as tl
from support import SECRET, people
with tl.Store.open(sys.argv[1], secret=SECRET) as store:
    for row in range(int(sys.argv[2]), 30, 3):
        store.enrol(f"person {row:02}", people(30)[row])
"""


def test_processes_write_at_once_and_see_each_other(store, path):
    assert len(store) == 0
    command = [sys.executable, "-c", ENROLLER, path]
    others = [subprocess.Popen([*command, start], cwd=os.path.dirname(__file__)) for start in "12"]
    for row in range(0, 30, 3):
        store.enrol(NAMES[row], PEOPLE[row])
    assert [other.wait() for other in others] == [0, 0]
    assert store.identify_batch(PEOPLE).ids.tolist() == NAMES


def test_threads_and_forked_children_share_a_store(store):
    store.enrol_batch(NAMES[:10], PEOPLE[:10])
    stop = threading.Event()

    def write():
        while not stop.wait(0.01):
            store.enrol("visitor", PEOPLE[29])
            store.remove("visitor")

    def search():
        while not stop.wait(0.001):
            assert store.identify_batch(PEOPLE[:10]).ids.tolist() == NAMES[:10]

    def child(row):
        store.put(NAMES[row], TERMINAL.generate(PEOPLE[row]).record)
        return store.identify_batch(PEOPLE[: row + 1]).ids.tolist()

    with ThreadPoolExecutor(3) as pool:
        running = [pool.submit(task) for task in (write, search, search)]
        try:
            for row in range(10, 16):
                assert in_child(lambda row=row: child(row)) == NAMES[: row + 1]
        finally:
            stop.set()
    assert [future.result() for future in running] == [None] * 3
    np.testing.assert_array_equal(store.identify_batch(PEOPLE).ids, NAMES[:16])
