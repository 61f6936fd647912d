"""One run's cleaning, which needs no anatomy."""

from dataclasses import replace

from .. import cleaning
from ..choices import RunChoices, State
from ..cleaning.run import sensor_spectra
from ..cleaning.tones import survey
from ..findings import Finding, note
from ..phrases import say
from ..readers import Recording
from ..result import Spectrum
from ..sources import Band
from ..store import key_of
from . import preparation
from .noise import EmptyRoom
from .preparation import implant_findings
from .settings import AnalysisSettings
from .treated_run import MIN_SECONDS, TreatedRun
from .workspace import Workspace


class SensorRun(TreatedRun):
    def __init__(
        self,
        recording: Recording,
        checksum: str,
        choices: RunChoices,
        empty_room: EmptyRoom | None,
        workspace: Workspace,
    ) -> None:
        super().__init__(recording, checksum, choices, workspace)
        self._empty_room = empty_room
        self._cleaned: dict[str, cleaning.CleanRun] = {}
        if empty_room:
            empty_room.check_against(recording)

    def holds(self, state: State) -> bool:
        return self._seconds_in(state) >= MIN_SECONDS - 0.01

    def found(self, settings: AnalysisSettings) -> cleaning.Decisions:
        """All that is automatic, with the time in which the head was too far away."""
        treated = self.treated(settings)
        ica = cleaning.IcaSettings(settings.ica_components, settings.ica_restarts, settings.seed, settings.cleaning)
        found = self._examined(treated, ica, self.unused(settings))
        if treated.plan.is_sss:
            found = preparation.after_sss(self._before_sss(settings), found)
        moved = preparation.moved(self.movement_after(settings), settings.max_movement_mm, self.duration_s)
        return replace(found, segments=(*found.segments, *moved))

    def _tones(self, settings: AnalysisSettings) -> cleaning.LineFrequency:
        """A stimulator's may have gone with its implant."""
        if not self._removes_implants(settings):
            return self._line
        raw, name = self._without_implants(settings).recording.raw, self.recording.name
        key = key_of(self._inspection_key(settings), name)
        return self._workspace.step("cleaning", "tones", key, cleaning.LineFrequency, lambda: survey(raw, name)[0])

    def decisions(self, settings: AnalysisSettings) -> cleaning.Decisions:
        """What was found, less what the protocol spares, with the user's choices over it."""
        return cleaning.reviewed(self.found(settings), self.choices, settings.spared_artifacts)

    def preparation_findings(self, settings: AnalysisSettings) -> list[Finding]:
        """Those that no choice in the Cleaning step changes."""
        findings = [*self.treated(settings).plan.findings, *self._tracking.findings]
        if implants := self.inspection(settings).implants:
            is_removed = self._removes_implants(settings)
            findings += implant_findings(self.recording.name, implants, is_removed, self.spoiled_hz(settings))
        if self.unused(settings):
            stop_s = min(settings.stop_s or self.duration_s, self.duration_s)
            problem = say(
                "Only {start_s:g}–{stop_s:.0f} s of {recording} were chosen.",
                start_s=settings.start_s,
                stop_s=stop_s,
                recording=self.recording.name,
            )
            findings.append(note("time-range", problem, say("The rest was left out.")))
        return findings

    def cleaning_findings(self, settings: AnalysisSettings) -> list[Finding]:
        name, size = self.recording.name, (len(self.sensors.names), self.duration_s)
        decisions = self.decisions(settings)
        decisions = replace(decisions, findings=self._tones(settings).retold(decisions.findings))
        findings = self.preparation_findings(settings) + cleaning.describe(decisions, self.choices, name, *size)
        findings += preparation.movement_findings(
            name, self.movement_after(settings), settings.max_movement_mm, decisions, self.duration_s
        )
        if self._empty_room:
            findings += self._empty_room.findings(self.treated(settings), self.checksum)
        if (in_state_s := self._seconds_in(settings.state)) and (other_s := self.duration_s - in_state_s) > 0.01:
            problem = say(
                "{other_s:.0f} s of {name} are marked as another state than {state}.",
                other_s=other_s,
                name=name,
                state=settings.state,
            )
            findings.append(note("other-state", problem, say("They were left out.")))
        return findings

    def cleaned(self, passband_hz: Band, settings: AnalysisSettings) -> cleaning.CleanRun:
        """Time in another state than the settings', or outside their range, counts as not clean."""
        decisions = self.decisions(settings)
        others = (each for each in cleaning.states(self.choices, self.duration_s) if each.reason != settings.state)
        decisions = replace(decisions, segments=(*decisions.segments, *others, *self.unused(settings)))
        treated = self.treated(settings)
        if (key := key_of(self.checksum, treated.key, passband_hz, decisions)) not in self._cleaned:
            filtered = self.filtered(treated, passband_hz, decisions.line_hz)
            with self._workspace.timing("cleaning"):
                path = self._workspace.cache.path("run", key, ".npy")
                self._cleaned[key] = cleaning.clean_run(filtered, treated.sensors, decisions).stored(path)
        return self._cleaned[key]

    def sensor_spectra(self, settings: AnalysisSettings) -> tuple[Spectrum, ...]:
        passband_hz = settings.passband_hz

        def compute() -> tuple[Spectrum, ...]:
            kinds = self.treated(settings).sensors.kinds
            return tuple(sensor_spectra(self.cleaned(passband_hz, settings), kinds, *self.recorded_spectrum))

        key = self._data_key(passband_hz, settings)
        return self._workspace.step("cleaning", "sensor-spectra", key, tuple[Spectrum, ...], compute)

    def _data_key(self, passband_hz: Band, settings: AnalysisSettings) -> str:
        return key_of(
            (self.checksum, self.decisions(settings), passband_hz),
            (cleaning.states(self.choices, self.duration_s), settings.state),
            (self.treated(settings).key, self.unused(settings)),
        )

    def _seconds_in(self, state: State) -> float:
        stretches = cleaning.states(self.choices, self.duration_s)
        return sum(each.stop_s - each.start_s for each in stretches if each.reason == state)
