"""The colors and limits of a map."""

import functools
from dataclasses import dataclass, replace

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import MaxNLocator

from ..arrays import Array
from ..result import Layer, Map, Result, Scale
from .wording import AT_CHANCE, with_minus

DEFAULT_OPACITY = 0.65
# Each colormap with the point from which it is used. Neither has any green, which is left to the tumor, and neither has
# an end too dark to be shaded in 3D.
_COLORMAPS = {Scale.SEQUENTIAL: ("plasma", 0.08), Scale.DIVERGING: ("coolwarm", 0.0)}
# The others that a user can choose, with their words and colors. A difference is blue below zero and red above in all.
_RAMPS: dict[Scale, dict[str, tuple[str, ...]]] = {
    Scale.SEQUENTIAL: {
        "amber": ("Amber", "#9a5b00", "#ffb400", "#fff3a8"),
        "magenta": ("Magenta", "#7a1b9e", "#f03ce6", "#ffc9f6"),
        "blue": ("Blue", "#1238c4", "#1f9bff", "#c4f1ff"),
        "red": ("Red to yellow", "#b80f0f", "#ff6a00", "#ffee33"),
    },
    Scale.DIVERGING: {
        "deep": ("Deep blue to red", "#0a3a9c", "#5aa2f0", "#ffffff", "#f5744f", "#a30b1c"),
        "dark": ("Dark at zero", "#7fd4ff", "#1f5fe0", "#3a3a3a", "#d42a1c", "#ff9a80"),
    },
}
_USUAL = {Scale.SEQUENTIAL: "Violet to yellow", Scale.DIVERGING: "Blue to red"}
_DULL = (104, 112, 130), (184, 192, 208)  # slate, which is neither the T1's gray nor the bare cortex's
_FEW = 0.25
_LOW_PERCENTILE, _HIGH_PERCENTILE = 1, 99.5


def colormaps_for(scale: Scale) -> dict[str, str]:
    """Name: words. The usual one comes first, and has no name."""
    return {"": _USUAL[scale]} | {name: ramp[0] for name, ramp in _RAMPS[scale].items()}


@functools.cache
def _table(scale: Scale, is_dull: bool, colormap: str) -> Array:
    if is_dull:
        return np.linspace(*_DULL, 255).astype(np.uint8)
    if ramp := _RAMPS[scale].get(colormap):
        return LinearSegmentedColormap.from_list(colormap, ramp[1:], 255)(np.arange(255), bytes=True)[:, :3]
    name, start = _COLORMAPS[scale]
    # An odd length gives zero a color of its own, midway between those of the two signs.
    return colormaps[name](np.linspace(start, 1, 255), bytes=True)[:, :3]


@dataclass(frozen=True)
class ColorScale:
    kind: Scale
    low: float
    high: float
    is_dull: bool = False  # for a map at chance level, whose pattern must not catch the eye
    colormap: str = ""  # see `colormaps_for`. A dull map stays dull in each

    def fraction(self, values: Array | float) -> Array:
        """Where values lie along the color bar, from 0 to 1."""
        return np.clip((np.asarray(values) - self.low) / (self.high - self.low), 0, 1)

    def colors(self, values: Array) -> Array:
        """(..., 3) bytes for values that are not NaN. Those beyond the limits take the colors of the ends."""
        table = _table(self.kind, self.is_dull, self.colormap)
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
    is_hidden: bool = False
    has_own_limits: bool = False  # the user's

    @classmethod
    def of(cls, result: Result, shown: Map) -> "Overlay":
        return cls(shown, color_scale(result, shown))

    @classmethod
    def stored(cls, result: Result, layer: Layer) -> "Overlay":
        usual = cls.of(result, result.maps[layer.map]).colored(layer.colormap)
        overlay = replace(usual, opacity=layer.opacity, threshold=layer.threshold, is_hidden=layer.is_hidden)
        return overlay.limited(*layer.limits) if layer.limits else overlay

    def to_store(self, result: str) -> Layer:
        limits = (self.scale.low, self.scale.high) if self.has_own_limits else None
        return Layer(result, self.map.name, self.opacity, self.threshold, self.scale.colormap, limits, self.is_hidden)

    def colored(self, colormap: str) -> "Overlay":
        """With the usual colormap if that one does not suit the map."""
        return replace(
            self, scale=replace(self.scale, colormap=colormap if colormap in _RAMPS[self.scale.kind] else "")
        )

    def limited(self, low: float, high: float) -> "Overlay":
        """A difference stays centered on zero. Limits that span nothing are not taken."""
        low = -high if self.scale.kind is Scale.DIVERGING else low
        if not -np.inf < low < high < np.inf:
            return self
        return replace(self, scale=replace(self.scale, low=low, high=high), has_own_limits=True)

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
        if shown.sum() < _FEW * shown.size:  # as in most layers. It is quicker to paint those points alone
            painted = np.array(np.broadcast_to(under, (*shown.shape, 3)), np.float32)
            opacity = np.float32(self.opacity)
            painted[shown] = self.scale.colors(values[shown]) * opacity + under[shown] * (1 - opacity)
            return painted
        # A table of weighted colors, with a last row for what is not shown, spares two passes over the picture.
        table = _table(self.scale.kind, self.scale.is_dull, self.scale.colormap) * np.float32(self.opacity)
        rows = np.where(shown, np.rint(self.scale.fraction(values) * (len(table) - 1)), len(table)).astype(np.intp)
        painted = np.vstack([table, np.zeros((1, 3), np.float32)]).take(rows, axis=0)
        kept = under * (1 - shown * np.float32(self.opacity))[..., None]
        for channel in range(3):  # NumPy is slow along so short an axis
            painted[..., channel] += kept[..., channel % kept.shape[-1]]
        return painted


Overlays = Overlay | tuple[Overlay, ...] | None  # several are painted in their order, each over those before it


def stacked(overlays: Overlays) -> tuple[Overlay, ...]:
    """Those that are seen."""
    each_one = overlays if isinstance(overlays, tuple) else (overlays,)
    return tuple(each for each in each_one if each and not each.is_hidden)


def chance_stamp(overlays: Overlays) -> list[str]:
    """For a pane of the window, which gets copied without its color bar."""
    at_chance = [each.map.at_chance for each in stacked(overlays)]
    return [AT_CHANCE.upper() if all(at_chance) else f"GRAY: {AT_CHANCE.upper()}"] if any(at_chance) else []
