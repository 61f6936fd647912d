"""Where a field pattern comes from, judged by physics and so alike for every helmet. No MRI is needed."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..readers.sensors import Sensors
from .body import ROOM, ROOM_FIELDS, Body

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
    body, coils = Body.of(landmarks), sensors.coils
    seen = sensors.projector(good).T / sensors.nominal_noise[good]
    brain = body.brain_fields(coils, body.brain_points(sensors.centers))[:, :, good] @ seen

    def basis(fields: Array, count: int = 8) -> Array:
        return np.linalg.svd(fields[:, :, good].reshape(-1, len(seen)) @ seen, full_matrices=False)[2][:count]

    return PatternModels(
        basis(body.eye_fields(coils)),
        basis(coils.free_field(body.chest)),
        basis(coils.magnet_field(body.teeth)[:, :3], 14),
        basis(coils.free_field(ROOM), ROOM_FIELDS),
        np.linalg.svd(brain, full_matrices=False)[2][:, :2],
    )
