"""Trilinear interpolation of several channels at once, the inner loop of registration and of every warp."""

import functools
from collections.abc import Callable

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..arrays import Array
from .transform import apply_affine

_FEW_POINTS = 1000


def interpolate(
    channels: Array, to_index: Array, points: ArrayLike, *, may_wait: bool = True, fades: bool = False
) -> Array:
    """Values (..., c) of an image (i, j, k, c) at points (..., 3); beyond its edge, the edge's values.

    If it `fades`, it is 0 from one voxel beyond its edge instead.
    `to_index` is the 4x4 matrix from the points' frame to voxel indices. A point that is not finite gets NaN.
    The compiled kernel is several times faster than SciPy, but takes a second to load. A caller that must not wait
    for that gets SciPy until someone else has.
    """
    points = np.asarray(points, np.float32)
    rows = np.ascontiguousarray(points.reshape(-1, 3))
    values = np.empty((len(rows), channels.shape[3]), np.float32)
    if len(rows) > _FEW_POINTS and (may_wait or load_kernel.cache_info().currsize):
        load_kernel()(
            np.require(channels, np.float32, ["C", "W"]), np.ascontiguousarray(to_index, float), rows, values, fades
        )
    else:
        finite, mode = np.isfinite(rows).all(axis=1), "grid-constant" if fades else "nearest"
        index, values[:] = apply_affine(to_index, rows[finite]).T, np.nan
        for column, image in enumerate(np.moveaxis(channels, 3, 0)):
            values[finite, column] = scipy.ndimage.map_coordinates(image, index, np.float32, order=1, mode=mode)
    return values.reshape(*points.shape[:-1], channels.shape[3])


@functools.cache
def load_kernel() -> Callable[[Array, Array, Array, Array, bool], None]:
    """The compiled `trilinear`. The first call takes about a second."""
    from .trilinear import trilinear

    image, points, values = (np.zeros(shape, np.float32) for shape in ((2, 2, 2, 1), (1, 3), (1, 1)))
    trilinear(image, np.eye(4), points, values, False)
    return trilinear
