"""A z-buffer. VTK cannot draw without OpenGL, which a cluster or a remote desktop may lack."""

import math

import numba
import numpy as np

from ..arrays import Array
from ..geometry import Surface
from .orientation import Field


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
