"""The plots of the README and docs/performance.md. The same figures always give the same files."""

import io
import re
from collections.abc import Mapping
from pathlib import Path

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter, LogLocator, NullLocator

from results import BACKENDS, Results
from wording import NAMES, duration

OURS, OTHERS = "#0b62c4", "#9aa3ad"
COLOURS = {
    **dict.fromkeys((*BACKENDS, "gallery-1.1", "gallery-1.2"), OURS),
    "cv": "#a8559a",
    "plain-qlin": "#d55e00",
    "plain-lin": "#d99a00",
    "fpylll": "#00916e",
    "memcpy": OTHERS,
}

matplotlib.rc("svg", fonttype="none", hashsalt="trilattice")
matplotlib.rc("font", size=10, **{"sans-serif": ["DejaVu Sans", "Arial"]})
matplotlib.rc("figure.constrained_layout", w_pad=0.12, h_pad=0.1)
matplotlib.rc("axes", titlesize=11, titleweight="bold", titlelocation="left", axisbelow=True)
matplotlib.rc("axes.spines", top=False, right=False)
matplotlib.rc("legend", frameon=False)


def _figure(width: float, height: float) -> Figure:
    return Figure((width, height), facecolor="white", layout="constrained")


def _bars(axes: Axes, title: str, times: Mapping[str, float]) -> None:
    colours = [OURS if COLOURS.get(code) == OURS else OTHERS for code in times]
    bars = axes.barh([NAMES[code] for code in times], list(times.values()), height=0.62, color=colours)
    axes.bar_label(bars, [duration(seconds) for seconds in times.values()], padding=4)
    axes.set(xticks=[], xlim=(0, 1.3 * max(times.values())))
    axes.invert_yaxis()
    axes.tick_params(length=0)
    axes.spines["bottom"].set_visible(False)
    axes.set_title(title)


def _lines(axes: Axes, series: Mapping[str, Mapping[int, float]]) -> None:
    for code, figures in series.items():
        style = "--" if COLOURS[code] == OTHERS else ".-"
        axes.loglog(list(figures), list(figures.values()), style, color=COLOURS[code], label=NAMES[code])
    axes.yaxis.set_major_locator(LogLocator(numticks=20))
    axes.yaxis.set_major_formatter(EngFormatter(unit="s"))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda size, _: f"{size:,.0f}"))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_minor_locator(NullLocator())
    axes.grid(color="#e4e7ea")


def speed(results: Results) -> Figure:
    figure = _figure(10.4, 2.9)
    left, right = figure.subplots(1, 2)
    codes = ("plain-qlin", "plain-lin", *results.backends()[-2:])
    _bars(left, "Closest point, n = 512", {code: results["paper"][code][512] for code in codes})
    (size,) = results.sizes("one-probe")
    codes = ("flat", "numkong", "direct", "gallery-1.2", "gallery-1.1")
    _bars(right, f"Search of {size:,} people", {code: size * results["one-probe"][code][size] for code in codes})
    note = f"Shorter is better. One thread of {results.facts['CPU']}. FAISS and NumKong search unprotected vectors."
    figure.supxlabel(note, fontsize=9, color="#4b535c")
    return figure


def scaling(results: Results) -> Figure:
    figure = _figure(9, 5)
    axes = figure.subplots()
    codes = ("cv", "plain-qlin", "plain-lin", results.backends()[-1], "memcpy")
    _lines(axes, {"fpylll": results["fpylll"]["peer"], **{code: results["scaling"][code] for code in codes}})
    axes.set(title="Time per closest point", xlabel="Dimension n", xticks=results.sizes("scaling")[1::2])
    axes.legend(loc="lower right")
    return figure


def save(figure: Figure, path: Path) -> None:
    text = io.StringIO()
    figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    # A hundredth of a point is fine enough, and indentation is a good part of the file.
    svg = re.sub(r"(\d\.\d\d)\d{2,}", r"\1", text.getvalue())
    path.write_text("".join(f"{line.strip()}\n" for line in svg.splitlines()), encoding="utf-8")


# Each is saved under its name.
PLOTS = (speed, scaling)
