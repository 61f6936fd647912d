"""Heartbeats, from an ECG lead or from the component that looks most like one."""

import numpy as np
import scipy

from ..arrays import Array

_BEATS_PER_MINUTE = (35, 170)
_MIN_REGULARITY = 0.7  # the share of intervals within 25% of their median
_MIN_PROMINENCE = 3.5  # the R peak over the signal's robust standard deviation
_BEAT_S = (-0.2, 0.45)


def qrs_band_hz(rate_hz: float) -> tuple[float, float]:
    """The band in which R peaks are sought at this sampling rate."""
    return 5, min(35, 0.4 * rate_hz)


def principal_signals(signals: Array, band_hz: tuple[float, float], rate_hz: float) -> Array:
    """The principal components (signals, samples) of `signals` (samples, signals) within a band."""
    passed = scipy.signal.sosfiltfilt(scipy.signal.butter(2, band_hz, "bandpass", fs=rate_hz, output="sos"), signals.T)
    return np.linalg.eigh(passed @ passed.T)[1].T @ passed


def find_beats(candidates: Array, rate_hz: float, clean: Array | None = None) -> Array | None:
    """The R peaks, in samples with fractions, in the best of some signals (signals, samples). None without a pulse.

    The signals are judged by their `clean` samples.
    """
    if not len(candidates):
        return None
    band = scipy.signal.butter(2, qrs_band_hz(rate_hz), "bandpass", fs=rate_hz, output="sos")
    best, beats = _MIN_PROMINENCE, None
    for trace in scipy.signal.sosfiltfilt(band, candidates):
        trace = trace if np.sum(trace**3) >= 0 else -trace
        # Any two seconds hold a beat, so their maxima give the height of a beat.
        span, judged = round(2 * rate_hz), trace if clean is None else trace[clean]
        height = np.median(judged[: len(judged) // span * span].reshape(-1, span).max(axis=1))
        prominence = height / (1.4826 * np.median(np.abs(judged)) or np.inf)
        if prominence > best:
            peaks, _ = scipy.signal.find_peaks(
                trace, height=0.55 * height, distance=60 / _BEATS_PER_MINUTE[1] * rate_hz
            )
            if _is_pulse(np.diff(peaks) / rate_hz):
                left, top, right = trace[peaks + np.arange(-1, 2)[:, None]]
                best, beats = prominence, peaks + (right - left) / np.maximum(2 * (2 * top - left - right), 1e-30)
    return beats


def beat_windows(beats: Array, n_samples: int, rate_hz: float) -> Array:
    """The indices (beats, offsets) of the samples around each beat that lies wholly in the data."""
    peaks, offsets = np.rint(beats).astype(int), np.arange(round(_BEAT_S[0] * rate_hz), round(_BEAT_S[1] * rate_hz))
    return peaks[(peaks + offsets[0] >= 0) & (peaks + offsets[-1] < n_samples), None] + offsets


def beat_locked_share(courses: Array, beats: Array, rate_hz: float) -> Array:
    """The share of each signal's variance that repeats with every beat, less what averaging leaves by chance."""
    windows = beat_windows(beats, courses.shape[1], rate_hz)
    epochs = courses[:, windows]
    share = np.mean(epochs.mean(axis=1) ** 2, axis=1) / np.mean(epochs**2, axis=(1, 2))
    return np.maximum(0, (share * len(windows) - 1) / (len(windows) - 1))


def _is_pulse(intervals_s: Array) -> bool:
    if len(intervals_s) < 6:
        return False
    typical = np.median(intervals_s)
    regular = np.mean(np.abs(intervals_s / typical - 1) < 0.25) >= _MIN_REGULARITY
    return bool(regular and _BEATS_PER_MINUTE[0] <= 60 / typical <= _BEATS_PER_MINUTE[1])
