"""The epilepsy protocol's maxima of node degree in both visits: where they lie, and how far apart."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..geometry import Volume
from ..protocols.epilepsy.verdicts import SAME_PLACE_MM
from ..result import Column, Table, band_label
from ..result.markers import Point, as_point
from ..words import lowered
from .alignment import Alignment
from .visit import Visit


@dataclass(frozen=True)
class Hubs:
    """Of one band."""

    band: str
    earlier: dict[str, Any]  # as under `peaks` in each visit's summary
    later: dict[str, Any]
    earlier_ras: Point  # in the later T1
    is_resected: bool  # the earlier one's place
    degree_there: float  # the later visit's highest near that place

    @property
    def n_reproducible(self) -> int:
        return int(self.earlier["reproducible"] + self.later["reproducible"])

    @property
    def moved_mm(self) -> float | None:
        """Noise has a maximum too, so a distance means something only between two reproducible ones."""
        return (
            float(np.linalg.norm(np.subtract(self.later["ras"], self.earlier_ras)))
            if self.n_reproducible == 2
            else None
        )

    @property
    def sentence(self) -> str:
        before, after = (lowered(each["region_name"]) for each in (self.earlier, self.later))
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
        if self.later["reproducible"]:
            return f"{opening} has a reproducible maximum in the {after}. Earlier: {self.earlier['verdict']}."
        return (
            f"{opening} had a reproducible maximum of {self.earlier['degree']} strong connections in the {before}. "
            f"Later: {self.later['verdict']}, with at most {self.degree_there:.0f} within {SAME_PLACE_MM:g} mm of that "
            f"place; noise alone peaks at about {self.later['chance_degree']:.0f}.{resected}"
        )


def find_hubs(earlier: Visit, later: Visit, alignment: Alignment, resection: Volume | None) -> list[Hubs]:
    """Those with a reproducible maximum first. Empty for the other protocols."""
    before, found = earlier.summary.get("peaks", {}), []
    for band, after in later.summary.get("peaks", {}).items():
        if band in before:
            place, degree = alignment.points(np.array(before[band]["ras"])), later.result.maps[f"node_degree_{band}"]
            near = np.linalg.norm(degree.grid.points() - place, axis=1) <= SAME_PLACE_MM
            is_resected = bool(resection and resection.sample(place[None])[0] >= 0.5)
            found.append(
                Hubs(band, before[band], after, as_point(place), is_resected, np.nanmax(degree.values[near], initial=0))
            )
    return sorted(found, key=lambda each: not each.n_reproducible)


def hubs_table(hubs: list[Hubs]) -> Table:
    def place(peak: dict[str, Any]) -> str:
        return str(peak["region_name"] if peak["reproducible"] else peak["verdict"])

    columns = Column("band", "Band"), Column("earlier", "Earlier"), Column("later", "Later")
    rows = ((band_label(each.band), place(each.earlier), place(each.later), each.moved_mm) for each in hubs)
    caption = (
        "A distance is given only between two reproducible maxima. One that is not found again may still be there."
    )
    return Table("Maxima of node degree", caption, (*columns, Column("moved_mm", "Apart (mm)", ".0f")), tuple(rows))
