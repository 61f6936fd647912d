"""Rigid fits of digitized points to the scalp."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from ..arrays import Array
from ..geometry import apply_affine
from .head import Head

# Sites differ in which point of the ear they digitize, while the nasion is the same for all.
_LANDMARK_ERROR_MM = np.array([8.0, 3.0, 8.0])
_POINT_ERROR_MM = 2.0
_INDEPENDENT_POINTS = 150  # a traced head shape has thousands of points, whose errors are shared
# How far head-shape points, and electrodes and coils, are expected to lie off the skin, and how surely.
_LIFT_MM = np.array([0.0, 3.0])
_LIFT_ERROR_MM = np.array([1.0, 2.0])
_TEMPLATE_LIFT_ERROR_MM = np.array([5.0, 5.0])  # the patient's scalp may be thinner or thicker than the template's
_CUTOFFS_MM = [30.0] * 8 + [15.0] * 8 + [9.0] * 30
OUTLIER_MM = _CUTOFFS_MM[-1]


class Skin:
    """Distances to the scalp."""

    def __init__(self, head: Head) -> None:
        self._head, self._tree, self._normals = head, KDTree(head.scalp.vertices), head.scalp.vertex_normals()

    def measure(self, points: Array) -> tuple[Array, Array, Array]:
        """For points (n, 3): the height above the scalp, its normal there, and whether it is skin and not a cut."""
        nearest = self._tree.query(points)[1]
        normals = self._normals[nearest]
        heights = np.sum((points - self._head.scalp.vertices[nearest]) * normals, axis=1)
        return heights, normals, self._head.scalp_is_skin[nearest]


def match_points(source: Array, target: Array) -> Array:
    """The rigid 4x4 matrix that brings points (n, 3) closest to their partners. It never mirrors."""
    turn = Rotation.align_vectors(target - target.mean(axis=0), source - source.mean(axis=0))[0]
    matrix = np.eye(4)
    matrix[:3, :3] = turn.as_matrix()
    matrix[:3, 3] = target.mean(axis=0) - turn.apply(source.mean(axis=0))
    return matrix


def fit_to_skin(head: Head, landmarks: Array, head_shape: Array, electrodes: Array, start: Array) -> Array:
    """The 4x4 matrix to RAS, by point-to-plane steps with Tukey's weights.

    A skull is nearly a ball, so head shape alone leaves the nod loose: the landmarks stay in the fit throughout.
    """
    skin, points = Skin(head), np.vstack([head_shape, electrodes])
    kind = np.repeat(np.eye(2), [len(head_shape), len(electrodes)], axis=0)
    center = head.inner_skull.vertices.mean(axis=0)
    point_weight = min(1, _INDEPENDENT_POINTS / len(points)) / _POINT_ERROR_MM**2
    matrix, lift_mm = start, _LIFT_MM.copy()
    lift_weights = (_TEMPLATE_LIFT_ERROR_MM if head.scalp_is_template else _LIFT_ERROR_MM) ** -2
    for cutoff_mm in _CUTOFFS_MM:
        placed, marks = apply_affine(matrix, points), apply_affine(matrix, landmarks)
        heights, normals, on_skin = skin.measure(placed)
        errors = heights - kind @ lift_mm
        # One misplaced landmark must not drag the head along.
        mark_weights = 1 / (_LANDMARK_ERROR_MM**2 + np.sum((marks - head.landmarks) ** 2, axis=1) / 9)
        axes = np.tile(np.eye(3), (3, 1))
        slopes = np.block(
            [
                [np.cross(placed - center, normals), normals, -kind],
                [np.cross(np.repeat(marks - center, 3, axis=0), axes), axes, np.zeros((9, 2))],
                [np.zeros((2, 6)), np.eye(2)],
            ]
        )
        residuals = np.concatenate([errors, (marks - head.landmarks).ravel(), lift_mm - _LIFT_MM])
        tukey = np.maximum(1 - (errors / cutoff_mm) ** 2, 0) ** 2
        weights = np.concatenate([point_weight * tukey * on_skin, np.repeat(mark_weights, 3), lift_weights])
        step = -np.linalg.solve((slopes.T * weights) @ slopes, slopes.T @ (weights * residuals))
        move = np.eye(4)
        move[:3, :3] = Rotation.from_rotvec(step[:3]).as_matrix()
        move[:3, 3] = center + step[3:6] - move[:3, :3] @ center
        matrix, lift_mm = move @ matrix, lift_mm + step[6:]
    return matrix
