"""What a protocol sets against norms: its measures, and their values in places that mean the same in every person.

Maps against the patient's own mask or mirror are not among them: a control has no such place.
"""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Generic, Literal, Self, cast

import numpy as np
from scipy import special

from ...anatomy.atlas import LOBES, aal_name, lobe_of, region_name, side_of
from ...anatomy.cortex import SIDES
from ...anatomy.templates import mni_atlas
from ...arrays import Array
from ...findings import Finding
from ...geometry import Grid, Warp
from ...result import Map, Result
from ..summary import Kind, Reservation, SeedSet, read_summary, withholding
from .visits import Measure, Needs, S


@dataclass(frozen=True)
class Transform:
    """A function of (value - center) / scale that makes a measure about normal.

    asinh is linear within `scale` of the center, and logarithmic beyond. Norms files store these fields.
    """

    kind: Literal["none", "log", "logit", "asinh"] = "none"
    center: float = 0.0
    scale: float = 1.0

    def __call__(self, values: Array) -> Array:
        function: Any = {"none": np.asarray, "log": np.log, "logit": special.logit, "asinh": np.arcsinh}[self.kind]
        with np.errstate(divide="ignore", invalid="ignore"):
            found = function((values - self.center) / self.scale)
        return np.where(np.isfinite(found), found, np.nan)

    def undone(self, values: Array) -> Array:
        function: Any = {"none": np.asarray, "log": np.exp, "logit": special.expit, "asinh": np.sinh}[self.kind]
        return np.asarray(function(values) * self.scale + self.center)


LOG, LOGIT = Transform("log"), Transform("logit")


@dataclass(frozen=True)
class NormMeasure:
    """How one measure is tested against controls, and worded."""

    transform: Transform
    needs: Needs | None = None
    caveat: str = ""
    form: str = ".3f"
    least_sd: float = 0.0  # for a value that comes in steps
    has_whole: bool = True  # its mean over the brain can vary
    floor: float = -math.inf  # its chance level, where a value below that is only noise
    label: str = ""  # in place of its map's, where that cannot begin a sentence
    full_name: str = ""  # for a sentence that names it first
    brief_name: str = ""  # for a finding in a few words
    share_of: str = "Power"  # for a share: what it is a share of
    repeats: str = ""  # a measure of the same response; this one is stated only on a side where that one is not
    laterality_of: str = ""  # if it is (left - right) / (left + right): of what, as "phase locking"

    @classmethod
    def like(cls, measure: Measure, transform: Transform, needs: Needs | None = None, **others: Any) -> Self:
        """With the needs, caveat, digits and name that the measure has in a comparison of visits."""
        return cls(
            transform, needs or measure.needs, measure.caveat, measure.form, full_name=measure.full_name, **others
        )


@dataclass(frozen=True, eq=False)
class Place:
    code: str  # in the norms file, so it must never change
    name: str
    kind: Literal["global", "lobe", "region", "pair"]  # regions do not overlap, and make the map
    side: str = ""
    sources: Array | None = None  # indices into the result's maps
    reserved_as: str = ""  # the name of its value in reservations, if that is not the measure's


PlaceValues = dict[Place, float | None]
WHOLE_BRAIN, OCCIPITAL = Place("global", "Whole brain", "global"), Place("occipital", "Occipital lobes", "global")


@dataclass(frozen=True, eq=False)
class Reading:
    """One person's values of one measure in one band."""

    measure: str
    band: str
    label: str
    places: tuple[Place, ...]
    values: Array  # (places,), NaN where there is none

    @classmethod
    def of(cls, measure: str, band: str, label: str, values: PlaceValues) -> Self:
        return cls(measure, band, label, tuple(values), np.array(list(values.values()), float))

    def without_withheld(
        self, reservations: Sequence[Reservation], up_to: Kind = Kind.AT_CHANCE
    ) -> tuple[Self, list[Reservation]]:
        """A copy with NaN for each value that is withheld, and the reservations that withhold any."""
        found = [
            withholding(reservations, place.reserved_as or self.measure, self.band, place.code, up_to)
            for place in self.places
        ]
        values = np.where([bool(its) for its in found], np.nan, self.values)
        return replace(self, values=values), list(dict.fromkeys(each for its in found for each in its))


class NormRules(Generic[S]):
    """What one protocol sets against norms. By default, that is its maps' means in the AAL regions and lobes."""

    measures: ClassVar[dict[str, NormMeasure]]  # the first leads
    places_in_words: ClassVar[str] = "the AAL regions, the lobes and the whole brain"

    def read(self, result: Result, warp: Warp) -> dict[tuple[str, str], Reading]:
        """All values of a control or a patient, by measure and band."""
        result, summary = result.with_gap_blank(), cast(S, read_summary(result.protocol, result.summary))
        maps = [shown for name in self.measures for shown in result.maps.values() if shown.measure == name]
        places, readings = self.places(summary, maps[0].grid, warp) if maps else [], []
        for shown in maps:
            measure = self.measures[shown.measure]
            wanted = [each for each in places if each.kind != "global" or measure.has_whole]
            values = self.of_map(shown, wanted, result)
            readings.append(Reading.of(shown.measure, shown.band, measure.label or shown.label, values))
        return {(each.measure, each.band): each for each in (*readings, *self.of_summary(summary))}

    def places(self, summary: S, grid: Grid, warp: Warp) -> list[Place]:
        """The places in which maps are compared, each with its sources in `grid`."""
        return atlas_places(mni_atlas().sample(warp.to_mni(grid.points()), order=0))

    def of_map(self, shown: Map, places: Sequence[Place], result: Result) -> PlaceValues:
        """The value of one of the result's maps in each place."""
        return {each: finite_mean(shown.values, each.sources) for each in places}

    def of_summary(self, summary: S) -> Iterable[Reading]:
        """The values that have no map."""
        return ()

    def why_incomparable(self, patient: SeedSet, controls: SeedSet) -> str:
        """The message with which norms are refused for a reason of the protocol's own; empty if there is none."""
        return ""

    def findings(self, summary: S, compared: Collection[str]) -> list[Finding]:
        """What else the reader must know, given the patient's summary and the names of the compared measures."""
        return []


def atlas_places(labels: Array) -> list[Place]:
    """The whole brain, its lobes and its AAL regions, from each source's label (sources,)."""
    present = np.unique(labels[labels > 0]).astype(int).tolist()
    places = [replace(WHOLE_BRAIN, sources=np.arange(len(labels)))]
    for lobe in LOBES:
        for side in SIDES:
            # A lobe of one region would be the same test twice.
            if len(members := [it for it in present if (lobe_of(it), side_of(it)) == (lobe, side)]) > 1:
                name = f"{side.capitalize()} {lobe}" + (" lobe" if lobe in LOBES[:4] else "")
                places.append(Place(f"{side} {lobe}", name, "lobe", side, np.flatnonzero(np.isin(labels, members))))
    return places + [
        Place(aal_name(it), region_name(it), "region", side_of(it), np.flatnonzero(labels == it)) for it in present
    ]


def finite_mean(values: Array, chosen: Array | None, weights: Array | None = None) -> float | None:
    """The mean of the chosen values, weighted if weights are given, without NaN. None if no value is left."""
    known = np.isfinite(own := values[chosen].astype(float))
    shares = np.ones(len(own))[known] if weights is None else weights[chosen][known]
    return float(own[known] @ shares / shares.sum(dtype=float)) if len(shares) else None
