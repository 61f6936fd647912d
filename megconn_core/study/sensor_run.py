"""One run at its sensors: the system's noise handling, implants, head movement and cleaning. It needs no anatomy."""

from collections import defaultdict
from dataclasses import replace
from functools import cached_property

import numpy as np

from .. import cleaning, interference, store
from ..arrays import Array
from ..choices import RunChoices, State
from ..cleaning import Segment
from ..cleaning.bad_data import marked_channels
from ..cleaning.decisions import Decisions, seconds_covered
from ..cleaning.run import sensor_spectra
from ..cleaning.tones import survey
from ..findings import Finding, note
from ..interference import Movement, Tracking, Treated
from ..phrases import say
from ..readers import Recording
from ..readers.meg.sensors import Sensors
from ..result import RunAccount, Spectrum
from ..sources import Band
from ..sources.spectra import EPOCH_S
from ..store import key_of
from . import preparation
from .noise import EmptyRoom
from .preparation import implant_findings
from .settings import AnalysisSettings
from .workspace import Workspace

MIN_EPOCHS = 5
MIN_SECONDS = MIN_EPOCHS * EPOCH_S


# One run before its cleaning: the system's noise handling, implants and head movement.


class TreatedRun:
    """A run up to its cleaning: the system's noise handling, implants and head movement."""

    def __init__(self, recording: Recording, checksum: str, choices: RunChoices, workspace: Workspace) -> None:
        self.recording, self.checksum, self.choices, self.workspace = recording, checksum, choices, workspace
        self._recorded = interference.as_recorded(recording)
        self._treated: dict[str, Treated] = {}
        self.sensors: Sensors = self._recorded.sensors  # as recorded; `treated` has those that model the data

    @property
    def duration_s(self) -> float:
        return self.recording.raw.n_times / self.recording.raw.info["sfreq"]

    @property
    def movement(self) -> Movement | None:
        """The head's recorded movement. None if the recording does not follow the head."""
        return self._tracking.movement

    @cached_property
    def _tracking(self) -> Tracking:
        given = self.recording.head_positions
        key = key_of(self.checksum, self.recording.name, given and store.file_digest(given))
        return self.workspace.step(
            "cleaning", "movement", key, Tracking, lambda: interference.track_head(self.recording)
        )

    def treated(self, settings: AnalysisSettings) -> Treated:
        """The run after the system's noise handling and the removal of implants, which precede all other cleaning."""
        if self.recording.is_average:
            return self._recorded
        plan, workspace = self._plan(settings), self.workspace
        key = key_of(plan.method, plan.words, self._before_sss_key(settings))
        if key not in self._treated:
            treated = base = self._without_implants(settings)
            if plan.is_sss:
                bad, checksum = list(self._before_sss(settings).bad_channels), self.checksum + base.key
                with workspace.timing("cleaning"):
                    treated = interference.treat(
                        base.recording, checksum, plan, bad, workspace.cache, workspace.progress
                    )
                treated = replace(treated, key=base.key + treated.key)
            self._treated[key] = treated
        return self._treated[key]

    def handling(self, settings: AnalysisSettings) -> str:
        """What `treated` did to the run, as a clause."""
        words = self.treated(settings).plan.words
        if not self._removes_implants(settings):
            return words
        return (
            f"{words}; the field of a magnetic implant was removed by temporal projection, in 30 s windows, and noise "
            "stands in for the little of the brain's signal that went with it"
        )

    def movement_after(self, settings: AnalysisSettings) -> Movement | None:
        """The head's movement, marked as compensated if the noise handling did that."""
        movement = self._plan(settings).movement
        return replace(movement, compensated=True, compensated_here=True) if movement else self.movement

    def inspection(self, settings: AnalysisSettings) -> interference.Inspection:
        """What the run's fields show of a brain and implants. Raises InputError unless it is one head in one place."""

        def compute() -> interference.Inspection:
            return interference.inspect_fields(self._inspected(settings), self.movement is not None)

        key = key_of(self._inspection_key(settings), self.movement is None)
        return self.workspace.step("cleaning", "inspection", key, interference.Inspection, compute)

    def spoiled_hz(self, settings: AnalysisSettings) -> Array:
        """The frequencies at which an implant's field is left."""
        if not (implants := self.inspection(settings).implants):
            return np.zeros(0)

        def compute() -> Array:
            inspected = self._inspected(settings)
            surplus, left = inspected.surplus(), self._examined_band(self._without_implants(settings))
            assert surplus is not None
            return interference.spoiled_frequencies(surplus.again(left, inspected.clean), implants)

        return self.workspace.step("cleaning", "spoiled", self._before_sss_key(settings), Array, compute)

    def _plan(self, settings: AnalysisSettings) -> interference.Plan:
        return interference.make_plan(self.recording, settings.noise_handling, self.movement, settings.max_movement_mm)

    def _with_references(self, settings: AnalysisSettings) -> Treated:
        """All noise handling but SSS, which would discard the patterns by which an implant is told from the brain."""
        if (plan := self._plan(settings)).is_sss:
            return self._recorded
        if (key := key_of(plan.method, plan.words)) not in self._treated:
            with (workspace := self.workspace).timing("cleaning"):
                self._treated[key] = interference.treat(self.recording, self.checksum, plan, [], workspace.cache)
        return self._treated[key]

    def _inspected(self, settings: AnalysisSettings) -> interference.Inspected:
        treated = self._with_references(settings)
        filtered = self._examined_band(treated)
        return interference.Inspected(
            treated.recording, treated.sensors, filtered, self._known_bad, self.unused(settings)
        )

    @cached_property
    def _known_bad(self) -> list[str]:
        judged = dict.fromkeys(marked_channels(self.recording.raw, self.sensors.names), "bad") | self.choices.channels
        return sorted(name for name, judgment in judged.items() if judgment == "bad")

    def _inspection_key(self, settings: AnalysisSettings) -> str:
        return key_of(self.checksum, self._with_references(settings).key, self._known_bad, self.unused(settings))

    def _before_sss_key(self, settings: AnalysisSettings) -> str:
        return key_of(self._inspection_key(settings), settings.noise_handling == "none", settings.cleaning == "off")

    def _removes_implants(self, settings: AnalysisSettings) -> bool:
        is_wanted = settings.noise_handling != "none" and settings.cleaning != "off"
        return self.inspection(settings).implants is not None and is_wanted

    def _without_implants(self, settings: AnalysisSettings) -> Treated:
        treated, implants = self._with_references(settings), self.inspection(settings).implants
        if not (implants and self._removes_implants(settings)):
            return treated
        key, workspace = self._inspection_key(settings), self.workspace
        return interference.without_implants(treated, implants, key, workspace.cache, workspace.progress)

    def _examined_band(self, treated: Treated) -> cleaning.FilteredRun:
        return self.filtered(treated, cleaning.EXAMINED_BAND_HZ, self._line.hz)

    def unused(self, settings: AnalysisSettings) -> list[cleaning.Segment]:
        """The time outside the settings' range."""
        unused = preparation.outside_range(settings.start_s, settings.stop_s, self.duration_s)
        preparation.check_range(self.recording.name, unused, self.duration_s, MIN_SECONDS)
        return unused

    def _before_sss(self, settings: AnalysisSettings) -> cleaning.Decisions:
        """SSS would spread a bad sensor over all others, so those are found first."""
        ica = cleaning.IcaSettings(0, 1, 0, "off" if settings.cleaning == "off" else "ica")
        return self._examined(self._without_implants(settings), ica, self.unused(settings))

    def _examined(
        self, treated: Treated, ica: cleaning.IcaSettings, unused: list[cleaning.Segment]
    ) -> cleaning.Decisions:
        """The cleaning decisions, found once and kept in the case, where no release or lost cache changes them."""
        channels = dict(sorted(self.choices.channels.items()))
        method: str = ica.method
        if method.startswith("ica"):
            method += f"-{ica.n_components}x{ica.restarts}-seed{ica.seed}"
        parts = (
            self.checksum[:16],
            treated.key,
            method,
            channels and key_of(channels)[:8],
            unused and key_of(unused)[:8],
        )
        path = self.workspace.decisions_folder / f"{'-'.join(str(part) for part in parts if part)}.npz"
        with self.workspace.timing("cleaning"):
            try:
                return store.load(path, cleaning.Decisions)
            except store.UnreadableError:
                line, filtered = self._line, self._examined_band(treated)
                recording = preparation.with_marks(treated.recording, unused)
                decisions = cleaning.examine(
                    recording, treated.sensors, filtered, line, ica, channels, self.workspace.progress
                )
                decisions = preparation.without_marks(decisions, unused)
                store.save(path, decisions, durable=True)
                return decisions

    @cached_property
    def _survey(self) -> tuple[cleaning.LineFrequency, Array, Array]:
        raw, name, kind = self.recording.raw, self.recording.name, tuple[cleaning.LineFrequency, Array, Array]
        key = key_of(self.checksum, self.recording.edit, name)
        return self.workspace.step("cleaning", "survey", key, kind, lambda: survey(raw, name))

    @property
    def _line(self) -> cleaning.LineFrequency:
        return self._survey[0]

    def filtered(self, treated: Treated, passband_hz: Band, line_hz: float | None) -> cleaning.FilteredRun:
        """The treated run, band-passed and notched, in a cached file that is read in blocks."""
        raw = treated.recording.raw
        path = self.workspace.cache.path("run", key_of(self.checksum, treated.key, passband_hz, line_hz), ".npy")
        with self.workspace.timing("cleaning"):
            stored = cleaning.open_filtered(raw, passband_hz, path)
            return stored or cleaning.filter_to_disk(
                raw, passband_hz, line_hz, path, self.workspace.progress, self._line.tones_hz
            )

    @property
    def recorded_spectrum(self) -> tuple[Array, Array]:
        """Frequencies, and power (sensors, frequencies) before any filter."""
        return self._survey[1:]


# One run's cleaning, which needs no anatomy.


class SensorRun(TreatedRun):
    """A run with its cleaning: what was found, what the user decided, and the cleaned data."""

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
        """Whether enough of the run is in this state to be analyzed."""
        return self._seconds_in(state) >= MIN_SECONDS - 0.01

    def found(self, settings: AnalysisSettings) -> cleaning.Decisions:
        """The automatic cleaning decisions, with the time in which the head was too far away."""
        treated = self.treated(settings)
        ica = cleaning.IcaSettings(settings.ica_components, settings.ica_restarts, settings.seed, settings.cleaning)
        found = self._examined(treated, ica, self.unused(settings))
        if treated.plan.is_sss:
            found = preparation.after_sss(self._before_sss(settings), found)
        moved = preparation.moved(self.movement_after(settings), settings.max_movement_mm, self.duration_s)
        return replace(found, segments=(*found.segments, *moved))

    def _tones(self, settings: AnalysisSettings) -> cleaning.LineFrequency:
        """The mains and other steady tones, surveyed again if an implant, and perhaps its tone, was removed."""
        if not self._removes_implants(settings):
            return self._line
        raw, name = self._without_implants(settings).recording.raw, self.recording.name
        key = key_of(self._inspection_key(settings), name)
        return self.workspace.step("cleaning", "tones", key, cleaning.LineFrequency, lambda: survey(raw, name)[0])

    def decisions(self, settings: AnalysisSettings) -> cleaning.Decisions:
        """What was found, less what the protocol spares, with the user's choices over it."""
        return cleaning.reviewed(self.found(settings), self.choices, settings.spared_artifacts)

    def preparation_findings(self, settings: AnalysisSettings) -> list[Finding]:
        """The findings about noise handling, implants and time range, which no choice in the Cleaning step changes."""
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
        in_state_s = 0 if settings.reads_any_state else self._seconds_in(settings.state)
        if in_state_s and (other_s := self.duration_s - in_state_s) > 0.01:
            problem = say(
                "{other_s:.0f} s of {name} are marked as another state than {state}.",
                other_s=other_s,
                name=name,
                state=settings.state,
            )
            findings.append(note("other-state", problem, say("They were left out.")))
        return findings

    def cleaned(self, passband_hz: Band, settings: AnalysisSettings) -> cleaning.CleanRun:
        """The cleaned run in a passband. Time in another state than the settings', or outside their range, is bad."""
        decisions = self.decisions(settings)
        others = (each for each in cleaning.states(self.choices, self.duration_s) if each.reason != settings.state)
        left_out = *(() if settings.reads_any_state else others), *self.unused(settings)
        decisions = replace(decisions, segments=(*decisions.segments, *left_out))
        treated = self.treated(settings)
        if (key := key_of(self.checksum, treated.key, passband_hz, decisions)) not in self._cleaned:
            filtered = self.filtered(treated, passband_hz, decisions.line_hz)
            with self.workspace.timing("cleaning"):
                path = self.workspace.cache.path("run", key, ".npy")
                self._cleaned[key] = cleaning.clean_run(filtered, treated.sensors, decisions).stored(path)
        return self._cleaned[key]

    def sensor_spectra(self, settings: AnalysisSettings) -> tuple[Spectrum, ...]:
        passband_hz = settings.passband_hz

        def compute() -> tuple[Spectrum, ...]:
            kinds = self.treated(settings).sensors.kinds
            return tuple(sensor_spectra(self.cleaned(passband_hz, settings), kinds, *self.recorded_spectrum))

        key = self._data_key(passband_hz, settings)
        return self.workspace.step("cleaning", "sensor-spectra", key, tuple[Spectrum, ...], compute)

    def _data_key(self, passband_hz: Band, settings: AnalysisSettings) -> str:
        return key_of(
            (self.checksum, self.decisions(settings), passband_hz),
            (cleaning.states(self.choices, self.duration_s), settings.state),
            (self.treated(settings).key, self.unused(settings)),
        )

    def _seconds_in(self, state: State) -> float:
        stretches = cleaning.states(self.choices, self.duration_s)
        return sum(each.stop_s - each.start_s for each in stretches if each.reason == state)


# What the cleaning did to a run, kept with a result so that its report needs no recording.


def account_of(run: SensorRun, settings: AnalysisSettings) -> RunAccount:
    if not (settings.reads_any_state or run.holds(settings.state)):
        settings = settings.model_copy(update={"state": State.TASK})
    decisions = run.decisions(settings)
    removed = {
        "Noise handling": run.handling(settings) or "none",
        "Sensors": ", ".join(f"{name} ({why})" for name, why in decisions.bad_channels.items()) or "none",
        "Time": _time([*decisions.segments, *run.unused(settings)], run.duration_s),
        "Artifacts": _artifacts(decisions),
        "Line noise": f"{decisions.line_hz:g} Hz and its harmonics" if decisions.line_hz else "none found",
    }
    return RunAccount(run.recording.name, removed, run.sensor_spectra(settings))


def _time(segments: list[Segment], duration_s: float) -> str:
    by_reason = defaultdict(list)
    for segment in segments:
        by_reason[segment.reason].append(segment)
    return ", ".join(f"{seconds_covered(its, duration_s):.1f} s ({why})" for why, its in by_reason.items()) or "none"


def _artifacts(decisions: Decisions) -> str:
    numbered = enumerate(decisions.decomposition.components if decisions.decomposition else (), start=1)
    parts = [f"component {number} ({each.artifact})" for number, each in numbered if each.artifact]
    if decisions.beats_s is not None:
        parts.append(f"the mean field of {len(decisions.beats_s)} heartbeats")
    return ", ".join(parts) or "none"
