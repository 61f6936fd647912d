"""What is gone from the brain, by the user's masks and answers, and which proposed cavities still await an answer.

A mask with the role resection may outline a cavity, or tissue that is yet to be removed. The T1 tells which.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from scipy import ndimage

from ..anatomy.head import SMALLEST_CAVITY_ML, Cavities, Cavity
from ..arrays import Array
from ..findings import Finding, note, warning
from ..geometry import Volume
from ..geometry.volume import box_around, box_of, cropped, part_of
from ..phrases import own_words, say

RESECTION_CODES = ("cavity", "resected", "resection-planned")
_MOSTLY_FLUID = 2 / 3
_COVERED = 0.5  # of a proposal; less than that does not answer it
_RIM = 2  # in a proposal's voxels: a person's outline of the same thing may be this much tighter


class Answer(StrEnum):
    OPEN = "not answered"
    ACCEPTED = "accepted as a resection"
    REJECTED = "not a resection"
    LESION = "part of the tumor or lesion"


@dataclass(frozen=True, eq=False)
class Resection:
    answers: tuple[tuple[Cavity, Answer], ...] = ()
    emptied: Volume | None = None  # the part of the resection masks that is a cavity, on the T1's voxels
    lesion: Volume | None = None
    planned_ml: float = 0.0  # the other part

    @property
    def removed(self) -> Volume | None:
        """The cavity without the lesion's voxels: where there are no sources and no atlas labels."""
        if not (self.emptied and self.lesion):
            return self.emptied
        data = self.emptied.data & ~self.lesion.data
        return self.emptied.with_data(data) if data.any() else None

    @property
    def unanswered(self) -> list[Cavity]:
        return [cavity for cavity, answer in self.answers if answer is Answer.OPEN]

    def in_doubt(self, points: Array) -> Array:
        """(n,) bool: which of the points (n, 3) lie in a proposed cavity that has no answer, or on its edge."""
        inside = np.any([np.zeros(len(points), bool), *(it.mask.sample(points) > 0 for it in self.unanswered)], axis=0)
        return inside & (self.lesion.sample(points) < 0.5) if self.lesion else inside

    @property
    def findings(self) -> list[Finding]:
        findings = [_proposal(each) for each in self.unanswered]
        if removed := self.removed:
            problem = say("{volume_ml:.0f} mL of the brain have been resected.", volume_ml=removed.volume_ml)
            findings.append(note("resected", problem, say("There are no sources and no atlas labels there.")))
        return findings

    @property
    def about_plan(self) -> list[Finding]:
        """A note on the part of the mask that still holds tissue. It changes no map, so no result carries it."""
        if self.planned_ml < 1:
            return []
        problem = say("The MRI shows tissue in {volume_ml:.0f} mL of the resection mask.", volume_ml=self.planned_ml)
        action = say("That part counts as planned, or as removed after the scan, and keeps its sources.")
        return [note("resection-planned", problem, action)]


def judge_resection(
    cavities: Cavities, resection: Volume | None, lesion: Volume | None, rejected: Sequence[Sequence[float]] = ()
) -> Resection:
    """Which part of the resection mask is a cavity, and how the user has answered each proposed one.

    The masks are on the T1's voxels. `rejected` has a point in each proposal that is said to be no resection.
    """
    if cavities.fluid is None:
        return Resection()
    emptied = _emptied(cavities, cavities.fluid, resection) if resection else None
    answers = tuple((each, _answer(each, emptied, lesion, rejected)) for each in cavities.found)
    planned_ml = (resection.volume_ml if resection else 0) - (emptied.volume_ml if emptied else 0)
    return Resection(answers, emptied, lesion if answers or emptied else None, planned_ml)


def as_mask(cavity: Cavity, t1: Volume, lesion: Volume | None) -> Volume:
    """The cavity as a mask on the T1's voxels, without the lesion's."""
    box, affine = box_around(t1, cavity.mask.points(), 3)
    data = np.zeros(t1.data.shape, bool)
    data[box] = cavity.mask.resample(data[box].shape, affine).data >= 0.5
    return t1.with_data(data & ~lesion.data if lesion else data)


def is_marked(cavity: Cavity, points: Sequence[Sequence[float]]) -> bool:
    """Whether any of the points (n, 3) lies in the cavity."""
    return bool(len(points) and cavity.mask.sample(np.array(points), order=0).any())


def _emptied(cavities: Cavities, fluid: Volume, resection: Volume) -> Volume | None:
    """Each connected part that is mostly fluid. Of a plan to widen an old cavity, only that cavity."""
    box = box_of(resection.data)
    part = part_of(resection, box)
    points, labels = part.points(), ndimage.label(part.data)[0][part.data] - 1
    shares = np.bincount(labels, fluid.sample(points, order=0)) / np.bincount(labels)
    is_gone = shares[labels] >= _MOSTLY_FLUID
    for each in cavities.found:
        is_gone |= each.mask.sample(points) >= 0.5
    data = np.zeros(resection.data.shape, bool)
    data[box][part.data] = is_gone
    return resection.with_data(data) if is_gone.any() else None


def _answer(
    cavity: Cavity, emptied: Volume | None, lesion: Volume | None, rejected: Sequence[Sequence[float]]
) -> Answer:
    own = cropped(cavity.mask, _RIM)

    def covered_by(mask: Volume | None) -> Array:
        inside = mask.resample(own.data.shape, own.affine, order=0).data if mask else np.zeros_like(own.data)
        return ndimage.binary_dilation(inside, iterations=_RIM)[own.data]

    is_gone, is_lesion = covered_by(emptied), covered_by(lesion)
    left = ~(is_gone | is_lesion)
    if left.mean() < _COVERED and left.sum() * own.voxel_ml < SMALLEST_CAVITY_ML:
        return Answer.ACCEPTED if (is_gone & ~is_lesion).any() else Answer.LESION
    if is_marked(cavity, rejected):
        return Answer.REJECTED
    # A person who has accepted most of it, and trimmed the rest, has answered.
    return Answer.ACCEPTED if is_gone[~is_lesion].mean() >= _COVERED else Answer.OPEN


def _proposal(cavity: Cavity) -> Finding:
    problem = say(
        "The MRI shows what may be a resection cavity of {volume_ml:.0f} mL in the {place}. A cyst, an old infarct or "
        "a dark tumor looks the same.",
        volume_ml=cavity.mask.volume_ml,
        place=own_words(cavity.place),
    )
    action = say("It counts as brain until it is accepted as a resection. Accept or reject it in the Masks step.")
    return warning("cavity", problem, action, "megconn cavity accept, or megconn cavity reject")
