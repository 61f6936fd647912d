"""What a command or a script does to a case.

New inputs are stored only once the work on them has succeeded, so a refusal at any point leaves the case as it was.
"""

import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...findings import Finding
from ...progress import Progress, silent
from ...protocols import find_protocol
from ...result import Result
from ...study import AnalysisSettings, Workspace
from ..folder import is_case
from ..freshness import ANATOMY_FACTS, Snapshot, read_facts
from ..inputs.intake import take_additions, take_in
from ..inputs.new_inputs import NewInputs
from ..locks import changing, computing
from ..record import Record, read_record, write_record
from ..relocate import find_moved, missing, refuse_changed, stored_path
from ..reports import write_current
from ..result_files import publish_timings
from .case_run import CaseRun
from .publish import publish_anatomy, publish_cleaning, publish_inputs, publish_result


def set_inputs(folder: Path, given: NewInputs, progress: Progress = silent) -> Record:
    if given.is_addition and is_case(folder):
        with changing(folder):
            intake = take_additions(folder, read_record(folder), given, Workspace(folder, progress))
            publish_inputs(folder, intake)
            return intake.record
    with _working(folder, given, progress) as work:
        if given.acknowledged_by is not None:  # the heads are otherwise compared once they are needed
            work.require_one_head()
        publish_inputs(folder, work.intake)
        return work.intake.record


def acknowledge_heads(folder: Path, by: str) -> None:
    """In a case whose runs have not been placed on its MRI yet, as when that was refused."""
    now = Snapshot.of(folder)
    is_placed = read_facts(folder / ANATOMY_FACTS).get("made_from") == now.anatomy_id
    if now.record.inputs.meg and not is_placed and not missing(folder, now.record.inputs):
        with _working(folder, NewInputs(acknowledged_by=by), silent) as work:
            work.require_one_head()
            publish_inputs(folder, work.intake)


def prepare_anatomy(folder: Path, given: NewInputs, progress: Progress = silent) -> tuple[Finding, ...]:
    with _working(folder, given, progress) as work:
        findings = work.study.findings()
        work.require_one_head()
        publish_inputs(folder, work.intake)
        publish_anatomy(work)
        _log(work, "Anatomy")
        return findings


def run_protocol(
    folder: Path,
    name: str,
    given: NewInputs,
    settings: Mapping[str, Any],
    progress: Progress = silent,
    report: bool = False,
) -> Result:
    """Settings that are not given keep the values of the case's last run of this protocol."""
    protocol = find_protocol(name)

    def over(record: Record | None) -> AnalysisSettings:
        return protocol.parse_settings({**(record.settings.get(name, {}) if record else {}), **settings})

    old = read_record(folder) if is_case(folder) else None
    over(old)  # a wrong setting is refused before any file is read
    with _working(folder, given, progress) as work:
        chosen = over(work.intake.record)
        if old:  # nothing of a stranger's run may stay in a case, so the cleaning waits
            work.require_one_head()
        result = work.result(protocol, chosen)
        changes = work.intake.record.changes_by(name, chosen.model_dump(mode="json"))
        work.choose(protocol, chosen)
        with work.workspace.timing("anatomy"):
            publish_inputs(folder, work.intake)
        publish_anatomy(work)
        publish_cleaning(work, chosen, work.study_for(protocol, chosen).runs)
        publish_result(work, result)
        _log(work, f"Ran {name}{changes}")
    if report:
        with work.workspace.timing("report"):
            write_current(folder, progress)
        with computing(folder):
            publish_timings(folder, name, work.workspace.seconds)
    return work.with_timings(result)


def _log(work: CaseRun, action: str) -> None:
    work.intake.record.log(action)
    write_record(work.folder, work.intake.record)


@contextmanager
def _working(folder: Path, given: NewInputs, progress: Progress) -> Iterator[CaseRun]:
    with changing(folder):
        old, workspace = read_record(folder) if is_case(folder) else None, Workspace(folder, progress)
        try:
            progress("Reading the files", 0)
            if old:
                find_moved(folder, old)
            intake = take_in(folder, old, given, folder / "recordings" / uuid.uuid4().hex[:8], workspace)
            if old and given.side_files is None:  # those are part of a recording's checksum
                anew = [stored_path(folder, path) for path in given.left_outside]
                refuse_changed(old.inputs, intake.record.inputs, "If that is intended, give it again.", anew)
            progress("Reading the files", 1)
            if old is None:
                publish_inputs(folder, intake)  # so that an interrupted first run can go on from its cache
            yield CaseRun(folder, intake, workspace, given.acknowledged_by)
        finally:
            _drop_unused_recordings(folder)


def _drop_unused_recordings(folder: Path) -> None:
    """Those that a script held in memory, and that were refused or have been replaced."""
    inputs = read_record(folder).inputs.by_role() if is_case(folder) else []
    used = {source.location(folder).parent.resolve() for _, source in inputs}
    for copy in folder.glob("recordings/" + "[0-9a-f]" * 8):
        if copy.resolve() not in used:
            shutil.rmtree(copy, ignore_errors=True)
