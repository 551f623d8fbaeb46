"""Closest points of the triangular lattice in linear time, and what biometric systems build on them.

`Lattice` finds closest points. `calibrate` makes a `Profile` from your own data. A `Store` keeps people by name in one
file and searches them, and a `Gallery` does so in memory. `Scheme` turns feature vectors into keys, records and
signatures. `trilattice.dask` goes past one machine.
"""

from . import _native
from ._calibration import Calibrator, scale_for_distance
from ._errors import (
    ArgumentError,
    CalibrationWarning,
    DamagedError,
    DamagedWarning,
    DimensionError,
    FormatError,
    IdError,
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
from ._findings import Attack, Calibration, Distances, Estimate, Rate, Suspect, Tail
from ._gallery import Gallery
from ._lattice import ClosestBatch, Lattice
from ._matches import Hit, Hits, HitsBatch, Match, Matches, MatchesBatch
from ._plan import Report, calibrate
from ._profile import Measured, Profile
from ._scheme import Enrolment, EnrolmentBatch, Rekeyed, Scheme, new_secret
from ._store import Enrolled, Store, Summary

__version__: str = _native.VERSION

KEY_SIZE: int = _native.KEY_SIZE
"""The bytes in a key."""

SECRET_SIZE: int = _native.SECRET_SIZE
"""The bytes in a scheme's secret."""

__all__ = [
    "KEY_SIZE",
    "SECRET_SIZE",
    "ArgumentError",
    "Attack",
    "Calibration",
    "CalibrationWarning",
    "Calibrator",
    "ClosestBatch",
    "DamagedError",
    "DamagedWarning",
    "DimensionError",
    "Distances",
    "Enrolled",
    "Enrolment",
    "EnrolmentBatch",
    "Estimate",
    "FormatError",
    "Gallery",
    "Hit",
    "Hits",
    "HitsBatch",
    "IdError",
    "Lattice",
    "Match",
    "Matches",
    "MatchesBatch",
    "Measured",
    "MissingValueError",
    "NoMatchError",
    "NoSecretWarning",
    "NotFiniteError",
    "Profile",
    "RangeError",
    "Rate",
    "Rekeyed",
    "Report",
    "Scheme",
    "SchemeError",
    "SizeError",
    "Store",
    "Summary",
    "Suspect",
    "Tail",
    "TooLittleDataWarning",
    "TrilatticeError",
    "WeakSettingWarning",
    "calibrate",
    "new_secret",
    "scale_for_distance",
]

# Tracebacks and pickles then name the public module, and so outlive a change of the private ones.
for _name in __all__:
    if isinstance(globals()[_name], type):
        globals()[_name].__module__ = __name__
