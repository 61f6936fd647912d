"""Find the head in an image: the affine map from Colin27, from no prior but the header's orientation."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..geometry import Volume, rigid
from ..geometry.boxes import corners
from .limits import LARGEST_BRAIN_ML
from .registration import AffineFit, Pattern
from .templates import template
from .voxels import (
    as_solid,
    blurred_to,
    depth_in_view_mm,
    dilated,
    eroded,
    lattice,
    voxel_centers,
)

_SPACING_MM = 4.0
_CLEAR_SCORE = 0.33  # a T1 has 0.4 to 0.7, and a T2 about 0.1
_HALF_DARK = 0.25, 0.7
_TILTS_DEG = [(pitch, 0, 0) for pitch in (0, -20, 20, -40, 40, 60)] + [
    (pitch, roll, yaw) for pitch in (-10, 25) for roll, yaw in ((-30, 0), (30, 0), (0, -35), (0, 35))
]
# No patient lies like this. But under a wrong header the true pose must be found, and refused, or a false one wins.
_TILTS_DEG += [(180, 0, 0), (0, 180, 0), (0, 0, 180), (90, 0, 0), (-90, 0, 0), (90, 0, 180), (-90, 0, 180)]


@dataclass(frozen=True, eq=False)
class Placement:
    colin_to_ras: Array  # 4x4
    stripped: bool  # the image holds a brain and nothing around it
    score: float


@dataclass(frozen=True, eq=False)
class _Outline:
    image: Volume  # 4 mm, bright tissue near 1
    known: Array
    center: Array  # of the largest ball that fits inside, which is in the cranium however long the neck
    radius_mm: float
    volume_ml: float
    dark_share: float  # of the cranium's middle


def place_head(t1: Volume) -> Placement:
    """The best fit. Whether it is good enough is for the caller to judge."""
    outline = _outline(t1)
    kinds = (False, True) if outline.volume_ml < LARGEST_BRAIN_ML else (False,)
    best = max((_place(outline, stripped) for stripped in kinds), key=lambda placement: placement.score)
    if best.score < _CLEAR_SCORE and _HALF_DARK[0] < outline.dark_share < _HALF_DARK[1]:
        # After a hemispherectomy, only one side has a brain to match.
        halves = (_place(outline, stripped, missing) for stripped in kinds for missing in (-1, 1))
        half = max(halves, key=lambda placement: placement.score)
        return half if half.score >= _CLEAR_SCORE else best
    return best


def colin_image(stripped: bool) -> Volume:
    colin = template()
    return colin.head.with_data(colin.head.data * colin.brain.data) if stripped else colin.head


def _place(patient: _Outline, stripped: bool, missing: int = 0) -> Placement:
    """`missing` is -1 to leave the left half of the brain out of the match, and 1 for the right."""
    colin, brain = _colin_outline(stripped)
    is_matched = ~(brain & (missing * voxel_centers(brain.shape, colin.image.affine)[..., 0] > 0))

    def patterns(blur: float, window_mm: float, used: Array) -> tuple[Pattern, Pattern]:
        fixed, moving = (o.image.with_data(ndimage.gaussian_filter(o.image.data, blur)) for o in (colin, patient))
        return Pattern.of(fixed, colin.known, window_mm, used & is_matched), Pattern.of(
            moving, patient.known, window_mm
        )

    rough = AffineFit(*patterns(1.2, 30, dilated(brain, 8)), shear=False, stride=3)
    close = AffineFit(*patterns(0.5, 12, dilated(brain, 4)), shear=True, stride=2)
    # The outline fits a head in many poses; only the right one also fits what is inside.
    judge = AffineFit(*patterns(0.5, 8, eroded(brain, 1)), shear=False)
    starts = [rough.improve(_start(colin, patient, tilt), 20) for tilt in _TILTS_DEG]
    candidates = [close.improve(matrix, 15) for matrix in sorted(starts, key=judge.score)[-4:]]
    final = AffineFit(*patterns(0.4, 10, dilated(brain, 2)), shear=True)
    best = final.improve(max(candidates, key=judge.score), 40)
    return Placement(best, stripped, judge.score(best))


def _start(colin: _Outline, patient: _Outline, tilt_deg: tuple[int, int, int]) -> Array:
    scale = np.clip(patient.radius_mm / colin.radius_mm, 0.7, 1.1)
    return rigid(tilt_deg, patient.center) @ np.diag([scale, scale, scale, 1]) @ rigid(shift_mm=-colin.center)


@cache
def _colin_outline(stripped: bool) -> tuple[_Outline, Array]:
    outline = _outline(colin_image(stripped))
    return outline, template().brain.resample(outline.known.shape, outline.image.affine, order=0).data


def _outline(t1: Volume) -> _Outline:
    box = corners(t1.data.shape, t1.affine)
    shape, affine = lattice(box.min(axis=0) - _SPACING_MM, box.max(axis=0) + _SPACING_MM, _SPACING_MM)
    known = depth_in_view_mm(t1, voxel_centers(shape, affine)) > 0
    data = blurred_to(t1, _SPACING_MM).resample(shape, affine).data
    bright = np.percentile(data[data >= data[known].mean()], 70)
    solid = as_solid(data > 0.25 * bright)
    depth = ndimage.distance_transform_edt(solid, sampling=_SPACING_MM)
    core = Volume(depth >= 0.7 * depth.max(), affine)
    white = max(np.percentile(data[core.data], 75), 0.1 * bright)
    image = Volume(np.clip(data / white, 0, 1.3).astype(np.float32), affine)
    dark_share = float(np.mean(image.data[depth >= 0.4 * depth.max()] < 0.5))
    return _Outline(image, known, core.centroid(), float(depth.max()), Volume(solid, affine).volume_ml, dark_share)
