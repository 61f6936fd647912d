"""The artifact of an electrical stimulus. It is bridged before any filter, which would smear it over the response."""

from typing import Any

import mne
import numpy as np

from ..arrays import Array
from .derived import DerivedRaw

SEARCHED_S = (-0.005, 0.012)  # from the stimulus; the earliest response of the cortex begins after it

_QUIET_S = 0.04
_MOST_TRIALS = 60
_OVER_QUIET = 2.0  # times the rest of the average, in the root mean square of all sensors
_SHARE_OF_PEAK = 0.002


def find_artifact(raw: Any, onsets_s: Array) -> tuple[float, float] | None:
    """When it begins and ends, in seconds from these onsets. None if their average shows none."""
    rate_hz, picks = raw.info["sfreq"], mne.pick_types(raw.info, meg=True, ref_meg=False)
    first, last = (int(np.floor(each * rate_hz)) for each in SEARCHED_S)
    n_quiet = max(8, round(_QUIET_S * rate_hz))
    samples = np.round(onsets_s * rate_hz).astype(int)
    samples = samples[(samples + first - n_quiet >= 0) & (samples + last < raw.n_times)]
    if not len(samples):
        return None
    some = samples[:: -(-len(samples) // _MOST_TRIALS)]
    trials = np.nan_to_num([raw.get_data(picks, at + first - n_quiet, at + last + 1, verbose="error") for at in some])
    steps = np.diff(trials, axis=2)
    # A stimulator may alternate its polarity, so the average of each trial's own size counts too.
    spans = [_loud(np.square(steps.mean(axis=0)), n_quiet - 1), _loud(np.square(steps).mean(axis=0), n_quiet - 1)]
    if not len(loud := first + np.concatenate(spans)):
        return None
    return float(loud.min() / rate_hz), float(loud.max() / rate_hz)


def _loud(power: Array, n_quiet: int) -> Array:
    """Which samples of the power (sensors, samples) stand out, counted from the end of the quiet ones."""
    usual = power[:, :n_quiet].mean(axis=1, keepdims=True)
    sizes = np.sqrt(np.mean(power[:, n_quiet:] / np.where(usual > 0, usual, np.inf), axis=0))
    return np.flatnonzero(sizes > max(_OVER_QUIET, _SHARE_OF_PEAK * sizes.max()))


def anchors_of(onsets_s: Array, span_s: tuple[float, float], rate_hz: float) -> Array:
    """(onsets, 2): the last sample before each artifact and the first one after it, with one to spare at each end."""
    return (
        np.round(onsets_s * rate_hz).astype(int)[:, None] + np.round(np.multiply(span_s, rate_hz)).astype(int) + [-2, 1]
    )


def bridged(raw: Any, anchors: Array) -> DerivedRaw:
    """The recording with a straight line between each pair of samples (n, 2), in all sensors and leads."""
    picks = mne.pick_types(raw.info, meg=True, ref_meg=True, eeg=True, ecg=True, eog=True, exclude=())
    anchors = anchors[(anchors[:, 0] >= 0) & (anchors[:, 1] < raw.n_times)]

    def rework(data: Array, start: int, stop: int) -> None:
        for before, after in anchors[(anchors[:, 1] > start) & (anchors[:, 0] < stop)]:
            if start <= before and after < stop:
                ends = data[:, [before - start, after - start]][picks]
            else:
                ends = raw.get_data(picks, before, after + 1, verbose="error")[:, [0, -1]]
            between = np.arange(max(before, start), min(after, stop))
            shares = (between - before) / (after - before)
            data[np.ix_(picks, between - start)] = ends @ [1 - shares, shares]

    return DerivedRaw(raw, raw.info.copy(), [raw.ch_names[at] for at in picks], rework)
