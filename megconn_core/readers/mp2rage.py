"""An MP2RAGE's uniform image (UNI), whose air and bone are noise as bright as gray matter.

It is a ratio of two inversions, from -0.5 to 0.5 (Marques et al. 2010). Where neither has signal, that ratio is spread
evenly over its whole range. So noise is told from tissue by how much neighboring voxels differ, not by brightness.
"""

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..geometry import Volume

_NOISE_MEAN = 0.5  # these three as shares of the range
_MEAN_TOLERANCE = 0.08
_LEAST_NOISE = 0.12  # between neighbors: a third as recorded, and less once it is interpolated
_SMOOTH = 0.5  # of the noise's roughness
_SKULL_MM = 3.0


def without_noise(image: Volume) -> Volume | None:
    """With the noise set to the lowest value, as in any other T1. None if it is no such image."""
    low, high = np.percentile(image.data[::3, ::3, ::3], [0.1, 99.9])
    if high <= low or not (noise := _background_roughness(image.data, low, high)):
        return None
    smooth = _roughness(image.data) < _SMOOTH * noise * (high - low)
    # Every voxel of a smooth block is tissue, so the edge does not retreat.
    tissue = ndimage.maximum_filter(smooth, 3)
    return image.with_data(np.where(tissue, image.data, np.float32(low)))


def _background_roughness(data: Array, low: float, high: float) -> float | None:
    """The mean step between neighbors in the image's corners, as a share of the range, if they hold such noise."""
    step = 4
    own, beside = data[:-1:step, :-1:step, :-1:step], data[1::step, 1::step, 1::step]
    x, y, z = np.meshgrid(*(np.linspace(-1, 1, n) for n in own.shape), indexing="ij", sparse=True)
    # Padding, as after resampling, is not background.
    is_outer = (x**2 + y**2 + z**2 > 0.9) & ((own > low) | (beside > low))
    if is_outer.mean() < 0.02:
        return None
    quartiles = (np.percentile(own[is_outer], [25, 50, 75]) - low) / (high - low)
    steps = [data[tuple(slice(at == axis, None if at == axis else -1, step) for at in range(3))] for axis in range(3)]
    roughness = float(np.mean([np.abs(own - each)[is_outer].mean() for each in steps]) / (high - low))
    is_centered = np.abs([quartiles[1], quartiles[[0, 2]].mean()] - np.float64(_NOISE_MEAN)).max() < _MEAN_TOLERANCE
    return roughness if is_centered and roughness > _LEAST_NOISE else None


def _roughness(data: Array) -> Array:
    """The mean step between neighbors within the block of 3 × 3 × 3 voxels around each."""
    total = np.zeros(data.shape, np.float32)
    for axis in range(3):
        steps = np.abs(np.diff(data, axis=axis, prepend=data.take([0], axis)))
        size, origin = [3, 3, 3], [0, 0, 0]
        size[axis], origin[axis] = 2, -1
        total += ndimage.uniform_filter(steps, size, origin=origin)
    return total / 3
