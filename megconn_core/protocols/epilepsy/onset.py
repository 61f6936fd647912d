"""The seizure onset zone (SOZ) as atlas regions, part by part, and how its parts lie to each other."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ...anatomy.atlas import N_REGIONS, lobe_of, region_name, side_of
from ...anatomy.places import labeled_near, nearest_label
from ...arrays import Array
from ...findings import Finding, note, warning
from ...geometry import Volume
from ...geometry.solid import Solid
from ...geometry.volume import cropped
from ...phrases import all_of, own_words, say
from ...result import Contact
from ...study import Evidence
from ...words import listed
from .network import KEPT, lobe_name

NEAR_MM = 20.0  # two steps of the usual grid
PARTS = {"mask": "onset mask", "regions": "named onset regions", "contacts": "onset contacts"}
_LISTED = 3

CONTACT_REACH_MM = 5.0
MASK_REACH_MM = 10.0
SHARE_OF_MASK, SHARE_OF_REGION = 0.1, 0.5
_SIDE_REACH_MM = 25.0  # what lies in no region takes its side and lobe from the nearest
_TINY_ML = 0.1
_LEFT_OUT = "in the deep nuclei or the cerebellum, which this method leaves out"


# The parts of a seizure onset zone (mask, named regions, contacts), and how they lie to each other and to a hub.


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
        """(n,): the distance from each point (n, 3) in RAS to the nearest mask's edge or point; 0 inside a mask."""
        to_points = [KDTree(self.points).query(points)[0]] if self.points else []
        return np.min([*to_points, *(Solid(mask).distances_mm(points) for mask in self.masks)], axis=0)

    def is_near(self, other: "Zone") -> bool:
        return bool(np.isfinite(self._tree.query(other._tree.data, distance_upper_bound=NEAR_MM)[0]).any())


class Relation(StrEnum):
    """How a hub lies to one part of the onset zone."""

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
    """The onset zone as one kind of evidence gives it: a mask, named regions, or contacts."""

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
        """Its lobes in words; for many lobes, their number and side."""
        if len(self.lobes) > _LISTED and self.side:
            return f"{len(self.lobes)} lobes, on {'both sides' if self.side == 'both' else f'the {self.side}'}"
        return listed(self.lobes) or "far from any atlas region"

    @property
    def title(self) -> str:
        return f"{PARTS[self.kind]} ({self.place})"

    def relation(self, label: int, distance_mm: float) -> Relation:
        """How a point lies to this part, given the point's atlas region and its distance from the part."""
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
    """The pairs of parts that lie on opposite sides, or more than `NEAR_MM` apart."""
    found = []
    for first, second in combinations(parts, 2):
        of_side = bool(first.sides and second.sides) and first.sides.isdisjoint(second.sides)
        if of_side or not first.zone.is_near(second.zone):
            found.append(Conflict(first, second, of_side))
    return tuple(found)


@dataclass(frozen=True, eq=False)
class Onset:
    given: bool
    labels: tuple[int, ...]  # the regions of all its parts, of those that the paper keeps
    contact_labels: tuple[int, ...]  # for every contact; 0 if it has none
    parts: tuple[Part, ...]
    conflicts: tuple[Conflict, ...]
    regions: Volume | None  # those that come from names and contacts, which have no outline of their own
    findings: tuple[Finding, ...]

    def distances_mm(self, points: Array) -> dict[str, Array]:
        """From each point (n, 3): to the nearest part as "soz", and to each as "soz_mask" and so on."""
        distances = {f"soz_{part.kind}": part.zone.distance_mm(points) for part in self.parts}
        return {"soz": np.min(list(distances.values()), axis=0), **distances} if distances else {}


def find_onset(evidence: Evidence, atlas: Volume) -> Onset:
    """The seizure onset zone as AAL regions, part by part. `atlas` is the patient's."""
    contact_labels = tuple(nearest_label(atlas, contact.ras, CONTACT_REACH_MM)[0] for contact in evidence.contacts)
    onsets = [(each, label) for each, label in zip(evidence.contacts, contact_labels, strict=True) if each.onset]
    findings, parts = _contact_findings(evidence.contacts, onsets), []
    if left_out := [region_name(label) for label in evidence.onset_regions if label not in KEPT]:
        problem = say(
            "Part of the named seizure onset zone lies {where}: {regions}.",
            where=own_words(_LEFT_OUT),
            regions=own_words(", ".join(left_out)),
        )
        findings.append(warning("soz-left-out", problem, say("That part counts only for distances.")))
    if mask := evidence.onset_mask:
        drawn, about_mask = _mask_labels(mask, atlas)
        parts.append(Part("mask", Zone((mask,)), tuple(drawn), _known([*drawn, *_piece_labels(mask, atlas)])))
        findings += about_mask
    if evidence.onset_regions and (named := _regions(atlas, evidence.onset_regions)):
        parts.append(Part("regions", Zone((named,)), evidence.onset_regions, evidence.onset_regions))
    if onsets:
        zone = Zone((), tuple(contact.ras for contact, _ in onsets))
        placed = _known(label or nearest_label(atlas, contact.ras, _SIDE_REACH_MM)[0] for contact, label in onsets)
        parts.append(Part("contacts", zone, _known(label for _, label in onsets), placed))
    undrawn = sorted({*evidence.onset_regions, *(label for _, label in onsets)} & set(KEPT))
    labels = tuple(sorted({*undrawn, *(label for part in parts for label in part.labels)}))
    given = bool(evidence.onset_mask or evidence.onset_regions or onsets)
    if given and not labels:
        problem = say("The seizure onset zone lies in none of the lobes that this method compares.")
        findings.append(warning("soz-no-region", problem, say("Only its distances are given.")))
    if conflicts := find_conflicts(parts):
        problem = say(
            "The parts of the seizure onset zone disagree: {conflicts}.",
            conflicts=own_words("; ".join(each.words for each in conflicts)),
        )
        check = " for a mix-up of left and right" if any(each.of_side for each in conflicts) else ""
        action = say("Check them{check}. Each is compared by itself.", check=own_words(check))
        findings.insert(
            0,
            warning("soz-conflict", problem, action),
        )
    regions = _regions(atlas, undrawn) if undrawn else None
    return Onset(given, labels, contact_labels, tuple(parts), conflicts, regions, tuple(findings))


def _known(labels: Iterable[int]) -> tuple[int, ...]:
    return tuple(sorted(set(labels) - {0}))


def _piece_labels(mask: Volume, atlas: Volume) -> Iterator[int]:
    """The main region of each separate piece, so that a small one on the other side is not lost beside a large one."""
    box = cropped(mask, 1)
    pieces, _ = ndimage.label(box.data, np.ones((3, 3, 3)))
    sizes = np.bincount(pieces.ravel())[1:]
    for piece in 1 + np.flatnonzero((sizes * mask.voxel_ml >= _TINY_ML) | (sizes == sizes.max())):
        points = box.with_data(pieces == piece).points()
        overlap = np.bincount(atlas.sample(points, order=0), minlength=N_REGIONS + 1)[1:]
        yield (
            1 + int(overlap.argmax()) if overlap.any() else nearest_label(atlas, points.mean(axis=0), _SIDE_REACH_MM)[0]
        )


def _regions(atlas: Volume, labels: Sequence[int]) -> Volume | None:
    chosen = np.isin(np.arange(N_REGIONS + 1), labels)[atlas.data]
    return atlas.with_data(chosen) if chosen.any() else None


def _contact_findings(contacts: Sequence[Contact], onsets: Sequence[tuple[Contact, int]]) -> list[Finding]:
    findings = []
    if contacts and not onsets:
        problem = say("No contact is marked as a seizure onset.")
        findings.append(note("no-onset-contact", problem, say("They are only shown.")))
    for code, where, names in (
        (
            "contact-unassigned",
            f"over {CONTACT_REACH_MM:g} mm from any atlas region",
            [c.name for c, at in onsets if not at],
        ),
        ("soz-left-out", _LEFT_OUT, [c.name for c, at in onsets if at and at not in KEPT]),
    ):
        if names:
            problem = say("These onset contacts lie {where}: {names}.", where=own_words(where), names=all_of(names))
            findings.append(warning(code, problem, say("They count only for distances.")))
    return findings


def _mask_labels(mask: Volume, atlas: Volume) -> tuple[list[int], list[Finding]]:
    """A region counts if it holds a tenth of the mask's labeled part, or if the mask covers half of it."""
    points = mask.points()
    overlap = np.bincount(atlas.sample(points, order=0), minlength=N_REGIONS + 1)
    overlap[0] = 0
    if not overlap.any():
        return _beside_mask(points, atlas)
    sizes_ml = np.bincount(atlas.data[atlas.data > 0], minlength=N_REGIONS + 1) * atlas.voxel_ml
    counted = (overlap >= SHARE_OF_MASK * overlap.sum()) | (overlap * mask.voxel_ml > SHARE_OF_REGION * sizes_ml)
    counted[overlap.argmax()] = True
    labels, findings = [label for label in KEPT if counted[label]], []
    if len(labels) < counted.sum():
        share = 1 - overlap[list(KEPT)].sum() / overlap.sum()
        problem = say(
            "{share:.0%} of the seizure onset mask's gray matter lies {where}.", share=share, where=own_words(_LEFT_OUT)
        )
        findings.append(warning("soz-left-out", problem, say("That part counts only for distances.")))
    if labels and overlap.sum() < SHARE_OF_REGION * len(points):
        problem = say(
            "Only {overlap:.0%} of the seizure onset mask lies in an atlas region.", overlap=overlap.sum() / len(points)
        )
        findings.append(note("soz-white-matter", problem, say("That part decided which regions count.")))
    if labels and mask.volume_ml < _TINY_ML:
        problem = say("The seizure onset mask measures only {volume_ml:.3f} mL.", volume_ml=mask.volume_ml)
        action = say(
            "It stands for all of: {regions}. Check that it is not a stray mark.",
            regions=own_words(", ".join(map(region_name, labels))),
        )
        findings.append(warning("soz-tiny", problem, action))
    return np.flatnonzero(counted).tolist(), findings


def _beside_mask(points: Array, atlas: Volume) -> tuple[list[int], list[Finding]]:
    centers, labels = labeled_near(atlas, points, MASK_REACH_MM)
    centers, labels = centers[np.isin(labels, KEPT)], labels[np.isin(labels, KEPT)]
    distances_mm = KDTree(points).query(centers, distance_upper_bound=MASK_REACH_MM)[0]
    problem = say("The seizure onset mask lies in no atlas region: it is in white matter, or outside the brain.")
    if not np.isfinite(distances_mm).any():
        action = say("No cortex is within {mask_reach_mm:g} mm. Check the mask.", mask_reach_mm=MASK_REACH_MM)
        return [], [warning("soz-white-matter", problem, action)]
    label = int(labels[distances_mm.argmin()])
    action = say(
        "The nearest region stands for it: {region}, {distances_mm:.0f} mm away.",
        region=own_words(region_name(label)),
        distances_mm=distances_mm.min(),
    )
    return [label], [warning("soz-white-matter", problem, action)]
