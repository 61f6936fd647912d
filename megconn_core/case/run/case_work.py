"""A case's inputs made ready for computing, for the commands and the window's worker alike."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from ...choices import ExtraInputs
from ...errors import InputError
from ...findings import Finding
from ...geometry import Frame, Transform
from ...protocols import Protocol
from ...result import Result
from ...result.masks import MaskRole, union
from ...study import AnalysisSettings, Evidence, Run, Study, Workspace
from ...study.noise import EmptyRoom
from ...study.sensor_run import account_of
from ...study.study import NetworkInputs
from ..age import about_age
from ..freshness import Snapshot
from ..identity.gate import identity_findings, require_one_patient
from ..identity.heads import against_mri, among_runs
from ..identity.mismatches import Mismatch
from ..inputs.intake import Intake
from ..inputs.runs import only_averages
from ..record import runs_in_any_state
from ..review import load_result


def continuous(runs: Sequence[Run]) -> list[Run]:
    """Without the averages from elsewhere, which have nothing to be cleaned."""
    return [run for run in runs if not run.recording.is_average]


@dataclass(frozen=True, eq=False)
class CaseWork:
    folder: Path
    intake: Intake
    workspace: Workspace
    acknowledged_by: str | None = None
    name: str = ""  # of the analysis that is worked on, whose removals its runs have

    @cached_property
    def snapshot(self) -> Snapshot:
        masks = {name: image.volume for name, image in self.intake.images.masks.items()}
        return replace(Snapshot.of(self.folder, self.intake.record, masks), new_marks=self.intake.marks)

    @cached_property
    def study(self) -> Study:
        """With all the case's runs. `own_study` has those of the analysis."""
        intake, workspace, record = self.intake, self.workspace, self.intake.record
        placement, room = record.placement, record.inputs.empty_room
        landmarks = np.array(placement.landmarks_ras) if placement.landmarks_ras else None
        anatomy = intake.images.anatomy(workspace, landmarks, record.rejected_cavities)
        empty_room = EmptyRoom(intake.empty_room, room.name, room.sha256, workspace) if room else None
        runs, chosen = [], self.snapshot.choices_in(self.name)
        for recording, source, choices in zip(intake.recordings, record.inputs.meg, chosen, strict=True):
            by_hand = placement.head_to_ras.get(source.sha256)
            trans = Transform(Frame.HEAD, Frame.RAS, np.array(by_hand)) if by_hand else intake.trans
            runs.append(Run(recording, source.sha256, choices, anatomy, trans, empty_room, workspace))
        return Study(
            anatomy,
            tuple(runs),
            room.name if room else None,
            any(run.trans for run in runs),
            record.simulated,
            self._findings_with(runs),
            workspace,
            lesion_noun=record.inputs.lesion_noun,
        )

    @property
    def own_study(self) -> Study:
        """With the runs of the analysis alone."""
        read = {run.sha256 for run in self.intake.record.runs_of(self.name)}
        runs = tuple(run for run in self.study.runs if run.checksum in read)
        has_trans = any(run.trans for run in runs)
        numbers = {run.checksum: number for number, run in enumerate(runs, start=1)}
        findings = self._findings_with(runs)
        return replace(self.study, runs=runs, has_trans=has_trans, input_findings=findings, run_numbers=numbers)

    @cached_property
    def other_heads(self) -> list[Mismatch]:
        runs, record = self.study.runs, self.intake.record
        digitized = [(source, run.digitization) for source, run in zip(record.inputs.meg, runs, strict=True)]
        return [*against_mri(record, runs), *among_runs(digitized)]

    def require_one_head(self) -> None:
        require_one_patient(self.intake.record, self.other_heads, self.acknowledged_by)

    def analyze(self, protocol: Protocol, settings: AnalysisSettings) -> Result:
        study = self.study_for(protocol, settings)
        self.prepare(study, settings)
        with self.workspace.timing("measures"):
            marks = self.snapshot.marks if ExtraInputs.MARKS in protocol.reads else {}
            study = replace(study, evidence=self._evidence(protocol), marks=marks)
            result = protocol.run(study, settings)
        accounts = tuple(account_of(run, settings) for run in continuous(study.runs))
        return replace(result, runs=accounts, analysis=self.name, maps_function=bool(protocol.uses))

    def prepare(self, study: Study, settings: AnalysisSettings) -> None:
        """What every protocol starts from, side by side. A fit that is refused stops the cleaning."""
        anatomy = study.anatomy
        cleanings: list[Callable[[], object]] = [partial(account_of, run, settings) for run in continuous(study.runs)]

        def check_fits() -> None:
            study.findings()
            self.require_one_head()

        parts: list[Callable[[], object]] = [
            lambda: anatomy.atlas,
            partial(anatomy.conductor, settings.head_model),
            lambda: anatomy.cortex,
        ]
        self.workspace.together([check_fits, *cleanings, *parts])

    def study_for(self, protocol: Protocol, settings: AnalysisSettings) -> Study:
        """With only those of the analysis's runs that the protocol reads, as it has them examined."""
        stored = [run.recording for run in self.own_study.runs if run.recording.is_average]
        if stored and len(stored) == len(self.own_study.runs) and not protocol.reads_averages:
            raise only_averages(stored[0], protocol)
        study = replace(self._with_runs_read(protocol, settings), networks=self._tables(protocol))
        if not protocol.reads_averages and (
            stored := [run.recording for run in study.runs if run.recording.is_average]
        ):
            raise only_averages(stored[0], protocol)
        return protocol.edit_runs(study, settings) if protocol.edit_runs else study

    def _with_runs_read(self, protocol: Protocol, settings: AnalysisSettings) -> Study:
        if not self.intake.record.runs_of(self.name):
            raise InputError(f"The case {self.folder} has no MEG recording. Give a resting recording.", option="--meg")
        if settings.reads_any_state:
            record, study = self.intake.record, self.own_study
            are_own, reads_events = bool(record.analysis(self.name).runs), ExtraInputs.EVENTS in protocol.reads
            read = runs_in_any_state(record.runs_of(self.name), are_own, reads_events)
            runs = tuple(run for run in study.runs if run.checksum in {each.sha256 for each in read})
            return replace(study, runs=runs, input_findings=self._findings_with(runs))
        return self.own_study.in_state(settings.state, with_task=ExtraInputs.NETWORKS in protocol.reads)

    def _findings_with(self, runs: Sequence[Run]) -> tuple[Finding, ...]:
        record, of_runs = self.intake.record, (finding for run in runs for finding in run.recording.findings)
        return *identity_findings(record), *of_runs, *self.intake.findings, *about_age(record)

    def _tables(self, protocol: Protocol) -> NetworkInputs:
        """Events that were given for a run other than a task run are only for the protocols of events."""
        given, tasks = self.intake.networks, {run.sha256 for run in self.intake.record.inputs.meg if run.is_task}
        if ExtraInputs.EVENTS in protocol.reads:
            return given
        return replace(given, events={run: events for run, events in given.events.items() if run in tasks})

    def _evidence(self, protocol: Protocol) -> Evidence:
        inputs, masks = self.intake.record.inputs, self.intake.images.masks
        onset, resection = (
            union(masks[name].volume for name in inputs.masks_of(role)) for role in (MaskRole.SOZ, MaskRole.RESECTION)
        )
        contacts = inputs.contacts.points if inputs.contacts else ()
        dipoles = inputs.dipoles.placed(self.study.runs[0].coregistration.head_to_ras.matrix) if inputs.dipoles else ()
        if ExtraInputs.FITTED_DIPOLES in protocol.reads and (name := self.snapshot.fitted_by()):
            # They may have been exported and imported again, and then count once.
            known = np.reshape([each.position for each in dipoles], (-1, 3))
            fitted = load_result(self.folder, name).dipoles
            dipoles += tuple(it for it in fitted if not (np.linalg.norm(known - it.position, axis=1) < 0.1).any())
        return Evidence(onset, inputs.onset_regions, contacts, dipoles, resection)


def with_timings(result: Result, workspace: Workspace) -> Result:
    return replace(result, summary=result.summary | {"timings": workspace.seconds})
