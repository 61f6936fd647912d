"""When things happened in a run: from its trigger channels, or from a channel that recorded the sound."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from ...arrays import Array, stretches
from ...errors import InputError
from ...words import listed
from .marks import find_channels, plain_name

# Channels that hold a whole code, best first: MEGIN's, older Neuromag's (as MNE also names 4D's and KIT's), CTF's.
_COMPOSITE = ("STI101", "STI014", "UPPT001", "UPPT002", "UDIO001", "UTRG001", "STIM", "TRIGGER")
_NOT_STIMULI = ("STI013", "STI201", "STI301", "SYS201")  # 4D's buttons; the state of MEGIN's own electronics
_LINE = re.compile(r"STI0(0[1-9]|1[0-6])")
_RESTING_SHARE = 0.25  # of the time, at least, for a value to be the one between triggers
_SETTLING_S = 0.002  # a port's bits do not all switch within one sample

_HOUSEKEEPING = ("HLC", "SCLK", "IAS", "SYS", "CHPI")  # head coils, clocks and active shielding
_QUIET_S, _GAP_S = 0.05, 0.1
_OVER_NOISE = 3.0
_SHARES_OF_LOUD = (0.1, 0.01)  # a low-pass can leave clicks at a tone's ends that are far above the tone itself
_FEWEST = 3
_MODULATED = 0.15  # a fully modulated tone has 0.67 of its mean power in the coefficient at that frequency
_SHORTEST_TONE_S = 0.3


# When things happened in a run, from its trigger channels.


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
    groups = [[name] for name in composite] + ([lines] if lines else []) + [[name] for name in others]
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


# When each tone began, from an analog channel that recorded the sound.
# A MEG samples too slowly for a 1 kHz carrier. The channel holds its alias, what the low-pass left of it, or an
# envelope.


@dataclass(frozen=True, eq=False)
class Bursts:
    onsets_s: Array  # from the file's first sample
    duration_s: float  # the median
    modulated: bool  # at the frequency that was asked about


def analog_channels(raw: Any) -> list[str]:
    pairs = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    return [name for name, kind in pairs if kind in ("misc", "stim") and not name.upper().startswith(_HOUSEKEEPING)]


def find_bursts(values: Array, rate_hz: float, modulation_hz: float) -> Bursts | None:
    """Tones or pulses of like length in one channel; None if it has hardly any."""
    values = np.nan_to_num(values)
    if not np.ptp(values):
        return None
    level, noise = _silence(values, rate_hz)
    power = (values - level) ** 2
    width = max(1, round(rate_hz / modulation_hz))
    envelope = np.sqrt(np.maximum(ndimage.uniform_filter1d(power, width), 0))
    loud = np.median(np.sort(np.maximum.reduceat(envelope, np.arange(0, len(envelope), round(2 * rate_hz))))[-5:])
    tried = (
        _bursts(power, envelope > max(_OVER_NOISE * noise, share * loud), noise, rate_hz, modulation_hz)
        for share in _SHARES_OF_LOUD
    )
    found = [each for each in tried if each]
    return max(found, key=lambda each: (each.modulated, each.duration_s > _SHORTEST_TONE_S), default=None)


def _silence(values: Array, rate_hz: float) -> tuple[float, float]:
    """The level between bursts, and the noise about it."""
    length = max(2, round(_QUIET_S * rate_hz))
    windows = values[: len(values) // length * length].reshape(-1, length)
    means, spreads = windows.mean(axis=1), windows.std(axis=1)
    limit = max(2 * np.quantile(spreads, 0.2), 0.002 * np.ptp(values))
    quiet = spreads <= limit
    # A smooth envelope is as flat while the tone is on, and for as long. Only the silence has long stretches.
    levels = np.quantile(means[quiet], (0.1, 0.9))
    if levels[1] - levels[0] > 10 * limit:
        near = [quiet & (np.abs(means - level) < (levels[1] - levels[0]) / 2) for level in levels]
        stays = [np.diff(stretches(each)).max() for each in near]
        quiet = near[np.argmax(stays) if max(stays) > 1.3 * min(stays) else np.abs(levels).argmin()]
    level = float(np.median(means[quiet]))
    return level, float(np.quantile(np.hypot(spreads, means - level)[quiet], 0.75))


def _bursts(power: Array, is_on: Array, noise: float, rate_hz: float, modulation_hz: float) -> Bursts | None:
    starts, stops = stretches(is_on).T
    if len(starts) < _FEWEST:
        return None
    apart = starts[1:] - stops[:-1] > _GAP_S * rate_hz
    starts, stops = starts[np.append(True, apart)], stops[np.append(apart, True)]
    lengths = stops - starts
    usual = np.quantile(lengths, 0.6)
    starts = starts - round(rate_hz / modulation_hz)  # a faint tone passes the threshold only in its second cycle
    kept = (starts >= 0) & (lengths > usual / 2) & (lengths < 2 * usual)
    if kept.sum() < _FEWEST:
        return None

    margin, onsets_s, depths = round(_GAP_S * rate_hz), [], []
    for start, stop in zip(starts[kept], stops[kept], strict=True):
        burst = power[start:stop]
        onsets_s.append(
            (start + np.argmax(burst >= min(burst.max(), max(0.04 * burst.max(), 16 * noise**2)))) / rate_hz
        )
        if usual > _SHORTEST_TONE_S * rate_hz and len(body := burst[margin:-margin]) > margin:
            times_s, taper = (start + margin + np.arange(len(body))) / rate_hz - onsets_s[-1], np.hanning(len(body))
            depths.append(body * taper @ np.exp(-2j * np.pi * modulation_hz * times_s) / (body @ taper or 1))
    if len(depths) < len(onsets_s) or np.median(np.abs(depths)) < _MODULATED:
        return Bursts(np.array(onsets_s), float(usual / rate_hz), False)
    # The first loud sample is some ms uncertain, and 1 ms is 14 degrees at 40 Hz. The modulation's own phase is exact.
    late_s = np.angle(np.array(depths) / np.mean(depths)) / (2 * np.pi * modulation_hz)
    return Bursts(np.array(onsets_s) - late_s, float(usual / rate_hz), True)
