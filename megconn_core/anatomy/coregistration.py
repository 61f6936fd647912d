"""Place the MEG's head frame on the T1, and judge the result."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..findings import Finding, note, warning
from ..geometry import Frame, Transform, apply_affine, match_points
from ..phrases import Phrase, own_words, say
from .digitization import (
    FEWEST_POINTS,
    OUTLIER_MM,
    Digitization,
    finite_points,
    fit_stretched,
    fit_to_skin,
    in_own_frame,
    skin_of,
    trusted_landmarks,
)
from .head import Head, head_shape_limits_mm
from .other_head import Comparison, compare_with_mri

# Pairs of limits: doubtful, and clearly wrong.
_LANDMARKS_MM = 15.0, 30.0  # mean distance from those of the MRI
_HELMET_GAP_MM = 60.0, 90.0  # median distance of the sensors from the skin
_HELMET_TILT_DEG = 75.0
_OTHER_SIZE = 0.04  # between head shape and scalp, along any axis
_TOO_SMALL = 0.94  # of the scalp, along any axis: hair and a cap only add
_COVERING_MM = 6.0  # of hair and a cap, as much as is taken off a head shape's distance from the skin
# Between a given placement and the fitted one, on average over the skull, by how sure that fit is.
_OTHER_FIT_MM = 10.0
_OTHER_TEMPLATE_FIT_MM = 18.0  # the T1 shows no skin
_OTHER_ROUGH_FIT_MM = 25.0  # no points on the cranium, or no T1
# Sensors that are worn on the scalp (OPM). A cooled helmet's wall alone is thicker than this median distance.
_ON_SCALP_MM = 16.0
_ON_SCALP_TILT_DEG = 110.0  # a small array may sit on the side or the back of the head
_SUNK_MM = 6.0  # how far under the skin the errors of scalp and fit may put such a sensor
_TEMPLATE_SUNK_MM = 12.0

UNPLACED_LANDMARKS = "landmarks-unplaced"
_ANOTHER_HEAD = "another-head"
_BY_HAND = "Place the head in the window's Anatomy step, or supply a coregistration."
_FIT_REMEDY = f"Check that the MEG and the MRI are of the same person and that the digitization is sound. {_BY_HAND}"
_GIVEN_REMEDY = "Check that the placement belongs to this recording and this MRI, or leave that coregistration out."
_LOOK = say("Look at the head in the helmet before relying on the maps.")


@dataclass(frozen=True, eq=False)
class Coregistration:
    head_to_ras: Transform
    headshape_mm: float | None  # median distance of the kept points from the scalp
    distances_mm: Array  # (n,) of every head-shape point from the scalp
    kept: Array  # (n,) bool; False for strays, and for points on a part of the head that the MRI lacks
    findings: tuple[Finding, ...]

    @property
    def is_another_head(self) -> bool:
        """Whether the digitized head cannot be the MRI's."""
        return any(each.code == _ANOTHER_HEAD for each in self.findings)


def coregister(head: Head, digitization: Digitization, given: Transform | None = None) -> Coregistration:
    """Fit the head frame to the T1 by landmarks and head shape, and judge the fit.

    A `given` transform from head to RAS is only judged. Raises InputError if the placement is clearly wrong.
    """
    remedy = _FIT_REMEDY if given is None else _GIVEN_REMEDY
    try:
        landmarks, findings = trusted_landmarks(digitization)
    except InputError:
        if given is None:
            raise
        problem = say(
            "The digitized nasion and ears are implausible, so they cannot confirm the supplied coregistration."
        )
        landmarks, findings = None, [warning("landmarks-unusable", problem, _LOOK)]
    if given is None:
        head_to_ras, fit_findings = _fit(head, landmarks, digitization)
        findings += fit_findings
    else:
        head_to_ras = _rigid(given)

    findings += _check_helmet(head, head_to_ras(finite_points(digitization.sensors)), remedy)
    if landmarks is not None:
        gap_mm = float(np.linalg.norm(head_to_ras(landmarks) - head.landmarks, axis=1).mean())
        problem = say(
            "The digitized nasion and ears lie {gap_mm:.0f} mm from those in the MRI, on average.", gap_mm=gap_mm
        )
        findings += _judge(gap_mm, _LANDMARKS_MM, "landmarks-far", problem, remedy)

    finite: Array = np.isfinite(digitization.head_shape.sum(axis=1))
    points = head_to_ras(digitization.head_shape[finite])
    heights_mm, on_skin = np.full(len(finite), np.inf), np.zeros(len(finite), bool)
    heights_mm[finite], on_skin[finite] = head.scalp.signed_distance(points), skin_of(head).measure(points)[2]
    distances_mm = np.abs(heights_mm)
    kept = on_skin & (distances_mm < OUTLIER_MM)
    best = _best_fit(head, landmarks, digitization, head_to_ras, is_given=given is not None)
    findings += _check_head_shape(head, heights_mm, on_skin, kept, best.covering_mm if best else 0, remedy)
    findings += _check_likeness(head, best) if best else []
    if given is not None and best:
        limit_mm = _OTHER_TEMPLATE_FIT_MM if head.scalp_is_template else _OTHER_FIT_MM
        # Hair moves the plain fit a little, and hardly the stretched one.
        _require_near(head, given, (best.matrix, best.stretched), limit_mm)
    elif given is not None and landmarks is not None:
        _require_near(head, given, (propose(head, digitization).matrix,), _OTHER_ROUGH_FIT_MM)
    headshape_mm = float(np.median(distances_mm[kept])) if kept.any() else None
    return Coregistration(head_to_ras, headshape_mm, distances_mm, kept, tuple(findings))


def propose(head: Head, digitization: Digitization, start: Transform | None = None, *, skin: bool = True) -> Transform:
    """A transform from head to RAS for a user to adjust; it is not judged.

    It begins at `start`, or at the landmarks' best match. With `skin`, the digitized points are then fitted to the
    scalp.
    """
    landmarks, _ = trusted_landmarks(digitization)
    marks = in_own_frame(head.landmarks) if landmarks is None else landmarks
    matrix = start.matrix if start else match_points(marks, head.landmarks)
    head_shape, electrodes = finite_points(digitization.head_shape), finite_points(digitization.electrodes)
    if skin and has_points(digitization):
        matrix = fit_to_skin(head, marks, head_shape, electrodes, matrix)
    return Transform(Frame.HEAD, Frame.RAS, matrix)


def has_points(digitization: Digitization) -> bool:
    """Whether there is more to fit than the landmarks."""
    return len(finite_points(digitization.head_shape)) + len(finite_points(digitization.electrodes)) >= FEWEST_POINTS


def _fit(head: Head, landmarks: Array | None, digitization: Digitization) -> tuple[Transform, list[Finding]]:
    head_shape = finite_points(digitization.head_shape)
    enough = has_points(digitization)
    findings = []
    if landmarks is None:
        if not enough:
            raise InputError(
                "The recording has neither digitized landmarks nor a head shape, so it cannot be placed on the MRI. "
                "Add the digitization to the recording, or supply a coregistration."
            )
        action = say("The MEG was placed by its head frame and head shape. {look}", look=_LOOK)
        findings.append(warning("no-landmarks", say("The recording has no digitized nasion and ears."), action))
    if len(head_shape) < FEWEST_POINTS:
        count = f"only {len(head_shape)} head-shape points" if len(head_shape) else "no digitized head shape"
        problem = say("The recording has {count}.", count=own_words(count))
        if enough or head.is_template or head.has_placed_landmarks:
            means = "landmarks and electrodes" if enough else "the three landmarks alone, and may be 1 to 2 cm off"
            means = "the landmarks that were marked on the MRI" if head.has_placed_landmarks and not enough else means
            findings.append(
                warning("no-head-shape", problem, say("The MEG was placed by {how}.", how=own_words(means)))
            )
        else:
            action = say(
                "By the MRI's estimated nasion and ears it may be 1 to 2 cm off, so no finding is stated, except as "
                "approximate. In the Anatomy step, place those three where they were digitized, or supply a "
                "coregistration."
            )
            findings.append(warning(UNPLACED_LANDMARKS, problem, action, "--trans"))
    return propose(head, digitization), findings


def _rigid(given: Transform) -> Transform:
    if (given.source, given.target) != (Frame.HEAD, Frame.RAS):
        raise ValueError(f"a coregistration goes from head to ras, not from {given.source} to {given.target}")
    turn = given.matrix[:3, :3]
    if not (np.isfinite(given.matrix).all() and np.allclose(turn @ turn.T, np.eye(3), atol=0.01)):
        raise InputError(f"The supplied coregistration stretches the head. {_GIVEN_REMEDY}")
    if np.linalg.det(turn) < 0:
        raise InputError(f"The supplied coregistration mirrors left and right. {_GIVEN_REMEDY}")
    return given


def _check_helmet(head: Head, sensors: Array, remedy: str) -> list[Finding]:
    if not len(sensors):
        return []
    toward = (sensors - head.warp.to_ras([0, -18, 0])).mean(axis=0)
    up = head.warp.mni_to_ras[:3, 2]
    heights_mm = head.scalp.signed_distance(sensors)
    gap_mm = float(np.median(heights_mm))
    is_worn = gap_mm < _ON_SCALP_MM and np.subtract(*np.percentile(heights_mm, [90, 10])) < _ON_SCALP_MM
    tilt_deg = _ON_SCALP_TILT_DEG if is_worn else _HELMET_TILT_DEG
    if toward @ up < np.cos(np.radians(tilt_deg)) * np.linalg.norm(toward) * np.linalg.norm(up):
        raise InputError(f"Once placed on the MRI, the helmet does not cover the top of the head. {remedy}")
    sunk_mm = _TEMPLATE_SUNK_MM if head.scalp_is_template else _SUNK_MM if is_worn else 0
    if inside := np.count_nonzero((heights_mm < -sunk_mm) | (head.inner_skull.signed_distance(sensors) < 2)):
        raise InputError(f"Once placed on the MRI, the head reaches through {inside} of the MEG sensors. {remedy}")
    # The usual error of a fit puts a few worn sensors there.
    if (sunk := np.count_nonzero(heights_mm < 0)) > (len(sensors) / 4 if is_worn else 0):
        problem = say("Once placed, {sunk} of the MEG sensors lie just under the skin.", sunk=sunk)
        return [warning("sensors-in-scalp", problem, _LOOK)]
    problem = say("The sensors lie {gap_mm:.0f} mm from the scalp (median), where 25 to 45 mm is usual.", gap_mm=gap_mm)
    return _judge(gap_mm, _HELMET_GAP_MM, "helmet-far", problem, remedy)


def _check_head_shape(
    head: Head, heights_mm: Array, on_skin: Array, kept: Array, covering_mm: float, remedy: str
) -> list[Finding]:
    """Findings on the head shape's distance from the scalp. What hair or a cap explains is only a warning."""
    total, findings = len(kept), []
    if total >= FEWEST_POINTS:
        bare_mm = np.abs(heights_mm - covering_mm)
        if max(kept.mean(), np.mean(on_skin & (bare_mm < OUTLIER_MM))) < 0.35:
            raise InputError(f"Only {kept.sum()} of {total} head-shape points lie on the MRI's scalp. {remedy}")
        # Strays count here: the median of the kept points alone can never look bad.
        median_mm = float(np.median(np.abs(heights_mm[on_skin])))
        limits = head_shape_limits_mm(head)
        whose = "template's" if head.is_template else "MRI's"
        problem = say(
            "The digitized head shape lies {median_mm:.1f} mm from the {whose} scalp (median); under {usual_mm:g} "
            "mm is usual.",
            median_mm=median_mm,
            whose=own_words(whose),
            usual_mm=limits[0],
        )
        if np.median(bare_mm[on_skin]) <= limits[1]:
            limits = limits[0], np.inf
        findings += _judge(median_mm, limits, "head-shape-far", problem, remedy)
    if strays := np.count_nonzero(on_skin & ~kept):
        problem = say(
            "{strays} of {total} head-shape points lie more than {outlier_mm:.0f} mm from the scalp.",
            strays=strays,
            total=total,
            outlier_mm=OUTLIER_MM,
        )
        findings.append(
            (warning if strays > total / 4 else note)("head-shape-strays", problem, say("They were left out."))
        )
    if lacking := np.count_nonzero(~on_skin):
        problem = say(
            "{lacking} of {total} head-shape points are where the MRI shows no skin, as on a cropped face.",
            lacking=lacking,
            total=total,
        )
        findings.append(note("head-shape-off-image", problem, say("They were left out.")))
    return findings


@dataclass(frozen=True, eq=False)
class _BestFit:
    matrix: Array
    stretched: Array  # the pose if the MRI's head may be stretched by `scales` (3,)
    scales: Array
    comparison: Comparison

    @property
    def covering_mm(self) -> float:
        lift_mm = float(np.clip(np.median(self.comparison.heights_mm), 0, _COVERING_MM))
        return 0.0 if self.comparison.is_another_head else lift_mm


def _best_fit(
    head: Head, landmarks: Array | None, digitization: Digitization, head_to_ras: Transform, *, is_given: bool
) -> _BestFit | None:
    """The best fit to the skin, whatever placement was given. None with no MRI, or no points over the cranium."""
    head_shape, electrodes = finite_points(digitization.head_shape), finite_points(digitization.electrodes)
    if head.is_template or not has_points(digitization):
        return None
    marks = head_to_ras.inverse()(head.landmarks) if landmarks is None else landmarks
    points = head_shape[:: 1 + len(head_shape) // 1000], electrodes
    matrix = fit_to_skin(head, marks, *points, head_to_ras.matrix) if is_given else head_to_ras.matrix
    if not (comparison := compare_with_mri(head, digitization, marks, matrix)):
        return None
    stretched, scales = fit_stretched(head, marks, *points, matrix)
    if scales.min() < _TOO_SMALL and not head.scalp_is_template:
        comparison = replace(comparison, is_another_head=True)
    return _BestFit(matrix, stretched, scales, comparison)


def _check_likeness(head: Head, best: _BestFit) -> list[Finding]:
    """Warn if the head shape's form or size is not the MRI's. Distance alone would pass another person's head."""
    excess = max(best.scales - 1, key=abs)
    size = say(
        "The digitized head is up to {excess:.0%} {which} than the MRI's.",
        excess=abs(excess),
        which=own_words("larger" if excess > 0 else "smaller"),
    )
    is_other_size = bool(abs(excess) > _OTHER_SIZE)
    if best.comparison.is_another_head:
        low_mm, high_mm = np.percentile(best.comparison.heights_mm, [5, 95])
        problem = say(
            "The head shape does not match the head in the MRI. Where it fits best, it lies from {low} to {high} the "
            "skin, in a way that hair, a cap and stray points do not explain.",
            low=_height(low_mm),
            high=_height(high_mm),
        )
        if is_other_size:
            problem += say(" {size}", size=size)
        return [warning(_ANOTHER_HEAD, problem, say("Check that the MEG and the MRI are of the same person."))]
    action = say("Check that the MEG and the MRI are of the same person, and that no hair or cap was digitized.")
    return [warning("head-shape-other-size", size, action)] if is_other_size and not head.scalp_is_template else []


def _require_near(head: Head, given: Transform, fits: tuple[Array, ...], limit_mm: float) -> None:
    skull = head.inner_skull.vertices
    gap_mm = min(np.linalg.norm(apply_affine(fit, given.inverse()(skull)) - skull, axis=1).mean() for fit in fits)
    if gap_mm > limit_mm:
        raise InputError(
            f"The head is placed {gap_mm:.0f} mm from where its digitized points fit the MRI best, which would move "
            f"the maps as far. {_GIVEN_REMEDY} In the window's Anatomy step, check the MRI's landmarks and fit again."
        )


def _height(height_mm: float) -> Phrase:
    return say("{mm:.0f} mm {side}", mm=abs(height_mm), side=own_words("over" if height_mm > 0 else "under"))


def _judge(value: float, limits: tuple[float, float], code: str, problem: Phrase, remedy: str) -> list[Finding]:
    doubtful, wrong = limits
    if value > wrong:
        raise InputError(f"{problem} {remedy}")
    return [warning(code, problem, _LOOK)] if value > doubtful else []
