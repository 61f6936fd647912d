"""The spike protocol's summary, maps, tables and traces. Only accepted spikes get a place in any picture."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...arrays import Array
from ...cleaning.run import KINDS, UNITS
from ...findings import Finding
from ...geometry import Grid
from ...result import Column, Dipole, Frames, Landmark, Map, MappedFinding, Scale, Table, TraceGroup, Waveform
from ...result.markers import as_point
from ...sources.dipoles import Fit
from ...study.reading import RunReader, Stretch
from . import wording
from .averages import MAPPED_S, Average
from .events import Event, Fitted, Status
from .measurement import Located, Measurement
from .proposals import KURTOSIS_HZ
from .settings import BAND_HZ

_MOST_DRAWN = 4  # clusters whose traces and maps are printed
_EXAMPLES, _EXAMPLE_S, _EXAMPLE_SENSORS, _MOST_EEG_ROWS = 2, 1.0, 10, 21
_DISTRIBUTED = (
    "A smooth estimate (sLORETA) from the cluster's average, in percent of its largest value. It is this broad even "
    "for a single point, so it shows neither the size nor the edge of the source."
)
_KURTOSIS = (
    "How peaked the activity at each point is (excess kurtosis). It tells a reader where to look. Artifacts and bursts "
    "of normal rhythms raise it too, so it is no finding."
)


def summarize(measurement: Measurement, findings: Sequence[Finding], n_sources: int) -> dict[str, Any]:
    quality, averages = measurement.quality, measurement.averages

    def described(located: Located, average: Average | None) -> dict[str, Any]:
        cluster = located.cluster
        return {
            "ras": cluster.center.tolist(),
            "n": len(cluster.events),
            "lobe": located.place.sided_lobe,
            "region": located.place.region,
            "spread_mm": cluster.spread_mm,
            "direction": cluster.direction.tolist(),
            "per_minute": measurement.per_minute(len(cluster.events)),
            "reviewed": average is not None,
            "by_average": cluster.averaged is not None,
            "average_ras": average and list(average.peak.dipoles[0].position),
            "flank_ras": average and list(average.flank.dipoles[0].position),
            "distances_mm": {name.replace(" ", "_"): mm for name, mm in located.distances_mm.items()},
        }

    return quality.opening(
        "spikes", measurement.study.simulated, n_sources, {"spikes": BAND_HZ, "search": KURTOSIS_HZ}
    ) | {
        "n_candidates": len(measurement.with_status(Status.CANDIDATE)),
        "n_spikes": len(measurement.with_status(Status.ACCEPTED)),
        "n_rejected": len(measurement.with_status(Status.REJECTED)),
        "n_unplaced": len(measurement.unplaced),
        "n_dipoles": len(accepted_dipoles(measurement)),
        "n_scattered": len(measurement.scattered),
        "seconds_seen": measurement.seen_s,
        "clusters": [
            *(described(*each) for each in zip(measurement.clusters, averages, strict=True)),
            *(described(each, None) for each in measurement.groups),
        ],
        "quality": quality.summary(findings),
    }


def all_maps(measurement: Measurement, grid: Grid | None, distributed: list[Array], kurtosis: Array) -> dict[str, Map]:
    simulated, maps = measurement.study.simulated, []
    for number, (located, frames) in enumerate(zip(measurement.clusters, distributed, strict=True), start=1):
        assert grid is not None
        words = f"Cluster {number}, averaged", "% of the largest", Scale.SEQUENTIAL, _DISTRIBUTED
        maps.append(
            Map(
                *(f"cluster_{number}", "spikes", *words, grid, frames[np.abs(MAPPED_S).argmin()]),
                simulated=simulated,
                peak=as_point(located.cluster.center),
                limits=(0, 100),
                doubt="Blurred: it does not show the source's size",
                frames=Frames(MAPPED_S, frames, 0.0),
            )
        )
    scanned, anatomy = measurement.study.runs[0].scanned_grid, measurement.study.anatomy
    values = np.where(anatomy.remains(scanned.points()), kurtosis, np.nan).astype(np.float32)
    words = "Kurtosis, for searching", "excess kurtosis", Scale.SEQUENTIAL, _KURTOSIS
    searching = {"min_span": 3.0, "doubt": "Not reviewed: no finding", "is_proposal": True}
    maps.append(Map("kurtosis", "search", *words, scanned, values, simulated=simulated, **searching))  # type: ignore[arg-type]
    return {each.name: each for each in maps}


def mapped_findings(measurement: Measurement) -> tuple[MappedFinding, ...]:
    return tuple(
        MappedFinding(f"cluster_{number}_spikes", each.label)
        for number, each in enumerate(landmarks(measurement), start=1)
    )


def landmarks(measurement: Measurement) -> tuple[Landmark, ...]:
    return tuple(
        Landmark(
            wording.cluster_name(number, each),
            as_point(each.cluster.center),
            each.cluster.spread_mm,
            noun=f"Spike cluster {number}",
        )
        for number, each in enumerate(measurement.clusters, start=1)
    )


def accepted_dipoles(measurement: Measurement) -> tuple[Dipole, ...]:
    fits = (each.fitted(measurement.settings) for each in measurement.placed)
    averaged = (dipole.as_marker() for each in measurement.clusters if (dipole := each.cluster.averaged))
    return *(dipole.as_marker(fit.goodness) for fit in fits for dipole in fit.dipoles), *averaged


def all_tables(measurement: Measurement) -> dict[str, Table]:
    tables = {"events": _events(measurement), "dipoles": _dipoles(measurement)}
    return ({"clusters": _clusters(measurement)} if measurement.clusters else {}) | tables


def _clusters(measurement: Measurement) -> Table:
    nouns = list(measurement.clusters[0].distances_mm)
    columns = (
        *(Column("cluster", "Cluster"), Column("lobe", "Lobe"), Column("n", "Spikes")),
        *(Column("per_minute", "A minute", ".1f"), *(Column(axis, axis, ".0f") for axis in "xyz")),
        *(Column("spread_mm", "Spread", ".0f"), Column("direction", "Direction")),
        *(Column(f"to_{noun.replace(' ', '_')}_mm", f"To the {noun}", ".0f") for noun in nouns),
    )
    rows = (
        (
            *(
                number,
                each.place.sided_lobe,
                len(each.cluster.events),
                measurement.per_minute(len(each.cluster.events)),
            ),
            *(*each.cluster.center.tolist(), each.cluster.spread_mm, each.direction, *each.distances_mm.values()),
        )
        for number, each in enumerate(measurement.clusters, start=1)
    )
    caption = (
        "The center is in scanner RAS. All lengths are in mm, and distances are from the center. The spread is the "
        "dipoles' root mean square distance from it: it reflects noise, and not the size of the zone."
    )
    return Table("Clusters of accepted spikes", caption, columns, tuple(rows))


def _cluster_numbers(measurement: Measurement) -> dict[Event, int]:
    """Each event's cluster, by its place in the summary's list."""
    numbered = reversed(list(enumerate((*measurement.clusters, *measurement.groups), start=1)))
    return {event: number for number, each in numbered for event in each.cluster.events}


def _events(measurement: Measurement) -> Table:
    numbers, settings = _cluster_numbers(measurement), measurement.settings
    names = "run time_s status score cluster x y z gof nam confidence_mm3 within_limits description note"
    rows = []
    for each in measurement.events:
        fit, mark = each.fitted(settings), each.mark
        dipole, passes = fit.dipoles[0], "no" if settings.faults_of(fit.goodness, fit.dipoles) else "yes"
        when = measurement.run_number(each.run), each.peak.time_s, str(each.status), each.score, numbers.get(each)
        fitted = *dipole.position, 100 * fit.goodness, dipole.moment_nam, dipole.confidence_mm3, passes
        rows.append((*when, *fitted, *((mark.description, mark.note or None) if mark else (None, None))))
    caption = "Every proposed or marked event. A candidate has not been reviewed, and is no finding."
    return Table("Events", caption, tuple(Column(name, name) for name in names.split()), tuple(rows), in_report=False)


def _dipoles(measurement: Measurement) -> Table:
    numbers, settings, rows = _cluster_numbers(measurement), measurement.settings, []
    names = "run time_s at cluster x y z qx qy qz gof whitened_gof confidence_mm3 sensors is_shown"

    def add(event: Event, word: str, fit: Fitted | Fit, time_s: float, is_counted: bool) -> None:
        is_shown = is_counted and not settings.faults_of(fit.goodness, fit.dipoles)
        for dipole in fit.dipoles:
            which = measurement.run_number(event.run), time_s, word, numbers.get(event)
            moment: list[float] = (dipole.moment_nam * np.array(dipole.direction)).tolist()
            sure = 100 * fit.goodness, 100 * fit.whitened_goodness, dipole.confidence_mm3
            sensors = event.mark.sensors if event.mark and "average" not in word else ""
            rows.append((*which, *dipole.position, *moment, *sure, sensors or "all", "yes" if is_shown else "no"))

    for event in measurement.with_status(Status.ACCEPTED):
        for word, fitted in (("peak", event.peak), ("flank", event.flank)):
            if fitted:
                add(event, word, fitted, fitted.time_s, word == settings.fit_at)
    for located, average in zip(measurement.clusters, measurement.averages, strict=True):
        first, is_placed_so = located.cluster.events[0], located.cluster.averaged is not None
        for word, fit in (("peak", average.peak), ("flank", average.flank)):
            add(first, f"average {word}", fit, first.peak.time_s, is_placed_so and word == settings.fit_at)
    caption = (
        "The dipoles of each accepted spike and each cluster's average, at the peak and on the flank, in scanner RAS "
        "(mm) and nAm. An average has the time of its first spike."
    )
    return Table("Fits", caption, tuple(Column(name, name) for name in names.split()), tuple(rows), in_report=False)


def waveforms(measurement: Measurement) -> dict[str, Waveform]:
    """Each cluster's average and its typical spikes, and then examples of those that are in no cluster."""
    found = {}
    for number, (located, average) in enumerate(
        zip(measurement.clusters[:_MOST_DRAWN], measurement.averages, strict=False), start=1
    ):
        found[f"cluster_{number}"] = _average(measurement, number, located, average)
        for at, event in enumerate(_typical(located.cluster.events), start=1):
            found[f"cluster_{number}_example_{at}"] = _example(measurement, event, f"A spike of cluster {number}")
    unplaced = measurement.unplaced
    for name, words, events in (
        ("scattered", "A scattered spike", measurement.scattered),
        ("unplaced", "A spike without a place", unplaced),
    ):
        for at, event in enumerate(_typical(events)[: 1 if measurement.clusters else _EXAMPLES], start=1):
            found[f"{name}_example_{at}"] = _example(measurement, event, words)
    return found


def _typical(events: Sequence[Event]) -> list[Event]:
    """The one of median size, and the largest."""
    by_size = sorted(events, key=lambda each: each.peak.z)
    return list(dict.fromkeys([by_size[len(by_size) // 2], by_size[-1]])) if events else []


def _average(measurement: Measurement, number: int, located: Located, average: Average) -> Waveform:
    run, (_, mean) = next(iter(average.by_run.items()))
    reader, kind = measurement.readers[run], _main_kind(measurement.readers[run])
    scale, unit = UNITS[kind]
    groups = [TraceGroup(f"{KINDS[kind]}, all", unit, scale * mean.meg[reader.kinds == kind])]
    cluster = located.cluster
    return Waveform(
        f"{wording.cluster_name(number, located)}: the average",
        wording.average_caption(measurement, cluster, average, run),
        mean.times_s,
        (*groups, *_leads(reader, mean, with_ecg=False)),
        {"flank": average.flank_s, "peak": 0.0},
        reader.field_courses(mean, 0.0, average.peak),
        tuple(each.as_marker() for each in ((cluster.averaged,) if cluster.averaged else cluster.dipoles)),
        as_point(located.cluster.center),
    )


def _example(measurement: Measurement, event: Event, label: str) -> Waveform:
    reader, time_s = measurement.readers[event.run], event.fitted(measurement.settings).time_s
    assert event.mark is not None
    stretch, kind = reader.read(time_s - _EXAMPLE_S, time_s + _EXAMPLE_S), _main_kind(reader)
    (meg, _), (scale, unit) = stretch.at(time_s), UNITS[kind]
    largest = np.sort(np.argsort(-np.abs(meg) * (reader.kinds == kind))[:_EXAMPLE_SENSORS])
    sensors = TraceGroup(
        f"Largest {KINDS[kind].lower()}", unit, scale * stretch.meg[largest], tuple(reader.names[largest].tolist())
    )
    fit = reader.fit(time_s, event.mark.sensors, event.mark.n_dipoles, stretch)
    return Waveform(
        f"{label}: run {measurement.run_number(event.run)}, {time_s:.2f} s",
        wording.example_caption(measurement, event),
        stretch.times_s,
        (sensors, *_leads(reader, stretch)),
        {"fit": time_s},
        reader.field_courses(stretch, time_s, fit),
    )


def _main_kind(reader: RunReader) -> str:
    return "grad" if "grad" in reader.kinds else "mag"


def _leads(reader: RunReader, stretch: Stretch, with_ecg: bool = True) -> list[TraceGroup]:
    """The EEG in its first montage. The ECG follows it, scaled to one row: it shows only when the heart beats."""
    ecg = stretch.leads[np.array(reader.stored.lead_kinds, str) == "ecg"][: int(with_ecg)]
    for title, montage in reader.montages.items():
        rows = 1e6 * montage.weights[:_MOST_EEG_ROWS] @ stretch.leads[reader.is_eeg]
        beats = -ecg * 0.8 * np.abs(rows).max() / (np.abs(ecg).max(initial=0) or 1)
        names = *montage.labels[:_MOST_EEG_ROWS], *["ECG"] * len(ecg)
        return [TraceGroup(f"EEG, {title.lower()}", "µV", np.vstack([rows, beats]), names, is_negative_up=True)]
    return [TraceGroup("ECG", "µV", 1e6 * ecg)] if len(ecg) else []
