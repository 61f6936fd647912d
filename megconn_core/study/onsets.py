"""The onsets that an analysis of events averages: its settings for them, and what a run has to choose from."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from pydantic import Field, field_validator

from ..arrays import Array
from ..choices import State
from ..errors import InputError
from ..findings import Finding, note
from ..phrases import say
from ..readers.meg.event_kinds import EventKind, channels_in_words, event_kinds
from ..store import key_of
from ..words import count_of, listed
from .run import Run
from .settings import AnalysisSettings
from .study import Study

_MOST_LISTED = 16
_SAME_S = 0.003  # a trigger and its annotation, or two codes of one stimulus, lie this near
_EARLY_S = 0.02  # an analog onset may precede its trigger by this much


class EventSettings(AnalysisSettings):
    """For a protocol that reads `ExtraInputs.EVENTS`."""

    reads_any_state = True
    # These may differ within a cohort, and yet a laboratory's paradigm holds them.
    of_paradigm: ClassVar[tuple[str, ...]] = ("event", "stim", "delay_ms")
    personal = (*AnalysisSettings.personal, *of_paradigm)
    free_text = ("event",)
    state: ClassVar[State] = State.REST  # type: ignore[misc]

    event: str = Field(
        "",
        max_length=500,
        title="Event",
        description="A trigger code or an annotation's name, or several with commas. A run with one kind needs none.",
    )
    stim: str = Field(
        "auto",
        max_length=100,
        title="Channel of the events",
        description="A trigger, analog, EMG or photodiode channel. Auto takes the usual triggers and the annotations.",
    )
    delay_ms: float = Field(
        0.0,
        ge=-500,
        le=2000,
        title="Delay (ms)",
        description="From the event to the stimulus itself, as through a sound tube or a projector.",
    )

    @field_validator("event", mode="before")
    @classmethod
    def _event_as_text(cls, value: Any) -> str:
        return ",".join(map(str, value)) if isinstance(value, list | tuple) else "" if value is None else str(value)

    @field_validator("stim", mode="before")
    @classmethod
    def _channel_as_text(cls, value: Any) -> str:
        text = str(value or "").strip()
        return "auto" if text.lower() in ("", "auto") else text

    @property
    def wanted(self) -> list[str]:
        return [each.strip() for each in self.event.split(",") if each.strip()]

    def in_words(self) -> dict[str, str]:
        """An event's name is the user's own text, and so stands only in a finding."""
        are_codes = all(each.isdecimal() for each in self.wanted)
        event = (", ".join(self.wanted) or "not given") if are_codes else "by name; see the notes"
        return super().in_words() | {"Event": event, "Channel of the events": self.stim}


@dataclass(frozen=True, eq=False)
class Onsets:
    """Those of each of a study's runs. A run may have none."""

    by_run: tuple[Array, ...]  # in seconds from the file's first sample, with the delay added
    findings: tuple[Finding, ...]
    contents: str  # for a message: sentences that list what the runs have

    def __len__(self) -> int:
        return sum(map(len, self.by_run))

    def require(self, fewest: int, n_clean: int | None = None) -> None:
        """Raises InputError if there are too few, or if only too few, `n_clean`, are left after the rejection."""
        if len(self) < fewest:
            problem, remedy = (
                f"The event occurs only {count_of(len(self), 'time')}",
                "Choose another event, or add a run",
            )
        elif n_clean is not None and n_clean < fewest:
            problem = f"Only {n_clean} of the {len(self)} trials are whole and free of artifacts"
            remedy = "Check the cleaning and the rejection of trials, choose another event, or add a run"
        else:
            return
        raise InputError(
            f"{problem}, and at least {fewest} are needed. {self.contents} {remedy}.", option="--set event"
        )


def find_onsets(study: Study, settings: EventSettings, fewest: int = 1) -> Onsets:
    """The onsets that the settings name. Raises InputError, which lists what the runs have, if there are too few."""
    offers = [_offer(study, run, settings) for run in study.runs]
    contents = " ".join(
        kinds_in_words(run.recording.name, kinds) for run, (kinds, _) in zip(study.runs, offers, strict=True)
    )
    codes = list(dict.fromkeys(kind.code for kinds, _ in offers for kind in kinds))
    if not codes:
        raise InputError(
            f"{contents} {channels_in_words(study.runs[0].recording.raw)} Name the channel that marks the events, "
            "or give them as a table.",
            option="--set stim=CHANNEL, or --events",
        )
    chosen = chosen_codes(settings.wanted, codes, contents)
    by_run, findings = [], []
    for run, (kinds, timing) in zip(study.runs, offers, strict=True):
        used = [kind for kind in kinds if kind.code in chosen]
        onsets_s = _distinct(np.concatenate([np.empty(0), *(kind.onsets_s for kind in used)]))
        if timing is not None:
            onsets_s = _following(timing, onsets_s, kinds)
        by_run.append(onsets_s + settings.delay_ms / 1000)
        findings.append(_finding(run, used, len(onsets_s), settings.stim if timing is not None else ""))
    onsets = Onsets(tuple(by_run), tuple(findings), contents)
    onsets.require(fewest)
    return onsets


def chosen_codes(wanted: Sequence[str], codes: list[str], contents: str) -> list[str]:
    """Those that are `wanted`, or the only one. `contents` lists what there is, for the InputError."""
    if not wanted and len(codes) > 1:
        raise InputError(f"It is not said which event to use. {contents} Name one.", option="--set event=CODE")
    for name in (name for name in wanted if not _named(name, codes)):
        raise InputError(f"There is no event “{name}”. {contents} Name one of those.", option="--set event=CODE")
    return [code for name in wanted for code in _named(name, codes)] or codes


def every_stimulus(study: Study, run: Run, settings: EventSettings) -> list[Array]:
    """The onsets of each kind of event in a run, chosen or not, timed and delayed as the chosen ones are."""
    kinds, timing = _offer(study, run, settings)
    timed = (each.onsets_s if timing is None else _following(timing, each.onsets_s, kinds) for each in kinds)
    return [onsets_s + settings.delay_ms / 1000 for onsets_s in timed]


def _offer(study: Study, run: Run, settings: EventSettings) -> tuple[list[EventKind], Array | None]:
    """The kinds that `event` chooses from, and an analog channel's onsets if those are to time the chosen ones."""

    def kinds(stim: str) -> list[EventKind]:
        raw, table = run.recording.raw, study.networks.events.get(run.checksum)
        key = key_of(run.checksum, stim, table)
        return study.workspace.step(
            "cleaning", "event-kinds", key, list[EventKind], lambda: event_kinds(raw, stim, table)
        )

    own = kinds(settings.stim)
    if own and own[0].is_analog and settings.wanted and (coded := kinds("auto")):
        return coded, own[0].onsets_s
    return own, None


def _named(wanted: str, codes: Sequence[str]) -> list[str]:
    """The codes that a name stands for. A table's have kind and value, as "left 1", and either may be named."""
    if wanted in codes:
        return [wanted]
    if alike := [code for code in codes if code.casefold() == wanted.casefold()]:
        return alike
    parts = {code: found for code in codes if (found := re.fullmatch(r"(.+) (\d+)", code))}
    by_value = [code for code, found in parts.items() if found[2] == wanted]
    by_kind = [code for code, found in parts.items() if found[1].casefold() == wanted.casefold()]
    return by_value if len(by_value) == 1 else by_kind


def _distinct(onsets_s: Array) -> Array:
    onsets_s = np.sort(onsets_s)
    return onsets_s[np.diff(onsets_s, prepend=-np.inf) > _SAME_S]


def _following(analog_s: Array, chosen_s: Array, kinds: Sequence[EventKind]) -> Array:
    """For each chosen event, the first analog onset after it, unless another event comes first."""
    every_s = np.append(_distinct(np.concatenate([kind.onsets_s for kind in kinds])), np.inf)
    next_s = every_s[np.searchsorted(every_s, chosen_s + _SAME_S, "right")]
    found_s = np.append(analog_s, np.inf)[np.searchsorted(analog_s, chosen_s - _EARLY_S)]
    return found_s[found_s < next_s - _EARLY_S]


def _finding(run: Run, used: Sequence[EventKind], count: int, timed_by: str) -> Finding:
    name = run.recording.name
    if not used:
        return note("events", say("{run} has no such event.", run=name), say("It adds no trials."))
    problem = say(
        "{run} has {count} events {codes}, from {source}.",
        run=name,
        count=count,
        codes=listed(f"“{kind.code}”" for kind in used),
        source=listed(dict.fromkeys(kind.source for kind in used)),
    )
    return note("events", problem, say("They were timed by {channel}.", channel=timed_by) if timed_by else say(""))


def kinds_in_words(name: str, kinds: Sequence[EventKind]) -> str:
    """For a message: a sentence that lists the events of the recording of this name."""
    counted = listed((f"{kind.code} ({len(kind.onsets_s)}×)" for kind in kinds), most=_MOST_LISTED)
    return f"{name} has {f'the events {counted}' if kinds else 'no events'}."
