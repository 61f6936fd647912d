"""Find one run's bad channels, bad segments and artifact components."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..choices import CleaningMethod
from ..errors import InputError
from ..findings import warning
from ..phrases import say
from ..progress import Progress, silent
from ..readers import Recording
from ..readers.meg.sensors import Sensors, read_digitized_points
from ..threads import one_thread
from .bad_data import (
    artifact_segments,
    bridge_jumps,
    fault_segments,
    find_bad_channels,
    find_faults,
    marked_channels,
    marked_segments,
)
from .classify import Evidence, pattern_models
from .decisions import BY_USER, IN_FILE, Bridge, Decisions, clean_samples
from .decomposition import decompose, find_projections
from .filtering import FilteredRun, spread_pieces
from .reviewed import reasons
from .subtraction import resting_artifacts, track_beats
from .tones import LineFrequency

EXAMINED_BAND_HZ = (1.0, 100.0)
_MIN_CLEAN_S = 10.0
_MIN_GOOD_CHANNELS = 20


@dataclass(frozen=True)
class IcaSettings:
    n_components: int  # 0 for no ICA
    restarts: int
    seed: int
    method: CleaningMethod = "ica"  # without an ICA, the three above do not matter


def examine(
    recording: Recording,
    sensors: Sensors,
    run: FilteredRun,
    line: LineFrequency,
    ica: IcaSettings,
    channels: Mapping[str, str],
    progress: Progress = silent,
) -> Decisions:
    """A run's bad sensors, bad segments and artifact components. Raises InputError if too little is usable.

    `run` is the recording filtered to EXAMINED_BAND_HZ. `channels` has the user's "good" or "bad", by sensor name.
    """
    raw, name = recording.raw, recording.name
    progress("Bad channels and segments", 0)
    faults = None if ica.method == "off" else find_faults(raw)
    if unknown := sorted(set(channels) - set(sensors.names)):
        raise InputError(f"{name} has no MEG sensor {unknown[0]}. Choose among its own, such as {sensors.names[0]}.")
    marked = marked_channels(raw, sensors.names)
    suspects = find_bad_channels(run, sensors, faults, marked) if faults else dict.fromkeys(marked, IN_FILE)
    bad_channels = {channel: reason for channel, reason in suspects.items() if channel not in channels}
    bad_channels |= {channel: BY_USER for channel, judgment in channels.items() if judgment == "bad"}
    good = np.array([channel not in bad_channels for channel in sensors.names])
    if good.sum() < max(_MIN_GOOD_CHANNELS, len(good) / 3):
        raise InputError(
            f"Only {good.sum()} of the {len(good)} MEG sensors in {name} are usable, too few to locate sources. "
            "Check the recording, or use another run."
        )
    progress("Bad channels and segments", 0.6)
    projector = sensors.projector(good)
    segments = marked_segments(raw, set(sensors.names) - set(bad_channels))
    bridges: tuple[Bridge, ...] = ()
    if faults:
        unmarked = clean_samples(segments, run.n_samples, run.rate_hz)
        bridges, faults = bridge_jumps(run, sensors, faults, good, unmarked)
        run = replace(run, bridges=bridges)
        segments += fault_segments(faults, good)
        segments += artifact_segments(run, good, projector, clean_samples(segments, run.n_samples, run.rate_hz))
    clean = clean_samples(segments, run.n_samples, run.rate_hz)
    if clean.sum() / run.rate_hz < _MIN_CLEAN_S:
        cause = reasons(segments) or "that is its whole length"
        raise InputError(
            f"{name} has only {clean.sum() / run.rate_hz:.0f} s without artifacts ({cause}), and at least "
            f"{_MIN_CLEAN_S:.0f} s are needed. Use another run."
        )
    progress("Bad channels and segments", 1)

    decomposition = beats_s = None
    by_events: tuple[int, ...] = ()
    if ica.method == "ssp" or (ica.method != "off" and ica.n_components):
        stage = "Heart and eye patterns" if ica.method == "ssp" else "Independent components"
        progress(stage, 0)
        noise = sensors.nominal_noise[good]
        data, leads = _clean_pieces(run, clean, good, projector.T / noise)
        kinds = np.array(run.lead_kinds, str)
        models = pattern_models(sensors, good, read_digitized_points(raw.info).landmarks)
        evidence = Evidence(run.rate_hz, run.high_hz, models, leads[kinds == "ecg"], leads[kinds == "eog"])
        if ica.method == "ssp":
            decomposition = find_projections(data, noise, evidence)
            progress(stage, 1)
        else:
            decomposition = decompose(data, noise, evidence, ica.n_components, ica.restarts, ica.seed, progress)
        if ica.method == "ica":
            scaling = projector @ np.eye(len(good))[good] / noise[:, None]
            beats_s = track_beats(run, clean, scaling, noise, models, decomposition)
            by_events = resting_artifacts(decomposition, data, noise)

    findings = line.findings
    if ica.method == "off":
        action = say("Only what the file or the user marks as bad was left out, so artifacts may shape every map.")
        findings += (warning("cleaning-off", say("Automatic cleaning was turned off."), action),)
    segments.sort(key=lambda segment: segment.start_s)
    return Decisions(
        line.hz, bad_channels, tuple(segments), decomposition, findings, suspects, bridges, by_events, beats_s
    )


def _clean_pieces(run: FilteredRun, clean: Array, good: Array, operator: Array) -> tuple[Array, Array]:
    """Up to four minutes from all over the run: sensors (samples, good) through `operator`, and (leads, samples)."""
    sensors, leads, from_all = [], [], np.zeros((run.n_sensors, operator.shape[1]), np.float32)
    from_all[good] = operator
    with one_thread():  # as for the ICA, which magnifies rounding
        for start, stop in spread_pieces(clean, run.rate_hz):
            piece = run.read(start, stop)
            sensors.append(piece[:, : run.n_sensors] @ from_all)
            leads.append(piece[:, run.n_sensors :].astype(np.float64))
    return np.concatenate(sensors), np.concatenate(leads).T
