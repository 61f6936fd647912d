"""Trials: the clean windows of a run around its events, for any protocol. Nothing here holds all of them at once."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..arrays import Array, stretches
from ..cleaning import CleanRun
from ..sources import Epochs, Reader, cut_epochs

Window = tuple[float, float]  # start and stop, in seconds from an event

_TRIALS_AT_ONCE = 16


@dataclass(frozen=True, eq=False)
class Trials:
    """One run's trials. They are read from its filtered file when they are asked for."""

    read: Reader
    operator: Array  # (rows, sensors), applied on reading: the cleaning, or a whitener that includes it
    onsets_s: Array  # (trials,), from the file's first sample
    rate_hz: float
    window_s: Window

    @property
    def times_s(self) -> Array:
        """(samples,), from the onset. A sample is left out at each end, so that rounding never leaves the window."""
        return self._offsets / self.rate_hz

    @property
    def _offsets(self) -> Array:
        start_s, stop_s = self.window_s
        return np.arange(math.ceil(start_s * self.rate_hz) + 1, math.floor(stop_s * self.rate_hz))

    def batches(self) -> Iterator[Array]:
        """A few trials at a time, as (rows, trials, samples) float32 at `times_s`.

        An onset falls between samples, and one sample at 200 Hz is a fifth of a 40 Hz cycle. So each trial is moved
        by that fraction, as a phase ramp.
        """
        offsets, operator = self._offsets, self.operator.astype(np.float32)
        length = len(offsets)
        size = fft.next_fast_len(length, real=True)
        for first in range(0, len(self.onsets_s), _TRIALS_AT_ONCE):
            exact = self.onsets_s[first : first + _TRIALS_AT_ONCE] * self.rate_hz + offsets[0]
            starts = np.round(exact).astype(int)
            data = np.stack(
                [operator @ self.read(start, start + length).T for start in starts], axis=1, dtype=np.float32
            )
            ramps = np.exp(2j * np.pi * np.outer(exact - starts, fft.rfftfreq(size))).astype(np.complex64)
            yield np.ascontiguousarray(fft.irfft(fft.rfft(data, size) * ramps, size)[..., :length])

    def spans(self, window_s: Window) -> Array:
        """(trials, 2): the samples at which a window, such as the baseline, starts and stops in each trial."""
        return _spans(self.onsets_s, window_s, self.rate_hz)

    def covered(self) -> Epochs:
        """The trials' time as the usual epochs of 2 s. Where trials overlap, that time counts once."""
        spans = self.spans(self.window_s)
        is_covered = np.zeros(spans.max(initial=0), bool)
        for start, stop in spans:
            is_covered[start:stop] = True
        return cut_epochs(stretches(is_covered), self.rate_hz)


def cut_trials(run: CleanRun, onsets_s: Array, window_s: Window) -> Trials:
    """The trials at these onsets whose whole window is clean. `Run.cleaned` gives the run in a passband."""
    rate_hz = run.filtered.rate_hz
    is_kept = are_clean(run.clean, _spans(onsets_s, window_s, rate_hz))
    return Trials(run.filtered.sensors, run.operator, onsets_s[is_kept], rate_hz, window_s)


def are_clean(clean: Array, spans: Array) -> Array:
    """(spans,) bool: whether each of the spans (n, 2) of samples lies in the run, and is all `clean` (samples,)."""
    return np.array([start >= 0 and stop <= len(clean) and clean[start:stop].all() for start, stop in spans], bool)


def summed_products(read: Reader, spans: Array, whitener: Array, most_samples: int) -> tuple[Array, int]:
    """For a covariance: the sum (rank, rank) of the whitened samples' outer products in some spans, and their count.

    `spans` are (n, 2) samples, of which the first `most_samples` are used. `whitener` is (rank, sensors).
    """
    total, count = np.zeros((len(whitener), len(whitener))), 0
    for start, stop in spans:
        if count < most_samples:
            samples = read(start, min(stop, start + most_samples - count)) @ whitener.T
            total, count = total + samples.T @ samples, count + len(samples)
    return total, count


def _spans(onsets_s: Array, window_s: Window, rate_hz: float) -> Array:
    return np.round((onsets_s[:, None] + window_s) * rate_hz).astype(int)
