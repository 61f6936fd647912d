"""How the epilepsy protocol's results are compared: between two visits, with norms, and in a cohort."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...arrays import Array
from ...geometry import apply_affine
from ...result import Column, Table, band_label
from ...result.markers import Point, as_point
from ...words import listed, lowered
from ..comparison import Compare
from ..comparison.norms import LOG, NormMeasure, NormRules, Transform
from ..comparison.visits import GMIM, NAI, Headlines, Measure, Needs, Number, Pairing, Regions, Visit, VisitRules
from ..summary import TILTED, Kind, Reservation, Stored, Summary, uncoupled, withholding
from .measurement import SAME_PLACE_MM, Verdict

_NODE_DEGREE = Measure(
    "The connections’ total is fixed, so a loss in one place is a gain in others.", form=".0f", in_report=True
)


class StoredPeak(Stored):
    ras: Point = (np.nan, np.nan, np.nan)
    region_name: str = ""
    degree: int | None = None
    chance_degree: float = np.nan
    verdict: str = ""
    reproducible: bool = False


class EpilepsySummary(Summary):
    reserved_by_code = (
        TILTED,
        Reservation("soz-conflict", Kind.CAUTION, "the parts of the seizure onset zone disagree"),
    )

    peaks: Mapping[str, StoredPeak] = {}  # by band
    gmim_above_chance: Mapping[str, bool] = {}
    soz_regions: tuple[str, ...] = ()
    soz: Mapping[str, object] = {}  # by band; empty without an onset zone
    soz_conflict: bool = False

    @property
    def has_lesion(self) -> bool:
        return bool(self.soz_regions)

    def reserved_by_values(self, codes: Collection[str]) -> Iterator[Reservation]:
        if bands := tuple(band for band, each in self.peaks.items() if each.verdict == Verdict.NONE):
            reason = f"node degree has no reproducible maximum in {listed(bands, 'or')}"
            yield Reservation("no-hub", Kind.AT_CHANCE, reason, ("node_degree",), bands)
        if bands := tuple(band for band, each in self.peaks.items() if each.verdict == Verdict.IN_CAVITY):
            reason = "the maximum of node degree lies in a possible resection cavity"
            yield Reservation("hub-in-cavity", Kind.AMBIGUOUS, reason, ("node_degree",), bands)
        yield from uncoupled(self.gmim_above_chance)


class EpilepsyNorms(NormRules[EpilepsySummary]):
    measures: ClassVar = {
        "node_degree": NormMeasure.like(_NODE_DEGREE, Transform("asinh", 0, 10), Needs.LIKE_AMOUNT, has_whole=False),
        "nai": NormMeasure.like(NAI, LOG, brief_name="activity"),
        "gmim": NormMeasure(LOG, Needs.LIKE_AMOUNT, form=".4f", full_name=GMIM.full_name, brief_name="connectivity"),
    }


class EpilepsyVisits(VisitRules[EpilepsySummary]):
    measures: ClassVar = {"node_degree": _NODE_DEGREE, "nai": NAI, "gmim": GMIM}
    must_agree = "percentile", "grid_mm"  # node degree counts nodes
    may_differ = ("surrogates",)
    method = (
        "Each visit tests its own maxima against surrogates and split halves. The difference of node degree "
        "has no interval, and is not tested. A maximum that is not found again has not been shown to be gone."
    )

    def headlines(
        self, earlier: Visit[EpilepsySummary], later: Visit[EpilepsySummary], pairing: Pairing, regions: Regions
    ) -> Headlines:
        numbers = (
            Number("peaks_degree", "Highest node degree", _degree(earlier, band), _degree(later, band), ".0f", band)
            for band in later.summary.bands
        )
        hubs, points = _find_hubs(earlier, later, pairing.to_later), pairing.grid.points()
        places = {
            f"node_degree_{each.band}": each.earlier_ras if each.earlier.reproducible else each.later.ras
            for each in hubs
            if each.n_reproducible
        }
        is_withheld = any(withholding(visit.reservations) for visit in (earlier, later))
        return Headlines(
            tuple(numbers),
            untested_because="node degree has no interval; each visit tests its own maxima",
            tables={"hubs": _hubs_table(hubs)},
            statements=() if is_withheld else _statements(hubs),
            key_maps=tuple(places)[:2],
            moved_mm={each.band: each.moved_mm for each in hubs},
            peak_within={name: np.linalg.norm(points - at, axis=1) <= SAME_PLACE_MM for name, at in places.items()},
        )


def _degree(visit: Visit[EpilepsySummary], band: str) -> int | None:
    return visit.summary.peaks.get(band, StoredPeak()).degree


@dataclass(frozen=True)
class Hubs:
    """One band's maximum of node degree in both visits."""

    band: str
    earlier: StoredPeak
    later: StoredPeak
    earlier_ras: Point  # in the later T1
    is_resected: bool  # the earlier one's place
    degree_there: float  # the later visit's highest near that place

    @property
    def n_reproducible(self) -> int:
        return self.earlier.reproducible + self.later.reproducible

    @property
    def moved_mm(self) -> float | None:
        """Noise has a maximum too, so a distance means something only between two reproducible ones."""
        return (
            float(np.linalg.norm(np.subtract(self.later.ras, self.earlier_ras))) if self.n_reproducible == 2 else None
        )

    @property
    def sentence(self) -> str:
        before, after = (lowered(each.region_name) for each in (self.earlier, self.later))
        opening = f"{band_label(self.band)} node degree"
        resected = " The earlier one's place lies in the resection." if self.is_resected else ""
        if (moved_mm := self.moved_mm) is not None:
            reading = (
                f"Up to {SAME_PLACE_MM:g} mm counts as the same place."
                if moved_mm <= SAME_PLACE_MM
                else f"Each is sure to about {SAME_PLACE_MM:g} mm, so they "
                + ("are different places." if moved_mm > 2 * SAME_PLACE_MM else "may be the same place.")
            )
            places = f"earlier in the {before}, later in the {after}, {moved_mm:.0f} mm apart"
            return f"{opening} has a reproducible maximum in both visits: {places}. {reading}{resected}"
        if self.later.reproducible:
            return f"{opening} has a reproducible maximum in the {after}. Earlier: {self.earlier.verdict}."
        return (
            f"{opening} had a reproducible maximum of {self.earlier.degree} strong connections in the {before}. "
            f"Later: {self.later.verdict}, with at most {self.degree_there:.0f} within {SAME_PLACE_MM:g} mm of that "
            f"place; noise alone peaks at about {self.later.chance_degree:.0f}.{resected}"
        )


def _hubs_table(hubs: list[Hubs]) -> Table:
    def place(peak: StoredPeak) -> str:
        return peak.region_name if peak.reproducible else peak.verdict

    columns = Column("band", "Band"), Column("earlier", "Earlier"), Column("later", "Later")
    rows = ((band_label(each.band), place(each.earlier), place(each.later), each.moved_mm) for each in hubs)
    caption = (
        "A distance is given only between two reproducible maxima. One that is not found again may still be there."
    )
    return Table("Maxima of node degree", caption, (*columns, Column("moved_mm", "Apart (mm)", ".0f")), tuple(rows))


def _find_hubs(earlier: Visit[EpilepsySummary], later: Visit[EpilepsySummary], to_later: Array) -> list[Hubs]:
    """One for each band of both visits, those with a reproducible maximum first."""
    resection, found = later.masks.get("resection"), []
    for band, after in later.summary.peaks.items():
        if before := earlier.summary.peaks.get(band):
            place, degree = apply_affine(to_later, np.array(before.ras)), later.result.maps[f"node_degree_{band}"]
            near = np.linalg.norm(degree.grid.points() - place, axis=1) <= SAME_PLACE_MM
            is_resected = bool(resection and resection.sample(place[None])[0] >= 0.5)
            highest = np.nanmax(degree.values[near], initial=0)
            found.append(Hubs(band, before, after, as_point(place), is_resected, highest))
    return sorted(found, key=lambda each: not each.n_reproducible)


def _statements(hubs: list[Hubs]) -> tuple[str, ...]:
    said = tuple(each.sentence for each in hubs if each.n_reproducible)
    if said or not hubs:
        return said
    if any(peak.verdict == Verdict.IN_CAVITY for each in hubs for peak in (each.earlier, each.later)):
        return ("No maximum of node degree is compared: one lies in a possible cavity that awaits an answer.",)
    return ("Neither visit has a reproducible maximum of node degree, in any band.",)


COMPARE = Compare(
    EpilepsySummary,
    EpilepsyVisits(),
    EpilepsyNorms(),
    group_maps=("node_degree_delta", "node_degree_theta", "node_degree_beta"),
    coverage={"node_degree": "nai"},
)
