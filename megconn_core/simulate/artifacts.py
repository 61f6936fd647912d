"""The time courses of heartbeats and blinks."""

import numpy as np

from ..arrays import Array


def heartbeat(times_s: Array, generator: np.random.Generator) -> tuple[Array, Array]:
    """The QRS complexes and the T waves, with a peak of 1, at about 68 beats a minute."""
    beats_s = np.cumsum(generator.normal(0.88, 0.04, int(times_s[-1] / 0.7) + 2)) - 0.5
    qrs = _bumps(times_s, beats_s, 0.011) - 0.3 * _bumps(times_s, beats_s + 0.028, 0.011)
    return qrs - 0.12 * _bumps(times_s, beats_s - 0.025, 0.009), _bumps(times_s, beats_s + 0.27, 0.045)


def blinks(times_s: Array, generator: np.random.Generator) -> Array:
    """A quick closing and a slower opening, with a peak near 1, about twelve times a minute."""
    onsets_s = np.cumsum(1 + generator.exponential(4, int(times_s[-1]) + 1))
    return 0.8 * _bumps(times_s, onsets_s, 0.05) + 0.35 * _bumps(times_s, onsets_s + 0.09, 0.09)


def _bumps(times_s: Array, centers_s: Array, width_s: float) -> Array:
    total = np.zeros(len(times_s))
    for center_s in centers_s:
        near = slice(*np.searchsorted(times_s, [center_s - 5 * width_s, center_s + 5 * width_s]))
        total[near] += np.exp(-0.5 * ((times_s[near] - center_s) / width_s) ** 2)
    return total
