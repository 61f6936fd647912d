"""A 3D image and its place in the world, and parts of one."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..arrays import Array
from .transform import apply_affine

Box = tuple[slice, ...]

_MANY_VOXELS = 500_000  # for which a kernel that is eight times as fast as SciPy is worth loading


@dataclass(frozen=True, eq=False)
class Volume:
    data: Array  # (i, j, k), in any axis order, possibly oblique; bool for a mask
    affine: Array  # 4x4, voxel indices to mm

    @property
    def voxel_mm(self) -> Array:
        """The voxels' edge lengths (3,)."""
        return np.linalg.norm(self.affine[:3, :3], axis=0)

    @property
    def voxel_ml(self) -> float:
        return abs(float(np.linalg.det(self.affine[:3, :3]))) / 1000

    @property
    def volume_ml(self) -> float:
        """The volume of the voxels that are not zero."""
        return int(np.count_nonzero(self.data)) * self.voxel_ml

    def points(self) -> Array:
        """The centers (n, 3) of the voxels that are not zero."""
        box = box_of(self.data)
        return apply_affine(self.affine, np.argwhere(self.data[box]) + [each.start for each in box])

    def centroid(self) -> Array:
        """The mean position (3,) in mm of the voxels that are not zero."""
        inside = self.data != 0
        counts = (np.count_nonzero(inside, axis=others) for others in ((1, 2), (0, 2), (0, 1)))
        return apply_affine(self.affine, [each @ np.arange(len(each)) / each.sum() for each in counts])

    def with_data(self, data: Array) -> "Volume":
        return Volume(data, self.affine)

    def sample(self, points: ArrayLike, order: int = 1) -> Array:
        """Values at points (..., 3), 0 outside. Order 0 is the nearest voxel and keeps the type; 1 is linear."""
        voxels = np.moveaxis(apply_affine(np.linalg.inv(self.affine), points), -1, 0)
        values = scipy.ndimage.map_coordinates(
            self._numeric(), voxels.reshape(3, -1), self._output_type(order), order, mode="grid-constant"
        )
        return self._restored(values, order).reshape(voxels.shape[1:])

    def resample(self, shape: tuple[int, ...], affine: Array, order: int = 1) -> "Volume":
        """This image on other voxels; `order` as in `sample`."""
        matrix, data = np.linalg.inv(self.affine) @ affine, self._numeric()
        if order == 1 and np.prod(shape) >= _MANY_VOXELS and data.dtype in (np.float32, np.uint8):
            from .trilinear import resampled

            if data.flags.f_contiguous:  # as image files are stored
                data, matrix = data.T, matrix[[2, 1, 0, 3]]
            values = np.zeros(shape, np.float32)
            resampled(np.require(data, requirements=["C", "W"]), matrix, values)
            return Volume(values, affine)
        values = scipy.ndimage.affine_transform(
            data,
            matrix,
            output_shape=shape,
            output=self._output_type(order),
            order=order,
            mode="grid-constant",
        )
        return Volume(self._restored(values, order), affine)

    def _numeric(self) -> Array:
        return self.data.view(np.uint8) if self.data.dtype == bool else self.data

    def _output_type(self, order: int) -> np.dtype:
        return self._numeric().dtype if order == 0 else np.dtype(np.float32)

    def _restored(self, values: Array, order: int) -> Array:
        return values.view(bool) if order == 0 and self.data.dtype == bool else values


def compact(volume: Volume) -> Volume:
    """Most scans hold whole numbers, which are smaller and quicker to keep as such."""
    low, high = volume.data.min(), volume.data.max()
    if low < -(2**15) or high >= 2**15:
        return volume
    whole = volume.data.astype(np.uint8 if low >= 0 and high < 256 else np.int16, copy=False)
    return volume.with_data(whole) if whole is volume.data or np.array_equal(whole, volume.data) else volume


# Parts of an image, so that work on a small thing costs little in a large one.


def box_of(data: Array, margins: ArrayLike = 0) -> Box:
    """The slices around the nonzero voxels, widened by `margins` voxels within the image. Empty if there are none."""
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
    """A view of the voxels in `box`, at their own positions."""
    return Volume(volume.data[box], _shifted(volume.affine, [each.start for each in box]))


def cropped(mask: Volume, padding: int) -> Volume:
    """A boolean copy of the mask's bounding box, with `padding` empty voxels on every side."""
    part = part_of(mask, box_of(mask.data))
    return Volume(np.pad(part.data.astype(bool), padding), _shifted(part.affine, [-padding] * 3))


def _clipped(low: Array, high: Array, shape: tuple[int, ...]) -> Box:
    return tuple(map(slice, *(np.clip(ends, 0, shape).astype(int).tolist() for ends in (low, high))))


def _shifted(affine: Array, index: ArrayLike) -> Array:
    moved = affine.astype(float)
    moved[:3, 3] = apply_affine(affine, index)
    return moved
