"""The compiled kernel of `interpolation`."""

import numba
import numpy as np

from ..arrays import Array


@numba.njit(cache=True, nogil=True, inline="always")
def _cell(row: Array, point: Array, size: int) -> tuple[int, int, float]:
    position = min(max(row[0] * point[0] + row[1] * point[1] + row[2] * point[2] + row[3], 0.0), size - 1.0)
    low = int(position)
    return low, min(low + 1, size - 1), position - low


@numba.njit(cache=True, nogil=True)
def trilinear(image: Array, to_index: Array, points: Array, values: Array) -> None:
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
