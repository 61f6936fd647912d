"""A map on the cortex, for the still pictures and the window's 3D view alike."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..arrays import Array
from .colors import DEFAULT_OPACITY, Overlay
from .regions import Region
from .sampler import map_values

# Darker than the color of zero, so that "no value" cannot be read as "no difference".
_CORTEX_GRAY = (168, 164, 160)
# The crown of a gyrus lies up to a grid step beyond the outermost source.
_SUPPORT = 0.05
_CELL_MM = 2.0
_LOOKOUT_MM = 5.0


class CortexPaint:
    """Colors for points (n, 3) of the cortex: the map at the surface itself. Nothing deeper is projected onto it."""

    def __init__(self, points: Array) -> None:
        self._points = points.astype(np.float32)
        self._bare = np.full((len(points), 3), _CORTEX_GRAY, np.float32)

    def colors(self, overlay: Overlay | None) -> Array:
        """(n, 3), from 0 to 255, unshaded."""
        if overlay is None:
            return self._bare
        # Shading shows the folds through any color, so the default opacity gives the color bar's own colors here.
        opaque = replace(overlay, opacity=min(1.0, overlay.opacity / DEFAULT_OPACITY))
        return opaque.paint(self._bare, map_values(overlay.map, self._points, _SUPPORT))


def body_opacity(region: Region, overlay: Overlay | None) -> float:
    """How solid a mask looks in 3D. Over a map it is little more than an outline, since a tint changes the reading."""
    bare = overlay is None or overlay.opacity == 0
    return (0.15 if bare else 0.06) if region.derived else (0.6 if bare else 0.1)


def daylight(vertices: Array, normals: Array) -> Array:
    """A brightness up to 1 per vertex, lower where it faces more cortex. That makes the sulci readable."""
    corner = vertices.min(axis=0) - 2 * _LOOKOUT_MM
    cells, lookouts = (
        ((at - corner) / _CELL_MM).astype(np.intp).T for at in (vertices, vertices + _LOOKOUT_MM * normals)
    )
    shape = tuple(np.maximum(cells.max(axis=1), lookouts.max(axis=1)) + 1)
    counts = np.bincount(np.ravel_multi_index(tuple(cells), shape), minlength=np.prod(shape)).reshape(shape)
    density = ndimage.gaussian_filter(counts.astype(np.float32), 1.5, mode="constant")
    crowding = density[tuple(lookouts)] / np.median(density[tuple(cells)])
    return 1 - 0.55 * np.clip((crowding - 0.3) / 0.7, 0, 1)
