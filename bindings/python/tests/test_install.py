"""A new user's routes, each into a fresh venv outside the checkout."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from support import ROOT, TARGET

pytestmark = pytest.mark.install

FIRST_USE = """
import importlib.resources, sys
import trilattice as tl

assert tl.__file__.startswith(sys.prefix)
for name in ("py.typed", "_native.pyi"):
    assert importlib.resources.files(tl).joinpath(name).is_file()

scheme = tl.Scheme(tl.Lattice(3, 1.0), 0.4, secret=tl.new_secret())
enrolment = scheme.generate([1, 2, 3])
assert scheme.reproduce([1.1, 2, 2.9], enrolment.record) == enrolment.key

with tl.Store.create("people.db", scheme.profile, secret=tl.new_secret()) as store:
    store.enrol("Ada", [1, 2, 3])
    assert store.identify([1.1, 2, 2.9]).best.id == "Ada"

calibrator = tl.Calibrator([[1, 0], [1.1, 0], [0, 1]], "aab")
setting = calibrator.evaluate(max_distance=0.5, scale=1)
for use_extra in (lambda: calibrator.plot(setting), lambda: __import__("trilattice.dask")):
    try:
        use_extra()
    except ImportError as error:
        print(error)
"""


def run(*command, cwd, **variables):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"} | variables
    result = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def install_and_use(requirement, folder, cwd=None, **variables):
    """With the pip that comes with this Python, which is often old."""
    python = folder / "venv/bin/python"
    run(sys.executable, "-m", "venv", "venv", cwd=folder)
    run(python, "-m", "pip", "install", "--no-compile", requirement, cwd=cwd or folder, **variables)
    return run(python, "-c", FIRST_USE, cwd=folder)


@pytest.fixture
def build(tmp_path):
    """The variables for a quick build from source: compiled dependencies, and no optimising of the rest."""
    # They come from a copy. Cargo gives a cdylib the same file name whatever tree it came from, so another tree's build
    # would pass for one of the working tree afterwards.
    cache = tmp_path / "cargo"
    shutil.copytree(TARGET / "python/release", cache / "release", ignore=shutil.ignore_patterns("*trilattice*"))
    # pyo3 is built anew for each interpreter, and so is all that uses it.
    rebuilt = ("trilattice", "trilattice-python", "pyo3", "pyo3-ffi", "numpy")
    quick = [f"--config profile.release.package.{name}.opt-level=0" for name in rebuilt]
    yield {"CARGO_TARGET_DIR": str(cache), "MATURIN_PEP517_ARGS": " ".join(quick)}
    shutil.rmtree(cache)


def test_install_from_the_wheel(tmp_path):
    (wheel,) = (TARGET / "wheels").glob("trilattice-*-abi3-*.whl")
    output = install_and_use(wheel, tmp_path)
    assert "extra 'plot'" in output and "extra 'dask'" in output


def test_install_from_an_sdist(tmp_path, build):
    run(sys.executable, "-m", "maturin", "sdist", "--out", tmp_path, cwd=ROOT / "bindings/python")
    install_and_use(*tmp_path.glob("trilattice-*.tar.gz"), tmp_path, **build)


def test_install_as_the_manual_says(tmp_path, build):
    (requirement,) = re.findall(r'^pip install "(.*)"', (ROOT / "docs/python.md").read_text("utf-8"), re.MULTILINE)
    assert "extra" not in install_and_use(requirement, tmp_path, cwd=ROOT, **build)


def test_install_from_a_git_url(tmp_path, build):
    """It builds the last commit, so it also finds a file that was never added."""
    if not (ROOT / ".git").exists() or not shutil.which("git"):
        pytest.skip("this is not a git checkout")
    install_and_use(f"git+{ROOT.as_uri()}#subdirectory=bindings/python", tmp_path, **build)
