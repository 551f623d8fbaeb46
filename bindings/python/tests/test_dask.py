"""Dask, on a real cluster of local processes."""

import os
import pickle
import signal

import dask
import dask.array as da
import numpy as np
import pytest

import trilattice as tl
import trilattice.dask as tld
from support import DIM, OTHER_SECRET, SECRET, again, make_scheme, people

SCHEME = make_scheme()
LATTICE = SCHEME.lattice
PEOPLE = people(40)
PROBES = np.concatenate([again(PEOPLE), people(2, seed=9)])


def enrol(copies=15):
    """Everyone is enrolled many times from one of three samples, so that ties cross the shards."""
    features = np.concatenate([again(PEOPLE, seed=2 + copy % 3) for copy in range(copies)])
    return SCHEME.generate_batch(features).records


def shards_of(*parts):
    return [dask.delayed(part, traverse=False) for part in parts]


def write_files(folder, records, count=6):
    paths = [folder / f"shard-{number}" for number in range(count)]
    for path, part in zip(paths, np.array_split(records, count), strict=True):
        part.tofile(path)
    return paths


def die_in_next_scan(client, gallery, after):
    """Has the worker with the most of the gallery's shards kill itself, once it has scanned `after` of them."""
    holders = [workers[0] for workers in client.who_has(gallery._shards).values()]
    victim = max(holders, key=holders.count)
    assert holders.count(victim) > after

    def arm():
        scan, scanned = tld._shard.scan, []

        def scan_then_die(*arguments):
            if len(scanned) == after:
                os.kill(os.getpid(), signal.SIGKILL)
            scanned.append(True)
            return scan(*arguments)

        tld._shard.scan = scan_then_die

    client.run(arm, workers=[victim])
    return victim


@pytest.mark.parametrize(
    ("shape", "chunks", "dtype"),
    [
        ((50, DIM), (16, -1), np.float32),
        ((50, DIM), ((7, 0, 43), (5, 43)), np.float64),
        ((4, 5, DIM), (3, 2, 20), np.float16),
        ((DIM,), 10, ">f4"),
        ((0, DIM), -1, np.int32),
    ],
)
def test_closest_points_in_any_chunks(client, shape, chunks, dtype):
    targets = np.random.default_rng(0).normal(size=shape).astype(dtype)
    for name in ("closest", "closest_coords", "distance"):
        lazy, expected = getattr(tld, name)(LATTICE, da.from_array(targets, chunks)), getattr(LATTICE, name)(targets)
        assert (lazy.shape, lazy.dtype) == (expected.shape, expected.dtype)
        np.testing.assert_array_equal(lazy.compute(), expected, strict=True)


def test_chunks_of_unknown_size_and_two_lattices_in_one_graph(client):
    targets, other = da.from_array(PEOPLE, (9, 20)), tl.Lattice(DIM, 0.01)
    chosen = targets[targets[:, 0] > 0]
    results = dask.compute(tld.closest(LATTICE, chosen), tld.closest(other, chosen))
    for lattice, result in zip((LATTICE, other), results, strict=True):
        np.testing.assert_array_equal(result, lattice.closest(PEOPLE[PEOPLE[:, 0] > 0]))


def test_a_bad_row_is_named_by_its_place_in_the_whole_array(client):
    targets = np.zeros((6, 5, DIM))
    targets[4, 3, 7] = np.nan
    with pytest.raises(tl.NotFiniteError, match="^row 23:"):
        tld.closest(LATTICE, da.from_array(targets, (3, 2, 10))).compute()
    with pytest.raises(tl.DimensionError):
        tld.closest(LATTICE, da.zeros((3, DIM + 1)))
    with pytest.raises(TypeError, match="real numbers"):
        tld.closest(LATTICE, da.zeros((3, DIM), dtype=complex))


@pytest.mark.parametrize("limit", [1, 7, 1000])
def test_search_gives_the_single_machine_result(client, limit):
    records = enrol()
    records[100:200] = make_scheme(OTHER_SECRET).generate_batch(people(100)).records
    records[[110, 450]] = records[300:350] = 0
    records[[5, 599], 0] ^= 1
    chunks = ((100, 100, 0, 100, 50, 1, 249), (50, SCHEME.record_size - 50))
    with tld.ShardedGallery(client, SCHEME, da.from_array(records, chunks)) as gallery:
        assert (len(gallery), gallery.shard_sizes) == (600, chunks[0])
        expected = SCHEME.identify_batch(PROBES, records, limit=limit)
        assert expected.unreadable == 101 and expected.found[:40].min() > 7 and not expected[41]
        assert list(gallery.identify_batch(PROBES, limit=limit)) == list(expected)
        assert [gallery.identify(PROBES[row], limit=limit) for row in (3, 41)] == [expected[3], expected[41]]
    with pytest.raises(tl.ArgumentError, match="closed"):
        gallery.identify(PROBES[0])


def test_a_gallery_with_nothing_readable_fails_as_on_one_machine(client):
    foreign = make_scheme(OTHER_SECRET).generate_batch(PEOPLE).records
    deleted, junk = np.zeros_like(foreign), np.ones_like(foreign)
    for parts, kind in [((deleted, foreign, junk), tl.SchemeError), ((junk, deleted, foreign), tl.FormatError)]:
        with pytest.raises(kind):
            SCHEME.identify(PROBES[0], np.concatenate(parts))
        with pytest.raises(kind):
            tld.ShardedGallery(client, SCHEME, shards_of(*parts)).identify(PROBES[0])
    for parts in [(), (deleted, b"")]:
        assert tld.ShardedGallery(client, SCHEME, shards_of(*parts)).identify(PROBES[0]) == tl.Matches((), 0, 0)


def test_bad_probes_and_bad_shards(client, tmp_path):
    records, probes = enrol(2), PROBES.copy()
    probes[4] = np.nan
    gallery = tld.ShardedGallery(client, SCHEME, shards_of(records[:30], records[30:].tobytes()))
    with pytest.raises(tl.NotFiniteError, match="^row 4:"):
        gallery.identify_batch(probes)
    batch = gallery.identify_batch(probes, on_error="skip")
    assert list(batch.errors) == [4]
    assert list(batch) == list(SCHEME.identify_batch(probes, records, on_error="skip"))
    with pytest.raises(tl.SizeError):
        tld.ShardedGallery(client, SCHEME, shards_of(records.tobytes()[:-1]))
    with pytest.raises(FileNotFoundError):
        tld.ShardedGallery.from_files(client, SCHEME, [tmp_path / "absent"])


def test_shards_do_not_travel(client, tmp_path):
    records = enrol(150)
    paths = write_files(tmp_path, records)
    gallery = tld.ShardedGallery.from_files(client, SCHEME, paths)
    for path in paths:
        path.unlink()

    def traffic():
        """Task results that each worker sent, to a worker or the client, and received, and the tasks that it ran."""
        return client.run(
            lambda dask_worker: (
                dask_worker.transfer_outgoing_bytes_total,
                dask_worker.state.transfer_incoming_count_total,
                dask_worker.state.executed_count,
            )
        )

    holders, before = client.who_has(gallery._shards), traffic()
    assert len({worker for workers in holders.values() for worker in workers}) == 2
    for probe in PROBES[:10]:
        assert gallery.identify(probe) == SCHEME.identify(probe, records)
    assert (client.who_has(gallery._shards), traffic()) == (holders, before)


def test_an_answer_does_not_grow_with_the_shard_and_a_query_prints_no_secret():
    query = tld._shard.Query(SCHEME.profile, SECRET, PROBES[:1], limit=3, threads=1)
    answer = tld._shard.scan(tld._shard.load(enrol(150), SCHEME.record_size), query)
    assert answer.result.found[0] == 150 and len(pickle.dumps(answer)) < 1500
    assert "secret" not in repr(query) and "probes" not in repr(query)


def test_a_worker_lost_in_mid_search(client, tmp_path):
    records = enrol()
    gallery = tld.ShardedGallery.from_files(client, SCHEME, write_files(tmp_path, records))
    victim = die_in_next_scan(client, gallery, after=1)
    assert list(gallery.identify_batch(PROBES, limit=99)) == list(SCHEME.identify_batch(PROBES, records, limit=99))
    assert victim not in client.nthreads()


@pytest.mark.parametrize("source", ["deleted", "shortened", "scattered"])
def test_a_shard_that_cannot_come_back_is_an_error(client, tmp_path, source):
    records = enrol()
    paths = write_files(tmp_path, records)
    if source == "scattered":
        gallery = tld.ShardedGallery(client, SCHEME, client.scatter(np.array_split(records, 6)), timeout=120)
    else:
        gallery = tld.ShardedGallery.from_files(client, SCHEME, paths, timeout=120)
    for path in paths:
        path.unlink() if source == "deleted" else os.truncate(path, SCHEME.record_size)
    die_in_next_scan(client, gallery, after=0)
    with pytest.raises(tld.ShardLostError, match="cannot be loaded again|came back with 1"):
        gallery.identify(PROBES[0])


def test_a_search_gives_up_on_a_shard_that_is_not_back_in_time(client, tmp_path):
    gallery = tld.ShardedGallery.from_files(client, SCHEME, write_files(tmp_path, enrol()), timeout=0)
    die_in_next_scan(client, gallery, after=0)
    with pytest.raises(tld.ShardLostError, match="not back within"):
        gallery.identify(PROBES[0])
