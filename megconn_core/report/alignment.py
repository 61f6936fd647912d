"""Slices that follow the commissures or an electrode's shaft, and not the scanner."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import product

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..arrays import Array
from ..geometry import Warp
from ..result import Axes
from ..result.markers import as_point
from ..result.shafts import Shaft
from .orientation import Plane
from .wording import one_line, slice_position, with_minus

_AC, _PC = np.array([0.0, 3, -5]), np.array([0.0, -25, -2])  # in MNI space
# "Left of" a shaft on the right would be taken for a hemisphere.
_BESIDE = ("beside", "beside"), ("behind", "in front of"), ("below", "above")
_AROUND = np.array(list(product(range(-40, 41, 10), repeat=3)), float)


def commissural(warp: Warp) -> Axes:
    """Along the line from PC to AC and the plane between the hemispheres, as the warp places the template's.

    The commissures are 28 mm apart, so that 1 mm of error in one would tilt the slices by 2°. The directions
    therefore come from an affine fit to the warp within 40 mm of them.
    """
    placed = warp.to_ras((_AC + _PC) / 2 + _AROUND)
    linear = np.linalg.lstsq(_AROUND, placed - placed.mean(axis=0))[0]
    front = _unit((_AC - _PC) @ linear)
    right = _unit(np.cross(front, linear[2]))
    return Axes((as_point(right), as_point(front), as_point(np.cross(right, front))), as_point(warp.to_ras(_AC)))


def along_shaft(tip: ArrayLike, direction: ArrayLike, name: str) -> Axes:
    """The scanner's axes, turned as little as it takes for one to follow a line. Two slices then hold all of it."""
    direction = _unit(np.asarray(direction, float))
    nearest = int(np.abs(direction).argmax())
    onward = direction * np.sign(direction[nearest])
    turn = scipy.spatial.transform.Rotation.align_vectors(onward, np.eye(3)[nearest])[0]
    right, front, up = map(as_point, turn.apply(np.eye(3)))
    return Axes((right, front, up), as_point(np.asarray(tip, float)), one_line(name), nearest)


def shaft_axes(shafts: Iterable[Shaft]) -> list[Axes]:
    return [along_shaft(each.ends[0], each.direction, each.name) for each in shafts]


def as_now(axes: Axes | None, shafts: Iterable[Shaft]) -> Axes | None:
    """A bookmark's axes. They keep a shaft's name only while the case's contacts still lie along them."""
    if axes is None or axes.shaft_axis is None:
        return axes
    for each in shaft_axes(shafts):
        if np.allclose((each.origin, *each.directions), (axes.origin, *axes.directions), atol=0.01):
            return each
    return replace(axes, shaft=f"{axes.shaft} as it lay before".strip())


def where(plane: Plane, through: Array, axes: Axes | None) -> str:
    """A slice's place in words. A tilted one has no scanner coordinate, so it is measured from its axes' origin."""
    if axes is None:
        return slice_position(plane.axis, through)
    offset_mm = round(float((through - axes.origin) @ plane.normal(axes)))
    if axes.shaft_axis is None:
        return with_minus(f"AC–PC (est.), {'xyz'[plane.axis]} = {offset_mm} mm")
    shaft = f"shaft {axes.shaft}".strip()
    if plane.axis == axes.shaft_axis:
        return f"Across {shaft}, {abs(offset_mm)} mm from its tip"
    return f"{abs(offset_mm)} mm {_BESIDE[plane.axis][offset_mm > 0]} {shaft}" if offset_mm else f"Along {shaft}"


def _unit(vector: Array) -> Array:
    return vector / np.linalg.norm(vector)
