"""All that the language protocol has measured, from which its sentences, maps and tables are made."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...geometry import Grid
from ...result.markers import Point, as_point
from ...study import Study
from ...study.epochs import Window
from ...study.places import distances_to_mask_mm, places_of
from ...study.power_change import PowerChange
from ..quality import Quality
from .laterality import CHANCE, Comparison, Laterality, Response
from .regions import BOTH, Regions
from .settings import LanguageSettings


@dataclass(frozen=True, eq=False)
class Measurement:
    study: Study
    settings: LanguageSettings
    quality: Quality
    n_events: int
    interval_s: float  # the median time from one event to the next
    grid: Grid
    regions: Regions
    change: PowerChange
    is_own: Array  # (sources,): False on the flank of a decrease in the hand area or the occipital lobe
    sides: Comparison
    in_time: dict[Window, Comparison]
    damaged: dict[str, float]  # by side: the largest share of a language region that a lesion or resection takes

    @property
    def laterality(self) -> Laterality:
        return self.sides.lateralities[BOTH]

    @property
    def real(self) -> dict[tuple[str, str], Response]:
        """The responses that are beyond chance, by area and side, the largest first."""
        ordered = sorted(self.sides.responses.items(), key=lambda each: -each[1].decrease)
        return {key: each for key, each in ordered if each.is_real}

    @cached_property
    def is_beyond_chance(self) -> Array:
        """(sources,): as the test of the whole brain says or, if they respond, that of the language regions."""
        change = self.change
        in_brain = change.t > np.quantile(change.chance_t(self.settings.seed), 1 - CHANCE)
        return in_brain | (self.regions.of(BOTH) & (change.t > self.sides.least_t) & bool(self.real))

    def point_of(self, source: int) -> Point:
        return as_point(self.grid.points()[source])

    def region_of(self, source: int) -> str:
        return places_of(self.study.anatomy, self.point_of(source))[0].region

    def lesion_mm(self, source: int) -> float | None:
        """From a source to the lesion's edge: 0 inside it, and None without one."""
        lesion = self.study.anatomy.lesion
        return float(distances_to_mask_mm(lesion.volume, self.point_of(source))[0]) if lesion else None
