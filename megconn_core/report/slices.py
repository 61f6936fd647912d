"""The T1 with a map on it, sampled in RAS whatever the order and tilt of the voxels."""

import numpy as np

from ..arrays import Array
from .colors import Overlay
from .orientation import Field
from .sampler import Sampler
from .scene import Scene

Gray = tuple[float, float]  # the T1's values that are black and white


class Section:
    """Points (..., 3) in the head. They are sampled once, and then take any map."""

    def __init__(self, scene: Scene, points: Array) -> None:
        self._intensity, self._white = scene.review.t1.sample(points), scene.white
        self._sampler = Sampler(points)

    def picture(self, overlay: Overlay | None, gray: Gray | None = None) -> Array:
        """(..., 3) bytes."""
        black, white = gray or (0, self._white)
        colors = np.repeat(np.clip((self._intensity - black) * (255 / (white - black)), 0, 255)[..., None], 3, axis=-1)
        if overlay is not None:
            colors = overlay.paint(colors, self._sampler.values(overlay.map))
        return colors.astype(np.uint8)


class Slice(Section):
    def __init__(self, scene: Scene, field: Field, pixels: int, shape: tuple[int, int] | None = None) -> None:
        super().__init__(scene, field.pixel_centers(pixels, shape))
        self.field = field
