"""The long work on a case, for commands, scripts and the window alike.

New inputs are stored only once the work on them has succeeded, so a refusal at any point leaves the case as it was.
A new case stores them at once, so that it can resume from its cache, and a refusal removes it.
The window's worker passes a `recorder`. It then brings no new inputs, and leaves the record to the window, and
the maps' NIfTI files to the report that follows.
"""

import gc
import shutil
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from ...choices import State
from ...errors import InputError
from ...findings import Finding
from ...progress import Progress, silent
from ...protocols import PROTOCOLS, Protocol, find_protocol
from ...result import Result
from ...study import AnalysisSettings, Workspace
from ..analyses import Entry, Recorder, check_name, plan, ran
from ..edits import known_analysis
from ..folder import is_case
from ..freshness import ANATOMY_FACTS, Snapshot, read_facts
from ..identity.gate import IdentityError
from ..identity.mismatches import within
from ..inputs.intake import Intake, take_additions, take_in
from ..inputs.new_inputs import ForAnalysis, NewInputs
from ..locks import changing, computing
from ..record import Record, read_record, write_record
from ..relocate import find_moved, missing, refuse_changed, stored_path
from ..reports import write_current
from ..result_files import publish_timings
from .case_work import CaseWork, continuous, with_timings
from .publish import publish_anatomy, publish_cleaning, publish_inputs, publish_result


def set_inputs(folder: Path, inputs: NewInputs, progress: Progress = silent) -> Record:
    """Check and store new inputs. An analysis that they come with is listed as planned, if it is new."""
    if inputs.is_addition and is_case(folder):
        with changing(folder):
            intake = take_additions(folder, read_record(folder), inputs, Workspace(folder, progress))
            publish_inputs(folder, intake)
            return intake.record
    if inputs.analysis:
        _checked(folder, inputs, {})
    with _locked_with_inputs(folder, inputs, progress) as work:
        if inputs.acknowledged_by is not None:  # the heads are otherwise compared once they are needed
            work.require_one_head()
        publish_inputs(folder, work.intake)
        return work.intake.record


def acknowledge_heads(folder: Path, by: str) -> None:
    """In a case whose runs have not been placed on its MRI yet, as when that was refused."""
    now = Snapshot.of(folder)
    is_placed = read_facts(folder / ANATOMY_FACTS).get("made_from") == now.anatomy_id
    if now.record.inputs.meg and not is_placed and not missing(folder, now.record.inputs):
        with _locked_with_inputs(folder, NewInputs(acknowledged_by=by), silent) as work:
            work.require_one_head()
            publish_inputs(folder, work.intake)


def place_remaining_runs(folder: Path) -> None:
    """Bring the anatomy's list of runs up to date, after some were taken out. If that fails, it stays out of date."""
    with suppress(InputError), _locked_with_inputs(folder, NewInputs(), silent) as work:
        publish_anatomy(work)


def prepare_anatomy(folder: Path, inputs: NewInputs, progress: Progress = silent) -> tuple[Finding, ...]:
    """Find the anatomy and place the runs on it. Gives what was noticed."""
    with _locked_with_inputs(folder, inputs, progress) as work:
        findings = work.study.findings()
        work.require_one_head()
        publish_inputs(folder, work.intake)
        publish_anatomy(work)
        _store(work, Entry(action="Anatomy"))
        return findings


def prepare(folder: Path, name: str | None, progress: Progress = silent, recorder: Recorder | None = None) -> None:
    """Find the anatomy, and examine the runs as an analysis would: by default the latest. Both are then to be checked.

    A coregistration that is refused does not stop this, since the Anatomy step is where it is mended.
    """
    record = read_record(folder)
    if name is not None:
        known_analysis(record, name)
    with _locked_with_inputs(folder, NewInputs(), progress, recorder) as work:
        work = replace(work, name=record.latest if name is None else name)
        stored, runs = record.settings.get(work.name, {}), work.own_study.runs
        settings = AnalysisSettings(**{key: stored[key] for key in AnalysisSettings.model_fields if key in stored})
        if (protocol := PROTOCOLS.get(record.analysis(work.name).protocol)) and protocol.edit_runs:
            with suppress(InputError):  # its settings may still be incomplete
                runs = work.study_for(protocol, protocol.parse_settings(stored)).runs
        jobs: list[Callable[[], object]] = [partial(publish_anatomy, work)]
        jobs += [partial(run.found, settings) for run in continuous(runs)]
        work.workspace.together(jobs)
        publish_cleaning(work, settings, runs)


def run_analysis(
    folder: Path,
    wanted: ForAnalysis,
    inputs: NewInputs,
    settings: Mapping[str, Any],
    progress: Progress = silent,
    report: bool = False,
    recorder: Recorder | None = None,
) -> Result:
    """Run an analysis and store its result. Settings that are not given keep the values of its last run."""
    inputs = replace(inputs, analysis=wanted)
    result, workspace = _analyze_and_store(folder, inputs, settings, progress, recorder, report)
    if report:
        gc.collect()  # the images and runs are held in cycles, and the report reads its own
        with workspace.timing("report"):
            write_current(folder, progress)
        with computing(folder):
            publish_timings(folder, result.name, workspace.seconds)
    return with_timings(result, workspace)


def _analyze_and_store(
    folder: Path,
    inputs: NewInputs,
    settings: Mapping[str, Any],
    progress: Progress,
    recorder: Recorder | None,
    report: bool,
) -> tuple[Result, Workspace]:
    was_case = is_case(folder)
    protocol = _checked(folder, inputs, settings)
    with _locked_with_inputs(folder, inputs, progress, recorder) as work:
        record = work.intake.record
        chosen = _settings(protocol, record, inputs, settings)
        try:
            if was_case:  # nothing of a stranger's run may stay in a case, so the cleaning waits
                work.require_one_head()
            result = work.analyze(protocol, chosen)
        except InputError:
            if recorder:  # a refused fit is mended in the window's Anatomy step
                publish_anatomy(work)
            raise
        entry = ran(record, work.name, protocol.name, chosen.model_dump(mode="json"))
        entry.apply_to(record)
        if not recorder:
            with work.workspace.timing("anatomy"):
                publish_inputs(folder, work.intake) if was_case else write_record(folder, record)
        jobs: list[Callable[[], object]] = [
            partial(publish_anatomy, work),
            partial(publish_cleaning, work, chosen, work.study_for(protocol, chosen).runs),
        ]
        if report:  # a core is free for that here
            jobs.append(partial(import_module, "...report.pdf", __package__))
        work.workspace.together(jobs)
        publish_result(work, result, maps_wait=recorder is not None)
        (recorder or partial(_store, work))(entry)
    return result, work.workspace


def _checked(folder: Path, inputs: NewInputs, settings: Mapping[str, Any]) -> Protocol:
    """Refuse a wrong protocol, name or setting before any file is read."""
    assert inputs.analysis is not None
    protocol, record = find_protocol(inputs.analysis.protocol), read_record(folder) if is_case(folder) else None
    check_name(record, inputs.analysis.full_name, protocol.name, PROTOCOLS)
    _settings(protocol, record, inputs, settings)
    return protocol


def _settings(protocol: Protocol, record: Record | None, inputs: NewInputs, new: Mapping[str, Any]) -> AnalysisSettings:
    """The new ones over the stored ones. An analysis that is given only task runs as its own analyzes the task."""
    assert inputs.analysis is not None
    stored = dict(record.settings.get(inputs.analysis.full_name, {})) if record else {}
    is_of_task = inputs.analysis.name is not None and inputs.task and not inputs.meg
    if is_of_task and "state" in protocol.settings.model_fields and stored.get("state", State.REST) == State.REST:
        stored["state"] = State.TASK
    return protocol.parse_settings({**stored, **new})


def _store(work: CaseWork, entry: Entry) -> None:
    work.intake.record.log(entry.action)
    write_record(work.folder, work.intake.record)


@contextmanager
def _locked_with_inputs(
    folder: Path, inputs: NewInputs, progress: Progress, recorder: Recorder | None = None
) -> Iterator[CaseWork]:
    """The case with the new inputs, locked. With a `recorder`, the user may go on editing it meanwhile."""
    old, workspace = read_record(folder) if recorder else None, Workspace(folder, progress)
    with computing(folder) if recorder else changing(folder):
        try:
            progress("Reading the files", 0)
            intake = _as_stored(folder, old, inputs, workspace) if old else _with_new(folder, inputs, workspace)
            progress("Reading the files", 1)
            name = inputs.analysis.full_name if inputs.analysis else ""
            yield CaseWork(folder, intake, workspace, inputs.acknowledged_by, name)
        finally:
            if not recorder:
                _drop_unused_recordings(folder)


def _with_new(folder: Path, inputs: NewInputs, workspace: Workspace) -> Intake:
    old = read_record(folder) if is_case(folder) else None
    if old:
        find_moved(folder, old)
    intake = take_in(folder, old, inputs, folder / "recordings" / uuid.uuid4().hex[:8], workspace)
    if old and inputs.side_files is None:  # those are part of a recording's checksum
        anew = [stored_path(folder, path) for path in inputs.left_outside]
        refuse_changed(old.inputs, intake.record.inputs, "If that is intended, give it again.", anew)
    if wanted := inputs.analysis:
        protocol = find_protocol(wanted.protocol)
        plan(
            intake.record,
            wanted.full_name,
            protocol.name,
            _settings(protocol, None, inputs, {}).model_dump(mode="json"),
        )
    if old is None:
        publish_inputs(folder, intake)  # so that an interrupted first run can go on from its cache
    return intake


def _as_stored(folder: Path, record: Record, inputs: NewInputs, workspace: Workspace) -> Intake:
    try:
        intake = take_in(folder, record, inputs, folder, workspace)
    except IdentityError as error:  # case format 1 did not keep all that a run states, so no report would show it
        shown = {each.key for each in within(record)}
        for each in error.mismatches:
            each.is_lasting = each.key not in shown
        raise
    refuse_changed(record.inputs, intake.record.inputs, "If that is intended, add it again in the Data step.")
    return intake


def _drop_unused_recordings(folder: Path) -> None:
    """Those that a script held in memory, and that were refused or have been replaced."""
    inputs = read_record(folder).inputs.by_role() if is_case(folder) else []
    used = {source.location(folder).parent.resolve() for _, source in inputs}
    for copy in folder.glob("recordings/" + "[0-9a-f]" * 8):
        if copy.resolve() not in used:
            shutil.rmtree(copy, ignore_errors=True)
