"""Trilinear interpolation of several channels at once, the inner loop of registration and of every warp."""

import numba
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array


def interpolate(channels: Array, to_index: Array, points: ArrayLike) -> Array:
    """Values (..., c) of an image (i, j, k, c) at points (..., 3); beyond its edge, the edge's values.

    `to_index` is the 4x4 matrix from the points' frame to voxel indices. A point that is not finite gets NaN.
    """
    points = np.asarray(points, np.float32)
    values = np.empty((points.size // 3, channels.shape[3]), np.float32)
    _trilinear(
        np.ascontiguousarray(channels, np.float32),
        np.ascontiguousarray(to_index, np.float64),
        np.ascontiguousarray(points.reshape(-1, 3)),
        values,
    )
    return values.reshape(*points.shape[:-1], channels.shape[3])


@numba.njit(cache=True, nogil=True, inline="always")
def _cell(row: Array, point: Array, size: int) -> tuple[int, int, float]:
    position = min(max(row[0] * point[0] + row[1] * point[1] + row[2] * point[2] + row[3], 0.0), size - 1.0)
    low = int(position)
    return low, min(low + 1, size - 1), position - low


@numba.njit(cache=True, nogil=True)
def _trilinear(image: Array, to_index: Array, points: Array, values: Array) -> None:
    for n in range(len(points)):
        if not np.isfinite(points[n, 0] + points[n, 1] + points[n, 2]):
            values[n] = np.nan
            continue
        i, i1, a = _cell(to_index[0], points[n], image.shape[0])
        j, j1, b = _cell(to_index[1], points[n], image.shape[1])
        k, k1, c = _cell(to_index[2], points[n], image.shape[2])
        for m in range(image.shape[3]):
            near = (1 - b) * ((1 - c) * image[i, j, k, m] + c * image[i, j, k1, m])
            near += b * ((1 - c) * image[i, j1, k, m] + c * image[i, j1, k1, m])
            far = (1 - b) * ((1 - c) * image[i1, j, k, m] + c * image[i1, j, k1, m])
            far += b * ((1 - c) * image[i1, j1, k, m] + c * image[i1, j1, k1, m])
            values[n, m] = (1 - a) * near + a * far
