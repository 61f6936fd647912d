"""The evoked protocol in the Mapping step: what an event may have been, and fits that follow the user's choices."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ... import store
from ...cleaning.run import KINDS, UNITS
from ...result import FieldMap, Result, TraceGroup, Waveform
from ...sources.helmet import FieldLayout
from ...study.reading import RunReader
from ..mapping import EventUse, FitChoice, ListedTrial, TriedDipole, TriedFit
from .averages import Status
from .responses import Averages, Source
from .settings import Choice, EvokedSettings, trial_numbers
from .tasks import FOOT
from .wording import FAULTS

_SIDES = "right", "left"


def _use(label: str, name: str, paradigm: str, stimulated: str, limb: str = "auto") -> EventUse:
    return EventUse(label.capitalize(), name, {"paradigm": paradigm, "stimulated": stimulated, "limb": limb})


USES = (
    *(
        _use(f"{side} {limb}, stimulated", f"{side}_{limb}", "somatosensory", side, limb)
        for limb in ("hand", "foot")
        for side in _SIDES
    ),
    _use("both hands, stimulated", "both_hands", "somatosensory", "both", "hand"),
    *(_use(f"tone, {side} ear", f"{side}_ear", "auditory", side) for side in _SIDES),
    _use("tone, both ears", "tones", "auditory", "both"),
    *(_use(f"picture, {side} field", f"{side}_field", "visual", side) for side in _SIDES),
    _use("picture, both fields", "both_fields", "visual", "both"),
    *(_use(f"movement, {side} side", f"{side}_movement", "motor", side) for side in _SIDES),
)


class EvokedAid:
    """A `ResponseAid`. It fits with the protocol's own code, so what the user sees is what a new run gives."""

    overruled: tuple[str, ...] = "rejection", "bridge", "bridge_ms", "delay_ms"

    def __init__(self, folder: Path, result: Result, settings: EvokedSettings) -> None:
        self._folder, self._result, self._settings = folder, result, settings
        self._averages, self._readers = Averages.open(folder, result), dict[int, RunReader]()
        self._task = FOOT if result.summary["mapped"] == FOOT.noun else settings.task
        self.names = tuple(each.name for each in self._task.components)
        rows: Any = result.tables["trials"].rows if "trials" in result.tables else ()
        self.trials = tuple(
            ListedTrial(number, run, onset_s, status, Status(status).counts) for number, run, onset_s, status in rows
        )

    def name_of(self, conclusion: str) -> str | None:
        names = (each["name"] for each in self._result.summary["responses"] if each["key"] == conclusion)
        return next((name for name in names if name in self.names), None)

    def choice(self, name: str) -> FitChoice:
        own = self._settings.choices(self._task)[name]
        return FitChoice(None if own.latency_ms is None else own.latency_ms / 1000, own.sensors, own.dipoles)

    def followed(self, waveform: Waveform) -> Waveform:
        field = self._in_time(waveform.fields[0], [*waveform.cursors_s.values()][-1])
        butterfly, halves = waveform.groups[0], waveform.groups[1:]
        shorter = (replace(each, label="Moment" if each.unit == "nAm" else "Largest sensor") for each in halves)
        return replace(waveform, groups=(butterfly, *shorter), fields=(field,))

    def tried(self, waveform: Waveform, time_s: float, sensors: str, n_dipoles: int) -> TriedFit:
        sources = self._averages.fit(time_s, sensors, n_dipoles)
        field = self._averages.field_map(time_s, sources[0].fit)
        field = self._in_time(replace(field, limit=max(field.limit, waveform.fields[0].limit)), sources[0].latency_s)
        groups = waveform.groups[0], *map(_moment, sources)
        return TriedFit(replace(waveform, groups=groups, fields=(field,)), tuple(map(_described, sources)))

    def keeping(self, name: str, choice: FitChoice) -> dict[str, Any]:
        latency_ms = None if choice.time_s is None else round(1000 * choice.time_s, 1)
        values = self._settings.with_choice(self._task, name, Choice(latency_ms, choice.sensors, choice.n_dipoles))
        # The limb that was recognized must not change with a fit that is moved.
        return values | ({"limb": self._task.noun} if self._settings.may_be_foot else {})

    def trial(self, trial: ListedTrial) -> Waveform:
        numbers = sorted({each.run for each in self.trials})
        if trial.run not in self._readers:
            # A run without such events has no trial, and is stored all the same.
            at = trial.run - 1 if numbers[-1] <= len(self._result.runs) else numbers.index(trial.run)
            name = Path(self._result.cached[at]).name
            self._readers[trial.run] = RunReader.open(self._folder / "cache" / store.code_version() / name)
        reader, (start_s, stop_s) = self._readers[trial.run], self._task.window_s
        rate_hz, last = reader.stored.rate_hz, reader.stored.n_samples
        start, stop = np.clip(
            np.round((trial.onset_s + np.array([start_s, stop_s])) * rate_hz), (0, 2), (last - 2, last)
        )
        values, groups = reader.cleaned.read(int(start), int(stop)).T, []
        for kind in dict.fromkeys(reader.kinds):
            scale, unit = UNITS[kind]
            groups.append(TraceGroup(KINDS[kind], unit, scale * values[reader.kinds == kind]))
        times_s = np.arange(start, stop) / rate_hz - trial.onset_s
        return Waveform(f"Trial {trial.number}", "", times_s, tuple(groups), {"event": 0.0})

    def using(self, changed: Mapping[int, bool]) -> dict[str, Any]:
        kept, dropped = trial_numbers(self._settings.keep_trials), trial_numbers(self._settings.drop_trials)
        for number, is_used in changed.items():
            (kept if is_used else dropped).add(number)
            (dropped if is_used else kept).discard(number)
        return {"keep_trials": ", ".join(map(str, sorted(kept))), "drop_trials": ", ".join(map(str, sorted(dropped)))}

    def _in_time(self, field: FieldMap, time_s: float) -> FieldMap:
        return replace(field, time_s=time_s, course=self._course)

    @cached_property
    def _course(self) -> Any:
        first = self._averages.runs[0]
        layout = FieldLayout.of_sensors(first.centers, first.kinds)
        return layout.with_course(layout.map("", first.mean[:, 0]), 0, first.mean).course


def _moment(source: Source) -> TraceGroup:
    label = f"Moment, {source.side}"
    if source.halves is None:
        return TraceGroup(label, "nAm", source.course[None], ("average",), is_overlaid=True)
    return TraceGroup(label, "nAm", source.halves, ("odd trials", "even trials"), is_overlaid=True)


def _described(source: Source) -> TriedDipole:
    dipole = source.dipole
    words = (
        f"{source.side.capitalize()} hemisphere: {dipole.moment_nam:.0f} nAm, "
        f"goodness {int(100 * source.fit.goodness)}%, confidence volume {np.ceil(dipole.confidence_mm3):,.0f} mm³."
    )
    return TriedDipole(dipole, words, FAULTS[source.fault] if source.fault else "")
