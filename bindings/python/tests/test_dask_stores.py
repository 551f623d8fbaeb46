"""Stores as shards, on a real cluster of local processes."""

import contextlib
import logging
import os
import pickle
import signal
import sqlite3

import numpy as np
import pytest
from distributed import Client, LocalCluster

import trilattice as tl
import trilattice.dask as tld
from support import OTHER_SECRET, PROFILE, SECRET, TERMINAL, again, people

PEOPLE = people(4)
PROBES = [*PEOPLE, *people(1, seed=9), None]


@pytest.fixture
def paths(tmp_path):
    return [tmp_path / f"shard-{number}.db" for number in range(4)]


@pytest.fixture
def whole(tmp_path, paths):
    """One store of all that the shards hold. Ties cross the shards, an id is in up to three, and the last is empty."""
    rng, whole = np.random.default_rng(0), tl.Store.create(tmp_path / "whole.db", PROFILE, secret=SECRET)
    for number, path in enumerate(paths):
        with tl.Store.create(path, PROFILE, secret=SECRET) as shard:
            if number == 3:
                break
            names = [f"{'aBé😀'[id % 4]}{id}" for id in rng.choice(60, 40, replace=False)]
            faces = [again(PEOPLE[rng.integers(3)], 0.1 * rng.integers(3)) for _ in names]
            for store in (shard, whole):
                store.enrol_batch(names, faces, existing="add", review=False)
                for name, face in zip(names[:4], faces, strict=False):
                    store.put(name, TERMINAL.keygen(face), existing="add")
    return whole


def test_shards_answer_as_one_store(client, paths, whole):
    signature = TERMINAL.sign(PEOPLE[0], b"")
    with tld.ShardedStore(client, paths, secret=SECRET) as sharded:
        assert (sharded.shard_sizes, sharded.profile, sharded.damaged()) == ((40, 40, 40, 0), PROFILE, {})
        assert len({workers[0] for workers in client.who_has(sharded._shards).values()}) == 2
        for limit in (1, 5, 20, 1000):
            ours, expected = (one.identify_batch(PROBES, limit=limit, on_error="skip") for one in (sharded, whole))
            assert list(ours) == list(expected) and list(ours.errors) == [5] and expected.found[:3].min() > 20
            assert sharded.identify(PROBES[1], limit=limit) == expected[1]
            assert sharded.identify_signer(b"", signature, limit=limit) == whole.identify_signer(
                b"", signature, limit=limit
            )
        assert whole.identify_signer(b"", signature).found > 2 and list(sharded.identify_batch([])) == []
        with pytest.raises(tl.MissingValueError, match="^row 5:"):
            sharded.identify_batch(PROBES)
        with pytest.raises(tl.RangeError):
            sharded.identify(0 * PEOPLE[0])

        with tl.Store.open(paths[3], secret=SECRET) as shard:
            shard.enrol("newcomer", PEOPLE[3])
            assert sharded.identify(PEOPLE[3]).best.id == "newcomer"
            shard.rekey(OTHER_SECRET)
        with pytest.raises(tl.SchemeError, match="shard-3"):
            sharded.identify(PEOPLE[3])
    with pytest.raises(tl.ArgumentError, match="closed"):
        sharded.identify(PEOPLE[0])


def test_bad_shards_are_named(client, paths, whole, tmp_path):
    tl.Store.create(tmp_path / "other.db", PROFILE.with_model("other"), secret=SECRET)
    for some, secret, kind, words in [
        ([*paths, tmp_path / "absent"], SECRET, FileNotFoundError, "absent"),
        ([*paths, tmp_path / "other.db"], SECRET, tl.SchemeError, "other.db' has another profile"),
        (paths, OTHER_SECRET, tl.SchemeError, "another secret"),
        (paths[0], SECRET, TypeError, "list of paths"),
        ([], SECRET, tl.ArgumentError, "no stores"),
    ]:
        with pytest.raises(kind, match=words):
            tld.ShardedStore(client, some, secret=secret)
    with contextlib.closing(sqlite3.connect(paths[3])) as database, database:
        database.execute("INSERT INTO entries VALUES ('mallory', x'00')")
    with pytest.warns(tl.DamagedWarning, match="mallory"):
        sharded = tld.ShardedStore(client, paths, secret=SECRET)
    assert sharded.damaged() == {str(paths[3]): ["mallory"]} and sharded.identify(PEOPLE[0]) == whole.identify(
        PEOPLE[0]
    )


def test_the_secret_is_in_no_task_and_no_log(client, paths, whole):
    def kept(dask_scheduler):
        return pickle.dumps([(task.key, task.run_spec) for task in dask_scheduler.tasks.values()])

    def fail(dask_worker):
        for shard in dask_worker.data.values():
            shard.open = None

    sharded = tld.ShardedStore(client, paths, secret=SECRET)
    tasks = client.run_on_scheduler(kept)
    assert b"shard-2.db" in tasks and SECRET not in tasks + pickle.dumps(client.gather(sharded._shards))
    client.run(fail)
    with pytest.raises(TypeError):
        sharded.identify(PEOPLE[0])
    logs = repr(sharded) + "".join(line for lines in client.get_worker_logs().values() for _, line in lines)
    assert "StoreQuery" in logs and not any(form in logs for form in (repr(SECRET)[2:40], SECRET.hex()))


@pytest.mark.parametrize("protocol", ["tcp", "inproc"])
def test_the_debug_log_shows_no_secret_and_no_probe(paths, whole, caplog, monkeypatch, protocol):
    """The scheduler and the worker run in this process, so all that they log is captured."""
    monkeypatch.setattr(logging.getLogger("distributed"), "propagate", True)
    options = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    options |= {"host": "127.0.0.1"} if protocol == "tcp" else {}
    scheme = tl.Scheme.from_profile(PROFILE, secret=SECRET)
    with (
        LocalCluster(n_workers=1, processes=False, protocol=protocol, silence_logs=False, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
        caplog.at_level(logging.DEBUG, "distributed"),
    ):
        records = tld.ShardedGallery(client, scheme, [client.submit(bytes, scheme.generate(PEOPLE[0]).record)])
        assert tld.ShardedStore(client, paths, secret=SECRET).identify(PEOPLE[0]) and records.identify(PEOPLE[0])
    assert "'op': 'run'" in caplog.text
    for private in (SECRET[14:], PEOPLE[0].tobytes()[:8]):
        assert repr(private)[2:-1] not in caplog.text and private.hex() not in caplog.text


def test_a_lost_workers_stores_are_opened_elsewhere(client, paths, whole):
    sharded = tld.ShardedStore(client, paths, secret=SECRET)
    victim = client.who_has(sharded._shards[:1])[sharded._shards[0].key][0]
    os.kill(client.run(os.getpid, workers=[victim])[victim], signal.SIGKILL)
    assert sharded.identify(PEOPLE[0]) == whole.identify(PEOPLE[0]) and victim not in client.nthreads()
