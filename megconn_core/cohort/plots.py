"""A group analysis's plots, as vector drawings."""

import io
import itertools

import numpy as np

from ..report.charts import COLORS, INK, MARKERS, chart_svg, curves_svg, drawn_axes, heat_svg
from ..report.details import drawing
from ..report.heat import matrix_heat
from ..report.panels import Json
from ..result import Chart, Curves, Matrix
from .analysis import Scatter, Violins

_FEWEST_FOR_VIOLIN = 4  # of fewer values, a density would be invention


def plot(shown: Violins | Scatter | Chart | Curves | Matrix) -> Json:
    match shown:
        case Violins():
            key = " A star marks a test that passed its correction." * bool(shown.marked)
            return drawing(shown.label, _violins_svg(shown), f"{shown.caption} A bar is the median.{key}".strip())
        case Scatter():
            return drawing(shown.label, _scatter_svg(shown), shown.caption)
        case Chart():
            return drawing(shown.label, chart_svg(shown))
        case Curves():
            return drawing(shown.label, curves_svg(shown), shown.caption)
    return drawing(shown.label, heat_svg(matrix_heat(shown)), shown.caption)


def _violins_svg(violins: Violins) -> str:
    svg, step, count = io.StringIO(), 0.84 / max(len(violins.series), 1), len(violins.categories)
    with drawn_axes(svg) as axes:
        looks = zip(violins.series.items(), itertools.cycle(COLORS), itertools.cycle(MARKERS))
        for index, ((label, columns), color, marker) in enumerate(looks):
            dots = [np.empty((0, 2))]
            for at, column in enumerate(columns):
                x, values = at + (index + 0.5) * step - 0.42, np.asarray(column)[np.isfinite(column)]
                if len(np.unique(values)) >= _FEWEST_FOR_VIOLIN:
                    for body in axes.violinplot(values, [x], widths=0.92 * step, showextrema=False, points=40)[
                        "bodies"
                    ]:  # type: ignore[attr-defined]
                        body.set(facecolor=color, linewidth=0, alpha=0.25)
                if len(values):
                    axes.hlines(np.median(values), x - 0.35 * step, x + 0.35 * step, INK, linewidth=0.9, zorder=3)
                    dots.append(np.column_stack([x + 0.4 * step * _spread(len(values)), values]))
            named = label if len(violins.series) > 1 else None
            axes.plot(*np.vstack(dots).T, marker, color=color, markersize=1.7, markeredgewidth=0, label=named)
        if violins.reference is not None:
            axes.axhline(violins.reference, color=INK, linewidth=0.6, zorder=1)
        names = [name.replace(" ", "\n", 1) + " *" * (name in violins.marked) for name in violins.categories]
        axes.set_xticks(range(count), names, fontsize=6.5 if count > 5 else None)
        axes.tick_params(axis="x", length=0)
        axes.set(xlim=(-0.5, max(count, 1) - 0.5), ylabel=violins.unit)
    return svg.getvalue()


def _spread(count: int) -> np.ndarray:
    """Offsets within ±0.5 that scatter evenly, by the golden ratio."""
    return (0.5 + np.arange(count) * 0.618034) % 1 - 0.5


def _scatter_svg(scatter: Scatter) -> str:
    svg = io.StringIO()
    with drawn_axes(svg) as axes:
        looks = zip(scatter.series.items(), itertools.cycle(COLORS), itertools.cycle(MARKERS))
        for (label, (x, y)), color, marker in looks:
            style, named = marker + "-" * scatter.joined, label if len(scatter.series) > 1 else None
            axes.plot(x, y, style, color=color, markersize=2.6, markeredgewidth=0, linewidth=0.9, label=named)
        axes.set(xlabel=scatter.x_label, ylabel=scatter.y_label)
    return svg.getvalue()
