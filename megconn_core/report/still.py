"""Still pictures of the 3D brain, made without OpenGL."""

from collections.abc import Container

import numpy as np
from matplotlib.colors import to_rgb
from scipy import ndimage

from ..arrays import Array
from ..geometry import Surface
from .colors import Overlay
from .cortex import CortexPaint, body_opacity
from .orientation import Facing
from .raster import rasterize
from .regions import Region
from .scene import Scene

_SULCUS_BLUR_MM = 2.5
_SULCUS_DEPTH_MM = 7.0


class Still:
    """One view of the brain. Its geometry is drawn once, and then takes any map."""

    def __init__(self, scene: Scene, facing: Facing, pixels: int) -> None:
        self.field = scene.brain_field(facing)
        self._pixels = pixels
        heights, light = self._draw(scene.cortex, scene.cortex_normals)
        self._covered = np.isfinite(heights)
        self._light = (light * self._daylight(heights))[self._covered, None].astype(np.float32)
        self._paint = CortexPaint(
            self.field.pixel_centers(pixels)[self._covered] + heights[self._covered, None] * facing.toward_viewer
        )
        self._tints: list[tuple[Region, Array, Array]] = []
        for body in scene.bodies:
            if body.visible(facing):
                heights, light = self._draw(body.surface, body.surface.vertex_normals())
                covered = np.isfinite(heights)
                self._tints.append((body.region, covered, light[covered, None] * to_rgb(body.region.color) * 255))

    def picture(self, overlay: Overlay | None, hidden: Container[Region] = ()) -> Array:
        """(rows, columns, 3) bytes, on black."""
        colors = np.zeros((self._pixels, self._pixels, 3), np.float32)
        colors[self._covered] = self._paint.colors(overlay) * self._light
        for region, covered, tint in self._tints:
            if region not in hidden:
                colors[covered] += body_opacity(overlay) * (tint - colors[covered])
        return colors.astype(np.uint8)

    def _draw(self, surface: Surface, normals: Array) -> tuple[Array, Array]:
        """Each pixel's height, and its brightness under a lamp a little above the viewer."""
        heights, normals = rasterize(surface, normals, self.field, self._pixels)
        lamp = self.field.facing.toward_viewer + 0.35 * self.field.facing.up
        lengths = np.maximum(np.linalg.norm(normals, axis=2), 1e-9) * np.linalg.norm(lamp)
        return heights, 0.3 + 0.7 * np.abs(normals @ lamp) / lengths

    def _daylight(self, heights: Array) -> Array:
        """Darkens what lies below its surroundings, which makes the sulci readable."""
        blur = _SULCUS_BLUR_MM * self._pixels / self.field.width_mm
        known = np.where(self._covered, heights, 0)
        weight = np.maximum(ndimage.gaussian_filter(self._covered.astype(float), blur), 1e-9)
        sunk_mm = ndimage.gaussian_filter(known, blur) / weight - known
        return 1 - 0.6 * np.clip(sunk_mm / _SULCUS_DEPTH_MM, 0, 1)
