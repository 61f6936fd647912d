"""Whether an image, and then its fit to the template, can be trusted. docs/anatomy.md gives the measured margins."""

import numpy as np
from scipy import linalg
from scipy.spatial.transform import Rotation

from ..errors import InputError
from ..findings import Finding, warning
from ..geometry import Volume, apply_affine
from ..phrases import say
from .cavities import Tissue
from .limits import DOUBTFUL_SCORE, LARGEST_BRAIN_ML, LOWEST_SCORE
from .normalization import Placement
from .templates import template
from .voxels import depth_in_view_mm, from_black

_REMEDY = "Choose the T1-weighted 3D series that covers the whole head."
_LOWEST_PLACEMENT = 0.25
_LARGEST_TURN_DEG = 70.0
_LOWEST_BRAIN_SCORE = 0.3  # under it, nothing says where gray and white matter lie
_LOWEST_CONTRAST = 0.07  # a T1 has 0.3 to 0.4, or 0.15 with contrast agent and thick slices; a FLAIR has 0 or less
_BLANK = 0.003  # of the brightest tissue; fluid, and the noise in air, are brighter
_ADULT_BRAIN_ML = 850, 2000
_SMALLEST_BRAIN_ML = 650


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
