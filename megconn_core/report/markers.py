"""Electrodes, dipoles, responses and a graph's edges, as marks on a picture. Window and report draw the same ones."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from itertools import islice

import numpy as np

from ..arrays import Array
from ..result import Conclusion, Contact, Dipole, Graph, Landmark, Result, Review
from ..result.acceptance import NOT_REVIEWED, rejected, unreviewed
from ..result.shafts import Shaft, shafts_of
from .cutaway import Exposure
from .orientation import Field, Side
from .wording import one_line

CONTACT_REACH_MM, DIPOLE_REACH_MM = 3.0, 5.0  # from a slice
_MOST_EDGES, _APART_MM = 40, 18.0
_TAIL_MM = 8.0
_MOST_TRIED = 12  # places for a text; farther off, it would be worse than beside another mark
_TEXT_SIZE, _NUMBER_SIZE = 0.045, 0.085  # of a picture's width
_LETTER_WIDTH = 0.55  # of its size


class Kind(Enum):
    """Each has a shape of its own, so that none depends on its color: label, color, corners and radius in mm."""

    EDGE = "A point’s strongest connections", "#ffffff", 8, 0.9
    POSITIVE = "Positive coupling; wider is stronger", "#ff3b1f", 8, 0.0
    NEGATIVE = "Negative coupling", "#1f8fff", 8, 0.0
    NODE = "Node", "#ffffff", 16, 2.0
    SHAFT = "Depth electrode", "#dfe6ee", 8, 0.0
    CONTACT = "Contact", "#ffffff", 16, 1.4
    DIPOLE = "Spike dipole", "#00e1ff", 3, 2.4
    ONSET = "Onset contact", "#ff2d2d", 4, 2.8
    EVIDENCE = "Place in the table", "#ffffff", 4, 1.6
    UNREVIEWED = f"Response, {NOT_REVIEWED}", "#ff9ee2", 5, 2.6
    RESPONSE = "Response, accepted", "#ffe14d", 6, 2.6

    def __init__(self, label: str, color: str, n_corners: int, radius_mm: float) -> None:
        self.label, self.color, self.radius_mm = label, color, radius_mm
        turns = 2 * np.pi * np.arange(n_corners) / n_corners
        self.corners: Array = np.stack([np.sin(turns), -np.cos(turns)], axis=1)  # around (0, 0), with y downward

    @property
    def is_line(self) -> bool:
        return self in (Kind.EDGE, Kind.POSITIVE, Kind.NEGATIVE, Kind.SHAFT)


_CONTACTS = Kind.CONTACT, Kind.ONSET


@dataclass(frozen=True, eq=False)
class Mark:
    kind: Kind
    place: Array
    name: str = ""
    tail: Array | None = None  # the other end of a line
    weight: float = 0.0  # from 0 to 1, for an edge that is drawn by its strength
    text: str = ""  # to be written beside it
    ring_mm: float = 0.0  # the radius of a circle around it: how far its place may be off

    @property
    def text_size(self) -> float:
        """A number leads to a table, and must be legible in a small picture."""
        return _NUMBER_SIZE if self.text.isdecimal() else _TEXT_SIZE

    @property
    def half_text_width(self) -> float:
        return _LETTER_WIDTH * self.text_size * len(self.text) / 2

    @property
    def line(self) -> tuple[float, float]:
        """Its width, in that of a thin line, and its opacity."""
        if self.kind in (Kind.POSITIVE, Kind.NEGATIVE):
            return 0.5 + 4.5 * self.weight, 0.15 + 0.85 * self.weight
        return (1, 0.6) if self.kind is Kind.EDGE else (1.8, 1)

    def outline(self, width_mm: float) -> Array:
        """As large as in a picture of that width."""
        return self.place + self.kind.corners * self.kind.radius_mm / width_mm


@dataclass(frozen=True)
class Markers:
    contacts: tuple[Contact, ...] = ()
    dipoles: tuple[Dipole, ...] = ()
    graph: Graph | None = None
    node: int | None = None  # whose edges are drawn, in 3D alone
    hidden: frozenset[Kind] = field(default_factory=frozenset)
    responses: tuple[tuple[Kind, Landmark], ...] = ()
    shafts: tuple[Shaft, ...] = ()  # that some of the contacts lie on

    @classmethod
    def of(cls, review: Review) -> "Markers":
        """The imported points and, of all current results, the accepted spikes' dipoles, responses and peaks."""
        fitted = (each for result in review.current.values() for each in result.dipoles)
        placed = ((kind, it) for kind, _, each in _conclusions(review) for it in each.landmarks if it.tag)
        responses = (*placed, *peaks_of(review))
        dipoles, shafts = tuple(dict.fromkeys((*review.dipoles, *fitted))), shafts_of(review.contacts, review.brain)
        return cls(review.contacts, dipoles, responses=responses, shafts=shafts)

    def with_edges(self, graph: Graph | None, node: int | None = None) -> "Markers":
        return replace(self, graph=graph, node=graph.hub if graph and (node is None or graph.is_whole) else node)

    @property
    def kinds(self) -> list[Kind]:
        """Those that there are, hidden or not."""
        present = {_kind_of(each) for each in self.contacts} | {Kind.DIPOLE for _ in self.dipoles}
        present |= {kind for kind, _ in self.responses} | {Kind.SHAFT for _ in self.shafts}
        return [kind for kind in reversed(Kind) if kind in present or kind in edge_kinds(self.graph)]

    def on_slice(self, field: Field, plane: Field | None = None) -> list[Mark]:
        """Those near the field's plane, or near another that is seen in it."""
        center, toward = (plane or field).center, (plane or field).facing.toward_viewer

        def is_near(point: Array, kind: Kind) -> bool:
            return abs((point - center) @ toward) <= (CONTACT_REACH_MM if kind in _CONTACTS else DIPOLE_REACH_MM)

        return self._marks(field, is_near)

    def in_3d(self, exposure: Exposure, field: Field) -> list[Mark]:
        """Without those of the far hemisphere, which would seem to lie in the near one."""
        if exposure.cut:
            return self.on_slice(field, exposure.cut_field)

        is_hidden = {side: exposure.hides(side, field.facing) for side in (*Side, None)}

        def shows(point: Array) -> bool:
            return not is_hidden[exposure.scene.side_of(point)]

        edges, graph = [], self.graph
        if graph and self.node is not None and Kind.EDGE not in self.hidden and shows(graph.points[self.node]):
            hub = field.to_place(graph.points[self.node])
            ends = _spread(graph.points[graph.partners(self.node)])
            edges = [Mark(Kind.EDGE, field.to_place(end), tail=hub) for end in ends if shows(end)]
        elif graph and graph.is_whole:
            edges = [each for each in _whole(graph, field, shows) if each.kind not in self.hidden]
        return edges + self._marks(field, lambda point, _: shows(point))

    def _marks(self, field: Field, shows: Callable[[Array, Kind], bool]) -> list[Mark]:
        """There may be hundreds of dipoles, drawn at each step of a cursor, so they are placed all at once."""
        contacts = (each for each in self.contacts if shows(np.array(each.ras), _kind_of(each)))
        found = [Mark(_kind_of(each), field.to_place(each.ras), each.name) for each in contacts]
        shown = {each.name: each.place for each in found if each.kind not in self.hidden}
        for shaft in self.shafts:
            # Only as far as its contacts show, and named at the outer end.
            if places := [shown[each.name] for each in shaft.contacts if each.name in shown]:
                found.append(Mark(Kind.SHAFT, places[-1], tail=places[0], text=one_line(shaft.name)))
        dipoles = [each for each in self.dipoles if shows(np.array(each.position), Kind.DIPOLE)]
        if dipoles:
            points = np.array([each.position for each in dipoles])
            ends = points + _TAIL_MM * np.array([each.direction or (0, 0, 0) for each in dipoles])
            for dipole, place, tail in zip(dipoles, field.to_place(points), field.to_place(ends), strict=True):
                found.append(Mark(Kind.DIPOLE, place, tail=tail if dipole.direction else None))
        for kind, each in self.responses:
            if shows(point := np.array(each.point), kind):
                end = field.to_place(point + _TAIL_MM * np.array(each.direction)) if each.direction else None
                found.append(Mark(kind, field.to_place(point), tail=end, text=each.tag, ring_mm=each.reach_mm))
        order = list(Kind)
        return sorted((each for each in found if each.kind not in self.hidden), key=lambda each: order.index(each.kind))


def peaks_of(review: Review) -> list[tuple[Kind, Landmark]]:
    """The peaks of the current results' blurred maps, which are marked also where those maps are not shown."""
    return [
        (kind, replace(peak, tag=f"{result.protocol.capitalize()} peak"))
        for kind, result, each in _conclusions(review)
        for peak in each.peaks
    ]


def _conclusions(review: Review) -> Iterator[tuple[Kind, Result, Conclusion]]:
    for result in review.current.values():
        waiting, gone = unreviewed(review, result), rejected(review, result)
        for each in (each for each in result.conclusions if each not in gone):
            yield Kind.UNREVIEWED if each in waiting else Kind.RESPONSE, result, each


def edge_kinds(graph: Graph | None) -> list[Kind]:
    return [] if graph is None else [Kind.POSITIVE, Kind.NEGATIVE] if graph.is_whole else [Kind.EDGE]


def text_places(marks: Sequence[Mark], width_mm: float) -> list[tuple[Mark, Array]]:
    """The marks that have a text, each with the middle of that: over or under its ring, and clear of the others'.

    A text that touched dipoles or another mark would seem to name those, so it goes to the side or a row farther.
    """
    placed: list[tuple[Mark, Array]] = []
    labeled = sorted((each for each in marks if each.text), key=lambda each: each.kind is Kind.SHAFT)
    rivals = [each for each in marks if each.kind in (Kind.DIPOLE, Kind.ONSET) or (each.text and not each.kind.is_line)]
    for mark in labeled:
        if mark.text.isdecimal():
            placed.append((mark, _beside(mark, [*(it.place for it in labeled), *(at for _, at in placed)])))
            continue
        half, size = mark.half_text_width, mark.text_size
        gap = mark.ring_mm / width_mm + 0.8 * size
        others = np.reshape([each.place for each in rivals if each is not mark], (-1, 2))
        tried = (
            np.array([np.clip(mark.place[0] + shift, half, 1 - half), mark.place[1] + sign * (gap + 1.1 * size * row)])
            for row in range(12)
            for shift in (0, half, -half)
            for sign in (-1, 1)
        )
        apart = (
            at
            for at in tried
            if 2 * _TEXT_SIZE < at[1] < 1 - 2 * _TEXT_SIZE
            and all((np.abs(at - its) > (half + other.half_text_width, size)).any() for other, its in placed)
        )
        free = list(islice(apart, _MOST_TRIED)) or [
            np.array([np.clip(mark.place[0], half, 1 - half), mark.place[1] - gap])
        ]
        clear = (at for at in free if (np.abs(at - others) > (half + size / 2, size)).any(axis=1).all())
        placed.append((mark, next(clear, free[0])))
    return placed


def _beside(mark: Mark, taken: list[Array]) -> Array:
    """The clearest place next to a mark. Farther off, its number would seem to name another part of the brain."""
    angles = np.arange(12) * np.pi / 6
    around = mark.place + 0.8 * mark.text_size * np.c_[np.sin(angles), -np.cos(angles)]
    others = np.array([each for each in taken if each is not mark.place] or [mark.place])
    return around[np.linalg.norm(around[:, None] - others, axis=2).min(axis=1).round(3).argmax()]


def contact_at(marks: list[Mark], place: Array, reach: float) -> str | None:
    """The name of the contact that a click means."""
    near = [(float(np.linalg.norm(mark.place - place)), mark.name) for mark in marks if mark.name]
    return min(near)[1] if near and min(near)[0] <= reach else None


def _whole(graph: Graph, field: Field, shows: Callable[[Array], bool]) -> Iterator[Mark]:
    """The strongest edges last, so that they lie on top, and the nodes over them."""
    places, shown = [field.to_place(each) for each in graph.points], np.array([shows(each) for each in graph.points])
    for index in np.argsort(np.abs(graph.strengths)):
        (first, second), strength = graph.pairs[index], graph.strengths[index]
        if shown[first] and shown[second] and np.isfinite(strength):
            kind, weight = Kind.POSITIVE if strength > 0 else Kind.NEGATIVE, abs(strength) / graph.full_strength
            yield Mark(kind, places[first], tail=places[second], weight=min(float(weight), 1))
    yield from (Mark(Kind.NODE, places[index]) for index in np.flatnonzero(shown))


def _spread(points: Array) -> list[Array]:
    """The first of each neighborhood. One source is seen by many nodes, whose edges would crowd out all others."""
    chosen: list[Array] = []
    while len(points) and len(chosen) < _MOST_EDGES:
        chosen.append(points[0])
        points = points[np.linalg.norm(points - points[0], axis=1) > _APART_MM]
    return chosen


def _kind_of(contact: Contact) -> Kind:
    return Kind.ONSET if contact.onset else Kind.CONTACT
