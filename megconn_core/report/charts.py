"""Charts and spectra as vector drawings whose text stays text."""

import functools
import io
import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib import font_manager, style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from ..result import Chart, Spectrum
from .assets import FONT_FAMILY, FONTS

# Okabe and Ito's colors, which readers with color blindness tell apart; the markers survive a gray printer.
_COLORS = ("#0072b2", "#d55e00", "#009e73", "#6b7480", "#cc79a7", "#e69f00")
_MARKERS = "osD^vP"
_LINE_STYLES = ("-", "--", "-.", ":")
_INK = "#39424e"
_SIZE_INCHES = (3.4, 1.85)
_STYLE: dict[str, Any] = {
    "font.family": [FONT_FAMILY, "DejaVu Sans"],
    "font.size": 7.5,
    "svg.fonttype": "none",
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.5,
    "axes.edgecolor": _INK,
    "axes.labelcolor": _INK,
    "axes.axisbelow": True,
    "xtick.color": _INK,
    "ytick.color": _INK,
    "xtick.major.width": 0.5,
    "ytick.major.width": 0.5,
    "grid.color": "#e3e7ec",
    "grid.linewidth": 0.5,
    "legend.frameon": False,
}


@functools.cache
def _register_font() -> None:
    font_manager.fontManager.addfont(FONTS / f"{FONT_FAMILY}-Regular.ttf")


@contextmanager
def _drawing(svg: io.StringIO) -> Iterator[Axes]:
    _register_font()
    # A script's own matplotlib settings must not reach the report.
    with style.context(["default", _STYLE]):
        figure = Figure(_SIZE_INCHES, layout="constrained")
        axes = figure.add_subplot()
        axes.grid(axis="y")
        yield axes
        labels = axes.get_legend_handles_labels()[1]
        if labels:
            columns = 2 if max(map(len, labels)) <= 30 else 1
            figure.set_figheight(_SIZE_INCHES[1] + 0.15 * np.ceil(len(labels) / columns))
            figure.legend(loc="outside lower center", ncols=columns, handlelength=1.8, labelspacing=0.3)
        figure.savefig(svg, format="svg")


def chart_svg(chart: Chart) -> str:
    svg = io.StringIO()
    with _drawing(svg) as axes:
        step = min(0.18, 0.72 / max(len(chart.series), 1))
        looks = zip(chart.series.items(), itertools.cycle(_COLORS), itertools.cycle(_MARKERS))
        for index, ((label, estimates), color, marker) in enumerate(looks):
            rows = [(np.nan,) * 3 if each is None else (each.value, each.low, each.high) for each in estimates]
            value, low, high = np.array(rows, float).reshape(-1, 3).T
            x = np.arange(len(estimates)) + (index - (len(chart.series) - 1) / 2) * step
            axes.vlines(x, low, high, color, linewidth=1)
            axes.plot(x, value, marker, color=color, markersize=3.2, label=label)
        axes.axhline(0, color=_INK, linewidth=0.6, zorder=1)
        for edge in np.arange(1, len(chart.categories)) - 0.5:
            axes.axvline(edge, color=_STYLE["grid.color"], linewidth=0.5, zorder=0)
        axes.set_xticks(range(len(chart.categories)), [name.replace(" ", "\n", 1) for name in chart.categories])
        axes.tick_params(axis="x", length=0)
        axes.set(xlim=(-0.5, len(chart.categories) - 0.5), ylabel=chart.unit)
    return svg.getvalue()


def spectrum_svg(spectrum: Spectrum) -> str:
    svg = io.StringIO()
    with _drawing(svg) as axes:
        looks = zip(spectrum.lines.items(), itertools.cycle(_COLORS), itertools.cycle(_LINE_STYLES))
        for (label, line), color, line_style in looks:
            axes.plot(spectrum.frequencies_hz, line, line_style, color=color, linewidth=1, label=label)
        low, high = axes.dataLim.intervaly
        if low > 0 and high > 20 * low:  # power that falls with frequency would hug a linear axis
            axes.set_yscale("log")
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 3) if high < 300 * low else (1,)))
            axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
            axes.yaxis.set_minor_formatter(NullFormatter())
        axes.margins(x=0)
        axes.set(xlabel="Frequency (Hz)", ylabel=spectrum.unit)
    return svg.getvalue()
