"""When things happened in a run, from its trigger channels."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..words import listed
from .channels import find_channels, plain_name

# Channels that hold a whole code, best first: MEGIN's, older Neuromag's (as MNE also names 4D's and KIT's), CTF's.
_COMPOSITE = ("STI101", "STI014", "UPPT001", "UPPT002", "UDIO001", "UTRG001", "STIM", "TRIGGER")
_NOT_STIMULI = ("STI013", "STI201", "STI301", "SYS201")  # 4D's buttons; the state of MEGIN's own electronics
_LINE = re.compile(r"STI0(0[1-9]|1[0-6])")
_RESTING_SHARE = 0.25  # of the time, at least, for a value to be the one between triggers
_SETTLING_S = 0.002  # a port's bits do not all switch within one sample


@dataclass(frozen=True, eq=False)
class Events:
    onsets_s: Array  # ascending, from the file's first sample
    codes: Array  # what kind each is: a trigger's integer, or a table's text
    source: str  # the channels or the file that they are from

    def __len__(self) -> int:
        return len(self.onsets_s)


def trigger_events(raw: Any, channel: str | None = None) -> Events:
    """From `channel`, or else from the first trigger channel that has any. They may be none.

    A single line, digital or analog, has the code 1. Where only Neuromag's single lines were kept, line n adds 2^(n-1).
    A trigger that is already on in the first sample has no onset, and is left out.
    """
    if channel is not None:
        if (found := find_channels(raw, [channel])[channel]) is None:
            known = listed(_trigger_channels(raw), most=8) or "none"
            raise InputError(f"The recording has no channel named {channel}. Its trigger channels are: {known}.")
        return _onsets(_levels(raw, found), raw.info["sfreq"], found)
    channels = [name for name in _trigger_channels(raw) if plain_name(name) not in _NOT_STIMULI]
    composite = [name for wanted in _COMPOSITE for name in channels if plain_name(name) == wanted]
    lines = [name for name in channels if name not in composite and _LINE.fullmatch(plain_name(name))]
    others = [name for name in channels if name not in composite + lines]
    groups = [[name] for name in composite] + [lines] * bool(lines) + [[name] for name in others]
    for group in groups:
        levels = np.zeros(raw.n_times, np.int64)
        for name in group:
            levels |= _levels(raw, name) << (int(plain_name(name)[3:]) - 1 if group is lines else 0)
        if len(events := _onsets(levels, raw.info["sfreq"], ", ".join(group))):
            return events
    return Events(np.empty(0), np.empty(0, np.int64), "")


def _trigger_channels(raw: Any) -> list[str]:
    return [name for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True) if kind == "stim"]


def _levels(raw: Any, name: str) -> Array:
    """The code at each sample, 0 between triggers. KIT's lines, and a port with nothing attached, rest high."""
    values = np.nan_to_num(raw.get_data([name], verbose="error")[0])
    is_line = _LINE.fullmatch(plain_name(name)) and plain_name(name) not in _COMPOSITE
    levels = _thresholded(values) if is_line or (values != np.round(values)).any() else values.astype(np.int64)
    levels[levels < 0] &= 0xFFFF  # MEGIN's sixteenth bit is stored as a sign
    seen, counts = np.unique(levels, return_counts=True)
    common = seen[counts >= _RESTING_SHARE * len(levels)]
    if 0 in common or (levels[0] not in common and counts.max() < (1 - _RESTING_SHARE) * len(levels)):
        return levels
    resting = levels[0] if levels[0] in common else seen[counts.argmax()]
    steps = levels[1:][np.diff(levels) != 0]
    returns_to_it = 3 * np.count_nonzero(steps == resting) > len(steps) or not len(steps)
    return levels ^ resting if returns_to_it else levels


def _thresholded(volts: Array) -> Array:
    """1 above the middle of the range. A line whose two levels are not well apart holds noise, not pulses."""
    is_high = volts > (volts.min() + volts.max()) / 2
    if not is_high.any():
        return is_high.astype(np.int64)
    low, high = volts[~is_high], volts[is_high]
    is_pulsed = np.median(high) - np.median(low) > 10 * max(low, high, key=len).std()
    return (is_high & is_pulsed).astype(np.int64)


def _onsets(levels: Array, rate_hz: float, source: str) -> Events:
    starts = np.flatnonzero(np.diff(levels)) + 1
    codes = levels[starts]
    passing = np.append(
        (np.diff(starts) <= max(1, _SETTLING_S * rate_hz)) & (codes[:-1] != 0) & (codes[1:] != 0), False
    )
    passing = passing[: len(starts)]
    starts, codes = starts[~np.roll(passing, 1)], codes[~passing]  # the first change's time, with the last one's code
    before = np.append(levels[0], codes)[:-1]
    if np.mean(levels == 0) >= _RESTING_SHARE:
        codes = codes & ~before  # a button pressed during a stimulus adds its own bits
    is_onset = (codes != 0) & (codes != before)
    return Events(starts[is_onset] / rate_hz, codes[is_onset], source)
