"""The evoked protocol's settings, with the user's own choices of trials, latencies, sensors and dipoles."""

import re
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ...errors import InputError
from ...sources import Band
from ...sources.helmet import FITTED_GROUPS
from ...study.onsets import EventSettings
from ...words import listed
from .tasks import FOOT, TASKS, Component, Task

_MOST_TRIALS = 100_000
_FOR_ONE = "Write NAME:VALUE for one response, with commas between several."


@dataclass(frozen=True)
class Choice:
    """How one response is fitted. The defaults leave it to the protocol."""

    latency_ms: float | None = None
    sensors: str = ""  # one of `FITTED_GROUPS`
    dipoles: int = 0


class EvokedSettings(EventSettings):
    personal = (*EventSettings.personal, "keep_trials", "drop_trials", "latency_ms", "sensors", "dipoles")

    paradigm: Literal["not_given", "somatosensory", "auditory", "visual", "motor"] = Field(
        "not_given", title="Paradigm", description="It sets the filter, the windows of time and the responses' names."
    )
    stimulated: Literal["not_given", "left", "right", "both"] = Field(
        "not_given",
        title="Stimulated or moved side",
        description="The patient's own side, of the limb, ear or visual field. A response on that side is questioned.",
    )
    limb: Literal["auto", "hand", "foot"] = Field(
        "auto", title="Limb", description="Auto takes a late response near the midline for a foot's."
    )
    low_hz: float = Field(0.0, ge=0, le=30, title="High-pass (Hz)", description="0 is the paradigm's own.")
    high_hz: float = Field(0.0, ge=0, le=1000, title="Low-pass (Hz)", description="0 is the paradigm's own.")
    bridge: Literal["auto", "fixed", "off"] = Field(
        "auto",
        title="Bridge the stimulus artifact",
        description="Auto bridges as much as a somatosensory run shows, before any filter. Fixed is set below.",
    )
    bridge_ms: float = Field(
        8.0, gt=0, le=50, title="Fixed bridge until (ms)", description="It begins just before the stimulus."
    )
    rejection: Literal["auto", "off"] = Field(
        "auto",
        title="Reject trials",
        description="Auto leaves out trials that are far larger than the others. Bad time is left out either way.",
    )
    keep_trials: str = Field(
        "", title="Trials to keep", description="Their numbers, as 3, 7-9, whatever rejection and cleaning say."
    )
    drop_trials: str = Field("", title="Trials to leave out", description="Their numbers, as 3, 7-9.")
    latency_ms: str = Field(
        "", title="Fit at (ms)", description=f"In place of the peak, as 21.5 or N20m:21.5. {_FOR_ONE}"
    )
    sensors: str = Field(
        "", title="Fit to the sensors", description=f"In place of all, as left or left parietal. {_FOR_ONE}"
    )
    dipoles: str = Field(
        "", title="Number of dipoles", description=f"1 or 2. Without it, two if both hemispheres respond. {_FOR_ONE}"
    )
    grid_mm: float = Field(
        6.0, ge=3, le=15, title="Grid spacing (mm)", description="Of the distributed maps. Dipoles lie on no grid."
    )

    @field_validator("keep_trials", "drop_trials", "latency_ms", "sensors", "dipoles", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> str:
        if isinstance(value, dict):
            value = [f"{name}:{each}" for name, each in value.items()]
        return ", ".join(map(str, value)) if isinstance(value, list | tuple | range) else str(value)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if both := sorted(trial_numbers(self.keep_trials) & trial_numbers(self.drop_trials)):
            raise ValueError(f"Trial {both[0]} is both to be kept and to be left out")
        if self.passband_hz[1] < max(20, 2 * self.passband_hz[0]):
            raise ValueError("The low-pass must be at least 20 Hz, and twice the high-pass")
        if self.paradigm in TASKS:
            self.choices(self.task)
        return self

    @property
    def task(self) -> Task:
        """Raises InputError if the paradigm is not given."""
        if self.paradigm not in TASKS:
            raise InputError(
                f"It is not said what the task was. Choose the paradigm: {listed(TASKS, 'or')}.",
                option="--set paradigm=PARADIGM",
            )
        return FOOT if (self.paradigm, self.limb) == ("somatosensory", "foot") else TASKS[self.paradigm]

    @property
    def may_be_foot(self) -> bool:
        return (self.paradigm, self.limb) == ("somatosensory", "auto")

    @property
    def may_bridge(self) -> bool:
        return self.bridge == "fixed" or (self.bridge, self.paradigm) == ("auto", "somatosensory")

    @property
    def passband_hz(self) -> Band:  # type: ignore[override]
        low_hz, high_hz = TASKS.get(self.paradigm, TASKS["auditory"]).band_hz
        return self.low_hz or low_hz, self.high_hz or high_hz

    def choices(self, task: Task) -> dict[str, Choice]:
        """By the name of each of the task's components. A latency without a name is for the nearest one."""
        others = FOOT.components if self.may_be_foot else ()
        known = list(dict.fromkeys(each.name for each in (*self.task.components, *others)))
        found = {each.name: Choice() for each in task.components}

        def choose(name: str, **parts: Any) -> None:
            for each in found:
                found[each] = replace(found[each], **parts) if name in ("", each) else found[each]

        for name, text in _by_name(self.latency_ms, known):
            time_s = _latency_s(text, task)
            nearest = min(task.components, key=lambda each, time_s=time_s: _outside_s(each, time_s))  # type: ignore[misc]
            choose(name or nearest.name, latency_ms=float(text))
        for name, text in _by_name(self.sensors, known):
            if (group := " ".join(text.lower().replace("_", " ").split())) not in ("all", *FITTED_GROUPS):
                raise ValueError(f"The sensors must be {listed(('all', *FITTED_GROUPS), 'or')}, and not “{text}”")
            choose(name, sensors="" if group == "all" else group)
        for name, text in _by_name(self.dipoles, known):
            if text not in ("auto", "1", "2"):
                raise ValueError(f"The number of dipoles must be 1, 2 or auto, and not “{text}”")
            choose(name, dipoles=0 if text == "auto" else int(text))
        return found

    def with_choice(self, task: Task, name: str, choice: Choice) -> dict[str, str]:
        """The values of the three settings that fit one component so, and leave the others as they are."""
        every = self.choices(task) | {name: choice}
        return {
            "latency_ms": ", ".join(f"{k}:{it.latency_ms:g}" for k, it in every.items() if it.latency_ms is not None),
            "sensors": ", ".join(f"{k}:{it.sensors}" for k, it in every.items() if it.sensors),
            "dipoles": ", ".join(f"{k}:{it.dipoles}" for k, it in every.items() if it.dipoles),
        }

    def in_words(self) -> dict[str, str]:
        return {title: value or "not given" for title, value in super().in_words().items()}


def trial_numbers(text: str) -> set[int]:
    """From a text such as "3, 7-9"."""
    numbers: set[int] = set()
    for part in re.sub(r"\s*[-–]\s*", "-", text).replace(",", " ").split():
        span = re.fullmatch(r"(\d{1,6})(?:-(\d{1,6}))?", part)
        if not span or not 1 <= int(span[1]) <= int(span[2] or span[1]) <= _MOST_TRIALS:
            raise ValueError(f"“{part}” is no trial's number. Write them as 3, 7-9, counted from 1")
        numbers |= set(range(int(span[1]), int(span[2] or span[1]) + 1))
    return numbers


def _by_name(text: str, known: list[str]) -> list[tuple[str, str]]:
    """Each NAME:VALUE, and before them each value without a name."""
    found, spelled = [], {name.lower(): name for name in ("", *known)}
    for part in filter(str.strip, text.split(",")):
        name, _, value = (each.strip() for each in part.rpartition(":"))
        if name.lower() not in spelled:
            raise ValueError(f"This paradigm has no response “{name}”. It has {listed(known)}")
        found.append((spelled[name.lower()], value))
    if sum(not name for name, _ in found) > 1:  # as "21,5" would give
        raise ValueError(f"“{text}” has several values without a name. Write each as NAME:VALUE, with a decimal point")
    return sorted(found, key=lambda each: bool(each[0]))


def _latency_s(text: str, task: Task) -> float:
    start_ms, stop_ms = 1000 * task.baseline_s[1], 1000 * task.window_s[1]
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)", text) or not start_ms <= float(text) <= stop_ms:
        raise ValueError(f"A latency must be a number from {start_ms:g} to {stop_ms:g} ms, and not “{text}”")
    return float(text) / 1000


def _outside_s(component: Component, time_s: float) -> float:
    return max(0.0, component.window_s[0] - time_s, time_s - component.window_s[1])
