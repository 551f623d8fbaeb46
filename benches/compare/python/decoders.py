"""Closest points beside a vectorised numpy decoder and fpylll, on the paper's workload. Times are per row."""

from functools import partial

import numpy as np
from fpylll import CVP, LLL, IntegerMatrix

from abi import Doubles, Lattice, Library
from results import Results
from timing import race

NUMPY_DIMS = (2, 32, 512)
FPYLLL_DIMS = (2, 8, 16, 24, 32, 40, 48)
FPYLLL_ROWS = 20
# fpylll takes integers, so the basis and the targets are scaled by this and rounded.
FPYLLL_SCALE = 2.0**40
# numpy is quickest on pieces whose temporary arrays stay in the caches.
NUMPY_PIECE = 1 << 14


def _targets(rows: int, dim: int) -> Doubles:
    return np.random.default_rng(dim).uniform(-100, 100, (rows, dim))


def _betas(dim: int) -> tuple[Doubles, Doubles]:
    """k from 1 to `dim`, and what row k of the basis has right of the diagonal."""
    k = np.arange(1, dim + 1, dtype=np.float64)
    return k, 1 / np.sqrt(2 * k * (k + 1))


def _suffix_sums(rows: Doubles) -> Doubles:
    return np.cumsum(rows[:, ::-1], axis=1)[:, ::-1]


def numpy_closest(targets: Doubles, closest: Doubles) -> None:
    """QLinCV on whole arrays. It sorts the fractions and not their indices, which is quicker, and ignores ties."""
    rows, dim = targets.shape
    k, beta = _betas(dim)
    step = max(NUMPY_PIECE // dim, 1)
    for start in range(0, rows, step):
        terms = targets[start : start + step] * (2 * beta)
        coords = (k + 1) * terms - _suffix_sums(terms)
        whole = np.floor(coords)
        fractions = coords - whole
        falling = np.sort(fractions, axis=1)[:, ::-1]
        raised = k - falling < fractions.sum(axis=1, keepdims=True)
        whole += fractions >= np.where(raised, falling, 2.0).min(axis=1, keepdims=True)
        closest[start : start + step] = beta * (k * whole + _suffix_sums(whole))


def fpylll_closest(targets: Doubles) -> tuple[Doubles, float]:
    """The closest points, and the time per row. Reducing the basis and converting the targets are not timed."""
    dim = targets.shape[1]
    k, beta = _betas(dim)
    columns = np.triu(np.outer(beta, np.ones(dim))) + np.diag(k * beta)
    basis = IntegerMatrix.from_matrix(np.rint(columns.T * FPYLLL_SCALE).astype(np.int64).tolist())
    LLL.reduction(basis)
    rows = np.rint(targets * FPYLLL_SCALE).astype(np.int64).tolist()
    points: list[tuple[int, ...]] = []

    def solve() -> None:
        points[:] = [CVP.closest_vector(basis, row) for row in rows]

    seconds = race({"peer": solve}, rounds=5, budget=0.2)["peer"]
    return np.array(points, np.float64) / FPYLLL_SCALE, seconds / len(rows)


def _note_agreement(results: Results, peer: str, theirs: Doubles, ours: Doubles) -> None:
    rows, dim = theirs.shape
    agreeing = np.count_nonzero(np.abs(theirs - ours[:rows]).max(axis=1) < 1e-6)
    results.add("checked", peer, dim, rows)
    results.add("differing", peer, dim, float(rows - agreeing))


def beside_numpy(results: Results, library: Library, rows: int) -> None:
    for dim in NUMPY_DIMS:
        targets = _targets(rows, dim)
        theirs, ours = np.zeros_like(targets), np.zeros_like(targets)
        jobs = {
            "peer": partial(numpy_closest, targets, theirs),
            "ours": partial(Lattice(library, dim, 1.0).closest, targets, ours),
        }
        for code, seconds in race(jobs, rounds=12, budget=2).items():
            results.add("numpy", code, dim, seconds / rows)
        _note_agreement(results, "numpy", theirs, ours)


def beside_fpylll(results: Results, library: Library, rows: int) -> None:
    for dim in FPYLLL_DIMS:
        targets = _targets(rows, dim)
        theirs, seconds = fpylll_closest(targets[:FPYLLL_ROWS])
        ours = np.zeros_like(targets)
        best = race({"ours": partial(Lattice(library, dim, 1.0).closest, targets, ours)}, rounds=12, budget=1)
        results.add("fpylll", "peer", dim, seconds)
        results.add("fpylll", "ours", dim, best["ours"] / rows)
        _note_agreement(results, "fpylll", theirs, ours)
