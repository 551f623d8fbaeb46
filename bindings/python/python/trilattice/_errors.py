"""Exceptions and warnings."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from . import _native


class TrilatticeError(Exception):
    """The base of this package's exceptions."""

    row: int | None
    """The bad row of a batch, with any leading axes counted in C order. None if the call failed as a whole."""

    def __init__(self, message: str, row: int | None = None) -> None:
        super().__init__(message)
        self.row = row

    def __str__(self) -> str:
        return super().__str__() if self.row is None else f"row {self.row}: {super().__str__()}"


class NoMatchError(TrilatticeError):
    """The input is well formed, but is of another person, or is a forged signature."""


class AmbiguousError(NoMatchError):
    """Several people match, so a login by anyone cannot tell who it is."""


class ArgumentError(TrilatticeError, ValueError):
    """A scale, distance, rate or option makes no sense, or `out` cannot be used."""


class DimensionError(TrilatticeError, ValueError):
    """The dimension is out of range, or an array's shape does not fit it."""


class NotFiniteError(TrilatticeError, ValueError):
    """A value is NaN or infinite."""


class MissingValueError(NotFiniteError, TypeError):
    """A value or a whole row is None, NA or masked."""


class RangeError(TrilatticeError, ValueError):
    """A value is too large, or a feature vector is zero at this scale, too short, stuck, or too far out for the map."""


class SizeError(TrilatticeError, ValueError):
    """A record, public key, signature, response, entry or `out` has the wrong length."""


class FormatError(TrilatticeError, ValueError):
    """The bytes are not a record, public key, signature, response, entry, profile or store of a known version."""


class SchemeError(TrilatticeError, ValueError):
    """The bytes were made under another dimension, scale, `normalize`, model, map or secret."""


class IdError(TrilatticeError, ValueError, LookupError):
    """The id is not valid, or nobody has it, or somebody already has it."""


class DamagedError(TrilatticeError, ValueError):
    """An entry or a store was changed or cut, the entry was sealed for another id, or a profile lacks this tag."""


class DamagedWarning(UserWarning):
    """A store's file was damaged, or edited without the secret. The people whose entries are sound still serve."""


class EnrolmentWarning(UserWarning):
    """People were enrolled, but some samples were left out, or the profile's false-match rate is in doubt."""


class NoSecretWarning(UserWarning):
    """A scheme has no secret. On faces, what it stores hides next to nothing."""


class WeakSettingWarning(UserWarning):
    """A threshold lets strangers in, or a secret can be guessed."""


class CalibrationWarning(UserWarning):
    """Something in the data, or in what it allows, is a reason not to use a profile as it is."""


class TooLittleDataWarning(CalibrationWarning):
    """A calibration rests on too few pairs."""


_BY_STATUS: dict[int, type[Exception]] = {
    1: NoMatchError,
    3: ArgumentError,
    4: DimensionError,
    5: NotFiniteError,
    6: RangeError,
    7: SizeError,
    8: FormatError,
    9: SchemeError,
    10: MemoryError,
    11: OSError,
    13: IdError,
    14: DamagedError,
    15: AmbiguousError,
}


def from_status(status: int, row: int | None, message: str | None = None) -> Exception:
    """The exception for a status of the C interface. The native half raises through this."""
    kind, message = _BY_STATUS.get(status, TrilatticeError), message or _native.status_message(status)
    return kind(message, row) if issubclass(kind, TrilatticeError) else kind(message)


def some_of(things: Sequence[object]) -> str:
    """The first few, for a message."""
    return ", ".join(map(str, things[:5])) + (f" and {len(things) - 5} more" if len(things) > 5 else "")


def by_row(status: NDArray[np.int32] | None) -> dict[int, TrilatticeError]:
    """The exceptions of a batch's bad rows. A fault of the machine is no row's own, and is raised."""
    errors: dict[int, TrilatticeError] = {}
    if status is None:
        return errors
    # Status 1 is a stranger, which is no fault.
    for row in map(int, np.flatnonzero(status > 1)):
        error = from_status(int(status[row]), row)
        if not isinstance(error, TrilatticeError):
            raise error
        errors[row] = error
    return errors
