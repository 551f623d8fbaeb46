"""The lattice and its closest points."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments as arguments
from . import _native
from ._arguments import OnError, Rows, Status, flat
from ._errors import TrilatticeError

Floats: TypeAlias = NDArray[np.floating[Any]]
Doubles: TypeAlias = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class ClosestBatch:
    """All that `Lattice.closest_batch` found. A skipped row has NaN for its point and distance, and zero coords."""

    points: Floats
    """The closest points, in Cartesian coordinates."""
    coords: NDArray[np.int32]
    """The same points in lattice coordinates."""
    distances: Floats
    """The Euclidean distance from each target to its point."""
    errors: dict[int, TrilatticeError]
    """What is wrong with each row that was skipped."""


class Lattice:
    """The triangular lattice of one dimension and scale: basis vectors of length `scale`, at 60° to each other.

    `dim` is from 1 to 2**24, and `scale` from 1e-100 to 1e100. `backend` caps the instruction set, which is otherwise
    the best that the CPU has and TRILATTICE_BACKEND allows. A lattice is immutable, so threads can share it.

    Every method takes one point, or many in an array of shape (..., dim). `threads=0` means every core, and results
    never depend on it. An `out` array has the result's shape and dtype. It may be the input itself, but may not overlap
    it otherwise. If a row is bad, or Ctrl-C ends the call, other rows of `out` may have been written.
    """

    __slots__ = ("_native",)

    def __init__(
        self, dim: int, scale: float = 1.0, *, backend: Literal["scalar", "neon", "avx2", "avx512"] | None = None
    ) -> None:
        self._native = _native.Lattice(arguments.dimension(dim), scale, backend)

    @property
    def dim(self) -> int:
        """The number of coordinates of a point."""
        return self._native.dim

    @property
    def scale(self) -> float:
        """The distance between neighbouring lattice points."""
        return self._native.scale

    @property
    def backend(self) -> str:
        """The instruction set in use. Every one gives the same bits."""
        return self._native.backend

    def closest(self, targets: ArrayLike, *, threads: int = 1, out: Floats | None = None) -> Floats:
        """The lattice point closest to each target. float32 gives float32, and all else float64.

        It raises `NotFiniteError` for NaN or infinity, and `RangeError` for a value above 2**26 × scale.
        """
        rows = arguments.points(targets, self.dim, "targets")
        out = arguments.output(out, rows.array.shape, rows.array.dtype)
        self._closest(rows, (flat(out), None, None), threads)
        return out

    def closest_coords(
        self, targets: ArrayLike, *, threads: int = 1, out: NDArray[np.int32] | None = None
    ) -> NDArray[np.int32]:
        """The points that `closest` finds, in whole lattice coordinates."""
        rows = arguments.points(targets, self.dim, "targets")
        out = arguments.output(out, rows.array.shape, np.int32)
        self._closest(rows, (None, flat(out), None), threads)
        return out

    def distance(self, targets: ArrayLike, *, threads: int = 1, out: Floats | None = None) -> Floats:
        """The Euclidean distance from each target to its closest point. The result lacks the last axis."""
        rows = arguments.points(targets, self.dim, "targets")
        out = arguments.output(out, rows.array.shape[:-1], rows.array.dtype)
        self._closest(rows, (None, None, flat(out)), threads)
        return out

    def closest_batch(self, targets: ArrayLike, *, threads: int = 1, on_error: OnError = "raise") -> ClosestBatch:
        """Points, coordinates and distances in one pass. With `on_error="skip"`, a bad row spoils no other."""
        rows = arguments.points(targets, self.dim, "targets")
        points, coords = np.empty_like(rows.array), np.empty(rows.array.shape, np.int32)
        distances = np.empty(rows.array.shape[:-1], rows.array.dtype)
        status = rows.status(on_error)
        self._closest(rows, (flat(points), flat(coords), flat(distances)), threads, status)
        errors = rows.errors(status)
        if bad := list(errors):
            points.reshape(-1, self.dim)[bad] = flat(distances)[bad] = np.nan
            coords.reshape(-1, self.dim)[bad] = 0
        return ClosestBatch(points, coords, distances, errors)

    def closest_by(
        self,
        algorithm: Literal["conventional", "qlin", "lin", "tuned"],
        targets: ArrayLike,
        *,
        out: Doubles | None = None,
    ) -> Doubles:
        """`closest` in float64, by one of the paper's three algorithms or the tuned one. All give the same bits."""
        return self._each_row(lambda rows, out: self._native.closest_by(algorithm, rows, out), targets, "targets", out)

    def to_cartesian(self, coords: ArrayLike, *, out: Doubles | None = None) -> Doubles:
        """From lattice coordinates, whole or not and at most 2**31 in size, to Cartesian points in float64."""
        return self._each_row(self._native.to_cartesian, coords, "coords", out)

    def to_lattice(self, points: ArrayLike, *, out: Doubles | None = None) -> Doubles:
        """From Cartesian points to their lattice coordinates in float64, which are not rounded."""
        return self._each_row(self._native.to_lattice, points, "points", out)

    def _closest(self, rows: Rows, wanted: "_native._Wanted", threads: int, status: Status = None) -> None:
        call = self._native.closest_f32 if rows.array.dtype == np.float32 else self._native.closest_f64
        with rows as targets:
            call(targets, wanted, arguments.count(threads, "threads"), status)

    def _each_row(
        self, call: Callable[[Doubles, Doubles], None], values: ArrayLike, name: str, out: Doubles | None
    ) -> Doubles:
        rows = arguments.points(values, self.dim, name, np.float64)
        out = arguments.output(out, rows.array.shape, np.float64)
        with rows as inputs:
            call(inputs, flat(out))
        return out

    def __eq__(self, other: object) -> bool:
        return (self.dim, self.scale) == (other.dim, other.scale) if isinstance(other, Lattice) else NotImplemented

    def __hash__(self) -> int:
        return hash((self.dim, self.scale))

    def __reduce__(self) -> tuple[type["Lattice"], tuple[int, float]]:
        # The back end is left for the machine that loads it to choose.
        return Lattice, (self.dim, self.scale)

    def __repr__(self) -> str:
        return f"Lattice(dim={self.dim}, scale={self.scale})"
