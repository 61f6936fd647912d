"""Still pictures of the 3D brain, by a z-buffer of our own: a cluster or a remote desktop may lack OpenGL."""

import math

import numba
import numpy as np
from matplotlib.colors import to_rgb
from scipy import ndimage

from ..arrays import Array
from ..geometry import Surface
from .colors import Overlays
from .cortex import CortexPaint, body_opacity
from .cutaway import Exposure
from .orientation import Facing, Field
from .regions import Region
from .scans import Gray
from .slices import Section

_SULCUS_BLUR_MM = 2.5
_SULCUS_DEPTH_MM = 7.0
_SIGHT_PIXELS = 800


# A z-buffer. VTK cannot draw without OpenGL, which a cluster or a remote desktop may lack.


def rasterize(surface: Surface, normals: Array, field: Field, pixels: int) -> tuple[Array, Array]:
    """The surface's nearest point in each pixel, in parallel projection.

    Returns its height (rows, columns) in mm toward the viewer, -inf where there is none, and the vertices'
    `normals` interpolated there (rows, columns, 3).
    """
    x, y = np.ascontiguousarray((field.to_place(surface.vertices) * pixels - 0.5).T, float)
    z = np.ascontiguousarray((surface.vertices - field.center) @ field.facing.toward_viewer, float)
    heights, pixel_normals = np.full((pixels, pixels), -np.inf), np.zeros((pixels, pixels, 3))
    _fill(
        x,
        y,
        z,
        np.array(normals, float, order="C"),
        np.array(surface.faces, np.int64, order="C"),
        heights,
        pixel_normals,
    )
    return heights, pixel_normals


@numba.njit(cache=True, nogil=True)
def _fill(x: Array, y: Array, z: Array, normals: Array, faces: Array, heights: Array, pixel_normals: Array) -> None:
    last = len(heights) - 1
    for face in range(len(faces)):
        a, b, c = faces[face, 0], faces[face, 1], faces[face, 2]
        area = (x[b] - x[a]) * (y[c] - y[a]) - (x[c] - x[a]) * (y[b] - y[a])
        if not abs(area) > 1e-12:
            continue
        top, bottom = max(math.ceil(min(y[a], y[b], y[c])), 0), min(math.floor(max(y[a], y[b], y[c])), last)
        left, right = max(math.ceil(min(x[a], x[b], x[c])), 0), min(math.floor(max(x[a], x[b], x[c])), last)
        for row in range(top, bottom + 1):
            for column in range(left, right + 1):
                at_b = ((column - x[a]) * (y[c] - y[a]) - (x[c] - x[a]) * (row - y[a])) / area
                at_c = ((x[b] - x[a]) * (row - y[a]) - (column - x[a]) * (y[b] - y[a])) / area
                at_a = 1 - at_b - at_c
                height = at_a * z[a] + at_b * z[b] + at_c * z[c]
                # The slack closes the seam between two triangles.
                if min(at_a, at_b, at_c) >= -1e-9 and height > heights[row, column]:
                    heights[row, column] = height
                    for axis in range(3):
                        pixel_normals[row, column, axis] = (
                            at_a * normals[a, axis] + at_b * normals[b, axis] + at_c * normals[c, axis]
                        )


def faces_in_sight(surface: Surface, field: Field) -> Array:
    """(faces,) bool: all that can be seen from the field's side, and some that lie just behind those."""
    corners, toward = surface.vertices[surface.faces], field.facing.toward_viewer
    longest_mm = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max()
    # Of a face that shows anywhere, each corner is that near, and one is as high as the picture's surface there.
    reach = math.ceil(longest_mm / field.width_mm * _SIGHT_PIXELS)
    heights = ndimage.minimum_filter(rasterize(surface, surface.vertices, field, _SIGHT_PIXELS)[0], 2 * reach + 1)
    columns, rows = (field.to_place(surface.vertices) * _SIGHT_PIXELS).astype(np.intp).T
    lowest = np.pad(heights, 1, constant_values=-np.inf)[tuple(np.clip([rows, columns], -1, _SIGHT_PIXELS) + 1)]
    is_high = (surface.vertices - field.center) @ toward >= lowest
    return is_high[surface.faces].any(axis=1) & (surface.face_normals() @ toward > 0)


# Still pictures of the 3D brain, made without OpenGL.


class Still:
    """One view of the brain. Its geometry is drawn once, and then takes any map."""

    def __init__(self, exposure: Exposure, facing: Facing, pixels: int) -> None:
        self.field = exposure.scene.brain_field(facing)
        heights, light = lit(*exposure.surface(facing), self.field, pixels)
        centers = self.field.pixel_centers(pixels)
        cut = exposure.cut_heights(facing, centers)
        self._cortex, self._cut = heights > cut, np.isfinite(cut) & (cut >= heights)
        self._light = (light * self._daylight(heights))[self._cortex, None].astype(np.float32)

        def seen(where: Array, height: Array) -> Array:
            return centers[where] + height[where, None] * facing.toward_viewer

        self._paint, self._atlas = CortexPaint(seen(self._cortex, heights)), exposure.atlas
        self._section = Section(exposure.scene, seen(self._cut, cut))
        self._tints: list[tuple[Region, Array, Array]] = []
        for body in exposure.bodies(facing):
            heights, light = lit(body.surface, body.surface.vertex_normals(), self.field, pixels)
            covered = np.isfinite(heights)
            self._tints.append((body.region, covered, light[covered, None] * to_rgb(body.region.color) * 255))

    def picture(self, overlays: Overlays, gray: Gray | None = None) -> Array:
        """(rows, columns, 3) bytes, on black."""
        colors = np.zeros((*self._cortex.shape, 3), np.float32)
        colors[self._cortex] = self._paint.colors(overlays, self._atlas) * self._light
        colors[self._cut] = self._section.picture(overlays, gray)
        for region, covered, tint in self._tints:
            colors[covered] += body_opacity(region, overlays) * (tint - colors[covered])
        return colors.astype(np.uint8)

    def _daylight(self, heights: Array) -> Array:
        """Darkens what lies below its surroundings, which makes the sulci readable."""
        blur, covered = _SULCUS_BLUR_MM * len(heights) / self.field.width_mm, np.isfinite(heights)
        known = np.where(covered, heights, 0)
        weight = np.maximum(ndimage.gaussian_filter(covered.astype(float), blur), 1e-9)
        sunk_mm = ndimage.gaussian_filter(known, blur) / weight - known
        return 1 - 0.6 * np.clip(sunk_mm / _SULCUS_DEPTH_MM, 0, 1)


def lit(surface: Surface, normals: Array, field: Field, pixels: int) -> tuple[Array, Array]:
    """Each pixel's height, and its brightness under a lamp a little above the viewer."""
    heights, normals = rasterize(surface, normals, field, pixels)
    lamp = field.facing.toward_viewer + 0.35 * field.facing.up
    lengths = np.maximum(np.linalg.norm(normals, axis=2), 1e-9) * np.linalg.norm(lamp)
    return heights, 0.3 + 0.7 * np.abs(normals @ lamp) / lengths
