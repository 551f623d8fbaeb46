"""Paths, synthetic people and other things that several test files need."""

import multiprocessing
import os
from pathlib import Path

import numpy as np
import pytest

import trilattice as tl

ROOT = Path(__file__).resolve().parents[3]
TARGET = ROOT / os.environ.get("CARGO_TARGET_DIR", "target")
DIM, SCALE, MAX_DISTANCE = 48, 0.5, 0.45
SECRET, OTHER_SECRET = bytes(range(32)), bytes(range(1, 33))
PROFILE = tl.Profile(DIM, SCALE, MAX_DISTANCE, normalize=True)
TERMINAL = tl.Scheme.from_profile(PROFILE, secret=None)


def make_scheme(secret=SECRET, normalize=True, dim=DIM, scale=SCALE, max_distance=MAX_DISTANCE):
    lattice = tl.Lattice(dim, scale)
    if secret:
        return tl.Scheme(lattice, max_distance, secret=secret, normalize=normalize)
    with pytest.warns(tl.NoSecretWarning, match="hides next to nothing"):
        return tl.Scheme.without_secret(lattice, max_distance, normalize=normalize)


def people(count, dim=DIM, seed=0):
    """Unit vectors, far from each other."""
    rows = np.random.default_rng(seed).normal(size=(count, dim))
    return (rows / np.linalg.norm(rows, axis=1, keepdims=True)).astype(np.float32)


def again(features, noise=0.15, seed=1):
    """Other samples of the same people, `noise` away."""
    rows = np.atleast_2d(features)
    return (rows + noise * people(*rows.shape, seed=seed + 1000)).reshape(features.shape)


def chips(count, dim=96, seed=0):
    """Six readings of each chip, with a large offset and a drift that all of a reading's values share. And labels."""
    rng, labels = np.random.default_rng(seed), np.repeat(np.arange(count), 6)
    drift, noise = rng.normal(size=(len(labels), 1)), 0.02 * rng.normal(size=(len(labels), dim))
    return (200 + rng.normal(size=(count, dim))[labels] + drift + noise).astype(np.float32), labels


def in_child(call, seconds=120):
    """What `call` returns in a forked process, which takes its signal handlers and threads with it when it ends."""
    context = multiprocessing.get_context("fork")
    answers, answer = context.Pipe(duplex=False)
    child = context.Process(target=lambda: answer.send(call()))
    child.start()
    answer.close()
    try:
        assert answers.poll(seconds), "the child hangs"
        return answers.recv()
    finally:
        child.kill()
        child.join()


def unaligned(array):
    copy = np.empty(array.nbytes + 1, np.uint8)[1:].view(array.dtype).reshape(array.shape)
    copy[...] = array
    assert not copy.flags.aligned
    return copy


def read_only(array):
    return np.frombuffer(array.tobytes(), array.dtype).reshape(array.shape)


LAYOUTS = {
    "every other row": lambda a: np.repeat(a, 2, axis=0)[::2],
    "every other column": lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    "reversed": lambda a: np.flip(np.flip(a).copy()),
    "broadcast": lambda a: np.broadcast_to(a[:1], a.shape),
    "fortran": np.asfortranarray,
    "float16": lambda a: a.astype(np.float16),
    "float64": lambda a: a.astype(np.float64),
    "longdouble": lambda a: a.astype(np.longdouble),
    "big-endian float32": lambda a: a.astype(">f4"),
    "big-endian float64": lambda a: a.astype(">f8"),
    "unaligned float32": lambda a: unaligned(a.astype(np.float32)),
    "unaligned float64": lambda a: unaligned(a.astype(np.float64)),
    "read-only": read_only,
    "int16": lambda a: (100 * a).astype(np.int16),
    "uint64": lambda a: abs(100 * a).astype(np.uint64),
    "list": lambda a: a.tolist(),
}
