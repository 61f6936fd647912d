"""Which way every picture faces. Its side marks are derived from the very axes that it is drawn with."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..result import Axes

_RIGHT, _FRONT, _UP = np.eye(3)
_LETTERS = ("LR", "PA", "IS")  # for each RAS axis, its negative and its positive end
_CLEARLY = 0.5  # the share of a direction that an axis must have to be named


class Side(StrEnum):
    LEFT = "left"
    RIGHT = "right"


def letters(direction: Array) -> str:
    """Where a unit vector points in the patient: "L", or "LA" between two axes, the nearer one first."""
    axes = [axis for axis in np.argsort(-np.abs(direction)) if abs(direction[axis]) >= _CLEARLY]
    return "".join(_LETTERS[axis][int(direction[axis] > 0)] for axis in axes)


@dataclass(frozen=True, eq=False)
class Facing:
    """The directions in RAS of a picture's right and top edges."""

    right: Array
    up: Array

    @classmethod
    def seen_from(cls, toward_viewer: ArrayLike, up: ArrayLike) -> "Facing":
        right = np.cross(np.asarray(up, float), np.asarray(toward_viewer, float))
        upright = np.cross(np.asarray(toward_viewer, float), right)
        return cls(right / np.linalg.norm(right), upright / np.linalg.norm(upright))

    @cached_property
    def toward_viewer(self) -> Array:
        return np.cross(self.right, self.up)

    @cached_property
    def marks(self) -> dict[str, str]:
        """The letters for the picture's four edges."""
        edges = {"left": -self.right, "right": self.right, "top": self.up, "bottom": -self.up}
        return {edge: letters(direction) for edge, direction in edges.items()}

    @property
    def far_side(self) -> Side | None:
        """The hemisphere that lies behind the other one, if either does."""
        sideways = self.toward_viewer[0]
        if abs(sideways) < np.sqrt(0.5):
            return None
        return Side.LEFT if sideways > 0 else Side.RIGHT

    @property
    def description(self) -> str:
        """As "From the left", by the nearest of the six standard views."""
        return max(View, key=lambda view: float(view.facing.toward_viewer @ self.toward_viewer)).description


class Convention(StrEnum):
    RADIOLOGICAL = "radiological"
    NEUROLOGICAL = "neurological"

    @property
    def description(self) -> str:
        side = Side.RIGHT if self is Convention.RADIOLOGICAL else Side.LEFT
        return f"{self.capitalize()} convention: the patient’s {side} is on the left of a slice."


class Plane(StrEnum):
    AXIAL = "axial"
    CORONAL = "coronal"
    SAGITTAL = "sagittal"

    @property
    def axis(self) -> int:
        """The axis that is constant in a slice: of RAS, or of the `Axes` that take its place."""
        return {Plane.SAGITTAL: 0, Plane.CORONAL: 1, Plane.AXIAL: 2}[self]

    def facing(self, convention: Convention, axes: Axes | None = None) -> Facing:
        right, front, up = np.array(axes.directions) if axes else (_RIGHT, _FRONT, _UP)
        if self is Plane.SAGITTAL:
            return Facing(-front, up)
        return Facing(-right if convention is Convention.RADIOLOGICAL else right, front if self is Plane.AXIAL else up)

    def normal(self, axes: Axes | None = None) -> Array:
        """The unit vector in RAS that leads through the slices: to the right, to the front or upward."""
        return np.array(axes.directions[self.axis]) if axes else np.eye(3)[self.axis]


class View(StrEnum):
    """Where the viewer of the 3D brain stands. A 3D picture is never mirrored, whatever the slices' convention."""

    LEFT = "left"
    RIGHT = "right"
    TOP = "top"
    BOTTOM = "bottom"
    FRONT = "front"
    BACK = "back"

    @property
    def facing(self) -> Facing:
        return _VIEWS[self][0]

    @property
    def description(self) -> str:
        return _VIEWS[self][1]


_VIEWS = {
    View.LEFT: (Facing.seen_from(-_RIGHT, _UP), "From the left"),
    View.RIGHT: (Facing.seen_from(_RIGHT, _UP), "From the right"),
    View.TOP: (Facing.seen_from(_UP, _FRONT), "From above"),
    View.BOTTOM: (Facing.seen_from(-_UP, _FRONT), "From below"),
    View.FRONT: (Facing.seen_from(_FRONT, _UP), "From the front"),
    View.BACK: (Facing.seen_from(-_FRONT, _UP), "From behind"),
}


@dataclass(frozen=True, eq=False)
class Field:
    """A square of space as a picture. A place in it is (x, y), from (0, 0) at the top left to (1, 1)."""

    center: Array
    facing: Facing
    width_mm: float

    def to_ras(self, places: ArrayLike) -> Array:
        return self.center + (np.asarray(places) - 0.5) @ self._steps * self.width_mm

    def to_place(self, points: ArrayLike) -> Array:
        return (np.asarray(points) - self.center) @ self._steps.T / self.width_mm + 0.5

    def pixel_centers(self, pixels: int, shape: tuple[int, int] | None = None) -> Array:
        """(rows, columns, 3) in RAS, with `pixels` across the square. A `shape` may reach beyond it."""
        down, across = ((np.arange(n) + 0.5 - n / 2) * self.width_mm / pixels for n in shape or (pixels, pixels))
        line, drops = self.center + across[:, None] * self.facing.right, down[:, None] * self.facing.up
        # Whole rows at a time, which NumPy does many times faster than triples.
        return (line.ravel() - np.tile(drops, len(across))).reshape(len(down), len(across), 3)

    @cached_property
    def _steps(self) -> Array:
        return np.stack([self.facing.right, -self.facing.up])
