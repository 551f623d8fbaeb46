"""Closest points of the triangular lattice in linear time, and what biometric systems build on them.

`Lattice` finds closest points. `Scheme` turns feature vectors into keys, protected records and signatures, and searches
them. `Calibrator` picks a scheme's settings from your own data. `trilattice.dask` goes past one machine.
"""

from . import _native
from ._calibration import Calibrator, scale_for_distance
from ._errors import (
    ArgumentError,
    DimensionError,
    FormatError,
    MissingValueError,
    NoMatchError,
    NoSecretWarning,
    NotFiniteError,
    RangeError,
    SchemeError,
    SizeError,
    TooLittleDataWarning,
    TrilatticeError,
    WeakSettingWarning,
)
from ._lattice import ClosestBatch, Lattice
from ._matches import Match, Matches, MatchesBatch
from ._report import Calibration, Distances, Rate
from ._scheme import Enrolment, EnrolmentBatch, Rekeyed, Scheme, new_secret

__version__: str = _native.VERSION

KEY_SIZE: int = _native.KEY_SIZE
"""The bytes in a key."""

SECRET_SIZE: int = _native.SECRET_SIZE
"""The bytes in a scheme's secret."""

__all__ = [
    "KEY_SIZE",
    "SECRET_SIZE",
    "ArgumentError",
    "Calibration",
    "Calibrator",
    "ClosestBatch",
    "DimensionError",
    "Distances",
    "Enrolment",
    "EnrolmentBatch",
    "FormatError",
    "Lattice",
    "Match",
    "Matches",
    "MatchesBatch",
    "MissingValueError",
    "NoMatchError",
    "NoSecretWarning",
    "NotFiniteError",
    "RangeError",
    "Rate",
    "Rekeyed",
    "Scheme",
    "SchemeError",
    "SizeError",
    "TooLittleDataWarning",
    "TrilatticeError",
    "WeakSettingWarning",
    "new_secret",
    "scale_for_distance",
]

# Tracebacks and pickles then name the public module, and so outlive a change of the private ones.
for _name in __all__:
    if isinstance(globals()[_name], type):
        globals()[_name].__module__ = __name__
