"""Each run's clean epochs, its noise covariance and its inverse (the paper's sections 2.5 and 2.6)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...anatomy.vertices import Vertices
from ...arrays import Array, stretches
from ...cleaning import CleanRun
from ...errors import InputError
from ...findings import Finding, warning
from ...phrases import own_words, say
from ...sources import cut_epochs, minimum_norm, whitener
from ...sources.wavelets import Trials
from ...store import key_of
from ...study import Run, Study, Whitened
from ...words import listed
from .onsets import Onsets, find_onsets, no_onsets
from .settings import HALF_EPOCH_S, MIN_TRIALS, NOISE_LOADING, PASSBAND_HZ, SILENT_S, StrokeSettings

_LEAST_REST_S, _MOST_NOISE_S = 4.0, 120.0
_NEEDED_HZ = 45.0  # the wavelets' own width above 41 Hz
_RANK_HZ = (25.0, 45.0)  # the band that shows the data's rank; the whole passband would only be slower
_NANO = 1e-9  # sources are in nA m, whose squares single precision can hold


@dataclass(frozen=True, eq=False)
class Stimulated:
    """A run with tones."""

    run: Run
    onsets: Onsets
    trials: Trials  # the clean ones, whitened by the noise
    data: Whitened  # its epochs cover the trials' time, each second once
    has_rest: bool  # before its first tone, for the noise covariance; else that comes from the baselines
    noise_s: float

    def filters(self, lead_field: Array, vertices: Vertices, snr: float) -> Array:
        """(sources, 1 or 3, rank), to nA m."""
        operator = (_NANO * self.trials.operator.T).astype(np.float32)
        fields = (lead_field.reshape(-1, len(operator)) @ operator).reshape(len(lead_field), 3, -1)
        return minimum_norm(fields, snr=snr, normals=vertices.normals)


def stimulated_runs(study: Study, settings: StrokeSettings) -> tuple[list[Stimulated], list[Finding]]:
    """A run without tones is left out. Raises InputError if too few clean trials remain."""
    found = {run: onsets for run in study.runs if (onsets := _onsets(study, run, settings))}
    if not found:
        raise no_onsets(study.runs[0].recording.raw, study.runs[0].recording.name, settings)
    n_tones = sum(len(onsets.times_s) for onsets in found.values())
    if n_tones < MIN_TRIALS:
        raise InputError(
            f"{_names(list(found))}: only {n_tones} tones were found in {next(iter(found.values())).source}, and at "
            f"least {MIN_TRIALS} are needed (the paper had 180). Check the channel and its codes, or add runs.",
            option="--stim, --set stim_codes",
        )
    cleaned = {run: run.cleaned(PASSBAND_HZ, settings) for run in found}
    usable = {run: _clean_onsets(cleaned[run], onsets.times_s) for run, onsets in found.items()}
    if (n_clean := sum(map(len, usable.values()))) < MIN_TRIALS:
        raise InputError(
            f"{_names(list(found))}: only {n_clean} of {n_tones} tones have {HALF_EPOCH_S:g} s of clean data to either "
            f"side, and at least {MIN_TRIALS} are needed. Check the time that is left out in the Cleaning step, raise "
            "the limit of head movement if the head moved, or add runs.",
            option="--set max_movement_mm",
        )
    runs = [
        _prepared(run, found[run], cleaned[run], times_s, settings) for run, times_s in usable.items() if len(times_s)
    ]
    findings = [finding for each in runs for finding in each.onsets.findings]
    findings += [
        warning(
            "run-without-tones",
            say(
                "{recording} has no {clean}tones.",
                recording=run.recording.name,
                clean=own_words("clean " * (run in found)),
            ),
            say("It was left out."),
        )
        for run in study.runs
        if not len(usable.get(run, ()))
    ]
    return runs, findings


def _names(runs: Sequence[Run]) -> str:
    return listed(run.recording.name for run in runs)


def _onsets(study: Study, run: Run, settings: StrokeSettings) -> Onsets | None:
    def find() -> tuple[Onsets, ...]:
        return tuple(filter(None, [find_onsets(run.recording.raw, run.recording.name, settings)]))

    key = key_of(run.checksum, run.recording.name, settings.stim, settings.stim_codes)
    return next(iter(study.workspace.step("cleaning", "onsets", key, tuple[Onsets, ...], find)), None)


def _spans(onsets_s: Array, window_s: tuple[float, float], rate_hz: float) -> Array:
    return np.round((onsets_s[:, None] + window_s) * rate_hz).astype(int)


def _clean_onsets(run: CleanRun, onsets_s: Array) -> Array:
    spans = _spans(onsets_s, (-HALF_EPOCH_S, HALF_EPOCH_S), run.filtered.rate_hz)
    return onsets_s[[start >= 0 and stop <= len(run.clean) and run.clean[start:stop].all() for start, stop in spans]]


def _prepared(run: Run, onsets: Onsets, cleaned: CleanRun, clean_s: Array, settings: StrokeSettings) -> Stimulated:
    read, rate_hz = cleaned.filtered.sensors, cleaned.filtered.rate_hz
    if cleaned.filtered.high_hz < _NEEDED_HZ:
        raise InputError(
            f"{run.recording.name} holds nothing above {cleaned.filtered.high_hz:g} Hz, and the 40 Hz response needs "
            f"{_NEEDED_HZ:g} Hz. Give the run as recorded, unfiltered."
        )
    data = run.whitened(PASSBAND_HZ, _RANK_HZ, settings)

    rest = stretches(cleaned.clean[: max(0, round((onsets.times_s[0] + SILENT_S[1]) * rate_hz))])
    has_rest = np.diff(rest).sum() >= _LEAST_REST_S * rate_hz
    total, count, longest = np.zeros(2 * data.whitener.shape[:1]), 0, round(_MOST_NOISE_S * rate_hz)
    for start, stop in rest if has_rest else _spans(clean_s, SILENT_S, rate_hz):
        if count < longest:
            samples = read(start, min(stop, start + longest - count)) @ data.whitener.T
            total, count = total + samples.T @ samples, count + len(samples)
    identity = np.eye(len(total))
    white = whitener(identity, (total + NOISE_LOADING * np.trace(total) / len(total) * identity) / count)

    covered = np.zeros(len(cleaned.clean), bool)
    for start, stop in _spans(clean_s, (-HALF_EPOCH_S, HALF_EPOCH_S), rate_hz):
        covered[start:stop] = True
    return Stimulated(
        run,
        onsets,
        Trials(read, white @ data.whitener, clean_s, rate_hz, HALF_EPOCH_S),
        replace(data, epochs=cut_epochs(stretches(covered), rate_hz)),
        bool(has_rest),
        count / rate_hz,
    )
