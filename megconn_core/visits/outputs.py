"""The comparison's maps, matrices, outlines, plots, tables and summary.json."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..findings import Finding
from ..protocols.comparison.visits import Needs, Number, Visit, like_noise, shifted_bands, why_withheld
from ..protocols.quality import findings_summary
from ..protocols.values import NAI_DENSITY
from ..protocols.wording import band_name
from ..result import (
    Chart,
    Column,
    Estimate,
    Map,
    MappedFinding,
    Matrix,
    Outline,
    Scale,
    Spectrum,
    Table,
    band_label,
)
from ..result.markers import Point, as_point
from ..words import shown
from .measurement import Measurement, largest_difference

_MOST_STATED = 3
_READING = "Red is more in the later visit, and blue less. The map is not tested against noise."
_SAME_TISSUE = "Means over the tissue that both visits have, without what was resected; a visit's own means may differ."
_UNTESTED = "Not tested against noise."
_BAND, _REGION = Column("band", "Band"), Column("region", "Region")


def maps(measurement: Measurement) -> dict[str, Map]:
    """By name: the maps made for stated changes, each map's change, and the earlier maps on the later head."""
    pairing, changes, carried = measurement.pairing, [], []
    shifted = shifted_bands(measurement.earlier, measurement.later)
    resected = " Resected tissue is blank." if pairing.resected.any() else ""
    for name, pair in pairing.pairs.items():
        own, old = measurement.map(name), measurement.earlier.result.maps[name]
        edges = f"The band was {shifted[own.band]}. " if own.band in shifted else ""
        unit = "(later − earlier) / (later + earlier)" if pair.measure.relative else f"later − earlier, {own.unit}"
        words = f"Change in {measurement.rules.noun(own.label)}", unit, Scale.DIVERGING
        because = measurement.why_withheld(name)
        withheld = f"Not to be interpreted, because {because}. " if because else ""
        caption = f"{withheld}{edges}{_READING} {pair.measure.caveat}{resected}"
        shown = Map(f"{own.measure}_change", own.band, *words, caption, pairing.grid, pair.change.astype(np.float32))
        doubt = "Not to be interpreted: see the report" if because else "Not tested against noise"
        peak = _peak(measurement, name)
        changes.append(replace(shown, min_span=pair.span, simulated=own.simulated, peak=peak, doubt=doubt))
        caption = f"{edges}The earlier visit's map on the later head{', smoothed' if pairing.smoothing_mm else ''}."
        named = replace(
            old, measure=f"{own.measure}_earlier", label=f"Earlier visit: {measurement.rules.noun(old.label)}"
        )
        carried.append(
            replace(named, caption=caption, grid=pairing.grid, values=pair.whole_earlier.astype(np.float32), peak=None)
        )
    return measurement.headlines.maps | {each.name: each for each in (*changes, *carried)}


def change_name(measurement: Measurement, name: str) -> str:
    """The name of the map that shows the change in the visits' map `name`."""
    if name in measurement.headlines.maps:
        return name
    own = measurement.map(name)
    return f"{own.measure}_change_{own.band}"


def mapped_findings(measurement: Measurement) -> tuple[MappedFinding, ...]:
    """The stated changes that have a map."""
    found: dict[str, MappedFinding] = {}
    for each in measurement.stated:
        if each.map in measurement.headlines.maps or each.map in measurement.pairing.pairs:
            name, band = change_name(measurement, each.map), f", {band_name(each.band)}" if each.band else ""
            label = each.in_brief or f"{each.label}{band}: {each.verdict} than at the earlier visit"
            found.setdefault(name, MappedFinding(name, label, each.sign, each.outline))
    return tuple(found.values())


def key_maps(measurement: Measurement) -> tuple[str, ...]:
    return tuple(change_name(measurement, each) for each in leading_maps(measurement))


def leading_maps(measurement: Measurement) -> list[str]:
    """The maps to show, named as in `Number.map`: what is stated, and the largest change in each other main measure."""
    pairs, shifted = measurement.pairing.pairs, shifted_bands(measurement.earlier, measurement.later)

    def size(name: str) -> tuple[bool, float]:
        sizes = np.nan_to_num(np.abs(pairs[name].change))
        return measurement.map(name).band not in shifted, float(np.percentile(sizes, 99))

    stated = (each.map for each in measurement.stated if each.map in pairs or each.map in measurement.headlines.maps)
    names = list(dict.fromkeys(stated))[:_MOST_STATED]
    has_own = bool(set(names) & set(measurement.headlines.maps))
    names += measurement.headlines.key_maps
    if not names and (largest := largest_difference(measurement)) and largest.map:
        names.append(largest.map)
    for its in measurement.by_measure.values():
        measure = pairs[its[0]].measure
        # Beside a stated change, the share that moved most may be only its echo.
        if measure.in_report and not set(its) & set(names) and not (measure.needs is Needs.ALL_BANDS and has_own):
            names.append(max(its, key=size))
    return list(dict.fromkeys(names))


def _peak(measurement: Measurement, name: str) -> Point | None:
    """The largest change on a stated side, or where the protocol seeks it. Noise has extremes anywhere."""
    points = measurement.pairing.grid.points()
    near = measurement.headlines.peak_within.get(name, np.zeros(len(points), bool))
    if sided := next((each for each in measurement.stated if each.side and each.map == name), None):
        assert measurement.later.review.warp
        is_right = measurement.later.review.warp.to_mni(points)[:, 0] > 0
        near = (is_right == (sided.side == "right")) & (sided.sign * measurement.pairing.pairs[name].change > 0)
    sizes = near * np.nan_to_num(np.abs(measurement.pairing.pairs[name].change))
    return as_point(points[sizes.argmax()]) if sizes.any() else None


def matrices(measurement: Measurement) -> dict[str, Matrix]:
    before, found, shown = measurement.earlier.result.matrices, {}, leading_maps(measurement)
    gone = measurement.pairing.resected
    for name, after in measurement.later.result.matrices.items():
        if name in before and name in measurement.pairing.pairs:
            # As wide as a visit's own bar, which reaches well beyond the noise of single pairs.
            reach = round(max(np.ptp(each.limits) for each in (before[name], after)), 2)
            reach /= 2 if after.scale is Scale.DIVERGING else 1
            found[change_name(measurement, name)] = replace(
                after,
                measure=f"{after.measure}_change",
                label=f"Change in {measurement.rules.noun(after.label)}",
                unit=f"later − earlier, {after.unit}",
                scale=Scale.DIVERGING,
                caption="Red is more in the later visit, and blue less. Single pairs are not tested against noise.",
                values=np.where(gone | gone[:, None], np.nan, after.values - before[name].values),
                limits=(-float(reach), float(reach)),
                in_report=name in shown,
            )
    return found


def outlines(measurement: Measurement) -> dict[str, Outline]:
    """The earlier visit's masks on the later head, and the protocol's outlines. The case draws its own masks."""
    found = {
        name.replace(" ", "_"): Outline(name.capitalize(), mask, in_3d=True)
        for name, mask in measurement.masks.items()
        if name.startswith("earlier")
    }
    return found | measurement.headlines.outlines if measurement.tested else found


def charts(measurement: Measurement) -> dict[str, Chart]:
    """A chart of the tested changes by band, if there are any."""
    series: dict[str, dict[str, Number]] = {}
    for each in measurement.tested:
        if each.band in measurement.later.summary.bands:
            series.setdefault(each.label, {})[each.band] = each
    bands = list(measurement.later.summary.bands)

    def estimate(number: Number | None) -> Estimate | None:
        return Estimate(number.interval.value, *number.interval.bounds()) if number and number.interval else None

    marks = {label: tuple(estimate(its.get(band)) for band in bands) for label, its in series.items()}
    chart = Chart("Tested changes, with 95% intervals", "later − earlier", tuple(map(band_label, bands)), marks)
    return {"tested": chart} if marks else {}


def spectra(measurement: Measurement) -> dict[str, Spectrum]:
    """Both visits' spectra in one plot: the first line of each one's first spectrum, which is of the same place."""
    found = [next(iter(visit.result.spectra.values()), None) for visit in (measurement.earlier, measurement.later)]
    before, after = found
    if not (before and after) or (after.unit == NAI_DENSITY and not like_noise(measurement.earlier, measurement.later)):
        return {}
    place, shared = next(iter(after.lines)), after.frequencies_hz <= before.frequencies_hz[-1]
    hz = after.frequencies_hz[shared]
    lines = {"Earlier": np.interp(hz, before.frequencies_hz, before.lines[place]), "Later": after.lines[place][shared]}
    return {"visits": Spectrum(f"{place}: spectra", after.unit, hz, lines)}


# The tables and summary.json.


def all_tables(measurement: Measurement) -> dict[str, Table]:
    tables = {"headlines": _headlines(measurement, in_words=True)} | measurement.headlines.tables
    by_measure = measurement.by_measure
    for measure, names in by_measure.items():
        tables[f"{measure}_regions"] = _regions(measurement, names)
    tables["lobes"] = _lobes(measurement, next(iter(by_measure.values())))
    # Shares echo one band's change in all others, so the report prints the absolute level where that is comparable.
    first = next(iter(by_measure))
    level = measurement.rules.measures[first].level
    if level in by_measure and not measurement.why_withheld(by_measure[level][0]):
        tables |= {name: replace(tables[name], in_report=False) for name in (f"{first}_regions", "lobes")}
        tables[f"{level}_regions"] = replace(tables[f"{level}_regions"], in_report=True)
        tables[f"{level}_lobes"] = _lobes(measurement, by_measure[level])
    tables |= {"numbers": _headlines(measurement, in_words=False), "regions": _everything(measurement)}
    return {name: table for name, table in tables.items() if table.rows}


def _headlines(measurement: Measurement, in_words: bool) -> Table:
    """The table of numbers: as text for reading, since the rows differ in their digits, or unrounded."""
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
        "placement, so an interval that excludes zero is not enough." + measurement.headlines.caption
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
        for region, before, after in measurement.region_means(name, measurement.regions.chosen)
    )
    caption = f"Unit: {own.unit}. {_SAME_TISSUE} {_reading(measurement, names[0])}"
    return Table(f"{own.label} by region", caption, tuple(columns), tuple(rows), measure.in_report)


def _lobes(measurement: Measurement, names: Sequence[str]) -> Table:
    own, form = measurement.map(names[0]), measurement.pairing.pairs[names[0]].measure.form
    bands, cells = [measurement.map(name).band for name in names], dict[str, dict[str, str]]()
    for name, band in zip(names, bands, strict=True):
        for lobe, before, after in measurement.region_means(name, measurement.regions.lobes):
            cells.setdefault(lobe, {})[band] = f"{shown(before, form)} → {shown(after, form)}"
    columns = Column("lobe", "Lobe"), *(Column(band, band_label(band)) for band in bands)
    rows = ((lobe, *map(its.get, bands)) for lobe, its in cells.items())
    caption = f"Earlier → later. Unit: {own.unit}. {_reading(measurement, names[0])}"
    return Table(f"{own.label} by lobe", caption, columns, tuple(rows), measurement.rules.prints_lobes)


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
        for region, before, after in measurement.region_means(name, regions)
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
        for region, before, after in measurement.region_means(each, measurement.regions.chosen):
            entry = {"earlier": before, "later": after, "change": after - before}
            regions.setdefault(region, {}).setdefault(own.measure, {})[own.band] = entry
    return {
        "protocol": name,
        "compared": later.result.protocol,
        "simulated": later.review.simulated,
        "n_sources": int(np.isfinite(next(iter(pairing.pairs.values())).change).sum()),
        "n_resected": int(pairing.resected.sum()),
        "bands": {band: list(edges) for band, edges in later.summary.bands.items() if band in earlier.summary.bands},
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
        "hubs_moved_mm": measurement.headlines.moved_mm,
        "regions": regions,
        "quality": {
            "grades": {"alignment": alignment.gauge.grade.value}
            | {visit.word: visit.summary.quality.verdict.value for visit in (earlier, later)},
            **findings_summary(findings),
        },
    }


def _visit(visit: Visit) -> dict[str, Any]:
    bands = {band: list(edges) for band, edges in visit.summary.bands.items()}
    return {"date": next(iter(visit.dates), None), "seconds_used": visit.summary.seconds_used, "bands": bands}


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
