"""Many maps at the same points."""

import itertools

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..geometry import Volume, apply_affine
from ..result import Map


class Sampler:
    """Gives what `Grid.interpolate` gives, but works out the weights once, so that another map costs almost nothing."""

    def __init__(self, points: Array, support: float = 0.5) -> None:
        self._shape = points.shape[:-1]
        self._points = points.reshape(-1, 3)
        self._support = support
        self._weights: dict[tuple[bytes, tuple[int, ...]], sparse.csr_array] = {}

    def values(self, shown: Map) -> Array:
        """One value per point; NaN where the sources with a value carry less than `support` of the weight."""
        lattice = shown.grid.inside
        key = lattice.affine.tobytes(), lattice.data.shape
        if key not in self._weights:
            self._weights[key] = _linear_weights(lattice, self._points)
        defined = np.isfinite(shown.values)
        total, weight = (
            self._weights[key] @ np.pad(shown.grid.to_volume(each).data, 1).ravel()
            for each in (np.where(defined, shown.values, 0), defined)
        )
        values = np.divide(total, weight, out=np.full_like(total, np.nan), where=weight >= self._support)
        return values.reshape(self._shape)


def _linear_weights(lattice: Volume, points: Array) -> sparse.csr_array:
    """(points, voxels of the lattice with a border of one), eight weights to a row and none beyond the border."""
    shape = np.array(lattice.data.shape) + 2
    voxels = np.ascontiguousarray(apply_affine(np.linalg.inv(lattice.affine), points).T, np.float32) + 1
    within = np.all((voxels >= 0) & (voxels < shape[:, None] - 1), axis=0)
    fraction, corner = np.modf(voxels[:, within])
    x, y, z = ((1 - each, each) for each in fraction)
    steps = list(itertools.product((0, 1), repeat=3))
    weights = np.stack([x[i] * y[j] * z[k] for i, j, k in steps], axis=1)
    first = np.ravel_multi_index(tuple(corner.astype(np.intp)), tuple(shape))
    columns = first[:, None] + np.ravel_multi_index(tuple(np.transpose(steps)), tuple(shape))
    row_starts = 8 * np.concatenate([[0], np.cumsum(within)])
    return sparse.csr_array((weights.ravel(), columns.ravel(), row_starts), shape=(len(points), shape.prod()))
