"""Distances from a mask's edge."""

from collections.abc import Sequence

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy import ndimage

from ..arrays import Array
from .transform import apply_affine
from .volume import Volume, cropped

_FIRST_TRIED = 16


class Solid:
    """A mask that is not empty, as boxes.

    No distance seems longer than it is: each ends at the voxels' faces, and from 1 mm on is rounded down to whole mm.
    """

    def __init__(self, mask: Volume) -> None:
        self.mask = cropped(mask, 1)
        self._to_voxels = np.linalg.inv(self.mask.affine)
        self._rim = np.argwhere(self.mask.data & ~ndimage.binary_erosion(self.mask.data))
        self._tree = scipy.spatial.KDTree(self._rim * self.mask.voxel_mm, balanced_tree=False)

    def holds(self, points: ArrayLike | Sequence[ArrayLike]) -> Array:
        """(n,) bool, for points (n, 3)."""
        return self.mask.sample(np.reshape(np.array(points, float), (-1, 3)), order=0)

    def distances_mm(self, points: ArrayLike) -> Array:
        """(n,) for points (n, 3); 0 inside."""
        index = apply_affine(self._to_voxels, np.reshape(points, (-1, 3)))
        distances_mm, is_outside = np.zeros(len(index)), ~self.holds(points)
        distances_mm[is_outside] = self._shortest_mm(index[is_outside], 0.5)
        return distances_mm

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
        is_near = np.isfinite(self._tree.query(theirs * sizes_mm, distance_upper_bound=bound_mm)[0])
        return float(self._shortest_mm(theirs[is_near], 1).min())

    def _shortest_mm(self, index: Array, extent: float) -> Array:
        """From places (n, 3) in voxels to the rim's centers, less the `extent` in voxels of what they join."""
        sizes_mm, shortest = self.mask.voxel_mm, np.zeros(len(index))
        # The nearest face need not be the nearest voxel's, least of all beside thick slices. More and more voxels are
        # tried, until all others lie too far off to matter.
        unsure, count = np.arange(len(index)), _FIRST_TRIED
        while len(unsure):
            apart_mm, nearest = self._tree.query(index[unsure] * sizes_mm, range(1, 1 + min(count, len(self._rim))))
            gaps = (np.abs(self._rim[nearest] - index[unsure, None]) - extent).clip(0)
            shortest[unsure] = _rounded_down(np.linalg.norm(gaps * sizes_mm, axis=-1).min(axis=-1))
            least_mm = _rounded_down((apart_mm[:, -1] - extent * np.linalg.norm(sizes_mm)).clip(0))
            unsure, count = unsure[(least_mm < shortest[unsure]) & (count < len(self._rim))], 4 * count
        return shortest


def _rounded_down(mm: Array) -> Array:
    return np.where(mm < 1, mm, np.floor(mm + 1e-6))
