"""What a planned resection holds, and how far it lies from what was mapped. It measures, and gives no advice."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from numpy.typing import ArrayLike

from ...geometry import Volume
from ...geometry.solid import Solid
from ...geometry.volume import cropped
from ...result import Review
from ...result.acceptance import NOT_REVIEWED, unreviewed
from ...result.masks import MaskRole, MaskStyle
from ...words import listed, lowered
from ..scene import Scene
from ..wording import one_line
from .concordance import Concordance, Kind
from .order import in_order, short_name

LIMITS = (
    "Distances run straight from a center to the plan’s edge, and are rounded down. A landmark marks a response, not "
    "the extent of a function, and what was not mapped is not listed. These numbers do not tell what can be removed."
)

Styled = tuple[Volume, MaskStyle]  # a mask on the T1's voxels, or on a part of them


@dataclass(frozen=True)
class Share:
    """How much of something lies inside a plan."""

    label: str
    inside: float
    total: float
    unit: str = ""  # "mL", or empty for a count

    @property
    def fraction(self) -> float:
        return self.inside / self.total

    @property
    def percent(self) -> str:
        """Only all is 100%, and only nothing is 0%."""
        rounded = f"{self.fraction:.0%}"
        is_part = 0 < self.inside < self.total
        return {"0%": "under 1%", "100%": "over 99%"}.get(rounded, rounded) if is_part else rounded

    @property
    def words(self) -> str:
        digits = 1 if self.unit else 0
        return f"{self.percent} inside ({self.inside:.{digits}f} of {f'{self.total:.{digits}f} {self.unit}'.strip()})"


@dataclass(frozen=True)
class Distance:
    """From a plan's edge to a place."""

    label: str
    mm: float | None  # 0 inside; None for the side of language, which has no place
    uncertainty_mm: float | None = None  # how far a response's place may be off
    is_reviewed: bool = True
    is_mask: bool = False  # it is measured from its own edge, and may touch the plan from outside
    overlap_ml: float = 0.0  # of a mask

    @property
    def is_inside(self) -> bool:
        return self.overlap_ml > 0 if self.is_mask else self.mm == 0

    @property
    def may_be_inside(self) -> bool:
        """Or it touches the plan."""
        return self.mm is not None and round(self.mm) <= round(self.uncertainty_mm or 0)

    @property
    def title(self) -> str:
        return self.label if self.is_reviewed else f"{self.label} ({NOT_REVIEWED})"

    @property
    def in_brief(self) -> str:
        """Of one that has a place."""
        doubt = "" if self.uncertainty_mm is None else f" ± {self.uncertainty_mm:.0f}"
        return self.title if self.is_inside else f"{self.title}, {self.mm:.0f}{doubt} mm away"

    @property
    def words(self) -> str:
        if self.mm is None:
            return "a side, with no place to measure from"
        if self.overlap_ml:
            return f"overlaps by {self.overlap_ml:.1f} mL" if self.overlap_ml >= 0.1 else "overlaps by under 0.1 mL"
        where = "inside" if self.is_inside else f"{int(self.mm)} mm away" if self.mm >= 1 else "at the edge"
        if self.uncertainty_mm is None:
            return where
        doubt = ", and so lie inside" if self.mm and self.may_be_inside else ""
        return f"{where}; it may be off by {self.uncertainty_mm:.0f} mm{doubt}"


@dataclass(frozen=True)
class PlanNumbers:
    """Of one planned resection. What the case lacks is None, or empty."""

    label: str
    volume_ml: float
    lesion: Share | None
    dipoles: tuple[Share, ...]  # those of each analysis, and the imported ones, which may be of the same spikes
    onset_contacts: Share | None
    clusters: tuple[Distance, ...]  # their centers
    hubs: tuple[Distance, ...]
    landmarks: tuple[Distance, ...]  # responses, the peaks of language, and masks with the role eloquent
    out_of_date: tuple[str, ...]  # the results that were not counted
    without_places: tuple[str, ...]  # those of an earlier version, which recorded none

    def rows(self) -> list[tuple[str, str]]:
        """Each number with its label, in words, for the window and the report."""

        def shares(its: Iterable[Share | None]) -> list[tuple[str, str]]:
            return [(each.label, each.words) for each in its if each]

        def distances(its: Iterable[Distance]) -> list[tuple[str, str]]:
            return [(each.title, each.words) for each in its]

        return [
            ("Volume", f"{self.volume_ml:.1f} mL"),
            *(shares(self.dipoles) or [("Spike dipoles", "none to count")]),
            *shares((self.lesion, self.onset_contacts)),
            *distances(self.clusters),
            *distances(self.hubs),
            *(distances(self.landmarks) or [("Functional landmarks", "none to measure from")]),
        ]

    @property
    def at_stake(self) -> str:
        """For page one: whatever function lies inside, or may. Empty if none does."""
        doubted = [each for each in self.landmarks if each.may_be_inside]
        groups = {"Function inside it": True, "Function that may be inside it": False}
        named = {words: [it.in_brief for it in doubted if it.is_inside == wanted] for words, wanted in groups.items()}
        return " ".join(f"{words}: {'; '.join(its)}." for words, its in named.items() if its)

    @property
    def in_a_line(self) -> str:
        """For page one, after `at_stake`."""
        counts = filter(None, (*self.dipoles, self.onset_contacts))
        held = [f"{self.lesion.percent} of the lesion"] if self.lesion else []
        held += [f"{each.inside:.0f} of {each.total:.0f} {lowered(each.label)}" for each in counts]
        line = f"Its {self.volume_ml:.1f} mL hold {listed(held)}." if held else f"It measures {self.volume_ml:.1f} mL."
        others = (each for each in self.landmarks if each.mm is not None and not each.may_be_inside)
        if nearest := min(others, key=lambda each: each.mm or 0, default=None):
            line += f" The {'next' if self.at_stake else 'nearest'} function that was mapped: {nearest.in_brief}."
        return line

    @property
    def omission(self) -> str:
        reasons = {"Out of date": self.out_of_date, "Made by an earlier version": self.without_places}
        return " ".join(f"{why}, and not counted: {listed(its)}." for why, its in reasons.items() if its)


class Planning:
    """A case's current evidence, gathered once, to measure any plan against. `review` may be later than the scene's."""

    def __init__(self, scene: Scene, review: Review | None = None) -> None:
        self._review = review = review or scene.review
        self._results = [each for each in in_order(review) if not each.compared]
        self._places = Concordance.stated(scene, self._results).places
        fitted = [each for each in self._results if each.dipoles]
        self._dipoles = {
            f"Spike dipoles ({short_name(each)})" if fitted[1:] else "Spike dipoles": each.dipoles for each in fitted
        }
        self._dipoles |= {"Imported dipoles": review.dipoles} if review.dipoles else {}

    def of_case(self) -> list[PlanNumbers]:
        """For each of the case's planned resections that is not empty."""
        masks = [(mask, self._review.style(name)) for name, mask in self._review.masks.items() if mask.data.any()]
        return [self.measure(each, masks) for each in masks if each[1].role is MaskRole.PLANNED]

    def measure(self, plan: Styled, masks: Sequence[Styled]) -> PlanNumbers:
        """`masks` are the case's, of which the lesion's and the eloquent ones count. None of them may be empty."""
        body, review = Solid(plan[0]), self._review

        def count(label: str, points: Sequence[ArrayLike]) -> Share:
            return Share(label, int(body.holds(points).sum()), len(points))

        def to_places(kind: Kind) -> tuple[Distance, ...]:
            return tuple(Distance(it.label, body.distance_mm(it.points[0])) for it in self._places if it.kind is kind)

        onset = [each.ras for each in review.contacts if each.onset]
        eloquent = (
            _to_mask(body, Solid(mask), one_line(it.title)) for mask, it in masks if it.role is MaskRole.ELOQUENT
        )
        stale = (each for name, each in review.results.items() if name in review.stale and not each.compared)
        return PlanNumbers(
            label=one_line(plan[1].title),
            volume_ml=body.mask.volume_ml,
            lesion=_share_of_lesion(body, [mask for mask, style in masks if style.role.is_lesion]),
            dipoles=tuple(count(label, [it.position for it in its]) for label, its in self._dipoles.items()),
            onset_contacts=count("Onset contacts", onset) if onset else None,
            clusters=to_places(Kind.SPIKES),
            hubs=to_places(Kind.RESTING),
            landmarks=(*self._to_responses(body), *eloquent),
            out_of_date=tuple(map(short_name, stale)),
            without_places=tuple(short_name(each) for each in self._results if each.is_format_1),
        )

    def _to_responses(self, body: Solid) -> list[Distance]:
        """In the order of the analyses, so that no row moves while a plan is drawn."""
        found = []
        for result in self._results:
            waiting = unreviewed(self._review, result)
            for conclusion in result.conclusions:
                is_reviewed = conclusion not in waiting
                for each in (*conclusion.landmarks, *conclusion.peaks):
                    label = each.label.removesuffix(f" ({NOT_REVIEWED})")
                    found.append(Distance(label, body.distance_mm(each.point), each.reach_mm, is_reviewed))
                if conclusion.side and not conclusion.peaks:
                    found.append(Distance(conclusion.label.removesuffix(f" ({NOT_REVIEWED})"), None, None, is_reviewed))
        return found


def _to_mask(body: Solid, other: Solid, label: str) -> Distance:
    return Distance(label, body.gap_mm(other), is_mask=True, overlap_ml=body.shared_ml(other))


def _share_of_lesion(body: Solid, parts: list[Volume]) -> Share | None:
    """A voxel that two parts share counts once."""
    n_inside = n_all = 0
    parts = [cropped(each, 0) for each in parts]
    for at, part in enumerate(parts):
        points = part.points()
        for earlier in parts[:at]:
            points = points[~earlier.sample(points, order=0)]
        n_inside, n_all = n_inside + int(body.holds(points).sum()), n_all + len(points)
    return Share("Lesion", n_inside * body.mask.voxel_ml, n_all * body.mask.voxel_ml, "mL") if n_all else None
