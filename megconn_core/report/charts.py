"""Charts and spectra as vector drawings whose text stays text."""

import functools
import io
import itertools
import textwrap
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal

import numpy as np
from matplotlib import font_manager, style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator, StrMethodFormatter

from ..result import Chart, Curves, Ranking, Spectrum, TimeCourse
from .assets import FONT_FAMILY, FONTS
from .heat import Heat

# Okabe and Ito's colors, which readers with color blindness tell apart; the markers survive a gray printer.
COLORS = ("#0072b2", "#d55e00", "#009e73", "#6b7480", "#cc79a7", "#e69f00")
MARKERS = "osD^vP"
_LINE_STYLES = ("-", "--", "-.", ":")
INK = "#39424e"
_SIZE_INCHES = (3.4, 1.85)
_MOST_BARS = 10
_DRAWING = threading.Lock()  # Matplotlib's style is the whole process's
_STYLE: dict[str, Any] = {
    "font.family": [FONT_FAMILY, "DejaVu Sans"],
    "font.size": 7.5,
    "svg.fonttype": "none",
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.5,
    "axes.edgecolor": INK,
    "axes.labelcolor": INK,
    "axes.axisbelow": True,
    "xtick.color": INK,
    "ytick.color": INK,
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
def drawn_figure(svg: io.StringIO, size_inches: tuple[float, float]) -> Iterator[Figure]:
    """A figure in the report's style, which is written to `svg` when the block ends."""
    _register_font()
    # A script's own matplotlib settings must not reach the report.
    with _DRAWING, style.context(["default", _STYLE]):
        figure = Figure(size_inches, layout="constrained")
        yield figure
        figure.savefig(svg, format="svg", dpi=300)


@contextmanager
def drawn_axes(
    svg: io.StringIO, height_inches: float = _SIZE_INCHES[1], grid: Literal["x", "y"] = "y"
) -> Iterator[Axes]:
    with drawn_figure(svg, (_SIZE_INCHES[0], height_inches)) as figure:
        axes = figure.add_subplot()
        axes.grid(axis=grid)
        yield axes
        labels = axes.get_legend_handles_labels()[1]
        if labels:
            columns = 2 if max(map(len, labels)) <= 30 else 1
            figure.set_figheight(height_inches + 0.15 * np.ceil(len(labels) / columns))
            figure.legend(loc="outside lower center", ncols=columns, handlelength=1.8, labelspacing=0.3)


def chart_svg(chart: Chart) -> str:
    svg = io.StringIO()
    with drawn_axes(svg) as axes:
        step = min(0.18, 0.72 / max(len(chart.series), 1))
        looks = zip(chart.series.items(), itertools.cycle(COLORS), itertools.cycle(MARKERS))
        for index, ((label, estimates), color, marker) in enumerate(looks):
            rows = [(np.nan,) * 3 if each is None else (each.value, each.low, each.high) for each in estimates]
            value, low, high = np.array(rows, float).reshape(-1, 3).T
            x = np.arange(len(estimates)) + (index - (len(chart.series) - 1) / 2) * step
            axes.vlines(x, low, high, color, linewidth=1)
            axes.plot(x, value, marker, color=color, markersize=3.2, label=label)
        axes.axhline(0, color=INK, linewidth=0.6, zorder=1)
        for edge in np.arange(1, len(chart.categories)) - 0.5:
            axes.axvline(edge, color=_STYLE["grid.color"], linewidth=0.5, zorder=0)
        axes.set_xticks(range(len(chart.categories)), [name.replace(" ", "\n", 1) for name in chart.categories])
        axes.tick_params(axis="x", length=0)
        axes.set(xlim=(-0.5, len(chart.categories) - 0.5), ylabel=chart.unit)
        if chart.limits:
            axes.set_ylim(chart.limits)
    return svg.getvalue()


def spectrum_svg(spectrum: Spectrum) -> str:
    svg = io.StringIO()
    with drawn_axes(svg) as axes:
        looks = zip(spectrum.lines.items(), itertools.cycle(COLORS), itertools.cycle(_LINE_STYLES))
        for (label, line), color, line_style in looks:
            axes.plot(spectrum.frequencies_hz, line, line_style, color=color, linewidth=1, label=label)
        low, high = axes.dataLim.intervaly
        if low > 0 and high > 20 * low:  # power that falls with frequency would hug a linear axis
            axes.set_yscale("log")
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 3) if high < 300 * low else (1,)))
            axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
            axes.yaxis.set_minor_locator(NullLocator())
        axes.margins(x=0)
        axes.set(xlabel="Frequency (Hz)", ylabel=spectrum.unit)
    return svg.getvalue()


def ranking_svg(ranking: Ranking) -> str:
    """The first bars, and of the others the first that are marked, each with its rank."""
    svg, numbered = io.StringIO(), list(enumerate(ranking.bars, start=1))
    shown = numbered[:_MOST_BARS] + [each for each in numbered[_MOST_BARS:] if each[1].marked][:3]
    with drawn_axes(svg, 0.45 + 0.135 * len(shown), "x") as axes:
        for marked, color, hatch in ((False, "#9db8cc", None), (True, COLORS[1], "////")):
            rows = [(row, bar.value) for row, (_, bar) in enumerate(shown) if bar.marked == marked]
            if rows:
                label = ranking.marked_label if marked else None
                places, values = np.array(rows).T
                axes.barh(places, values, 0.72, color=color, hatch=hatch, ec="white", lw=0, label=label)
        if chances := [(bar.chance, row) for row, (_, bar) in enumerate(shown) if bar.chance is not None]:
            axes.plot(*zip(*chances, strict=True), "|", color=INK, markersize=8, label=ranking.chance_label)
        names = [f"{rank}. {textwrap.shorten(bar.label, 44, placeholder='…')}" for rank, bar in shown]
        axes.set_yticks(range(len(shown)), names, fontsize=6.5)
        axes.tick_params(axis="y", length=0)
        axes.set(ylim=(len(shown) - 0.4, -0.6), xlabel=ranking.unit)
    return svg.getvalue()


def curves_svg(curves: Curves) -> str:
    svg = io.StringIO()
    with drawn_axes(svg, 2.1) as axes:
        axes.plot((0, 1), (0, 1), color=_STYLE["grid.color"], linewidth=1)
        looks = zip(curves.lines.items(), itertools.cycle(COLORS), itertools.cycle(_LINE_STYLES))
        for (label, line), color, line_style in looks:
            axes.plot(*line.T, line_style, color=color, linewidth=1, label=label)
        axes.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02), xlabel=curves.x_label, ylabel=curves.y_label, aspect=1)
    return svg.getvalue()


def time_course_svg(course: TimeCourse) -> str:
    svg = io.StringIO()
    with drawn_axes(svg) as axes:
        for name, (start_s, stop_s) in course.spans.items():
            axes.axvspan(start_s, stop_s, color=_STYLE["grid.color"], linewidth=0)
            axes.text((start_s + stop_s) / 2, 1, name, transform=axes.get_xaxis_transform(), ha="center", va="bottom")
        looks = zip(course.lines.items(), itertools.cycle(COLORS), itertools.cycle(_LINE_STYLES))
        for (label, line), color, line_style in looks:
            axes.plot(course.times_s, line, line_style, color=color, linewidth=1, label=label)
        axes.margins(x=0)
        axes.set(xlabel="Time (s)", ylabel=course.unit)
    return svg.getvalue()


def heat_svg(heat: Heat) -> str:
    svg, is_matrix = io.StringIO(), heat.order is not None
    with drawn_axes(svg, 2.8 if is_matrix else _SIZE_INCHES[1]) as axes:
        axes.grid(False)
        axes.imshow(heat.picture(), extent=(0, 1, 1, 0), aspect=1 if is_matrix else "auto", interpolation="nearest")
        for at in heat.dividers:
            axes.axhline(at, color="white", linewidth=0.3, alpha=0.6)
            axes.axvline(at, color="white", linewidth=0.3, alpha=0.6)
        for axis, ticks in ((axes.xaxis, heat.x_ticks), (axes.yaxis, heat.y_ticks)):
            names = [text if len(text) <= 24 else f"{text[:23]}…" for _, text in ticks]
            axis.set_ticks([at for at, _ in ticks], names, fontsize=6 if is_matrix else None)
        if is_matrix:
            axes.tick_params(length=0)
            axes.tick_params(axis="x", rotation=90)
        axes.set(xlabel=heat.x_label, ylabel=heat.y_label)
        bar, scale = axes.inset_axes((1.04, 0, 0.04, 1)), heat.scale
        bar.imshow(scale.colors(np.linspace(scale.high, scale.low, 255))[:, None], extent=(0, 1, 0, 1), aspect="auto")
        bar.set(xticks=[], ylabel=heat.unit)
        bar.set_yticks((0, 0.5, 1), scale.labels(), fontsize=6.5)
        bar.yaxis.set(ticks_position="right", label_position="right")
        bar.spines[:].set_visible(False)
    return svg.getvalue()
