"""Changes to a whole mask. Each gives the new content of a box, outside which the mask is empty."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..geometry import Volume
from ..geometry.boxes import box_of
from .shapes import Patch

_SLACK = 1e-3  # so that a step of exactly one voxel counts


def grown(mask: Volume, distance_mm: float) -> Patch:
    """By at least one voxel, which a smaller distance would not move."""
    reach = max(distance_mm, mask.voxel_mm.min()) + _SLACK
    return _within(mask, reach, lambda data: ndimage.distance_transform_edt(~data, mask.voxel_mm) <= reach)


def shrunk(mask: Volume, distance_mm: float) -> Patch:
    reach = max(distance_mm, mask.voxel_mm.min()) + _SLACK

    def shrink(data: Array) -> Array:
        # The image's edge is an edge of the mask too.
        return ndimage.distance_transform_edt(np.pad(data, 1), mask.voxel_mm)[1:-1, 1:-1, 1:-1] > reach

    return _within(mask, 0, shrink)


def smoothed(mask: Volume, sigma_mm: float) -> Patch:
    """It keeps its volume, which a fixed threshold would eat away with every use."""

    def smooth(data: Array) -> Array:
        blurred = ndimage.gaussian_filter(data.astype(np.float32), sigma_mm / mask.voxel_mm, mode="constant")
        return blurred >= np.partition(blurred.ravel(), -data.sum())[-data.sum()]

    return _within(mask, 2 * sigma_mm, smooth)


def largest_part(mask: Volume) -> Patch:
    def largest(data: Array) -> Array:
        parts, _ = ndimage.label(data, np.ones((3, 3, 3)))
        return parts == 1 + np.bincount(parts.ravel())[1:].argmax()

    return _within(mask, 0, largest)


def whole(data: Array) -> Patch:
    """Any mask on the same voxels."""
    box = box_of(data)
    return Patch(box, data[box].copy())


def _within(mask: Volume, margin_mm: float, change: Callable[[Array], Array]) -> Patch:
    box = box_of(mask.data, np.ceil(margin_mm / mask.voxel_mm).astype(int) + 1)
    return Patch(box, change(mask.data[box]) if mask.data[box].any() else mask.data[box].copy())
