"""All that the epilepsy protocol measures in one patient, before it is put into maps, tables and words."""

from dataclasses import dataclass

from ...arrays import Array
from ...geometry import Grid
from ...result.markers import Point, as_point
from ...sources import Band
from ...study import Evidence
from ..quality import Quality
from .onset import Onset, Part, Relation
from .places import Layout, lobe_name
from .settings import LEADING_BANDS
from .verdicts import Agreement, BandResult, Verdict, passes

ZONES = {
    "soz": "seizure onset zone",  # its nearest part
    "soz_mask": "onset mask",
    "soz_regions": "named onset regions",
    "soz_contacts": "nearest onset contact",
    "lesion": "lesion",
    "resection": "resection",
}


@dataclass(frozen=True, eq=False)
class Measurement:
    grid: Grid
    layout: Layout
    bands: dict[str, Band]
    quality: Quality
    results: dict[str, BandResult]
    activity: Array  # (bands, nodes)
    nai: Array
    gmim: Array
    gmim_p: Array  # (bands,): of each map's highest node, against noise
    evidence: Evidence
    onset: Onset
    agreements: dict[str, dict[str, Agreement]]  # by level, then band
    part_agreements: dict[str, dict[str, dict[str, Agreement]]]  # the same for each part, if there are several
    # For those of ZONES that the case has:
    peak_distances_mm: dict[str, dict[str, float]]  # by zone, then band
    dipole_distances_mm: dict[str, Array]

    def point(self, node: int) -> Point:
        return as_point(self.grid.points()[node])

    def peak_label(self, band: str) -> int:
        return int(self.layout.labels[self.results[band].peak])

    def peak_lobe(self, band: str) -> str:
        return str(lobe_name(self.peak_label(band)))

    def relation(self, band: str, part: Part) -> Relation:
        return part.relation(self.peak_label(band), self.peak_distances_mm[f"soz_{part.kind}"][band])

    def with_verdict(self, verdict: Verdict) -> list[str]:
        return [band for band, result in self.results.items() if result.verdict is verdict]

    @property
    def coupled(self) -> dict[str, bool]:
        """By band: whether GMIM is above chance anywhere."""
        return {band: bool(passes(p, len(self.bands))) for band, p in zip(self.bands, self.gmim_p, strict=True)}

    @property
    def reproducible(self) -> list[str]:
        """The paper's best bands first, and among them the maximum that stands highest above noise."""
        return sorted(
            self.with_verdict(Verdict.REPRODUCIBLE),
            key=lambda band: (band not in LEADING_BANDS, -self.results[band].degree / self.results[band].chance),
        )

    @property
    def leading(self) -> list[str]:
        """The bands to show first."""
        return list(dict.fromkeys([*self.reproducible, *(band for band in LEADING_BANDS if band in self.bands)]))
