"""How the package behaves inside an interpreter: threads, the floating-point environment and types."""

import ast
import ctypes
import ctypes.util
import graphlib
import os
import platform
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import trilattice as tl
from support import DIM, again, make_scheme, people

FEATURES = people(4000)
SCHEME = make_scheme()
RECORDS = SCHEME.generate_batch(FEATURES).records
# Numpy releases the GIL to allocate or convert, so these calls are given nothing of that kind to do.
POINTS, DOUBLES, MOVED = np.empty_like(FEATURES), FEATURES.astype(np.float64), np.empty_like(RECORDS)
CALIBRATOR = tl.Calibrator(FEATURES[:200], np.arange(200) // 2)
MESSAGE = bytes(1 << 20)
CALLS = {
    "closest": lambda: SCHEME.lattice.closest(FEATURES, out=POINTS),
    "closest_by": lambda: SCHEME.lattice.closest_by("lin", DOUBLES, out=DOUBLES),
    "generate_batch": lambda: SCHEME.generate_batch(FEATURES, out=MOVED),
    "identify": lambda: SCHEME.identify(FEATURES[0], RECORDS),
    "rekey": lambda: SCHEME.rekey(RECORDS, old=SCHEME, out=MOVED),
    "sign": lambda: SCHEME.sign(FEATURES[0], MESSAGE),
    "evaluate": lambda: CALIBRATOR.evaluate(max_distance=1.0, scale=0.5),
}


@pytest.mark.parametrize("name", CALLS)
def test_the_gil_is_released(name):
    """With forced switches off, another thread runs only if a call gives up the GIL."""
    CALLS[name]()
    go, ran = threading.Event(), []
    other = threading.Thread(target=lambda: go.wait() and ran.append(True))
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    try:
        other.start()
        go.set()
        for _ in range(20_000):
            CALLS[name]()
            if ran:
                break
        assert ran
    finally:
        sys.setswitchinterval(interval)
        other.join()


def test_threads_share_a_scheme_and_a_gallery():
    with ThreadPoolExecutor(8) as pool:
        results = pool.map(lambda probe: SCHEME.identify(probe, RECORDS).best.index, again(FEATURES[:64]))
        assert list(results) == list(range(64))


def test_the_rounding_mode_changes_no_result():
    upward = {"x86_64": 0x800, "aarch64": 0x400000, "arm64": 0x400000}.get(platform.machine())
    if upward is None:
        pytest.skip("the value of FE_UPWARD is not known for this machine")
    libm, targets = ctypes.CDLL(ctypes.util.find_library("m")), people(100).astype(np.float64)

    def results():
        batch = tl.Lattice(DIM, 0.1).closest_batch(targets)
        return batch.points.tobytes(), batch.distances.tobytes(), tl.scale_for_distance(DIM, 1.0, 0.99)

    expected = results()
    assert libm.fesetround(upward) == 0
    try:
        actual, mode = results(), libm.fegetround()
    finally:
        libm.fesetround(0)
    assert (actual, mode) == (expected, upward)


def test_the_stubs_describe_the_native_module(tmp_path):
    command = [sys.executable, "-m", "mypy.stubtest", "trilattice._native"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="it takes glibc's heap, and reads /proc")
def test_want_of_memory_is_a_memory_error(tmp_path):
    command = [sys.executable, Path(__file__).with_name("starved.py"), tmp_path / "people.db"]
    result = subprocess.run(command, env=os.environ | {"MALLOC_ARENA_MAX": "1"}, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_no_module_imports_itself_in_a_circle():
    package, imports = Path(tl.__file__).parent, {}
    for path in package.rglob("_[a-z]*.py"):
        nodes = [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom)]
        imports[path.with_suffix("")] = {
            path.parents[node.level - 1] / (node.module or name.name)
            for node in nodes
            if node.level
            for name in node.names
        }
    order = list(graphlib.TopologicalSorter(imports).static_order())
    assert order.index(package / "_plot") < order.index(package / "_calibration")
