"""Drawing a mask: shapes in millimeters as voxels of any image, changes to a whole mask, and undo.

A flat shape lies in a slice along the scanner's axes, given by the axis that is constant in it. It takes the voxels
that the slice passes through, so it shows there whatever the image's tilt.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from skimage import measure

from ..arrays import Array
from ..errors import InputError
from ..geometry import Volume, apply_affine
from ..geometry.volume import Box, box_around, box_of, corners, cropped, part_of

_UNTILTED = 1e-4  # radians; more than the rounding of a stored affine

_SLACK = 1e-3  # so that a step of exactly one voxel counts


# Shapes in millimeters, as voxels of an image of any order, size and tilt.


@dataclass(frozen=True, eq=False)
class Patch:
    """Some voxels of an image: a box, and a mask within it."""

    box: Box
    inside: Array  # bool, of the box's shape


def on_layer(image: Volume, point: Array, axis: int) -> Array:
    """The point, moved to the middle of its layer of voxels. Voxels that are tilted against `axis` form no layers."""
    step_mm, origin_mm = np.abs(image.affine[axis, :3]).max(), image.affine[axis, 3]
    moved = np.array(point, float)
    if _thickness_mm(image, axis) - step_mm < _UNTILTED * step_mm:
        moved[axis] = origin_mm + step_mm * np.floor((moved[axis] - origin_mm) / step_mm + 0.5)
    return moved


def brush(image: Volume, start: ArrayLike, stop: ArrayLike, radius_mm: float, axis: int | None = None) -> Patch:
    """The voxels that a round tip covers from `start` to `stop`: a ball or, in the slice of `axis`, a disk."""
    ends = np.array([start, stop], float)
    flat = np.ones(3) if axis is None else 1 - np.eye(3)[axis]
    way = (ends[1] - ends[0]) * flat
    # A tip smaller than a voxel still marks the voxel that it is on.
    radius_mm = max(radius_mm, float(np.linalg.norm(np.abs(image.affine[:3, :3]).sum(axis=1) * flat)) / 2)

    def covered(points: Array) -> Array:
        offsets = (points - ends[0]) * flat
        along = np.clip(offsets @ way / (way @ way or 1), 0, 1)
        return np.linalg.norm(offsets - along[:, None] * way, axis=1) <= radius_mm

    return _patch(image, ends, radius_mm * flat, covered, axis)


def polygon(image: Volume, vertices: ArrayLike, axis: int) -> Patch:
    """The inside of a closed line (n, 3) in one slice."""
    line, plane = np.asarray(vertices, float), _others(axis)
    return _patch(
        image, line, np.zeros(3), lambda points: measure.points_in_poly(points[:, plane], line[:, plane]), axis
    )


def enclosed(mask: Volume, point: ArrayLike, axis: int) -> Patch:
    """The empty area around a point that the mask closes in, within one slice."""
    point = np.asarray(point, float)
    not_closed = InputError("That place is not an empty area that the mask closes in on this slice.")
    if not mask.data.any():
        raise not_closed
    low, high = _extent(cropped(mask, 1))
    low[axis] = high[axis] = point[axis]
    sheet = _lattice(mask, low, high)
    areas = sheet.with_data(ndimage.label(~sheet.data)[0])
    area = areas.sample(point[None], order=0)[0]
    if area in (0, areas.data.flat[0]):
        raise not_closed
    # The outline itself is included, so that no voxel is left out between it and the filling.
    inside = areas.with_data((areas.data == area) | sheet.data)
    flat = np.eye(3)[axis]
    return _patch(
        mask,
        np.array([low, high]),
        np.zeros(3),
        lambda at: inside.sample(at * (1 - flat) + point * flat, order=0),
        axis,
    )


def between_slices(mask: Volume, axis: int) -> Patch:
    """What lies between the drawn slices across `axis`: each outline turns into the next, and moves with its center."""
    drawn = _lattice(mask, *_extent(cropped(mask, 2))) if mask.data.any() else mask
    sheets = np.moveaxis(drawn.data, axis, 0)
    used, filled = np.flatnonzero(sheets.any(axis=(1, 2))).tolist(), np.zeros_like(sheets)
    gaps = [(below, above) for below, above in pairwise(used) if above > below + 1]
    if not gaps:
        raise InputError("There is no empty slice between two drawn ones. Draw on two slices of this view first.")
    # On tilted voxels a drawn slice is ragged, and its whole outline lies a little way in.
    ragged_mm = 2 * _thickness_mm(mask, axis) - np.abs(mask.affine[axis, :3]).max()
    reach = int(np.ceil(round(ragged_mm / drawn.voxel_mm[0], 3)))
    for below, above in gaps:
        first, lower = _outline(sheets, range(below, max(below - reach, -1), -1))
        last, upper = _outline(sheets, range(above, min(above + reach, len(sheets))))
        depths = [ndimage.distance_transform_edt(end) - ndimage.distance_transform_edt(~end) for end in (lower, upper)]
        shift = np.subtract(ndimage.center_of_mass(upper), ndimage.center_of_mass(lower))
        for level in range(first + 1, last):
            share = (level - first) / (last - first)
            moved = (
                ndimage.shift(depth, way * shift, order=1, mode="nearest")
                for depth, way in zip(depths, (share, share - 1), strict=True)
            )
            filled[level] = np.average(list(moved), axis=0, weights=(1 - share, share)) > 0
    whole = drawn.with_data(np.moveaxis(filled, 0, axis))
    return _patch(mask, _extent(whole), np.zeros(3), lambda points: whole.sample(points, order=0), None)


def _outline(sheets: Array, near: range) -> tuple[int, Array]:
    """The fullest of some sheets. The cracks that tilted voxels leave in it are closed, and drawn gaps stay open."""
    level = max(near, key=lambda at: sheets[at].sum())
    closed = ndimage.binary_closing(sheets[level], np.ones((3, 3)), iterations=len(near))
    return level, sheets[level] | (closed & sheets[near].any(axis=0))


def _patch(
    image: Volume, points: Array, margins_mm: Array, covers: Callable[[Array], Array], axis: int | None
) -> Patch:
    ends = points.min(axis=0) - margins_mm, points.max(axis=0) + margins_mm
    box, affine = box_around(image, np.array(list(product(*zip(*ends, strict=True)))), 0)
    inside = np.ones(image.data[box].shape, bool)
    if axis is not None:
        grids = np.ogrid[tuple(map(slice, inside.shape))]
        heights = sum(step * grid for step, grid in zip(affine[axis, :3], grids, strict=True)) + affine[axis, 3]
        half = _thickness_mm(image, axis) / 2
        inside = (heights > points[0, axis] - half) & (heights <= points[0, axis] + half)
    inside[inside] = covers(apply_affine(affine, np.argwhere(inside)))
    return Patch(box, inside)


def _thickness_mm(image: Volume, axis: int) -> float:
    return float(np.abs(image.affine[axis, :3]).sum())


def _others(axis: int) -> list[int]:
    return [other for other in range(3) if other != axis]


def _extent(volume: Volume) -> Array:
    ends = corners(volume.data.shape, volume.affine)
    return np.array([ends.min(axis=0), ends.max(axis=0)])


def _lattice(mask: Volume, low: Array, high: Array) -> Volume:
    """The mask on cubes along the scanner's axes. Voxels that lie along those already are met at their centers."""
    spacing_mm = float(mask.voxel_mm.min())
    affine = np.diag([spacing_mm, spacing_mm, spacing_mm, 1.0])
    affine[:3, 3] = low
    return mask.resample(tuple(np.round((high - low) / spacing_mm).astype(int) + 1), affine, order=0)


# Changes to a whole mask. Each gives the new content of a box, outside which the mask is empty.


def grown(mask: Volume, distance_mm: float) -> Patch:
    """The mask dilated by `distance_mm`, and by at least one voxel."""
    reach = max(distance_mm, mask.voxel_mm.min()) + _SLACK
    return _within(mask, reach, lambda data: ndimage.distance_transform_edt(~data, mask.voxel_mm) <= reach)


def shrunk(mask: Volume, distance_mm: float) -> Patch:
    """The mask eroded by `distance_mm`, and by at least one voxel."""
    reach = max(distance_mm, mask.voxel_mm.min()) + _SLACK

    def shrink(data: Array) -> Array:
        # The image's edge is an edge of the mask too.
        return ndimage.distance_transform_edt(np.pad(data, 1), mask.voxel_mm)[1:-1, 1:-1, 1:-1] > reach

    return _within(mask, 0, shrink)


def resized(start: Volume, distance_mm: float, now: Volume) -> Patch:
    """`start` grown, or below zero shrunk, in a box that also holds all of the mask as it is `now`."""
    data = np.array(start.data, bool)
    if distance_mm:
        patch = (grown if distance_mm > 0 else shrunk)(start, abs(distance_mm))
        data[patch.box] = patch.inside
    box = box_of(data | now.data)
    return Patch(box, data[box])


def smoothed(mask: Volume, sigma_mm: float) -> Patch:
    """The mask smoothed with a Gaussian. The threshold is chosen to keep its volume."""

    def smooth(data: Array) -> Array:
        blurred = ndimage.gaussian_filter(data.astype(np.float32), sigma_mm / mask.voxel_mm, mode="constant")
        return blurred >= np.partition(blurred.ravel(), -data.sum())[-data.sum()]

    return _within(mask, 2 * sigma_mm, smooth)


def largest_part(mask: Volume) -> Patch:
    """The mask's largest connected part."""

    def largest(data: Array) -> Array:
        parts, _ = ndimage.label(data, np.ones((3, 3, 3)))
        return parts == 1 + np.bincount(parts.ravel())[1:].argmax()

    return _within(mask, 0, largest)


def whole(data: Array) -> Patch:
    """A patch of all the voxels that are set in a boolean array of the image's shape."""
    box = box_of(data)
    return Patch(box, data[box].copy())


def _within(mask: Volume, margin_mm: float, change: Callable[[Array], Array]) -> Patch:
    box = box_of(mask.data, np.ceil(margin_mm / mask.voxel_mm).astype(int) + 1)
    return Patch(box, change(mask.data[box]) if mask.data[box].any() else mask.data[box].copy())


# A mask that is being edited, with undo and redo by stroke.


class EditedMask:
    """A mask with its undo history. Each step stores only the voxels that it flipped."""

    def __init__(self, mask: Volume) -> None:
        self.volume = mask.with_data(np.array(mask.data, bool))
        self._count = int(np.count_nonzero(mask.data))
        self._box = box_of(mask.data)  # holds every voxel that has ever been set
        self._stroke: list[Array] = []
        self._done: list[Array] = []
        self._undone: list[Array] = []

    @property
    def volume_ml(self) -> float:
        return self._count * self.volume.voxel_ml

    @property
    def can_undo(self) -> bool:
        return bool(self._done)

    @property
    def can_redo(self) -> bool:
        return bool(self._undone)

    def part(self) -> Volume:
        """A small view that holds the whole mask."""
        return part_of(self.volume, self._box)

    def paint(self, patch: Patch, value: bool = True) -> None:
        """Set the patch's voxels to `value`, as a part of the current stroke."""
        self._flip_in(patch.box, patch.inside & (self.volume.data[patch.box] != value))

    def replace(self, patch: Patch) -> None:
        """Make the mask equal to the patch within the patch's box, as a part of the current stroke."""
        self._flip_in(patch.box, patch.inside != self.volume.data[patch.box])

    def end_stroke(self) -> bool:
        """Make one step of all that was done since the last. False if that changed nothing."""
        if not self._stroke:
            return False
        flipped, times = np.unique(np.concatenate(self._stroke), return_counts=True)
        self._stroke = []
        if (changed := flipped[times % 2 == 1]).size:
            self._done.append(changed)
            self._undone.clear()
        return bool(changed.size)

    def drop_stroke(self) -> None:
        """Take back all that was done since the last `end_stroke`."""
        while self._stroke:
            self._flip(self._stroke.pop())

    def undo(self) -> bool:
        """Take back the last step. False if there is none."""
        return self._move(self._done, self._undone)

    def redo(self) -> bool:
        """Repeat the step that was last taken back. False if there is none."""
        return self._move(self._undone, self._done)

    def _move(self, source: list[Array], target: list[Array]) -> bool:
        self.drop_stroke()
        if not source:
            return False
        target.append(source.pop())
        self._flip(target[-1])
        return True

    def _flip_in(self, box: Box, flips: Array) -> None:
        if flips.any():
            index = np.argwhere(flips) + [each.start for each in box]
            self._stroke.append(np.ravel_multi_index(tuple(index.T), self.volume.data.shape).astype(np.int32))
            self._flip(self._stroke[-1])
            is_first = self._box[0].start == self._box[0].stop
            pairs = zip(box if is_first else self._box, box, strict=True)
            self._box = tuple(slice(min(old.start, new.start), max(old.stop, new.stop)) for old, new in pairs)

    def _flip(self, flat: Array) -> None:
        index = np.unravel_index(flat, self.volume.data.shape)
        self.volume.data[index] ^= True
        self._count += 2 * int(np.count_nonzero(self.volume.data[index])) - len(flat)
