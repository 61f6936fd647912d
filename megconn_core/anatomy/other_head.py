"""Whether a digitized head can be the same person's as another."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from .coregistration import Digitization

_LANDMARKS_MM = 10.0  # digitizing one head twice changes the distances between them by a few mm


def are_two_heads(one: "Digitization", other: "Digitization") -> bool:
    if one.landmarks is None or other.landmarks is None:
        return False
    sizes = [np.linalg.norm(each - np.roll(each, 1, axis=0), axis=1) for each in (one.landmarks, other.landmarks)]
    return bool(np.abs(sizes[0] - sizes[1]).max() > _LANDMARKS_MM)
