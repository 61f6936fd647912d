"""Frames, volumes, surfaces and grids. Lengths are in mm; positions are scanner RAS unless a name says otherwise.

scipy.spatial and scipy.sparse are imported where they are used: they are slow to load, and `inspect` does without.
"""

from .grid import Grid
from .surface import Surface
from .transform import Frame, Transform, apply_affine, match_points, rigid
from .volume import Volume
from .warp import Warp

__all__ = ["Frame", "Grid", "Surface", "Transform", "Volume", "Warp", "apply_affine", "match_points", "rigid"]
