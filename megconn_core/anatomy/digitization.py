"""What was digitized of a head, whether its landmarks can be trusted, and fits of its points to the scalp."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from ..arrays import Array
from ..errors import InputError
from ..findings import Finding, warning
from ..geometry import Surface, apply_affine
from ..geometry.transform import head_axes
from ..phrases import say
from .head import Head

FEWEST_POINTS = 15

# Sites differ in which point of the ear they digitize, while the nasion is the same for all.
_LANDMARK_ERROR_MM = np.array([8.0, 3.0, 8.0])
_POINT_ERROR_MM = 2.0
_INDEPENDENT_POINTS = 150  # a traced head shape has thousands of points, whose errors are shared
_TEMPLATE_INDEPENDENT_POINTS = 20  # a template differs from the head in a few broad bulges
# How far head-shape points, and electrodes and coils, are expected to lie off the skin, and how surely.
_LIFT_MM = np.array([0.0, 3.0])
_LIFT_ERROR_MM = np.array([1.0, 2.0])
_TEMPLATE_LIFT_ERROR_MM = np.array([5.0, 5.0])  # the patient's scalp may be thinner or thicker than the template's
# Of the logarithm of a stretch: what the three axes share, and what each has by itself.
_STRETCH_WEIGHTS = np.linalg.inv(0.15**2 + 0.04**2 * np.eye(3))
_CUTOFFS_MM = [30.0] * 8 + [15.0] * 8 + [9.0] * 30
OUTLIER_MM = _CUTOFFS_MM[-1]


@dataclass(frozen=True, eq=False)
class Digitization:
    """The digitized points and the sensors of a recording, in the head frame, in mm."""

    landmarks: Array | None  # (3, 3): LPA, nasion, RPA
    head_shape: Array  # (n, 3); n may be 0
    sensors: Array  # (m, 3)
    electrodes: Array  # (k, 3): EEG electrodes and HPI coils, which lie a few mm off the skin; k may be 0


def trusted_landmarks(digitization: Digitization) -> tuple[Array | None, list[Finding]]:
    """LPA, nasion and RPA (3, 3), or None if they are missing; and a finding if swapped ears were put right.

    Swapped ears fit without error but turn the head upside down, which shows in the helmet's position. Raises
    InputError if the landmarks are implausible.
    """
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


def in_own_frame(landmarks: Array) -> Array:
    """LPA, nasion and RPA (3, 3) in the head frame that they define."""
    left, nasion, right = landmarks
    origin, (across, _, _) = head_axes(landmarks)
    return np.array(
        [[(left - origin) @ across, 0, 0], [0, np.linalg.norm(nasion - origin), 0], [(right - origin) @ across, 0, 0]]
    )


def finite_points(points: Array) -> Array:
    """The rows of `points` (n, 3) without NaN or infinity."""
    return points[np.isfinite(points).all(axis=1)]


# Fits of digitized points to the scalp.


class Skin:
    """Distances to a scalp."""

    def __init__(self, scalp: Surface, is_skin: Array) -> None:
        self._tree, self._normals, self._is_skin = KDTree(scalp.vertices), scalp.vertex_normals(), is_skin

    def measure(self, points: Array) -> tuple[Array, Array, Array]:
        """For points (n, 3): the height above the scalp, its normal there, and whether it is skin and not a cut."""
        nearest = self._tree.query(points)[1]
        normals = self._normals[nearest]
        return np.sum((points - self._tree.data[nearest]) * normals, axis=1), normals, self._is_skin[nearest]


_SKINS: WeakKeyDictionary[Head, Skin] = WeakKeyDictionary()


def skin_of(head: Head) -> Skin:
    """The head's scalp, prepared for distance queries. It is built once for each head."""
    if head not in _SKINS:
        _SKINS[head] = Skin(head.scalp, head.scalp_is_skin)
    return _SKINS[head]


def fit_to_skin(head: Head, landmarks: Array, head_shape: Array, electrodes: Array, start: Array) -> Array:
    """The 4x4 matrix from head frame to RAS, refined from `start` by point-to-plane steps with Tukey's weights.

    A skull is nearly a ball, so head shape alone leaves the nod loose: the landmarks stay in the fit throughout.
    """
    return _fit(head, landmarks, head_shape, electrodes, start, stretches=False)[0]


def fit_stretched(
    head: Head, landmarks: Array, head_shape: Array, electrodes: Array, start: Array
) -> tuple[Array, Array]:
    """As `fit_to_skin`, and the factors (3,) by which the head is stretched along x, y and z to meet the points.

    It stretches about the middle of the skull. There may be no points but the landmarks.
    """
    return _fit(head, landmarks, head_shape, electrodes, start, stretches=True)


def covers_cranium(points_mni: Array) -> bool:
    """Whether points (n, 3) spread over the top of the head, clear of brow and ears, and so tell its size."""
    cranium = points_mni[points_mni[:, 2] > 20]
    return len(cranium) >= 8 and bool(np.ptp(cranium[:, :2], axis=0).min() > 80)


def turned_and_shifted(matrix: Array, step: Array, center: Array) -> Array:
    """The 4x4 matrix after a turn about `center` by the rotation vector `step[:3]`, and a shift by `step[3:6]`."""
    move = np.eye(4)
    move[:3, :3] = Rotation.from_rotvec(step[:3]).as_matrix()
    move[:3, 3] = center + step[3:6] - move[:3, :3] @ center
    return move @ matrix


def _fit(
    head: Head, landmarks: Array, head_shape: Array, electrodes: Array, start: Array, *, stretches: bool
) -> tuple[Array, Array]:
    """The unknowns are three turns, three shifts, two lifts and, if it `stretches`, three logarithms of scale."""
    skin, points = skin_of(head), np.vstack([head_shape, electrodes])
    kind = np.repeat(np.eye(2), [len(head_shape), len(electrodes)], axis=0)
    center = head.inner_skull.vertices.mean(axis=0)
    independent = _TEMPLATE_INDEPENDENT_POINTS if head.is_template else _INDEPENDENT_POINTS
    point_weight = min(1, independent / max(len(points), 1)) / _POINT_ERROR_MM**2
    matrix, lift_mm, scales = start, _LIFT_MM.copy(), np.ones(3)
    is_size_unsure = head.scalp_is_template and not head.is_template
    lift_weights = (_TEMPLATE_LIFT_ERROR_MM if is_size_unsure else _LIFT_ERROR_MM) ** -2
    axes, free = np.tile(np.eye(3), (3, 1)), 11 if stretches else 8
    for cutoff_mm in _CUTOFFS_MM:
        placed, marks = apply_affine(matrix, points) - center, apply_affine(matrix, landmarks) - center
        heights, normals, on_skin = skin.measure(placed / scales + center)
        lengths = np.linalg.norm(normals / scales, axis=1) + 1e-12
        errors, normals = heights / lengths - kind @ lift_mm, normals / scales / lengths[:, None]
        targets = (head.landmarks - center) * scales
        # One misplaced landmark must not drag the head along.
        mark_weights = 1 / (_LANDMARK_ERROR_MM**2 + np.sum((marks - targets) ** 2, axis=1) / 9)
        slopes = np.block(
            [
                [np.cross(placed, normals), normals, -kind, -placed * normals],
                [np.cross(np.repeat(marks, 3, axis=0), axes), axes, np.zeros((9, 2)), -axes * targets.reshape(9, 1)],
                [np.zeros((2, 6)), np.eye(2), np.zeros((2, 3))],
            ]
        )
        residuals = np.concatenate([errors, (marks - targets).ravel(), lift_mm - _LIFT_MM])
        tukey = np.maximum(1 - (errors / cutoff_mm) ** 2, 0) ** 2
        weights = np.concatenate([point_weight * tukey * on_skin, np.repeat(mark_weights, 3), lift_weights])
        curvature, gradient = (slopes.T * weights) @ slopes, slopes.T @ (weights * residuals)
        curvature[8:, 8:] += _STRETCH_WEIGHTS
        gradient[8:] += _STRETCH_WEIGHTS @ np.log(scales)
        step = np.zeros(11)
        step[:free] = -np.linalg.solve(curvature[:free, :free], gradient[:free])
        matrix, lift_mm, scales = (
            turned_and_shifted(matrix, step, center),
            lift_mm + step[6:8],
            scales * np.exp(step[8:]),
        )
    return matrix, scales
