"""Place the MEG's head frame on the T1, and judge the result."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..findings import Finding, note, warning
from ..geometry import Frame, Transform, apply_affine
from ..geometry.transform import head_axes
from ..phrases import Phrase, own_words, say
from .head import Head
from .headshape import OUTLIER_MM, Skin, covers_cranium, fit_stretched, fit_to_skin, match_points
from .limits import head_shape_limits_mm

FEWEST_POINTS = 15
# Pairs of limits: doubtful, and clearly wrong.
_LANDMARKS_MM = 15.0, 30.0  # mean distance from those of the MRI
_HELMET_GAP_MM = 60.0, 90.0  # median distance of the sensors from the skin
_HELMET_TILT_DEG = 75.0
_OTHER_SIZE = 0.04  # between head shape and scalp, along any axis
_OTHER_FIT_MM = 10.0  # between a given placement and the fitted one, on average over the skull
# Sensors that are worn on the scalp (OPM). A cooled helmet's wall alone is thicker than this median distance.
_ON_SCALP_MM = 16.0
_ON_SCALP_TILT_DEG = 110.0  # a small array may sit on the side or the back of the head
_SUNK_MM = 6.0  # how far under the skin the errors of scalp and fit may put such a sensor
_TEMPLATE_SUNK_MM = 12.0

_BY_HAND = "Place the head in the window's Anatomy step, or supply a coregistration."
_FIT_REMEDY = f"Check that the MEG and the MRI are of the same person and that the digitization is sound. {_BY_HAND}"
_GIVEN_REMEDY = "Check that the placement belongs to this recording and this MRI, or leave that coregistration out."
_LOOK = say("Look at the head in the helmet before relying on the maps.")


@dataclass(frozen=True, eq=False)
class Digitization:
    """All in the MEG's head frame, mm."""

    landmarks: Array | None  # (3, 3): LPA, nasion, RPA
    head_shape: Array  # (n, 3); n may be 0
    sensors: Array  # (m, 3)
    electrodes: Array  # (k, 3): EEG electrodes and HPI coils, which lie a few mm off the skin; k may be 0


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
        return any(each.code == "head-shape-other-size" for each in self.findings)


def coregister(head: Head, digitization: Digitization, given: Transform | None = None) -> Coregistration:
    """Fit by landmarks and head shape or, with `given`, only measure that. Raises InputError if it is clearly wrong."""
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
    distances_mm, on_skin = np.full(len(finite), np.inf), np.zeros(len(finite), bool)
    distances_mm[finite], on_skin[finite] = np.abs(head.scalp.signed_distance(points)), Skin(head).measure(points)[2]
    kept = on_skin & (distances_mm < OUTLIER_MM)
    findings += _check_head_shape(head, distances_mm, on_skin, kept, remedy)
    if (
        not head.scalp_is_template
        and kept.sum() >= FEWEST_POINTS
        and covers_cranium(head.warp.to_mni(points[kept[finite]]))
    ):
        findings += _check_likeness(head, landmarks, digitization, head_to_ras, is_given=given is not None)
    headshape_mm = float(np.median(distances_mm[kept])) if kept.any() else None
    return Coregistration(head_to_ras, headshape_mm, distances_mm, kept, tuple(findings))


def propose(head: Head, digitization: Digitization, start: Transform | None = None, *, skin: bool = True) -> Transform:
    """A fit that is not judged, for a user to work on: from `start` or the landmarks, and then on to the skin."""
    landmarks, _ = trusted_landmarks(digitization)
    marks = in_own_frame(head.landmarks) if landmarks is None else landmarks
    matrix = start.matrix if start else match_points(marks, head.landmarks)
    head_shape, electrodes = finite_points(digitization.head_shape), finite_points(digitization.electrodes)
    if skin and len(head_shape) + len(electrodes) >= FEWEST_POINTS:
        matrix = fit_to_skin(head, marks, head_shape, electrodes, matrix)
    return Transform(Frame.HEAD, Frame.RAS, matrix)


def trusted_landmarks(digitization: Digitization) -> tuple[Array | None, list[Finding]]:
    """Swapped ears fit with no error and turn the head upside down, so the helmet is asked which way is up."""
    landmarks = digitization.landmarks
    if landmarks is None or not np.isfinite(landmarks).all():
        return None, []
    left, nasion, right = landmarks
    up = np.cross(right - left, nasion - left)
    width_mm = float(np.linalg.norm(right - left))
    if not (80 < width_mm < 220 and 40 < np.linalg.norm(up) / width_mm < 160):
        raise InputError(
            f"The digitized nasion and ears do not have the proportions of a head (the ears are {width_mm:.3g} mm "
            "apart). Correct the digitization in the recording."
        )

    def is_below(points: Array) -> bool:
        return len(points) > 0 and bool(np.median((points - left) @ up) < 0)

    if not is_below(finite_points(digitization.sensors)):
        return landmarks, []
    problem = say("By the digitized landmarks the head is upside down in the helmet")
    points = finite_points(np.vstack([digitization.head_shape, digitization.electrodes]))
    if len(points) < FEWEST_POINTS or not is_below(points):
        raise InputError(
            f"{problem}: either the left and right ear were swapped, or the head position is wrong. The head shape "
            "does not confirm a swap, so left and right cannot be told. Correct the digitization in the recording."
        )
    action = say(
        "Helmet and head shape agree on that, so they were swapped back. Confirm the side against a known response."
    )
    return landmarks[::-1], [warning("ears-swapped", problem + say(": the left and right ear were swapped."), action)]


def _fit(head: Head, landmarks: Array | None, digitization: Digitization) -> tuple[Transform, list[Finding]]:
    head_shape = finite_points(digitization.head_shape)
    enough = len(head_shape) + len(finite_points(digitization.electrodes)) >= FEWEST_POINTS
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
        means = "landmarks and electrodes" if enough else "the three landmarks alone, and may be 1 to 2 cm off"
        action = say("The MEG was placed by {means}.", means=own_words(means))
        findings.append(warning("no-head-shape", say("The recording has {count}.", count=own_words(count)), action))
    return propose(head, digitization), findings


def in_own_frame(landmarks: Array) -> Array:
    """Landmarks in the head frame that they define."""
    left, nasion, right = landmarks
    origin, (across, _, _) = head_axes(landmarks)
    return np.array(
        [[(left - origin) @ across, 0, 0], [0, np.linalg.norm(nasion - origin), 0], [(right - origin) @ across, 0, 0]]
    )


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


def _check_head_shape(head: Head, distances_mm: Array, on_skin: Array, kept: Array, remedy: str) -> list[Finding]:
    total, findings = len(kept), []
    if total >= FEWEST_POINTS:
        if kept.mean() < 0.35:
            raise InputError(f"Only {kept.sum()} of {total} head-shape points lie on the MRI's scalp. {remedy}")
        # Strays count here: the median of the kept points alone can never look bad.
        median_mm = float(np.median(distances_mm[on_skin]))
        limits = head_shape_limits_mm(head)
        whose = "template's" if head.is_template else "MRI's"
        problem = say(
            "The digitized head shape lies {median_mm:.1f} mm from the {whose} scalp (median); under {usual_mm:g} "
            "mm is usual.",
            median_mm=median_mm,
            whose=own_words(whose),
            usual_mm=limits[0],
        )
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


def _check_likeness(
    head: Head, landmarks: Array | None, digitization: Digitization, head_to_ras: Transform, *, is_given: bool
) -> list[Finding]:
    """Heads are so alike and so round that another person's, or a turned one, still lies close to the skin."""
    head_shape = finite_points(digitization.head_shape)
    marks = head_to_ras.inverse()(head.landmarks) if landmarks is None else landmarks
    points = head_shape[:: 1 + len(head_shape) // 300], finite_points(digitization.electrodes)
    matrix, scales = fit_stretched(head, marks, *points, head_to_ras.matrix)
    findings = []
    if abs(excess := max(scales - 1, key=abs)) > _OTHER_SIZE:
        problem = say(
            "The digitized head is {excess:.0%} {which} than the MRI's.",
            excess=abs(excess),
            which=own_words("larger" if excess > 0 else "smaller"),
        )
        action = say("Check that the MEG and the MRI are of the same person, and that no hair or cap was digitized.")
        findings.append(warning("head-shape-other-size", problem, action))
    skull = head.inner_skull.vertices
    gap_mm = np.linalg.norm(apply_affine(matrix, head_to_ras.inverse()(skull)) - skull, axis=1).mean()
    if is_given and gap_mm > _OTHER_FIT_MM:
        problem = say(
            "The supplied coregistration lies {gap_mm:.0f} mm from the one that fits the head shape best.",
            gap_mm=gap_mm,
        )
        findings.append(warning("trans-differs", problem, own_words(_GIVEN_REMEDY), "--trans"))
    return findings


def _judge(value: float, limits: tuple[float, float], code: str, problem: Phrase, remedy: str) -> list[Finding]:
    doubtful, wrong = limits
    if value > wrong:
        raise InputError(f"{problem} {remedy}")
    return [warning(code, problem, _LOOK)] if value > doubtful else []


def finite_points(points: Array) -> Array:
    return points[np.isfinite(points).all(axis=1)]
