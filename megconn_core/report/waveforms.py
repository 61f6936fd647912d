"""An event's traces and field maps as one drawing across the page."""

import io

import numpy as np
from matplotlib.axes import Axes

from ..arrays import Array
from ..result import FieldMap, TraceGroup, Waveform
from .charts import COLORS, INK, drawn_figure
from .field_maps import field_picture, model_contours

_WIDTH_INCHES, _MAP_INCHES = 7.0, 1.25
_CURSOR = "#d55e00"


def waveform_svg(waveform: Waveform) -> str:
    """The groups of traces side by side on one time axis, and the field maps above each other at their right."""
    svg, groups, fields = io.StringIO(), waveform.groups, waveform.fields
    most_rows = max((len(each.names) for each in groups if not each.is_overlaid), default=0)
    height = max(1.7, 0.5 + 0.115 * most_rows, 1.25 * len(fields))
    with drawn_figure(svg, (_WIDTH_INCHES, height)) as figure:
        widths = [(_WIDTH_INCHES - _MAP_INCHES) / len(groups)] * len(groups) + ([_MAP_INCHES] if fields else [])
        grid = figure.add_gridspec(max(1, len(fields)), len(widths), width_ratios=widths)
        for at, group in enumerate(groups):
            _draw_traces(figure.add_subplot(grid[:, at]), waveform, group, with_labels=at == 0)
        for at, shown in enumerate(fields):
            _draw_field(figure.add_subplot(grid[at, -1]), shown)
    return svg.getvalue()


def round_size(size: float) -> float:
    """The nearest of 1, 2 and 5 times a power of ten."""
    steps = np.array([1, 2, 5, 10]) * 10.0 ** np.floor(np.log10(size or 1))
    return float(steps[np.abs(np.log(steps / (size or 1))).argmin()])


def _draw_traces(axes: Axes, waveform: Waveform, group: TraceGroup, with_labels: bool) -> None:
    is_short = np.ptp(waveform.times_s) < 1.2 and waveform.times_s[0] <= 0
    scale = 1000 if is_short else 1
    times, values = scale * waveform.times_s, group.values
    title = group.label
    if group.names and not group.is_overlaid:
        spacing = round_size(0.8 * float(np.abs(values).max()))
        rows: Array = (-values if group.is_negative_up else values) / spacing - np.arange(len(values))[:, None]
        axes.plot(times, rows.T, color=INK, linewidth=0.45)
        axes.set_yticks(-np.arange(len(values)), group.names, fontsize=5.5)
        axes.set_ylim(-len(values) - 0.3, 1.3)
        axes.tick_params(axis="y", length=0)
        axes.spines["left"].set_visible(False)
        title += f", {spacing:g} {group.unit} a row" + (", negative up" if group.is_negative_up else "")
    elif group.names:
        for name, line, color in zip(group.names, values, COLORS, strict=False):
            axes.plot(times, line, color=color, linewidth=0.9, label=name)
        axes.legend(fontsize=6, handlelength=1, loc="upper left")
        axes.set_ylabel(group.unit)
    else:
        axes.plot(times, values.T, color=INK, linewidth=0.3, alpha=0.6)
        axes.set_ylabel(group.unit)
    for at, (label, time_s) in enumerate(waveform.cursors_s.items()):
        axes.axvline(scale * time_s, color=_CURSOR, linewidth=0.6, zorder=0)
        if with_labels:
            side = "right" if at == 0 and len(waveform.cursors_s) > 1 else "left"
            place = axes.get_xaxis_transform()
            axes.text(scale * time_s, 0.01, f" {label} ", transform=place, ha=side, color=_CURSOR, fontsize=6)
    axes.margins(x=0)
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.set_title(title, fontsize=6.5, loc="left", color=INK, pad=2)
    axes.set_xlabel("Time (ms)" if is_short else "Time (s)", labelpad=1)


def _draw_field(axes: Axes, shown: FieldMap) -> None:
    axes.imshow(field_picture(shown), extent=(0, 1, 1, 0), interpolation="none")
    for contour in model_contours(shown):
        axes.plot(*contour.places.T, "--" if contour.is_negative else "-", color="black", linewidth=0.45)
    axes.plot((0.45, 0.5, 0.55), (0.0, -0.06, 0.0), color=INK, linewidth=0.7)  # the nose
    for x, letter in ((-0.07, "L"), (1.07, "R")):
        axes.text(x, 0.5, letter, ha="center", va="center", fontsize=8.5, color="black")
    axes.set(xlim=(-0.12, 1.12), ylim=(1.02, -0.08))
    axes.set_title(f"{shown.label}, ±{float(f'{shown.limit:.2g}'):,g} {shown.unit}", fontsize=6.5, color=INK, pad=2)
    axes.set_axis_off()
