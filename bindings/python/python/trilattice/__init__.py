"""Closest points of the triangular lattice in linear time, and what biometric systems build on them.

In the order in which you will need them:

1. `Lattice` finds closest points.
2. `calibrate` makes a `Profile` from your own data: all the settings for one model.
3. `Scheme` is the terminal's side. It responds to a server's challenge, and makes keys from noisy feature vectors.
4. `Store` is the server's side. It keeps people in one file, logs them in and searches them. `Gallery` does the same in
   memory, for a server that has its own database. `trilattice.dask` goes past one machine.

The low-level layer, which most programs never need, is `Calibrator` and `scale_for_distance`, and `Scheme`'s signatures
in the clear and searches of records without ids.
"""

from . import _native
from ._calibration import Calibrator, scale_for_distance
from ._errors import (
    AmbiguousError,
    ArgumentError,
    CalibrationWarning,
    DamagedError,
    DamagedWarning,
    DimensionError,
    EnrolmentWarning,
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
from ._gallery import Gallery, Holdings, NewEntry
from ._lattice import ClosestBatch, Lattice
from ._matches import Hit, Hits, HitsBatch, Match, Matches, MatchesBatch
from ._plan import Report, calibrate
from ._profile import Measured, Profile
from ._scheme import Enrolment, EnrolmentBatch, Rekeyed, Scheme
from ._secrets import new_challenge, new_secret, profile_tag, server_key
from ._store import Enrolled, Store, Summary

__version__: str = _native.VERSION

KEY_SIZE: int = _native.KEY_SIZE
"""The bytes in a key."""

SECRET_SIZE: int = _native.SECRET_SIZE
"""The bytes in a secret."""

__all__ = [
    "KEY_SIZE",
    "SECRET_SIZE",
    "AmbiguousError",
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
    "EnrolmentWarning",
    "Estimate",
    "FormatError",
    "Gallery",
    "Hit",
    "Hits",
    "HitsBatch",
    "Holdings",
    "IdError",
    "Lattice",
    "Match",
    "Matches",
    "MatchesBatch",
    "Measured",
    "MissingValueError",
    "NewEntry",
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
    "new_challenge",
    "new_secret",
    "profile_tag",
    "scale_for_distance",
    "server_key",
]

# Tracebacks and pickles then name the public module, and so outlive a change of the private ones.
for _name in __all__:
    if isinstance(globals()[_name], type):
        globals()[_name].__module__ = __name__
