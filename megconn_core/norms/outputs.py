"""The comparison's maps, rankings, matrices, outlines, tables and summary.json."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..findings import Finding
from ..protocols.comparison.norms import Place, Reading
from ..protocols.comparison.visits import Needs
from ..protocols.quality import findings_summary
from ..report.places import middle_of
from ..result import Bar, Column, Gauge, Map, MappedFinding, Matrix, Outline, Ranking, Result, Scale, Table, band_label
from ..result.markers import as_point
from ..result.parts import worst
from ..words import listed, lowered
from .checks import Person
from .deviations import DERIVED, POWER, SLOWING, Change, Comparison, Deviation, Part
from .wording import MOST_TOLD, has_ratio, in_brief, number

# The limit lies at two thirds of the color bar, where an export cuts a map unless it is told otherwise.
_BAR_OVER_LIMIT = 1.5
_UNIT = "z against the controls"
_MOST_BARS, _MOST_LEADING = 12, 3
_RED = "Each region shows its own z: red is higher than in the controls, and blue lower."
_DERIVED = {
    POWER: f"This band against the patient's steady bands, so that no other band's change shows in it. {_RED}",
    SLOWING: "Each region shows its own z: red is slower than in the controls, and blue faster.",
}

_MOST_PRINTED = 20
_NUMBERS = ("value", "expected", "low", "high", "n", "effect", "t", "p", "z")
_DERIVED_NOTES = {
    POWER: " A named band's value is its share, against the share that the patient's steady bands lead one to expect.",
    SLOWING: " Slow against fast is the shares of delta and theta over those of the faster bands.",
}
_PRINTED = (
    *(Column("measure", "Measure"), Column("band", "Band"), Column("region", "Place"), Column("value", "Patient")),
    *(Column("controls", "Controls (95% range)"), Column("z", "z", "+.1f")),
)


class Pictures:
    def __init__(self, comparison: Comparison, changes: list[Change], own: Result) -> None:
        self._comparison, self._changes, self._own = comparison, changes, own
        self._grid = next(iter(own.maps.values())).grid
        self._parts = [part for change in changes for part in change.parts]
        # Where two changes name one band, the map is the larger one's.
        readings = [(part.reading, part.everywhere) for part in self._parts] + list(comparison.by_reading.items())
        self._regions: dict[str, list[Deviation]] = {}
        for reading, tests in readings:
            if regions := [each for each in tests if each.place.kind == "region"]:
                self._regions.setdefault(map_name(reading), regions)

    @property
    def mapped_findings(self) -> tuple[MappedFinding, ...]:
        found = []
        for name, change in self._outlined().items():
            for part in change.parts:
                if (shown := map_name(part.reading)) in self._regions:
                    found.append(
                        MappedFinding(shown, in_brief(self._comparison, part), 1 if part.tests[0].z > 0 else -1, name)
                    )
        return tuple(found)

    @property
    def key_maps(self) -> tuple[str, ...]:
        """The maps of the largest changes. Without any, the first map: the largest deviation would only be noise."""
        stated = dict.fromkeys(each.map for each in self.mapped_findings)
        return tuple(list(stated)[:_MOST_LEADING] or list(self._regions)[:1])

    def outlines(self) -> dict[str, Outline]:
        made = {}
        for name, change in self._outlined().items():
            places = _places(change.parts)
            if len(self._changes) > 1:
                label = in_brief(self._comparison, change.parts[0])
            else:
                label = "Deviating regions" if places[0].kind != "global" else listed(it.name for it in places)
            chosen = np.zeros(len(self._grid), bool)
            for place in places:
                chosen[slice(None) if place.sources is None else place.sources] = True
            inside = self._grid.to_volume(chosen)
            made[name] = Outline(label, inside.with_data(inside.data > 0))
        return made

    def maps(self) -> dict[str, Map]:
        comparison, made = self._comparison, {}
        for name, tests in self._regions.items():
            reading, stated = tests[0].reading, self._stated(name)
            values = np.full(len(self._grid), np.nan, np.float32)
            for each in tests:
                values[each.place.sources] = each.z
            has_part = any(map_name(part.reading) == name for part in self._parts)
            is_beyond = any(map(comparison.is_beyond_limit, tests))
            is_echo = is_beyond and not has_part
            if stated:
                verdict = f"A deviation is stated in {len(stated)} of {len(tests)}; healthy people show paler colors."
            elif is_echo:
                verdict = f"What lies beyond ±{comparison.limit:g} belongs to a finding that another map shows."
            else:
                verdict = f"None lies beyond ±{comparison.limit:g}; healthy people show paler colors too."
            how = _DERIVED.get(reading.measure, _RED)
            caption = f"{how} {verdict} {comparison.measure(reading).caveat}".strip()
            made[name] = Map(
                *(_measure(reading), reading.band, _label(reading), _UNIT, Scale.DIVERGING, caption),
                *(self._grid, values),
                simulated=next(iter(self._own.maps.values())).simulated,
                peak=as_point(middle_of(self._grid.points()[stated[0].place.sources])) if stated else None,
                limits=_limits(comparison),
                doubt="No finding of its own: see the report" if is_echo else "",
                at_chance=not (is_beyond or has_part),
            )
        return made

    def rankings(self) -> dict[str, Ranking]:
        comparison, points, made = self._comparison, self._grid.points(), {}
        for name, tests in self._regions.items():
            reading, stated = tests[0].reading, {each.place.code for each in self._stated(name)}
            is_derived = reading.measure in _DERIVED
            bars = tuple(
                Bar(
                    f"{'↑' if each.z > 0 else '↓'} {each.place.name}",
                    round(abs(each.z), 2),
                    as_point(middle_of(points[each.place.sources])),
                    None if is_derived else comparison.limit,
                    "{} against {}".format(*(number(comparison, each, it) for it in (each.value, each.expected))),
                    each.place.code in stated,
                )
                for each in sorted(tests, key=lambda each: -abs(each.z))[:_MOST_BARS]
            )
            caption = "↑ is higher than in the controls, and ↓ lower. Some region comes first in every person."
            words = f"Deviations of {lowered(reading.label)}", reading.band, "size of z", caption
            marks = "" if is_derived else "Limit", "Stated"
            made[name] = Ranking(*words, bars, *marks, name in self.key_maps and bool(stated))
        return made

    def matrices(self) -> dict[str, Matrix]:
        comparison, made = self._comparison, {}
        for reading, tests in comparison.by_reading.items():
            if pairs := [each for each in tests if each.place.kind == "pair"]:
                own = self._own.matrices[f"{reading.measure}_{reading.band}"]
                values = np.full(own.values.shape, np.nan)
                for each in pairs:
                    assert each.place.sources is not None
                    values[each.place.sources, each.place.sources[::-1]] = each.z
                made[map_name(reading)] = replace(
                    own,
                    measure=_measure(reading),
                    label=_label(reading),
                    unit=_UNIT,
                    caption=f"Each pair's z. Only beyond ±{comparison.limit:g} is a pair said to deviate.",
                    values=values,
                    limits=_limits(comparison),
                    in_report=map_name(reading) in self.key_maps,
                )
        return made

    def _outlined(self) -> dict[str, Change]:
        """The changes that get a sentence of their own and have a map, by the name of their outline."""
        return {
            f"deviation_{at}": change
            for at, change in enumerate(self._changes[:MOST_TOLD], start=1)
            if any(map_name(part.reading) in self._regions for part in change.parts)
        }

    def _stated(self, name: str) -> list[Deviation]:
        """The regions in which a map's reading is stated, those of the largest change first."""
        parts = (part for part in self._parts if map_name(part.reading) == name)
        return [each for part in parts for each in part.tests if each.place.kind == "region"]


def map_name(reading: Reading) -> str:
    return f"{_measure(reading)}_{reading.band}"


def _places(parts: list[Part]) -> list[Place]:
    """The stated regions; without any, the stated lobes or pairs; and else the wholes whose means deviate."""
    stated = list({each.place.code: each.place for part in parts for each in part.tests}.values())
    regions, lobes_and_pairs = ([it for it in stated if it.kind in kinds] for kinds in (("region",), ("lobe", "pair")))
    return regions or lobes_and_pairs or stated


def _measure(reading: Reading) -> str:
    return f"{reading.measure}_deviation"


def _label(reading: Reading) -> str:
    return f"Against norms: {lowered(reading.label)}"


def _limits(comparison: Comparison) -> tuple[float, float]:
    reach = round(_BAR_OVER_LIMIT * comparison.limit, 2)
    return -reach, reach


# The comparison's tables and summary.json.


def all_tables(comparison: Comparison, changes: Sequence[Change]) -> dict[str, Table]:
    stated, limit, tables = _stated(comparison, changes), f"±{comparison.limit:g}", {}
    at_age = f" at {comparison.age:g} years" if comparison.norms.controls.age_adjusted else ""
    reading = f"The controls' value is the one expected{at_age}, with the range that holds 95% of new controls."
    if tests := [test for change in changes for part in change.parts for test in part.tests]:
        more = f" These are the first of {len(tests)}; summary.json has all." if len(tests) > _MOST_PRINTED else ""
        derived = "".join(
            text for name, text in _DERIVED_NOTES.items() if any(it.reading.measure == name for it in tests)
        )
        rows = tuple(_printed(comparison, each) for each in tests[:_MOST_PRINTED])
        caption = f"In each place, a test lies beyond a z of {limit}.{more} {reading}{derived}"
        tables["stated"] = Table("Deviations from the controls", caption, _PRINTED, rows)
    directions = {(it["measure"], it["band"], it["region"]): it["stated"] for it in stated}
    entries = [_entry(comparison, each, directions.get(_key(each), "no")) for each in comparison.tests]
    if whole := [each for each in comparison.tests if each.place.kind == "global"]:

        def verdict(test: Deviation) -> str:
            return "yes" if _key(test) in directions else "see findings" if comparison.is_beyond_limit(test) else "no"

        caption = f"{reading} One value in twenty leaves it by chance, so only a z beyond {limit} counts."
        rows = tuple((*_printed(comparison, each), verdict(each)) for each in whole)
        tables["global"] = Table("Global values", caption, (*_PRINTED, Column("stated", "Deviates")), rows)
    everything = tuple(Column(name, name) for name in entries[0]), tuple(tuple(it.values()) for it in entries)
    return tables | {"deviations": Table("Every test", reading, *everything, in_report=False)}


def summarize(
    comparison: Comparison,
    changes: Sequence[Change],
    name: str,
    patient: Person,
    gauges: Sequence[Gauge],
    findings: Sequence[Finding],
) -> dict[str, Any]:
    controls, stated = comparison.norms.controls, _stated(comparison, changes)
    directions = {(it["measure"], it["band"], it["region"]): it["stated"] for it in stated}
    whole = (each for each in comparison.tests if each.place.kind == "global")
    return {
        "protocol": name,
        "compared": comparison.norms.protocol,
        "simulated": patient.simulated,
        "bands": {band: list(edges) for band, edges in patient.summary.bands.items()},
        "age": comparison.age,
        "age_adjusted": controls.age_adjusted,
        "n_controls": controls.n,
        "n_tests": len(comparison.tests),
        "limit_z": comparison.limit,
        "stated_findings": stated,
        "global": [_entry(comparison, each, directions.get(_key(each), "no")) for each in whole],
        "not_compared": {reading.label: why for reading, why in comparison.not_compared.items()},
        "quality": {
            "verdict": worst(gauges).value,
            "grades": {each.key: each.grade.value for each in gauges},
            **findings_summary(findings),
        },
    }


def _printed(comparison: Comparison, test: Deviation) -> tuple[str | float, ...]:
    value, *usual = (number(comparison, test, each) for each in (test.value, test.expected, test.low, test.high))
    names = test.reading.label, band_label(test.reading.band), test.place.name
    return *names, value, "{} ({} to {})".format(*usual), test.z


def _stated(comparison: Comparison, changes: Sequence[Change]) -> list[dict[str, Any]]:
    """What is derived from the shares goes under their measure. A named band has the numbers of its share's test."""
    share = next((it.measure for it in comparison.by_reading if comparison.measure(it).needs is Needs.ALL_BANDS), "")
    by_key, entries = {_key(each): each for each in comparison.tests}, []
    for part in (part for change in changes for part in change.parts):
        measure = share if part.reading.measure in DERIVED else part.reading.measure
        for test in part.tests:
            ratio, *interval = test.ratio if has_ratio(comparison, test) else (None,)
            entry = _entry(comparison, by_key.get((measure, *_key(test)[1:]), test), part.direction)
            entries.append(entry | {"measure": measure, "ratio": ratio, "ratio_interval": interval or None})
    return entries


def _key(test: Deviation) -> tuple[str, str, str]:
    return test.reading.measure, test.reading.band, test.place.code


def _entry(comparison: Comparison, test: Deviation, stated: str) -> dict[str, Any]:
    return {
        "measure": test.reading.measure,
        "band": test.reading.band,
        "region": test.place.code,
        "kind": test.place.kind,
        "side": test.place.side,
        **{name: getattr(test, name) for name in _NUMBERS},
        "p_corrected": comparison.corrected_p(test),
        "stated": stated,
        "beyond_limit": "yes" if comparison.is_beyond_limit(test) else "no",
    }
