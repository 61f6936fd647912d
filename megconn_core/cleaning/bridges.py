"""A jump in one sensor costs no time: while the filters ring, that sensor is predicted from the others."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..arrays import Array, stretches
from ..readers.meg.sensors import Sensors
from .bad_data import RINGING_S, fault_segments
from .decisions import Bridge, clean_samples
from .faults import Faults
from .filtering import FilteredRun

_MAX_SAMPLES = 15_000
_MIN_SAMPLES_PER_SENSOR = 5
_MAX_PEAK = 8.0  # standard deviations; after SSS the other sensors hold the jump too, and predict it


def bridge_jumps(
    run: FilteredRun, sensors: Sensors, faults: Faults, good: Array, unmarked: Array
) -> tuple[tuple[Bridge, ...], Faults]:
    """A bridge for each jump in a single sensor that the others can predict, and the faults that remain.

    `good` (sensors,) are the usable sensors, and `unmarked` (samples,) the samples that the file does not call bad.
    """
    jumps, step = faults.flags["jumps"] & good, 1 + run.n_samples // _MAX_SAMPLES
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
