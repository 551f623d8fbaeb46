"""From labelled samples and a goal to a profile and its report."""

import warnings
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from . import _arguments as arguments
from . import _native
from ._errors import CalibrationWarning, TooLittleDataWarning, WeakSettingWarning
from ._findings import Attack, Calibration, Distances, Estimate, Rate, Suspect, Tail, calibration_of
from ._profile import Profile

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Report:
    """A profile, and what to expect of it. It prints in English, with the warnings first, and holds no sample.

    Its rates weigh people equally. With a map, everything is measured after the map, and on subjects that the map was
    not trained on, unless a warning says otherwise.
    """

    profile: Profile
    """The setting. Save it."""
    false_accept_rate: Estimate
    """The share of comparisons of different people that match."""
    false_match_rate: Estimate
    """The share of strangers' searches of the gallery that match someone. With no gallery, the false-accept rate."""
    false_reject_rate: Estimate
    """The share of genuine probes that are missed."""
    extrapolated: bool
    """Whether the two rates for strangers are too low to count. They are then upper bounds, from the `tail`."""
    tail: Tail | None
    """How the share of strangers who match falls with the threshold. None if there are too few pairs to fit it."""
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
    """The plain counts of pairs, in which a person with more samples counts for more."""
    distances: Distances = field(repr=False)
    """The distances within the pairs that were measured."""
    _text: str = field(repr=False)
    summary: str = field(default="", repr=False)
    """The report in a few lines."""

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
    bits: int | None = None,
    keep: Profile | None = None,
    normalize: bool | None = None,
    samples: int | None = None,
    model: str = "",
    max_pairs: int | None = None,
) -> Report:
    """Chooses a profile from feature vectors, of which those with equal `labels` are of one person. Give one goal:

    - `gallery_size` and `false_match_rate`: the share of strangers' searches of that gallery that may match someone.
    - `false_accept_rate`: the share of comparisons of two different people that may match.
    - `min_cosine_similarity` or `max_distance`: the threshold that your matcher has, as a similarity or as a Euclidean
      distance. The first implies `normalize`.
    - `for_keys=True` and `false_reject_rate`: keys that need no secret, from a source such as a PUF. It fits a map,
      unless `fit_map` is false. With `bits`, it chooses the smallest map whose records keep that many bits, and raises
      `ArgumentError` if none does.

    `normalize` is for models that are compared by cosine, and for chips whose readings drift together. `samples` is how
    many samples of a person will be merged to enrol them, 1 by default. `model` names what made the features.
    `max_pairs` caps the pairs of different people that are measured.

    `keep` is a profile under which people are already enrolled. The result then differs from it only in its threshold
    and its measurements, so nobody has to enrol again. `normalize`, `samples` and `model` default to its own.

    Each of the report's warnings is also issued: as a `TooLittleDataWarning`, a `WeakSettingWarning` or else a
    `CalibrationWarning`.
    """
    if keep is not None and not isinstance(keep, Profile):
        raise TypeError(f"keep must be a Profile, such as Profile.load gives, not {type(keep).__name__}")
    goal = {
        "false_accept_rate": false_accept_rate,
        "gallery_size": _count(gallery_size, "gallery_size"),
        "false_match_rate": false_match_rate,
        "min_cosine_similarity": min_cosine_similarity,
        "max_distance": max_distance,
        "for_keys": bool(for_keys),
        "false_reject_rate": false_reject_rate,
        "fit_map": bool(fit_map),
    }
    plan = _native.Plan(
        goal, normalize, _count(samples, "samples"), _count(max_pairs, "max_pairs"), _count(bits, "bits"), model
    )
    rows = arguments.samples(features, None if keep is None else keep.dim).whole()
    people, numbers = arguments.people(labels, len(rows))
    names = [str(person).encode(errors="backslashreplace").decode() for person in people]
    dim = arguments.dimension(rows.shape[1])
    fields = plan.run(rows.reshape(-1), dim, numbers, names, None if keep is None else keep._native)
    for _, sentence, too_little_data, is_weak in fields["warnings"]:
        kind = TooLittleDataWarning if too_little_data else WeakSettingWarning if is_weak else CalibrationWarning
        warnings.warn(sentence, kind, stacklevel=2)
    return _report(fields, people)


def _count(value: int | None, name: str) -> int | None:
    return None if value is None else arguments.count(value, name, 1)


def _report(fields: dict[str, Any], people: list[Hashable]) -> Report:
    profile = Profile._of(fields["profile"])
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
        warnings={name: sentence for name, sentence, *_ in fields["warnings"]},
        calibration=calibration_of(fields["calibration"], profile.dim, profile.normalize, profile),
        distances=Distances(*fields["distances"]),
        _text=fields["text"],
        summary=fields["summary"],
    )
