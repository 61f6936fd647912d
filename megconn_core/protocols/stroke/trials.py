"""When the tones began, and each run's clean epochs, noise covariance and inverse."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...anatomy.cortex import Vertices
from ...arrays import Array, stretches
from ...cleaning import CleanRun
from ...errors import InputError
from ...findings import Finding, note, warning
from ...phrases import own_words, say
from ...readers.meg.event_kinds import holds_codes
from ...readers.meg.events import Bursts, Events, find_bursts, trigger_events
from ...readers.meg.marks import find_channels
from ...sources import minimum_norm, whitener
from ...stimulus import MODULATION_HZ, SILENCE_S, TONE_S
from ...store import key_of
from ...study import Run, Study, Whitened
from ...study.epochs import Trials, cut_trials, summed_products
from ...study.events import analog_bursts, channels_in_words, codes_in_words
from ...words import listed
from .settings import HALF_EPOCH_S, MIN_TRIALS, NOISE_LOADING, PASSBAND_HZ, SILENT_S, StrokeSettings

_SLACK = 0.1  # of the paper's lengths of tone and silence
_SAME_S = 0.02
_MOSTLY = 0.8  # of the triggers, for one code to be taken as the tone's
_FEWEST_TRIGGERS = 3  # fewer mark a recording's start and end
_LONGEST_DELAY_S, _MISSED = 0.3, 0.02  # of the sound after its trigger; the share of tones that it may lack
_MOST_LISTED = 8
_NAME_IT, _STIM = "in the Analysis step", "--stim CHANNEL"

_LEAST_REST_S, _MOST_NOISE_S = 4.0, 120.0
_NEEDED_HZ = 45.0  # the wavelets' own width above 41 Hz
_RANK_HZ = (25.0, 45.0)  # the band that shows the data's rank; the whole passband would only be slower
_NANO = 1e-9  # sources are in nA m, whose squares single precision can hold


# When the tones began: from the sound channel, as in the paper, or else from triggers.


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
    """The tones' onsets in a run, or None if it has none. Raises InputError where it is unclear which they are."""
    if settings.stim != "auto":
        return _in_channel(raw, name, settings)
    sounds = (
        {} if settings.codes else {channel: it for channel, it in analog_bursts(raw, MODULATION_HZ) if _are_tones(it)}
    )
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
    if not events or len(heard.times_s) >= (1 - _MISSED) * max(events.counts.values()) - 1:
        return heard
    marked = Onsets(events.onsets_of([events.commonest]), f"the triggers in {events.source} (code {events.commonest})")
    # Triggers that come between the tones too would follow each other too closely.
    if marked.misfit or not _are_same(heard.times_s, marked.times_s, _LONGEST_DELAY_S):
        return heard
    problem = say(
        "In {name}, {source} shows only {n_heard} of the {n_marked} tones that triggers mark.",
        name=name,
        source=heard.source,
        n_heard=len(heard.times_s),
        n_marked=len(marked.times_s),
    )
    action = say(
        "The triggers were used. To use the sound all the same, name its channel {how}.", how=own_words(_NAME_IT)
    )
    return replace(marked, findings=(warning("sound-incomplete", problem, action, _STIM),))


def no_onsets(raw: Any, name: str, settings: StrokeSettings) -> InputError:
    """The refusal for a run without tones."""
    where = (
        "has no sound channel and no triggers for tones"
        if settings.stim == "auto"
        else f"has no tones in {settings.stim}"
    )
    return InputError(
        f"{name} {where}. The stroke protocol needs a run recorded with the 40 Hz tone, which the File menu saves. "
        f"If this is one, name the channel that marks the tones {_NAME_IT}. {channels_in_words(raw)}",
        option=f"`megconn stimulus` for the tone, {_STIM} for the channel",
    )


def _in_channel(raw: Any, name: str, settings: StrokeSettings) -> Onsets | None:
    if (channel := find_channels(raw, [settings.stim])[settings.stim]) is None:
        raise InputError(
            f"{name} has no channel named {settings.stim}. {channels_in_words(raw)} Name one of them "
            f"{_NAME_IT}; auto looks for it.",
            option=_STIM,
        )
    values = raw.get_data([channel], verbose="error")[0]
    if settings.codes or holds_codes(values):
        return _from_triggers(trigger_events(raw, channel), name, settings)
    bursts = find_bursts(values, raw.info["sfreq"], MODULATION_HZ)
    return _from_bursts(bursts, channel) if bursts else None


def _are_tones(bursts: Bursts) -> bool:
    return bursts.modulated or (_is_a_tone_long(bursts.duration_s) and _is_regular(bursts.onsets_s))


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
    counts, commonest, held = events.counts, events.commonest, codes_in_words(events)
    problem = say(
        "{source} of {name} has the trigger codes {held}.", source=events.source, name=name, held=own_words(held)
    )
    remedy, option = f"Name the tone's {_NAME_IT}.", f"--set stim_codes={commonest}"
    chosen, findings = settings.codes, []
    if chosen and counts.keys().isdisjoint(chosen):
        raise InputError(f"{problem} None is {settings.stim_codes}. {remedy}", option=option)
    if not chosen and counts[commonest] >= _MOSTLY * len(events):
        chosen = [commonest]
        action = say("Code {chosen} was taken as the tone.", chosen=chosen[0])
        if len(counts) > 1:
            findings.append(note("trigger-codes", problem, action))
    elif not chosen and settings.stim == "auto":
        raise InputError(
            f"{problem} It is unclear which mark a tone, and no channel holds the sound. {remedy}", option=option
        )
    elif not chosen:
        chosen = list(counts)
        action = say("All were taken as tones. {remedy}", remedy=own_words(remedy))
        findings.append(warning("trigger-codes", problem, action, option))
    source = f"the triggers in {events.source} (code {listed(map(str, chosen), most=_MOST_LISTED)})"
    return Onsets(events.onsets_of(chosen), source, None, tuple(findings))


# Each run's clean epochs, its noise covariance and its inverse (the paper's sections 2.5 and 2.6).


@dataclass(frozen=True, eq=False)
class ToneRun:
    """A run with tones."""

    run: Run
    onsets: Onsets
    trials: Trials  # the clean ones, whitened by the noise
    data: Whitened  # its epochs cover the trials' time, each second once
    has_rest: bool  # before its first tone, for the noise covariance; else that comes from the baselines
    noise_s: float

    def filters(self, lead_field: Array, vertices: Vertices, snr: float) -> Array:
        """Minimum-norm filters (sources, 1 or 3, rank) to nA m, from a lead field (sources, 3, sensors)."""
        operator = (_NANO * self.trials.operator.T).astype(np.float32)
        fields = (lead_field.reshape(-1, len(operator)) @ operator).reshape(len(lead_field), 3, -1)
        return minimum_norm(fields, snr=snr, normals=vertices.normals)


def tone_runs(study: Study, settings: StrokeSettings) -> tuple[list[ToneRun], list[Finding]]:
    """The runs that have clean tones, and findings about the others. Raises InputError for too few trials."""
    found = {run: onsets for run in study.runs if (onsets := _onsets(study, run, settings))}
    if not found:
        raise no_onsets(study.runs[0].recording.raw, study.runs[0].recording.name, settings)
    n_tones = sum(len(onsets.times_s) for onsets in found.values())
    if n_tones < MIN_TRIALS:
        raise InputError(
            f"{_names(list(found))}: only {n_tones} tones were found in {next(iter(found.values())).source}, and at "
            f"least {MIN_TRIALS} are needed (the paper had 180). Check the channel and its codes, or add runs.",
            option="--stim, --set stim_codes",
        )
    cleaned = {run: run.cleaned(PASSBAND_HZ, settings) for run in found}
    trials = {run: cut_trials(cleaned[run], it.times_s, (-HALF_EPOCH_S, HALF_EPOCH_S)) for run, it in found.items()}
    usable = {run: its for run, its in trials.items() if len(its.onsets_s)}
    if (n_clean := sum(len(its.onsets_s) for its in usable.values())) < MIN_TRIALS:
        raise InputError(
            f"{_names(list(found))}: only {n_clean} of {n_tones} tones have {HALF_EPOCH_S:g} s of clean data to either "
            f"side, and at least {MIN_TRIALS} are needed. Check the time that is left out in the Cleaning step, raise "
            "the limit of head movement if the head moved, or add runs.",
            option="--set max_movement_mm",
        )
    runs = [_prepared(run, found[run], cleaned[run], its, settings) for run, its in usable.items()]
    findings = [finding for each in runs for finding in each.onsets.findings]
    findings += [
        warning(
            "run-without-tones",
            say(
                "{recording} has no {clean}tones.",
                recording=run.recording.name,
                clean=own_words("clean " if run in found else ""),
            ),
            say("It was left out."),
        )
        for run in study.runs
        if run not in usable
    ]
    return runs, findings


def _names(runs: Sequence[Run]) -> str:
    return listed(run.recording.name for run in runs)


def _onsets(study: Study, run: Run, settings: StrokeSettings) -> Onsets | None:
    def find() -> tuple[Onsets, ...]:
        return tuple(filter(None, [find_onsets(run.recording.raw, run.recording.name, settings)]))

    key = key_of(run.checksum, run.recording.name, settings.stim, settings.stim_codes)
    return next(iter(study.workspace.step("cleaning", "onsets", key, tuple[Onsets, ...], find)), None)


def _prepared(run: Run, onsets: Onsets, cleaned: CleanRun, trials: Trials, settings: StrokeSettings) -> ToneRun:
    rate_hz = trials.rate_hz
    if cleaned.filtered.high_hz < _NEEDED_HZ:
        raise InputError(
            f"{run.recording.name} holds nothing above {cleaned.filtered.high_hz:g} Hz, and the 40 Hz response needs "
            f"{_NEEDED_HZ:g} Hz. Give the run as recorded, unfiltered."
        )
    data = run.whitened(PASSBAND_HZ, _RANK_HZ, settings)

    rest = stretches(cleaned.clean[: max(0, round((onsets.times_s[0] + SILENT_S[1]) * rate_hz))])
    has_rest = np.diff(rest).sum() >= _LEAST_REST_S * rate_hz
    silence = rest if has_rest else trials.spans(SILENT_S)
    total, count = summed_products(trials.read, silence, data.whitener, round(_MOST_NOISE_S * rate_hz))
    identity = np.eye(len(total))
    white = whitener(identity, (total + NOISE_LOADING * np.trace(total) / len(total) * identity) / count)

    trials, data = replace(trials, operator=white @ data.whitener), replace(data, epochs=trials.covered())
    return ToneRun(run, onsets, trials, data, bool(has_rest), count / rate_hz)
