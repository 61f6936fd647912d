"""Images and maps at many points, quickly enough to follow the mouse."""

import functools

import numpy as np

from ..arrays import Array
from ..geometry import Volume
from ..geometry.interpolation import interpolate
from ..result import Map


class Sampler:
    """Gives what `Volume.sample` gives, for some images on the same voxels."""

    def __init__(self, *volumes: Volume) -> None:
        # With the axes reversed, a scan as its file holds it needs no copy.
        images = [volume.data.T[..., None] for volume in volumes]
        self._channels = np.require(
            images[0] if len(images) == 1 else np.concatenate(images, 3), np.float32, ["C", "W"]
        )
        self._to_index = np.linalg.inv(volumes[0].affine)[[2, 1, 0, 3]]

    def __call__(self, points: Array) -> Array:
        """(..., images) for points (..., 3)."""
        return interpolate(self._channels, self._to_index, points, may_wait=False, fades=True)


def map_values(shown: Map, points: Array, support: float = 0.5) -> Array:
    """What `Grid.interpolate` gives."""
    total, weight = np.moveaxis(_sampler_of(shown)(points), -1, 0)
    return np.divide(total, weight, out=np.full(total.shape, np.nan, np.float32), where=weight >= support)


@functools.lru_cache(maxsize=16)
def _sampler_of(shown: Map) -> Sampler:
    return Sampler(shown.grid.to_volume(shown.values), shown.grid.to_volume(np.isfinite(shown.values)))
