"""The comparison's tables, and its summary.json."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..findings import Finding
from ..protocols.quality import findings_summary
from ..result import Column, Table, band_label
from ..words import shown
from .epilepsy import hubs_table
from .measurement import Measurement
from .numbers import Number
from .visit import Visit, why_withheld

_SAME_TISSUE = "Means over the tissue that both visits have, without what was resected; a visit's own means may differ."
_UNTESTED = "Not tested against noise."
_BAND, _REGION = Column("band", "Band"), Column("region", "Region")


def all_tables(measurement: Measurement) -> dict[str, Table]:
    tables = {"headlines": _headlines(measurement, in_words=True)}
    tables |= {"hubs": hubs_table(measurement.hubs)} if measurement.hubs else {}
    by_measure = measurement.by_measure
    for measure, names in by_measure.items():
        tables[f"{measure}_regions"] = _regions(measurement, names)
    tables["lobes"] = _lobes(measurement, next(iter(by_measure.values())))
    # Shares echo one band's change in all others, so the report prints activity itself where that is comparable.
    if {"nai", "relative_nai"} <= set(by_measure) and not measurement.why_withheld(by_measure["nai"][0]):
        tables |= {name: replace(tables[name], in_report=False) for name in ("relative_nai_regions", "lobes")}
        tables["nai_regions"] = replace(tables["nai_regions"], in_report=True)
        tables["nai_lobes"] = _lobes(measurement, by_measure["nai"])
    tables |= {"numbers": _headlines(measurement, in_words=False), "regions": _everything(measurement)}
    return {name: table for name, table in tables.items() if table.rows}


def region_means(measurement: Measurement, name: str, regions: dict[str, Array]) -> Iterator[tuple[str, float, float]]:
    for region, sources in regions.items():
        if means := measurement.pairing.pairs[name].means(sources):
            yield region, *means


def _headlines(measurement: Measurement, in_words: bool) -> Table:
    """Its rows differ in their digits, so the one for reading holds text, and the one for programs numbers."""
    has_tests = bool(measurement.tested)

    def row(each: Number) -> tuple[Any, ...]:
        values, bounds = (each.earlier, each.later, each.change), each.interval.bounds() if each.interval else None
        if not in_words:
            return each.key, each.band or None, *values, *(bounds or (None, None)), each.verdict.value
        signed = f"+{each.form.lstrip('+')}"
        forms = each.form, each.form, signed
        texts = (None if value is None else shown(value, form) for value, form in zip(values, forms, strict=True))
        interval = f"({shown(bounds[0], signed)} to {shown(bounds[1], signed)})" if bounds else ""
        return each.label, band_label(each.band), *texts, *((interval, each.verdict.value) if has_tests else ())

    columns = [
        Column("number", "Number"),
        _BAND,
        *(Column(it, it.capitalize()) for it in ("earlier", "later", "change")),
    ]
    if in_words:
        if has_tests:
            columns += [Column("interval", "95% interval"), Column("verdict", "Verdict")]
    else:
        columns += [Column("low", "95% from"), Column("high", "95% to"), Column("verdict", "Verdict")]
    caption = "Change is later minus earlier. " + (
        "An interval holds only the recordings' noise. A verdict also allows for the number of tests and for errors of "
        "placement, so an interval that excludes zero is not enough."
        + (
            " Values against the mirror are relative differences. A band's activity is judged beside the others'."
            if measurement.later.result.protocol == "tumor"
            else ""
        )
        if has_tests
        else _UNTESTED
    )
    label = "The visits side by side" if in_words else "The same, unrounded"
    return Table(label, caption, tuple(columns), tuple(map(row, measurement.headlines.numbers)), in_words)


def _regions(measurement: Measurement, names: Sequence[str]) -> Table:
    own, measure = measurement.map(names[0]), measurement.pairing.pairs[names[0]].measure
    columns = [
        _BAND,
        _REGION,
        Column("earlier", "Earlier", f"z{measure.form}"),
        Column("later", "Later", f"z{measure.form}"),
    ]
    columns += [
        Column("change", "Change", f"+z{measure.form}"),
        *([Column("percent", "Change (%)", "+z.0f")] if measure.relative else []),
    ]
    rows = (
        (band_label(measurement.map(name).band), region, before, after, after - before)
        + ((100 * (after / before - 1),) if measure.relative else ())
        for name in names
        for region, before, after in region_means(measurement, name, measurement.regions.chosen)
    )
    caption = f"Unit: {own.unit}. {_SAME_TISSUE} {_reading(measurement, names[0])}"
    return Table(f"{own.label} by region", caption, tuple(columns), tuple(rows), measure.in_report)


def _lobes(measurement: Measurement, names: Sequence[str]) -> Table:
    own, form = measurement.map(names[0]), measurement.pairing.pairs[names[0]].measure.form
    bands, cells = [measurement.map(name).band for name in names], dict[str, dict[str, str]]()
    for name, band in zip(names, bands, strict=True):
        for lobe, before, after in region_means(measurement, name, measurement.regions.lobes):
            cells.setdefault(lobe, {})[band] = f"{shown(before, form)} → {shown(after, form)}"
    columns = Column("lobe", "Lobe"), *(Column(band, band_label(band)) for band in bands)
    in_report = measurement.later.result.protocol != "networks"  # a seed or two do not stand for a lobe
    rows = ((lobe, *map(its.get, bands)) for lobe, its in cells.items())
    caption = f"Earlier → later. Unit: {own.unit}. {_reading(measurement, names[0])}"
    return Table(f"{own.label} by lobe", caption, columns, tuple(rows), in_report)


def _reading(measurement: Measurement, name: str) -> str:
    """How far a measure's table may be trusted."""
    measure = measurement.map(name).measure
    if because := why_withheld(measurement.earlier, measurement.later, measure):
        return f"Not to be interpreted, because {because}."
    return f"{_UNTESTED} {measurement.pairing.pairs[name].measure.caveat}"


def _everything(measurement: Measurement) -> Table:
    regions = measurement.regions.chosen | measurement.regions.lobes
    rows = (
        (measurement.map(name).measure, measurement.map(name).band, region, before, after, after - before)
        for name in measurement.pairing.pairs
        for region, before, after in region_means(measurement, name, regions)
    )
    values = Column("earlier", "Earlier"), Column("later", "Later"), Column("change", "Change", "+.4g")
    columns = Column("measure", "Measure"), _BAND, _REGION, *values
    return Table("Every measure, region and lobe", f"{_SAME_TISSUE} {_UNTESTED}", columns, tuple(rows), in_report=False)


def summarize(measurement: Measurement, name: str, findings: Sequence[Finding]) -> dict[str, Any]:
    earlier, later, pairing, alignment = (
        measurement.earlier,
        measurement.later,
        measurement.pairing,
        measurement.alignment,
    )
    regions: dict[str, Any] = {}
    for each in pairing.pairs:
        own = measurement.map(each)
        for region, before, after in region_means(measurement, each, measurement.regions.chosen):
            entry = {"earlier": before, "later": after, "change": after - before}
            regions.setdefault(region, {}).setdefault(own.measure, {})[own.band] = entry
    return {
        "protocol": name,
        "compared": later.result.protocol,
        "simulated": later.review.simulated,
        "n_sources": int(np.isfinite(next(iter(pairing.pairs.values())).change).sum()),
        "n_resected": int(pairing.resected.sum()),
        "bands": {band: edges for band, edges in later.summary["bands"].items() if band in earlier.summary["bands"]},
        "visits": {visit.word: _visit(visit) for visit in (earlier, later)},
        "alignment": {
            "method": alignment.method,
            "score": alignment.score,
            "earlier_to_later": alignment.to_later.tolist(),
        },
        "n_tested": len(measurement.tested),
        "stated_changes": [
            {"number": it.key, "band": it.band or None, "direction": it.verdict.value} for it in measurement.stated
        ],
        "numbers": [_number(each) for each in measurement.headlines.numbers],
        "hubs_moved_mm": {each.band: each.moved_mm for each in measurement.hubs},
        "regions": regions,
        "quality": {
            "grades": {"alignment": alignment.gauge.grade.value}
            | {visit.word: visit.quality["verdict"] for visit in (earlier, later)},
            **findings_summary(findings),
        },
    }


def _visit(visit: Visit) -> dict[str, Any]:
    return {"date": next(iter(visit.dates), None), "seconds_used": visit.seconds, "bands": visit.summary["bands"]}


def _number(number: Number) -> dict[str, Any]:
    return {
        "number": number.key,
        "band": number.band or None,
        "earlier": number.earlier,
        "later": number.later,
        "change": number.change,
        "interval": list(number.interval.bounds()) if number.interval else None,
        "verdict": number.verdict.value,
    }
