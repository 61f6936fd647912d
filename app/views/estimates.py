"""A `Chart`: values with their intervals, by category, in the theme's colors."""

import html
import itertools

import numpy as np
import pyqtgraph as pg

from megconn_core.result import Chart

from .. import theme
from .charts import LINE_COLORS
from .plot import Plot

_SYMBOLS = "osdt"


class EstimatePlot(Plot):
    def show_chart(self, chart: Chart) -> None:
        colors, places = theme.current(), np.arange(len(chart.categories))
        self.show_lines(np.empty(0), {}, chart.unit)
        self.getAxis("bottom").setLabel("")
        self.getAxis("bottom").setTicks([list(enumerate(chart.categories))])
        self.addLine(y=0, pen=pg.mkPen(colors.faint))
        inks = itertools.cycle((colors.accent, colors.caution, *LINE_COLORS[2:]))
        looks = zip(chart.series.items(), inks, itertools.cycle(_SYMBOLS))
        for at, ((name, estimates), ink, symbol) in enumerate(looks):
            x = places[[each is not None for each in estimates]] + 0.18 * (at - (len(chart.series) - 1) / 2)
            value, low, high = np.reshape([(it.value, it.low, it.high) for it in estimates if it], (-1, 3)).T
            self.addItem(pg.ErrorBarItem(x=x, y=value, top=high - value, bottom=value - low, pen=pg.mkPen(ink)))
            look = {"pen": None, "symbol": symbol, "symbolSize": 7, "symbolBrush": ink, "symbolPen": None}
            self.plot(x, value, name=html.escape(name), **look)
        self.setXRange(-0.5, len(places) - 0.5, padding=0)
        if chart.limits:
            self.setYRange(*chart.limits, padding=0)
        # The legend goes to the half that the values leave free.
        values = [each.value for estimates in chart.series.values() for each in estimates if each]
        self._legend.setOffset((-2, -1 if values and np.mean(values) > -0.2 else 1))
