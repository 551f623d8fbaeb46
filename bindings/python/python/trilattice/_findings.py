"""The parts of a calibration's result."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arguments import BytesLike
from ._profile import Profile
from ._scheme import Scheme


@dataclass(frozen=True)
class Rate:
    """How often something happened, and how many pairs or records that rests on."""

    events: int
    trials: int

    @property
    def fraction(self) -> float:
        """Events per trial."""
        return self.events / self.trials

    def __str__(self) -> str:
        return f"{self.fraction:.4%} ({self.events} of {self.trials})"


@dataclass(frozen=True)
class Estimate:
    """A rate, and its 95% interval for other people like those measured. `low` is 0 if it is extrapolated."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Tail:
    """The share of different people's pairs that lie within a distance, for distances too rare to count."""

    distance: float
    """Where counting ends and extrapolation begins."""
    rate: float
    """The share within that distance."""
    exponent: float
    """The power of the distance with which the share falls."""

    def rate_at(self, distance: ArrayLike) -> Any:
        """The share within each `distance`. It is meant for those up to the tail's own."""
        return self.rate * (np.asarray(distance) / self.distance) ** self.exponent


@dataclass(frozen=True)
class Attack:
    """What guesses from a Gaussian model of the data did to stolen records without a secret."""

    guesses: int
    """The most guesses that were tried on a record."""
    opened: Rate
    """The records that one of them opened."""
    bits: float | None
    """The attack shows that a record keeps at most this many bits. None if it opened none."""


@dataclass(frozen=True)
class Suspect:
    """Two labels that look like one person."""

    labels: tuple[Hashable, Hashable]
    distance: float


class Distances(NamedTuple):
    """The Euclidean distances within a sample of the pairs."""

    genuine: NDArray[np.float64]
    """The distances within pairs of one person's samples."""
    impostor: NDArray[np.float64]
    """The distances within pairs of different people's samples."""


@dataclass(frozen=True)
class Calibration:
    """A setting, and the plain counts of its errors on the data. It prints as a short table, and holds no sample."""

    dim: int
    normalize: bool
    max_distance: float
    scale: float
    people: int
    """How many different labels there are."""
    false_accepts: Rate
    """Pairs of different people that match."""
    false_rejects: Rate
    """Pairs of one person's samples that do not match."""
    plain_false_accepts: Rate
    """False accepts of a matcher that compares the Euclidean distance with `max_distance`."""
    plain_false_rejects: Rate
    """That matcher's false rejects."""
    zero_recovers: Rate
    """Records without a secret from which the zero vector recovers the key and the feature vector."""
    mean_recovers: Rate
    """The same for the mean of the data."""
    zero_accepted: Rate
    """Records that an honest verifier opens for a vector next to zero, with or without a secret."""
    mean_accepted: Rate
    """The same for the mean of the data."""
    too_few_impostor_pairs: bool
    """The false-accept rate rests on fewer than 30 false accepts."""
    too_few_genuine_pairs: bool
    """The scale rests on fewer than 1,000 pairs of one person's samples."""
    report: str = field(repr=False)
    """All this in some lines of English."""
    _profile: Profile | None = field(default=None, repr=False, compare=False)

    @property
    def profile(self) -> Profile:
        """This setting, to be saved."""
        return self._profile or Profile(self.dim, self.scale, self.max_distance, normalize=self.normalize)

    def scheme(self, *, secret: BytesLike) -> Scheme:
        """A scheme with this setting."""
        if secret is None:
            raise TypeError("secret is None: pass one from new_secret(), or read about Scheme.from_profile")
        return Scheme.from_profile(self.profile, secret=secret)

    def __str__(self) -> str:
        return self.report


def calibration_of(fields: dict[str, Any], dim: int, normalize: bool, profile: Profile | None = None) -> Calibration:
    fields |= {name: Rate(*value) for name, value in fields.items() if isinstance(value, tuple)}
    return Calibration(dim=dim, normalize=normalize, _profile=profile, **fields)
