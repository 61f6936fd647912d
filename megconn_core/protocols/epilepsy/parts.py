"""The parts of a seizure onset zone (mask, named regions, contacts), and how they lie to each other and to a hub."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.spatial import KDTree

from ...anatomy.atlas import lobe_of, side_of
from ...arrays import Array
from ...geometry import Volume
from ...words import listed
from .places import KEPT, lobe_name

NEAR_MM = 20.0  # two steps of the usual grid
PARTS = {"mask": "onset mask", "regions": "named onset regions", "contacts": "onset contacts"}
_LISTED = 3


@dataclass(frozen=True, eq=False)
class Zone:
    """Masks and single points together."""

    masks: tuple[Volume, ...]
    points: tuple[tuple[float, float, float], ...] = ()

    @cached_property
    def _tree(self) -> KDTree:
        points = np.concatenate([np.reshape(self.points, (-1, 3)), *(mask.points() for mask in self.masks)])
        return KDTree(points, balanced_tree=False, compact_nodes=False)

    def distance_mm(self, points: Array) -> Array:
        """From each point (n, 3) to the nearest part; 0 inside a mask."""
        distances = self._tree.query(points)[0]
        for mask in self.masks:
            distances[mask.sample(points, order=0) > 0] = 0
        return distances

    def is_near(self, other: "Zone") -> bool:
        return bool(np.isfinite(self._tree.query(other._tree.data, distance_upper_bound=NEAR_MM)[0]).any())


class Relation(StrEnum):
    """Of a hub to a part."""

    INSIDE = "inside"
    NEAR = "near"
    SAME_LOBE = "same lobe"
    OTHER_LOBE = "other lobe"
    OTHER_SIDE = "other side"

    @property
    def disagrees(self) -> bool:
        return self in (Relation.OTHER_LOBE, Relation.OTHER_SIDE)


@dataclass(frozen=True, eq=False)
class Part:
    kind: str  # one of PARTS
    zone: Zone  # as it was given: a contact is a point, not its whole region
    counted: tuple[int, ...]  # the atlas regions that stand for it
    placed: tuple[int, ...]  # those that tell its side and lobes: also the nearest to what lies in none

    @property
    def labels(self) -> tuple[int, ...]:
        """Its regions, of those that the paper keeps."""
        return tuple(label for label in KEPT if label in self.counted)

    @property
    def sides(self) -> set[str]:
        return {side_of(label) for label in self.placed if side_of(label) != "midline"}

    @property
    def side(self) -> str | None:
        return "both" if len(self.sides) > 1 else next(iter(self.sides), None)

    @property
    def lobes(self) -> list[str]:
        """As "left frontal", or "left deep nuclei"."""
        return sorted({lobe_name(label) or f"{side_of(label)} {lobe_of(label)}" for label in self.placed})

    @property
    def place(self) -> str:
        """In words. However many lobes it has, no side goes unnamed."""
        if len(self.lobes) > _LISTED and self.side:
            return f"{len(self.lobes)} lobes, on {'both sides' if self.side == 'both' else f'the {self.side}'}"
        return listed(self.lobes) or "far from any atlas region"

    @property
    def title(self) -> str:
        return f"{PARTS[self.kind]} ({self.place})"

    def relation(self, label: int, distance_mm: float) -> Relation:
        """Of a point in this atlas region, at this distance from it."""
        if not distance_mm:
            return Relation.INSIDE
        if self.sides and side_of(label) not in self.sides:
            return Relation.OTHER_SIDE
        if distance_mm <= NEAR_MM:
            return Relation.NEAR
        return Relation.SAME_LOBE if lobe_name(label) in self.lobes else Relation.OTHER_LOBE


@dataclass(frozen=True, eq=False)
class Conflict:
    first: Part
    second: Part
    of_side: bool  # or else they are on one side, but nowhere near each other

    @property
    def words(self) -> str:
        where = f"more than {NEAR_MM:g} mm apart"
        if self.of_side:
            where = "on opposite sides"
        return f"the {self.first.title} and the {self.second.title} lie {where}"


def find_conflicts(parts: Sequence[Part]) -> tuple[Conflict, ...]:
    found = []
    for first, second in combinations(parts, 2):
        of_side = bool(first.sides and second.sides) and first.sides.isdisjoint(second.sides)
        if of_side or not first.zone.is_near(second.zone):
            found.append(Conflict(first, second, of_side))
    return tuple(found)
