"""Whose coordinates an image has: the T1's, another scan's, or those of MNI space."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Array
from ...geometry import Volume, Warp, apply_affine
from ..images.loading import Image
from ..images.orientation import SIDE_UNKNOWN
from .regrid import same_voxels, shares_lattice
from .space import has_mni_lattice

T1, MNI = "t1", "mni"
_LEAST_MOVE_MM = 1.5  # a registration is no more exact than this, however fine the voxels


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
