"""The colors and limits of a map."""

import functools
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.ticker import MaxNLocator

from ..arrays import Array
from ..result import Map, Result, Scale
from .wording import AT_CHANCE, with_minus

DEFAULT_OPACITY = 0.65
# Each colormap with the point from which it is used. Neither has any green, which is left to the tumor, and neither has
# an end too dark to be shaded in 3D.
_COLORMAPS = {Scale.SEQUENTIAL: ("plasma", 0.08), Scale.DIVERGING: ("coolwarm", 0.0)}
_DULL = (104, 112, 130), (184, 192, 208)  # slate, which is neither the T1's gray nor the bare cortex's
_LOW_PERCENTILE, _HIGH_PERCENTILE = 1, 99.5


@functools.cache
def _table(scale: Scale, is_dull: bool) -> Array:
    if is_dull:
        return np.linspace(*_DULL, 255).astype(np.uint8)
    name, start = _COLORMAPS[scale]
    # An odd length gives zero a color of its own, midway between those of the two signs.
    return colormaps[name](np.linspace(start, 1, 255), bytes=True)[:, :3]


@dataclass(frozen=True)
class ColorScale:
    kind: Scale
    low: float
    high: float
    is_dull: bool = False  # for a map at chance level, whose pattern must not catch the eye

    def fraction(self, values: Array | float) -> Array:
        """Where values lie along the color bar, from 0 to 1."""
        return np.clip((np.asarray(values) - self.low) / (self.high - self.low), 0, 1)

    def colors(self, values: Array) -> Array:
        """(..., 3) bytes for values that are not NaN. Those beyond the limits take the colors of the ends."""
        table = _table(self.kind, self.is_dull)
        return table.take(np.rint(self.fraction(values) * (len(table) - 1)).astype(np.intp), axis=0)

    def labels(self) -> tuple[str, str, str]:
        """For the color bar's low end, middle and high end."""
        number = "+.4g" if self.kind is Scale.DIVERGING else ".4g"
        low, middle, high = (
            with_minus(format(value, number)) if value else "0"
            for value in (self.low, (self.low + self.high) / 2, self.high)
        )
        return f"≤ {low}" if self.low else low, middle, f"≥ {high}"

    def cutoff(self, threshold: float) -> float:
        """The value, or for differences the size, that a threshold from 0 to 1 stands for."""
        start = 0.0 if self.kind is Scale.DIVERGING else self.low
        return start + threshold * (self.high - start)


def bands_of(result: Result, measure: str) -> list[Map]:
    return [shown for shown in result.maps.values() if shown.measure == measure]


def leading_maps(result: Result) -> list[Map]:
    """Those of the stated findings, then the other key maps; where the result names none, its first map."""
    names = dict.fromkeys((*(each.map for each in result.mapped_findings), *result.key_maps))
    return [result.maps[name] for name in names if name in result.maps] or [
        each for each in result.maps.values() if not each.is_proposal
    ][:1]


def color_scale(result: Result, shown: Map) -> ColorScale:
    return ColorScale(shown.scale, *_limits(result, shown), shown.at_chance)


def _limits(result: Result, shown: Map) -> tuple[float, float]:
    """Limits that do not stretch noise into a pattern.

    Differences are centered on zero. Other maps start at zero and reach at least twice their median, so that a flat
    map looks flat. Where values scatter around zero that is no help, so those measures and all differences share one
    bar across their bands: a band with no effect stays dull beside one that has it.
    """
    if shown.limits:
        return shown.limits
    bands = bands_of(result, shown.measure) or [shown]
    if shown.scale is Scale.DIVERGING:
        reach = max(max(band.min_span, np.percentile(np.abs(_defined(band)), _HIGH_PERCENTILE)) for band in bands)
        high = _rounded_out(0, reach or 1.0)[1]
        return -high, high
    low = min(0, *(np.percentile(_defined(band), _LOW_PERCENTILE) for band in bands))
    high = max(_sequential_reach(band) for band in (bands if low < 0 else [shown]))
    return _rounded_out(low, high if high > low else low + 1)


def _sequential_reach(shown: Map) -> float:
    median, high = np.percentile(_defined(shown), (50, _HIGH_PERCENTILE))
    return max(high, 2 * median, shown.min_span)


def _defined(shown: Map) -> Array:
    values = shown.values[np.isfinite(shown.values)].astype(float)
    return values if len(values) else np.zeros(1)


def _rounded_out(low: float, high: float) -> tuple[float, float]:
    # Without the slack, a limit of 0.3 that is stored as 0.30000001 would be rounded up a whole step.
    slack = 1e-6 * (high - low)
    ticks = MaxNLocator(12, steps=[1, 2, 5, 10]).tick_values(low + slack, high - slack)
    return float(f"{ticks[0]:.6g}"), float(f"{ticks[-1]:.6g}")


@dataclass(frozen=True, eq=False)
class Overlay:
    """A map as it is laid over anatomy."""

    map: Map
    scale: ColorScale
    opacity: float = DEFAULT_OPACITY
    threshold: float = 0.0  # see ColorScale.cutoff; 0 hides nothing

    @classmethod
    def of(cls, result: Result, shown: Map) -> "Overlay":
        return cls(shown, color_scale(result, shown))

    @property
    def threshold_text(self) -> str:
        cutoff = with_minus(f"{self.scale.cutoff(self.threshold):.3g}")
        return f"beyond ±{cutoff}" if self.scale.kind is Scale.DIVERGING else f"from {cutoff}"

    def shows(self, values: Array) -> Array:
        if self.threshold == 0:
            return np.isfinite(values)
        sizes = np.abs(values) if self.scale.kind is Scale.DIVERGING else values
        return sizes >= self.scale.cutoff(self.threshold)

    def paint(self, under: Array, values: Array) -> Array:
        """Colors (..., 3) from 0 to 255: the map's values (...) blended into colors (..., 3) or grays (..., 1)."""
        shown = self.shows(values)
        share = (shown * np.float32(self.opacity))[..., None]
        painted = self.scale.colors(np.where(shown, values, 0)) * share
        painted += under * (1 - share)
        return painted


def chance_stamp(overlay: Overlay | None) -> list[str]:
    """For a pane of the window, which gets copied without its color bar."""
    return [AT_CHANCE.upper()] if overlay and overlay.map.at_chance else []
