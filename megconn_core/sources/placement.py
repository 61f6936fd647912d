"""How the head sits in the helmet. A hemisphere that is nearer to the sensors looks more active."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Array

_NEAREST_SHARE = 0.04  # of the sensors: about four sites of a helmet


@dataclass(frozen=True)
class Placement:
    offset_mm: float  # of the brain's midline from the helmet's center; positive toward the patient's right
    roll_deg: float  # positive when the top of the head leans toward the patient's right


def sensor_distance_mm(points: Array, sensors: Array) -> Array:
    """The mean distance (n,) of each point (n, 3) from its nearest sensors (m, 3): its depth below the helmet."""
    return KDTree(sensors).query(points, k=max(2, round(_NEAREST_SHARE * len(sensors))))[0].mean(axis=1)


def head_placement(sensors: Array, points: Array, mirrored: Array) -> Placement:
    """The head's sideways offset and roll in the helmet.

    `sensors` (m, 3), the right hemisphere's `points` (n, 3) and their `mirrored` images are in one frame, in mm.

    The helmet's center and axis come from its shape, since vendors' device frames differ.
    """
    rightward = np.mean(points - mirrored, axis=0)
    rightward /= np.linalg.norm(rightward)
    center = np.linalg.lstsq(np.c_[2 * sensors, np.ones(len(sensors))], np.sum(sensors**2, axis=1), rcond=None)[0][:3]
    upward = sensors.mean(axis=0) - center
    return Placement(
        float((np.mean(points + mirrored, axis=0) / 2 - center) @ rightward),
        float(-np.degrees(np.arcsin(upward @ rightward / np.linalg.norm(upward)))),
    )
