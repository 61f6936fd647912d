"""From a bare T1 to a `Head` with its brain mask and atlas, and the checks on the way."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg, ndimage
from scipy.spatial.transform import Rotation

from ..errors import InputError
from ..findings import Finding, warning
from ..geometry import Volume, Warp, apply_affine
from ..geometry.volume import box_around, cropped
from ..phrases import own_words, say
from ..progress import Progress, silent
from .cavities import Tissue, find_cavities, fluid_in, outline_cavities, with_surroundings
from .head import DOUBTFUL_SCORE, LARGEST_BRAIN_ML, LOWEST_SCORE, Cavities, Cavity, Head
from .normalization import Placement, place_head, warp_to_colin, warp_to_mni
from .surfaces import find_landmarks, fit_shells, measured_scalp, template_scalp
from .templates import mni_atlas, template
from .voxels import (
    blurred_to,
    closed,
    depth_in_view_mm,
    dilated,
    eroded,
    filled,
    from_black,
    largest_part,
    local_mean,
    upright_lattice,
    voxel_centers,
)

_REMEDY = "Choose the T1-weighted 3D series that covers the whole head."
_LOWEST_PLACEMENT = 0.25
_LARGEST_TURN_DEG = 70.0
_LOWEST_BRAIN_SCORE = 0.3  # under it, nothing says where gray and white matter lie
_LOWEST_CONTRAST = 0.07  # a T1 has 0.3 to 0.4, or 0.15 with contrast agent and thick slices; a FLAIR has 0 or less
_BLANK = 0.003  # of the brightest tissue; fluid, and the noise in air, are brighter
_ADULT_BRAIN_ML = 850, 2000
_SMALLEST_BRAIN_ML = 650

_SPACING_MM = 1.5
_CAVITY_MARGIN = 10  # voxels
# As shares of the mean brightness of the brain nearby.
_DARKEST_CORTEX = 0.6
_BRIGHTEST_CORTEX = 1.45

_CHUNK = 500_000


# Whether an image, and then its fit to the template, can be trusted. docs/evidence/anatomy.md has the margins.


def check_image(t1: Volume) -> list[Finding]:
    """A warning for thick slices. Raises InputError if the size or the gray levels cannot be a head scan's."""
    extent_mm = t1.voxel_mm * t1.data.shape
    if extent_mm.min() < 60 or extent_mm.max() > 1000 or t1.voxel_ml == 0:
        size = " × ".join(f"{length:.3g}" for length in extent_mm)
        raise InputError(f"The image covers {size} mm, which is not the size of a head scan. {_REMEDY}")
    if len(np.unique(t1.data[::2, ::2, ::2])) < 16:
        raise InputError(f"The image has almost no shades of gray: it is empty, or a mask and not an MRI. {_REMEDY}")
    if t1.voxel_mm.max() > 3.5:
        problem = say(
            "The MRI's slices are {voxel_mm:.1f} mm apart, so skull, cortex and regions are coarse.",
            voxel_mm=t1.voxel_mm.max(),
        )
        return [warning("thick-slices", problem, say("Use a 3D T1 of about 1 mm if there is one."))]
    return []


def check_placement(t1: Volume, placement: Placement) -> list[Finding]:
    """Warnings for a brain that is partly cropped or blank.

    Raises InputError if no head was matched, if the head is turned implausibly, or if too much of the brain is missing.
    """
    scales = np.linalg.svd(placement.colin_to_ras[:3, :3], compute_uv=False)
    # Colin27 is a large head: adults come out at 0.78 to 1.02 of it.
    is_head_shaped = scales[0] < 1.25 and scales[2] > 0.55 and scales[0] < 1.45 * scales[2]
    if not (is_head_shaped and placement.score >= _LOWEST_PLACEMENT):
        raise _no_match()
    turn_deg = np.degrees(Rotation.from_matrix(linalg.polar(placement.colin_to_ras[:3, :3])[0]).magnitude())
    if turn_deg > _LARGEST_TURN_DEG:
        # A header that is wrong about front or top may as well be wrong about left, which the image cannot reveal.
        raise InputError(
            f"The head in the image is turned by {turn_deg:.0f}° from the orientation that its header states, so left "
            "and right cannot be trusted. Use the scanner's original DICOM series, or convert it again."
        )
    brain = apply_affine(placement.colin_to_ras, template().brain.points()[::101])
    missing = float(np.mean(depth_in_view_mm(t1, brain) < 0))
    problem = say("About {missing:.0%} of the brain lies outside the MRI's field of view.", missing=missing)
    if missing > 0.1:
        raise InputError(f"{problem} {_REMEDY}")
    action = say("There are no sources there, and the skull is the template's.")
    return ([warning("brain-cropped", problem, action)] if missing > 0.01 else []) + _check_blank(t1, placement)


def _check_blank(t1: Volume, placement: Placement) -> list[Finding]:
    """Warn of zeros inside the brain, which a scan has if it was cropped and then resampled."""
    points = template().brain.points()[::101]
    points = apply_affine(placement.colin_to_ras, points[template().inner_skull.signed_distance(points) < -8])
    blank = float(np.mean((from_black(t1).sample(points) < _BLANK) & (depth_in_view_mm(t1, points) > 0)))
    problem = say("The MRI is blank over about {blank:.0%} of the brain.", blank=blank)
    if blank > 0.15:
        raise InputError(f"{problem} {_REMEDY}")
    if blank > 0.03:
        return [warning("brain-blank", problem, say("Brain outline, skull and regions are the template's there."))]
    return []


def check_size(brain_ml: float) -> list[Finding]:
    """A warning if the brain's volume is unusual for an adult. Raises InputError if the templates cannot fit it."""
    problem = say(
        "The brain in the MRI measures {brain_ml:.0f} mL, where an adult's has 1000 to 1700 mL.", brain_ml=brain_ml
    )
    if brain_ml > LARGEST_BRAIN_ML:
        raise InputError(f"{problem} The file seems to state a wrong voxel size. Use the original DICOM series.")
    if brain_ml < _SMALLEST_BRAIN_ML:
        raise InputError(
            f"{problem} Under {_SMALLEST_BRAIN_ML} mL, as in a young infant, the adult templates do not fit. If the "
            "patient is older, the file states a wrong voxel size: use the original DICOM series."
        )
    if brain_ml > _ADULT_BRAIN_ML[1]:
        return [warning("brain-size", problem, say("Check the voxel size that the file states."))]
    if brain_ml < _ADULT_BRAIN_ML[0]:
        action = say("If this is a child, note that the templates are adults'. If not, check the file's voxel size.")
        return [warning("brain-size", problem, action)]
    return []


def check_contrast(tissue: Tissue, score: float) -> None:
    """Raise InputError unless gray matter is darker than white matter.

    A FLAIR has dark fluid as a T1 has, so it can reach a good `score` against the template.
    """
    if score >= _LOWEST_BRAIN_SCORE and tissue.contrast < _LOWEST_CONTRAST:
        raise InputError(
            "The image is not T1-weighted: its gray matter is no darker than its white matter. That is so in a FLAIR, "
            f"and in the first months of life. {_REMEDY} A FLAIR can be added beside it."
        )


def check_score(score: float) -> list[Finding]:
    """A warning if the correlation with the template is doubtful. Raises InputError if it is too low."""
    if not score >= LOWEST_SCORE:
        raise _no_match()
    if score < DOUBTFUL_SCORE:
        problem = say(
            "The MRI matches the template brain only loosely (score {score:.2f}; usual is 0.65 to 0.85).", score=score
        )
        action = say("Check the brain outline and the regions on the slices.")
        return [warning("registration-doubtful", problem, action)]
    return []


def _no_match() -> InputError:
    return InputError(
        "No brain could be matched in the image. It may show another part of the body, be another kind of scan "
        f"(CT, T2, FLAIR, or an MP2RAGE's single inversion or T1 map), or state a wrong voxel size. {_REMEDY}"
    )


# The brain mask: Colin27's, carried to the patient, with its edge then moved onto the patient's own cortex.


def find_brain(t1: Volume, to_colin: Warp) -> Volume:
    """The brain mask, on an upright 1.5 mm lattice.

    The edge moves by at most 3 mm from the warped template's, so a dark or bright tumor stays inside.
    """
    colin = template()
    shape, affine = upright_lattice(to_colin.mni_to_ras, to_colin.to_ras(colin.inner_skull.vertices), _SPACING_MM, 5)
    carried = colin.brain.sample(to_colin.to_mni(voxel_centers(shape, affine)), order=0)
    image = t1.resample(shape, affine).data
    core = eroded(carried, 2)
    relative = image / np.maximum(local_mean(image, core, 15 / _SPACING_MM), 1e-6)
    tissue = (relative > _DARKEST_CORTEX) & (relative < _BRIGHTEST_CORTEX) & dilated(carried, 2)
    # Dura and marrow are thin sheets, which an opening removes.
    solid = dilated(largest_part(eroded(core | tissue, 2)), 2)
    return Volume(filled(closed(solid, 2.5)), affine)


def with_cavities(brain: Volume, cavities: Sequence[Cavity]) -> Volume:
    """The brain mask with the cavities filled in: the outline from before surgery, which the skull still has."""
    whole = cropped(brain, _CAVITY_MARGIN)
    parts = (each.mask.resample(whole.data.shape, whole.affine).data >= 0.5 for each in cavities)
    return whole.with_data(filled(closed(np.any([whole.data, *parts], axis=0), 2.5)))


def on_voxels_of(t1: Volume, mask: Volume) -> Volume:
    """A mask resampled to the T1's voxels, and smoothed so that the steps of its coarser lattice do not show."""
    smooth = mask.with_data(ndimage.gaussian_filter(mask.data.astype(np.float32), 0.6))
    box, affine = box_around(t1, mask.with_data(mask.data & ~eroded(mask.data, 1)).points(), 3)
    data = np.zeros(t1.data.shape, bool)
    data[box] = smooth.resample(data[box].shape, affine).data > 0.5
    return t1.with_data(data)


# From a bare T1 to a `Head`.


def fit_head(t1: Volume, progress: Progress = silent) -> Head:
    """The brain, skull, scalp, landmarks and MNI warp of a T1.

    Raises InputError, whose message does not name the file, if the image is no T1 of a head or the fit fails.
    """
    stage = "Fitting the head"
    progress(stage, 0)
    findings = check_image(t1)
    smooth = blurred_to(from_black(t1), 2)
    placement = place_head(smooth)
    findings += check_placement(t1, placement)
    progress(stage, 0.2)
    to_colin = warp_to_colin(smooth, placement)
    progress(stage, 0.4)
    brain = find_brain(smooth, to_colin)
    progress(stage, 0.5)
    warp, score = warp_to_mni(smooth, brain, placement.colin_to_ras)
    tissue = Tissue.of(smooth, brain, warp)
    check_contrast(tissue, score)
    cavities = Cavities(fluid=fluid_in(tissue))
    if found := find_cavities(tissue):
        # The template has no such hole. Matching it would bend the warp, and pull the skull in.
        warp, score = warp_to_mni(smooth, brain, warp.mni_to_ras, [with_surroundings(found, brain)])
        cavities = replace(cavities, found=outline_cavities(found, tissue, warp))
        brain = with_cavities(brain, cavities.found)
    findings += check_score(score) + check_size(brain.volume_ml)
    progress(stage, 0.8)

    measured = None if placement.stripped else measured_scalp(smooth, brain, to_colin)
    if measured is None:
        cause = "has been skull-stripped" if placement.stripped else "does not set the skin apart from the air"
        action = say(
            "The template's scalp stands in for it, so the MEG may be placed a centimeter off. Use the original "
            "scan of the whole head if there is one."
        )
        problem = say("The MRI {cause}, so it shows no scalp.", cause=own_words(cause))
        findings.append(warning("template-scalp", problem, action))
    scalp = measured or template_scalp(to_colin)
    inner_skull, outer_skull, outer_skin = fit_shells(brain, scalp.surface)
    head = Head(
        brain=on_voxels_of(t1, brain),
        inner_skull=inner_skull,
        outer_skull=outer_skull,
        outer_skin=outer_skin,
        scalp=scalp.surface,
        scalp_is_skin=scalp.is_skin,
        scalp_is_template=measured is None,
        landmarks=find_landmarks(scalp, to_colin),
        warp=warp,
        score=score,
        findings=tuple(findings),
        cavities=cavities,
    )
    progress(stage, 1)
    return head


def refine_warp(t1: Volume, head: Head, lesion: Volume, progress: Progress = silent) -> Warp:
    """The MNI warp, fitted again without the lesion's voxels. Inside the lesion it is interpolated from around it."""
    if not np.any(lesion.data):
        return head.warp
    stage = "Fitting the atlas around the lesion"
    progress(stage, 0)
    holes = [lesion, *(with_surroundings(each.mask, head.brain) for each in head.cavities.found)]
    warp, _ = warp_to_mni(blurred_to(from_black(t1), 2), head.brain, head.warp.mni_to_ras, holes)
    progress(stage, 1)
    return warp


# The atlas on the patient.


def label_atlas(head: Head, warp: Warp) -> Volume:
    """AAL labels 1-116 as uint8 on the T1's own voxels; 0 in deep white matter, the brainstem and outside the brain."""
    labels = np.zeros(head.brain.data.shape, np.uint8)
    inside = np.flatnonzero(head.brain.data)
    for start in range(0, len(inside), _CHUNK):
        index = np.unravel_index(inside[start : start + _CHUNK], labels.shape)
        points = apply_affine(head.brain.affine, np.stack(index, axis=1))
        labels[index] = mni_atlas().sample(warp.to_mni(points), order=0)
    return head.brain.with_data(labels)
