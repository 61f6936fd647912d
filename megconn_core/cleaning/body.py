"""Where brain, eyes, teeth and heart usually lie in the head frame, in mm, without any MRI."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import optimize

from ..arrays import Array
from ..geometry.coils import Coils
from ..geometry.surface import icosphere

ROOM = 2000.0 * np.concatenate([np.eye(3), -np.eye(3)])
ROOM_FIELDS = 11  # three uniform fields and eight gradients

# Of an adult.
_NASION_Y = 100.0
_BRAIN_CENTER, _BRAIN_RADII = np.array([0.0, 8, 42]), np.array([62.0, 80, 65])
_EYES_FROM_NASION = np.array([[-32.0, -15, -12], [32, -15, -12]])
_TEETH_FROM_NASION = np.array(list(product((-30.0, 0, 30), (-60, -35, -10), (-80, -50))))
_CHEST = np.array(list(product((-80.0, 40), (-60, 100), (-350, -200))))
_FACE_AND_NECK = np.array(list(product((-60.0, -20, 20, 60), (-50, -10, 30, 70, 105), (-130, -85, -50, -20))))
_TRUNK = np.array(list(product((-130.0, 0, 130), (-70, 30, 130), (-380, -270, -190))))
_SKULL_BASE_Z, _NECK_Z, _CHEST_Z, _JAW_Y = -25.0, -105.0, -185.0, 25.0
_ORBIT_MM, _MIDDLE_MM = 32.0, 15.0

_SCALP_MM = 12.0  # with the skull
_STEP = 12.0


@dataclass(frozen=True, eq=False)
class Body:
    nasion_y: float
    size: float  # against an adult's
    center: Array  # of the brain, which is an ellipsoid
    radii: Array

    @classmethod
    def of(cls, landmarks: Array | None) -> "Body":
        """A typical head, scaled by the nasion in `landmarks` (3, 3); an adult's without them."""
        nasion_y = _NASION_Y if landmarks is None else float(landmarks[1, 1])
        size = float(np.clip(nasion_y / _NASION_Y, 0.75, 1.1))
        return cls(nasion_y, size, size * _BRAIN_CENTER, size * _BRAIN_RADII)

    def filling(self, head_shape: Array) -> "Body":
        """The same body, with the brain's ellipsoid fitted just inside the head shape (n, 3)."""
        points = head_shape[head_shape[:, 2] > 15]
        usual = np.r_[self.center, 1.1 * self.radii + _SCALP_MM]

        def misses(shape: Array) -> Array:
            heights_mm = (np.linalg.norm((points - shape[:3]) / shape[3:], axis=1) - 1) * shape[3:].mean()
            return np.r_[heights_mm, (shape - usual) / 2]

        shape = optimize.least_squares(misses, usual, loss="soft_l1", f_scale=4).x
        return replace(self, center=shape[:3], radii=np.clip(shape[3:] - _SCALP_MM, 40, 100))

    @property
    def eyes(self) -> Array:
        return np.array([0, self.nasion_y, 0]) + self.size * _EYES_FROM_NASION

    @property
    def teeth(self) -> Array:
        return np.array([0, self.nasion_y, 0]) + self.size * _TEETH_FROM_NASION

    @property
    def chest(self) -> Array:
        return self.size * _CHEST

    def outward(self, points: Array) -> Array:
        """The relative radius of points (..., 3): 0 at the brain's center and 1 on its surface."""
        return np.linalg.norm((points - self.center) / self.radii, axis=-1)

    def brain_points(self, sensors: Array, nearest_mm: float = 25.0) -> Array:
        """Points (n, 3) on a 12 mm lattice in the brain, at least `nearest_mm` from every sensor (m, 3)."""
        axis = np.arange(-7.5, 8) * _STEP
        lattice = np.stack(np.meshgrid(axis, axis, axis), axis=-1).reshape(-1, 3)
        points = self.center + lattice[(self.outward(self.center + lattice) < 1) & (lattice[:, 2] > -45)]
        return points[distances_to(points, sensors) > nearest_mm]

    def brain_fields(self, coils: Coils, points: Array) -> Array:
        """The fields (points, 3, channels) of unit dipoles, in a spherical conductor."""
        chunks = np.array_split(points, 1 + len(points) // 100)
        return np.concatenate([coils.sphere_field(chunk, self.center) for chunk in chunks])

    def eye_fields(self, coils: Coils) -> Array:
        """The fields (dipoles, 3, channels) that the eyes can make.

        Each eye is a small cloud of dipoles, since its place is known only to a centimeter. It lies at the conductor's
        edge, so each dipole is given both with and without volume currents.
        """
        cloud = (self.eyes[:, None] + 8 * self.size * np.concatenate([np.eye(3), -np.eye(3)])).reshape(-1, 3)
        return np.concatenate([coils.free_field(cloud), coils.sphere_field(cloud, self.center)])

    def implant_places(self) -> Array:
        """Places (n, 3) to search for an implant: a coarse sample of skull, face, neck and chest."""
        vault = icosphere(2).vertices * self.radii
        shells = [self.center + outward * vault[vault[:, 2] > -50] for outward in (0.8, 1.08)]
        return np.concatenate([*shells, self.size * _FACE_AND_NECK, self.size * _TRUNK])

    def is_at_the_eyes(self, point: Array) -> bool:
        """Whether a point is at an eye or between the two, where one source can stand for both."""
        between = np.array([np.clip(point[0], *self.eyes[:, 0]), *self.eyes[0, 1:]])
        return bool(np.linalg.norm(point - between) < _ORBIT_MM * self.size)

    def is_in_skull(self, point: Array) -> bool:
        return bool(point[2] > _SKULL_BASE_Z * self.size)

    def is_in_mouth(self, point: Array) -> bool:
        return bool(_NECK_Z < point[2] / self.size <= _SKULL_BASE_Z and point[1] / self.size > _JAW_Y)

    def place_in_words(self, point: Array) -> str:
        x, _, z = point / self.size
        if self.is_in_skull(point):
            return "in the skull" if abs(x) < _MIDDLE_MM else f"in the {'right' if x > 0 else 'left'} side of the skull"
        if self.is_in_mouth(point):
            return "in the mouth or face"
        return "in the neck" if z > _CHEST_Z else "in the neck or chest"


def distances_to(points: Array, sensors: Array) -> Array:
    """The distance (n,) from each of the points (n, 3) to the nearest of the sensors (m, 3)."""
    return np.linalg.norm(points[:, None] - sensors, axis=2).min(axis=1)
