"""How the networks protocol's results are compared: between two visits, with norms, and in a cohort."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from ...geometry import Grid, Warp
from ...result import Map, Matrix, Result
from ...words import listed, lowered
from ..comparison import Compare
from ..comparison.norms import NormMeasure, NormRules, Place, PlaceValues, Transform, finite_mean
from ..comparison.visits import (
    Headlines,
    Measure,
    Needs,
    Number,
    Pairing,
    Regions,
    Verdict,
    Visit,
    VisitRules,
    change_in_words,
    estimate,
    judge_change,
    minus,
    shifted_bands,
    standard_error,
)
from ..quality import MIN_INTERPRETABLE_S
from ..summary import EARLIER_RELEASE, TOO_SHORT, Kind, Reservation, SeedSet, Summary
from ..wording import band_name
from .measurement import EXCESS_DEFINITION, SMALLEST_Z
from .settings import CONDITIONS

_STRICTER = 10  # bursts skew the errors of the networks' means, as in one visit
_OVERSTATED = Reservation(
    EARLIER_RELEASE,
    Kind.INVALID,
    "coupling beyond leakage was measured by an earlier release, which overstated it for a delayed rhythm",
    tuple(f"excess_{condition}" for condition in CONDITIONS),
)
_MEASURES = {
    f"{kind}_{condition}": Measure(caveat, in_report=kind == "excess" and condition != "task_minus_rest")
    for kind, caveat in (
        ("excess", "A seed shows the mean of its pairs."),
        ("blp", "Leakage is part of it, and changes with head position."),
    )
    for condition in CONDITIONS
}


class NetworkSummary(Summary, SeedSet):
    reserved_by_code = (
        Reservation("rare-events", Kind.CAUTION, "the responses to rare events were not removed"),
        Reservation("seed-in-lesion", Kind.CAUTION, "a seed lies in a lesion"),
    )

    seconds: Mapping[str, float] = {}  # of clean data, by condition
    task: Mapping[str, object] | None = None
    bold: Mapping[str, object] | None = None  # by condition

    @property
    def seconds_for_norms(self) -> float:
        return self.seconds.get("rest", self.seconds_used)

    @property
    def seed_set(self) -> SeedSet:
        return self

    def reserved_as_short(self) -> list[Reservation]:
        """Rest and task are judged each by itself."""
        short = {
            name: replace(TOO_SHORT, reason=f"the {name} is too short to interpret", measures=_resting_on(name))
            for name, seconds in self.seconds.items()
            if round(seconds) < MIN_INTERPRETABLE_S
        }
        if not short or len(self.seconds) == 1:
            return [TOO_SHORT]
        # A cohort that bears a short rest need not bear a short task.
        return list(short.values()) if len(short) == 1 else [TOO_SHORT, short["task"]]

    def reserved_by_values(self, codes: Collection[str]) -> Iterator[Reservation]:
        if "no-evoked" in codes:
            reason = "the task's evoked response could not be removed"
            yield Reservation("no-evoked", Kind.INVALID, reason, _resting_on("task"))
        if self.excess_definition != EXCESS_DEFINITION:
            yield _OVERSTATED


def _resting_on(condition: str) -> tuple[str, ...]:
    """The names of all conditions and measures that are computed from this condition."""
    return tuple(f"{kind}{each}" for each in (condition, "task_minus_rest") for kind in ("", "excess_", "blp_"))


class NetworkNorms(NormRules[NetworkSummary]):
    # Nothing shows that a patient's task was the controls', so only rest is compared.
    measures: ClassVar = {
        "excess_rest": NormMeasure.like(
            _MEASURES["excess_rest"],
            Transform("asinh", 0, 0.1),
            Needs.ENOUGH_DATA,
            label="Resting coupling beyond leakage",
        )
    }
    places_in_words = "the seeds, their pairs, and the means within and between networks, at rest"

    def places(self, summary: NetworkSummary, grid: Grid, warp: Warp) -> list[Place]:
        return [
            Place(f"seed {name}", f"Seed {name}", "region", "", np.array([at])) for at, name in enumerate(summary.seeds)
        ]

    def of_map(self, shown: Map, places: Sequence[Place], result: Result) -> PlaceValues:
        return super().of_map(shown, places, result) | _of_pairs(result.matrices[shown.name])

    def why_incomparable(self, patient: SeedSet, controls: SeedSet) -> str:
        sides = {"the patient": patient, "the controls": controls}
        if not (older := [who for who, its in sides.items() if its.excess_definition != EXCESS_DEFINITION]):
            return ""
        anew = ", and build the norms anew" if "the controls" in older else ""
        return (
            f"An earlier release analyzed {listed(older)}, and overstated coupling beyond leakage for a delayed "
            f"rhythm. Analyze {listed(older)} again{anew}."
        )


def _of_pairs(matrix: Matrix) -> PlaceValues:
    """The value of each pair of seeds, and the means within and between networks."""
    networks, names = np.array(matrix.groups), matrix.names
    groups = {f"within {name}": np.outer(networks == name, networks == name) for name in dict.fromkeys(matrix.groups)}
    groups["between networks"] = networks[:, None] != networks
    values: PlaceValues = {
        Place(code, f"Mean {code}", "global"): finite_mean(matrix.values, members) for code, members in groups.items()
    }
    for pair in np.argwhere(np.triu(np.isfinite(matrix.values), 1)):
        code = " with ".join(names[seed] for seed in pair)
        values[Place(code, f"Pair {code}", "pair", "", pair)] = matrix.values[tuple(pair)]
    return values


class NetworkVisits(VisitRules[NetworkSummary]):
    measures = _MEASURES
    must_agree = "snr", "min_distance_mm", "evoked_s"
    pairs_by_name = True
    prints_lobes = False  # a seed or two do not stand for a lobe
    method = (
        "The networks' means beyond leakage were compared, with the visits' jackknife errors joined. A "
        "change is stated if its interval, corrected for the number of tests (Bonferroni, at 0.5%), excludes zero."
    )

    def headlines(
        self, earlier: Visit[NetworkSummary], later: Visit[NetworkSummary], pairing: Pairing, regions: Regions
    ) -> Headlines:
        """Tests the networks' means beyond leakage, which each visit's charts hold with their intervals."""
        shifted, found = shifted_bands(earlier, later), {}
        for visit in (earlier, later):
            found[visit] = {
                (condition, group, band): mean
                for condition, chart in visit.result.charts.items()
                for group, estimates in chart.series.items()
                for band, mean in zip(visit.summary.bands, estimates, strict=True)
                if mean and condition != "task_minus_rest"
            }
        shared, numbers = [key for key in found[later] if key in found[earlier]], []
        for key in shared:
            (condition, group, band), before, after = key, found[earlier][key], found[later][key]
            change = minus(*(estimate(each.value, standard_error((each.low, each.high))) for each in (after, before)))
            verdict = judge_change(change, _STRICTER * len(shared)) if abs(change.value) >= SMALLEST_Z else Verdict.NONE
            if band in shifted:
                verdict = Verdict.UNTESTED
            label = f"{group}, {CONDITIONS[condition]}"
            sentence = (
                f"{label}: {band_name(band)} power correlation beyond leakage (Fisher z) "
                f"{'rose' if change.value > 0 else 'fell'} "
                f"{change_in_words(before.value, after.value, change, '+.3f')}."
            )
            name, values = f"{condition}_{group.lower().replace(' ', '_')}", (before.value, after.value)
            numbers.append(
                Number(name, label, *values, "+.3f", band, change, verdict, sentence, f"excess_{condition}_{band}")
            )
        return Headlines(tuple(numbers), "the networks' mean coupling beyond leakage", "the visits have no like band")

    def why_incomparable(self, earlier: Visit[NetworkSummary], later: Visit[NetworkSummary]) -> str:
        if not earlier.summary.matches(later.summary):
            return "The visits were analyzed with different seeds. Analyze both with the same table of seeds."
        if earlier.summary.excess_definition == later.summary.excess_definition:
            return ""
        older = later if earlier.summary.excess_definition == EXCESS_DEFINITION else earlier
        return (
            f"The {older.word} visit was analyzed by an earlier release, which measured coupling beyond leakage in "
            "another way. Analyze that visit again, and then compare."
        )

    def noun(self, label: str) -> str:
        return lowered(label.replace("Beyond leakage", "Coupling beyond leakage"))


COMPARE = Compare(
    NetworkSummary, NetworkVisits(), NetworkNorms(), group_maps=("blp_rest_alpha", "blp_task_alpha", "blp_rest_beta")
)
