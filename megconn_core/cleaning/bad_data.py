"""Bad sensors and stretches of time: those that the file marks, and those found in the data.

A strong rhythm or a focal slow wave can make a healthy sensor several times louder than the others, but its neighbors
see it too. So a sensor is judged by the part of its signal that the other sensors cannot predict.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import fft, ndimage

from ..arrays import Array, median, stretches
from ..readers.meg.sensors import Sensors, meg_names
from .decisions import IN_FILE, Bridge, Segment, clean_samples, clean_ticks
from .filtering import FilteredRun

WINDOW_S = 0.5
_WINDOWS_AT_ONCE = 40
_JUMP_STEPS = 20  # times the channel's typical step from one sample to the next
_LEVEL_S = 0.1  # how long a jump must hold: a spike or a heartbeat has come back by then

_NOISY = 5.0  # times the median sensor of its type
_FLAT = 0.05
MAX_SHARE = 0.15  # of the time: a sensor that is faulty for longer is dropped, and the time is kept
_JUMP_COST = 7  # windows lost around each jump
_MAX_SAMPLES = 30_000

# Each limit is an amplitude over that sensor's median window.
_WIDESPREAD = 4.0  # in half of the sensors
_EXTREME = 25.0  # in any sensor
_MUSCLE = 3.0  # above 55 Hz, in a tenth of the sensors
_MUSCLE_FADING = 1.5  # the same, for the windows that adjoin such a one
_MUSCLE_FROM_HZ = 55.0
RINGING_S = 1.65  # half the length of a 1 Hz high-pass
_MARGIN_S = 0.5

_BRIDGE_SAMPLES = 15_000
_MIN_SAMPLES_PER_SENSOR = 5
_MAX_PEAK = 8.0  # standard deviations; after SSS the other sensors hold the jump too, and predict it


# Faults of the recording itself, which filtering would smear: jumps, missing values and flat stretches.


@dataclass(frozen=True, eq=False)
class Faults:
    window_s: float
    flags: dict[str, Array]  # by kind of fault, (windows, sensors) bool


def find_faults(raw: Any) -> Faults:
    """The half-second windows in which each MEG sensor has missing values, is flat or jumps."""
    names, rate_hz = meg_names(raw.info), raw.info["sfreq"]
    length, hold = round(WINDOW_S * rate_hz), max(2, round(_LEVEL_S * rate_hz))
    shape = (-(-raw.n_times // length), len(names))
    flags = {kind: np.zeros(shape, bool) for kind in ("missing values", "flat", "jumps")}
    for window in range(0, shape[0], _WINDOWS_AT_ONCE):
        start = window * length
        first, stop = max(0, start - hold), min(start + _WINDOWS_AT_ONCE * length, raw.n_times)
        data = raw.get_data(names, first, min(stop + hold, raw.n_times), verbose="error")
        edges = np.arange(start, stop, length) - first
        rows = slice(window, window + len(edges))
        steps = np.empty((len(data), stop - first), np.float32)
        with np.errstate(invalid="ignore"):
            steps[:, 0] = data[:, 0] - data[:, 0]
            np.subtract(data[:, 1 : stop - first], data[:, : stop - first - 1], out=steps[:, 1:])
        np.abs(steps, out=steps)
        largest = np.maximum.reduceat(steps, edges, axis=1)
        flags["missing values"][rows] = ~np.isfinite(largest).T
        flags["flat"][rows] = _flat(steps, edges, hold // 2 + 1).T
        for channel, sample in _jumps(data, steps, largest, edges, hold):
            flags["jumps"][(first + sample) // length, channel] = True
    return Faults(length / rate_hz, flags)


def _flat(steps: Array, edges: Array, limit: int) -> Array:
    """Windows in which a channel mostly stands still, or all channels do for `limit` samples."""
    still = steps == 0
    counts = np.add.reduceat(still, edges, axis=1, dtype=np.int32)
    sizes = np.diff(edges, append=steps.shape[1])
    return (counts > np.maximum(0.75 * sizes, limit)) | (np.add.reduceat(still.all(axis=0), edges, dtype=int) >= limit)


def _jumps(data: Array, steps: Array, largest: Array, edges: Array, hold: int) -> list[tuple[int, int]]:
    means = np.add.reduceat(steps, edges, axis=1) / np.diff(edges, append=steps.shape[1])
    typical = np.median(np.nan_to_num(means), axis=1, keepdims=True)
    found, stops = [], [*edges[1:], steps.shape[1]]
    for channel, window in np.argwhere(np.isfinite(largest) & (largest > _JUMP_STEPS * typical) & (typical > 0)):
        sample = edges[window] + int(steps[channel, edges[window] : stops[window]].argmax())
        before, after = data[channel, max(0, sample - hold) : sample], data[channel, sample : sample + hold]
        near = data[channel, min(sample + 2, data.shape[1] - 1)] - data[channel, max(sample - 3, 0)]
        # The lasting change must be the one that came at once; a slow wave after a spike is not.
        if (
            abs(np.median(after) - np.median(before) - near) < 0.3 * abs(near)
            and abs(near) > largest[channel, window] / 2
        ):
            found.append((int(channel), int(sample)))
    return found


# Bad sensors.


def windows(run: FilteredRun) -> Iterator[Array]:
    """The sensors' data, a few dozen whole windows at a time: (windows, samples, sensors)."""
    length = round(WINDOW_S * run.rate_hz)
    for start in range(0, run.n_samples - length + 1, 60 * length):
        data = run.sensors(start, start + 60 * length)
        yield data[: len(data) // length * length].reshape(-1, length, run.n_sensors)


def find_bad_channels(run: FilteredRun, sensors: Sensors, faults: Faults, marked: list[str]) -> dict[str, str]:
    """The reason for each bad sensor, by name. `marked` are those that the file calls bad."""
    reasons = np.array([IN_FILE if name in marked else "" for name in sensors.names], object)

    def condemn(failed: Array, reason: str) -> None:
        reasons[failed & (reasons == "")] = reason

    # What strikes most sensors at once is a bad stretch of time, not a bad sensor.
    elsewhere = _away_from(np.any([flags.mean(axis=1) >= 0.5 for flags in faults.flags.values()], axis=0))
    for kind, flags in faults.flags.items():
        count = flags[elsewhere].sum(axis=0)
        lost = count * (_JUMP_COST if kind == "jumps" else 1)
        condemn((lost > MAX_SHARE * elsewhere.sum()) & (count > 1), kind)

    # A single jump would rule the regression below, and make its sensor look noisy for the whole run.
    quiet = _away_from(np.any([flags[:, reasons == ""].any(axis=1) for flags in faults.flags.values()], axis=0))

    def in_quiet(rows: Array) -> Array:
        chosen = quiet[np.arange(len(rows)) * len(quiet) // len(rows)]
        return rows[chosen] if chosen.any() else rows

    noise = sensors.nominal_noise.astype(np.float32)
    subset = in_quiet(run.sensors(0, run.n_samples, 1 + run.n_samples // _MAX_SAMPLES)) / noise
    condemn(_against_type(median(np.abs(subset)), sensors, reasons == "") < _FLAT, "flat")
    good = reasons == ""
    if good.sum() > 1:
        unpredicted = np.zeros((len(good), len(good)), np.float32)
        unpredicted[np.ix_(good, good)] = _residual_operator(
            subset[:, good], sensors.projections[:, good] / noise[good]
        )
        levels = in_quiet(np.concatenate([((block / noise) @ unpredicted).std(axis=1) for block in windows(run)]))
        ratios = _against_type(np.quantile(levels, 1 - MAX_SHARE, axis=0), sensors, good)
        condemn(ratios > _NOISY, "noisy")
    return {name: reason for name, reason in zip(sensors.names, reasons, strict=True) if reason}


def _away_from(faulty: Array) -> Array:
    """The windows that the filters' ringing around the faulty ones does not reach."""
    return ~ndimage.binary_dilation(faulty, iterations=_JUMP_COST // 2)


def _residual_operator(data: Array, projected: Array) -> Array:
    """Data times this matrix is each channel minus its ridge regression on all the others.

    A projection that was applied makes the channels in its pattern exactly predictable, and all others would seem
    noisy beside them. So each of the `projected` patterns (n, channels) is given some variance.
    """
    covariance, lengths = np.cov(data.T), np.linalg.norm(projected, axis=1, keepdims=True)
    patterns = np.divide(projected, lengths, out=np.zeros(projected.shape), where=lengths > 0)
    covariance += np.median(covariance.diagonal()) * patterns.T @ patterns
    precision = np.linalg.inv(covariance + 1e-3 * (np.median(covariance.diagonal()) or 1) * np.eye(len(covariance)))
    return precision / precision.diagonal()


def _against_type(levels: Array, sensors: Sensors, good: Array) -> Array:
    ratios, kinds = np.zeros(len(levels)), np.array(sensors.kinds)
    for kind in set(kinds[good]):
        typical = np.median(levels[good & (kinds == kind)])
        ratios[kinds == kind] = levels[kinds == kind] / typical if typical > 0 else 0
    return ratios


# Stretches of time to leave out. The limits are wide: blinks are for the ICA, and spikes must stay.


def fault_segments(faults: Faults, good: Array) -> list[Segment]:
    """The stretches in which a `good` (sensors,) sensor has a fault, widened by the filters' ringing."""
    return [
        segment
        for kind, flags in faults.flags.items()
        for segment in _segments(np.any(flags[:, good], axis=1), faults.window_s, RINGING_S, kind)
    ]


def artifact_segments(run: FilteredRun, good: Array, projector: Array, clean: Array) -> list[Segment]:
    """The stretches with large artifacts or muscle.

    `projector` (good, good) holds the file's projections. `clean` (samples,) marks where each sensor's usual level is
    measured.
    """
    length = round(WINDOW_S * run.rate_hz)
    fast = fft.rfftfreq(length, 1 / run.rate_hz) >= _MUSCLE_FROM_HZ
    taper = np.hanning(length + 2)[1:-1, None].astype(np.float32) ** 0.5
    overall, high = [], []
    to_pt = (1e12 * np.eye(len(good))[:, good] @ projector.T).astype(np.float32)  # so that squares fit float32
    for block in windows(run):
        data = (block.reshape(-1, len(good)) @ to_pt).reshape(len(block), length, -1)
        overall.append(data.std(axis=1))
        high.append(np.linalg.norm(fft.rfft(data * taper, axis=1)[:, fast], axis=1))
    usable = clean[: run.n_samples // length * length].reshape(-1, length).all(axis=1)
    if not usable.any():
        return []

    def relative(blocks: list[Array]) -> Array:
        levels = np.concatenate(blocks)
        return levels / np.maximum(np.median(levels[usable], axis=0), 1e-12)

    amplitude, window_s = relative(overall), length / run.rate_hz
    large = (np.median(amplitude, axis=1) > _WIDESPREAD) | (amplitude.max(axis=1) > _EXTREME)
    segments = _segments(large & usable, window_s, _MARGIN_S, "large artifact")
    if run.high_hz > _MUSCLE_FROM_HZ + 10:
        levels = np.quantile(relative(high), 0.9, axis=1)
        muscle = ndimage.binary_dilation(levels > _MUSCLE) & (levels > _MUSCLE_FADING)
        segments += _segments(muscle & usable & ~large, window_s, 0, "muscle")
    return segments


def _segments(flags: Array, window_s: float, margin_s: float, reason: str) -> list[Segment]:
    return [
        Segment(max(0.0, float(start * window_s - margin_s)), float(stop * window_s + margin_s), reason)
        for start, stop in stretches(flags)
    ]


# A jump in one sensor costs no time: while the filters ring, that sensor is predicted from the others.


def bridge_jumps(
    run: FilteredRun, sensors: Sensors, faults: Faults, good: Array, unmarked: Array
) -> tuple[tuple[Bridge, ...], Faults]:
    """A bridge for each jump in a single sensor that the others can predict, and the faults that remain.

    `good` (sensors,) are the usable sensors, and `unmarked` (samples,) the samples that the file does not call bad.
    """
    jumps, step = faults.flags["jumps"] & good, 1 + run.n_samples // _BRIDGE_SAMPLES
    quiet = (unmarked & clean_samples(fault_segments(faults, good), run.n_samples, run.rate_hz))[::step]
    if not jumps.any() or quiet.sum() < _MIN_SAMPLES_PER_SENSOR * good.sum():
        return (), faults
    noise = sensors.nominal_noise
    covariance = np.cov((run.sensors(0, run.n_samples, step)[quiet] / noise)[:, good].T)
    precision = np.zeros((len(good), len(good)))
    loading = 1e-3 * np.median(covariance.diagonal()) * np.eye(len(covariance))
    precision[np.ix_(good, good)] = np.linalg.inv(covariance + loading)
    usual = np.zeros(len(good))
    usual[good] = np.sqrt(covariance.diagonal()) * noise[good]

    bridges, ringing = [], int(np.ceil(RINGING_S / faults.window_s))
    for start, stop in stretches(ndimage.binary_dilation(jumps.any(axis=1), iterations=ringing)):
        sensor, *others = np.flatnonzero(jumps[start:stop].any(axis=0))
        weights = -precision[sensor] / precision[sensor, sensor] * noise[sensor] / noise
        weights[sensor] = 0
        start_s, stop_s = float(start * faults.window_s), float(stop * faults.window_s)
        predicted = run.sensors(round(start_s * run.rate_hz), round(stop_s * run.rate_hz)) @ weights
        if not others and np.abs(predicted).max() < _MAX_PEAK * usual[sensor]:
            bridges.append(Bridge(start_s, stop_s, int(sensor), sensors.names[sensor], weights))
            jumps[start:stop] = False
    return tuple(bridges), replace(faults, flags=faults.flags | {"jumps": jumps})


# What the file marks as bad. As in MNE, that is an annotation that starts with "bad" or "edge", in any letter case.


def marked_channels(raw: Any, names: Collection[str]) -> list[str]:
    """Those of `names` that the file lists as bad, or annotates as bad for over `MAX_SHARE` of the time."""
    marks = list(_bad_marks(raw))
    usable = clean_ticks((segment for segment, channels in marks if not channels), raw.duration)

    def costs_too_much(name: str) -> bool:
        own = (segment for segment, channels in marks if name in channels)
        return (usable & ~clean_ticks(own, raw.duration)).sum() > MAX_SHARE * usable.sum()

    named = {name for _, channels in marks for name in channels}
    return [name for name in names if name in raw.info["bads"] or (name in named and costs_too_much(name))]


def marked_segments(raw: Any, used: Collection[str]) -> list[Segment]:
    """The stretches that the file annotates as bad. One on named channels counts only if one of those is `used`."""
    return [segment for segment, channels in _bad_marks(raw) if not channels or not channels.isdisjoint(used)]


def _bad_marks(raw: Any) -> Iterator[tuple[Segment, set[str]]]:
    """Each bad annotation with its channels. One without a duration, such as a seam, is widened by the ringing."""
    for mark in raw.annotations:
        if mark["description"].strip().lower().startswith(("bad", "edge")):
            start_s, duration_s = float(mark["onset"] - raw.first_time), float(mark["duration"])
            margin_s = 0 if duration_s else RINGING_S
            segment = Segment(max(0.0, start_s - margin_s), start_s + duration_s + margin_s, IN_FILE)
            yield segment, set(mark.get("ch_names", ()))
