"""How the stroke protocol's results are compared: between two visits, with norms, and in a cohort."""

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from scipy.spatial import KDTree

from ...anatomy.cortex import SIDES
from ...anatomy.templates import template_cortex
from ...arrays import Array
from ...geometry import Grid, Warp
from ...readers.freesurfer import DESIKAN_KILLIANY
from ...result import Map, Result, TimeCourse
from ...stats import Interval
from ..comparison import Compare
from ..comparison.norms import LOGIT, NormMeasure, NormRules, Place, PlaceValues, Reading, Transform
from ..comparison.visits import (
    ALPHA,
    Headlines,
    Measure,
    Needs,
    Number,
    Pairing,
    Regions,
    Verdict,
    Visit,
    VisitRules,
    estimate,
    minus,
    standard_error,
)
from ..summary import Kind, Reservation, Stored, Summary
from . import measurement as single
from .settings import BAND, BANKS, HESCHL, MEASURES, PLACES, REGIONS, SHORT_NAMES
from .synchrony import BETWEEN_VISITS, SkewedEstimate
from .wording import percent

_FIELD_PER_MM = 0.05  # how much the left field falls against the right one as the head moves to the right
_VERDICTS = {-1: Verdict.LOWER, 0: Verdict.NONE, 1: Verdict.HIGHER}


_RESPONSE_P = 0.05 / 2  # for the better of two sides
_NO_CORTEX = ("unknown", "corpuscallosum")
# FreeSurfer writes a region's words as one.
_FIRST_WORDS = re.compile(
    r"(caudal|rostral|anterior|posterior|superior|inferior|middle|medial|lateral|isthmus|pars|frontal|temporal)(?=.)"
)

_ITPC = Measure(
    "It spreads far around its source, and is higher by chance with fewer trials.",
    in_report=True,
    full_name="Phase locking to the tone (inter-trial phase consistency, ITPC)",
)
_ITPC_Z = Measure("The short baseline makes z noisy: go by the ITPC itself.", form=".1f")


class StoredRegion(Stored):
    verdict: str = ""
    # By side:
    itpc: Mapping[str, float] = {}
    itpc_z: Mapping[str, float] = {}
    p: Mapping[str, float] = {}  # none for a whole hemisphere


class StoredResponse(Stored):
    above_chance: bool | None = None


class StrokeSummary(Summary):
    reserved_by_code = (
        Reservation("stimulus-artifact", Kind.INVALID, "the 40 Hz field may be pickup from the earphones"),
        Reservation("locked-in-silence", Kind.INVALID, "a 40 Hz field goes on in the silence, as a device's does"),
        Reservation("response-misplaced", Kind.INVALID, "the 40 Hz field lies far from the auditory cortex"),
        Reservation("implant-left", Kind.AMBIGUOUS, "an implant's field was not wholly removed"),
        Reservation("other-stimulus", Kind.INVALID, "the stimuli are not the protocol's"),
        Reservation("head-position", Kind.INVALID, "the head is off center in the helmet"),
        Reservation("few-trials", Kind.TOO_LITTLE, "there are too few trials to interpret"),
        Reservation("bilateral-lesion", Kind.CAUTION, "the lesion lies in both hemispheres"),
        Reservation("cerebellar-lesion", Kind.CAUTION, "the lesion lies in the cerebellum"),
    )

    cortex: str = "template"  # or "freesurfer"
    affected: str | None = None  # the side
    response: StoredResponse | None = None
    left_over_right_field: float | None = None
    regions: Mapping[str, StoredRegion | None] = {}

    @property
    def measured(self) -> dict[str, StoredRegion]:
        """The regions that have values."""
        return {name: each for name, each in self.regions.items() if each}

    @property
    def anatomy(self) -> str:
        return "freesurfer" if self.cortex == "freesurfer" else self.quality.anatomy

    def reserved_by_values(self, codes: Collection[str]) -> Iterator[Reservation]:
        """A response on one side shows that the sound arrived, so the other side's silence counts as a value."""
        if self.response and self.response.above_chance is False:
            yield Reservation("no-response", Kind.AMBIGUOUS, "there is no 40 Hz response above chance on either side")
        elif silent := tuple(name for name, it in self.measured.items() if it.p and min(it.p.values()) > _RESPONSE_P):
            reason = "a region has no response above chance on either side"
            yield Reservation("silent-region", Kind.AT_CHANCE, reason, ("itpc_laterality",), regions=silent)


class StrokeNorms(NormRules[StrokeSummary]):
    measures: ClassVar = {
        "itpc": NormMeasure.like(_ITPC, LOGIT, Needs.LIKE_AMOUNT),
        "itpc_z": NormMeasure.like(_ITPC_Z, Transform("asinh", 0, 2), Needs.LIKE_AMOUNT, repeats="itpc"),
        "itpc_laterality": NormMeasure(
            Transform(),
            Needs.ENOUGH_DATA,
            form="+.2f",
            full_name="The balance of left and right phase locking",
            laterality_of="phase locking",
        ),
    }
    places_in_words = "the Desikan-Killiany regions and the hemispheres"

    def places(self, summary: StrokeSummary, grid: Grid, warp: Warp) -> list[Place]:
        return _on_cortex(warp.to_mni(grid.points()))

    def of_map(self, shown: Map, places: Sequence[Place], result: Result) -> PlaceValues:
        """A region has the protocol's own mean, which follows FreeSurfer's labels where the case has them."""
        table = result.tables["desikan_killiany"]
        rows = [dict(zip((column.name for column in table.columns), row, strict=True)) for row in table.rows]
        means: dict[str, Any] = {f"{row['side']} {row['region']}": row[shown.measure] for row in rows}
        return super().of_map(shown, places, result) | {it: means.get(it.code) for it in places if it.kind == "region"}

    def of_summary(self, summary: StrokeSummary) -> list[Reading]:
        """Left against right, since a control has no affected side."""
        values: PlaceValues = {
            Place(name, REGIONS[name], "global"): (it.itpc["left"] - it.itpc["right"])
            / (it.itpc["left"] + it.itpc["right"])
            for name, it in summary.measured.items()
        }
        return [Reading.of("itpc_laterality", BAND, "ITPC, left against right", values)]


def _on_cortex(points_mni: Array) -> list[Place]:
    """The hemispheres and their regions, from the vertices (n, 3), of which the first half is the left hemisphere's."""
    places = []
    for side, own in zip(SIDES, np.array_split(np.arange(len(points_mni)), 2), strict=True):
        template = template_cortex()[side]
        labels = template.labels[KDTree(template.points_mni).query(points_mni[own])[1]]
        places.append(Place(f"{side} hemisphere", f"{side.capitalize()} hemisphere", "global", side, own))
        for label, region in enumerate(DESIKAN_KILLIANY):
            if region not in _NO_CORTEX and label in labels:
                name = f"{side.capitalize()} {_in_words(region)}"
                places.append(Place(f"{side} {region}", name, "region", side, own[labels == label]))
    return places


def _in_words(region: str) -> str:
    if region in REGIONS:
        return REGIONS[region].lower()
    return _FIRST_WORDS.sub(r"\1 ", region) + (" cortex" if region.endswith(("al", "ate", "ine", "form")) else "")


class StrokeVisits(VisitRules[StrokeSummary]):
    measures: ClassVar = {"itpc": _ITPC, "itpc_z": _ITPC_Z}
    must_agree = ("snr",)
    method = (
        "The ratio of the left and right responses' strengths, as their inter-trial phase consistency (ITPC) implies "
        "them, was compared, with the visits' jackknife errors joined. A change is stated if it lies "
        f"{BETWEEN_VISITS.of_value:g} times beyond what the change of head position can make, and its whole interval, "
        f"corrected for two regions, {BETWEEN_VISITS.of_interval:g} times."
    )

    def headlines(
        self, earlier: Visit[StrokeSummary], later: Visit[StrokeSummary], pairing: Pairing, regions: Regions
    ) -> Headlines:
        numbers = [Number("n_trials", "Clean trials", earlier.summary.n_trials, later.summary.n_trials, ".0f")]
        for region in (BANKS, HESCHL):
            before, after = earlier.summary.regions.get(region), later.summary.regions.get(region)
            if not (before and after):
                continue
            for measure, old, new, form in (
                ("itpc", before.itpc, after.itpc, ".3f"),
                ("itpc_z", before.itpc_z, after.itpc_z, ".1f"),
            ):
                for side in SIDES:
                    label = f"{SHORT_NAMES[region]}, {side}: {MEASURES[measure]}"
                    numbers.append(
                        Number(f"regions_{region}_{measure}_{side}", label, old.get(side), new.get(side), form)
                    )
            numbers.append(_balance_change(earlier, later, region))
        return Headlines(
            tuple(numbers),
            "the balance of the left and right 40 Hz responses",
            "not both visits have a 40 Hz response that can be interpreted",
            time_courses=_time_courses(earlier.result, later.result),
        )


def _balance_change(earlier: Visit[StrokeSummary], later: Visit[StrokeSummary], region: str) -> Number:
    """Tests the left response's strength against the right one's, in a region for which both visits have values.

    Either alone also changes with the sound's level and with the noise.
    """
    (old_left, old_right), (new_left, new_right) = (_strengths(visit, region) for visit in (earlier, later))
    before, after = old_left.over(old_right), new_left.over(new_right)
    verdict = _VERDICTS[BETWEEN_VISITS.direction(after.over(before), _by_position(earlier, later), 1 - ALPHA / 2)]
    own = {visit.summary.measured[region].verdict for visit in (earlier, later)}
    if own & {single.Verdict.NO_RESPONSE, single.Verdict.WITHHELD}:
        verdict = Verdict.UNTESTED

    # It is told of the side that changed more.
    is_left = abs(math.log(new_left.value / old_left.value)) >= abs(math.log(new_right.value / old_right.value))
    side, other = SIDES if is_left else reversed(SIDES)
    old, new = (before, after) if is_left else (old_right.over(old_left), new_right.over(new_left))
    moved = f"40 Hz response on the {side} {'rose' if new.value > old.value else 'fell'} against that on the {other}"
    sentence = f"In {PLACES[region]}, the {moved}: from {_share(old)} of its strength to {_share(new)}."
    start, end = _balance(before), _balance(after)
    key, label = f"left_vs_right_{region}", f"{SHORT_NAMES[region]}: strength, (left − right) / sum"
    number = Number(key, label, start.value, end.value, "+.2f", "", minus(end, start), verdict, sentence)
    return replace(number, map=f"itpc_{BAND}", in_brief=f"The {moved}", side=side)


def _strengths(visit: Visit[StrokeSummary], region: str) -> list[SkewedEstimate]:
    """Left and right, from the visit's chart. That holds their ITPC with its interval, for each region with values."""
    at = [name for name in REGIONS if name in visit.summary.measured].index(region)
    return [
        SkewedEstimate.strength(
            estimate(mark.value, standard_error((mark.low, mark.high))), visit.summary.n_trials or 0
        )
        for marks in visit.result.charts["itpc"].series.values()
        if (mark := marks[at])
    ]


def _by_position(earlier: Visit[StrokeSummary], later: Visit[StrokeSummary]) -> float:
    """The factor by which the head's new place in the helmet can change left over right."""
    before, after = (visit.summary.left_over_right_field for visit in (earlier, later))
    if before and after:
        return after / before
    moved_mm = later.summary.quality.head_offset_mm - earlier.summary.quality.head_offset_mm
    return math.exp(-_FIELD_PER_MM * moved_mm)


def _balance(ratio: SkewedEstimate) -> Interval:
    """(left - right) / (left + right), which stays finite where a side is silent."""
    value, low, high = ((each - 1) / (each + 1) for each in (ratio.value, *ratio.bounds()))
    return estimate(value, standard_error((low, high)))


def _share(ratio: SkewedEstimate) -> str:
    return "{} (95% interval {} to {})".format(*map(percent, (ratio.value, *ratio.bounds())))


def _time_courses(earlier: Result, later: Result) -> dict[str, TimeCourse]:
    """Both visits' ITPC through time, in one plot for each region and side."""
    before, found = earlier.time_courses, {}
    for name, after in later.time_courses.items():
        if name in before and after.unit == "ITPC":
            for side, *lines in zip(SIDES, before[name].lines.values(), after.lines.values(), strict=True):
                both, caption = dict(zip(("Earlier", "Later"), lines, strict=True)), "The tone lasts from 0 to 1 s."
                found[f"{name}_{side}"] = replace(after, label=f"{after.label}, {side}", caption=caption, lines=both)
    return found


COMPARE = Compare(StrokeSummary, StrokeVisits(), StrokeNorms(), group_maps=("itpc_gamma", "itpc_z_gamma"))
