"""The comparison's tables and summary.json."""

from collections.abc import Sequence
from typing import Any

from ...findings import Finding, Severity
from ...result import Column, Gauge, Table, band_label
from ...result.parts import worst
from .changes import Change
from .deviations import Comparison, Deviation
from .measures import DERIVED, POWER, SLOWING, Needs
from .person import Person
from .wording import has_ratio, number

_MOST_PRINTED = 20
_NUMBERS = ("value", "expected", "low", "high", "n", "effect", "t", "p", "z")
_DERIVED = {
    POWER: " A named band's value is its share, against the share that the patient's steady bands lead one to expect.",
    SLOWING: " Slow against fast is the shares of delta and theta over those of the faster bands.",
}
_PRINTED = (
    *(Column("measure", "Measure"), Column("band", "Band"), Column("region", "Place"), Column("value", "Patient")),
    *(Column("controls", "Controls (95% range)"), Column("z", "z", "+.1f")),
)


def all_tables(comparison: Comparison, changes: Sequence[Change]) -> dict[str, Table]:
    stated, limit, tables = _stated(comparison, changes), f"±{comparison.limit:g}", {}
    at_age = f" at {comparison.age:g} years" if comparison.norms.controls.age_adjusted else ""
    reading = f"The controls' value is the one expected{at_age}, with the range that holds 95% of new controls."
    if tests := [test for change in changes for part in change.parts for test in part.tests]:
        more = f" These are the first of {len(tests)}; summary.json has all." * (len(tests) > _MOST_PRINTED)
        derived = "".join(text for name, text in _DERIVED.items() if any(it.reading.measure == name for it in tests))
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
    said: Sequence[Finding],
) -> dict[str, Any]:
    controls, stated = comparison.norms.controls, _stated(comparison, changes)
    directions = {(it["measure"], it["band"], it["region"]): it["stated"] for it in stated}
    whole = (each for each in comparison.tests if each.place.kind == "global")
    return {
        "protocol": name,
        "compared": comparison.norms.protocol,
        "simulated": patient.simulated,
        "bands": patient.bands,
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
            "warnings": [each.text for each in said if each.severity is not Severity.NOTE],
            "findings": [each.to_json() for each in said],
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
