"""The language protocol's summary, maps, tables and charts. Without a response, none of them shows an index."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import ndimage

from ...findings import Finding
from ...result import (
    Chart,
    Column,
    Conclusion,
    Estimate,
    Frames,
    Landmark,
    Map,
    MappedFinding,
    Outline,
    Result,
    Scale,
    Table,
    TimeCourse,
)
from . import wording
from .laterality import CHANCE, SHARES, Laterality, Response, Verdict, time_course
from .measurement import Measurement
from .regions import AREAS, BOTH, SIDES

_DECREASE = (
    "How much of the baseline's power is gone during the task. Only a decrease beyond chance is colored. The "
    "beamformer blurs it, and more so far from the sensors, so it shows no language area's size or edge."
)
_CHANGE = (
    "The change against the baseline at every source, be it noise or not. A decrease is below zero. Noise alone gives "
    "about {noise:.0f}% somewhere."
)
_BLURRED = "Blurred: it does not outline language cortex"
_LEAST_SPAN = 30.0  # in percent, of a color bar
_SMOOTHED_FRAMES = 3
_INDEX, _INDEX_LIMITS = "Index: +1 left, −1 right", (-1.05, 1.05)
_NAMES = {**{area: area.capitalize() for area in AREAS}, BOTH: "Frontal and temporal"}


def summarize(measurement: Measurement, findings: Sequence[Finding]) -> dict[str, Any]:
    settings, quality, sides = measurement.settings, measurement.quality, measurement.sides

    def described(laterality: Laterality) -> dict[str, Any]:
        index = laterality.index
        return {"laterality_index": index.value, "laterality_interval": [index.low, index.high]}

    responses = [
        {"region": area, "hemisphere": side, "decrease_percent": 100 * each.decrease, "p": each.p}
        | {"ras": list(measurement.point_of(each.source)), "lesion_mm": measurement.lesion_mm(each.source)}
        for (area, side), each in measurement.real.items()
    ]
    bands = {settings.band: settings.windows.band_hz}
    return quality.opening("language", measurement.study.simulated, len(measurement.grid), bands) | {
        "n_trials": measurement.change.n_trials,
        "n_events": measurement.n_events,
        **described(measurement.laterality),
        "dominant": sides.verdict.value,
        "regions": {it: described(its := sides.lateralities[it]) | {"dominant": its.verdict.value} for it in AREAS},
        "responses": responses,
        "quality": quality.summary(findings),
    }


def maps(measurement: Measurement) -> dict[str, Map]:
    """The decrease where it is beyond chance, if it is anywhere; and the whole change, through time."""
    change, settings, beyond = measurement.change, measurement.settings, measurement.is_beyond_chance
    percent, first = 100 * change.decrease, next(iter(measurement.real.values()), None)
    shared: dict[str, Any] = {"grid": measurement.grid, "simulated": measurement.study.simulated, "doubt": _BLURRED}
    shared["peak"] = first and measurement.point_of(first.source)
    in_time = ndimage.uniform_filter1d(-100 * change.decrease_in_time, _SMOOTHED_FRAMES, axis=0, mode="nearest")
    drawn = change.resamples(20, settings.seed)
    noise = 100 * np.abs(1 - (drawn @ change.active) / (drawn @ change.baseline) - change.decrease).max(axis=1).mean()
    found = [
        Map(
            *("change", settings.band, "Change of power", "%", Scale.DIVERGING, _CHANGE.format(noise=noise)),
            values=-percent,
            min_span=max(_LEAST_SPAN, 2 * noise),
            at_chance=not beyond.any(),
            frames=Frames(change.times_s, in_time, (settings.from_s + settings.until_s) / 2),
            **shared,
        )
    ]
    if beyond.any():
        words, top = ("Decrease of power", "%", Scale.SEQUENTIAL, _DECREASE), 10 * np.ceil(percent[beyond].max() / 10)
        values = np.where(beyond, percent, np.nan)
        found.insert(0, Map("decrease", settings.band, *words, values=values, limits=(0, float(top)), **shared))
    return {each.name: each for each in found}


def key_maps(measurement: Measurement) -> tuple[str, ...]:
    return (f"{'decrease' if measurement.real else 'change'}_{measurement.settings.band}",)


def mapped_findings(measurement: Measurement) -> tuple[MappedFinding, ...]:
    band, label = measurement.settings.band, wording.headline(measurement)
    return (MappedFinding(f"decrease_{band}", label, others=(f"change_{band}",)),) if measurement.real else ()


def outlines(measurement: Measurement) -> dict[str, Outline]:
    inside = measurement.grid.to_volume(measurement.regions.of(BOTH))
    return {"language_regions": Outline("Atlas regions compared", inside.with_data(inside.data > 0))}


def tables(measurement: Measurement) -> dict[str, Table]:
    def row(area: str, side: str, each: Response) -> tuple[str | float, ...]:
        is_real, place = ("yes", measurement.region_of(each.source)) if each.is_real else ("no", "")
        return f"{side.capitalize()} {area}", is_real, 100 * each.decrease, each.t, each.p, place

    rows = tuple(row(*key, each) for key, each in measurement.sides.responses.items())
    columns = (
        *(Column("region", "Region"), Column("beyond_chance", "Beyond chance")),
        *(Column("decrease_percent", "Decrease (%)", ".0f"), Column("t", "t", ".1f"), Column("p", "p", ".4f")),
        Column("place", "Largest in"),
    )
    caption = (
        f"At each region's best source. p allows for that choice, and must be under {CHANCE:g}. Strong responses on "
        "both sides and weak ones on both sides give the same index."
    )
    found = {"responses": Table("Each side's own response", caption, columns, rows)}
    if measurement.real:
        found["laterality"] = _indices(measurement)
    return found


def _indices(measurement: Measurement) -> Table:
    """For other programs: all that the charts show."""
    whole, rows = measurement.settings.windows.active_s, []
    for window_s, sides in ((whole, measurement.sides), *measurement.in_time.items()):
        for area, each in sides.lateralities.items():
            by_share = zip((None, *(100 * share for share in SHARES)), (each.index, *each.by_share), strict=True)
            if each.responding:
                rows += [(area, *window_s, percent, it.value, it.low, it.high) for percent, it in by_share]
    names = "regions", "from_s", "until_s", "strongest_percent", "index", "low", "high"
    caption = "A row without a threshold has the mean over those that decide."
    return Table("Laterality indices", caption, tuple(Column(name, name) for name in names), tuple(rows), False)


def charts(measurement: Measurement) -> dict[str, Chart]:
    if not measurement.real:
        return {}
    responding = {area: each for area, each in measurement.sides.lateralities.items() if each.responding}

    def if_real(laterality: Laterality) -> Estimate | None:
        return laterality.index if laterality.responding else None

    in_time = {
        _NAMES[area]: tuple(if_real(each.lateralities[area]) for each in measurement.in_time.values())
        for area in responding
    }
    times = tuple(f"{start_s:g}–{stop_s:g}" for start_s, stop_s in measurement.in_time)
    shares = tuple(f"{100 * each:g}%" for each in SHARES)
    by_share: dict[str, tuple[Estimate | None, ...]] = {
        _NAMES[area]: each.by_share for area, each in responding.items()
    }
    label = "Laterality, by how much of each region counts"
    found = {"index_by_threshold": Chart(label, _INDEX, shares, by_share, _INDEX_LIMITS)}
    if any(map(any, in_time.values())):
        label = "Laterality through time (s), while a side responds"
        found["index_in_time"] = Chart(label, _INDEX, times, in_time, _INDEX_LIMITS)
    return found


def time_courses(measurement: Measurement) -> dict[str, TimeCourse]:
    """None without a response, since an axis that fits the noise makes it look like one."""
    if not measurement.real:
        return {}
    change, windows, found = measurement.change, measurement.settings.windows, {}
    caption = (
        "At the region's strongest sources. Half of the trials chose those, and the other half is shown, both ways."
    )
    spans = {"Baseline": windows.baseline_s, "Response": windows.active_s}
    for area in AREAS:
        members = {side: measurement.regions.of(area, side) & measurement.is_own for side in SIDES}
        lines = {side.capitalize(): -100 * time_course(change, its) for side, its in members.items() if its.any()}
        label = f"{area.capitalize()} regions: {wording.power_name(measurement)}"
        found[f"power_{area}"] = TimeCourse(label, "Change (%)", caption, change.times_s, lines, spans)
    return found


def conclusions(measurement: Measurement, result: Result) -> tuple[Conclusion, ...]:
    """Where a side responds, every picture and number tells of the verdict, and so waits for a person with it."""
    if not measurement.real:
        return ()
    parts = (*result.maps, *result.tables, *result.charts, *result.time_courses)
    facts = measurement.sides.verdict.value, round(10 * measurement.laterality.index.value)
    side = {Verdict.BILATERAL: "both", Verdict.UNDETERMINED: ""}.get(
        measurement.sides.verdict, measurement.sides.verdict.value
    )
    label, statements = wording.headline(measurement), wording.about_sides(measurement)
    return (Conclusion("side", label, facts, statements, parts=parts, side=side, peaks=_peaks(measurement)),)


def _peaks(measurement: Measurement) -> tuple[Landmark, ...]:
    reach_mm = wording.peak_reach_mm(measurement)
    return tuple(
        Landmark(f"Language: {side} {area} peak", measurement.point_of(each.source), reach_mm)
        for (area, side), each in measurement.real.items()
    )
