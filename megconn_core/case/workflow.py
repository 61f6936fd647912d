"""What can be done to a case. New inputs are stored only once the work on them has succeeded, so a refusal at any
point leaves the case as it was."""

import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..findings import Finding
from ..progress import Progress, silent
from ..protocols import find_protocol
from ..result import Result
from ..study import PatientAnatomy, Run, Study, Workspace
from ..study.noise import EmptyRoom
from .folder import REPORT, changing
from .intake import Given, Intake, take_in
from .publish import publish_anatomy, publish_inputs, publish_result, publish_timings
from .record import Record, is_case, read_record, write_record
from .review import load_review


def set_inputs(folder: Path, given: Given) -> None:
    with _working(folder, given, silent) as work:
        work.keep_inputs()


def prepare_anatomy(folder: Path, given: Given, progress: Progress = silent) -> tuple[Finding, ...]:
    with _working(folder, given, progress) as work:
        study = work.study()
        work.keep_inputs()
        publish_anatomy(folder, study)
        work.record("Anatomy")
        return study.findings()


def run_protocol(
    folder: Path,
    name: str,
    given: Given,
    settings: Mapping[str, Any],
    progress: Progress = silent,
    report: bool = False,
) -> Result:
    """Settings that are not given keep the values of the case's last run of this protocol."""
    protocol = find_protocol(name)
    chosen = protocol.parse_settings(
        {**(read_record(folder).settings.get(name, {}) if is_case(folder) else {}), **settings}
    )
    with _working(folder, given, progress) as work:
        if not work.intake.recordings:
            raise InputError(f"The case {folder} has no MEG recording. Give a resting recording (--meg).")
        study, workspace, record = work.study(), work.workspace, work.intake.record
        with workspace.timing("measures"):
            result = protocol.run(study, chosen)

        record.settings.pop(name, None)
        record.settings[name] = chosen.model_dump(mode="json")
        with workspace.timing("anatomy"):
            work.keep_inputs()
            publish_anatomy(folder, study)
        with workspace.timing("measures"):
            publish_result(folder, result, study, record)
        work.record(f"Ran {name}")
        workspace.cache.prune()
        publish_timings(folder, name, workspace.seconds)
    if report:
        write_case_report(folder, workspace)
    return replace(result, summary=result.summary | {"timings": workspace.seconds})


def write_case_report(folder: Path, workspace: Workspace) -> Path:
    from ..report import write_report

    read_record(folder)  # a folder that is no case must not become one
    with changing(folder):
        with workspace.timing("report"):
            review = load_review(folder)
            write_report(review, folder / REPORT, workspace.progress)
        for protocol in list(review.results)[:1]:
            publish_timings(folder, protocol, workspace.seconds)
    return folder / REPORT


@dataclass
class _Work:
    folder: Path
    intake: Intake
    stored: Record | None  # the case as it is on disk
    workspace: Workspace

    def study(self) -> Study:
        intake, workspace, inputs = self.intake, self.workspace, self.intake.record.inputs
        anatomy, room = PatientAnatomy(intake.t1, intake.lesion, workspace), inputs.empty_room
        empty_room = EmptyRoom(intake.empty_room, room.name, room.sha256, workspace) if room else None
        runs = tuple(
            Run(recording, source.sha256, anatomy, intake.trans, empty_room, workspace)
            for recording, source in zip(intake.recordings, inputs.meg, strict=True)
        )
        study = Study(
            anatomy, runs, room and room.name, bool(inputs.trans), intake.record.simulated, intake.findings, workspace
        )
        study.findings()
        return study

    def keep_inputs(self) -> None:
        publish_inputs(self.folder, self.intake, self.stored)
        self.stored = self.intake.record.model_copy(deep=True)

    def record(self, action: str) -> None:
        self.intake.record.log(action)
        write_record(self.folder, self.intake.record)


@contextmanager
def _working(folder: Path, given: Given, progress: Progress) -> Iterator[_Work]:
    scratch = folder / "recordings" / uuid.uuid4().hex[:8]
    with changing(folder):
        old = read_record(folder) if is_case(folder) else None
        try:
            progress("Reading the files", 0)
            work = _Work(folder, take_in(folder, old, given, scratch), old, Workspace(folder, progress))
            progress("Reading the files", 1)
            if old is None:
                work.keep_inputs()  # so that an interrupted first run can go on from its cache
            yield work
        except InputError:
            shutil.rmtree(scratch, ignore_errors=True)
            raise
