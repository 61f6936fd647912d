"""With no MRI: the template's head, scaled to the digitized one, stands in as the T1."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..findings import Finding, warning
from ..geometry import Transform, Volume, Warp, apply_affine, match_points
from ..phrases import own_words, say
from ..progress import Progress, silent
from .coregistration import coregister
from .digitization import (
    FEWEST_POINTS,
    Digitization,
    covers_cranium,
    finite_points,
    fit_stretched,
    in_own_frame,
    trusted_landmarks,
)
from .fitting import fit_head
from .head import Head
from .normalization import warp_to_mni
from .surfaces import fit_shells
from .templates import template
from .voxels import blurred_to, depth_in_view_mm

_ADULT = 0.93  # of Colin27, which is a large head
_LARGEST_GUESS = 0.97  # from landmarks alone
_CHILD = 0.82
_SIZES = 0.5, 1.15  # from a newborn's head to the largest
_NOT_THE_PATIENTS = say("There is no MRI: the anatomy shown is not the patient's, but a template scaled to")
_NO_PLANNING = say("It shows no lesion, and must not be used to plan surgery. Add the patient's T1 if there is one.")

TEMPLATE_WARNING = warning(
    "template-mri",
    _NOT_THE_PATIENTS + say(" the head shape. Positions are typically 1 cm off, and 2 cm in places."),
    _NO_PLANNING,
)


@dataclass(frozen=True, eq=False)
class TemplateFit:
    volume: Volume  # the template's own voxels, upright, with their size changed along each axis
    head_to_ras: Transform
    findings: tuple[Finding, ...]  # the first is "template-mri"


def template_mri(digitization: Digitization) -> TemplateFit:
    """Colin27, scaled along each axis to fit the digitized head.

    Raises InputError, whose message does not name the recording, if the digitization is missing or implausible.
    """
    landmarks, _ = trusted_landmarks(digitization)
    head_shape, electrodes = finite_points(digitization.head_shape), finite_points(digitization.electrodes)
    if len(head_shape) + len(electrodes) < FEWEST_POINTS:
        head_shape = electrodes = np.zeros((0, 3))
        if landmarks is None:
            raise InputError(
                "The recording has neither digitized landmarks nor a head shape, so no template can be fitted to it. "
                "Add the digitization to the recording, or give the patient's MRI and a coregistration.",
                option="--mri and --trans",
            )
    scales = np.full(3, _first_size(landmarks, np.vstack([head_shape, electrodes])))
    head = _scaled(scales)
    marks = in_own_frame(head.landmarks) if landmarks is None else landmarks
    scales = scales * fit_stretched(head, marks, head_shape, electrodes, match_points(marks, head.landmarks))[1]
    size = float(scales.prod() ** (1 / 3))
    if not _SIZES[0] < size < _SIZES[1] or scales.max() > 1.35 * scales.min():
        raise InputError(
            "The digitized points do not have the size and proportions of a head, so no template can be fitted to "
            "them. Correct the digitization in the recording."
        )

    if len(head_shape) + len(electrodes) == 0 and size > _LARGEST_GUESS:
        # Landmarks are often coils, which stand a centimeter off the skin.
        scales = scales * _LARGEST_GUESS / size
    fit = coregister(_scaled(scales), digitization)
    placed = fit.head_to_ras(np.vstack([digitization.head_shape[fit.kept], electrodes])) / scales
    findings = [_how_far_off(placed), *fit.findings]
    if size < _CHILD:
        problem = say(
            "The head is {size:.0%} of an adult's in size, as a child's is, and the template an adult's.",
            size=size / _ADULT,
        )
        action = say("A child's skull is thinner, so the brain is drawn too small.")
        findings.append(warning("template-adult", problem, action))
    colin = template().head
    return TemplateFit(
        Volume(colin.data.copy(), np.diag([*scales, 1]) @ colin.affine), fit.head_to_ras, tuple(findings)
    )


def template_head(t1: Volume, progress: Progress = silent) -> Head:
    """The head of a T1 that `template_mri` made. Its scale is read from its voxels, so nothing is searched for."""
    colin = template()
    if not np.array_equal(t1.data, colin.head.data):
        # Saved again by another program, or made from an earlier template.
        return replace(fit_head(t1, progress), scalp_is_template=True, is_template=True)
    progress("Fitting the head", 0)
    to_ras = t1.affine @ np.linalg.inv(colin.head.affine)
    head, (warp, score) = _carried(to_ras), colin_warp()
    inner_skull, outer_skull, outer_skin = fit_shells(head.brain, head.scalp)
    progress("Fitting the head", 1)
    return replace(
        head,
        brain=t1.with_data(colin.brain.data.copy()),
        inner_skull=inner_skull,
        outer_skull=outer_skull,
        outer_skin=outer_skin,
        warp=replace(warp, mni_to_ras=to_ras @ warp.mni_to_ras),
        score=score,
    )


def _first_size(landmarks: Array | None, points: Array) -> float:
    """Against Colin27; near enough for the fit to find the skin."""
    colin = template()
    if landmarks is None:
        on_top = colin.scalp.vertices[colin.scalp.vertices[:, 2] > -20] - colin.landmarks[::2].mean(axis=0)
        size = np.median(np.linalg.norm(points, axis=1)) / np.median(np.linalg.norm(on_top, axis=1))
    else:
        size = np.sqrt(landmarks.var(axis=0).sum() / colin.landmarks.var(axis=0).sum())
    return float(np.clip(size, *_SIZES))


def _how_far_off(points: Array) -> Finding:
    """From the points that were used, in Colin27's space."""
    if covers_cranium(points):
        return TEMPLATE_WARNING
    basis = "points that do not cover the top of the head" if len(points) >= FEWEST_POINTS else "three landmarks alone"
    guess = say(
        " {basis}. Its size is a guess: positions are typically 1 to 2 cm off, and 3 cm in places.",
        basis=own_words(basis),
    )
    return replace(TEMPLATE_WARNING, problem=_NOT_THE_PATIENTS + guess)


def _scaled(scales: Array) -> Head:
    return _carried(np.diag([*scales, 1]))


def _carried(to_ras: Array) -> Head:
    """Enough for a coregistration: the outer shells are placeholders, and the warp is its affine part alone."""
    colin, still = template(), np.zeros((2, 2, 2, 3), np.float32)
    skull, scalp = colin.inner_skull.transformed(to_ras), colin.scalp.transformed(to_ras)
    # The image ends in front of the nasion and under the cerebellum.
    is_skin = (depth_in_view_mm(colin.head, colin.scalp.vertices) > 2) & (colin.scalp.vertex_normals()[:, 2] > -0.8)
    return Head(
        brain=Volume(colin.brain.data, to_ras @ colin.brain.affine),
        inner_skull=skull,
        outer_skull=skull,
        outer_skin=scalp,
        scalp=scalp,
        scalp_is_skin=is_skin,
        scalp_is_template=True,
        landmarks=apply_affine(to_ras, colin.landmarks),
        warp=Warp(to_ras, np.eye(4), still, still),
        score=1.0,
        findings=(),
        is_template=True,
    )


@cache
def colin_warp() -> tuple[Warp, float]:
    """The warp from Colin27 to MNI space, which also carried the atlas there, and its score."""
    colin = template()
    return warp_to_mni(blurred_to(colin.head, 2), colin.brain, np.eye(4))
