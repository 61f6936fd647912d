"""Each run's average, with its halves and its noise: from its trials, or as another program has stored it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
import scipy
from scipy import linalg
from scipy.interpolate import CubicSpline

from ...arrays import Array
from ...cleaning import CleanRun
from ...cleaning.classify import pattern_models
from ...errors import InputError
from ...findings import Finding, note
from ...interference import stimulus
from ...phrases import say
from ...readers.meg.averages import StoredAverage, averages_of
from ...sources.dipoles import DipoleModel
from ...study import Run, Study
from ...study.epochs import Trials, are_clean
from ...study.onsets import chosen_codes
from ...study.reading import RunReader, band_gain
from ...words import listed
from .settings import EvokedSettings, trial_numbers
from .tasks import Task

N_BLOCKS = 8  # of successive trials. What they do not share is the noise, even if a rhythm keeps step with the stimuli
OUTLIER = 2.5  # times the median trial's range, in a tenth of the sensors; twice that in any one

_PAD = 8  # samples beyond the window, which the interpolation needs
_NOISE_SAMPLES = 60  # in each block
_SHORTEST_BASELINE_S = 0.03
_FEWEST_PROJECTED, _HEART_FIELDS, _EYE_FIELDS = 100, 5, 4
_NOISY = 5.0  # times the median sensor of its type, from one sample to the next, where the brain adds little
_LEAST_SENSOR_NOISE = 0.05  # as a share of the baseline's variance


class Status(StrEnum):
    USED = "used"
    KEPT = "kept by the user"
    DROPPED = "left out by the user"
    INCOMPLETE = "not whole"
    BAD_TIME = "in bad time"
    LARGE = "too large"

    @property
    def counts(self) -> bool:
        return self in (Status.USED, Status.KEPT)


@dataclass(frozen=True)
class Trial:
    number: int  # through all runs, from 1
    run: int  # its place among the study's
    onset_s: float
    status: Status


@dataclass(frozen=True, eq=False)
class RunAverage:
    """Values are those of the good sensors, in T and T/m, less the baseline's mean."""

    run: int
    n_trials: int
    mean: Array  # (good, times)
    halves: Array | None  # (2, good, times): the odd and the even trials. None for an average from elsewhere
    noise: Array  # (good, samples): what noise alone gives in the mean
    model: DipoleModel
    weight: float  # the mean's noise is the model's, over the root of this
    names: tuple[str, ...]
    kinds: tuple[str, ...]
    centers: Array  # (good, 3), in the head frame


def times_of(task: Task) -> Array:
    return np.arange(round(task.window_s[0] / task.step_s), round(task.window_s[1] / task.step_s) + 1) * task.step_s


# From a continuous run.


def judge_trials(run: int, cleaned: CleanRun, onsets_s: Array, first: int, settings: EvokedSettings) -> list[Trial]:
    """Which of a run's trials count. `first` is the number of its first one."""
    every = _trials(cleaned, onsets_s, settings.task)
    is_whole = are_clean(np.ones(len(cleaned.clean), bool), every.spans(every.window_s))
    is_clean = is_whole & are_clean(cleaned.clean, every.spans(settings.task.window_s))
    is_large = np.zeros(len(onsets_s), bool)
    if settings.rejection == "auto" and is_clean.any():
        batches = replace(every, onsets_s=onsets_s[is_clean]).batches()
        ranges = np.hstack([np.ptp(each[..., _PAD:-_PAD], axis=2) for each in batches])
        ranges /= np.maximum(np.median(ranges, axis=1, keepdims=True), 1e-20)
        is_large[is_clean] = (np.quantile(ranges, 0.9, axis=0) > OUTLIER) | (ranges.max(axis=0) > 2 * OUTLIER)
    kept, dropped = trial_numbers(settings.keep_trials), trial_numbers(settings.drop_trials)

    def status(at: int) -> Status:
        if not is_whole[at]:
            return Status.INCOMPLETE
        if first + at in kept or first + at in dropped:
            return Status.KEPT if first + at in kept else Status.DROPPED
        return Status.BAD_TIME if not is_clean[at] else Status.LARGE if is_large[at] else Status.USED

    return [Trial(first + at, run, float(onset_s), status(at)) for at, onset_s in enumerate(onsets_s)]


def average_trials(run: int, reader: RunReader, onsets_s: Array, task: Task) -> RunAverage:
    """Of at least two trials. Noise is whitened by the run's ongoing activity."""
    trials, n_trials = _trials(reader.cleaned, onsets_s, task), len(onsets_s)
    n_blocks = min(N_BLOCKS, n_trials)
    blocks = np.arange(n_trials) * n_blocks // n_trials
    members = np.vstack([np.arange(n_trials) % 2 == np.c_[0:2], blocks == np.c_[0:n_blocks]])
    counts, sums, done = members.sum(axis=1)[:, None, None], np.zeros((1, 1, 1)), 0
    for batch in trials.batches():
        sums = sums + np.tensordot(members[:, done : done + batch.shape[1]].astype(np.float32), batch, (1, 1))
        done += batch.shape[1]
    times_s = times_of(task)
    means = _less_baseline(_resampled(sums / counts, trials.times_s, times_s), times_s, task)
    mean = np.average(means[:2], 0, counts[:2, 0, 0])
    later = np.flatnonzero(times_s > task.baseline_s[1])
    apart = (means[2:] - mean)[..., later[:: max(1, len(later) // _NOISE_SAMPLES)]]
    noise = np.hstack(apart * np.sqrt(counts[2:] / n_trials * n_blocks / (n_blocks - 1)))
    sensors = tuple(reader.names.tolist()), tuple(reader.kinds.tolist()), reader.centers
    return RunAverage(run, n_trials, mean, means[:2], noise, reader.model, _weight(reader.model, noise), *sensors)


def _trials(cleaned: CleanRun, onsets_s: Array, task: Task) -> Trials:
    rate_hz, (start_s, stop_s) = cleaned.filtered.rate_hz, task.window_s
    window_s = start_s - (_PAD + 2) / rate_hz, stop_s + (_PAD + 2) / rate_hz
    return Trials(cleaned.filtered.sensors, cleaned.operator, onsets_s, rate_hz, window_s)


def _resampled(values: Array, from_s: Array, to_s: Array) -> Array:
    """Along the last axis. A spline alone would flatten what lies near the highest frequency."""
    finer = scipy.signal.resample_poly(np.eye(len(from_s)), 4, 1, padtype="line")
    finer_s = from_s[0] + np.arange(len(finer)) * (from_s[1] - from_s[0]) / 4
    return values @ CubicSpline(finer_s, finer)(to_s).T


def _less_baseline(values: Array, times_s: Array, task: Task) -> Array:
    is_baseline = times_s <= task.baseline_s[1] + 1e-9
    return values - values[..., is_baseline].mean(axis=-1, keepdims=True)


def _weight(model: DipoleModel, noise: Array) -> float:
    """Measured in the fields of dipoles all over the brain, each of which has two directions."""
    whitening = model.whitening()
    return float(2 / max(whitening.powers(whitening.from_good @ noise).mean(), 1e-12))


# From a file of averages.


def chosen_averages(study: Study, settings: EvokedSettings) -> tuple[list[list[StoredAverage]], list[Finding]]:
    """Those of each run that `event` names. A file with only one needs no name."""
    every = [averages_of(run.recording.raw) for run in study.runs]
    contents = " ".join(
        f"{run.recording.name} has the averages {listed((f'{it.name} ({it.n_trials} trials)' for it in its), most=16)}."
        for run, its in zip(study.runs, every, strict=True)
    )
    names = list(dict.fromkeys(each.name for its in every for each in its))
    names = chosen_codes(settings.wanted, names, contents) if len(names) > 1 else names
    chosen = [[each for each in its if each.name in names] for its in every]
    findings = [
        note("events", say("From {run}, the average “{name}” was used.", run=run.recording.name, name=each.name))
        for run, its in zip(study.runs, chosen, strict=True)
        for each in its
    ]
    return chosen, findings


def stored_times(study: Study, chosen: Sequence[Sequence[StoredAverage]], settings: EvokedSettings) -> Array:
    """The task's times that all averages have. Raises InputError if they lack a baseline or the response."""
    task = settings.task
    times_s = times_of(task)
    for run, its in zip(study.runs, chosen, strict=True):
        for each in its:
            start_s, stop_s = _own_times(run, each, settings)[[0, -1]]
            needed_s = task.baseline_s[1] - _SHORTEST_BASELINE_S, task.components[0].window_s[1]
            if start_s > needed_s[0] or stop_s < needed_s[1]:
                raise InputError(
                    f"The average in {run.recording.name} reaches from {1000 * start_s:.0f} to {1000 * stop_s:.0f} ms. "
                    f"To judge a response against its baseline, it must reach from {1000 * needed_s[0]:.0f} to "
                    f"{1000 * needed_s[1]:.0f} ms. Average it again, or give the continuous recording."
                )
            times_s = times_s[(times_s >= start_s) & (times_s <= stop_s)]
    return times_s


def stored_average(
    at: int, run: Run, chosen: Sequence[StoredAverage], times_s: Array, settings: EvokedSettings
) -> tuple[RunAverage, tuple[float, float] | None]:
    """The mean of some of a file's averages, filtered, and the time that was bridged in it."""
    raw, sensors, task = run.recording.raw, run.sensors, settings.task
    good = ~np.isin(sensors.names, bad_sensors(run, settings))
    operator = _without_artifacts(run, good, settings) @ sensors.projector(good) @ np.eye(len(good))[good]
    rate_hz, means, baselines, span_s = raw.info["sfreq"], [], [], None
    for each in chosen:
        own_s, source = _own_times(run, each, settings), raw
        onset_s = np.array([each.start / rate_hz - own_s[0]])
        if found := artifact_span(raw, onset_s, settings):
            source, span_s = stimulus.bridged(raw, stimulus.anchors_of(onset_s, found, rate_hz)), found
        values = operator @ np.nan_to_num(source.get_data(list(sensors.names), each.start, each.stop, verbose="error"))
        # No high-pass: in so short a time, it would spread the response into its own baseline.
        padded = np.pad(values, ((0, 0), (len(own_s), len(own_s))), "reflect")
        gain = band_gain(padded.shape[1], rate_hz, (0, 1.125 * settings.passband_hz[1]))
        values = np.fft.irfft(np.fft.rfft(padded) * gain, padded.shape[1])[:, len(own_s) : -len(own_s)]
        means.append(_less_baseline(CubicSpline(own_s, values, axis=1)(times_s), times_s, task))
        baselines.append(np.sqrt(each.n_trials) * _less_baseline(values, own_s, task)[:, own_s <= task.baseline_s[1]])
    counts = [each.n_trials for each in chosen]
    noise = np.hstack(baselines) / np.sqrt(sum(counts))
    if not noise.any():
        raise InputError(
            f"The baseline of the average in {run.recording.name} is flat, so no response can be judged against it. "
            "Give the continuous recording."
        )
    model = _with_even_brain(run.model_of(good, operator, settings), noise)
    names, kinds = (tuple(np.array(each)[good].tolist()) for each in (sensors.names, sensors.kinds))
    mean, weight = np.average(means, 0, counts), _weight(model, noise)
    return RunAverage(at, sum(counts), mean, None, noise, model, weight, names, kinds, sensors.centers[good]), span_s


def bad_sensors(run: Run, settings: EvokedSettings) -> list[str]:
    """Of a file of averages: those that it or the user marks, and those that are flat or noisy before the event."""
    raw, names, kinds = run.recording.raw, run.sensors.names, np.array(run.sensors.kinds)
    data = raw.get_data(list(names), verbose="error")
    before = [data[:, it.start : it.stop][:, _own_times(run, it, settings) < -0.005] for it in averages_of(raw)]
    steps = np.sqrt(np.mean(np.hstack([np.diff(each) for each in before]) ** 2, axis=1))
    is_bad = np.isin(names, raw.info["bads"]) | ~(np.ptp(data, axis=1) > 0)
    for kind in set(kinds[~is_bad]) if settings.cleaning != "off" else ():
        is_bad |= (kinds == kind) & (steps > _NOISY * np.median(steps[~is_bad & (kinds == kind)]))
    judged = dict.fromkeys(np.array(names)[is_bad].tolist(), "bad") | run.choices.channels
    return [name for name in names if judged.get(name) == "bad"]


def artifact_span(raw: object, onsets_s: Array, settings: EvokedSettings) -> tuple[float, float] | None:
    """The time to bridge around stimuli, if any."""
    if settings.bridge == "fixed":
        return 0.0, settings.bridge_ms / 1000
    return stimulus.find_artifact(raw, onsets_s) if settings.may_bridge else None


def _without_artifacts(run: Run, good: Array, settings: EvokedSettings) -> Array:
    """(good, good): projects out the fields that the room, the heart and the eyes can make. An average has no ICA."""
    if settings.cleaning == "off" or good.sum() < _FEWEST_PROJECTED:
        return np.eye(good.sum())
    models, units = pattern_models(run.sensors, good, run.digitization.landmarks), run.sensors.nominal_noise[good]
    patterns = linalg.orth(np.vstack([models.room, models.heart[:_HEART_FIELDS], models.eyes[:_EYE_FIELDS]]).T)
    return np.eye(len(units)) - (units[:, None] * patterns) @ (patterns.T / units)


def _own_times(run: Run, average: StoredAverage, settings: EvokedSettings) -> Array:
    rate_hz = run.recording.raw.info["sfreq"]
    return average.first_s - settings.delay_ms / 1000 + np.arange(average.stop - average.start) / rate_hz


def _with_even_brain(model: DipoleModel, baseline: Array) -> DipoleModel:
    """A baseline is too short for a covariance. It sets the sizes of an evenly active brain and of sensor noise."""
    scaling, scaled = model.operator / model.units[:, None], baseline / model.units[:, None]
    fields = model.fields.reshape(-1, model.fields.shape[2]) @ scaling.T.astype(np.float32)
    brain, space = fields.T.astype(float) @ fields, linalg.orth(scaling, 1e-6)
    weakest = (space @ np.linalg.eigh(space.T @ brain @ space)[1])[:, : space.shape[1] // 2]
    whole = np.mean(scaled**2)
    own = np.clip(np.mean((weakest.T @ scaled) ** 2) / whole, _LEAST_SENSOR_NOISE, 0.95)
    covariance = (1 - own) * brain / brain.diagonal().mean() + own * space @ space.T
    return replace(model, covariance=whole * covariance)
