"""Distances from a mask's edge."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from scipy.spatial import KDTree

from ..arrays import Array
from .transform import apply_affine
from .volume import Volume, cropped

_CANDIDATES = 16


class Solid:
    """A mask that is not empty, as boxes.

    No distance seems longer than it is: each ends at the voxels' faces, and from 1 mm on is rounded down to whole mm.
    """

    def __init__(self, mask: Volume) -> None:
        self.mask = cropped(mask, 1)
        self._to_voxels = np.linalg.inv(self.mask.affine)
        self._rim = np.argwhere(self.mask.data & ~ndimage.binary_erosion(self.mask.data))
        self._tree = KDTree(self._rim * self.mask.voxel_mm, balanced_tree=False)

    def holds(self, points: ArrayLike | Sequence[ArrayLike]) -> Array:
        """(n,) bool, for points (n, 3)."""
        return self.mask.sample(np.reshape(np.array(points, float), (-1, 3)), order=0)

    def distances_mm(self, points: ArrayLike) -> Array:
        """(n,) for points (n, 3); 0 inside."""
        index = apply_affine(self._to_voxels, np.reshape(points, (-1, 3)))
        # The nearest face belongs to one of the nearest voxels, though not always to the very nearest.
        nearest = self._tree.query(index * self.mask.voxel_mm, range(1, 1 + min(_CANDIDATES, len(self._rim))))[1]
        return np.where(self.holds(points), 0.0, self._shortest_mm(self._rim[nearest] - index[:, None], 0.5))

    def distance_mm(self, point: ArrayLike) -> float:
        return float(self.distances_mm(point)[0])

    def shared_ml(self, other: "Solid") -> float:
        return int(self.holds(other.mask.points()).sum()) * other.mask.voxel_ml

    def gap_mm(self, other: "Solid") -> float:
        """Between the two edges. 0 if they touch or overlap."""
        if self.shared_ml(other):
            return 0.0
        theirs, sizes_mm = apply_affine(self._to_voxels @ other.mask.affine, other._rim), self.mask.voxel_mm
        # A few of its voxels bound the search, which spares the far side of a large mask.
        bound_mm = self._tree.query(theirs[::50] * sizes_mm)[0].min() + np.linalg.norm(sizes_mm)
        distances_mm, nearest = self._tree.query(theirs * sizes_mm, distance_upper_bound=bound_mm)
        is_near = np.isfinite(distances_mm)
        return float(self._shortest_mm(theirs[is_near] - self._rim[nearest[is_near]], 1))

    def _shortest_mm(self, offsets: Array, extent: float) -> Array:
        """Of each set of offsets (..., n, 3) in voxels, less the `extent` in voxels of what they join."""
        mm = np.linalg.norm((np.abs(offsets) - extent).clip(0) * self.mask.voxel_mm, axis=-1).min(axis=-1)
        return np.where(mm < 1, mm, np.floor(mm + 1e-6))
