"""Runs that were joined into one file, whose header has the head position of only the first.

A head that lies elsewhere shifts the fields of all its sources alike, which no change of activity does. So the shift
between two parts can be read from how their covariances differ.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..geometry import Frame, Transform, rigid
from .surplus import Surplus

SHORTEST_PART_S = 10.0
_RADIUS_MM = 70.0


def apart_mm(first: Surplus, others: Sequence[Surplus]) -> list[float]:
    """How far each other part's head lies from the first's, as the root mean square over the brain."""
    body, coils, brain = first.body, first.sensors.coils, first.brain.reshape(-1, len(first.noise))
    still = first.whitened(body.brain_fields(coils, first.points)).reshape(brain.shape)
    to_center, slopes = rigid(shift_mm=-body.center), []
    for step in np.eye(6):  # a millimeter along each axis, and a turn about it that moves the brain as far
        matrix = rigid(np.degrees(step[3:]) / (_RADIUS_MM * 0.4**0.5), body.center + step[:3]) @ to_center
        moved = coils.moved(Transform(Frame.HEAD, Frame.HEAD, matrix))
        shifted = first.whitened(body.brain_fields(moved, first.points)).reshape(brain.shape)
        slopes.append((shifted - still).T @ brain * np.linalg.norm(brain) / np.linalg.norm(still))
    return [_shift_mm(first, other, slopes, brain.T @ brain) for other in others]


def _shift_mm(first: Surplus, other: Surplus, slopes: list[Array], even: Array) -> float:
    mean = (first.covariance + other.covariance) / 2
    white = np.linalg.inv(np.linalg.cholesky(mean))
    # Brain and noise may each be stronger in one part.
    changes = [*(each @ mean + mean @ each.T for each in slopes), even @ mean + mean @ even, first.noise]
    design = np.array([(white @ each @ white.T).ravel() for each in changes])
    found = np.linalg.lstsq(design.T, (white @ (other.covariance - first.covariance) @ white.T).ravel())[0]
    return float(np.linalg.norm(found[:6]))
