"""All evidence of a case side by side: where each piece lies, and which agree. It counts, and gives no advice."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property

import numpy as np
import scipy

from ...anatomy.atlas import aal_name, lobe_of, words_for
from ...anatomy.places import nearest_label, side_at
from ...arrays import Array
from ...geometry import Volume
from ...geometry.solid import Solid
from ...result import Column, Result, Table
from ...result.masks import MaskRole
from ...words import listed
from ..places import middle_of
from ..scene import Scene
from ..wording import one_line

NEAR_MM = 20.0
_SIDES = "left", "right"
_ONE_SIDED = 0.9  # the share of a piece that must lie in a hemisphere
_MOSTLY = 0.6  # the same for a region with a margin, which reaches beyond the midline though its lesion does not
_OF_A_LOBE = 0.25  # the share of a piece that must lie in a lobe
_MOST_JUDGED, _MOST_LOOKED_UP = 2000, 40  # of a piece's points
_MOST_COLUMNS = 8
_CENTRAL = "Precentral", "Postcentral", "Paracentral"


class Kind(StrEnum):
    SPIKES = "spikes"
    RESTING = "resting"  # a hub, slowing, or another stated change
    LESION = "lesion"
    ONSET = "onset"
    FUNCTION = "function"  # what is to be spared. It says nothing of where the disease is, so it conflicts with nothing


@dataclass(frozen=True, eq=False)
class Piece:
    """One piece of evidence."""

    label: str
    kind: Kind
    side: str  # "left", "right", "both" or "midline"
    lobes: tuple[str, ...]
    points: Array  # (n, 3) in RAS; none for the side of language
    analysis: str = ""
    mask: Volume | None = None  # that the points fill
    is_around_lesion: bool = False  # it was sought only there, and has no place of its own to measure from
    reach_mm: float = 0.0  # how far a response's place may be off

    @cached_property
    def center(self) -> Array | None:
        return middle_of(self.points) if len(self.points) else None

    def distance_mm(self, other: "Piece") -> float | None:
        """Between their nearest points: from a mask's edge, and 0 inside it."""
        if not (len(self.points) and len(other.points)):
            return None
        if self._solid and other._solid:
            return self._solid.gap_mm(other._solid)
        if solid := self._solid or other._solid:
            return float(solid.distances_mm(other.points if self._solid else self.points).min())
        return float(scipy.spatial.KDTree(self.points).query(other.points)[0].min())

    def is_opposite(self, other: "Piece") -> bool:
        return Kind.FUNCTION not in (self.kind, other.kind) and {self.side, other.side} == set(_SIDES)

    def shares_lobe(self, other: "Piece") -> bool:
        return self.side == other.side and self.side in _SIDES and bool(set(self.lobes) & set(other.lobes))

    @cached_property
    def _solid(self) -> Solid | None:
        return Solid(self.mask) if self.mask else None


@dataclass(frozen=True, eq=False)
class Concordance:
    pieces: tuple[Piece, ...]  # those of function come last

    @classmethod
    def of(cls, scene: Scene, results: list[Result]) -> "Concordance":
        """Of these results' stated places, and of the case's masks, contacts and imported dipoles."""
        return cls._named([*_stated_by(scene, results), *_given(scene)])

    @classmethod
    def stated(cls, scene: Scene, results: list[Result]) -> "Concordance":
        """Of these results' stated places alone."""
        return cls._named(_stated_by(scene, results))

    @classmethod
    def _named(cls, found: list[Piece]) -> "Concordance":
        counts = Counter(each.label for each in found)
        named = (
            replace(each, label=f"{each.label} ({each.analysis.replace('_', ' ') or each.kind})")
            if counts[each.label] > 1
            else each
            for each in found
        )
        return cls(tuple(sorted(named, key=lambda each: each.kind is Kind.FUNCTION)))

    @property
    def of_disease(self) -> list[Piece]:
        return [each for each in self.pieces if each.kind is not Kind.FUNCTION]

    @property
    def counted(self) -> list[Piece]:
        """What was sought only around the lesion cannot but agree with that."""
        return [each for each in self.of_disease if not each.is_around_lesion]

    @property
    def places(self) -> list[Piece]:
        """The clusters and hubs: evidence of disease that an analysis has found at one point."""
        return [each for each in self.counted if each.analysis]

    def number(self, piece: Piece) -> int:
        return self.pieces.index(piece) + 1

    def opposite(self, piece: Piece) -> list[Piece]:
        return [each for each in self.pieces if piece.is_opposite(each)]

    @property
    def agreement(self) -> str:
        """How many pieces share a side and a lobe. Empty if there are not two to compare."""
        pieces = self.counted
        if len(pieces) < 2:
            return ""
        places = Counter((each.side, lobe) for each in pieces for lobe in each.lobes if each.side in _SIDES)
        groups: dict[tuple[Piece, ...], str] = {}
        for (side, lobe), count in places.most_common():
            members = tuple(each for each in pieces if each.side == side and lobe in each.lobes)
            if count > 1 and not any(set(members) <= set(each) for each in groups):
                noun = "" if groups else " pieces of evidence"
                groups[members] = f"{count} of {len(pieces)}{noun} are {side} {lobe} ({self._numbers(members)})"
        return f"{listed(groups.values()) or 'No two pieces of evidence share a side and a lobe'}."

    @property
    def conflict(self) -> str:
        """Which pieces lie on opposite sides. Empty if none do."""
        sides = {side: [each for each in self.of_disease if each.side == side] for side in _SIDES}
        if not all(sides.values()):
            return ""
        where = (f"on the {side}, {listed((it.label for it in its), most=4)}" for side, its in sides.items())
        return f"The sides differ: {'; '.join(where)}."

    def printed(self) -> Table:
        targets = self.counted[:_MOST_COLUMNS] if len(self.pieces) > 1 else []
        columns = (
            *(Column(name, name) for name in ("No.", "Evidence", "Side", "Lobe")),
            *(Column(f"to_{number}", f"To {number}", ".0f") for number in map(self.number, targets)),
            Column("agreement", "Agreement"),
        )
        rows = []
        for each in self.pieces:
            to_others = (self._distance_mm(each, other) for other in targets)
            place = str(self.number(each)), each.label, each.side, ", ".join(each.lobes)
            rows.append((*place, *to_others, self._relations(each)))
        near = f"Near is within {NEAR_MM:g} mm. " if any(map(self._near, self.counted)) else ""
        caption = f"{near}Function is listed, but not counted. Lobes are a template’s estimate."
        if targets:
            caption = f"Distances are in mm, to a numbered place or to a mask’s edge. {caption}"
        return Table("Concordance", caption, columns, tuple(rows))

    def stored(self) -> Table:
        """For concordance.tsv."""
        rows = (
            (
                *(each.label, each.side if each.side in _SIDES else "both", ", ".join(each.lobes) or None),
                *([None] * 3 if each.center is None else each.center.round(1).tolist()),
                *("; ".join(other.label for other in self.opposite(each)), str(each.kind), each.analysis or None),
            )
            for each in self.pieces
        )
        names = "source", "side", "lobe", "x", "y", "z", "conflicts_with", "kind", "analysis"
        return Table("Concordance", "", tuple(Column(name, name) for name in names), tuple(rows))

    def _distance_mm(self, first: Piece, second: Piece) -> float | None:
        if first is second or first.is_around_lesion or second.is_around_lesion:
            return None
        if (pair := frozenset((first, second))) not in self._distances_mm:
            self._distances_mm[pair] = first.distance_mm(second)
        return self._distances_mm[pair]

    @cached_property
    def _distances_mm(self) -> dict[frozenset[Piece], float | None]:
        return {}

    def _relations(self, piece: Piece) -> str:
        if piece.kind is Kind.FUNCTION:
            return self._about_function(piece)
        if piece.is_around_lesion:
            return "sought only at the lesion: not counted"
        others = [each for each in self.counted if each is not piece]
        alike = [each for each in others if piece.shares_lobe(each)]
        groups = {"same lobe as": alike, "near": self._near(piece), "opposite to": self.opposite(piece)}
        said = "; ".join(f"{words} {self._numbers(its)}" for words, its in groups.items() if its)
        return said or ("apart from the others" if others else "nothing to compare with")

    def _near(self, piece: Piece) -> list[Piece]:
        rest = (each for each in self.counted if not (piece.shares_lobe(each) or piece.is_opposite(each)))
        return [each for each in rest if (mm := self._distance_mm(piece, each)) is not None and mm <= NEAR_MM]

    def _about_function(self, piece: Piece) -> str:
        """How sure its place is, and the masks that it lies in, or may."""
        distances_mm = {each: self._distance_mm(piece, each) for each in self.counted if each.mask}
        inside = [each for each, mm in distances_mm.items() if mm == 0]
        doubted = [each for each, mm in distances_mm.items() if mm and round(mm) <= round(piece.reach_mm)]
        groups = {"meets" if piece.mask else "inside": inside, "may lie in": doubted}
        said = (f"{words} {self._numbers(its)}" for words, its in groups.items() if its)
        return "; ".join((f"function, ± {piece.reach_mm:.0f} mm" if piece.reach_mm else "function", *said))

    def _numbers(self, pieces: "list[Piece] | tuple[Piece, ...]") -> str:
        return ", ".join(str(self.number(each)) for each in pieces)


def _stated_by(scene: Scene, results: list[Result]) -> list[Piece]:
    return [piece for each in results if not each.compared for piece in _stated(scene, each)]


def _stated(scene: Scene, result: Result) -> Iterator[Piece]:
    """A result's clusters, responses, side of language, and those of its findings that point to a place."""
    for landmark in result.landmarks:
        kind = Kind.FUNCTION if landmark.tag else Kind.SPIKES
        piece = _piece(scene, landmark.noun or landmark.label, kind, landmark.point)
        yield replace(piece, analysis=result.name, reach_mm=landmark.reach_mm if landmark.tag else 0.0)
    for conclusion in result.conclusions:
        if conclusion.side:
            yield Piece(conclusion.label, Kind.FUNCTION, conclusion.side, (), np.empty((0, 3)), result.name)
        for peak in conclusion.peaks:
            yield replace(
                _piece(scene, peak.label, Kind.FUNCTION, peak.point), analysis=result.name, reach_mm=peak.reach_mm
            )
    seen: list[Piece] = []
    for finding in (each for each in result.mapped_findings if each.noun):
        if outline := result.outlines.get(finding.outline):
            piece = replace(_piece(scene, finding.noun, Kind.RESTING, outline.mask, _MOSTLY), is_around_lesion=True)
        else:
            piece = _piece(scene, finding.noun, Kind.RESTING, result.maps[finding.map].peak)
        # One hub shows in several bands, and one lesion changes several measures. That is still one piece of evidence.
        if not any(each.side == piece.side and (each.distance_mm(piece) or 0) <= NEAR_MM for each in seen):
            seen.append(piece)
            yield replace(piece, analysis=result.name)


def _given(scene: Scene) -> Iterator[Piece]:
    """What the user has drawn, named or imported."""
    review = scene.review
    kinds = {MaskRole.TUMOR: Kind.LESION, MaskRole.LESION: Kind.LESION}
    kinds |= {MaskRole.SOZ: Kind.ONSET, MaskRole.ELOQUENT: Kind.FUNCTION}
    for name, mask in review.masks.items():
        if (style := review.style(name)).role in kinds and mask.data.any():
            yield _piece(scene, one_line(style.label), kinds[style.role], mask)
    if review.onset_regions and (named := np.isin(review.atlas.data, review.onset_regions)).any():
        label = f"Named onset: {words_for(review.onset_regions)}"
        yield _piece(scene, label, Kind.ONSET, review.atlas.with_data(named))
    # Contacts and dipoles of both sides are two pieces of evidence, which conflict.
    for label, kind, points in (
        ("Onset contacts", Kind.ONSET, [each.ras for each in review.contacts if each.onset]),
        ("Imported dipoles", Kind.SPIKES, [each.position for each in review.dipoles]),
    ):
        if points:
            is_right = _right_mm(scene, np.array(points)) > 0
            for its in (each for each in (is_right, ~is_right) if each.any()):
                counted = label if its.all() else f"{label} ({its.sum()} of {len(its)})"
                yield _piece(scene, counted, kind, np.array(points)[its])


def _piece(scene: Scene, label: str, kind: Kind, place: object, one_sided: float = _ONE_SIDED) -> Piece:
    """`place` is a mask, a point or points (n, 3)."""
    mask = place if isinstance(place, Volume) else None
    points = mask.points() if mask else np.reshape(np.array(place, float), (-1, 3))
    some, atlas = points[:: -(-len(points) // _MOST_JUDGED)], scene.review.atlas
    right_mm, side = _right_mm(scene, some), "both"
    if (share := float(np.mean(right_mm > 0))) >= one_sided or share <= 1 - one_sided:
        side = ("right" if share > 0.5 else "left") if mask else side_at(float(np.median(right_mm)))
    labels = atlas.sample(some, order=0)
    if mask is None or not labels.any():  # the atlas leaves out the white matter
        labels = np.array([nearest_label(atlas, each)[0] for each in some[:: -(-len(some) // _MOST_LOOKED_UP)]])
    lobes = Counter(lobe_of(int(each)) for each in labels[labels > 0])
    main = (lobe for at, (lobe, n) in enumerate(lobes.most_common()) if not at or n >= _OF_A_LOBE * lobes.total())
    # The atlas may be a gyrus off, and must not seem to tell on which bank of the central sulcus a response lies.
    if kind is Kind.FUNCTION and mask is None and labels[0] and aal_name(labels[0]).startswith(_CENTRAL):
        return Piece(label, kind, side, (f"central ({next(main)})",), points)
    return Piece(label, kind, side, tuple(main), points, mask=mask)


def _right_mm(scene: Scene, points: Array) -> Array:
    """By the warp, as the protocols tell a side."""
    warp = scene.review.warp
    return warp.to_mni(points)[:, 0] if warp else scene.right_of_midline_mm(points)
