"""Distances from a mask's edge."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from scipy.spatial import KDTree

from ..arrays import Array
from .transform import apply_affine
from .volume import Volume, cropped


class Solid:
    """A mask that is not empty, as boxes.

    No distance seems longer than it is: each ends at the voxels' faces, and from 1 mm on is rounded down to whole mm.
    """

    def __init__(self, mask: Volume) -> None:
        self.mask = cropped(mask, 1)
        self._to_voxels = np.linalg.inv(self.mask.affine)
        self._rim = np.argwhere(self.mask.data & ~ndimage.binary_erosion(self.mask.data))

    def holds(self, points: ArrayLike | Sequence[ArrayLike]) -> Array:
        """(n,) bool, for points (n, 3)."""
        return self.mask.sample(np.reshape(np.array(points, float), (-1, 3)), order=0)

    def distance_mm(self, point: ArrayLike) -> float:
        """0 inside."""
        if self.holds(point)[0]:
            return 0.0
        return self._shortest_mm(self._rim - apply_affine(self._to_voxels, point), 0.5)

    def shared_ml(self, other: "Solid") -> float:
        return int(self.holds(other.mask.points()).sum()) * other.mask.voxel_ml

    def gap_mm(self, other: "Solid") -> float:
        """Between the two edges. 0 if they touch or overlap."""
        if self.shared_ml(other):
            return 0.0
        theirs, sizes_mm = apply_affine(self._to_voxels @ other.mask.affine, other._rim), self.mask.voxel_mm
        tree = KDTree(self._rim * sizes_mm, balanced_tree=False)
        # A few of its voxels bound the search, which spares the far side of a large mask.
        bound_mm = tree.query(theirs[::50] * sizes_mm)[0].min() + np.linalg.norm(sizes_mm)
        distances_mm, nearest = tree.query(theirs * sizes_mm, distance_upper_bound=bound_mm)
        is_near = np.isfinite(distances_mm)
        return self._shortest_mm(theirs[is_near] - self._rim[nearest[is_near]], 1)

    def _shortest_mm(self, offsets: Array, extent: float) -> float:
        """Of some offsets (n, 3) in voxels, less the `extent` in voxels of what they join."""
        mm = float(np.linalg.norm((np.abs(offsets) - extent).clip(0) * self.mask.voxel_mm, axis=1).min())
        return (mm + 1e-6) // 1 or mm
