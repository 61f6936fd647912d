"""What was digitized of a head, and whether its landmarks can be trusted."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..findings import Finding, warning
from ..geometry.transform import head_axes
from ..phrases import say

FEWEST_POINTS = 15


@dataclass(frozen=True, eq=False)
class Digitization:
    """All in the MEG's head frame, mm."""

    landmarks: Array | None  # (3, 3): LPA, nasion, RPA
    head_shape: Array  # (n, 3); n may be 0
    sensors: Array  # (m, 3)
    electrodes: Array  # (k, 3): EEG electrodes and HPI coils, which lie a few mm off the skin; k may be 0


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


def in_own_frame(landmarks: Array) -> Array:
    """Landmarks in the head frame that they define."""
    left, nasion, right = landmarks
    origin, (across, _, _) = head_axes(landmarks)
    return np.array(
        [[(left - origin) @ across, 0, 0], [0, np.linalg.norm(nasion - origin), 0], [(right - origin) @ across, 0, 0]]
    )


def finite_points(points: Array) -> Array:
    return points[np.isfinite(points).all(axis=1)]
