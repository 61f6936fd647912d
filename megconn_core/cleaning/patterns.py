"""Where a field pattern comes from, judged by physics and so alike for every helmet. No MRI is needed."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..readers.sensors import Sensors

# An adult head in the head frame, in mm.
_NASION_Y = 100.0
_BRAIN_RADII = np.array([62.0, 80.0, 65.0])
_EYES_FROM_NASION = np.array([[-32.0, -15.0, -12.0], [32.0, -15.0, -12.0]])
_CHEST = np.array([(x, y, z) for x in (-80.0, 40.0) for y in (-60.0, 100.0) for z in (-350.0, -200.0)])
_TEETH_FROM_NASION = np.array([(x, y, z) for x in (-30.0, 0, 30) for y in (-60.0, -35, -10) for z in (-80.0, -50)])
_STEP = 12.0
_MIN_SENSOR_DISTANCE = 25.0
_ROOM = 2000.0 * np.concatenate([np.eye(3), -np.eye(3)])
_PAIR_STARTS, _PAIR_ROUNDS = 12, 4


@dataclass(frozen=True, eq=False)
class PatternModels:
    """Orthonormal bases of the fields that eyes, heart, teeth, the room and each of some brain points can make."""

    eyes: Array  # (k, good channels), in units of the nominal noise
    heart: Array
    teeth: Array
    room: Array
    brain: Array  # (points, 2, good channels)

    def eye_fit(self, patterns: Array) -> Array:
        """The share of each pattern's power, (channels, n), that currents in the two eyes explain."""
        return np.sum((self.eyes @ patterns) ** 2, axis=0) / np.sum(patterns**2, axis=0)

    def heart_fit(self, patterns: Array) -> Array:
        """The share that currents in the chest explain."""
        return np.sum((self.heart @ patterns) ** 2, axis=0) / np.sum(patterns**2, axis=0)

    def teeth_fit(self, patterns: Array) -> Array:
        """The share that magnets in the mouth explain."""
        return np.sum((self.teeth @ patterns) ** 2, axis=0) / np.sum(patterns**2, axis=0)

    def without(self, patterns: Array) -> "PatternModels":
        """For data from which some orthonormal patterns (channels, n) have been projected out."""

        def left(basis: Array) -> Array:
            return np.linalg.qr((basis - basis @ patterns @ patterns.T).swapaxes(-1, -2))[0].swapaxes(-1, -2)

        return PatternModels(left(self.eyes), left(self.heart), left(self.teeth), left(self.room), left(self.brain))

    def brain_fit(self, patterns: Array) -> Array:
        """The share that the best single dipole in the brain explains."""
        return np.sum((self.brain @ patterns) ** 2, axis=1).max(axis=0) / np.sum(patterns**2, axis=0)

    def room_fit(self, patterns: Array) -> Array:
        """The share that sources meters away explain."""
        return np.sum((self.room @ patterns) ** 2, axis=0) / np.sum(patterns**2, axis=0)

    def pair_fit(self, pattern: Array) -> float:
        """The share of one pattern (channels,) that two dipoles in the brain explain.

        Each is moved in turn to where it adds most. A field from both sides draws a single dipole to the middle, so
        the search starts from many places.
        """
        unexplained = []
        for chosen in self.brain[:: max(1, len(self.brain) // _PAIR_STARTS)]:
            for _ in range(_PAIR_ROUNDS):
                left = pattern - chosen.T @ (chosen @ pattern)
                seen, overlap = self.brain @ left, self.brain @ chosen.T
                gram = (1 + 1e-6) * np.eye(2) - overlap @ overlap.swapaxes(1, 2)
                gains = np.sum(seen * np.linalg.solve(gram, seen[..., None])[..., 0], axis=1)
                chosen = self.brain[gains.argmax()]
                unexplained.append(left @ left - gains.max())
        return float(1 - min(unexplained) / (pattern @ pattern))


def pattern_models(sensors: Sensors, good: Array, landmarks: Array | None) -> PatternModels:
    nasion_y = _NASION_Y if landmarks is None else float(landmarks[1, 1])
    size = float(np.clip(nasion_y / _NASION_Y, 0.75, 1.1))
    center = size * np.array([0.0, 8.0, 42.0])
    axis = np.arange(-7.5, 8) * _STEP
    lattice = np.stack(np.meshgrid(axis, axis, axis), axis=-1).reshape(-1, 3)
    points = center + lattice[(np.linalg.norm(lattice / (size * _BRAIN_RADII), axis=1) < 1) & (lattice[:, 2] > -45)]
    points = points[np.linalg.norm(points[:, None] - sensors.centers, axis=2).min(axis=1) > _MIN_SENSOR_DISTANCE]
    seen = sensors.projector(good).T / sensors.nominal_noise[good]

    chunks = np.array_split(points, 1 + len(points) // 100)
    brain = np.concatenate([sensors.coils.sphere_field(chunk, center)[:, :, good] @ seen for chunk in chunks])
    # Each eye is a small cloud of dipoles, since its place is only known to a centimeter. It lies at the conductor's
    # edge, so its field is between that of a dipole in a sphere and that of a dipole without volume currents.
    cloud = 8 * np.concatenate([np.eye(3), -np.eye(3)])
    eyes = (np.array([0, nasion_y, 0]) + size * _EYES_FROM_NASION[:, None] + cloud).reshape(-1, 3)
    eye_fields = np.concatenate([sensors.coils.free_field(eyes), sensors.coils.sphere_field(eyes, center)])

    # A magnet is a small loop of current: the curl of the current dipoles' fields.
    teeth = np.array([0, nasion_y, 0]) + size * _TEETH_FROM_NASION
    slopes = [sensors.coils.free_field(teeth + step) - sensors.coils.free_field(teeth - step) for step in np.eye(3)]
    magnets = np.stack([slopes[a][:, b] - slopes[b][:, a] for a, b in ((1, 2), (2, 0), (0, 1))], axis=1)

    def basis(fields: Array, count: int = 8) -> Array:
        return np.linalg.svd(fields[:, :, good].reshape(-1, len(seen)) @ seen, full_matrices=False)[2][:count]

    return PatternModels(
        basis(eye_fields),
        basis(sensors.coils.free_field(size * _CHEST)),
        basis(magnets, 14),
        basis(sensors.coils.free_field(_ROOM), 11),  # three uniform fields and eight gradients
        np.linalg.svd(brain, full_matrices=False)[2][:, :2],
    )
