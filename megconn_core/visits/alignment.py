"""Where each point of the earlier visit's head lies in the later one's."""

from dataclasses import dataclass

import numpy as np

from ..anatomy.rigid import register_rigid
from ..arrays import Array
from ..errors import InputError
from ..findings import Finding, Severity, note, warning
from ..geometry import Volume, apply_affine
from ..phrases import say
from ..progress import Progress
from ..result import Gauge, Grade
from .visit import Visit

SAME_PATIENT = say("Check that both cases are this patient's.")


@dataclass(frozen=True, eq=False)
class Alignment:
    to_later: Array  # 4x4, from the earlier T1's RAS to the later one's
    method: str  # "rigid", "same MRI" or "template"
    score: float | None  # of a rigid fit
    findings: tuple[Finding, ...]

    def points(self, earlier_ras: Array) -> Array:
        return apply_affine(self.to_later, earlier_ras)

    def volume(self, earlier: Volume) -> Volume:
        return Volume(earlier.data, self.to_later @ earlier.affine)

    @property
    def gauge(self) -> Gauge:
        value = self.method if self.score is None else f"{self.score:.0%} of the head confirms it"
        is_doubtful = any(each.severity is not Severity.NOTE for each in self.findings)
        grade = Grade.DOUBTFUL if is_doubtful else Grade.GOOD
        return Gauge("alignment", "Alignment of the visits", value, grade, "good with two MRIs that agree in 75%")


def align(earlier: Visit, later: Visit, progress: Progress) -> Alignment:
    if templates := [visit.word for visit in (earlier, later) if visit.review.is_template]:
        whose = "Both visits have" if len(templates) == 2 else f"The {templates[0]} visit has"
        problem = say(
            "{whose} a template in place of an MRI, so no image confirms that they are of one head.", whose=whose
        )
        action = say("They were aligned through the template, and a place may be off by a centimeter or more.")
        return Alignment(
            _through_template(earlier, later), "template", None, (warning("template-visit", problem, action),)
        )
    if earlier.mri_sha256 == later.mri_sha256:
        problem = say("Both visits use the same MRI, so it shows no change of the anatomy between them.")
        return Alignment(np.eye(4), "same MRI", None, (note("same-mri", problem),))

    fit = register_rigid(earlier.review.t1, "the earlier visit", later.review.t1, progress)
    codes = {each.code for each in fit.findings}
    if "alignment-mirrored" in codes:
        raise InputError(
            "The two visits' MRIs fit better with left and right exchanged, so one of them may be mirrored. "
            "Export both again from the original DICOM files."
        )
    if "alignment-failed" in codes:
        raise InputError(
            f"The two visits' MRIs could not be aligned: only {fit.score:.0%} of the head agrees, as it does for two "
            f"different people. {SAME_PATIENT}"
        )
    problem = say("The alignment of the two MRIs is doubtful: {score:.0%} of the head confirms it.", score=fit.score)
    action = say(
        "{same_patient} Where tissue has shifted, the maps compare different places.", same_patient=SAME_PATIENT
    )
    return Alignment(fit.to_t1, "rigid", fit.score, (warning("alignment-doubtful", problem, action),) if codes else ())


def _through_template(earlier: Visit, later: Visit) -> Array:
    """A template is scaled to fit a head shape, so no rigid motion lays it on another. This is the best affine one."""
    assert earlier.review.warp and later.review.warp
    brain = earlier.review.brain
    points = apply_affine(brain.affine, 4 * np.argwhere(brain.data[::4, ::4, ::4]))
    reached = later.review.warp.to_ras(earlier.review.warp.to_mni(points))
    solved = np.linalg.lstsq(np.c_[points, np.ones(len(points))], reached)[0]
    return np.r_[solved.T, [[0, 0, 0, 1]]]
