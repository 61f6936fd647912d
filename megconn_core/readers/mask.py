"""A lesion or other outline, laid on the T1."""

import numpy as np

from ..arrays import Array
from ..findings import Finding, note, refusal, warning
from ..geometry import Volume
from .images import Image, ImageSource, load_image
from .placement import corners
from .regrid import regrid, share_within, shares_lattice
from .space import has_mni_lattice, rough_head
from .values import LARGEST_LESION_ML, OVERSHOOT, Values, classify

_DRAW_ON_T1 = "If it was drawn on another scan, register it to this T1 first, or draw it on this T1."
_CHECK = "Check it on the slices."
_HEAD_WIDTH_MM = 130.0


def read_mask(source: ImageSource, t1: Volume, t1_name: str) -> Image:
    """A boolean volume on the T1's own voxels. It is empty where a refusal kept the mask from being placed."""
    image, stored = load_image(source, "mask")
    image = binarize(image, classify(image.volume), stored.n_segments)
    nothing = t1.with_data(np.zeros(t1.data.shape, bool))
    if image.is_refused:
        return image.revised(nothing)
    mask, name = image.volume, image.name
    if reason := _other_space(mask, name, stored.placement.declares_template, t1, t1_name):
        return image.revised(nothing, reason)

    within = share_within(mask, t1)
    if within < 0.25:
        problem = f"{name} lies {'mostly ' if within else ''}outside the head, beyond the field of view of {t1_name}."
        return image.revised(nothing, refusal("mask-outside-image", problem, _DRAW_ON_T1))
    placed, n_lost = regrid(mask, t1, within * mask.volume_ml)
    in_head = float(rough_head(t1).sample(placed.points(), order=0).mean())
    if in_head < 0.5:
        problem = f"{name} lies {'mostly ' if in_head else ''}outside the head in {t1_name}."
        return image.revised(nothing, refusal("mask-outside-head", problem, _DRAW_ON_T1))

    findings = _resampling_findings(mask, name, placed, t1_name)
    if within < 1:
        problem = f"{_percent(1 - within)} of {name} lies beyond the field of view of {t1_name}."
        findings.append(warning("mask-cut-off", problem, f"That part was left out. {_CHECK}"))
    if in_head < 0.9:
        problem = f"{_percent(1 - in_head)} of {name} lies outside the head in {t1_name}."
        findings.append(warning("mask-partly-outside", problem, _CHECK))
    if n_lost:
        problem = f"{name} has separate specks ({n_lost}) that are too small for the voxels of {t1_name}."
        findings.append(warning("mask-specks-lost", problem, "They were left out."))
    return image.revised(placed, *findings)


def binarize(image: Image, values: Values, n_segments: int) -> Image:
    """The mask as booleans on its own voxels."""
    data, name = image.volume.data, image.name
    if values is Values.SCAN:
        problem = f"{name} is an MRI or another scan, not a mask."
        remedy = "Give the outline that was drawn on it, with 0 outside and 1 inside."
        inside, findings = np.zeros(data.shape, bool), [refusal("mri-as-mask", problem, remedy)]
    elif values is Values.GRADED:
        inside, findings = _above_half(data, name)
    else:
        inside, findings = _all_labels(data, name, n_segments)
    mask = image.volume.with_data(inside)
    if mask.volume_ml > LARGEST_LESION_ML:
        problem = f"{name} covers {mask.volume_ml:,.0f} mL, more than a lesion does."
        findings.append(warning("mask-large", problem, "Check that it is not a brain mask, and not inverted."))
    return image.revised(mask, *findings)


def _all_labels(data: Array, name: str, n_segments: int) -> tuple[Array, list[Finding]]:
    inside = data > 0
    labels = np.unique(data[inside])
    if not len(labels):
        return inside, [refusal("mask-empty", f"{name} is empty: no voxel is marked.", "Draw and save it again.")]
    findings = []
    if n_segments > 1 or len(labels) > 1:
        listed = ", ".join(f"{label:g}" for label in labels[:8]) + (", …" if len(labels) > 8 else "")
        held = f"{n_segments} segments" if n_segments > 1 else f"{len(labels)} labels ({listed})"
        action = "All were used together. To use only some, save those as a mask of their own."
        findings.append(warning("mask-labels", f"{name} holds {held}.", action))
    if data.min() < 0:
        findings.append(warning("mask-negative", f"{name} holds negative values.", "They count as outside the mask."))
    return inside, findings


def _above_half(data: Array, name: str) -> tuple[Array, list[Finding]]:
    top = float(data.max())
    margin = OVERSHOOT if data.min() < 0 else 1.001  # what overshoots the top also undershoots 0
    full = next((full for full in (100, 255) if 0.94 * full <= top <= margin * full), 1 if top <= OVERSHOOT else 0)
    remedy = "Choose a threshold, and save the result with 0 outside and 1 inside."
    if not full:
        problem = f"{name} holds graded values up to {top:.4g}, which are neither labels nor probabilities."
        return np.zeros(data.shape, bool), [refusal("mask-graded", problem, remedy)]
    inside = data >= full / 2
    if not inside.any():
        problem = f"{name} is empty as a mask: its highest probability, {top:.2g}, is below one half."
        return inside, [refusal("mask-empty", problem, remedy)]
    problem = f"{name} holds probabilities or graded values from 0 to {full}."
    return inside, [warning("mask-threshold", problem, f"Voxels of {full / 2:g} and above were used.")]


def _other_space(mask: Volume, name: str, declares_template: bool, t1: Volume, t1_name: str) -> Finding | None:
    """A mask in another space often falls inside the head all the same, in the wrong place."""
    if _same_box(mask, t1):
        return None  # drawn on this very T1, whatever its header calls the space
    if (declares_template or has_mni_lattice(mask)) and not has_mni_lattice(t1):
        problem = f"{name} is in MNI or another standard space, but {t1_name} is in the patient's own."
        remedy = "Give the mask as it was before normalization, or warp it back onto this T1 first."
        return refusal("mask-in-mni", problem, remedy)
    if mask.data.shape == t1.data.shape and np.allclose(mask.affine, np.eye(4)):
        problem = f"{name} has the size of {t1_name}, but has lost its position and with it left and right."
        return refusal("no-orientation", problem, "Save it again with the header of the scan that it was drawn on.")
    return None


def _same_box(mask: Volume, t1: Volume) -> bool:
    """Whether both have the same voxels, in whichever order."""
    return shares_lattice(mask, t1) and _boxes_apart_mm(mask, t1) < 0.1


def _boxes_apart_mm(mask: Volume, t1: Volume) -> float:
    ours, theirs = corners(mask.data.shape, mask.affine), corners(t1.data.shape, t1.affine)
    return float(np.linalg.norm(ours[:, None] - theirs, axis=2).min(axis=1).max())


def _resampling_findings(mask: Volume, name: str, placed: Volume, t1_name: str) -> list[Finding]:
    if _same_box(mask, placed):
        return []
    findings = []
    voxel_mm = max(*mask.voxel_mm, *placed.voxel_mm)
    steps = np.abs(np.linalg.inv(placed.affine[:3, :3]) @ mask.affine[:3, :3])
    is_tilted = not np.allclose(steps.max(axis=0), steps.sum(axis=0), rtol=0.01)
    is_moved = mask.data.shape == placed.data.shape and np.allclose(mask.voxel_mm, placed.voxel_mm, rtol=0.01)
    # An image of the whole head that is framed otherwise than the T1 is no resampled copy of it.
    is_whole_head = (mask.data.shape * mask.voxel_mm).min() > _HEAD_WIDTH_MM
    is_reframed = not shares_lattice(mask, placed) and _boxes_apart_mm(mask, placed) > 3 * voxel_mm
    if is_tilted or is_moved or (is_whole_head and is_reframed):
        problem = f"{name} seems to have been drawn on another scan than {t1_name}."
        action = f"It was placed by its coordinates, which is right only if the two scans are aligned. {_CHECK}"
        findings.append(warning("mask-other-scan", problem, action))
    if mask.volume_ml < placed.voxel_ml * 0.999:
        problem = f"{name} ({mask.volume_ml:.2g} mL) is smaller than one voxel of {t1_name}."
        findings.append(warning("mask-tiny", problem, f"It was kept as one voxel of {placed.voxel_ml:.2g} mL."))
    elif not shares_lattice(mask, placed):
        action = f"It was resampled: {mask.volume_ml:.2f} mL before, {placed.volume_ml:.2f} mL after."
        findings.append(note("mask-resampled", f"{name} has other voxels than {t1_name}.", action))
    return findings


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else "Under 1%"
