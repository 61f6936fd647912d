"""Parts of an image, so that work on a small thing costs little in a large one."""

from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from .transform import apply_affine
from .volume import Volume

Box = tuple[slice, ...]


def box_of(data: Array, margins: ArrayLike = 0) -> Box:
    """Around the voxels that are not zero, and so many more as the image has. Empty if there are none."""
    spans = [np.flatnonzero(data.any(axis=others)) for others in ((1, 2), (0, 2), (0, 1))]
    if not len(spans[0]):
        return (slice(0, 0),) * 3
    low, high = (np.array([span[end] for span in spans]) for end in (0, -1))
    return _clipped(low - margins, high + margins + 1, data.shape)


def box_around(volume: Volume, points: Array, margin_mm: float) -> tuple[Box, Array]:
    """The slices of a volume that hold the points and a margin, and the affine of that part."""
    index, margins = apply_affine(np.linalg.inv(volume.affine), points), margin_mm / volume.voxel_mm
    box = _clipped(np.floor(index.min(axis=0) - margins), np.ceil(index.max(axis=0) + margins) + 1, volume.data.shape)
    return box, part_of(volume, box).affine


def corners(shape: tuple[int, ...], affine: Array) -> Array:
    """The centers (8, 3) of an image's corner voxels."""
    return apply_affine(affine, list(product(*[(0, size - 1) for size in shape])))


def part_of(volume: Volume, box: Box) -> Volume:
    return Volume(volume.data[box], _shifted(volume.affine, [each.start for each in box]))


def cropped(mask: Volume, padding: int) -> Volume:
    """A copy of just the mask, within so many empty voxels."""
    part = part_of(mask, box_of(mask.data))
    return Volume(np.pad(part.data.astype(bool), padding), _shifted(part.affine, [-padding] * 3))


def _clipped(low: Array, high: Array, shape: tuple[int, ...]) -> Box:
    return tuple(map(slice, *(np.clip(ends, 0, shape).astype(int).tolist() for ends in (low, high))))


def _shifted(affine: Array, index: ArrayLike) -> Array:
    moved = affine.astype(float)
    moved[:3, 3] = apply_affine(affine, index)
    return moved
