"""What a calibration found."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._arguments import BytesLike
from ._lattice import Lattice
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


class Distances(NamedTuple):
    """The Euclidean distances within a sample of the pairs."""

    genuine: NDArray[np.float64]
    """Of pairs of one person's samples."""
    impostor: NDArray[np.float64]
    """Of pairs of different people's samples."""


@dataclass(frozen=True)
class Calibration:
    """A setting, and what it gives on the data that it was measured on. It prints as a report, and holds no sample."""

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

    def scheme(self, *, secret: BytesLike) -> Scheme:
        """A scheme with this setting."""
        return Scheme(Lattice(self.dim, self.scale), self.max_distance, secret=secret, normalize=self.normalize)

    def __str__(self) -> str:
        return self.report
