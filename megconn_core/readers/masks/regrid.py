"""A mask on other voxels, with its place and its volume kept."""

from collections.abc import Callable

import numpy as np
import scipy

from ...arrays import Array
from ...geometry import Volume, apply_affine
from ...geometry.volume import Box, box_around, corners, cropped

PointMap = Callable[[Array], Array]


def shares_lattice(one: Volume, other: Volume) -> bool:
    """Whether the voxels of one are voxels of the other, up to axis order, direction and cropping."""
    matrix = np.linalg.inv(other.affine) @ one.affine
    whole = np.round(matrix)
    shape = one.data.shape
    is_permutation = all((np.abs(whole[:3, :3]).sum(axis=axis) == 1).all() for axis in (0, 1))
    return is_permutation and bool(np.abs(corners(shape, matrix) - corners(shape, whole)).max() < 0.02)


def same_voxels(one: Volume, other: Volume) -> bool:
    """Whether two images have exactly the same voxels, up to axis order and direction."""
    return shares_lattice(one, other) and boxes_apart_mm(one, other) < 0.1


def boxes_apart_mm(one: Volume, other: Volume) -> float:
    """The largest distance from a corner of either image to the nearest corner of the other."""
    ours, theirs = corners(one.data.shape, one.affine), corners(other.data.shape, other.affine)
    gaps = np.linalg.norm(ours[:, None] - theirs, axis=2)
    return float(max(gaps.min(axis=0).max(), gaps.min(axis=1).max()))


def share_within(points: Array, target: Volume) -> float:
    """The share of the points that lie in the target's field of view."""
    voxels = apply_affine(np.linalg.inv(target.affine), points)
    return float(((voxels >= -0.5) & (voxels <= np.array(target.data.shape) - 0.5)).all(axis=1).mean())


def regrid(mask: Volume, target: Volume, volume_ml: float) -> tuple[Volume, int]:
    """The target's voxels that the mask fills most, as many as make `volume_ml` and at least one.

    A fixed threshold on the filled share would shrink a thin or small mask on coarse voxels, and the nearest voxel
    would change its volume by chance. Also returns how many separate specks were too small to get a voxel.
    """
    box, filled = _filled_share(mask, target)
    return _fullest(target, box, filled, volume_ml / target.voxel_ml)


def carry(mask: Volume, target: Volume, to_target: PointMap, to_mask: PointMap) -> tuple[Volume, int]:
    """As `regrid`, through a smooth map and its inverse. The volume is the one that the map gives the mask."""
    mask = cropped(mask, 1)
    points = to_target(mask.points())
    box, affine = box_around(target, points, 2 * mask.voxel_mm.max())
    size = np.array(target.data[box].shape)
    # Linear interpolation shares each voxel out among probes that are no further apart than the voxels are.
    probes = np.ceil(target.voxel_mm / mask.voxel_mm.min() - 1e-3).astype(int)
    slab = (np.moveaxis(np.indices((probes[0], *(size * probes)[1:])), 0, -1) + 0.5) / probes - 0.5
    filled = np.empty(size, np.float32)
    for index in range(size[0]):
        hits = mask.sample(to_mask(apply_affine(affine, slab + np.array([index, 0, 0]))))
        filled[index] = hits.reshape(probes[0], size[1], probes[1], size[2], probes[2]).mean(axis=(0, 2, 4))
    n_voxels = float(filled.sum(dtype=float))
    if not n_voxels:  # a speck that the map has squeezed between the probes
        nearest = np.round(apply_affine(np.linalg.inv(affine), points)).astype(int)
        filled[tuple(np.clip(nearest, 0, size - 1).T)] = 1
    return _fullest(target, box, filled, n_voxels)


def _fullest(target: Volume, box: Box, filled: Array, n_voxels: float) -> tuple[Volume, int]:
    result = np.zeros(target.data.shape, bool)
    touched = np.flatnonzero(filled)
    count = min(max(1, round(n_voxels)), len(touched))
    # Among equally filled voxels the better surrounded win, since taking them in storage order would shift the mask.
    surrounded = scipy.ndimage.gaussian_filter(filled, 1.0, mode="constant").ravel()[touched]
    ranked = touched[np.lexsort((-surrounded, -filled.ravel()[touched]))]
    chosen = np.zeros(filled.shape, bool)
    chosen.ravel()[ranked[:count]] = True
    result[box] = chosen
    pieces, n_pieces = scipy.ndimage.label(filled > 0, np.ones((3, 3, 3)))
    return target.with_data(result), n_pieces - len(np.unique(pieces[chosen]))


def _filled_share(mask: Volume, target: Volume) -> tuple[Box, Array]:
    """The box of target voxels around the mask, and the share of each that the mask fills."""
    to_mask = np.linalg.inv(mask.affine) @ target.affine
    to_target = np.linalg.inv(to_mask)
    voxels = apply_affine(to_target, np.argwhere(mask.data))
    reach = np.abs(to_target[:3, :3]).sum(axis=1) / 2
    start = np.maximum(np.floor(voxels.min(axis=0) - reach), 0).astype(int)
    stop = np.minimum(np.ceil(voxels.max(axis=0) + reach) + 1, target.data.shape).astype(int)
    size = stop - start

    # Each target voxel is probed at points half a mask voxel apart, so that no mask voxel falls between them.
    probes = np.maximum(np.ceil(2 * np.linalg.norm(to_mask[:3, :3], axis=0) - 1e-3), 2).astype(int)
    if shares_lattice(mask, target):
        probes[:] = 1
    probe_to_voxel = np.diag([*(1 / probes), 1.0])
    filled = np.empty(size, np.float32)
    for index in range(size[0]):  # slice by slice, to bound the memory
        probe_to_voxel[:3, 3] = start + np.array([index, 0, 0]) - 0.5 + 0.5 / probes
        hits = mask.resample((probes[0], *(size * probes)[1:]), target.affine @ probe_to_voxel, order=0).data
        filled[index] = hits.reshape(probes[0], size[1], probes[1], size[2], probes[2]).mean(axis=(0, 2, 4))
    return tuple(map(slice, start, stop)), filled
