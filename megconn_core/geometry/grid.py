"""Source points on a regular lattice."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from .transform import apply_affine
from .volume import Volume


@dataclass(frozen=True, eq=False)
class Grid:
    """The voxels of `inside` are the sources, in C order."""

    inside: Volume

    def __len__(self) -> int:
        return int(np.count_nonzero(self.inside.data))

    @property
    def spacing_mm(self) -> float:
        return float(self.inside.voxel_mm[0])

    def points(self) -> Array:
        return apply_affine(self.inside.affine, np.argwhere(self.inside.data))

    def to_volume(self, values: Array) -> Volume:
        """One value per source as an image; 0 outside the sources and where a value is NaN."""
        data = np.zeros(self.inside.data.shape, np.float32)
        data[self.inside.data] = np.nan_to_num(values)
        return self.inside.with_data(data)

    def interpolate(self, values: Array, points: ArrayLike, support: float = 0.5) -> Array:
        """Linear interpolation among the sources that have a value, so that the edge does not fade toward zero.

        NaN where those sources carry less than `support` of the interpolation's weight.
        """
        weight = self.to_volume(np.isfinite(values).astype(np.float32)).sample(points)
        total = self.to_volume(values).sample(points)
        return np.divide(total, weight, out=np.full_like(total, np.nan), where=weight >= support)
