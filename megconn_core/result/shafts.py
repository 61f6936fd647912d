"""A case's contacts as named depth electrodes. Names only suggest a shaft: the places must bear it out."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..geometry import Volume
from .markers import Contact

_NAME = re.compile(r"(.*?[^\d\s_.:#-])[\s_.:#-]*(\d{1,4})(?:-ref)?", re.IGNORECASE)
_NUMBERED_NAME = re.compile(r"(.*\d)[\s_.:#-]+(\d{1,4})")  # as "E2_10"
_FEWEST = 3  # any two contacts lie in a line
_MOST_OFF_AXIS_MM = 2.5  # a shaft bends a little, and more so after a warp
_PITCH_MM = 1.0, 16.0  # from one number to the next; some shafts have gaps between groups of contacts
_DEEP_MM = 6.0


@dataclass(frozen=True, eq=False)
class Shaft:
    name: str
    contacts: tuple[Contact, ...]  # by rising number, which by custom begins at the tip

    @cached_property
    def points(self) -> Array:
        """(contacts, 3) in RAS."""
        return np.array([each.ras for each in self.contacts], float)

    @cached_property
    def direction(self) -> Array:
        """The unit vector along the line that fits best, toward the higher numbers."""
        along = np.linalg.svd(self.points - self.points.mean(axis=0))[2][0]
        return along if along @ (self.points[-1] - self.points[0]) >= 0 else -along

    @cached_property
    def ends(self) -> Array:
        """(2, 3): the points of that line at the first and the last contact."""
        middle = self.points.mean(axis=0)
        return middle + np.outer((self.points[[0, -1]] - middle) @ self.direction, self.direction)

    @property
    def center(self) -> Array:
        return self.ends.mean(axis=0)

    @property
    def length_mm(self) -> float:
        return float(np.linalg.norm(self.ends[1] - self.ends[0]))

    @cached_property
    def normals(self) -> dict[int, Array]:
        """The unit normals of the axial, coronal and sagittal slice, by their RAS axes 2, 1 and 0, tilted to the shaft.

        Through `center`, two of the slices hold the whole shaft, and the one at `across` cuts it at a right angle. Each
        is tilted as little as it can be, and its normal points the same way as its axis.
        """
        along, normals = self.direction, {}
        for axis in (2, 1, 0):
            tilted = along * along[axis] if axis == self.across else np.eye(3)[axis] - along * along[axis]
            normals[axis] = tilted / np.linalg.norm(tilted)
        return normals

    @property
    def across(self) -> int:
        """The RAS axis that it mostly runs along."""
        return int(np.abs(self.direction).argmax())

    def slice_axes(self, axis: int, right: Array, up: Array) -> tuple[Array, Array]:
        """The directions of the right and top edges of a tilted slice, from those of the usual slice at that axis."""
        toward_viewer = self.normals[axis] * np.sign(np.cross(right, up)[axis])
        tilted_right = np.cross(up, toward_viewer)
        tilted_right /= np.linalg.norm(tilted_right)
        return tilted_right, np.cross(toward_viewer, tilted_right)


def shafts_of(contacts: Iterable[Contact], brain: Volume | None = None) -> tuple[Shaft, ...]:
    """Contacts that share a name but for their numbers, and lie on a straight line in the order of those numbers.

    A grid, a bent strip and a contact of any other name belong to no shaft. A short strip is nearly straight, and only
    the mask of the `brain` tells it from a shaft: it stays at the surface.
    """
    groups: dict[str, list[tuple[int, Contact]]] = {}
    for contact in contacts:
        name = " ".join(contact.name.split())
        if parts := _NAME.fullmatch(name) or _NUMBERED_NAME.fullmatch(name):
            groups.setdefault(parts[1], []).append((int(parts[2]), contact))
    shafts = []
    for name, numbered in groups.items():
        numbers, members = zip(*sorted(numbered, key=lambda each: each[0]), strict=True)
        shaft = Shaft(name, members)
        if _is_straight(shaft, np.array(numbers)) and (brain is None or _goes_deep(shaft, brain)):
            shafts.append(shaft)
    return tuple(shafts)


def _is_straight(shaft: Shaft, numbers: Array) -> bool:
    if len(numbers) < _FEWEST or not np.diff(numbers).all() or not np.isfinite(shaft.points).all():
        return False
    offsets = shaft.points - shaft.ends[0]
    along_mm = offsets @ shaft.direction
    off_axis_mm = np.linalg.norm(offsets - np.outer(along_mm, shaft.direction), axis=1)
    pitches_mm = np.diff(along_mm) / np.diff(numbers)
    is_in_order = _PITCH_MM[0] <= pitches_mm.min() and pitches_mm.max() <= _PITCH_MM[1]
    return bool(is_in_order and off_axis_mm.max() <= _MOST_OFF_AXIS_MM)


def _goes_deep(shaft: Shaft, brain: Volume) -> bool:
    """Whether some contact has brain on all sides."""
    steps = _DEEP_MM * np.vstack([np.eye(3), -np.eye(3)])
    return bool(np.all([brain.sample(shaft.points + step, order=0) > 0 for step in steps], axis=0).any())
