"""Find the head in an image, and register it to the two templates."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..geometry import Volume, Warp, rigid
from ..geometry.volume import corners
from .head import LARGEST_BRAIN_ML
from .registration import FIELD_MM, AffineFit, DeformableFit, Level, Pattern, correlation, fill_through
from .templates import mni_template, template
from .voxels import as_solid, blurred_to, depth_in_view_mm, dilated, eroded, lattice, voxel_centers

_SPACING_MM = 4.0
_CLEAR_SCORE = 0.33  # a T1 has 0.4 to 0.7, and a T2 about 0.1
_HALF_DARK = 0.25, 0.7
_TILTS_DEG = [(pitch, 0, 0) for pitch in (0, -20, 20, -40, 40, 60)] + [
    (pitch, roll, yaw) for pitch in (-10, 25) for roll, yaw in ((-30, 0), (30, 0), (0, -35), (0, 35))
]

# No patient lies like this. But under a wrong header the true pose must be found, and refused, or a false one wins.
_TILTS_DEG += [(180, 0, 0), (0, 180, 0), (0, 0, 180), (90, 0, 0), (-90, 0, 0), (90, 0, 180), (-90, 0, 180)]
_BOX_MM = (-88, -120, -80), (88, 88, 100)  # either template's brain and a margin; symmetric in x
_SHAPE, _AFFINE = lattice(*_BOX_MM, 2.0)
_FIELD_SHAPE, _FIELD_AFFINE = lattice(*_BOX_MM, FIELD_MM)
_BRIGHTEST = 1.15  # of white matter: fat, and vessels and dura with contrast, would otherwise outweigh the brain
_WINDOW_MM = 8.0
# Stiff to Colin27, whose gyri match nobody's and whose brain could slip into the scalp; supple to the average brain.
_TO_COLIN = (Level(4, 25, 16, 5), Level(2, 12, 10, 3.5))
_TO_MNI = (Level(4, 20, 12, 4.5), Level(2, 15, 8, 3.2))


# Find the head in an image: the affine map from Colin27, from no prior but the header's orientation.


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
    """The best affine fit of Colin27 to the image. The caller judges its score."""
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
    """Colin27's T1: the whole head or, if `stripped`, the brain alone."""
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


# Deformable registration to the two templates: Colin27's head finds the brain, and the symmetric brain defines MNI.


def warp_to_colin(t1: Volume, placement: Placement) -> Warp:
    """The warp to Colin27's own space, which takes the place of MNI in the result. `t1` is smoothed for 2 mm."""
    colin, colin_known, brain = _colin(placement.stripped)
    image, known = _aligned(t1, placement.colin_to_ras)
    used = dilated(brain, 5)
    field, _ = _deform(colin, colin_known, used, _leveled(image, brain & known), known, _TO_COLIN)
    return Warp.from_field(placement.colin_to_ras, _FIELD_AFFINE, field)


def warp_to_mni(t1: Volume, brain: Volume, start: Array, holes: Sequence[Volume] = ()) -> tuple[Warp, float]:
    """The warp, and the correlation that it reaches inside the brain.

    `t1` is smoothed for 2 mm, and `start` is a rough 4x4 matrix from MNI to RAS. `holes` are left out of the match.
    """
    mni, core, used = _mni()
    everywhere = np.ones(_SHAPE, bool)

    def patient(matrix: Array) -> tuple[Volume, Array, Array]:
        image, known = _aligned(t1, matrix)
        hole = ~everywhere
        for each in holes:
            hole |= dilated(each.resample(_SHAPE, matrix @ _AFFINE).data > 0, 1.5)
        share = brain.resample(_SHAPE, matrix @ _AFFINE).data
        return Volume(_leveled(image, (share > 0.5) & ~hole).data * share, _AFFINE), known & ~hole, hole

    image, known, _ = patient(start)
    fit = AffineFit(_coarse(mni, everywhere, used), _coarse(image, known), shear=True)
    mni_to_ras = start @ fit.improve(np.eye(4), 20)
    image, known, hole = patient(mni_to_ras)
    field, fine = _deform(mni, everywhere, used, image, known, _TO_MNI, hole=Volume(hole, _AFFINE))
    values, weight = fine.warped(field)
    # The rim is left out: a brain mask's edge matches the template's whatever lies inside it.
    score = correlation(_fine(mni, everywhere).values, values, weight * core)
    return Warp.from_field(mni_to_ras, _FIELD_AFFINE, field), score


def _deform(
    fixed: Volume,
    fixed_known: Array,
    used: Array,
    moving: Volume,
    known: Array,
    levels: tuple[Level, ...],
    hole: Volume | None = None,
) -> tuple[Array, DeformableFit]:
    field = np.zeros((*_FIELD_SHAPE, 3), np.float32)
    for level in levels:
        pattern = _coarse if level.spacing_mm == FIELD_MM else _fine
        fit = DeformableFit(
            pattern(fixed, fixed_known, used), pattern(moving, known), (_FIELD_SHAPE, _FIELD_AFFINE), level
        )
        field = fit.improve(field)
        if hole is not None and hole.data.any():
            field = fill_through(field, hole.sample(voxel_centers(_FIELD_SHAPE, _FIELD_AFFINE) + field, order=0))
    return field, fit


def _fine(image: Volume, known: Array, used: Array | None = None) -> Pattern:
    return Pattern.of(image, known, _WINDOW_MM, used)


def _coarse(image: Volume, known: Array, used: Array | None = None) -> Pattern:
    """On the field's own lattice. What is not known does not leak into its neighbors."""
    total, share = (blurred_to(image.with_data(x), FIELD_MM).data[::2, ::2, ::2] for x in (image.data * known, known))
    small = Volume(total / np.maximum(share, 1e-3), _FIELD_AFFINE)
    return Pattern.of(small, share > 0.5, 1.5 * _WINDOW_MM, None if used is None else used[::2, ::2, ::2])


def _aligned(t1: Volume, to_ras: Array) -> tuple[Array, Array]:
    """The image on the template's lattice, and where it was in view."""
    known = depth_in_view_mm(t1, voxel_centers(_SHAPE, to_ras @ _AFFINE)) > 1
    return t1.resample(_SHAPE, to_ras @ _AFFINE).data, known


def _leveled(image: Array, brain: Array) -> Volume:
    white = np.percentile(image[brain], 80) if brain.any() else 1
    return Volume(np.clip(image / max(white, 1e-6), 0, _BRIGHTEST).astype(np.float32), _AFFINE)


@cache
def _colin(stripped: bool) -> tuple[Volume, Array, Array]:
    image, known = _aligned(blurred_to(colin_image(stripped), 2), np.eye(4))
    brain = template().brain.resample(_SHAPE, _AFFINE, order=0).data
    return _leveled(image, brain), known, brain


@cache
def _mni() -> tuple[Volume, Array, Array]:
    """The image, its brain without the rim, and with a margin."""
    image = mni_template().brain.resample(_SHAPE, _AFFINE).data
    inside = image > 0.2 * image.max()
    return _leveled(image, inside), eroded(inside, 5), dilated(inside, 3)
