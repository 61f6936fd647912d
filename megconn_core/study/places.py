"""Where a point of the patient's brain lies: its side, lobe and region, and how far it is from a mask."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..anatomy.atlas import lobe_of, region_name
from ..anatomy.places import nearest_label, side_at
from ..arrays import Array
from ..geometry import Volume
from ..geometry.solid import Solid
from ..words import lowered
from .anatomy import PatientAnatomy

_NEAR_MM = 3.0


@dataclass(frozen=True)
class Place:
    side: str  # "left", "right" or "midline"
    lobe: str  # of the nearest atlas region, without the side
    region: str  # as "right superior temporal gyrus"; it begins with "near" if the point lies in none

    @property
    def sided_lobe(self) -> str:
        return f"{self.side} {self.lobe}"


def places_of(anatomy: PatientAnatomy, points: ArrayLike) -> list[Place]:
    """The places of points (n, 3) in RAS. The atlas is a template's estimate, which may be a gyrus off."""
    points, atlas = np.reshape(points, (-1, 3)), anatomy.atlas
    if not len(points):
        return []
    found = []
    for point, right_mm in zip(points, anatomy.warp.to_mni(points)[:, 0], strict=True):
        (label, distance_mm), side = nearest_label(atlas, point), side_at(right_mm)
        name = lowered(region_name(label))
        if side == "midline":
            name = name.removeprefix("left ").removeprefix("right ")
        found.append(Place(side, lobe_of(label), name if distance_mm <= _NEAR_MM else f"near the {name}"))
    return found


def distances_to_mask_mm(mask: Volume, points: ArrayLike) -> Array:
    """(n,): from each of the points (n, 3) to the edge of a mask that is not empty; 0 inside it."""
    return Solid(mask).distances_mm(points)


def direction_in_words(anatomy: PatientAnatomy, point: Array, direction: Array) -> str:
    """Where a dipole points, along the brain's own axes, as "forward and up"."""
    start, end = anatomy.warp.to_mni(np.array([point - 5 * direction, point + 5 * direction]))
    along = (end - start) / np.linalg.norm(end - start)
    words = (("to the left", "to the right"), ("backward", "forward"), ("down", "up"))
    return " and ".join(
        words[axis][int(along[axis] > 0)] for axis in np.argsort(-np.abs(along))[:2] if abs(along[axis]) > 0.45
    )
