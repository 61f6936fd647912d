"""Slices of the T1 with a map on them, sampled in RAS whatever the order and tilt of the voxels."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..result import Map
from .colors import Overlay
from .orientation import Field
from .scene import Scene


@dataclass(frozen=True, eq=False)
class Slice:
    field: Field
    points: Array  # (rows, columns, 3) RAS
    gray: Array  # (rows, columns), from 0 to 255

    @classmethod
    def cut(cls, scene: Scene, field: Field, pixels: int) -> "Slice":
        points = field.pixel_centers(pixels)
        return cls(field, points, np.clip(scene.review.t1.sample(points) * (255 / scene.white), 0, 255))

    def values(self, shown: Map) -> Array:
        """(rows, columns); NaN outside the sources."""
        return shown.grid.interpolate(shown.values, self.points)

    def picture(self, overlay: Overlay | None) -> Array:
        """(rows, columns, 3) bytes."""
        colors = np.repeat(self.gray[..., None], 3, axis=2)
        if overlay is not None:
            colors = overlay.paint(colors, self.values(overlay.map))
        return colors.astype(np.uint8)
