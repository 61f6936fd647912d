"""A map on the cortex, for the still pictures and the window's 3D view alike."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..result import Map
from .colors import DEFAULT_OPACITY, Overlay

# Darker than the color of zero, so that "no value" cannot be read as "no difference".
CORTEX_GRAY = (168, 164, 160)
BODY_OPACITY = 0.22  # low, since the map over the tumor is what the reader came for
# The crown of a gyrus lies up to a grid step beyond the outermost source.
_SUPPORT = 0.05


def cortex_values(shown: Map, points: Array) -> Array:
    """The map at points (n, 3) of the surface itself. Nothing deeper is projected onto it."""
    return shown.grid.interpolate(shown.values, points, _SUPPORT)


def cortex_colors(overlay: Overlay | None, values: Array) -> Array:
    """Unshaded colors (n, 3), from 0 to 255."""
    bare = np.full((len(values), 3), CORTEX_GRAY, np.float32)
    if overlay is None:
        return bare
    # Shading shows the folds through any color, so the default opacity gives the color bar's own colors here.
    return replace(overlay, opacity=min(1.0, overlay.opacity / DEFAULT_OPACITY)).paint(bare, values)
