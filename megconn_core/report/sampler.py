"""Images and maps at many points, quickly enough to follow the mouse."""

import functools

import numpy as np

from ..arrays import Array
from ..geometry import Volume, rigid
from ..geometry.interpolation import interpolate
from ..result import Map


class Sampler:
    """Gives what `Volume.sample` gives, for some images on the same voxels."""

    def __init__(self, *volumes: Volume) -> None:
        # Reversed axes suit the order in which image files are stored, and the border makes all beyond it zero.
        self._channels = np.zeros((*(size + 2 for size in volumes[0].data.shape[::-1]), len(volumes)), np.float32)
        for channel, volume in enumerate(volumes):
            self._channels[1:-1, 1:-1, 1:-1, channel] = volume.data.T
        self._to_index = rigid(shift_mm=(1, 1, 1)) @ np.linalg.inv(volumes[0].affine)[[2, 1, 0, 3]]

    def __call__(self, points: Array) -> Array:
        """(..., images) for points (..., 3)."""
        return interpolate(self._channels, self._to_index, points, may_wait=False)


def map_values(shown: Map, points: Array, support: float = 0.5) -> Array:
    """What `Grid.interpolate` gives."""
    total, weight = np.moveaxis(_sampler_of(shown)(points), -1, 0)
    return np.divide(total, weight, out=np.full(total.shape, np.nan, np.float32), where=weight >= support)


@functools.lru_cache(maxsize=16)
def _sampler_of(shown: Map) -> Sampler:
    return Sampler(shown.grid.to_volume(shown.values), shown.grid.to_volume(np.isfinite(shown.values)))
