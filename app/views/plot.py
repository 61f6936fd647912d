"""Lines over frequency or time, in the theme's colors."""

import html
import itertools

import numpy as np
import pyqtgraph as pg

from megconn_core.arrays import Array
from megconn_core.result import Spectrum, TimeCourse

from .. import theme
from ..widgets import plain_tip
from .charts import LINE_COLORS


class Plot(pg.PlotWidget):
    def __init__(self) -> None:
        super().__init__(enableMenu=False)
        self._legend = self.addLegend(offset=(-2, 1), verSpacing=-5, labelTextSize="8pt")
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.setMinimumSize(160, 120)
        self.getPlotItem().setContentsMargins(0, 4, 8, 0)

    def show_spectrum(self, spectrum: Spectrum | None) -> None:
        shown = (spectrum.frequencies_hz, spectrum.lines, spectrum.unit) if spectrum else (np.empty(0), {}, "")
        self.show_lines(*shown, is_spectrum=True)

    def show_course(self, course: TimeCourse) -> None:
        self.show_lines(course.times_s, course.lines, course.unit)
        colors, values = theme.current(), np.concatenate(list(course.lines.values()), dtype=float)
        self.setYRange(values.min(), values.max() + 0.8 * np.ptp(values), padding=0.03)  # room for the legend
        for name, span in course.spans.items():
            shade = pg.LinearRegionItem(span, brush=f"{colors.muted}28", pen=pg.mkPen(None), movable=False)
            shade.setToolTip(plain_tip(name))
            self.addItem(shade, ignoreBounds=True)

    def show_lines(self, x: Array, lines: dict[str, Array], unit: str, *, is_spectrum: bool = False) -> None:
        colors, small = theme.current(), self.font()
        small.setPixelSize(11)
        self.setBackground(colors.sunken)
        self.clear()
        self.setLogMode(y=is_spectrum)
        self.getAxis("left").setTicks(None)
        self.enableAutoRange(y=True)
        self._legend.setLabelTextColor(colors.text)
        self._legend.setBrush(pg.mkBrush(f"{colors.sunken}c8"))
        for name, text in (("left", unit), ("bottom", "Frequency (Hz)" if is_spectrum else "Time (s)")):
            axis = self.getAxis(name)
            axis.setPen(colors.faint)
            axis.setTextPen(colors.muted)
            axis.setTickFont(small)
            axis.enableAutoSIPrefix(False)
            axis.setLabel(html.escape(text), **{"font-size": "11px", "color": colors.muted})
        inks = itertools.cycle((colors.accent, colors.caution, *LINE_COLORS[2:]))
        for (name, line), color in zip(lines.items(), inks, strict=False):
            self.plot(
                x,
                line,
                pen=pg.mkPen(color, width=1.3),
                name=html.escape(name) if len(lines) > 1 else None,
                antialias=True,
            )
        if lines:
            self.setXRange(x[0], x[-1], padding=0)
        if lines and is_spectrum:
            self._mark_decades(np.concatenate(list(lines.values())))

    def _mark_decades(self, values: Array) -> None:
        """pyqtgraph would crowd a short logarithmic axis with powers of ten."""
        if (values > 0).any():
            low, high = np.log10(values[values > 0].min()), np.log10(values.max())
            steps = (1, 2, 5) if high - low < 2.2 else (1,)
            marks = [
                step * 10.0**decade for decade in range(int(np.floor(low)), int(np.ceil(high)) + 1) for step in steps
            ]
            self.getAxis("left").setTicks([[(np.log10(mark), f"{mark:g}") for mark in marks]])
