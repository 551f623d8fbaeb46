"""The few calls of the C ABI that the comparisons need."""

import ctypes
import sys
import weakref
from ctypes import byref, c_double, c_size_t, c_uint32, c_void_p
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Doubles = NDArray[np.float64]
Floats = NDArray[np.float32]
Bytes = NDArray[np.uint8]
Indices = NDArray[np.int64]

NORMALIZE = 1
MATCH = np.dtype([("index", np.uintp), ("distance", np.float64)], align=True)
HIT = np.dtype([("id", "S128"), ("distance", np.float64)], align=True)


class Library:
    def __init__(self, folder: Path) -> None:
        self.c = ctypes.CDLL(str(folder.resolve() / f"libtrilattice.{'dylib' if sys.platform == 'darwin' else 'so'}"))
        self.c.tri_status_message.restype = ctypes.c_char_p
        self.c.tri_record_size.restype = self.c.tri_entry_size.restype = c_size_t

    def call(self, name: str, *arguments: object) -> None:
        """Call a function that returns a status. An int is passed as a size_t, and an array as a pointer."""
        if status := getattr(self.c, name)(*map(_to_c, arguments)):
            raise RuntimeError(f"{name}: {self.c.tri_status_message(status).decode()}")


def _to_c(argument: object) -> object:
    if isinstance(argument, np.ndarray):
        if not argument.flags.c_contiguous:
            raise ValueError("rows must be dense")
        return c_void_p(argument.ctypes.data)
    return c_size_t(argument) if isinstance(argument, int) else argument


class Lattice:
    def __init__(self, library: Library, dim: int, scale: float) -> None:
        self.library, self.handle = library, c_void_p()
        library.call("tri_lattice_new", dim, c_double(scale), byref(self.handle))
        weakref.finalize(self, library.c.tri_lattice_free, self.handle)

    def closest(self, targets: Doubles, closest: Doubles) -> None:
        self.library.call("tri_cvp_lin_batch", self.handle, targets, *targets.shape, 1, closest, None, None, None)


class Scheme:
    def __init__(self, lattice: Lattice, max_distance: float, secret: bytes | None) -> None:
        self.library, self.handle = lattice.library, c_void_p()
        settings = c_double(max_distance), secret, c_uint32(NORMALIZE)
        self.library.call("tri_scheme_new", lattice.handle, *settings, byref(self.handle))
        weakref.finalize(self, self.library.c.tri_scheme_free, self.handle)
        self.record_size: int = self.library.c.tri_record_size(self.handle)

    def enrol(self, features: Floats) -> Bytes:
        records = np.zeros((len(features), self.record_size), np.uint8)
        outputs = records, records.size, None, None
        self.library.call("tri_fe_generate_batch", self.handle, features, *features.shape, 0, *outputs)
        return records

    def identify(self, probes: Floats, records: Bytes) -> Indices:
        """Each probe's match on one thread, or -1 where it has none or several."""
        matches: NDArray[Any] = np.zeros(len(probes), MATCH)
        found = np.zeros(len(probes), np.uintp)
        rest = records, records.size, 1, matches, 1, found, None
        if len(probes) == 1:
            self.library.call("tri_identify", self.handle, probes, probes.size, *rest)
        else:
            self.library.call("tri_identify_batch", self.handle, probes, *probes.shape, *rest, None)
        return np.where(found == 1, matches["index"].astype(np.int64), -1)


class Gallery:
    """People whose ids are their row numbers."""

    def __init__(self, scheme: Scheme, secret: bytes) -> None:
        self.library, self.handle = scheme.library, c_void_p()
        self.library.call("tri_gallery_new", scheme.handle, secret, byref(self.handle))
        weakref.finalize(self, self.library.c.tri_gallery_free, self.handle)
        self.entry = np.zeros(self.library.c.tri_entry_size(c_size_t(scheme.record_size)), np.uint8)

    def add(self, row: int, record: Bytes) -> None:
        entry = self.entry, self.entry.size
        self.library.call("tri_gallery_seal", self.handle, b"%d" % row, record, record.size, *entry)
        self.library.call("tri_gallery_put", self.handle, b"%d" % row, *entry)

    def identify(self, probes: Floats) -> Indices:
        """As `Scheme.identify`."""
        hits: NDArray[Any] = np.zeros(len(probes), HIT)
        found = np.zeros(len(probes), np.uintp)
        if len(probes) == 1:
            self.library.call("tri_gallery_identify", self.handle, probes, probes.size, 1, hits, 1, found)
        else:
            self.library.call("tri_gallery_identify_batch", self.handle, probes, *probes.shape, 1, hits, 1, found, None)
        return np.where(found == 1, hits["id"], b"-1").astype(np.int64)
