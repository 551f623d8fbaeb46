"""Draws a calibration with matplotlib."""

from collections.abc import Callable

import numpy as np

try:
    from matplotlib import ticker
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
except ImportError as error:
    raise ImportError("drawing needs matplotlib: install trilattice with the extra 'plot'") from error

from ._findings import Calibration, Distances, Estimate, Tail

# Colours that stay apart for colour-blind readers.
_BLUE, _ORANGE, _RED, _GREY = "#0072b2", "#e69f00", "#d55e00", "#555555"


def draw_sweep(setting: Calibration, sweep: list[Calibration], distances: Distances, figure: Figure | None) -> Figure:
    title = (
        f"{setting.people:,} people: {setting.false_rejects.fraction:.2%} false rejects "
        f"(plain matcher {setting.plain_false_rejects.fraction:.2%}) "
        f"at {100 * setting.false_accepts.fraction:.2g}% false accepts"
    )
    return _draw(title, lambda axes: _draw_rates(axes, setting, sweep), setting, distances, figure)


def draw_report(
    setting: Calibration,
    distances: Distances,
    tail: Tail | None,
    rates: tuple[Estimate, Estimate],
    figure: Figure | None,
) -> Figure:
    title = (
        f"{setting.people:,} people: {rates[1].value:.2%} false rejects at a false-accept rate of {rates[0].value:.2g}"
    )
    return _draw(title, lambda axes: _draw_errors(axes, setting, distances, tail, rates), setting, distances, figure)


def _draw(
    title: str, draw_left: Callable[[Axes], None], setting: Calibration, distances: Distances, figure: Figure | None
) -> Figure:
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=(12, 5.2), layout="constrained")
    draw_left(figure.add_subplot(1, 2, 1))
    _draw_distances(figure.add_subplot(1, 2, 2), setting, distances)
    for axes in figure.axes[-2:]:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=2, frameon=False, fontsize="small")
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.2)
    figure.suptitle(title)
    return figure


def _draw_errors(
    axes: Axes, setting: Calibration, distances: Distances, tail: Tail | None, rates: tuple[Estimate, Estimate]
) -> None:
    threshold = setting.max_distance
    ends = np.median(distances.genuine), np.median(distances.impostor), 0.95 * threshold, 1.05 * threshold
    grid = np.linspace(min(ends), max(ends), 400)
    within = [np.cumsum(np.histogram(values, [0, *grid])[0]) / len(values) for values in distances]
    for shares, label, colour in [
        (1 - within[0], "genuine pairs beyond it", _BLUE),
        (within[1], "impostor pairs within it", _RED),
    ]:
        axes.plot(grid[shares > 0], shares[shares > 0], color=colour, label=label)
    if tail is not None:
        rare = np.linspace(min(0.97 * threshold, tail.distance), tail.distance, 100)
        axes.plot(rare, tail.rate_at(rare), "--", color=_ORANGE, label="the tail, extrapolated")
    for rate, colour, label in [(rates[0], _RED, "false accepts"), (rates[1], _BLUE, "false rejects")]:
        if rate.value > 0 and rate.low == 0:
            # An extrapolated rate has only an upper bound.
            axes.plot([threshold], [rate.high], "v", color=colour, label=f"{label}, at most")
        elif rate.value > 0:
            interval = [[max(rate.value - rate.low, 0)], [max(rate.high - rate.value, 0)]]
            axes.errorbar(
                [threshold],
                [rate.value],
                interval,
                fmt="o",
                color=colour,
                capsize=3,
                label=f"{label}, with 95% interval",
            )
    axes.axvline(threshold, color=_GREY, linewidth=0.5, zorder=0)
    axes.set(title="Errors against the threshold", xlabel="max_distance", ylabel="share of pairs", yscale="log")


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
