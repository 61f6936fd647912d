"""A run's events, for any protocol: from the user's file, the trigger channels or an analog channel."""

from collections.abc import Iterator
from typing import Any

from ..readers.meg.event_kinds import holds_codes
from ..readers.meg.events import Bursts, Events, analog_channels, find_bursts, trigger_events
from ..store import key_of
from ..words import listed
from .run import Run
from .study import Study

_CHANNELS_AT_ONCE = 8
_MOST_LISTED = 8


def find_events(study: Study, run: Run) -> Events:
    """The events in the table or annotations that the user gave for this run, or else those of its triggers.

    There may be none. Onsets are in seconds from the run's first sample.
    """
    return study.networks.events.get(run.checksum) or study.workspace.step(
        "cleaning", "events", key_of(run.checksum), Events, lambda: trigger_events(run.recording.raw)
    )


def analog_bursts(raw: Any, modulation_hz: float) -> Iterator[tuple[str, Bursts]]:
    """Each analog channel that holds tones or pulses, by name. Only a few channels are in memory at a time."""
    channels = analog_channels(raw)
    for first in range(0, len(channels), _CHANNELS_AT_ONCE):
        names = channels[first : first + _CHANNELS_AT_ONCE]
        for channel, values in zip(names, raw.get_data(names, verbose="error"), strict=True):
            is_trigger = raw.get_channel_types([channel]) == ["stim"] and holds_codes(values)
            if not is_trigger and (bursts := find_bursts(values, raw.info["sfreq"], modulation_hz)):
                yield channel, bursts


def codes_in_words(events: Events) -> str:
    """For a message, as "1 (90×) and 2 (30×)"."""
    return listed((f"{code} ({count}×)" for code, count in events.counts.items()), most=_MOST_LISTED)


def channels_in_words(raw: Any) -> str:
    """For a message: a sentence that names the run's channels in which events may be marked."""
    return f"Its trigger and analog channels are: {listed(analog_channels(raw), most=_MOST_LISTED) or 'none'}."
