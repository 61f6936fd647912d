"""Which space an image is in: the T1's, another scan's, or MNI space."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import scipy

from ...arrays import Array
from ...geometry import Volume, Warp, apply_affine
from ...geometry.volume import corners
from ..images.loading import Image
from ..images.stored import SIDE_UNKNOWN
from .regrid import same_voxels, shares_lattice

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

T1, MNI = "t1", "mni"
_LEAST_MOVE_MM = 1.5  # a registration is no more exact than this, however fine the voxels


# Evidence on whether a mask belongs on a T1: template lattices, and a rough outline of the head.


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


# Whose coordinates an image has: the T1's, another scan's, or those of MNI space.


@dataclass(frozen=True, eq=False)
class OtherScan:
    name: str
    shape: tuple[int, ...]
    affine: Array  # as its file had it
    to_t1: Array  # 4x4 rigid, from its RAS to the T1's
    frame: str = ""  # its DICOM frame of reference

    @property
    def lattice(self) -> Volume:
        return Volume(np.broadcast_to(False, self.shape), self.affine)


@dataclass(frozen=True, eq=False)
class Surroundings:
    """The case's other scans and its MNI warp: the spaces besides the T1's in which a mask may lie."""

    scans: Mapping[str, OtherScan] = field(default_factory=dict)
    t1_frame: str = ""
    warp: Callable[[], Warp] | None = None  # slow, so called only for a mask in MNI space
    is_template: bool = False  # the T1 is a stand-in, and has none of the patient's coordinates

    def with_t1(self, t1: Volume, t1_name: str) -> dict[str, OtherScan]:
        """All scans by key, with the T1 first."""
        return {T1: OtherScan(t1_name, t1.data.shape, t1.affine, np.eye(4), self.t1_frame), **self.scans}


def space_of(image: Image, declares_template: bool, t1: Volume, around: Surroundings) -> str | None:
    """The image's space: "t1", "mni" or a scan's key. None without evidence, or if it fits scans that lie apart."""
    if any(finding.code in SIDE_UNKNOWN for finding in image.findings):
        return None
    spaces = possible_spaces(image.volume, image.identity.frame, declares_template, t1, around)
    return spaces[0] if len(spaces) == 1 else None


def possible_spaces(volume: Volume, frame: str, declares_template: bool, t1: Volume, around: Surroundings) -> list[str]:
    """The keys of the spaces that the strongest evidence fits. Of several that place it alike, only the first.

    The evidence is the image's voxel lattice, its DICOM `frame` of reference, and whether it `declares_template`.
    """
    scans = around.with_t1(t1, "")
    allowed = [key for key, scan in scans.items() if not frame or scan.frame in ("", frame)]
    framed = [key for key in allowed if frame and scans[key].frame]
    cropped = [key for key in allowed if shares_lattice(volume, scans[key].lattice)]
    # An image with a scan's very voxels was drawn on it, whatever its header calls the space.
    same = [key for key in cropped if same_voxels(volume, scans[key].lattice)]
    # A template shares its lattice by chance with any scan whose coordinates are round numbers, but with no other.
    is_crop = cropped and not np.allclose(4 * volume.affine, np.round(4 * volume.affine), rtol=0, atol=0.01)
    if not (same or framed or is_crop) and (declares_template or has_mni_lattice(volume)):
        # A T1 on a template's lattice may be normalized only roughly, so the warp is the better way where there is one.
        return [T1 if has_mni_lattice(t1) and around.warp is None else MNI]
    fitting = same or cropped or framed
    distinct: list[str] = []
    for key in [key for key in fitting if key in framed] or fitting:
        if all(lie_apart(volume, scans[key], scans[other], t1) for other in distinct):
            distinct.append(key)
    return distinct


def lie_apart(volume: Volume, one: OtherScan, other: OtherScan, t1: Volume) -> bool:
    """Whether it matters, by over a voxel of the T1, on which of two scans the image was made."""
    return apart_mm(volume, one, other) > same_place_mm(t1)


def same_place_mm(t1: Volume) -> float:
    """The distance within which two placements count as one: a voxel of the T1, and at least 1.5 mm."""
    return max(10 * float(np.cbrt(t1.voxel_ml)), _LEAST_MOVE_MM)


def apart_mm(volume: Volume, one: OtherScan, other: OtherScan) -> float:
    """The largest distance on the T1 between the mask as drawn on one scan and as drawn on the other."""
    marked = np.flatnonzero(volume.data)
    voxels = np.column_stack(np.unravel_index(marked[:: 1 + len(marked) // 5000], volume.data.shape))
    gaps = apply_affine((one.to_t1 - other.to_t1) @ volume.affine, voxels)
    return float(np.linalg.norm(gaps, axis=1).max(initial=0))
