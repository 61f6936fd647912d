"""The T1 with a map and thin outlines on it, sampled in RAS whatever the order and tilt of the voxels."""

import functools

import numpy as np

from ..arrays import Array
from ..geometry import Surface
from ..result import Axes, Series
from ..result.markers import Point
from .colors import Overlays, stacked
from .orientation import Field, Plane
from .sampler import map_values
from .scans import Blend, Gray, OutsideMap
from .scene import Scene

SERIES_SLICES = 12
_RULER_REACH_MM = 1.0


class Section:
    """Points (..., 3) in the head. They are sampled once, and then take any map."""

    def __init__(self, scene: Scene, points: Array) -> None:
        at = points.astype(np.float32)
        self._intensity, self._white = scene.t1(at), scene.white
        self._values_of = functools.lru_cache(2)(lambda scan: scan(at))
        self._map_values = functools.lru_cache(8)(lambda shown: map_values(shown, at))

    def picture(
        self,
        overlays: Overlays,
        gray: Gray | None = None,
        blend: Blend | None = None,
        outside: OutsideMap | None = None,
    ) -> Array:
        """(..., 3) bytes."""
        colors = as_grays(self._intensity, gray or (0, self._white))
        if blend:
            other = as_grays(self._values_of(blend.scan)[..., None], blend.gray)
            colors += blend.shares(colors.shape[:-1]) * (other - colors)
        for overlay in (seen := stacked(overlays)):
            colors = overlay.paint(colors, self._map_values(overlay.map))
        if outside:
            colors = outside.paint(colors, self._values_of(outside.scan), striped=bool(seen))
        shown = colors.astype(np.uint8)
        return shown if shown.shape[-1] == 3 else np.concatenate([shown] * 3, axis=-1)


class Slice(Section):
    def __init__(self, scene: Scene, field: Field, pixels: int, shape: tuple[int, int] | None = None) -> None:
        super().__init__(scene, field.pixel_centers(pixels, shape))
        self.field = field


def as_grays(values: Array, gray: Gray) -> Array:
    """From 0 to 255."""
    black, white = gray
    return np.clip((values - np.float32(black)) * np.float32(255 / (white - black)), 0, 255)


def series_points(series: Series, cursor: Array, axes: Axes | None) -> Array:
    """(slices, 3): a point of each slice, in RAS."""
    offsets_mm = (np.arange(SERIES_SLICES) - series.at_cursor) * series.step_mm
    return cursor + offsets_mm[:, None] * Plane(series.plane).normal(axes)


def ruler_on(field: Field, ruler: tuple[Point, Point] | None) -> tuple[Array, str] | None:
    """The places (2, 2) of a ruler's ends and its length in words, on a slice that holds an end and shows its run."""
    if ruler is None:
        return None
    ends = np.array(ruler)
    is_near = np.abs((ends - field.center) @ field.facing.toward_viewer) <= _RULER_REACH_MM
    places, length_mm = field.to_place(ends), np.linalg.norm(ends[1] - ends[0])
    if not is_near.any() or np.linalg.norm(places[1] - places[0]) * field.width_mm < length_mm / 2:
        return None
    return places, f"{length_mm:.1f} mm" + ("" if is_near.all() else ", to another slice")


# Thin outlines on a slice: of labeled voxels, and of a surface.


def borders(labels: Array) -> Array:
    """The pixels whose label is not that of the pixel above or to the left."""
    return (np.diff(labels, axis=0, prepend=labels[:1]) != 0) | (np.diff(labels, axis=1, prepend=labels[:, :1]) != 0)


def crossings(surface: Surface, field: Field) -> Array:
    """(lines, 2 ends, 2), as places in the field: where its plane cuts each triangle."""
    heights = (surface.vertices - field.center) @ field.facing.toward_viewer
    edges = np.stack([surface.faces, np.roll(surface.faces, 1, axis=1)], axis=-1)
    # A triangle that is cut has exactly two edges with an end on either side.
    first, second = edges[(heights[edges[..., 0]] > 0) != (heights[edges[..., 1]] > 0)].T
    share = (heights[first] / (heights[first] - heights[second]))[:, None]
    return field.to_place((1 - share) * surface.vertices[first] + share * surface.vertices[second]).reshape(-1, 2, 2)
