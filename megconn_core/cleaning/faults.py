"""Faults of the recording itself, which filtering would smear: jumps, missing values and flat stretches."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..readers.meg.sensors import meg_names

WINDOW_S = 0.5
_WINDOWS_AT_ONCE = 40
_JUMP_STEPS = 20  # times the channel's typical step from one sample to the next
_LEVEL_S = 0.1  # how long a jump must hold: a spike or a heartbeat has come back by then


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
