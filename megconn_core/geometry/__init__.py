"""Frames, volumes, surfaces and grids. Lengths are in mm; positions are scanner RAS unless a name says otherwise."""

from .grid import Grid
from .surface import Surface
from .transform import Frame, Transform, apply_affine, rigid
from .volume import Volume

__all__ = ["Frame", "Grid", "Surface", "Transform", "Volume", "apply_affine", "rigid"]
