"""Find one run's bad channels, bad segments and artifact components."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..findings import Finding, note, warning
from ..progress import Progress, silent
from ..readers import Recording
from ..readers.sensors import Sensors, read_digitized_points
from .channels import find_bad_channels
from .classify import Evidence
from .decisions import Decisions, Decomposition, Segment, clean_samples, stretches
from .faults import find_faults
from .filtering import FilteredRun
from .ica import decompose
from .line import LineFrequency
from .patterns import pattern_models
from .segments import annotated_segments, artifact_segments, fault_segments

EXAMINED_BAND_HZ = (1.0, 100.0)
_MIN_CLEAN_S = 10.0
_MIN_GOOD_CHANNELS = 20
_DOUBTFUL_BAD_CHANNELS = 0.1
_DOUBTFUL_BAD_TIME = 0.3
_PIECE_S, _MAX_PIECES = 10.0, 24


@dataclass(frozen=True)
class IcaSettings:
    n_components: int  # 0 for no ICA
    restarts: int
    seed: int


def examine(
    recording: Recording,
    sensors: Sensors,
    run: FilteredRun,
    line: LineFrequency,
    ica: IcaSettings,
    progress: Progress = silent,
) -> Decisions:
    """`run` is the recording filtered to EXAMINED_BAND_HZ."""
    raw, name = recording.raw, recording.name
    progress("Bad channels and segments", 0)
    faults = find_faults(raw)
    bad_channels = find_bad_channels(run, sensors, faults, raw.info["bads"])
    good = np.array([channel not in bad_channels for channel in sensors.names])
    if good.sum() < max(_MIN_GOOD_CHANNELS, len(good) / 3):
        raise InputError(
            f"Only {good.sum()} of the {len(good)} MEG sensors in {name} are usable, too few to locate sources. "
            "Check the recording, or use another run."
        )
    progress("Bad channels and segments", 0.6)
    projector = sensors.projector(good)
    segments = annotated_segments(raw) + fault_segments(faults, good)
    segments += artifact_segments(run, good, projector, clean_samples(segments, run.n_samples, run.rate_hz))
    clean = clean_samples(segments, run.n_samples, run.rate_hz)
    if clean.sum() / run.rate_hz < _MIN_CLEAN_S:
        raise InputError(
            f"{name} has only {clean.sum() / run.rate_hz:.0f} s without artifacts ({_reasons(segments)}), and at least "
            f"{_MIN_CLEAN_S:.0f} s are needed. Use another run."
        )
    progress("Bad channels and segments", 1)

    decomposition = None
    if ica.n_components:
        progress("Independent components", 0)
        noise = sensors.nominal_noise[good]
        data, leads = _clean_pieces(run, clean, good, projector.T / noise)
        kinds = np.array(run.lead_kinds, str)
        models = pattern_models(sensors, good, read_digitized_points(raw.info).landmarks)
        evidence = Evidence(run.rate_hz, run.high_hz, models, leads[kinds == "ecg"], leads[kinds == "eog"])
        decomposition = decompose(data, noise, evidence, ica.n_components, ica.restarts, ica.seed, progress)

    findings = [*line.findings, *_findings(name, bad_channels, len(good), segments, clean, run.rate_hz, decomposition)]
    segments.sort(key=lambda segment: segment.start_s)
    return Decisions(line.hz, bad_channels, tuple(segments), decomposition, tuple(findings))


def _clean_pieces(run: FilteredRun, clean: Array, good: Array, operator: Array) -> tuple[Array, Array]:
    """Up to four minutes from all over the run: sensors (samples, good) through `operator`, and (leads, samples)."""
    length = round(_PIECE_S * run.rate_hz)
    pieces = [(at, min(at + length, stop)) for start, stop in stretches(clean) for at in range(start, stop, length)]
    stride = max(1.0, clean.sum() / (_MAX_PIECES * length))
    sensors, leads = [], []
    for index in np.arange(0, len(pieces), stride).astype(int):
        piece = run.read(*pieces[index])
        # In double precision, the thread count's trace is gone once the product is rounded to float32.
        sensors.append((piece[:, : run.n_sensors][:, good] @ operator).astype(np.float32))
        leads.append(piece[:, run.n_sensors :].astype(np.float64))
    return np.concatenate(sensors), np.concatenate(leads).T


def _reasons(segments: list[Segment]) -> str:
    return ", ".join(sorted({segment.reason for segment in segments})) or "it is no longer"


def _findings(
    name: str,
    bad_channels: dict[str, str],
    n_channels: int,
    segments: list[Segment],
    clean: Array,
    rate_hz: float,
    decomposition: Decomposition | None,
) -> list[Finding]:
    findings = []
    if bad_channels:
        make = warning if len(bad_channels) > _DOUBTFUL_BAD_CHANNELS * n_channels else note
        listed = ", ".join(f"{channel} ({reason})" for channel, reason in bad_channels.items())
        findings.append(make("bad-channels", f"Bad sensors in {name}: {listed}.", "They were left out."))
    if not clean.all():
        make = warning if np.mean(~clean) > _DOUBTFUL_BAD_TIME else note
        problem = f"{np.sum(~clean) / rate_hz:.1f} s of {name} ({np.mean(~clean):.0%}) are bad: {_reasons(segments)}."
        findings.append(make("bad-segments", problem, "They were left out."))
    if decomposition:
        counts = Counter(component.artifact for component in decomposition.components if component.artifact)
        listed = ", ".join(f"{count} {artifact}" for artifact, count in sorted(counts.items())) or "none"
        problem = f"Artifacts among the {len(decomposition.components)} independent components of {name}: {listed}."
        findings.append(note("components", problem, "They were removed." if counts else ""))
    return findings
