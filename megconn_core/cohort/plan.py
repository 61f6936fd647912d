"""Which settings a cohort has, and what each row needs."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..case.freshness import Snapshot
from ..case.identity.repeats import StoredRun, runs_of
from ..case.record import read_record
from ..errors import InputError
from ..findings import Finding, note, warning
from ..phrases import say
from ..progress import Progress
from ..protocols import Protocol
from ..store import Cache
from ..words import listed
from .bids import with_subject_files
from .case_jobs import CaseJob
from .identity import ACKNOWLEDGED, InDoubtError, acknowledger, require_one_person
from .repeats import repeated_recordings, repeats_finding
from .rows import SETTINGS, CohortTable, Row, case_folders
from .stored import current_summary
from .subjects import MOST_LISTED

_REMEDY = say("Give it as a setting of the whole cohort, or remove the column.")


@dataclass
class Plan:
    settings: dict[str, Any]  # those that all share, in full
    rows: list[Row]
    cases: dict[str, Path] = field(default_factory=dict)  # these three by ID
    problems: dict[str, str] = field(default_factory=dict)
    jobs: dict[str, CaseJob] = field(default_factory=dict)  # for all but the finished cases that serve as they are
    findings: list[Finding] = field(default_factory=list)


def make_plan(table: CohortTable, protocol: Protocol, out: Path, chosen: Mapping[str, Any]) -> Plan:
    """The shared settings, and a job or a problem for each row, given the user's settings. Nothing is written."""
    plan = Plan(_shared_settings(table.rows, protocol, chosen), list(table.rows))
    _take_setting_columns(plan, protocol)
    usual = protocol.shared_settings({})
    if others := [f"{key}={value}" for key, value in plan.settings.items() if value != usual[key]]:
        problem = say("These settings are not the defaults: {others}.", others=", ".join(others))
        plan.findings.append(note("settings", problem))
    finished = [Path(row.inputs["case"][0]) for row in plan.rows if "case" in row.inputs]
    folders = case_folders((row.id for row in plan.rows), out / "cases", finished)
    for_all = {key: str(value) for key, value in chosen.items() if key in protocol.settings.personal}
    copied: dict[str, list[str]] = {}
    for row in plan.rows:
        own = for_all | {key: row.inputs[key][0] for key in protocol.settings.personal if key in row.inputs}
        job = CaseJob(id=row.id, folder=folders[row.id], protocol=protocol.name, settings=plan.settings, own=own)
        try:
            if row.problem:
                raise InputError(row.problem)
            protocol.parse_settings(plan.settings | own)
            job.acknowledged_by = acknowledger("".join(row.inputs.get(ACKNOWLEDGED, ())))
            if "case" not in row.inputs:
                row, findings = with_subject_files(row, protocol)
                inputs = {name: cell for name, cell in row.inputs.items() if name not in (*SETTINGS, ACKNOWLEDGED)}
                plan.jobs[row.id] = job.model_copy(update={"inputs": inputs, "findings": tuple(findings)})
                plan.findings += [each for each in findings if each.code in ("session-chosen", "lesion-unused")]
            elif why := _why_unfit(case := Path(row.inputs["case"][0]), job):
                plan.jobs[row.id] = job.model_copy(update={"original": case})
                copied.setdefault(why, []).append(row.id)
            plan.cases[row.id] = job.folder if row.id in plan.jobs else case
        except InputError as error:
            plan.problems[row.id] = str(error)
        except OSError as error:
            plan.problems[row.id] = f"{error.filename} cannot be read: {error.strerror}. Check its permissions."
    action = say("A copy in the cohort's folder is analyzed in its place.")
    plan.findings += [
        warning("case-copied", say("{ids}: {why}", ids=listed(ids, most=MOST_LISTED), why=why), action)
        for why, ids in copied.items()
    ]
    return plan


def leave_out_repeats(plan: Plan, cache: Cache, progress: Progress) -> None:
    """Take the rows that repeat another row's recording out of the plan, before any case is analyzed."""

    def runs(row: Row) -> list[StoredRun]:
        if "case" in row.inputs:
            return runs_of(Path(row.inputs["case"][0]))
        cells = plan.jobs[row.id].inputs
        side_files = tuple(map(Path, cells.get("side_file", ())))
        return [StoredRun(Path(each), side_files) for kind in ("meg", "task") for each in cells.get(kind, ())]

    rows = [row for row in plan.rows if row.id in plan.cases]
    found = repeated_recordings(rows, list(map(runs, rows)), cache, progress)
    plan.problems |= found
    plan.findings += repeats_finding(found)
    for identifier in found:
        del plan.cases[identifier]
        plan.jobs.pop(identifier, None)


def _shared_settings(rows: Sequence[Row], protocol: Protocol, chosen: Mapping[str, Any]) -> dict[str, Any]:
    """What is not chosen is as most rows have it: a finished case has its own settings, and any other the defaults."""
    usual = json.dumps(protocol.shared_settings(chosen))
    votes = Counter({usual: 0})  # first, to win a tie
    for row in rows:
        with suppress(InputError, OSError):
            if "case" in row.inputs and not row.problem:
                if own := read_record(Path(row.inputs["case"][0])).settings.get(protocol.name):
                    votes[json.dumps(protocol.shared_settings({**own, **chosen}))] += 1
            elif not row.problem:
                votes[usual] += 1
    return json.loads(votes.most_common(1)[0][0])


def _take_setting_columns(plan: Plan, protocol: Protocol) -> None:
    """Remove the columns that are named like a shared setting from the scores, and warn where they disagree with it."""
    for key, value in plan.settings.items():
        cells = [row.scores[key] for row in plan.rows if key in row.scores]
        if not cells or not all(_may_be(protocol, key, cell) for cell in cells):
            continue  # as a column "state" with the patients' homes
        plan.rows = [replace(it, scores={name: x for name, x in it.scores.items() if name != key}) for it in plan.rows]
        if any(protocol.shared_settings(plan.settings | {key: cell})[key] != value for cell in cells):
            problem = say(
                "The column “{key}” is a setting that all subjects must share, and was not read: it is {value}.",
                key=key,
                value=value,
            )
            plan.findings.append(warning("setting-column", problem, _REMEDY, f"--set {key}=VALUE"))


def _may_be(protocol: Protocol, key: str, value: Any) -> bool:
    try:
        protocol.parse_settings({key: value})
    except InputError:
        return False
    return True


def _why_unfit(case: Path, job: CaseJob) -> str | None:
    """Why a finished case cannot be used as it is; None if it can. Raises InputError if a copy would not do either."""
    now = Snapshot.of(case)
    inputs = now.record.inputs
    if not job.acknowledged_by:
        require_one_person(now)
    try:
        current_summary(case, job.protocol, job.settings | job.own)
    except InDoubtError:
        return "The case has an identity mismatch, and the table's acknowledgment is not written into an original."
    except InputError as error:
        if not (inputs.meg and all(run.location(case).exists() for run in inputs.meg)):
            raise InputError(f"{error} It cannot be analyzed anew, since its recordings are not at hand.") from None
        return str(error)
    return None
