"""When the tones began: from the sound channel, as in the paper, or else from triggers."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...findings import Finding, note, warning
from ...phrases import own_words, say
from ...readers.channels import find_channels
from ...readers.events import Events, trigger_events
from ...readers.sound import Bursts, analog_channels, find_bursts
from ...stimulus import MODULATION_HZ, SILENCE_S, TONE_S
from ...words import listed
from .settings import StrokeSettings

_SLACK = 0.1  # of the paper's lengths of tone and silence
_SAME_S = 0.02
_MOSTLY = 0.8  # of the triggers, for one code to be taken as the tone's
_FEWEST_TRIGGERS = 3  # fewer mark a recording's start and end
_LONGEST_DELAY_S, _MISSED = 0.3, 0.02  # of the sound after its trigger; the share of tones that it may lack
_MOST_CODES = 64  # a trigger channel with more values holds an analog signal
_CHANNELS_AT_ONCE = 8
_MOST_LISTED = 8
_NAME_IT, _STIM = "in the Analysis step", "--stim CHANNEL"


@dataclass(frozen=True, eq=False)
class Onsets:
    times_s: Array  # from the file's first sample
    source: str  # in words, as "the sound in UADC001"
    tone_s: float | None = None  # where the channel tells
    findings: tuple[Finding, ...] = ()
    from_sound: bool = False  # they are the recorded tone's own, and so have no jitter of its delivery

    @property
    def misfit(self) -> str:
        """How the stimuli are not the paper's, so that its windows of time would not mean what they should."""
        if len(self.times_s) > 1 and (gap_s := np.quantile(np.diff(self.times_s), 0.25)) < TONE_S + SILENCE_S - _SLACK:
            return f"follow each other within {gap_s:.1f} s, so the second before a tone is not silent"
        if self.tone_s is not None and not _is_a_tone_long(self.tone_s):
            return f"last {self.tone_s:.1f} s, not {TONE_S:g} s"
        return ""


def find_onsets(raw: Any, name: str, settings: StrokeSettings) -> Onsets | None:
    """None if the run has no tones. Raises InputError where it is unclear which they are."""
    if settings.stim != "auto":
        return _in_channel(raw, name, settings)
    sounds = {} if settings.codes else dict(_sounds(raw))
    if not sounds:
        return _from_triggers(trigger_events(raw), name, settings)
    modulated = {channel: bursts for channel, bursts in sounds.items() if bursts.modulated}
    sounds = modulated or sounds
    channel, first = next(iter(sounds.items()))
    if not all(_are_same(first.onsets_s, other.onsets_s) for other in sounds.values()):
        raise InputError(
            f"In {name}, {listed(sounds, most=_MOST_LISTED)} all look like the sound, but differ in their times. "
            f"Name the right one {_NAME_IT}.",
            option=_STIM,
        )
    return _complete(_from_bursts(first, channel), trigger_events(raw), name)


def _complete(heard: Onsets, events: Events, name: str) -> Onsets:
    """The triggers instead, where a faint or aliased sound shows only some of the tones that they mark."""
    codes, counts = np.unique(events.codes, return_counts=True)
    if not len(codes) or len(heard.times_s) >= (1 - _MISSED) * counts.max() - 1:
        return heard
    code = codes[counts.argmax()]
    marked = Onsets(events.onsets_s[events.codes == code], f"the triggers in {events.source} (code {code})")
    # Triggers that come between the tones too would follow each other too closely.
    if marked.misfit or not _are_same(heard.times_s, marked.times_s, _LONGEST_DELAY_S):
        return heard
    problem = say(
        "In {name}, {source} shows only {n_heard} of the {n_marked} tones that triggers mark.",
        name=name,
        source=heard.source,
        n_heard=len(heard.times_s),
        n_marked=counts.max(),
    )
    action = say(
        "The triggers were used. To use the sound all the same, name its channel {how}.", how=own_words(_NAME_IT)
    )
    return replace(marked, findings=(warning("sound-incomplete", problem, action, _STIM),))


def no_onsets(raw: Any, name: str, settings: StrokeSettings) -> InputError:
    where = (
        "has no sound channel and no triggers for tones"
        if settings.stim == "auto"
        else f"has no tones in {settings.stim}"
    )
    return InputError(
        f"{name} {where}. The stroke protocol needs a run recorded with the 40 Hz tone, which the File menu saves. "
        f"If this is one, name the channel that marks the tones {_NAME_IT}. {_offered(raw)}",
        option=f"`megconn stimulus` for the tone, {_STIM} for the channel",
    )


def _offered(raw: Any) -> str:
    return f"Its trigger and analog channels are: {listed(analog_channels(raw), most=_MOST_LISTED) or 'none'}."


def _in_channel(raw: Any, name: str, settings: StrokeSettings) -> Onsets | None:
    if (channel := find_channels(raw, [settings.stim])[settings.stim]) is None:
        raise InputError(
            f"{name} has no channel named {settings.stim}. {_offered(raw)} Name one of them {_NAME_IT}; auto looks "
            "for it.",
            option=_STIM,
        )
    values = raw.get_data([channel], verbose="error")[0]
    if settings.codes or _holds_codes(values):
        return _from_triggers(trigger_events(raw, channel), name, settings)
    bursts = find_bursts(values, raw.info["sfreq"], MODULATION_HZ)
    return _from_bursts(bursts, channel) if bursts else None


def _holds_codes(values: Array) -> bool:
    return bool((values == np.round(values)).all()) and len(np.unique(values)) <= _MOST_CODES


def _sounds(raw: Any) -> Iterator[tuple[str, Bursts]]:
    channels = analog_channels(raw)
    for first in range(0, len(channels), _CHANNELS_AT_ONCE):
        names = channels[first : first + _CHANNELS_AT_ONCE]
        for channel, values in zip(names, raw.get_data(names, verbose="error"), strict=True):
            is_trigger = raw.get_channel_types([channel]) == ["stim"] and _holds_codes(values)
            bursts = None if is_trigger else find_bursts(values, raw.info["sfreq"], MODULATION_HZ)
            if bursts and (bursts.modulated or (_is_a_tone_long(bursts.duration_s) and _is_regular(bursts.onsets_s))):
                yield channel, bursts


def _is_a_tone_long(seconds: float) -> bool:
    return abs(seconds - TONE_S) <= 2 * _SLACK * TONE_S


def _is_regular(onsets_s: Array) -> bool:
    low, high = np.quantile(np.diff(onsets_s), (0.25, 0.75))
    return bool(high < 1.5 * low)


def _are_same(these_s: Array, those_s: Array, within_s: float = _SAME_S) -> bool:
    return bool(np.mean(np.abs(these_s[:, None] - those_s).min(axis=1) < within_s) > 0.9)


def _from_bursts(bursts: Bursts, channel: str) -> Onsets:
    times_s = bursts.onsets_s
    if bursts.modulated or bursts.duration_s > TONE_S / 2:
        return Onsets(times_s, f"the sound in {channel}", bursts.duration_s, from_sound=True)
    # With the carrier filtered out altogether, each tone leaves a click at either end.
    in_pairs = len(times_s) % 2 == 0 and np.abs(times_s[1::2] - times_s[::2] - TONE_S).max() < _SAME_S
    if in_pairs and times_s[0] > TONE_S + _SAME_S:
        problem = say(
            "{channel} holds no tone, but pairs of clicks {tone_s:g} s apart.", channel=channel, tone_s=TONE_S
        )
        findings = (note("sound-clicks", problem, say("They were taken as each tone's start and end.")),)
        return Onsets(times_s[::2], f"the clicks in {channel}", TONE_S, findings, from_sound=True)
    return Onsets(times_s, f"the pulses in {channel}")


def _from_triggers(events: Events, name: str, settings: StrokeSettings) -> Onsets | None:
    if len(events) < _FEWEST_TRIGGERS:
        return None
    codes, counts = np.unique(events.codes, return_counts=True)
    held = listed((f"{code} ({count}×)" for code, count in zip(codes, counts, strict=True)), most=_MOST_LISTED)
    problem = say(
        "{source} of {name} has the trigger codes {held}.", source=events.source, name=name, held=own_words(held)
    )
    remedy, option = f"Name the tone's {_NAME_IT}.", f"--set stim_codes={codes[counts.argmax()]}"
    chosen, findings = settings.codes, []
    if chosen and not np.isin(codes, chosen).any():
        raise InputError(f"{problem} None is {settings.stim_codes}. {remedy}", option=option)
    if not chosen and counts.max() >= _MOSTLY * len(events):
        chosen = [codes[counts.argmax()]]
        action = say("Code {chosen} was taken as the tone.", chosen=chosen[0])
        findings += [note("trigger-codes", problem, action)] * (len(codes) > 1)
    elif not chosen and settings.stim == "auto":
        raise InputError(
            f"{problem} It is unclear which mark a tone, and no channel holds the sound. {remedy}", option=option
        )
    elif not chosen:
        chosen = list(codes)
        action = say("All were taken as tones. {remedy}", remedy=own_words(remedy))
        findings.append(warning("trigger-codes", problem, action, option))
    source = f"the triggers in {events.source} (code {listed(map(str, chosen), most=_MOST_LISTED)})"
    return Onsets(events.onsets_s[np.isin(events.codes, chosen)], source, None, tuple(findings))
