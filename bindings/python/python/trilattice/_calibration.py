"""The low-level layer of calibration: plain counts of errors among pairs of labelled samples."""

import warnings
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments as arguments
from . import _native
from ._errors import ArgumentError, TooLittleDataWarning
from ._findings import Calibration, Distances, calibration_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DEFAULT_PAIRS = 2**21


def scale_for_distance(dim: int, distance: float, acceptance: float) -> float:
    """The smallest scale that corrects noise of length `distance`, in a random direction, with chance `acceptance`.

    It is a numerical estimate, good to within 2%. Real noise favours some directions, so prefer `calibrate`.
    """
    return _native.scale_for_distance(arguments.dimension(dim), distance, acceptance)


class Calibrator:
    """Low level: counts the errors of any setting, or of a range of them, among pairs of labelled feature vectors.

    Most programs want `trilattice.calibrate`, which gives a profile, intervals and warnings, and weighs people equally.
    Here every pair counts equally. Rows with equal `labels` are of one person, and labels are anything hashable.

    It measures an even sample of the pairs, the same each time: up to 200,000 of one person, and up to `max_pairs` of
    different people. By default that is 2**21, or up to 2**24 where a false-accept rate needs more. So its cost does
    not grow with the square of the data. It keeps `features` without a copy if it can, and reads them at each call.
    """

    def __init__(
        self, features: ArrayLike, labels: Iterable[Hashable], *, normalize: bool = False, max_pairs: int | None = None
    ) -> None:
        features = arguments.samples(features, None).whole()
        self._dim, self._normalize = arguments.dimension(features.shape[1]), bool(normalize)
        self._max_pairs = None if max_pairs is None else arguments.count(max_pairs, "max_pairs", 1)
        people, numbers = arguments.people(labels, len(features))
        if not 1 < len(people) < len(features):
            raise ArgumentError("calibration needs samples of two people, and two samples of one person")
        self._samples = _native.Samples(arguments.flat(features), self._dim, numbers, normalize)

    def calibrate(self, false_accept_rate: float) -> Calibration:
        """Picks a setting. It issues a `TooLittleDataWarning` if the data is too little for the rate.

        `max_distance` gives the plain matcher `false_accept_rate` on this data. The scale is the smallest that rejects
        at most 0.1% more of the genuine pairs, and that keeps searches fast.
        """
        if not 0 < false_accept_rate < 1:
            raise ArgumentError(f"false_accept_rate must be between 0 and 1, not {false_accept_rate}")
        pairs = self._max_pairs or _native.pairs_for(false_accept_rate)
        result = self._result(self._samples.calibrate(pairs, false_accept_rate))
        for too_few, message in [
            (result.too_few_impostor_pairs, "the false-accept rate rests on fewer than 30 false accepts"),
            (result.too_few_genuine_pairs, "the scale rests on fewer than 1,000 pairs of one person's samples"),
        ]:
            if too_few:
                warnings.warn(f"too little data: {message}", TooLittleDataWarning, stacklevel=2)
        return result

    def evaluate(self, *, max_distance: float, scale: float) -> Calibration:
        """Measures any setting, with the integer arithmetic that records use."""
        return self.sweep(max_distance=max_distance, scales=[scale])[0]

    def sweep(self, *, max_distance: float, scales: Iterable[float]) -> list[Calibration]:
        """`evaluate` at each scale. The pairs' distances are measured only once."""
        values = np.array([*map(float, scales)], np.float64)
        results = self._samples.evaluate(self._max_pairs or _DEFAULT_PAIRS, max_distance, values)
        return [self._result(fields) for fields in results]

    def distances(self) -> Distances:
        """The distances of the pairs, after normalising if that is on."""
        return Distances(*self._samples.distances(self._max_pairs or _DEFAULT_PAIRS))

    def plot(
        self, setting: Calibration, *, scales: Iterable[float] | None = None, figure: "Figure | None" = None
    ) -> "Figure":
        """Draws false rejects and the attack rates against the scale, and the genuine and impostor distances.

        `scales` runs from a quarter of the setting's to twice it by default. The result is a new pyplot figure, unless
        you pass one to draw on. It needs matplotlib: the extra `plot`.
        """
        from . import _plot

        if scales is None:
            scales = (setting.scale * 2 ** np.linspace(-2, 1, 25)).tolist()
        sweep = self.sweep(max_distance=setting.max_distance, scales=sorted({setting.scale, *scales}))
        return _plot.draw_sweep(setting, sweep, self.distances(), figure)

    def _result(self, fields: dict[str, Any]) -> Calibration:
        return calibration_of(fields, self._dim, self._normalize)
