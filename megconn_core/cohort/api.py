"""A cohort from its table to its report, for scripts and for the window's worker."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from .. import store
from ..case.folder import is_case
from ..case.freshness import read_facts
from ..errors import InputError, writing_to
from ..findings import Severity
from ..progress import Progress, silent
from ..protocols import Protocol, find_protocol
from ..words import count_of
from .case_jobs import LOCKS, is_done
from .papers import require_analysis
from .plan import Plan, leave_out_repeats, make_plan
from .pooling import (
    OK,
    SUBJECTS_NAME,
    CaseFacts,
    pooling_findings,
    require_shared_system,
    usable,
    without_simulated,
    write_subjects,
)
from .repeats import CACHE, without_repeats
from .report import write_outputs
from .stored import COHORT_NAME, current_summary, store_cohort
from .subjects import Cohort, Subject
from .table import group_named, read_cohort

PathLike = str | os.PathLike[str]
_CHOSEN_NAME = "settings.json"
_OUTPUTS = COHORT_NAME, _CHOSEN_NAME, SUBJECTS_NAME, "statistics.tsv", "not_tested.tsv", "report.pdf"


# A cohort from its table to its report.


@dataclass(frozen=True)
class CohortRun:
    """The numbers are in the folder's TSV files."""

    folder: Path
    statuses: dict[str, str]  # by ID, in the table's order: "ok", or why the row is left out
    statements: tuple[str, ...]
    warnings: tuple[str, ...]
    simulated: bool


def run_cohort(
    table: PathLike,
    protocol: str,
    out: PathLike,
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    control: str | None = None,
    progress: Progress = silent,
    **settings: Any,
) -> CohortRun:
    """Analyze each row of a table or BIDS folder, and write the group's statistics, maps and report into `out`.

    A second run does only what is missing or changed, and keeps the settings that are not given again. A bad row is
    left out, with the reason as its status. InputError is raised if the table, the cluster or every row is refused.
    """
    return run_table(Path(table), protocol, Path(out), settings, scheduler, workers, control, progress)


def run_table(
    path: Path,
    name: str,
    out: Path,
    settings: Mapping[str, Any],
    scheduler: str | None,
    workers: int | None,
    control: str | None,
    progress: Progress,
    tell: Callable[[str], object] = lambda line: None,
) -> CohortRun:
    """As `run_cohort`, for the protocol `name`. `tell` is called with each line of news for a waiting user."""
    protocol, out = find_protocol(name), out.absolute()
    require_analysis(name)
    if workers is not None and workers < 1:
        raise InputError(f"A cohort cannot run on {workers} workers. Give 1 or more, or leave the number out.")
    progress("Reading the table", 0)
    table = read_cohort(path)
    earlier = read_facts(out / COHORT_NAME)
    if control:
        control = group_named(control, table)
    else:
        control = earlier.get("control") if earlier.get("control") in table.groups else None
    chosen = _chosen(protocol, out, settings)
    with _holding(out, table.path):
        plan = make_plan(table, protocol, out, chosen[name])
        plan.findings[:0] = table.findings
        store.write_json(out / _CHOSEN_NAME, chosen)
        progress("Reading the table", 1)
        leave_out_repeats(plan, cache := store.Cache(out / CACHE), progress)
        for finding in plan.findings:
            tell(f"{finding.severity.capitalize()}: {finding.text}")
        _run_cases(plan, scheduler, workers, progress, tell)
        finished, facts = _gathered(plan, name, control)
        finished = without_simulated(without_repeats(finished, cache))
        cache.prune()
        if not finished.subjects and earlier.get("subjects"):
            raise _none_analyzed(path, finished, f", so {out} keeps the results of the run before")
        cohort = usable(finished)
        require_shared_system(cohort, facts)
        cohort = replace(cohort, findings=(*cohort.findings, *pooling_findings(cohort.subjects, facts)))
        write_subjects(out, plan.rows, finished, cohort, facts)
        store_cohort(out, replace(finished, findings=cohort.findings))
        analysis = write_outputs(cohort, out, progress)
    if not cohort.subjects:
        raise _none_analyzed(path, cohort, f"; see {out / SUBJECTS_NAME}")
    warnings = [each.text for each in cohort.findings if each.severity is not Severity.NOTE]
    statuses = {row.id: cohort.left_out.get(row.id, OK) for row in plan.rows}
    return CohortRun(out, statuses, analysis.statements, (*warnings, *analysis.warnings), cohort.simulated)


def _none_analyzed(table: Path, cohort: Cohort, so: str) -> InputError:
    first, why = next(iter(cohort.left_out.items()))
    return InputError(f"No row of {table.name} could be analyzed{so}. {first}: {why}")


def _is_ours(out: Path) -> bool:
    return (out / LOCKS).is_dir() or (out / COHORT_NAME).is_file()


def _chosen(protocol: Protocol, out: Path, settings: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """By protocol: the settings that were ever given for this folder, each with its latest value."""
    earlier = read_facts(out / _CHOSEN_NAME) if _is_ours(out) else {}
    given = {**earlier.get(protocol.name, {}), **settings}
    return earlier | {protocol.name: protocol.parse_settings(given).model_dump(mode="json", include=set(given))}


@contextmanager
def _holding(out: Path, table: Path) -> Iterator[None]:
    with writing_to(out):
        if is_case(out) or out.is_file():
            raise InputError(f"{out} is a {'file' if out.is_file() else 'case'}. Choose a new folder for the cohort.")
        is_ours = _is_ours(out)
        for path in (out / name for name in _OUTPUTS):
            if path.exists() and (not is_ours or path.samefile(table)):
                raise InputError(f"The cohort's results would replace {path}. Move it, or choose another folder.")
        out.mkdir(mode=0o700, parents=True, exist_ok=True)
        (out / LOCKS).mkdir(exist_ok=True)
        try:
            lock = FileLock(out / LOCKS / "cohort").acquire(timeout=0)
        except Timeout:
            raise InputError(f"Another megconn is working on {out}. Wait until it has finished.") from None
        with lock:
            store.sweep(out)
            yield


def _run_cases(
    plan: Plan, scheduler: str | None, workers: int | None, progress: Progress, tell: Callable[[str], object]
) -> None:
    jobs = [job for job in plan.jobs.values() if not is_done(job)]
    for identifier, why in plan.problems.items():
        tell(f"{identifier}: left out. {why}")
    tell(f"Rows: {len(plan.rows)}. Up to date: {len(plan.cases) - len(jobs)}. To analyze: {len(jobs)}.")
    if not jobs:
        return
    from .cluster import run_jobs  # it loads Dask

    stage = f"Analyzing {count_of(len(jobs), 'case')}"
    progress(stage, 0)
    with closing(run_jobs(jobs, scheduler, workers)) as ended:
        for done, (job, reason) in enumerate(ended, start=1):
            if reason:
                plan.problems[job.id] = reason
            tell(f"[{done}/{len(jobs)}] {job.id}: {f'left out. {reason}' if reason else OK}")
            progress(stage, done / len(jobs))


def _gathered(plan: Plan, protocol: str, control: str | None) -> tuple[Cohort, dict[str, CaseFacts]]:
    """The cohort of the finished cases, and facts by ID. Each is checked again, since a user may have changed it."""
    subjects, facts, left_out = [], {}, {}
    for row in plan.rows:
        try:
            if row.id in plan.problems:
                raise InputError(plan.problems[row.id])
            case = plan.cases[row.id]
            summary, facts[row.id] = current_summary(case, protocol, plan.settings), CaseFacts.of(case)
            subjects.append(Subject(row.id, row.group, row.scores, summary, case))
        except InputError as error:
            left_out[row.id] = str(error)
    return Cohort(protocol, tuple(subjects), plan.settings, control, left_out, tuple(plan.findings)), facts


# A cohort as a job of the window's worker.


def cohort_job(
    folder: Path,
    progress: Progress,
    table: str,
    protocol: str,
    settings: dict[str, Any],
    control: str | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
) -> dict[str, Any]:
    """Run a cohort in the window's worker. Returns the fields of a CohortRun, as JSON values."""
    run = run_table(Path(table), protocol, folder, settings, scheduler or None, workers or None, control, progress)
    return asdict(run) | {"folder": str(run.folder)}
