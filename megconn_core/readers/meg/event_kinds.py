"""The kinds of event that a recording has to choose from, each with its onsets."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...words import listed
from .events import Events, annotated_events, trigger_events
from .marks import find_channels
from .onsets import analog_onsets

_MOST_CODES = 64  # a trigger channel with more values holds an analog signal
_MOST_LISTED = 16


@dataclass(frozen=True, eq=False)
class EventKind:
    """All events of one code in a run."""

    code: str
    source: str  # the channels or the file that they are from, or "annotations"
    onsets_s: Array  # ascending, from the file's first sample
    is_analog: bool = False

    @property
    def interval_s(self) -> float | None:
        """The median time from one to the next."""
        return float(np.median(np.diff(self.onsets_s))) if len(self.onsets_s) > 1 else None

    def to_json(self) -> dict[str, Any]:
        times = {"first_s": float(self.onsets_s[0]), "last_s": float(self.onsets_s[-1]), "interval_s": self.interval_s}
        return {"code": self.code, "count": len(self.onsets_s), "source": self.source} | times


def event_kinds(raw: Any, stim: str = "auto", table: Events | None = None) -> list[EventKind]:
    """What a recording has: the events of a channel that is named, or of a table, or else triggers and annotations."""
    if stim == "auto":
        if table is not None:
            return _by_code(table)
        triggers = _by_code(trigger_events(raw))
        return triggers + [it for it in _by_code(annotated_events(raw)) if it.code not in {x.code for x in triggers}]
    if (channel := find_channels(raw, [stim])[stim]) is None:
        raise InputError(
            f"The recording has no channel named {stim}. {channels_in_words(raw)}", option="--set stim=CHANNEL"
        )
    values = raw.get_data([channel], verbose="error")[0]
    if raw.get_channel_types([channel]) == ["stim"] and holds_codes(values):
        return _by_code(trigger_events(raw, channel))
    onsets_s = analog_onsets(values, raw.info["sfreq"])
    return [EventKind("1", channel, onsets_s, is_analog=True)] if len(onsets_s) else []


def holds_codes(values: Array) -> bool:
    """Whether a channel's samples are trigger codes rather than an analog signal."""
    return bool((values == np.round(values)).all()) and len(np.unique(values)) <= _MOST_CODES


def channels_in_words(raw: Any) -> str:
    """For a message: a sentence that names the channels in which events may be marked."""
    pairs = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    names = listed((name for name, kind in pairs if kind in ("stim", "misc", "emg", "bio")), most=_MOST_LISTED)
    return f"Its trigger, analog and EMG channels are: {names or 'none'}."


def _by_code(events: Events) -> list[EventKind]:
    return [EventKind(str(code), events.source, events.onsets_of([code])) for code in events.counts]
