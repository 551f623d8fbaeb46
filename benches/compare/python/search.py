"""1:N search beside NumKong and FAISS on the unprotected vectors, on one thread. Times are per person and probe."""

from collections.abc import Callable
from functools import partial

import faiss
import numkong
import numpy as np
from numpy.typing import NDArray

from abi import Bytes, Floats, Gallery, Indices, Lattice, Library, Scheme
from results import Results
from timing import race

DIM, SCALE, PROBES = 512, 0.5, 100
SECRET = bytes(range(32))
# NumKong's products are quickest on pieces that suit the caches. Each of these sizes is tried, and the best counts.
PIECES = (250, 500, 2000, 100_000)

# The row that each probe finds.
Search = Callable[[Floats], Indices]


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True), np.float32)


def _to_int8(vectors: Floats) -> NDArray[np.int8]:
    """Unit vectors in bytes, which span four standard deviations each way."""
    return np.asarray(np.rint(vectors * (32 * DIM**0.5)).clip(-127, 127), np.int8)


def _to_byte_values(vectors: Floats) -> Floats:
    return _to_int8(vectors).astype(np.float32) + 128


def _records(scheme: Scheme, people: Floats) -> Bytes:
    # numpy's own memory would get huge pages, which the peers' does not.
    return np.frombuffer(bytearray(scheme.enrol(people).data), np.uint8)


def _gallery(scheme: Scheme, people: Floats) -> Search:
    gallery = Gallery(scheme, SECRET)
    for row, record in enumerate(scheme.enrol(people)):
        gallery.add(row, record)
    return gallery.identify


def _faiss(index: faiss.Index, people: Floats, prepare: Callable[[Floats], Floats] = np.asarray) -> Search:
    index.train(prepare(people))
    index.add(prepare(people))
    return lambda probes: np.asarray(index.search(prepare(probes), 1)[1][:, 0])


def _numkong(people: Floats, piece: int) -> Search:
    piece = piece if len(people) % piece == 0 else len(people)
    packed = [numkong.dots_pack(part, dtype="int8") for part in np.split(_to_int8(people), len(people) // piece)]
    outputs = {count: numkong.zeros((count, piece), dtype="int32") for count in (1, PROBES)}

    def search(probes: Floats) -> Indices:
        queries, out, each = _to_int8(probes), outputs[len(probes)], np.arange(len(probes))
        dots = np.asarray(out)
        places, largest = np.empty((2, len(packed), len(probes)), np.int64)
        for part, matrix in enumerate(packed):
            numkong.dots_packed(queries, matrix, out=out, threads=1)
            largest[part] = dots[each, dots.argmax(axis=1, out=places[part])]
        parts = largest.argmax(axis=0)
        return np.asarray(parts * piece + places[parts, each])

    return search


def _find_owners(code: str, search: Search, probes: Floats, owners: Indices) -> None:
    if not np.array_equal(search(probes), owners):
        raise RuntimeError(f"the search by {code!r} missed an owner")


def beside_peers(results: Results, library: Library, size: int, budget: float) -> None:
    """Race all among `size` people, for about `budget` seconds with one probe and as long with many."""
    random = np.random.default_rng(0)
    people = _unit(random.standard_normal((size, DIM), np.float32))
    owners = random.choice(size, PROBES, replace=False)
    probes = _unit(people[owners] + 1.35 * _unit(random.standard_normal((PROBES, DIM), np.float32)))

    faiss.omp_set_num_threads(1)
    # BLAS is quicker for this many probes, but by default FAISS keeps it for more. One probe is quicker without.
    faiss.cvar.distance_compute_blas_threshold = 2 * DIM
    quantised, kinds = partial(faiss.IndexScalarQuantizer, DIM), faiss.ScalarQuantizer
    scheme = partial(Scheme, Lattice(library, DIM, SCALE))
    keyed = scheme(1.2, SECRET)
    searches: dict[str, Search] = {
        "gallery-1.1": _gallery(scheme(1.1, None), people),
        "gallery-1.2": _gallery(scheme(1.2, None), people),
        "records": partial(keyed.identify, records=_records(keyed, people)),
        "flat": _faiss(faiss.IndexFlatL2(DIM), people),
        "sq8": _faiss(quantised(kinds.QT_8bit), people),
        "direct": _faiss(quantised(kinds.QT_8bit_direct), people, _to_byte_values),
        **{f"numkong {piece}": _numkong(people, piece) for piece in PIECES},
    }
    read = {"read": _records(keyed, people).max}
    for group, count, others in (("one-probe", 1, read), ("many-probes", PROBES, {})):
        jobs = {code: partial(_find_owners, code, searches[code], probes[:count], owners[:count]) for code in searches}
        best = race({**jobs, **others}, rounds=40, budget=budget, least=2)
        best["numkong"] = min(best.pop(f"numkong {piece}") for piece in PIECES)
        for code, seconds in best.items():
            results.add(group, code, size, seconds / size / count)
    results.facts["probes"] = str(PROBES)
