"""A FreeSurfer subject's brain, skull, scalp, landmarks and cortex in place of ours, where they fit the scan."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..findings import Finding, note, refusal
from ..geometry import Surface, Volume, apply_affine
from ..phrases import own_words, say
from ..readers.freesurfer import Subject
from .digitization import skin_of
from .fitting import on_voxels_of
from .head import Head
from .registration import AffineFit, Pattern
from .surfaces import as_shell, fit_shells
from .voxels import (
    blurred_to,
    closed,
    depth_in_view_mm,
    dilated,
    eroded,
    filled,
    from_black,
    isosurface,
    largest_part,
    lattice,
    upright_lattice,
    voxel_centers,
)

_SPACING_MM = 1.5
_LOWEST_DICE = 0.8
_CUT_MM, _CUT_SHARE = 3.0, 0.01  # a skull cuts the brain if this share lies this far outside; less is mended
_LARGEST_SKULL = 1.7  # times the brain's volume
_LANDMARK_MM = 30.0
_CORTEX_VERTICES = 100_000  # a side, as in our own
_SCALP_VERTICES = 50_000
_DENSE_VERTICES = 20_000  # a scalp with fewer is a shell for the head model, and has no nose
_CEREBELLUM = {"left": (7, 8), "right": (46, 47)}
_BRAINSTEM = 16

_COMPARED_MM = 3.0
_WINDOW_MM = 9.0
_LOWEST_SCORE = 0.85  # the same scan gives 0.98, its mirror image 0.7, and another person 0.55
_FARTHEST_MM = 1.5


def subject_head(t1: Volume, own: Head, subject: Subject) -> Head:
    """The head `own`, fitted to the same T1, with each part that the FreeSurfer subject has and that is plausible.

    The warp is always that of `own`.
    """
    findings = list(own.findings)

    def is_sound(part: str, fault: str) -> bool:
        if fault:
            findings.append(_unused(part, fault))
        return not fault

    lattice = upright_lattice(own.warp.mni_to_ras, own.inner_skull.vertices, _SPACING_MM, 12)
    head, brain = own, own.brain.resample(*lattice, order=0)
    if subject.segmentation is not None:
        theirs = _brain(subject.segmentation, brain)
        if is_sound("segmentation", _brain_fault(theirs, brain)):
            brain = _with_gaps_filled(theirs, brain)
            head = replace(head, brain=on_voxels_of(t1, brain))

    # Our scalp is finer than a shell, so that is taken only where the T1 shows no skin.
    scalp = subject.scalp or subject.outer_skin
    is_wanted = scalp is not None and (own.scalp_is_template or len(scalp.vertices) > _DENSE_VERTICES)
    if scalp is not None and is_wanted and is_sound("scalp", _scalp_fault(scalp, own)):
        scalp = _decimated(scalp, _SCALP_VERTICES)
        head = replace(head, scalp=scalp, scalp_is_skin=_is_skin(scalp, own, t1), scalp_is_template=False)
        findings = [finding for finding in findings if finding.code != "template-scalp"]

    center, skin = brain.centroid(), subject.outer_skin
    inner, outer = (skull and as_shell(skull, center) for skull in (subject.inner_skull, subject.outer_skull))
    if inner is not None and not is_sound("inner skull", _skull_fault(inner, brain, head)):
        inner = None
    if inner is None or (outer is not None and not is_sound("outer skull", _nesting_fault(inner, outer, head))):
        outer = None
    if skin is None or _scalp_fault(skin, own):
        skin = head.scalp
    inner, outer, skin = fit_shells(brain, skin, inner, outer)

    if subject.landmarks is not None and is_sound("set of fiducials", _landmarks_fault(subject.landmarks, own)):
        head = replace(head, landmarks=subject.landmarks, has_placed_landmarks=True)
    if subject.hemispheres:
        is_sound("cortical surface", _cortex_fault(head, subject))
    return replace(head, inner_skull=inner, outer_skull=outer, outer_skin=skin, findings=tuple(findings))


def has_sound_cortex(head: Head, subject: Subject) -> bool:
    """Whether the subject has cortical surfaces that lie on this head's brain, each on its own side."""
    return bool(subject.hemispheres) and not _cortex_fault(head, subject)


def subject_cortex(head: Head, subject: Subject) -> dict[str, Surface] | None:
    """As `extract_cortex`, from halfway between white and pial. None if the subject has no surfaces that fit."""
    if not has_sound_cortex(head, subject):
        return None
    cortex = {}
    for side, hemisphere in subject.hemispheres.items():
        below = _hindbrain(head, subject.segmentation, side) if subject.segmentation else None
        parts = [_decimated(hemisphere.middle, _CORTEX_VERTICES - (len(below.vertices) if below else 0))]
        if below:
            parts.append(Surface(below.vertices, below.faces + len(parts[0].vertices)))
        vertices, faces = np.vstack([part.vertices for part in parts]), np.vstack([part.faces for part in parts])
        cortex[side] = Surface(vertices.astype(np.float32), faces.astype(np.int32))
    return cortex


def _unused(part: str, fault: str) -> Finding:
    problem = say("The FreeSurfer subject's {part} {fault}.", part=own_words(part), fault=own_words(fault))
    return note("freesurfer-unused", problem, say("megconn's own, from the T1, is used instead."))


def _brain(segmentation: Volume, like: Volume) -> Volume:
    labeled = segmentation.with_data(segmentation.data > 0).resample(like.data.shape, like.affine).data > 0.5
    return like.with_data(filled(closed(largest_part(labeled), 2.5)))


def _with_gaps_filled(theirs: Volume, ours: Volume) -> Volume:
    """FreeSurfer often leaves a tumor or an infarct unlabeled, and there would then be no sources in it."""
    gaps = dilated(eroded(ours.data & ~theirs.data, 3), 3.5) & ours.data
    return theirs.with_data(filled(closed(theirs.data | gaps, 2.5))) if gaps.any() else theirs


def _brain_fault(theirs: Volume, ours: Volume) -> str:
    dice = 2 * np.count_nonzero(theirs.data & ours.data) / (theirs.data.sum() + ours.data.sum())
    return f"does not match the brain in the T1 (overlap {dice:.0%})" if dice < _LOWEST_DICE else ""


def _skull_fault(skull: Surface, brain: Volume, head: Head) -> str:
    points = brain.points()[::11]
    # Every skull is closed across the brainstem at a level of its own.
    heights_mm = skull.signed_distance(points[head.warp.to_mni(points)[:, 2] > -50])
    if np.mean(heights_mm > _CUT_MM) > _CUT_SHARE:
        return f"cuts through the brain and leaves {np.mean(heights_mm > 0):.0%} of it outside"
    if skull.volume_ml > _LARGEST_SKULL * brain.volume_ml or _share_outside(skull, head.scalp) > 0.01:
        return "reaches into the scalp"
    return ""


def _nesting_fault(inner: Surface, outer: Surface, head: Head) -> str:
    crosses = max(_share_outside(inner, outer), _share_outside(outer, head.scalp)) > 0.05
    return "crosses the inner skull or the scalp" if crosses else ""


def _share_outside(inner: Surface, outer: Surface) -> float:
    return float(np.mean(outer.signed_distance(inner.vertices[:: 1 + len(inner.vertices) // 3000]) > 1))


def _scalp_fault(scalp: Surface, own: Head) -> str:
    ours = own.scalp.vertices[own.scalp_is_skin][::10]
    gaps_mm = np.abs(scalp.signed_distance(ours[own.warp.to_mni(ours)[:, 2] > 0]))
    if (
        np.percentile(gaps_mm, 90) > (15 if own.scalp_is_template else 5)
        or _share_outside(own.inner_skull, scalp) > 0.02
    ):
        return "does not follow the skin in the T1"
    return ""


def _is_skin(scalp: Surface, own: Head, t1: Volume) -> Array:
    """False where the edge of the image or defacing made the surface, and on the face of a shell."""
    if own.scalp_is_template:
        is_skin = np.ones(len(scalp.vertices), bool)
    else:
        is_skin = skin_of(own).measure(scalp.vertices)[2] & (depth_in_view_mm(t1, scalp.vertices) > 2)
    if own.scalp_is_template or len(scalp.vertices) <= _DENSE_VERTICES:
        _, y, z = own.warp.to_mni(scalp.vertices).T
        is_skin &= z > np.where(y > 40, -35, -60)
    return is_skin


def _landmarks_fault(landmarks: Array, own: Head) -> str:
    gap_mm = np.linalg.norm(landmarks - own.landmarks, axis=1).max()
    return f"lies up to {gap_mm:.0f} mm from the nasion and ears in the T1" if gap_mm > _LANDMARK_MM else ""


def _cortex_fault(head: Head, subject: Subject) -> str:
    for side, hemisphere in subject.hemispheres.items():
        points = hemisphere.middle.vertices[::20]
        if np.mean(head.brain.sample(points, order=0)) < 0.9:
            return "does not lie on the brain in the T1"
        if (np.median(head.warp.to_mni(points)[:, 0]) < 0) != (side == "left"):
            return f"of the {side} hemisphere lies on the other side"
    return ""


def _hindbrain(head: Head, segmentation: Volume, side: str) -> Surface | None:
    """Half of the cerebellum and brainstem, which FreeSurfer's surfaces lack and the maps cover."""
    whole = segmentation.with_data(np.isin(segmentation.data, (*_CEREBELLUM[side], _BRAINSTEM)))
    if whole.volume_ml < 10 or np.mean(head.brain.sample(whole.points()[::20], order=0)) < 0.8:
        return None
    solid = whole.resample(*upright_lattice(head.warp.mni_to_ras, whole.points()[::5], _SPACING_MM, 6))
    inside = solid.with_data(solid.data > 0.5)
    inside.data[inside.data.nonzero()] = (head.warp.to_mni(inside.points())[:, 0] < 0) == (side == "left")
    smooth = ndimage.gaussian_filter(filled(largest_part(inside.data)).astype(np.float32), 0.7)
    return isosurface(solid.with_data(smooth), 0.5).smoothed(8) if smooth.max() > 0.5 else None


def _decimated(surface: Surface, n_vertices: int) -> Surface:
    if len(surface.vertices) <= n_vertices:
        return surface
    import mne

    vertices, faces = mne.decimate_surface(surface.vertices, surface.faces, 2 * n_vertices - 4, verbose="error")
    return Surface(np.array(vertices, np.float32), np.array(faces, np.int32))


# Whether two images are one scan in one place, as a FreeSurfer subject's T1 and the scan that it was made from are.


def check_same_head(subject_t1: Volume, t1: Volume) -> list[Finding]:
    """A refusal unless the two images are one scan at one position.

    Voxel size, axis order, shading and skull stripping may differ.
    """
    score, shift_mm = likeness(subject_t1, t1)
    if score < _LOWEST_SCORE:
        problem = "The MRI is not the scan that the FreeSurfer subject was made from, or not in the same coordinates."
    elif shift_mm > _FARTHEST_MM:
        problem = f"The head lies {shift_mm:.0f} mm apart in the MRI and in the FreeSurfer subject."
    else:
        return []
    remedy = "Check that both are of this patient. Then leave out the MRI, so that the subject's own T1 is used."
    return [refusal("freesurfer-other-scan", problem, remedy, "leave out --mri")]


def likeness(first: Volume, second: Volume) -> tuple[float, float]:
    """The correlation of two scans' detail after alignment, and how far that moved the head on average, in mm."""
    volumes = [from_black(volume) for volume in (first, second)]
    tissue = apply_affine(first.affine, 3 * np.argwhere(volumes[0].data[::3, ::3, ::3] > 0.15))
    if len(tissue) < 100:
        return 0.0, 0.0
    shape, affine = lattice(tissue.min(axis=0) - 9, tissue.max(axis=0) + 9, _COMPARED_MM)
    images = [blurred_to(volume, 1.5 * _COMPARED_MM).resample(shape, affine) for volume in volumes]
    shared = np.ones(shape, bool)
    for volume, image in zip(volumes, images, strict=True):
        shared &= filled(image.data > 0.1) & (depth_in_view_mm(volume, voxel_centers(shape, affine)) > 0)
    used = eroded(shared, 2)
    points = Volume(used, affine).points()
    if Volume(used, affine).volume_ml < 200:
        return 0.0, 0.0
    fixed, moving = (image.with_data(image.data / np.percentile(image.data[used], 75)) for image in images)
    fit = AffineFit(Pattern.of(fixed, shared, _WINDOW_MM, used), Pattern.of(moving, shared, _WINDOW_MM), shear=False)
    matrix = fit.improve(np.eye(4), 15)
    return fit.score(matrix), float(np.linalg.norm(apply_affine(matrix, points) - points, axis=1).mean())
