"""Evidence on whether a mask belongs on a T1: template lattices, and a rough outline of the head."""

import numpy as np
import scipy

from ...arrays import Array
from ...geometry import Volume
from ...geometry.volume import corners

MNI_MARK = "Warped to MNI space by megconn"

# The lowest and highest voxel centers (x, y, z) in mm of the lattices on which MNI-space images are usually stored.
_MNI_BOXES = np.array(
    [
        [(-90, -126, -72), (90, 90, 108)],  # FSL, SPM's templates, MRIcron, Colin27
        [(-78, -112, -70), (78, 76, 85)],  # SPM12's normalized images
        [(-78, -112, -50), (78, 76, 85)],  # those of earlier SPM versions
        [(-98, -134, -72), (98, 98, 116)],  # ICBM 2009a and b
        [(-96, -132, -78), (96, 96, 114)],  # ICBM 2009c, fMRIPrep
        [(-75, -107, -69.5), (75, 77.5, 88)],  # MRIcron's ch2better
    ]
)
_MNI_VOXELS_MM = (0.5, 1, 1.5, 2, 3)
_BOX_TOLERANCE_MM = 2.6  # the boxes differ a little with the voxel size
_HEAD_VOXEL_MM = 3.0


def has_mni_lattice(volume: Volume) -> bool:
    """Whether the image's axes and extent are those of a usual MNI template."""
    if not np.allclose(np.abs(volume.affine[:3, :3]).max(axis=0), volume.voxel_mm, rtol=1e-6, atol=0):
        return False
    points = corners(volume.data.shape, volume.affine)
    box = np.array([points.min(axis=0), points.max(axis=0)])
    return bool((np.abs(_MNI_BOXES - box).max(axis=(1, 2)) <= _BOX_TOLERANCE_MM).any())


def mni_lattice_of_size(shape: tuple[int, ...]) -> Array | None:
    """The matrix of the usual MNI lattice with so many voxels, if there is one. Its first axis runs to the left."""
    for voxel_mm in _MNI_VOXELS_MM:
        for low, high in _MNI_BOXES:
            if np.abs((np.array(shape) - 1) * voxel_mm - (high - low)).max() <= min(voxel_mm, _BOX_TOLERANCE_MM):
                affine = np.diag([-voxel_mm, voxel_mm, voxel_mm, 1.0])
                affine[:3, 3] = high[0], low[1], low[2]
                return affine
    return None


def rough_head(t1: Volume) -> Volume:
    """A generous mask of the head, on coarse voxels, from intensity alone."""
    steps = np.maximum(np.round(_HEAD_VOXEL_MM / t1.voxel_mm), 1).astype(int)
    data = scipy.ndimage.uniform_filter(t1.data[:: steps[0], :: steps[1], :: steps[2]].astype(np.float32), 3)
    dark, bright = np.percentile(data, [2, 99.5])
    pieces, n_pieces = scipy.ndimage.label(data > dark + 0.1 * (bright - dark))
    affine = t1.affine @ np.diag([*steps, 1])
    if not n_pieces:
        return Volume(np.ones(data.shape, bool), affine)
    sizes = np.bincount(pieces.ravel())
    sizes[0] = 0
    tissue = (sizes >= 0.05 * sizes.max())[pieces]
    # A cyst or a resection cavity is as dark as air and may be open to it, but has tissue on both sides.
    enclosed = sum(
        np.maximum.accumulate(tissue, axis) & np.flip(np.maximum.accumulate(np.flip(tissue, axis), axis), axis)
        for axis in range(3)
    )
    # Padding covers the T1's last voxels, which lie beyond the last coarse one.
    return Volume(np.pad(np.asarray(enclosed) >= 2, (0, 1), mode="edge"), affine)
