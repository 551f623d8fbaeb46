"""From labelled samples and a goal to a profile and its report."""

import warnings
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from . import _arguments as arguments
from . import _native
from ._errors import ArgumentError, CalibrationWarning, TooLittleDataWarning, WeakSettingWarning
from ._findings import Attack, Calibration, Distances, Estimate, Rate, Suspect, Tail, calibration_of
from ._profile import Profile
from ._waiting import LONG, interruptibly

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WEAK = {"weak_key", "strangers_match", "bound_beaten"}


@dataclass(frozen=True, eq=False)
class Report:
    """A profile, and what to expect of it. It prints in English, with the warnings first, and holds no sample.

    Under a map, all is measured after the map, on the subjects that it was not fitted to.
    """

    profile: Profile
    """The setting. Save it."""
    false_accept_rate: Estimate
    """The share of comparisons of different people that match."""
    false_match_rate: Estimate
    """The share of strangers' searches of the gallery that match someone. With no gallery, the former."""
    false_reject_rate: Estimate
    """The share of genuine probes that are missed."""
    extrapolated: bool
    """Whether the two rates for strangers come from the `tail`, as they are too low to count."""
    tail: Tail | None
    """None if there are too few pairs to fit one."""
    bits: float
    """A lower bound on the bits that a stolen record without a secret keeps. It assumes a Gaussian source, and subjects
    like those measured. On faces it is about 0."""
    attack: Attack
    """What guessing did to such records."""
    suspects: tuple[Suspect, ...]
    """Up to 20 pairs of labels that look like one person, nearest first."""
    warnings: dict[str, str]
    """Each warning's sentence by its name, such as "no_threshold_serves". The gravest is first."""
    calibration: Calibration = field(repr=False)
    """What was counted on the data."""
    distances: Distances = field(repr=False)
    """Of the pairs that were measured."""
    _text: str = field(repr=False)

    def plot(self, *, figure: "Figure | None" = None) -> "Figure":
        """Draws the error rates against the threshold, with the extrapolated tail, and the pairs' distances.

        The result is a new pyplot figure, unless you pass one to draw on. It needs matplotlib: the extra `plot`.
        """
        from . import _plot

        rates = self.false_accept_rate, self.false_reject_rate
        return _plot.draw_report(self.calibration, self.distances, self.tail, rates, figure)

    def __str__(self) -> str:
        return self._text


def calibrate(
    features: ArrayLike,
    labels: Iterable[Hashable],
    *,
    false_match_rate: float | None = None,
    gallery_size: int | None = None,
    false_accept_rate: float | None = None,
    min_cosine_similarity: float | None = None,
    max_distance: float | None = None,
    false_reject_rate: float | None = None,
    for_keys: bool = False,
    fit_map: bool = True,
    normalize: bool = False,
    samples: int = 1,
    model: str = "",
    max_pairs: int | None = None,
) -> Report:
    """Chooses a profile from feature vectors, of which those with equal `labels` are of one person. Give one goal:

    - `gallery_size` and `false_match_rate`: the share of strangers' searches of that gallery that may match someone.
    - `false_accept_rate`: the share of comparisons of two different people that may match.
    - `min_cosine_similarity` or `max_distance`: the threshold that your matcher has, as a similarity or as a Euclidean
      distance. The first needs `normalize`.
    - `for_keys=True` and `false_reject_rate`: keys that need no secret, from a source such as a PUF. It fits a map,
      unless `fit_map` is false.

    `normalize` is for models that are compared by cosine. `samples` is how many samples of a person will be merged to
    enrol them. `model` names what made the features. `max_pairs` caps the pairs of different people that are measured.

    Each of the report's warnings is also issued: as a `TooLittleDataWarning`, a `WeakSettingWarning` or else a
    `CalibrationWarning`.
    """
    goals = {
        "false_match_rate": false_match_rate,
        "false_accept_rate": false_accept_rate,
        "min_cosine_similarity": min_cosine_similarity,
        "max_distance": max_distance,
        "false_reject_rate": false_reject_rate,
    }
    pairs = None if max_pairs is None else arguments.count(max_pairs, "max_pairs", 1)
    goal = _goal(goals, gallery_size, for_keys, fit_map)
    plan = _native.Plan(goal, normalize, arguments.count(samples, "samples", 1), pairs)
    Profile(1, 1, 1, model=model)  # A bad name is refused before the long run.
    rows = arguments.samples(features, None).whole()
    people, numbers = arguments.people(labels, len(rows))
    names = [str(person).encode(errors="backslashreplace").decode() for person in people]
    try:
        fields = interruptibly(LONG, plan.run, rows.reshape(-1), arguments.dimension(rows.shape[1]), numbers, names)
    finally:
        plan.cancel()
    for name, sentence, too_little_data in fields["warnings"]:
        kind = TooLittleDataWarning if too_little_data else WeakSettingWarning if name in _WEAK else CalibrationWarning
        warnings.warn(sentence, kind, stacklevel=2)
    return _report(fields, people, model)


def _goal(goals: dict[str, float | None], size: int | None, for_keys: bool, fit_map: bool) -> tuple[str, float, int]:
    given = [(name, value) for name, value in goals.items() if value is not None]
    if len(given) != 1:
        raise ArgumentError(f"give exactly one of {', '.join(goals)}")
    name, value = given[0]
    if (size is not None) != (name == "false_match_rate"):
        raise ArgumentError("gallery_size and false_match_rate go together")
    if bool(for_keys) != (name == "false_reject_rate"):
        raise ArgumentError("for_keys=True and false_reject_rate go together")
    if for_keys:
        name = "keys" if fit_map else "keys_without_map"
    return name, value, 1 if size is None else arguments.count(size, "gallery_size", 1)


def _report(fields: dict[str, Any], people: list[Hashable], model: str) -> Report:
    profile = Profile._of(fields["profile"]).with_model(model)
    guesses, opened, bits = fields["attack"]
    return Report(
        profile=profile,
        false_accept_rate=Estimate(*fields["false_accept_rate"]),
        false_match_rate=Estimate(*fields["false_match_rate"]),
        false_reject_rate=Estimate(*fields["false_reject_rate"]),
        extrapolated=fields["extrapolated"],
        tail=fields["tail"] and Tail(*fields["tail"]),
        bits=fields["bits"],
        attack=Attack(guesses, Rate(*opened), bits),
        suspects=tuple(Suspect((people[a], people[b]), distance) for a, b, distance in fields["suspects"]),
        warnings={name: sentence for name, sentence, _ in fields["warnings"]},
        calibration=calibration_of(fields["calibration"], profile.dim, profile.normalize, profile),
        distances=Distances(*fields["distances"]),
        _text=fields["text"],
    )
