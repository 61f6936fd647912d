"""A second visit's images: the same head in another scanner frame and voxel order, and with a cavity."""

import numpy as np

from megconn_core.anatomy.voxels import corners, lattice
from megconn_core.geometry import Volume, apply_affine, rigid

MOTION = rigid((12, -7, 9), (31, -18, 44))  # from the earlier T1's RAS to the later one's


def rescanned(volume, motion=MOTION, voxel_mm=1.6):
    """Moved, and sampled anew on voxels that run to the back, downward and to the left."""
    box = apply_affine(motion, corners(volume))
    shape, affine = lattice(box.min(axis=0), box.max(axis=0), voxel_mm)
    order = np.array([[0, 0, -1, shape[0] - 1], [-1, 0, 0, shape[1] - 1], [0, -1, 0, shape[2] - 1], [0, 0, 0, 1]])
    moved = Volume(volume.data, motion @ volume.affine).resample((*shape[1:], shape[0]), affine @ order)
    if volume.data.dtype == bool:
        return moved.with_data(moved.data > 0.5)
    noise = np.random.default_rng(1).normal(0, 0.01 * moved.data.max(), moved.data.shape)
    return moved.with_data(np.abs(1.7 * (moved.data + noise)).astype(np.float32))


def resected(t1, center, radius_mm):
    """The T1 with a ball of fluid in it, and that ball."""
    points = apply_affine(t1.affine, np.moveaxis(np.indices(t1.data.shape, np.float32), 0, -1))
    cavity = np.linalg.norm(points - center, axis=-1) < radius_mm
    return t1.with_data(np.where(cavity, 0.08 * t1.data.max(), t1.data).astype(np.float32)), t1.with_data(cavity)
