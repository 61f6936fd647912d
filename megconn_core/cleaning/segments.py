"""Stretches of time to leave out. The limits are wide: blinks are for the ICA, and spikes must stay."""

import numpy as np
from scipy import fft, ndimage

from ..arrays import Array, stretches
from .channels import windows
from .decisions import Segment
from .faults import WINDOW_S, Faults
from .filtering import FilteredRun

# Each limit is an amplitude over that sensor's median window.
_WIDESPREAD = 4.0  # in half of the sensors
_EXTREME = 25.0  # in any sensor
_MUSCLE = 3.0  # above 55 Hz, in a tenth of the sensors
_MUSCLE_FADING = 1.5  # the same, for the windows that adjoin such a one
_MUSCLE_FROM_HZ = 55.0
RINGING_S = 1.65  # half the length of a 1 Hz high-pass
_MARGIN_S = 0.5


def fault_segments(faults: Faults, good: Array) -> list[Segment]:
    return [
        segment
        for kind, flags in faults.flags.items()
        for segment in _segments(np.any(flags[:, good], axis=1), faults.window_s, RINGING_S, kind)
    ]


def artifact_segments(run: FilteredRun, good: Array, projector: Array, clean: Array) -> list[Segment]:
    """`clean` marks the samples from which each sensor's usual level is taken."""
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
