"""Images on voxels that DICOM can describe: (column, row, slice), with square corners and right-handed."""

from itertools import permutations

import numpy as np

from ...arrays import Array
from ...geometry import Volume, apply_affine

RAS_TO_LPS = np.diag([-1.0, -1.0, 1.0, 1.0])
# In RAS, the directions along a row, down a column and through the slices in which viewers show each plane.
_AXIAL, _CORONAL, _SAGITTAL = np.array(
    [[(-1, 0, 0), (0, -1, 0), (0, 0, 1)], [(-1, 0, 0), (0, 0, -1), (0, -1, 0)], [(0, -1, 0), (0, 0, -1), (1, 0, 0)]]
)
_UNSEEN_SHEAR = 0.05  # of a voxel, at the farthest corner


def upright(volume: Volume) -> Volume:
    """The same voxels as viewers expect them, so that text on a slice is not mirrored. Only shear is resampled.

    The slices are axial, unless another plane has squarer pixels: navigation systems want those.
    """
    directions, sizes = volume.affine[:3, :3] / volume.voxel_mm, volume.voxel_mm

    def order_for(plane: Array) -> list[int]:
        return list(max(permutations(range(3)), key=lambda order: np.abs(plane @ directions[:, order]).trace()))

    def oblongness(plane: Array) -> float:
        along, down, _ = sizes[order_for(plane)]
        return round(abs(float(np.log(along / down))), 2)

    plane = min((_AXIAL, _CORONAL, _SAGITTAL), key=oblongness)
    order = order_for(plane)
    signs = np.where(np.diag(plane @ directions[:, order]) < 0, -1, 1)
    signs[2] *= int(np.sign(np.linalg.det(directions[:, order] * signs)))
    data = volume.data.transpose(order)[tuple(slice(None, None, sign) for sign in signs)]
    affine = volume.affine[:, [*order, 3]].astype(float)
    affine[:3, 3] = apply_affine(affine, (signs < 0) * (np.array(data.shape) - 1))
    affine[:3, :3] *= signs
    return squared(Volume(data, affine))


def squared(volume: Volume) -> Volume:
    """With its axes at exact right angles."""
    left, _, right = np.linalg.svd(volume.affine[:3, :3] / volume.voxel_mm)
    affine = volume.affine.astype(float)
    affine[:3, :3] = left @ right * volume.voxel_mm
    corners = np.array(list(np.ndindex(2, 2, 2))) * (np.array(volume.data.shape) - 1)
    moved = apply_affine(np.linalg.inv(affine) @ volume.affine, corners)
    if np.abs(moved - corners).max() < _UNSEEN_SHEAR:
        return Volume(volume.data, affine)
    low, high = np.floor(moved.min(axis=0)), np.ceil(moved.max(axis=0))
    affine[:3, 3] = apply_affine(affine, low)
    return volume.resample(tuple((high - low + 1).astype(int)), affine, order=int(volume.data.dtype != bool))


def side_letters(volume: Volume) -> tuple[str, str]:
    """Of a slice's left and right edge."""
    along_row = volume.affine[:3, 0]
    axis = int(np.abs(along_row).argmax())
    start, end = (("L", "R"), ("P", "A"), ("I", "S"))[axis][:: 1 if along_row[axis] > 0 else -1]
    return start, end
