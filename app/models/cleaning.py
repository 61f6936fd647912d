"""The Cleaning page's state for one run in one analysis. Every choice is stored in the case as it is made."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from megconn_core import cleaning
from megconn_core.arrays import Array
from megconn_core.case.cleaning_check import RunCheck
from megconn_core.case.edits import set_choices
from megconn_core.choices import Judgment, RunChoices, Span, State
from megconn_core.cleaning.decisions import BY_USER
from megconn_core.cleaning.reviewed import has_orphans
from megconn_core.cleaning.run import passband_spectrum, sensor_spectra
from megconn_core.findings import Finding
from megconn_core.protocols import find_protocol
from megconn_core.result import Spectrum
from megconn_core.study.preparation import movement_findings

from .session import Session
from .traces import Shade

_STATE_COLORS = {
    State.REST: "#6cc1ff",
    State.SLEEP: "#a58cff",
    State.TASK: "#4cc38a",
    State.SEIZURE: "#ff9f43",
    State.SEDATED: "#e879c7",
}


@dataclass(frozen=True, eq=False)
class Traces:
    times_s: Array
    before: Array  # (channels, samples): after the system's noise handling and the filters
    after: Array  # NaN for a sensor that is left out


class CleaningModel:
    def __init__(self, session: Session, analysis: str, run: int, check: RunCheck) -> None:
        self._session, self.analysis, self.run, self.check = session, analysis, run, check
        self.name, self.choices = session.record.inputs.meg[run].name, session.now.choices_in(analysis)[run]
        self.names = (*check.sensors.names, *check.lead_names)
        self.kinds = np.array([*check.sensors.kinds, *check.lead_kinds])
        self._file = check.filtered(session.folder)
        self.earlier: list[RunChoices] = []
        self._apply()
        # What the distance between two traces stands for. A lead's beats and blinks are to fit; a sensor's need not.
        sizes = np.abs(self.traces(0, min(check.duration_s, 20)).before)
        spans = np.where(np.isin(self.kinds, ("ecg", "eog")), 1.5 * sizes.max(axis=1), 11 * np.median(sizes, axis=1))
        self.spans = {kind: float(np.median(spans[self.kinds == kind])) or 1.0 for kind in set(self.kinds)}

    @property
    def has_own_removals(self) -> bool:
        """Whether components are chosen for this analysis alone. Before any has been run, they are chosen for all."""
        record = self._session.record
        return any(not record.analysis(name).is_planned for name in record.settings)

    @property
    def can_undo(self) -> bool:
        return bool(self.earlier)

    @property
    def bad_channels(self) -> dict[str, str]:
        found = {name: why for name, why in self.check.found.suspects.items() if name not in self.choices.channels}
        return found | {name: BY_USER for name, judgment in self.choices.channels.items() if judgment == "bad"}

    @property
    def components(self) -> tuple[cleaning.Component, ...]:
        return self.decisions.decomposition.components if self.decisions.decomposition else ()

    @property
    def states(self) -> list[cleaning.Segment]:
        return cleaning.states(self.choices, self.check.duration_s)

    @property
    def shades(self) -> list[Shade]:
        """The time in other states, the time that is not used, and the time that is bad or was kept."""
        other = [each for each in self.states if each.reason != self.choices.state]
        kept = [span for span in self.choices.spans if span.mark == "good"]
        return [
            *(Shade(each.start_s, each.stop_s, _STATE_COLORS[State(each.reason)], each.reason) for each in other),
            *(Shade(each.start_s, each.stop_s, "muted", each.reason) for each in self.check.unused),
            *(Shade(span.start_s, span.stop_s, "good", "kept by the user") for span in kept),
            *(Shade(each.start_s, each.stop_s, "bad", f"bad: {each.reason}") for each in self.decisions.segments),
        ]

    @property
    def clean_s(self) -> float:
        return float(self._cleaned.clean.sum() / self.check.rate_hz)

    @property
    def findings(self) -> list[Finding]:
        size = len(self.check.sensors.names), self.check.duration_s
        check, found = self.check, cleaning.describe(self.decisions, self.choices, self.name, *size)
        moved = movement_findings(self.name, check.movement, check.max_movement_mm, self.decisions, check.duration_s)
        return [*check.findings, *found, *moved]

    def movement_lines(self) -> tuple[Array, dict[str, Array]]:
        """Times, and the displacement as steps, with the limit if one applies."""
        check, movement = self.check, self.check.movement
        assert movement is not None
        times_s = np.append(movement.times_s, check.duration_s).repeat(2)[1:-1]
        lines = {"Displacement": movement.displacement_mm.repeat(2)}
        if check.max_movement_mm and not movement.compensated:
            lines["Limit"] = np.full(len(times_s), check.max_movement_mm)
        return times_s, lines

    def traces(self, start_s: float, stop_s: float) -> Traces:
        start, count = round(start_s * self.check.rate_hz), len(self.check.sensors.names)
        before = self._file.read(start, round(stop_s * self.check.rate_hz)).T.astype(float)
        if (eeg := self.kinds == "eeg").sum() > 1:
            before[eeg] -= np.median(before[eeg], axis=0)
        after = before.copy()
        after[:count] = np.nan
        after[:count][self._cleaned.good] = self._cleaned.read(start, start + before.shape[1]).T
        return Traces((start + np.arange(before.shape[1])) / self.check.rate_hz, before, after)

    def course(self, index: int, traces: Traces) -> Array:
        return self._unmixing[index] @ traces.before[: len(self.check.sensors.names)]

    def pattern(self, index: int) -> Array:
        """A component's field at every sensor; NaN at the bad ones."""
        assert self.decisions.decomposition is not None
        field = np.full(len(self._cleaned.good), np.nan)
        field[self._cleaned.good] = self.decisions.decomposition.mixing[:, index]
        return field

    def component_spectrum(self, index: int) -> Spectrum:
        unmixing = self._unmixing[[index]].T
        frequencies_hz, power = passband_spectrum(self._file, lambda *span: self._file.sensors(*span) @ unmixing)
        return Spectrum("Spectrum", "share of variance per Hz", frequencies_hz, {f"Component {index + 1}": power[0]})

    def spectra(self) -> list[Spectrum]:
        check = self.check
        return sensor_spectra(self._cleaned, check.sensors.kinds, check.frequencies_hz, check.recorded_power)

    def toggle_channel(self, name: str) -> None:
        judgment: Judgment = "good" if name in self.bad_channels else "bad"
        channels = {other: each for other, each in self.choices.channels.items() if other != name}
        if (judgment == "bad") != (name in self.check.found.suspects):
            channels[name] = judgment
        self._store(f"{name} marked {judgment}", channels=channels)

    def toggle_time(self, time_s: float) -> None:
        """Take back the user's mark at that time, or else overrule what was found there."""
        spans = list(self.choices.spans)
        here = [span for span in spans if span.start_s <= time_s < span.stop_s and not isinstance(span.mark, State)]
        found = [each for each in self.decisions.segments if each.start_s <= time_s < each.stop_s]
        if here:
            spans.remove(here[-1])
            self._store(f"mark at {time_s:.1f} s taken back", spans=spans)
        elif found:
            self.mark(min(each.start_s for each in found), max(each.stop_s for each in found), "good")

    def mark(self, start_s: float, stop_s: float, mark: Judgment | State) -> None:
        # Rounded outward, so that no sliver of an overruled segment stays.
        start_s, stop_s = max(0, np.floor(100 * start_s) / 100), np.ceil(100 * min(stop_s, self.check.duration_s)) / 100
        if start_s < stop_s:
            span = Span(float(start_s), float(stop_s), mark)
            self._store(f"{start_s:g}–{stop_s:g} s marked {mark}", spans=(*self.choices.spans, span))

    def set_state(self, state: State) -> None:
        self._store(f"state set to {state}", state=state)

    def toggle_component(self, index: int) -> None:
        found = cleaning.reviewed(self.check.found, RunChoices(), self._spared).decomposition
        assert found is not None
        choice, number = "keep" if self.components[index].artifact else "remove", index + 1
        earlier = {} if has_orphans(self.check.found, self.choices) else self.choices.components
        chosen = {other: each for other, each in earlier.items() if other != number}
        if (choice == "remove") != bool(found.components[index].artifact):
            chosen[number] = choice  # type: ignore[assignment]
        self._store(f"{choice} component {number}", components=chosen, decomposition=found.id if chosen else "")

    def drop_orphans(self) -> None:
        if has_orphans(self.check.found, self.choices):
            self._store("earlier choices of components dropped", components={}, decomposition="")

    def reset(self) -> None:
        """The states stay: nothing automatic could find them again."""
        states = [span for span in self.choices.spans if isinstance(span.mark, State)]
        self._store("back to automatic", channels={}, spans=states, components={}, decomposition="")

    def undo(self) -> None:
        if self.earlier:
            self._write(self.earlier[-1], "undo")
            self.earlier.pop()

    def _store(self, action: str, **changes: Any) -> None:
        before = self.choices
        if (chosen := RunChoices(**(dict(before) | changes))) != before:
            self._write(chosen, action)
            self.earlier.append(before)

    def _write(self, choices: RunChoices, action: str) -> None:
        set_choices(self._session.folder, self.run, choices, action, self.analysis if self.has_own_removals else None)
        self.choices = choices
        self._apply()

    @property
    def _spared(self) -> tuple[cleaning.Artifact, ...]:
        protocol = self._session.record.analysis(self.analysis).protocol or self._session.protocol
        return find_protocol(protocol).settings.spared_artifacts

    def _apply(self) -> None:
        sensors, self.decisions = self.check.sensors, cleaning.reviewed(self.check.found, self.choices, self._spared)
        used = replace(self.decisions, segments=(*self.decisions.segments, *self.check.unused))
        self._cleaned = cleaning.clean_run(self._file, sensors, used)
        if ica := self.decisions.decomposition:
            good = self._cleaned.good
            self._unmixing = ica.unmixing @ sensors.projector(good) @ np.eye(len(good))[good]
