"""Thin outlines on a slice: of labeled voxels, and of a surface."""

import numpy as np

from ..arrays import Array
from ..geometry import Surface
from .orientation import Field


def borders(labels: Array) -> Array:
    """The pixels whose label is not that of the pixel above or to the left."""
    return (np.diff(labels, axis=0, prepend=labels[:1]) != 0) | (np.diff(labels, axis=1, prepend=labels[:, :1]) != 0)


def crossings(surface: Surface, field: Field) -> Array:
    """(lines, 2 ends, 2), as places in the field: where its plane cuts each triangle."""
    heights = (surface.vertices - field.center) @ field.facing.toward_viewer
    edges = np.stack([surface.faces, np.roll(surface.faces, 1, axis=1)], axis=-1)
    # A triangle that is cut has exactly two edges with an end on either side.
    first, second = edges[(heights[edges[..., 0]] > 0) != (heights[edges[..., 1]] > 0)].T
    share = (heights[first] / (heights[first] - heights[second]))[:, None]
    return field.to_place((1 - share) * surface.vertices[first] + share * surface.vertices[second]).reshape(-1, 2, 2)
