"""An MP2RAGE's uniform image (UNI), whose air and bone are noise as bright as gray matter.

It is a ratio of two inversions, from -0.5 to 0.5. Where neither has signal, that ratio is spread
evenly over its whole range. So noise is told from tissue by how much neighboring voxels differ, not by brightness.
"""

import numpy as np

from ..arrays import Array
from ..geometry import Volume

_NOISE_MEAN = 0.5  # these three as shares of the range
_MEAN_TOLERANCE = 0.08
_LEAST_NOISE = 0.12  # between neighbors: a third as recorded, and less once it is interpolated
_SMOOTH = 0.55  # of the noise's roughness
_SPECK, _HOLE = 0.25, 0.6  # the share of smooth voxels around one
_SMALLEST_ML, _SMALLEST_HEAD_ML = 1.0, 500.0
_LEVELS = 255
# Each by two directions in it: those of the voxels' faces, and the diagonal ones.
_PLANES = (
    *(((1, 0, 0), other) for other in ((0, 1, 0), (0, 1, 1), (0, 1, -1))),
    *(((0, 1, 0), other) for other in ((0, 0, 1), (1, 0, 1), (1, 0, -1))),
    *(((0, 0, 1), other) for other in ((1, 0, 0), (1, 1, 0), (1, -1, 0))),
)


def without_noise(image: Volume) -> Volume | None:
    """With the noise set to the lowest value, as in any other T1. None if it is no such image."""
    low, high = np.percentile(image.data[::3, ::3, ::3], [0.1, 99.9])
    if high <= low or not (noise := _background_roughness(image.data, low, high)):
        return None
    from scipy import ndimage  # slow to import, and few images get here

    levels = np.rint(np.clip((image.data - low) / (high - low), 0, 1) * _LEVELS).astype(np.int16, order="C")
    smooth = _roughness(levels) < _SMOOTH * noise
    # Noise is smooth here and there by chance, and tissue is rough here and there at an edge.
    crowd = ndimage.uniform_filter(smooth.astype(np.float32), 3)
    parts, _ = ndimage.label(np.where(smooth, crowd > _SPECK, crowd > _HOLE))
    tissue = (np.bincount(parts.ravel()) * image.voxel_ml >= _SMALLEST_ML)[parts] & (parts > 0)
    if np.count_nonzero(tissue & (levels > 0)) * image.voxel_ml < _SMALLEST_HEAD_ML:
        return None  # all of it is noisy
    return image.with_data(np.where(tissue, np.maximum(image.data, low), low).astype(np.float32))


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
    is_centered = all(abs(middle - _NOISE_MEAN) < _MEAN_TOLERANCE for middle in (quartiles[1], quartiles[::2].mean()))
    return roughness if is_centered and roughness > _LEAST_NOISE else None


def _roughness(levels: Array) -> Array:
    """The mean step between neighbors around each voxel, within the plane through it in which that is least.

    The scalp is a thin sheet between noisy air and noisy bone, and is smooth only along itself.
    """
    least = np.full(levels.shape, np.iinfo(np.int16).max, np.int16)
    for plane in _PLANES:
        steps = np.zeros_like(levels)
        for way in (*np.array(plane), *-np.array(plane)):
            steps += np.abs(levels - _shifted(levels, way))
        for way in np.array(plane):
            steps = steps + _shifted(steps, way) + _shifted(steps, -way)
        np.minimum(least, steps, out=least)
    return least / np.float32(4 * 9 * _LEVELS)


def _shifted(data: Array, way: Array) -> Array:
    return np.roll(data, tuple(way), (0, 1, 2))
