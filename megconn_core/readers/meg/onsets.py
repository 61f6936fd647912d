"""Onsets in an analog channel: the steps of a photodiode or a pulse, and the bursts of a muscle or a sound."""

import numpy as np
import scipy
from scipy import ndimage

from ...arrays import Array, stretches

_GAP_S = 0.08  # a shorter pause, such as a projector's flicker, lies within one event
_LEVELS_APART = 10.0  # in standard deviations of the commoner level
_HIGH_PASS_HZ, _SMOOTHED_S, _LONGEST_RISE_S = 20.0, 0.02, 0.2
_OVER_QUIET, _RISEN, _OVER_NOISE = 4.0, 2.0, 3.5
_SHARE_OF_LOUD, _SHARE_AT_ONSET = 0.25, 0.05


def analog_onsets(values: Array, rate_hz: float) -> Array:
    """The seconds, from the first sample, at which a channel leaves its rest. Noise alone has none."""
    values = np.nan_to_num(values)
    if not np.ptp(values):
        return np.empty(0)
    steps = _steps(values, rate_hz)
    return (_bursts(values, rate_hz) if steps is None else steps) / rate_hz


def _steps(values: Array, rate_hz: float) -> Array | None:
    """The samples at which a channel of two levels passes halfway. None for any other channel."""
    is_high = values > (values.min() + values.max()) / 2
    low, high = values[~is_high], values[is_high]
    commoner = max(low, high, key=len)
    noise = 1.4826 * np.median(np.abs(commoner - np.median(commoner)))
    # A burst swings to both sides of its rest, so that rest lies near the middle of the range.
    is_one_sided = abs(np.median(commoner) - (values.min() + values.max()) / 2) > 0.3 * np.ptp(values)
    if np.median(high) - np.median(low) <= _LEVELS_APART * noise or not is_one_sided:
        return None
    # Where both levels are common, the rest is the one with which the recording begins.
    rests_high = is_high[0] if 0.25 < is_high.mean() < 0.75 else is_high.mean() > 0.5
    return _starts(is_high != rests_high, rate_hz)


def _bursts(values: Array, rate_hz: float) -> Array:
    """The samples at which bursts begin. The filter runs forward only, so that nothing precedes a burst."""
    sections = scipy.signal.butter(2, min(_HIGH_PASS_HZ, rate_hz / 4), "highpass", fs=rate_hz, output="sos")
    sizes = np.abs(scipy.signal.sosfilt(sections, values - values[0]))
    width = max(2, round(_SMOOTHED_S * rate_hz))
    envelope = np.sqrt(np.maximum(ndimage.uniform_filter1d(sizes**2, width), 0))
    quiet = np.quantile(envelope, 0.3)
    peaks = np.maximum.reduceat(envelope, np.arange(0, len(envelope), round(2 * rate_hz)))
    loud = np.median(peaks[peaks > _OVER_QUIET * quiet]) if (peaks > _OVER_QUIET * quiet).any() else np.inf
    onsets = []
    for start in _starts(envelope > max(_OVER_QUIET * quiet, _SHARE_OF_LOUD * loud), rate_hz):
        first = max(0, start - round(_LONGEST_RISE_S * rate_hz))
        calm = np.flatnonzero(envelope[first:start] < max(_RISEN * quiet, _SHARE_AT_ONSET * loud))
        first += calm[-1] if len(calm) else 0
        is_over = sizes[first : start + width] > max(_OVER_NOISE * quiet, _SHARE_AT_ONSET * loud)
        onsets.append(first + is_over.argmax())
    return np.unique(np.array(onsets, int))


def _starts(is_on: Array, rate_hz: float) -> Array:
    """Of the stretches that follow a pause. One that is already on in the first sample has no onset."""
    starts, stops = stretches(is_on).T
    starts = starts[np.append(True, starts[1:] - stops[:-1] > _GAP_S * rate_hz)[: len(starts)]]
    return starts[starts > 0]
