"""The picture of a calibration."""

import numpy as np

try:
    from matplotlib import ticker
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
except ImportError as error:
    raise ImportError("drawing needs matplotlib: install trilattice with the extra 'plot'") from error

from ._report import Calibration, Distances

# Colours that stay apart for colour-blind readers.
_BLUE, _ORANGE, _RED, _GREY = "#0072b2", "#e69f00", "#d55e00", "#555555"


def draw(setting: Calibration, sweep: list[Calibration], distances: Distances, figure: Figure | None) -> Figure:
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=(12, 5.2), layout="constrained")
    _draw_rates(figure.add_subplot(1, 2, 1), setting, sweep)
    _draw_distances(figure.add_subplot(1, 2, 2), setting, distances)
    for axes in figure.axes[-2:]:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=2, frameon=False, fontsize="small")
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.2)
    figure.suptitle(
        f"{setting.people:,} people: {setting.false_rejects.fraction:.2%} false rejects "
        f"(plain matcher {setting.plain_false_rejects.fraction:.2%}) "
        f"at {100 * setting.false_accepts.fraction:.2g}% false accepts"
    )
    return figure


def _draw_rates(axes: Axes, setting: Calibration, sweep: list[Calibration]) -> None:
    scales = [result.scale for result in sweep]
    for name, label, colour, style in [
        ("false_rejects", "false rejects", _BLUE, "-"),
        ("plain_false_rejects", "false rejects of the plain matcher", _BLUE, ":"),
        ("zero_accepted", "a verifier accepts a vector next to zero", _ORANGE, "--"),
        ("mean_accepted", "a verifier accepts the mean", _RED, "-."),
        ("zero_recovers", "no secret: zero recovers the key", _ORANGE, "-"),
        ("mean_recovers", "no secret: the mean recovers the key", _RED, "-"),
    ]:
        rates = [getattr(result, name).fraction for result in sweep]
        # The two guesses often fare alike, so the one underneath is drawn wider.
        axes.plot(scales, rates, style, color=colour, label=label, linewidth=4 if colour == _ORANGE else 1.5)
    axes.axvline(setting.scale, color=_GREY, linewidth=1, label=f"scale = {setting.scale:.3g}")
    axes.set(title="Rejects and attacks against the scale", xlabel="scale", ylabel="rate", ylim=(-0.02, 1.02))
    axes.yaxis.set_major_formatter(ticker.PercentFormatter(1))


def _draw_distances(axes: Axes, setting: Calibration, distances: Distances) -> None:
    edges = np.histogram_bin_edges(np.concatenate(distances), 80)
    for values, label, colour in [(distances.genuine, "genuine", _BLUE), (distances.impostor, "impostor", _RED)]:
        shares = np.histogram(values, edges)[0] / len(values)
        axes.stairs(shares, edges, fill=True, alpha=0.55, color=colour, label=f"{label} ({len(values):,} pairs)")
    axes.axvline(setting.max_distance, color=_GREY, linewidth=1, label=f"max_distance = {setting.max_distance:.4g}")
    # The tails decide the error rates, and a linear axis would hide them.
    axes.set(title="Distances within pairs", xlabel="Euclidean distance", ylabel="share of pairs", yscale="log")
