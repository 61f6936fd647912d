"""Bad sensors.

A strong rhythm or a focal slow wave can make a healthy sensor several times louder than the others, but its neighbors
see it too. So a sensor is judged by the part of its signal that the other sensors cannot predict.
"""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from ..arrays import Array, median
from ..readers.sensors import Sensors
from .decisions import IN_FILE
from .faults import WINDOW_S, Faults
from .filtering import FilteredRun

_NOISY = 5.0  # times the median sensor of its type
_FLAT = 0.05
MAX_SHARE = 0.15  # of the time: a sensor that is faulty for longer is dropped, and the time is kept
_JUMP_COST = 7  # windows lost around each jump
_MAX_SAMPLES = 30_000


def windows(run: FilteredRun) -> Iterator[Array]:
    """The sensors' data, a few dozen whole windows at a time: (windows, samples, sensors)."""
    length = round(WINDOW_S * run.rate_hz)
    for start in range(0, run.n_samples - length + 1, 60 * length):
        data = run.sensors(start, start + 60 * length)
        yield data[: len(data) // length * length].reshape(-1, length, run.n_sensors)


def find_bad_channels(run: FilteredRun, sensors: Sensors, faults: Faults, marked: list[str]) -> dict[str, str]:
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
