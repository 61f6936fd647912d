"""Deformable registration to the two templates: Colin27's head finds the brain, and the symmetric brain defines MNI."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from ..arrays import Array
from ..geometry import Volume, Warp, apply_affine
from .placement import Placement, colin_image
from .registration import FIELD_MM, AffineFit, DeformableFit, Level, Pattern, correlation, fill_through
from .templates import mni_template, template
from .voxels import blurred_to, depth_in_view_mm, dilated, eroded, lattice, voxel_centers

_BOX_MM = (-88, -120, -80), (88, 88, 100)  # either template's brain and a margin; symmetric in x
_SHAPE, _AFFINE = lattice(*_BOX_MM, 2.0)
_FIELD_SHAPE, _FIELD_AFFINE = lattice(*_BOX_MM, FIELD_MM)
_BRIGHTEST = 1.15  # of white matter: fat, and vessels and dura with contrast, would otherwise outweigh the brain
_WINDOW_MM = 8.0
# Stiff to Colin27, whose gyri match nobody's and whose brain could slip into the scalp; supple to the average brain.
_TO_COLIN = (Level(4, 25, 16, 5), Level(2, 12, 10, 3.5))
_TO_MNI = (Level(4, 20, 12, 4.5), Level(2, 15, 8, 3.2))


def warp_to_colin(t1: Volume, placement: Placement) -> Warp:
    """`t1` is smoothed for 2 mm. The result's "MNI" is Colin27's own space."""
    colin, colin_known, brain = _colin(placement.stripped)
    image, known = _aligned(t1, placement.colin_to_ras)
    used = dilated(brain, 5)
    field, _ = _deform(colin, colin_known, used, _leveled(image, brain & known), known, _TO_COLIN)
    return Warp.from_field(placement.colin_to_ras, _FIELD_AFFINE, field)


def warp_to_mni(t1: Volume, brain: Volume, start: Array, holes: Sequence[Volume] = ()) -> tuple[Warp, float]:
    """The warp, and the correlation that it reaches inside the brain.

    `t1` is smoothed for 2 mm, and `start` is a rough 4x4 matrix from MNI to RAS. `holes` are left out of the match.
    """
    mni, inside, used = _mni()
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
    score = correlation(_fine(mni, everywhere).values, values, weight * eroded(inside, 5))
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
    known = depth_in_view_mm(t1, apply_affine(to_ras, voxel_centers(_SHAPE, _AFFINE))) > 1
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
    image = mni_template().brain.resample(_SHAPE, _AFFINE).data
    inside = image > 0.2 * image.max()
    return _leveled(image, inside), inside, dilated(inside, 3)
