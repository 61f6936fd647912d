"""Slices of the T1 with a map on them, sampled in RAS whatever the order and tilt of the voxels."""

import numpy as np

from ..arrays import Array
from .colors import Overlay
from .orientation import Field
from .sampler import Sampler
from .scene import Scene


class Slice:
    """One cut through the head. It is sampled once, and then takes any map."""

    def __init__(self, scene: Scene, field: Field, pixels: int) -> None:
        self.field = field
        points = field.pixel_centers(pixels).reshape(-1, 3)
        self._gray = np.clip(scene.review.t1.sample(points) * (255 / scene.white), 0, 255)
        self._sampler = Sampler(points)
        self._pixels = pixels

    def picture(self, overlay: Overlay | None) -> Array:
        """(rows, columns, 3) bytes."""
        colors = np.repeat(self._gray[:, None], 3, axis=1)
        if overlay is not None:
            colors = overlay.paint(colors, self._sampler.values(overlay.map))
        return colors.astype(np.uint8).reshape(self._pixels, self._pixels, 3)
