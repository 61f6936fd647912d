"""The points that an export marks: accepted dipoles, their clusters, accepted responses, and contacts."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum
from itertools import count

import numpy as np

from ...arrays import Array
from ...geometry import Volume, apply_affine
from ...geometry.volume import box_around
from ...result import Landmark, Result, Review
from ...result.acceptance import only_accepted
from ..markers import Kind
from ..wording import one_line, words

_LETTERS = "abcdefghkmnpqrstuvwxyz"  # without those that look like a digit or a symbol
_MOST_NAMED = 700  # characters of contacts' names, in a description that holds 1024


class Symbol(Enum):
    """Its radius in mm and its value where it is burned in, the radius of its ball in a segment, and that one's color.

    Of two that overlap, the later is drawn on top.
    """

    CLUSTER = 7.0, 3900, 3.0, "#0096ff"  # a large circle
    DIPOLE = 1.8, 4000, 1.5, Kind.DIPOLE.color  # a plus
    CONTACT = 1.5, 3600, 1.0, Kind.CONTACT.color  # a small circle
    ONSET = 2.5, 3700, 1.0, Kind.ONSET.color  # a diamond, as in the report
    RESPONSE = 3.0, 3800, 3.0, Kind.RESPONSE.color  # a square

    def __init__(self, radius_mm: float, gray: int, ball_mm: float, color: str) -> None:
        self.radius_mm, self.gray, self.ball_mm, self.color = radius_mm, gray, ball_mm, color


@dataclass(frozen=True, eq=False)
class PointSet:
    """What makes one segment: a landmark, or all dipoles or contacts of one origin."""

    symbol: Symbol
    name: str  # for its files
    titles: tuple[str, ...]  # ever shorter, for labels with little room
    key: str  # its words in the key of the burned-in series
    about: str
    points: Array  # (n, 3) in RAS
    sign: str = ""  # a letter or number beside its symbol, which leads to the key. Only a landmark has one
    result: Result | None = None

    def balls(self, lattice: Volume) -> Volume:
        """A mask on these voxels. On thick slices the balls are larger, so that none falls between them."""
        mask = np.zeros(lattice.data.shape, bool)
        radius_mm = max(self.symbol.ball_mm, float(np.linalg.norm(lattice.voxel_mm)) / 2)
        for point in self.points:
            box, affine = box_around(lattice, point[None], radius_mm)
            centers = apply_affine(affine, np.moveaxis(np.indices(mask[box].shape), 0, -1))
            mask[box] |= np.linalg.norm(centers - point, axis=-1) <= radius_mm
        return lattice.with_data(mask)

    def n_outside(self, lattice: Volume) -> int:
        voxels = np.rint(apply_affine(np.linalg.inv(lattice.affine), self.points))
        return int(((voxels < 0) | (voxels >= lattice.data.shape)).any(axis=1).sum())


def point_sets(review: Review) -> list[PointSet]:
    """Of the results that are current, and of those only what a person has accepted.

    They come in the order of the analyses' names, so that running one again changes no letter.
    """
    current = only_accepted(review).current
    results = [current[name] for name in sorted(current)]
    found, letters, numbers = [], _letters(), count(1)
    for result in results:
        responses = [each for conclusion in result.conclusions for each in conclusion.landmarks]
        for each in result.landmarks:
            is_response = each in responses
            found.append(
                _response(result, each, next(letters)) if is_response else _cluster(result, each, next(numbers))
            )
    return [*found, *_dipoles(review, results), *_contacts(review)]


def _letters() -> Iterator[str]:
    return (letter * times for times in count(1) for letter in _LETTERS)


def _response(result: Result, shown: Landmark, letter: str) -> PointSet:
    within, tag = f"+/-{math.ceil(shown.reach_mm)} mm", shown.tag or shown.label
    titles = f"{shown.noun or shown.label} {within}", f"{tag} {within}", tag
    key, about = f"{shown.label}, {within.replace('+/-', '±')}", f"{shown.label}, {within}"
    return PointSet(Symbol.RESPONSE, f"response_{tag}", titles, key, about, np.array([shown.point]), letter, result)


def _cluster(result: Result, shown: Landmark, number: int) -> PointSet:
    key, titles = f"{shown.label} (center)", (shown.label, shown.noun or shown.label)
    about = f"{key}, with a spread of {math.ceil(shown.reach_mm)} mm"
    return PointSet(
        Symbol.CLUSTER, f"cluster_{number}", titles, key, about, np.array([shown.point]), str(number), result
    )


def _dipoles(review: Review, results: list[Result]) -> Iterator[PointSet]:
    fitted, key = [each for each in results if each.dipoles], Kind.DIPOLE.label
    for result in fitted:
        title = f"Spike dipoles, {words(result.name)}" if len(fitted) > 1 else "Spike dipoles"
        about = f"{title} ({len(result.dipoles)}), of the accepted spikes and their averages"
        points = np.array([each.position for each in result.dipoles])
        yield PointSet(Symbol.DIPOLE, f"dipoles_{result.name}", (title,), key, about, points, result=result)
    if review.dipoles:
        title, points = "Imported dipoles", np.array([each.position for each in review.dipoles])
        yield PointSet(Symbol.DIPOLE, "imported_dipoles", (title,), key, f"{title} ({len(points)})", points)


def _contacts(review: Review) -> Iterator[PointSet]:
    for symbol, kind, name in (Symbol.CONTACT, Kind.CONTACT, "contacts"), (Symbol.ONSET, Kind.ONSET, "onset_contacts"):
        if contacts := [each for each in review.contacts if each.onset == (symbol is Symbol.ONSET)]:
            title, names = f"{kind.label}s", one_line(", ".join(each.name for each in contacts))
            is_short = symbol is Symbol.ONSET and len(names.encode()) <= _MOST_NAMED
            about = f"{title} ({len(contacts)})" + (f": {names}" if is_short else "")
            yield PointSet(symbol, name, (title,), kind.label, about, np.array([each.ras for each in contacts]))
