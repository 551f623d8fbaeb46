"""What the figures were measured on."""

import os
import platform
import re
import subprocess
import sys
import tomllib
from importlib.metadata import version
from pathlib import Path

# What OpenBLAS runs on an Intel or AMD CPU that is newer than it is.
FALLBACK_KERNELS = ("Prescott", "Barcelona")


def _proc_field(file: str, name: str) -> str | None:
    path = Path("/proc", file)
    found = re.search(rf"^{name}\s*: *(.*)$", path.read_text(), re.MULTILINE) if path.exists() else None
    return found[1] if found else None


def _first_line(*command: str) -> str:
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout.partition("\n")[0]


def _compiler(command: str) -> str:
    found = re.search(r"\d+\.\d+\.\d+", _first_line(command, "--version"))
    return f"{command} {found[0]}" if found else command


def _faiss_kernel() -> str:
    """The kernel of the OpenBLAS that FAISS's wheel brings, as a new process finds it."""
    code = (
        "import faiss, threadpoolctl\n"
        "for pool in threadpoolctl.threadpool_info():\n"
        "    if 'faiss' in pool['filepath'].split('/')[-2] and 'architecture' in pool:\n"
        "        print(pool['architecture'])"
    )
    return _first_line(sys.executable, "-c", code)


def choose_faiss_kernel() -> str:
    """Gives FAISS the widest kernel that the CPU runs, if its OpenBLAS does not know the CPU. Call it before import."""
    flags = (_proc_field("cpuinfo", "flags") or "").split()
    if _faiss_kernel() in FALLBACK_KERNELS and "avx2" in flags:
        os.environ["OPENBLAS_CORETYPE"] = "SkylakeX" if "avx512vl" in flags else "Haswell"
    return _faiss_kernel() or "not OpenBLAS"


def describe() -> dict[str, str]:
    cpu = _proc_field("cpuinfo", "model name") or platform.processor() or platform.machine()
    family, model = _proc_field("cpuinfo", "cpu family"), _proc_field("cpuinfo", "model")
    lock = tomllib.loads((Path(__file__).parents[3] / "Cargo.lock").read_text())
    crates = {package["name"]: package["version"] for package in lock["package"]}
    peers = [f"{name} {version(name)}" for name in ("faiss-cpu", "fpylll", "numkong", "numpy")]
    peers += [f"{name} {crates[name]}" for name in ("ed25519-dalek", "hyperquant")]
    return {
        "CPU": cpu,
        "CPU model": f"family {family}, model {model}" if family and model else platform.machine(),
        "Compilers": " and ".join(map(_compiler, ("rustc", os.environ.get("CXX", "c++")))),
        "Peers": ", ".join(peers),
    }
