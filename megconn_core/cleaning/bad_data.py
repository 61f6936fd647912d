"""Bad sensors, and stretches of time to leave out.

A strong rhythm or a focal slow wave can make a healthy sensor several times louder than the others, but its neighbors
see it too. So a sensor is judged by the part of its signal that the other sensors cannot predict.
"""

from collections.abc import Iterator

import numpy as np
from scipy import fft, ndimage

from ..arrays import Array, median, stretches
from ..readers.meg.sensors import Sensors
from .decisions import IN_FILE, Segment
from .faults import WINDOW_S, Faults
from .filtering import FilteredRun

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
