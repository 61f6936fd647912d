"""The lattice of sources in the brain."""

import numpy as np
from scipy.spatial import KDTree

from ..geometry import Grid, Surface, Volume, apply_affine

_SKULL_CLEARANCE_MM = 2.0  # nearer than this, the boundary element solution is not accurate


def source_grid(brain: Volume, inner_skull: Surface, spacing_mm: float) -> Grid:
    """The points in the brain mask, on a lattice along the scanner's axes that is the same for any voxel order."""
    low = np.floor(inner_skull.vertices.min(axis=0) / spacing_mm)
    high = np.ceil(inner_skull.vertices.max(axis=0) / spacing_mm)
    affine = np.diag([spacing_mm, spacing_mm, spacing_mm, 1.0])
    affine[:3, 3] = low * spacing_mm
    inside = brain.resample(tuple((high - low + 1).astype(int)), affine).data >= 0.5

    points = apply_affine(affine, np.argwhere(inside))
    _, nearest = KDTree(inner_skull.vertices).query(points)
    depth_mm = np.sum((inner_skull.vertices[nearest] - points) * inner_skull.vertex_normals()[nearest], axis=1)
    inside[inside] = depth_mm >= _SKULL_CLEARANCE_MM
    return Grid(Volume(inside, affine))
