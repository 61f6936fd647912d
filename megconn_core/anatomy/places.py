"""The side and the atlas region of a point in the patient's brain."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..geometry import Volume
from ..geometry.volume import box_around, part_of
from .atlas import Side

_MIDLINE_MM = 4.0  # nearer to the midline than this, a dipole cannot tell the side
_REACHES_MM = 5.0, 20.0, 80.0


def side_at(right_mm: float) -> Side:
    """Of a point that lies so far to the right of the midline."""
    return "midline" if abs(right_mm) < _MIDLINE_MM else "right" if right_mm > 0 else "left"


def labeled_near(atlas: Volume, points: ArrayLike, reach_mm: float) -> tuple[Array, Array]:
    """The centers (n, 3) and labels (n,) of the labeled voxels in a box that holds all within reach of the points."""
    part = part_of(atlas, box_around(atlas, np.atleast_2d(points), reach_mm)[0])
    return part.with_data(part.data > 0).points(), part.data[part.data > 0]


def nearest_label(atlas: Volume, point: ArrayLike, reach_mm: float = _REACHES_MM[-1]) -> tuple[int, float]:
    """The label that is nearest to a point in RAS, and its distance. It is 0 if none lies within reach."""
    for within_mm in (*(each for each in _REACHES_MM if each < reach_mm), reach_mm):
        centers, labels = labeled_near(atlas, point, within_mm)
        distances_mm = np.linalg.norm(centers - point, axis=1)
        if (distances_mm <= within_mm).any():
            return int(labels[distances_mm.argmin()]), float(distances_mm.min())
    return 0, np.inf
