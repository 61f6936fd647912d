"""What the window's worker does to a case. It works from a snapshot, and never writes the record or a mask."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from ...progress import Progress
from ...protocols import find_protocol
from ...study import AnalysisSettings, Workspace
from ..identity.gate import IdentityError
from ..identity.mismatches import within
from ..inputs.intake import take_in
from ..inputs.new_inputs import NewInputs
from ..locks import computing
from ..record import read_record
from ..relocate import refuse_changed
from ..reports import write_current
from .case_run import CaseRun
from .publish import publish_anatomy, publish_cleaning, publish_result


def prepare(folder: Path, progress: Progress) -> None:
    """Anatomy and cleaning, for the user to check. A coregistration that is refused can be mended there."""
    with _snapshot(folder, progress) as work:
        latest, runs = work.intake.record.latest_settings, work.study.runs
        settings = AnalysisSettings(**{key: latest[key] for key in AnalysisSettings.model_fields if key in latest})
        jobs: list[Callable[[], object]] = [partial(run.found, settings) for run in runs]
        jobs.insert(0, partial(publish_anatomy, work))
        work.workspace.together(jobs)
        publish_cleaning(work, settings, runs)


def analyze(folder: Path, progress: Progress, protocol: str, settings: dict[str, Any]) -> dict[str, Any]:
    """Gives the settings in full. The result is the case's own once the caller has recorded those."""
    method = find_protocol(protocol)
    chosen = method.parse_settings(settings)
    with _snapshot(folder, progress) as work:
        publish_anatomy(work)
        work.require_one_head()
        work.choose(method, chosen)
        result = work.result(method, chosen)
        publish_cleaning(work, chosen, work.study_for(method, chosen).runs)
        publish_result(work, result)
    return chosen.model_dump(mode="json")


def report(folder: Path, progress: Progress) -> None:
    write_current(folder, progress)


@contextmanager
def _snapshot(folder: Path, progress: Progress) -> Iterator[CaseRun]:
    record, workspace = read_record(folder), Workspace(folder, progress)
    with computing(folder):
        progress("Reading the files", 0)
        try:
            intake = take_in(folder, record, NewInputs(), folder, workspace)
        except IdentityError as error:  # case format 1 did not keep all that a run states, so no report would show it
            shown = {each.key for each in within(record)}
            for each in error.mismatches:
                each.is_lasting = each.key not in shown
            raise
        refuse_changed(record.inputs, intake.record.inputs, "If that is intended, add it again in the Data step.")
        progress("Reading the files", 1)
        yield CaseRun(folder, intake, workspace)
