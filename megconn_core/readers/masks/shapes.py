"""Shapes that no finished outline of a lesion has."""

from itertools import pairwise

import numpy as np

from ...findings import Finding, refusal, warning
from ...geometry import Volume
from ...geometry.volume import box_of
from ...phrases import say
from ..images.loading import LARGEST_LESION_ML
from .resample import AS_OTHER, CHECK, Target

_WIDEST_STEP_MM = 15.0
_MOST_ACROSS = 0.25  # of a lesion that fills a hemisphere


def shape_findings(own: Volume, placed: Volume, name: str, target: Target, is_analyzed: bool) -> list[Finding]:
    """Findings for a mask that skips slices or covers the whole brain; refusals if it `is_analyzed`.

    `own` is the mask on its file's voxels, and `placed` on the T1's.
    """
    findings = []
    if _skips_slices(own):
        problem = say("{name} is drawn on only some of its slices, with empty ones between them.", name=name)
        remedy = (
            "Fill between the slices in the program that made it. Or import it with the role other, press Interpolate "
            "in Masks, and then give it its role."
        )
        action = say("They were left empty. {check}", check=CHECK)
        findings.append(refusal("mask-gaps", problem, remedy) if is_analyzed else warning("mask-gaps", problem, action))
    if is_analyzed and placed.volume_ml > LARGEST_LESION_ML:
        on_right = float(((placed.points() - target.midline.point) @ target.midline.normal > 0).mean())
        if _MOST_ACROSS < on_right < 1 - _MOST_ACROSS:
            problem = say(
                "{name} covers {volume_ml:,.0f} mL on both sides of the head, as a brain mask does.",
                name=name,
                volume_ml=placed.volume_ml,
            )
            findings.append(refusal("mask-large", problem, f"Give the outline of the lesion alone. {AS_OTHER}"))
    return findings


def _skips_slices(mask: Volume) -> bool:
    """Whether most of it lies on three or more single slices, each close above the last."""
    data = mask.data[box_of(mask.data)]
    for axis, step_mm in enumerate(mask.voxel_mm):
        slices = np.moveaxis(data, axis, 0)
        areas = np.pad(slices.sum(axis=(1, 2)), 1)
        single = np.flatnonzero((areas[1:-1] > 0) & (areas[:-2] == 0) & (areas[2:] == 0))
        stacked = sum(
            (above - below) * step_mm <= _WIDEST_STEP_MM and bool((slices[below] & slices[above]).any())
            for below, above in pairwise(single)
        )
        if stacked >= 2 and areas[single + 1].sum() > areas.sum() / 2:
            return True
    return False
