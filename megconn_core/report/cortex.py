"""A map on the cortex, for the still pictures and the window's 3D view alike."""

import functools
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..anatomy.atlas import LOBES, N_REGIONS, lobe_of
from ..arrays import Array
from ..geometry import Volume
from .colors import DEFAULT_OPACITY, Overlays, stacked
from .regions import Region
from .sampler import map_values

# Darker than the color of zero, so that "no value" cannot be read as "no difference".
_CORTEX_GRAY = (168, 164, 160)
# The crown of a gyrus lies up to a grid step beyond the outermost source.
_SUPPORT = 0.05
_CELL_MM = 2.0
_LOOKOUT_MM = 5.0
_LOBE_TINTS = (
    *((176, 196, 226), (228, 214, 168), (226, 184, 184), (176, 214, 208)),
    *((214, 196, 176), (204, 188, 222), _CORTEX_GRAY, (200, 200, 200)),
)
_BORDER, _BORDER_MM = np.array([40, 40, 46], np.float32), 0.6


class CortexPaint:
    """Colors for points (n, 3) of the cortex: the map at the surface itself. Nothing deeper is projected onto it."""

    def __init__(self, points: Array) -> None:
        at = points.astype(np.float32)
        self._bare = np.full((len(points), 3), _CORTEX_GRAY, np.float32)
        self._map_values = functools.lru_cache(8)(lambda shown: map_values(shown, at, _SUPPORT))
        self._regions = functools.lru_cache(1)(lambda atlas: _tints_and_borders(atlas, at))

    def colors(self, overlays: Overlays, atlas: Volume | None = None) -> Array:
        """(n, 3), from 0 to 255, unshaded. An atlas's borders lie over the maps.

        Its lobes are tinted only where no map is shown at all, since a tint could be taken for a map's color.
        """
        tints, is_border = self._regions(atlas) if atlas else (self._bare, None)
        colors = self._bare if stacked(overlays) else tints
        for overlay in stacked(overlays):
            # Shading shows the folds through any color, so the default opacity gives the color bar's own colors here.
            opaque = replace(overlay, opacity=min(1.0, overlay.opacity / DEFAULT_OPACITY))
            colors = opaque.paint(colors, self._map_values(overlay.map))
        return colors if is_border is None else np.where(is_border[:, None], (colors + 2 * _BORDER) / 3, colors)


def _tints_and_borders(atlas: Volume, points: Array) -> tuple[Array, Array]:
    by_label = [_CORTEX_GRAY, *(_LOBE_TINTS[LOBES.index(lobe_of(label))] for label in range(1, N_REGIONS + 1))]
    labels = atlas.sample(points, order=0).astype(np.intp)
    around = (atlas.sample(points + step, order=0) for step in _BORDER_MM * np.vstack([np.eye(3), -np.eye(3)]))
    return np.array(by_label, np.float32)[labels], np.any([each != labels for each in around], axis=0)


def body_opacity(region: Region, overlays: Overlays) -> float:
    """How solid a mask looks in 3D. Over a map it is little more than an outline, since a tint changes the reading."""
    bare = not any(each.opacity for each in stacked(overlays))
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
