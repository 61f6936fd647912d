"""What every protocol reports about its data: its gauges, its usable bands, and the common keys of summary.json."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..anatomy.coregistration import UNPLACED_LANDMARKS
from ..anatomy.head import DOUBTFUL_SCORE, LOWEST_SCORE, head_shape_limits_mm
from ..arrays import Array
from ..cleaning import Decisions
from ..errors import InputError
from ..findings import Finding, Severity, note, warning
from ..interference import Content, no_brain
from ..phrases import own_words, say
from ..result import Gauge, Grade
from ..result.parts import worst
from ..sources import Band, Placement, head_placement
from ..study import AnalysisSettings, Run, Study, Whitened
from ..study.preparation import range_in_words
from ..study.sensor_run import MIN_SECONDS
from ..words import count_of
from .wording import band_name

MIN_INTERPRETABLE_S = 120.0
UNPLACED = "the landmarks have not been placed on the MRI"
_AMPLE_S = 270.0  # five minutes, less what artifacts usually cost
_DOUBTFUL_OFFSET_MM, _DOUBTFUL_ROLL_DEG = 8.0, 8.0

_MIN_WIDTH_HZ = 1.0
_MOST_CUT = 0.15  # of a band's width, by the recording's high-pass


# What every protocol reports about its data: its gauges, the common keys of summary.json, and the same in words.


# The data's quality at a glance. docs/reference/quality.md has these limits.


@dataclass(frozen=True)
class Limits:
    """The grades of one gauge. Values between `good` and `usable` are doubtful; either may be the larger."""

    key: str
    label: str
    good: float
    usable: float
    form: str  # of a value
    remedy: str = ""  # for one that no earlier step has warned of or refused

    def gauge(self, value: float | None, absent: str = "not measured", aside: str = "") -> Gauge:
        sign, words = (1, ("from", "under")) if self.good > self.usable else (-1, ("up to", "over"))
        limits = f"good {words[0]} {self.form.format(self.good)}, unusable {words[1]} {self.form.format(self.usable)}"
        if value is None:
            return Gauge(self.key, self.label, absent, Grade.UNKNOWN, limits)
        is_good, is_usable = sign * value >= sign * self.good, sign * value >= sign * self.usable
        grade = Grade.GOOD if is_good else Grade.DOUBTFUL if is_usable else Grade.UNUSABLE
        return Gauge(self.key, self.label, f"{self.form.format(value)} {aside}".strip(), grade, limits)

    def findings(self, gauge: Gauge) -> list[Finding]:
        """A warning if the gauge is doubtful. Raises InputError if it is unusable. Neither without a `remedy`."""
        problem = say(
            "{label}: {value} is {grade} ({limits}).",
            label=own_words(self.label),
            value=own_words(gauge.value),
            grade=gauge.grade,
            limits=own_words(gauge.limits),
        )
        if self.remedy and gauge.grade is Grade.UNUSABLE:
            raise InputError(f"{problem} {self.remedy}")
        is_new = self.remedy and gauge.grade is Grade.DOUBTFUL
        return (
            [warning(f"quality-{self.key}", problem, say("The maps are less sharp and less sure."))] if is_new else []
        )


_BAD_SENSORS = Limits("bad_channels", "Bad sensors", 0.1, 0.4, "{:.0%}", "Check them in Cleaning, or use another run.")
_RANK = Limits(
    "rank",
    "Independent signals",
    50,
    20,
    "{:.0f}",
    "Use the recording as it was before so much was projected out of it.",
)
_MOVEMENT = Limits(
    "head_movement",
    "Head movement",
    5,
    20,
    "{:.1f} mm",
    "Lower the limit of head movement, so that such time is left out.",
)


@dataclass(frozen=True)
class Quality:
    seconds_used: float
    numbers: dict[str, Any]
    rows: dict[str, str]
    findings: tuple[Finding, ...]
    gauges: tuple[Gauge, ...] = ()

    @property
    def interpretable(self) -> bool:
        return self.is_long_enough and self.is_placed

    @property
    def why_no_finding(self) -> str:
        why = UNPLACED if self.is_long_enough else "the recording is too short to interpret"
        return f"{why[0].upper()}{why[1:]}, so no finding is stated."

    @property
    def is_placed(self) -> bool:
        return all(each.code != UNPLACED_LANDMARKS for each in self.findings)

    @property
    def is_long_enough(self) -> bool:
        # Epochs are a whole number of samples, so two minutes of them can fall short by a few.
        return round(self.seconds_used) >= MIN_INTERPRETABLE_S

    @property
    def if_nothing_found(self) -> str:
        """What to add to a sentence that states no finding."""
        if self.seconds_used >= _AMPLE_S:
            return ""
        return f" With only {self.seconds_used:.0f} s of data, many real changes are missed."

    def of_trials(self, gauge: Gauge) -> "Quality":
        """For an analysis of events: a gauge of its trials stands in for the seconds, and it needs no empty room."""
        gauges = gauge, *(each for each in self.gauges if each.key != "clean_seconds")
        grades = {"verdict": worst(gauges).value, "grades": {each.key: each.grade.value for each in gauges}}
        findings = tuple(each for each in self.findings if each.code != "noise-model")
        return replace(self, gauges=gauges, numbers=self.numbers | grades, findings=findings)

    def opening(self, protocol: str, simulated: bool, n_sources: int, bands: Mapping[str, Band]) -> dict[str, Any]:
        """The keys with which every summary.json begins."""
        return {
            "protocol": protocol,
            "simulated": simulated,
            "n_sources": n_sources,
            "seconds_used": self.seconds_used,
            "bands": {name: list(edges) for name, edges in bands.items()},
        }

    def summary(self, findings: Sequence[Finding]) -> dict[str, Any]:
        """The key "quality" of summary.json. `findings` are all of the result's, the protocol's own among them."""
        return self.numbers | findings_summary(findings)


def findings_summary(findings: Sequence[Finding]) -> dict[str, Any]:
    return {
        "warnings": [finding.text for finding in findings if finding.severity is not Severity.NOTE],
        "findings": [finding.to_json() for finding in findings],
    }


def assess(
    study: Study, runs: Sequence[Whitened], points: Array, settings: AnalysisSettings, off_center: str
) -> Quality:
    """The quality of the study's runs, of which `runs` holds the time that is used, for sources (n, 3) in RAS.

    `off_center` says what a head that is off center in the helmet means for this protocol's results. Raises InputError
    for unusable data.
    """
    decisions = [run.decisions(settings) for run in study.runs]
    seconds = [run.epochs.seconds for run in runs]
    recorded_s = sum(run.duration_s for run in study.runs)
    bad_channels = sorted({name for found in decisions for name in found.bad_channels})
    lines_hz = sorted({found.line_hz for found in decisions if found.line_hz})
    ranks = [len(run.whitener) for run in runs]
    removed = [
        sum(part.artifact is not None for part in found.decomposition.components) if found.decomposition else 0
        for found in decisions
    ]
    fits_mm = [run.coregistration.headshape_mm for run in study.runs if run.coregistration.headshape_mm is not None]
    placements = _placements(study, points)
    state = "any" if settings.reads_any_state else str(settings.state)
    noise_model = "empty room" if study.empty_room_name else "sensor type"

    findings = [*study.findings(), *(finding for run in study.runs for finding in run.cleaning_findings(settings))]
    if not study.empty_room_name:
        action = say("Noise was taken as equal within a sensor type.")
        findings.append(note("noise-model", say("No empty room was given."), action))
    findings += _placement_findings(study, placements, off_center)
    if round(sum(seconds)) < MIN_INTERPRETABLE_S and not settings.reads_any_state:  # events need no two minutes
        problem = say(
            "{seconds:.0f} s of clean data are too short to interpret; {min_interpretable_s:.0f} s are needed.",
            seconds=sum(seconds),
            min_interpretable_s=MIN_INTERPRETABLE_S,
        )
        action = say("The numbers and maps are shown, but no finding is stated.")
        findings.insert(0, warning("too-short", problem, action))

    findings += _without_brain(study, settings, sum(seconds))

    moved_mm, fit_mm = _movement_mm(study, runs, settings), max(fits_mm, default=None)
    gauges, about_gauges = _gauges(study, settings, sum(seconds), decisions, min(ranks), moved_mm, fit_mm)
    findings += about_gauges

    numbers = {
        "verdict": worst(gauges).value,
        "grades": {each.key: each.grade.value for each in gauges},
        "anatomy": "template" if any(each.code == "template-mri" for each in findings) else "patient",
        "registration_score": None if study.anatomy.head.is_template else study.anatomy.head.score,
        "head_movement_mm": moved_mm,
        "state": state,
        "bad_channels": bad_channels,
        "line_hz": lines_hz[0] if lines_hz else None,
        "rank": min(ranks),
        "rank_by_run": ranks,
        "seconds_by_run": seconds,
        "components_removed_by_run": removed,
        "noise_model": noise_model,
        "headshape_mm": max(fits_mm, default=None),
        "head_offset_mm": float(np.average([place.offset_mm for place in placements], weights=seconds)),
        "head_roll_deg": float(np.average([place.roll_deg for place in placements], weights=seconds)),
    }
    rows = {
        "Time used": f"{sum(seconds):.0f} s of {recorded_s:.0f} s, in {count_of(len(runs), 'run')}",
        "Patient's state": state,
        "Sensors left out": ", ".join(bad_channels) or "none",
        "Line frequency": " and ".join(f"{hz:g} Hz" for hz in lines_hz) or "none found",
        "Artifact components removed": ", ".join(map(str, removed)),
        "Independent signals (rank) by run": ", ".join(map(str, ranks)),
        "Noise model": "empty room" if study.empty_room_name else "by sensor type",
        "Coregistration": "given by the user" if study.has_trans else "automatic",
        "Head offset in the helmet": "; ".join(_sided(place.offset_mm, " mm") for place in placements),
        "Head roll in the helmet": "; ".join(_sided(place.roll_deg, "°") for place in placements),
    }
    return Quality(float(sum(seconds)), numbers, rows, tuple(findings), gauges)


def _gauges(
    study: Study,
    settings: AnalysisSettings,
    seconds: float,
    decisions: Sequence[Decisions],
    rank: int,
    moved_mm: float | None,
    head_shape_mm: float | None,
) -> tuple[tuple[Gauge, ...], list[Finding]]:
    """Each is that of the worst run. Raises InputError for one that is unusable."""
    head, counts = (
        study.anatomy.head,
        [(len(found.bad_channels), len(run.sensors.names)) for found, run in zip(decisions, study.runs, strict=True)],
    )
    n_bad, n_sensors = max(counts, key=lambda pair: pair[0] / pair[1])
    is_compensated = any((moved := run.movement_after(settings)) and moved.compensated for run in study.runs)
    time = Limits("clean_seconds", "Clean data", MIN_INTERPRETABLE_S, MIN_SECONDS, "{:.0f} s")
    shape = Limits("headshape", "Head shape to scalp", *head_shape_limits_mm(head), "{:.1f} mm")
    score = Limits("registration", "Atlas fit to the MRI", DOUBTFUL_SCORE, LOWEST_SCORE, "{:.2f}")
    judged = {
        time: time.gauge(round(seconds)),
        _BAD_SENSORS: _BAD_SENSORS.gauge(n_bad / n_sensors, aside=f"({n_bad} of {n_sensors})"),
        _RANK: _RANK.gauge(rank),
        _MOVEMENT: _MOVEMENT.gauge(moved_mm, "compensated" if is_compensated else "not recorded"),
        shape: shape.gauge(head_shape_mm, "no head shape"),
        score: score.gauge(None if head.is_template else head.score, "template"),
    }
    if any(each.code == UNPLACED_LANDMARKS for run in study.runs for each in run.coregistration.findings):
        judged[shape] = replace(judged[shape], value="landmarks not placed", grade=Grade.DOUBTFUL)
    findings = [finding for limits, gauge in judged.items() for finding in limits.findings(gauge)]
    return (*judged.values(), *_implant_gauge(study, settings)), findings


def _implant_gauge(study: Study, settings: AnalysisSettings) -> list[Gauge]:
    if not any(run.inspection(settings).implants for run in study.runs):
        return []
    spoiled_hz = np.concatenate([run.spoiled_hz(settings) for run in study.runs])
    value, grade = (
        (f"spoils {range_in_words(spoiled_hz)}", Grade.DOUBTFUL) if len(spoiled_hz) else ("spoils no band", Grade.GOOD)
    )
    return [
        Gauge("implant", "Magnetic implant", value, grade, "good if under 25% of the power is left at any frequency")
    ]


def _without_brain(study: Study, settings: AnalysisSettings, seconds: float) -> list[Finding]:
    """Bare sensor noise is refused wherever it could enter a finding. A short test signal is only named."""
    names = [run.recording.name for run in study.runs if run.inspection(settings).content is Content.NOISE]
    if names and round(seconds) >= MIN_INTERPRETABLE_S:
        raise no_brain(names[0])
    action = say("Its maps show nothing but that.")
    return [warning("no-brain-signal", say("{name} holds only sensor noise.", name=name), action) for name in names]


def _movement_mm(study: Study, beamformed: Sequence[Whitened], settings: AnalysisSettings) -> float | None:
    """The farthest from its modeled place that the head was in an epoch that is used."""
    reached = []
    for run, each in zip(study.runs, beamformed, strict=True):
        if (movement := run.movement_after(settings)) and not movement.compensated:
            within = each.epochs.starts[:, None] + np.linspace(1, each.epochs.length - 1, 9)
            latest = np.searchsorted(movement.times_s, within / each.epochs.rate_hz, "right") - 1
            reached.append(float(movement.displacement_mm[np.maximum(latest, 0)].max(initial=0)))
    return max(reached, default=None)


def _placements(study: Study, points: Array) -> list[Placement]:
    warp = study.anatomy.head.warp
    right = points[warp.to_mni(points)[:, 0] > 0]
    mirrored = warp.mirror(right)
    return [head_placement(run.sensors_ras, right, mirrored) for run in study.runs]


def _placement_findings(study: Study, placements: list[Placement], consequence: str) -> list[Finding]:
    return [
        warning(
            "head-position",
            say(
                "In {recording} the head is off center (offset {offset}, roll {roll}), and the side nearer to the "
                "sensors looks more active.",
                recording=run.recording.name,
                offset=own_words(_sided(place.offset_mm, " mm")),
                roll=own_words(_sided(place.roll_deg, "°")),
            ),
            own_words(consequence),
        )
        for run, place in zip(study.runs, placements, strict=True)
        if abs(place.offset_mm) > _DOUBTFUL_OFFSET_MM or abs(place.roll_deg) > _DOUBTFUL_ROLL_DEG
    ]


def _sided(value: float, unit: str) -> str:
    return f"{abs(value):.0f}{unit}" + (f" to the {'right' if value > 0 else 'left'}" if abs(value) > 0.5 else "")


# Which of a protocol's bands a recording can give.


def usable_bands(
    bands: dict[str, Band], high_hz: float, runs: Sequence[Run], settings: AnalysisSettings
) -> tuple[dict[str, Band], list[Finding]]:
    """The bands that the runs can give, and a warning for each other. `high_hz` is where the runs' content ends."""
    low_hz = max((run.recording.raw.info["highpass"] or 0 for run in runs), default=0)
    kept, findings = {}, []
    for name, (low, high) in bands.items():
        if high - low < _MIN_WIDTH_HZ:
            why = say("is under 1 Hz wide")
        elif high > high_hz:
            why = say("reaches above {high_hz:g} Hz, where the recording's content ends", high_hz=high_hz)
        elif low_hz - low > _MOST_CUT * (high - low):
            why = say("reaches under {low_hz:g} Hz, where the recording's high-pass filter cuts it off", low_hz=low_hz)
        elif is_spoiled((low, high), runs, settings):
            why = say("is spoiled by an implant's field")
        else:
            kept[name] = (low, high)
            continue
        described = own_words(f"The {band_name(name)} band ({low:g}–{high:g} Hz)")
        findings.append(
            warning("band-left-out", say("{band} {why}.", band=described, why=why), say("It was left out."))
        )
    if not kept:
        remedy = "Give the runs unfiltered, with noise handling and cleaning on, or use other runs."
        raise InputError(f"No band is left to analyze. {' '.join(str(each.problem) for each in findings)} {remedy}")
    return kept, findings


def is_spoiled(band: Band, runs: Sequence[Run], settings: AnalysisSettings) -> bool:
    """Whether an implant's field is left within the band in any run."""
    return any(band[0] < hz < band[1] for run in runs for hz in run.spoiled_hz(settings))
