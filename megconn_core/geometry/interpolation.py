"""Trilinear interpolation of several channels at once, the inner loop of registration and of every warp."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ..arrays import Array
from .transform import apply_affine

_FEW_POINTS = 200  # a readout at the cursor must not wait for numba to load


def interpolate(channels: Array, to_index: Array, points: ArrayLike) -> Array:
    """Values (..., c) of an image (i, j, k, c) at points (..., 3); beyond its edge, the edge's values.

    `to_index` is the 4x4 matrix from the points' frame to voxel indices. A point that is not finite gets NaN.
    """
    points = np.asarray(points, np.float32)
    rows = np.ascontiguousarray(points.reshape(-1, 3))
    values = np.full((len(rows), channels.shape[3]), np.nan, np.float32)
    if len(rows) > _FEW_POINTS:
        from .trilinear import trilinear

        trilinear(np.ascontiguousarray(channels, np.float32), np.ascontiguousarray(to_index, float), rows, values)
    else:
        finite = np.isfinite(rows).all(axis=1)
        index = apply_affine(to_index, rows[finite]).T
        for column, image in enumerate(np.moveaxis(channels, 3, 0)):
            values[finite, column] = ndimage.map_coordinates(image, index, order=1, mode="nearest")
    return values.reshape(*points.shape[:-1], channels.shape[3])
