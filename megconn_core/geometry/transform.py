"""Affine transforms that know their two frames."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array

LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])  # and back


class Frame(StrEnum):
    DEVICE = "device"  # the MEG helmet
    HEAD = "head"  # x through the ears to the right, y through the nasion
    RAS = "ras"  # the T1's scanner coordinates


def apply_affine(matrix: Array, points: ArrayLike) -> Array:
    """Points (..., 3) through a 4x4 matrix."""
    return np.asarray(points) @ matrix[:3, :3].T + matrix[:3, 3]


def rigid(rotation_deg: ArrayLike = (0, 0, 0), shift_mm: ArrayLike = (0, 0, 0)) -> Array:
    """The 4x4 matrix that turns about x, y and z, in that order, and then shifts."""
    from scipy.spatial.transform import Rotation

    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_euler("xyz", rotation_deg, degrees=True).as_matrix()
    matrix[:3, 3] = shift_mm
    return matrix


def match_points(source: Array, target: Array) -> Array:
    """The rigid matrices (..., 4, 4) that bring points (..., n, 3) closest to their partners (Kabsch). None mirrors."""
    source_center, target_center = source.mean(axis=-2, keepdims=True), target.mean(axis=-2, keepdims=True)
    left, _, right = np.linalg.svd((target - target_center).mT @ (source - source_center))
    left[..., 2] *= np.sign(np.linalg.det(left @ right))[..., None]
    turn = left @ right
    matrix = np.broadcast_to(np.eye(4), (*turn.shape[:-2], 4, 4)).copy()
    matrix[..., :3, :3], matrix[..., :3, 3:] = turn, target_center.mT - turn @ source_center.mT
    return matrix


def head_axes(landmarks: Array) -> tuple[Array, Array]:
    """The origin of the head frame, and its three axes as rows, from left ear, nasion and right ear."""
    left, nasion, right = landmarks
    across = (right - left) / np.linalg.norm(right - left)
    origin = left + across * ((nasion - left) @ across)
    forward = (nasion - origin) / np.linalg.norm(nasion - origin)
    return origin, np.array([across, forward, np.cross(across, forward)])


@dataclass(frozen=True, eq=False)
class Transform:
    source: Frame
    target: Frame
    matrix: Array  # 4x4, mm to mm

    def __call__(self, points: ArrayLike) -> Array:
        return apply_affine(self.matrix, points)

    def rotate(self, directions: Array) -> Array:
        """Directions (..., 3) in the target frame."""
        return directions @ self.matrix[:3, :3].T

    def inverse(self) -> "Transform":
        return Transform(self.target, self.source, np.linalg.inv(self.matrix))

    def then(self, other: "Transform") -> "Transform":
        """This transform followed by `other`. Raises ValueError if their frames do not meet."""
        if other.source is not self.target:
            raise ValueError(f"{self.source} to {self.target} cannot be followed by {other.source} to {other.target}")
        return Transform(self.source, other.target, other.matrix @ self.matrix)
