"""The same tissue in both visits: the alignment of their heads, their maps on the same sources, and the regions."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..anatomy.atlas import LOBES, labels_in_lobe, side_of
from ..anatomy.rigid import register_rigid
from ..arrays import Array
from ..errors import InputError
from ..findings import Finding, Severity, note, warning
from ..geometry import Volume, apply_affine
from ..masks.regions import tumor_regions
from ..phrases import say
from ..progress import Progress
from ..protocols.comparison.visits import (
    Measure,
    Needs,
    Pair,
    Pairing,
    Regions,
    Visit,
    VisitRules,
    like_amounts,
    like_noise,
)
from ..protocols.quality import MIN_INTERPRETABLE_S
from ..result import Gauge, Grade

SAME_PATIENT = say("Check that both cases are this patient's.")
# In spacings of the sources. From this width on, a Gaussian smooths alike wherever its center lies between them.
SMOOTHING_SD = 0.6
_REACH = 3 * SMOOTHING_SD

# Which mask gets a margin and a mirror region: the first of these that there is.
_FOCUS = (
    *("earlier lesion", "earlier onset zone", "later resection"),
    *("later lesion", "later onset zone", "earlier resection"),
)


@dataclass(frozen=True, eq=False)
class Alignment:
    to_later: Array  # 4x4, from the earlier T1's RAS to the later one's
    method: str  # "rigid", "same MRI" or "template"
    score: float | None  # of a rigid fit
    findings: tuple[Finding, ...]

    def points(self, earlier_ras: Array) -> Array:
        """Points (..., 3) of the earlier T1 in the later one's RAS, in mm."""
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
    """How the earlier head lies in the later one. Raises InputError if the MRIs are mirrored or of two people."""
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


def pair_maps(earlier: Visit, later: Visit, alignment: Alignment, rules: VisitRules) -> Pairing:
    """Both visits' maps on the later visit's sources.

    Interpolating only the earlier map would flatten its peaks, and show them as gains. So both are smoothed.
    """
    before, after = earlier.result.maps, later.result.maps
    # A resection in the earlier case may be a plan, or drawn there afterward. Only the later case says what is gone.
    resection = later.masks.get("resection")
    names = {
        name: measure
        for key, measure in rules.measures.items()
        for name, shown in after.items()
        if shown.measure == key and name in before
    }
    old, grid = (next(iter(maps.values())).grid for maps in (before, after))
    points = grid.points()
    resected = _inside(resection, points)
    old_points = alignment.points(old.points())
    if rules.pairs_by_name:
        spacing_mm, old_resected = 0.0, resected
        from_earlier = from_later = sparse.eye_array(len(points), format="csr")
    else:
        spacing_mm, covered = max(old.spacing_mm, grid.spacing_mm), alignment.volume(old.inside).sample(points) >= 0.5
        old_resected = _inside(resection, old_points)
        from_earlier = _gaussian(points, covered, old_points, spacing_mm)
        from_later = _gaussian(points, np.ones_like(covered), points, spacing_mm)

    def kept(weights: sparse.csr_array, values: Array, gone: Array) -> Array:
        return np.where(resected, np.nan, _averaged(weights, np.where(gone, np.nan, values)))

    pairs = {
        name: Pair(
            measure,
            kept(from_earlier, before[name].values, old_resected),
            kept(from_later, after[name].values, resected),
            _averaged(from_earlier, before[name].values),
            _span(measure, name, rules, earlier, later),
        )
        for name, measure in names.items()
    }
    is_met: dict[Needs | None, bool] = {
        Needs.LIKE_NOISE: like_noise(earlier, later),
        Needs.LIKE_AMOUNT: like_amounts(earlier, later),
    }
    unshown = {name: pairs.pop(name) for name, measure in names.items() if not is_met.get(measure.needs, True)}
    return Pairing(grid, alignment.to_later, pairs, unshown, resected, SMOOTHING_SD * spacing_mm)


def _span(measure: Measure, name: str, rules: VisitRules, *visits: Visit) -> float:
    """How far the color bar of a map's change reaches at least, so that noise stays pale."""
    if measure.span:
        shortest_s = min(each.summary.seconds_used for each in visits)
        return measure.span * float(np.sqrt(max(1, MIN_INTERPRETABLE_S / shortest_s)))
    return max(rules.noise_span(visit.result.maps[name], visit) for visit in visits)


def _inside(mask: Volume | None, points: Array) -> Array:
    return mask.sample(points) >= 0.5 if mask else np.zeros(len(points), bool)


def _gaussian(points: Array, wanted: Array, sources: Array, spacing_mm: float) -> sparse.csr_array:
    """Weights (points, sources), with empty rows for the points that are not wanted."""
    near = KDTree(points).sparse_distance_matrix(KDTree(sources), _REACH * spacing_mm, output_type="ndarray")
    weights = wanted[near["i"]] * np.exp(-0.5 * (near["v"] / (SMOOTHING_SD * spacing_mm)) ** 2)
    return sparse.csr_array((weights, (near["i"], near["j"])), (len(points), len(sources)))


def _averaged(weights: sparse.csr_array, values: Array) -> Array:
    total = weights @ np.isfinite(values).astype(float)
    return np.asarray(weights @ np.nan_to_num(values) / np.where(total > 0, total, np.nan))


# The regions in which two visits are compared. Each is the same tissue in both.


def find_regions(earlier: Visit, later: Visit, masks: dict[str, Volume], points: Array, rules: VisitRules) -> Regions:
    """The regions among the later sources `points` (n, 3). `masks` are both visits', named as "earlier lesion"."""
    warp, labels = later.review.warp, later.review.atlas.sample(points, order=0)
    assert warp
    chosen = {name.capitalize(): mask.sample(points) >= 0.5 for name, mask in masks.items()}
    focus = next((name for name in _FOCUS if name in masks and not rules.pairs_by_name), None)
    margin_mm = rules.margin_mm(earlier)
    around = tumor_regions(masks[focus], warp, points, margin_mm) if focus else None
    if focus and around:
        chosen[f"{focus.capitalize()} + {margin_mm:g} mm"] = around.affected
        chosen |= {"Mirror of that": around.mirror} if around.has_mirror else {}
    x = warp.to_mni(points)[:, 0]
    chosen |= {"Left hemisphere": x < 0, "Right hemisphere": x > 0, "Whole brain": np.ones(len(points), bool)}
    lobes = {
        f"{side.capitalize()} {lobe}": np.isin(labels, [it for it in labels_in_lobe(lobe) if side_of(it) == side])
        for lobe in LOBES
        for side in ("left", "right")
    }
    return Regions(chosen, lobes, focus, around, margin_mm)
