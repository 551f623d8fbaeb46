"""How contenders and numbers are written, in tables and plots alike."""

import math

NAMES = {
    "cv": "CV, readable Rust",
    "plain-qlin": "QLinCV, plain C++",
    "plain-lin": "LinCV, plain C++",
    "scalar": "trilattice, scalar",
    "neon": "trilattice, NEON",
    "avx2": "trilattice, AVX2",
    "avx512": "trilattice, AVX-512",
    "f32": "trilattice, f32",
    "single": "trilattice, `tri_cvp_lin` for each row",
    "memcpy": "memcpy",
    "arcface-512": "ArcFace",
    "dlib-128": "dlib",
    "numpy": "numpy",
    "hyperquant": "hyperquant",
    "fpylll": "fpylll",
    "gallery-1.1": "trilattice gallery, max_distance 1.1",
    "gallery-1.2": "trilattice gallery, max_distance 1.2",
    "records": "trilattice, bare records with a secret, max_distance 1.2",
    "numkong": "NumKong int8",
    "flat": "FAISS IndexFlatL2",
    "sq8": "FAISS QT_8bit",
    "direct": "FAISS QT_8bit_direct",
    "read": "A plain read of the records, 576 bytes each",
}


def number(value: float) -> str:
    """Three significant digits, and never an exponent."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.{max(2 - math.floor(math.log10(rounded)), 0)}f}"


def duration(seconds: float) -> str:
    for unit, size in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= 0.9995 * size:
            return f"{number(seconds / size)} {unit}"
    return f"{number(seconds * 1e9)} ns"


def times(ratio: float) -> str:
    return f"{number(ratio)}×"


def dimension(dim: int) -> str:
    return f"2^{dim.bit_length() - 1}" if dim > 4096 and dim.bit_count() == 1 else f"{dim:,}"
