"""A run's events: from its trigger channels, from a channel that recorded the sound, or from a file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from ...arrays import Array, stretches
from ...errors import InputError
from ...findings import Finding, warning
from ...phrases import say
from ...words import listed
from ..cells import read_text
from ..files import Scratch, reading
from ..formats import TABLES, Format, identify
from ..table import TextTable, read_table, spelled_alike
from .fif import is_fif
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

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_TIME = r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(?:\.\d+)?"
_ORIGIN = re.compile(rf"(?m)^# orig_time *: *({_TIME})")
_CSV = re.compile(rf"onset,duration,description.*\n{_TIME},")

ONSET_COLUMNS = ("onset", "onsets", "onset s", "onset ms", "time", "time s", "time ms", "latency")
_KIND_COLUMNS = ("trial type", "value", "code", "event id", "event", "type", "condition", "trigger", "description")
_MOST_OUTSIDE = 0.1


# When things happened in a run: from its trigger channels, or from a channel that recorded the sound.


# When things happened in a run, from its trigger channels.


@dataclass(frozen=True, eq=False)
class Events:
    onsets_s: Array  # ascending, from the file's first sample
    codes: Array  # what kind each is: a trigger's integer, or a table's text
    source: str  # the channels or the file that they are from

    def __len__(self) -> int:
        return len(self.onsets_s)

    @property
    def counts(self) -> dict[Any, int]:
        """How often each code occurs, in the codes' ascending order."""
        codes, counts = np.unique(self.codes, return_counts=True)
        return dict(zip(codes.tolist(), counts.tolist(), strict=True))

    @property
    def commonest(self) -> Any:
        """The code that occurs most often; among equals, the lowest. There must be events."""
        counts = self.counts
        return max(counts, key=counts.__getitem__)

    def onsets_of(self, codes: Sequence[Any]) -> Array:
        """The onsets, in seconds, of the events that have any of these codes."""
        return self.onsets_s[np.isin(self.codes, codes)]


def trigger_events(raw: Any, channel: str | None = None) -> Events:
    """The triggers in `channel`, or else in the first trigger channel that has any. There may be none.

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


def annotated_events(raw: Any) -> Events:
    """The recording's own annotations, without those of bad time. There may be none."""
    onsets_s, kinds = raw.annotations.onset - raw.first_time, np.array(list(raw.annotations.description), str)
    kept = _are_stimuli(kinds)
    return Events(onsets_s[kept], kinds[kept], "annotations")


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
    """The names of the channels that may hold a sound or pulses."""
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


# A run's events from a file: a table with onsets in seconds, as in BIDS, or MNE's events or annotations.


# MNE's annotations, as text, CSV or FIF. Their onsets count from a stated time, not from a run's first sample.


@dataclass(frozen=True, eq=False)
class Annotations:
    onsets_s: Array
    descriptions: Array
    origin: datetime | None

    def in_run(self, raw: Any, name: str, run: str) -> Array:
        """The onsets in seconds from the first sample of `raw`. The names are those of the two files."""
        began = raw.info["meas_date"]
        if self.origin and began:
            return self.onsets_s + (self.origin - began).total_seconds() - raw.first_time
        remedy = "Give a table with “onset” in seconds from the run's first sample."
        if self.origin:
            raise InputError(f"{name} counts from a time of day, and {run} does not say when it began. {remedy}")
        if began or not raw.first_time:
            return self.onsets_s
        # Without dates, MNE saves them from the start of the acquisition, and reads them from the first sample.
        readings = [self.onsets_s, self.onsets_s - raw.first_time]
        fitting = [each for each in readings if each.min() >= 0 and each.max() <= raw.duration]
        if len(fitting) > 1:
            raise InputError(
                f"Neither {name} nor {run} has a date, so the onsets may count from the run's first sample or from "
                f"the start of the acquisition, {raw.first_time:.1f} s earlier. {remedy}"
            )
        return (fitting or readings)[0]


def text_annotations(path: Path) -> Annotations | None:
    """MNE's annotations in a text or CSV file. None for any other text."""
    text = read_text(path)[0]
    is_csv = bool(_CSV.match(text))
    if not (is_csv or text.startswith("# MNE-Annotations")):
        return None
    rows = [line.split(",") for line in text.splitlines()[is_csv:] if line.strip() and not line.startswith("#")]
    with reading(path.name):
        descriptions = np.array([row[2].strip(' "') for row in rows], str)
        if not is_csv:
            stated = _ORIGIN.search(text)
            onsets_s = np.array([row[0] for row in rows], float)
            return Annotations(onsets_s, descriptions, _time(stated[1]) if stated else None)
        times = [_time(row[0]) for row in rows]
    origin = None if times[0].date() == _EPOCH.date() else times[0]  # undated ones are written as of 1970
    return Annotations(np.array([(each - (origin or _EPOCH)).total_seconds() for each in times]), descriptions, origin)


def fif_annotations(path: Path) -> Annotations | None:
    """MNE's annotations in a FIF file. None if it holds none."""
    import mne

    scratch = Scratch()
    try:
        found = mne.read_annotations(scratch.show(path, "given-annot.fif"))
    except OSError:
        return None
    return Annotations(found.onset, np.array(list(found.description), str), found.orig_time)


def _time(text: str) -> datetime:
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def read_events(path: Path, raw: Any, run: str) -> tuple[Events, list[Finding]]:
    """A file's events within the recording `raw`, whose name is `run`, and findings about those left out."""
    onsets, codes, are_samples, findings = listed_events(path)
    rate_hz, duration_s = raw.info["sfreq"], raw.n_times / raw.info["sfreq"]
    onsets_s = (onsets - raw.first_samp) / rate_hz if are_samples else onsets
    if annotations := _annotations(path):
        onsets_s = annotations.in_run(raw, path.name, run)
    inside = (onsets_s >= 0) & (onsets_s < duration_s)
    problem = say(
        "{n_outside} of the {n_events} events in {path} lie outside the {duration_s:.0f} s of {run}.",
        n_outside=np.count_nonzero(~inside),
        n_events=len(inside),
        path=path.name,
        duration_s=duration_s,
        run=run,
    )
    if np.mean(~inside) > _MOST_OUTSIDE:
        counted = f"samples counted as MNE does, from {raw.first_samp}" if are_samples else "seconds from its start"
        raise InputError(f"{problem} Give that run's own events, with onsets in {counted}.")
    findings += [] if inside.all() else [warning("events-outside", problem, say("They were left out."))]
    # An event that is listed twice would be subtracted twice.
    kept = sorted(set(zip(onsets_s[inside].tolist(), codes[inside].tolist(), strict=True)))
    return Events(np.array([each[0] for each in kept]), np.array([each[1] for each in kept]), path.name), findings


def listed_events(path: Path) -> tuple[Array, Array, bool, list[Finding]]:
    """Onsets, their kinds as text, whether the onsets are MNE's samples rather than seconds, and findings."""
    findings: list[Finding] = []
    if annotations := _annotations(path):
        return annotations.onsets_s, annotations.descriptions, False, findings
    with reading(path.name):
        is_binary = identify(path) not in TABLES and path.is_file() and is_fif(path)
    if is_binary:
        rows = _fif_rows(path)
    else:
        table = read_table(path)
        findings += table.findings
        if table.has_header:
            return (*_timed(table, findings), False, findings)
        rows = _text_rows(table)
    if not len(rows := rows[rows[:, -1] != 0]):  # MNE-C begins with a line for the first sample
        raise InputError(f"{path.name} holds no events. Give a file with the onsets of the task's stimuli.")
    return rows[:, 0], rows[:, -1].astype(int).astype(str), True, findings


def _annotations(path: Path) -> Annotations | None:
    """A file's annotations without those of bad time. None if it is not one of MNE's annotation files."""
    kind = identify(path)
    with reading(path.name):
        found = {Format.TEXT: text_annotations, Format.OTHER_FIF: fif_annotations}.get(kind, lambda _: None)(path)
    if found is None:
        return None
    kept = np.isfinite(found.onsets_s) & _are_stimuli(found.descriptions)
    if not kept.any():
        raise InputError(f"{path.name} marks no stimuli. Give a file with the onsets of the task's stimuli.")
    return Annotations(found.onsets_s[kept], found.descriptions[kept], found.origin)


def _are_stimuli(kinds: Array) -> Array:
    return np.array([not kind.casefold().startswith(("bad_", "bad ", "edge ")) for kind in kinds], bool)


def _fif_rows(path: Path) -> Array:
    import mne

    scratch = Scratch()
    try:
        return mne.read_events(scratch.show(path, "given-eve.fif"), verbose="error")
    except (ValueError, OSError) as error:
        raise InputError(
            f"{path.name} is a FIF file without events. Give an -eve.fif file or an events.tsv."
        ) from error


def _text_rows(table: TextTable) -> Array:
    """Sample, the time if MNE-C wrote it, the value before, and the code."""
    if len(table.columns) in (3, 4):
        rows = np.array([table.numbers(at) for at in (0, -2, -1)], float).T
        if ((rows == np.round(rows)) & (np.abs(rows) < 2**53)).all():
            return rows
    raise InputError(
        f"{table.name} has no header row, and is not an MNE event file. Name its columns “onset” (in seconds) and "
        "“trial_type”."
    )


def _timed(table: TextTable, findings: list[Finding]) -> tuple[Array, Array]:
    at = table.require(*ONSET_COLUMNS)
    is_ms = table.columns[at].casefold().rstrip(")]").endswith(("ms", "msec"))
    onsets = np.array(table.numbers(at, unit="ms" if is_ms else "s"), float) / (1000 if is_ms else 1)
    # Both the kind and the code count: a left and a right cue have different responses.
    columns = [column for name in _KIND_COLUMNS if (column := table.find(name)) is not None][:2]
    if columns[1:] and 2 * len(set(table.cells(columns[1]))) > len(table.rows):
        del columns[1]
    kinds = np.array(
        spelled_alike(" ".join(filter(None, (row[at] for at in columns))) or "event" for row in table.rows)
    )
    if not (timed := np.isfinite(onsets)).any():
        raise InputError(f"{table.name} holds no events. Give a file with the onsets of the task's stimuli.")
    if not timed.all():
        problem = say(
            "{table}, line {line}: an event has no onset.", table=table.name, line=table.lines[int(timed.argmin())]
        )
        action = say("Such events, {n_untimed}, were left out.", n_untimed=np.count_nonzero(~timed))
        findings.append(warning("events-untimed", problem, action))
    is_stimulus = _are_stimuli(kinds)
    if not (timed & is_stimulus).any():
        raise InputError(f"{table.name} marks only bad time. Give a file with the onsets of the task's stimuli.")
    return onsets[timed & is_stimulus], kinds[timed & is_stimulus]
