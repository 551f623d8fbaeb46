import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import trilattice as tl
from support import OTHER_SECRET, PROFILE, SECRET, TERMINAL, again, in_child, people

PEOPLE = people(20)
MESSAGE = b"pay 10 to Bob"


def enrol(gallery, id, *samples):
    entry = gallery.seal(id, [TERMINAL.generate(sample).record for sample in samples])
    gallery.put(id, entry)
    return entry


@pytest.fixture
def gallery():
    return tl.Gallery(TERMINAL, secret=SECRET)


def test_a_person_is_sealed_found_replaced_and_removed(gallery):
    enrolment = TERMINAL.generate(PEOPLE[0])
    entry = gallery.seal("Zoë", enrolment.record)
    assert len(gallery) == 0 and enrolment.record[32:] not in entry
    gallery.put("Zoë", entry)
    assert (len(gallery), "Zoë" in gallery, "Zoe" in gallery, 7 in gallery, "\ud800" in gallery) == (
        1,
        True,
        False,
        False,
        False,
    )
    assert gallery.identify(PEOPLE[0]) == tl.Hits((tl.Hit("Zoë", 0.0),), found=1)
    assert gallery.reproduce("Zoë", again(PEOPLE[0])) == enrolment.key and gallery.scheme.profile == PROFILE

    enrol(gallery, "Zoë", PEOPLE[1])
    assert not gallery.identify(PEOPLE[0]) and gallery.identify(PEOPLE[1]).best.id == "Zoë"
    with pytest.raises(tl.NoMatchError):
        gallery.reproduce("Zoë", PEOPLE[0])
    gallery.remove("Zoë")
    for call in (gallery.remove, lambda id: gallery.reproduce(id, PEOPLE[1])):
        with pytest.raises(tl.IdError, match="Zoë"):
            call("Zoë")


@pytest.mark.parametrize("limit", [1, 3, 40, 10**30])
def test_a_search_gives_one_hit_a_person_and_ties_go_by_id(gallery, limit):
    twins = [f"twin {number:02}" for number in range(50)]
    for id in reversed(twins):
        enrol(gallery, id, again(PEOPLE[0], 0.2), PEOPLE[0])
    enrol(gallery, "a cousin", again(PEOPLE[0]))
    enrol(gallery, "other", PEOPLE[2])
    hits = gallery.identify(PEOPLE[0], limit=limit)
    assert ([hit.id for hit in hits], hits.found) == ([*twins, "a cousin"][:limit], 51)

    batch = gallery.identify_batch([PEOPLE[1], PEOPLE[0], None, PEOPLE[2]], limit=limit, threads=0, on_error="skip")
    assert list(batch) == [tl.Hits((), 0), hits, tl.Hits((), 0), gallery.identify(PEOPLE[2])] and list(
        batch.errors
    ) == [2]
    assert (batch.ids[-1], batch.probes[-1], batch.distances[-1]) == ("other", 3, 0)
    with pytest.raises(TypeError, match="neither true nor false"):
        bool(batch)


def test_signatures_from_a_terminal_with_no_secret_outlive_a_move(gallery):
    enrolment = TERMINAL.generate(PEOPLE[0])
    entry = gallery.append("ada", gallery.seal("ada", enrolment.record), TERMINAL.keygen(PEOPLE[0]))
    renewed = tl.Gallery(TERMINAL, secret=OTHER_SECRET)
    with pytest.raises(tl.SchemeError):
        renewed.put("ada", entry)
    renewed.put("ada", renewed.reseal("ada", entry, old=gallery))
    renewed.put("bob", renewed.seal("bob", TERMINAL.keygen(PEOPLE[1])))

    signature = TERMINAL.sign(again(PEOPLE[0]), MESSAGE)
    renewed.verify("ada", MESSAGE, signature)
    assert [hit.id for hit in renewed.identify_signer(MESSAGE, signature)] == ["ada"]
    assert not renewed.identify_signer(b"another", signature)
    assert renewed.reproduce("ada", PEOPLE[0]) == enrolment.key
    with pytest.raises(tl.NoMatchError):
        renewed.verify("bob", MESSAGE, signature)


def test_bad_input_is_named_and_changes_nothing(gallery):
    entry, record = enrol(gallery, "ada", PEOPLE[0]), TERMINAL.generate(PEOPLE[1]).record
    for id, bad, kind in [
        ("bob", entry, tl.DamagedError),
        ("ada", entry[:-1], tl.DamagedError),
        ("ada", record, tl.FormatError),
        *((id, entry, tl.IdError) for id in ("", "é" * 64, "ada\0", "\ud800")),
        (7, entry, TypeError),
    ]:
        with pytest.raises(kind):
            gallery.put(id, bad)
    for items in ([], record[:-1]):
        with pytest.raises(tl.SizeError):
            gallery.seal("bob", items)
    with pytest.raises(tl.NotFiniteError, match="^a value"):
        gallery.identify(np.nan * PEOPLE[0])
    assert len(gallery) == 1 and gallery.identify(PEOPLE[0]).best.id == "ada"


def test_the_secret_cannot_be_left_out_or_leak(gallery):
    for options, kind in [({}, TypeError), ({"secret": None}, TypeError), ({"secret": bytes(32)}, tl.ArgumentError)]:
        with pytest.raises(kind, match="secret"):
            tl.Gallery(TERMINAL, **options)
    with pytest.raises(TypeError, match="secret"):
        pickle.dumps(gallery)


def test_threads_search_while_others_write_and_one_forks(gallery):
    entries = [enrol(gallery, f"p{row}", PEOPLE[row]) for row in range(20)]
    stop, probes = threading.Event(), np.tile(PEOPLE, (20, 1))

    def write(row):
        while not stop.is_set():
            gallery.remove(f"p{row}")
            gallery.put(f"p{row}", entries[row])

    def search():
        while not stop.is_set():
            batch = gallery.identify_batch(probes)
            assert batch.ids.tolist() == [f"p{row % 20}" for row in batch.probes] and batch.found.sum() >= 360

    def child():
        gallery.remove("p5")
        return gallery.identify(PEOPLE[6]).best.id

    with ThreadPoolExecutor(4) as pool:
        running = [pool.submit(write, 0), pool.submit(write, 1), pool.submit(search), pool.submit(search)]
        try:
            assert [in_child(child) for _ in range(10)] == ["p6"] * 10
        finally:
            stop.set()
    assert [future.result() for future in running] == [None] * 4 and len(gallery) == 20
