"""The comparison's tables and summary.json."""

from collections.abc import Sequence
from typing import Any

from ...findings import Finding, Severity
from ...result import Column, Gauge, Table, band_label
from ...result.parts import worst
from .deviations import Comparison, Deviation
from .wording import number

_MOST_PRINTED = 20
_NUMBERS = ("value", "expected", "low", "high", "n", "effect", "t", "p", "z")
_PRINTED = (
    *(Column("measure", "Measure"), Column("band", "Band"), Column("region", "Place"), Column("value", "Patient")),
    *(Column("controls", "Controls (95% range)"), Column("z", "z", "+.1f")),
)


def all_tables(comparison: Comparison) -> dict[str, Table]:
    stated, limit, tables = comparison.stated, f"±{comparison.limit:g}", {}
    at_age = f" at {comparison.age:g} years" if comparison.norms.controls.age_adjusted else ""
    reading = f"The controls' value is the one expected{at_age}, with the range that holds 95% of new controls."
    if stated:
        more = f" These are the largest of {len(stated)}; deviations.tsv has all." * (len(stated) > _MOST_PRINTED)
        rows = tuple((*_printed(comparison, each), comparison.corrected_p(each)) for each in stated[:_MOST_PRINTED])
        columns = *_PRINTED, Column("p_corrected", "Corrected p", ".1g")
        tables["stated"] = Table(
            "Deviations from the controls", f"z lies beyond {limit}.{more} {reading}", columns, rows
        )
    if whole := [each for each in comparison.tests if each.place.kind == "global"]:
        caption = f"{reading} One value in twenty leaves it by chance, so only a z beyond {limit} counts."
        rows = tuple((*_printed(comparison, it), "yes" if comparison.is_stated(it) else "no") for it in whole)
        tables["global"] = Table("Global values", caption, (*_PRINTED, Column("stated", "Deviates")), rows)
    entries = [_entry(comparison, each) for each in comparison.tests]
    everything = tuple(Column(name, name) for name in entries[0]), tuple(tuple(it.values()) for it in entries)
    return tables | {"deviations": Table("Every test", reading, *everything, in_report=False)}


def summarize(
    comparison: Comparison, name: str, simulated: bool, bands: object, gauges: Sequence[Gauge], said: Sequence[Finding]
) -> dict[str, Any]:
    controls = comparison.norms.controls
    return {
        "protocol": name,
        "compared": comparison.norms.protocol,
        "simulated": simulated,
        "bands": bands,
        "age": comparison.age,
        "age_adjusted": controls.age_adjusted,
        "n_controls": controls.n,
        "n_tests": len(comparison.tests),
        "limit_z": comparison.limit,
        "stated_findings": [_entry(comparison, each) for each in comparison.stated],
        "global": [_entry(comparison, each) for each in comparison.tests if each.place.kind == "global"],
        "not_compared": comparison.not_compared,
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


def _entry(comparison: Comparison, test: Deviation) -> dict[str, Any]:
    return {
        "measure": test.reading.measure,
        "band": test.reading.band,
        "region": test.place.code,
        "kind": test.place.kind,
        "side": test.place.side,
        **{name: getattr(test, name) for name in _NUMBERS},
        "p_corrected": comparison.corrected_p(test),
        "stated": test.direction if comparison.is_stated(test) else "no",
    }
