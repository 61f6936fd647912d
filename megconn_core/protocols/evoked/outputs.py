"""The evoked protocol's summary, maps, tables and traces. Only a reliable response gets a place in any of them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Array
from ...cleaning.run import KINDS, UNITS
from ...findings import Finding
from ...geometry import Grid
from ...result import (
    Column,
    Conclusion,
    Frames,
    Landmark,
    Map,
    MappedFinding,
    Scale,
    Table,
    TimeCourse,
    TraceGroup,
    Waveform,
)
from ...words import shown
from . import wording
from .beta import WINDOWS
from .measurement import BETA, Measurement, Response
from .responses import Source

_DISTRIBUTED = (
    "A smooth estimate (sLORETA) from the average, in percent of its largest value at that latency. It is this broad "
    "even for a single point, so it shows neither the size nor the edge of the working area."
)
_DECREASE = (
    "How much of the beta power before the movement is gone during it. The decrease spreads over motor and sensory "
    "cortex, and the beamformer blurs it, so it shows neither the central sulcus nor the edge of the working area."
)
_BLURRED = "Blurred: it does not show the area's size"


def summarize(measurement: Measurement, findings: Sequence[Finding], n_sources: int) -> dict[str, Any]:
    settings, quality = measurement.settings, measurement.quality

    def described(response: Response) -> dict[str, Any]:
        source, beta, peak = response.source, measurement.beta, response.peak
        return {
            "name": response.name,
            "key": response.key,
            "hemisphere": response.side,
            "latency_ms": response.latency_ms,
            "ras": list(response.point),
            "gof": source and 100 * source.fit.goodness,
            "nam": source and source.dipole.moment_nam,
            "direction": source and list(source.dipole.direction),
            "confidence_mm3": source and source.dipole.confidence_mm3,
            "snr": source and source.z,
            "halves_apart_mm": source and source.apart_mm,
            "decrease_percent": float(100 * beta.change.decrease[peak.source]) if beta and peak else None,
            "region": response.place.region,
            "uncertainty_mm": response.uncertainty_mm,
            "lesion_mm": response.lesion_mm,
            "near_midline": not response.is_side_sure,
            "approximate": measurement.is_approximate,
            "questioned": measurement.is_questioned(response),
        }

    bands = {"filter": settings.passband_hz} | ({"beta": WINDOWS.band_hz} if measurement.beta else {})
    return quality.opening("evoked", measurement.study.simulated, n_sources, bands) | {
        "paradigm": settings.paradigm,
        "mapped": measurement.task.noun,
        "stimulated": None if settings.stimulated == "not_given" else settings.stimulated,
        "n_trials": measurement.averages.n_trials,
        "n_events": len(measurement.trials) or None,
        "bridged_ms": measurement.bridged_s and [1000 * each for each in measurement.bridged_s],
        "responses": [described(each) for each in measurement.responses],
        "unreliable": {
            each.component.name: each.sources[0].fault for each in measurement.found if each.sources and not each.passed
        },
        "quality": quality.summary(findings),
    }


def map_name(response: Response) -> str:
    return "decrease_beta" if response.peak else f"{response.name.lower()}_response"


def all_maps(measurement: Measurement, grid: Grid, distributed: dict[str, tuple[Array, Array]]) -> dict[str, Map]:
    maps = []
    for name, (times_s, power) in distributed.items():
        sources = [each.source for each in measurement.named(name) if each.source]
        at = int(np.abs(times_s - np.mean([each.latency_s for each in sources])).argmin())
        frames = Frames(times_s, (100 * power / power[at].max()).astype(np.float32), float(times_s[at]))
        words = f"{name} at {shown(1000 * times_s[at], '.0f')} ms", "% of the largest", Scale.SEQUENTIAL, _DISTRIBUTED
        peak = max(sources, key=lambda each: each.z).dipole.position
        maps.append(Map(name.lower(), "response", *words, grid, frames.values[at], peak=peak, frames=frames))
    if (beta := measurement.beta) and beta.peaks:
        change, first = beta.change, beta.peaks[0]
        values, in_time = (100 * each.astype(np.float32) for each in (change.decrease, change.decrease_in_time))
        frames, words = Frames(change.times_s, in_time, first.latency_s), ("Decrease", "%", Scale.SEQUENTIAL, _DECREASE)
        maps.append(Map("decrease", "beta", *words, grid, values, peak=first.point, frames=frames))
    simulated = measurement.study.simulated
    return {
        it.name: replace(it, simulated=simulated, doubt=_BLURRED, limits=(0, float(it.values.max()))) for it in maps
    }


def mapped_findings(measurement: Measurement) -> tuple[MappedFinding, ...]:
    names = {map_name(each): each.name for each in measurement.responses}
    return tuple(MappedFinding(of_map, f"{wording.subject(measurement)}, {name}") for of_map, name in names.items())


def conclusions(measurement: Measurement) -> tuple[Conclusion, ...]:
    found = []
    for row, each in enumerate(measurement.responses):
        label, direction = wording.label(measurement, each), each.source.dipole.direction if each.source else None
        noun = wording.label(measurement, each, with_side=False)
        landmark = Landmark(label, each.point, each.uncertainty_mm, wording.tag(measurement, each), direction, noun)
        found.append(
            Conclusion(
                each.key,
                label,
                (each.side, round(each.latency_ms), *map(round, each.point)),
                (wording.about_response(measurement, each), *wording.questions(measurement, each)),
                tuple(wording.doubts(measurement, each)),
                (landmark,),
                (map_name(each), each.key.lower()),
                {"responses": (row,)},
            )
        )
    return tuple(found)


def all_tables(measurement: Measurement) -> dict[str, Table]:
    tables = {"responses": _responses(measurement)} if measurement.responses else {}
    if measurement.trials:
        rows = ((it.number, measurement.run_number(it.run), it.onset_s, str(it.status)) for it in measurement.trials)
        columns = tuple(Column(name, name) for name in ("trial", "run", "onset_s", "status"))
        tables["trials"] = Table("Trials", "Each event, and whether it was averaged.", columns, tuple(rows), False)
    return tables | {"average": _average(measurement)}


def _responses(measurement: Measurement) -> Table:
    noun, has_lesion = measurement.study.lesion_noun, bool(measurement.study.anatomy.lesion)
    columns = (
        *(Column("name", "Response"), Column("hemisphere", "Side"), Column("latency_ms", "ms", ".1f")),
        *(Column(axis, axis, ".0f") for axis in "xyz"),
        *(Column("nam", "nAm", ".0f"), Column("gof", "Goodness (%)", ".0f")),
        *(Column("confidence_mm3", "Volume (mm³)", ".0f"), Column("uncertainty_mm", "±", ".0f")),
        *([Column("lesion_mm", f"To the {noun}", ".0f")] if has_lesion else []),
    )

    def row(response: Response) -> tuple[str | float | None, ...]:
        source, side = response.source, response.side if response.is_side_sure else "midline"
        fit = (source.dipole.moment_nam, 100 * source.fit.goodness, source.dipole.confidence_mm3) if source else None
        cells: tuple[str | float | None, ...] = (
            response.name,
            side,
            response.latency_ms,
            *response.point,
            *(fit or (None, None, None)),
        )
        return *cells, response.uncertainty_mm, *([response.lesion_mm] if has_lesion else [])

    caption = (
        "Places are in scanner RAS, and lengths in mm. The volume holds the dipole 95% of the time, by noise alone. "
        "The uncertainty (±) also allows for the coregistration and the head model."
    )
    return Table("Responses", caption, columns, tuple(map(row, measurement.responses)))


def _average(measurement: Measurement) -> Table:
    times_ms, rows = (1000 * measurement.averages.times_s).tolist(), list[tuple[Any, ...]]()
    for average in measurement.averages.runs:
        run = measurement.run_number(average.run)
        for name, kind, values in zip(average.names, average.kinds, average.mean, strict=True):
            rows.append((run, name, UNITS[kind][1], *(UNITS[kind][0] * values).round(2).tolist()))
    columns = tuple(Column(name, name) for name in ("run", "sensor", "unit", *(f"{each:g}" for each in times_ms)))
    return Table("Averages", "Each run's, with a column for each time in ms.", columns, tuple(rows), in_report=False)


def waveforms(measurement: Measurement) -> dict[str, Waveform]:
    """One for each response. Without any, the average is shown all the same, and with no dipole."""
    found = {
        each.key.lower(): _of_response(measurement, each, each.source) for each in measurement.responses if each.source
    }
    means, tried = measurement.averages, [source for each in measurement.found for source in each.sources]
    if found or not tried:
        return found
    best = max(tried, key=lambda each: each.z)
    first, groups = means.runs[0], [_butterfly(measurement)]
    if first.halves is not None:
        sensor = int(np.argmax(np.abs(first.mean).max(axis=1) * (np.array(first.kinds) == _main_kind(measurement))))
        scale, unit = UNITS[first.kinds[sensor]]
        groups.append(_halves(f"The largest sensor, {first.names[sensor]}", unit, scale * first.halves[:, sensor]))
    label, caption = "The average: no reliable response", wording.average_caption(measurement)
    field = {"field": best.latency_s}, (means.field_map(best.latency_s),)
    return {"average": Waveform(label, caption, means.times_s, tuple(groups), *field)}


def _of_response(measurement: Measurement, response: Response, source: Source) -> Waveform:
    means = measurement.averages
    moment = TraceGroup("The dipole's moment", "nAm", source.course[None], ("average",), is_overlaid=True)
    return Waveform(
        wording.label(measurement, response),
        wording.response_caption(measurement, response, source),
        means.times_s,
        (_butterfly(measurement), moment if source.halves is None else _halves(moment.label, "nAm", source.halves)),
        {response.name: source.latency_s},
        (means.field_map(source.latency_s, source.fit),),
        focus=response.point,
    )


def _main_kind(measurement: Measurement) -> str:
    return "grad" if "grad" in measurement.averages.runs[0].kinds else "mag"


def _butterfly(measurement: Measurement) -> TraceGroup:
    first, kind = measurement.averages.runs[0], _main_kind(measurement)
    scale, unit = UNITS[kind]
    return TraceGroup(
        f"{KINDS[kind]}, all", unit, (scale * first.mean[np.array(first.kinds) == kind]).astype(np.float32)
    )


def _halves(label: str, unit: str, values: Array) -> TraceGroup:
    return TraceGroup(label, unit, values, ("odd trials", "even trials"), is_overlaid=True)


def time_courses(measurement: Measurement) -> dict[str, TimeCourse]:
    """The beta power at each of its peaks."""
    found, beta = {}, measurement.beta
    for each in measurement.named(BETA):
        assert beta is not None
        assert each.peak is not None
        halves = (beta.change.of_blocks(slice(half, None, 2)).decrease_in_time[:, each.peak.source] for half in (0, 1))
        found[each.key.lower()] = TimeCourse(
            wording.label(measurement, each),
            "% change",
            "The power at the peak of the decrease, against the baseline's, in two halves of the trials.",
            beta.change.times_s,
            {name: -100 * half for name, half in zip(("One half", "The other half"), halves, strict=True)},
            {"Baseline": WINDOWS.baseline_s, "Movement": WINDOWS.active_s},
        )
    return found
