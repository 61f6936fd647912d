"""The T1 with a map on it, sampled in RAS whatever the order and tilt of the voxels."""

import numpy as np

from ..arrays import Array
from .colors import Overlay
from .orientation import Field
from .sampler import map_values
from .scene import Scene

Gray = tuple[float, float]  # the T1's values that are black and white


class Section:
    """Points (..., 3) in the head. They are sampled once, and then take any map."""

    def __init__(self, scene: Scene, points: Array) -> None:
        self._points = points.astype(np.float32)
        self._intensity, self._white = scene.t1(self._points), scene.white

    def picture(self, overlay: Overlay | None, gray: Gray | None = None) -> Array:
        """(..., 3) bytes."""
        black, white = gray or (0, self._white)
        grays = np.clip((self._intensity - np.float32(black)) * np.float32(255 / (white - black)), 0, 255)
        if overlay is None:
            return np.repeat(grays.astype(np.uint8), 3, axis=-1)
        return overlay.paint(grays, map_values(overlay.map, self._points)).astype(np.uint8)


class Slice(Section):
    def __init__(self, scene: Scene, field: Field, pixels: int, shape: tuple[int, int] | None = None) -> None:
        super().__init__(scene, field.pixel_centers(pixels, shape))
        self.field = field
