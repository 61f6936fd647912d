"""All that the tumor protocol measures in one patient, before it is put into maps, tables and words."""

from dataclasses import dataclass

from ...arrays import Array
from ...geometry import Grid
from ...masks.regions import TumorRegions
from ...sources import Band
from ..quality import Quality
from ..values import Values
from .contrasts import Comparisons, RegionMeans
from .judgment import Change, Judgment


@dataclass(frozen=True, eq=False)
class Measurement:
    grid: Grid
    iaf_hz: float | None
    individual: bool  # whether the bands follow the alpha peak
    bands: dict[str, Band]
    quality: Quality
    values: Values  # of the sources
    activity: Array  # (bands, sources)
    coupled: dict[str, bool]  # by band: whether the brain's GMIM is above chance
    means: RegionMeans
    labels: Array  # each source's AAL region, or 0
    noun: str  # what the mask is called: "tumor" or "lesion"
    # Without a mask, the rest are None; the last two are also so without a mirror region.
    lesion_ml: float | None
    lesion_depth_mm: float | None  # of its center, under the template's skull
    regions: TumorRegions | None
    comparisons: Comparisons | None
    geometry: float | None  # the NAI against the mirror that an evenly active brain would give
    judgment: Judgment | None

    @property
    def changes(self) -> tuple[Change, ...]:
        return self.judgment.changes if self.judgment else ()
