"""A BIDS dataset as a cohort: a row for each participant, and the files of each that a protocol needs."""

import re
from dataclasses import replace
from pathlib import Path

from ..choices import ExtraInputs
from ..errors import InputError
from ..findings import Finding, note, raise_if_refused, warning
from ..phrases import say
from ..protocols import Protocol
from ..readers.bids_names import entities
from ..readers.bids_subject import (
    NO_RESTING_RUN,
    has_sound,
    is_subject,
    lesion_masks,
    read_subject,
    sessions_of,
    task_runs,
)
from ..words import listed
from .rows import Row
from .subjects import MOST_LISTED

PARTICIPANTS = "participants.tsv"
_NO_RUN = "The dataset has no MEG run of this participant."


def bids_rows(root: Path, listing: list[Row], findings: list[Finding]) -> tuple[list[Row], list[Finding]]:
    """A row for each participant with MEG, and findings. `listing` holds the rows of participants.tsv, if any."""
    folders = {path.name: path for path in sorted(root.glob("sub-*")) if path.is_dir()}
    problems = {name: _problem_of(folder) for name, folder in folders.items()}
    if all(problems.values()):
        raise InputError(
            f"{root.name} is no BIDS dataset with MEG: it has no folder such as sub-01/meg. Give the dataset's top "
            "folder, or a table with the columns id, group and meg."
        )
    rows = [replace(row, id=row.id if row.problem else f"sub-{row.id.removeprefix('sub-')}") for row in listing]
    rows = [row for row in rows if row.id != "sub-emptyroom"]
    known = {row.id for row in rows}
    unlisted = [name for name in folders if name not in known and problems[name] != _NO_RUN]
    if listing and unlisted:
        problem = say(
            "{participants} does not list {unlisted}.",
            participants=PARTICIPANTS,
            unlisted=listed(unlisted, most=MOST_LISTED),
        )
        findings = [*findings, warning("not-listed", problem, say("They have no group and no scores."))]
    rows += map(Row, unlisted)
    rows = [replace(row, problem=row.problem or problems.get(row.id, _NO_RUN)) for row in rows]
    found = (row if row.problem else replace(row, inputs=row.inputs | {"meg": (str(root / row.id),)}) for row in rows)
    return list(found), findings


def _problem_of(folder: Path) -> str | None:
    try:
        return None if is_subject(folder) else _NO_RUN
    except InputError as error:
        return str(error)


def with_subject_files(row: Row, protocol: Protocol) -> tuple[Row, list[Finding]]:
    """A row whose recording is a BIDS subject's folder, filled in with that subject's files. Others are unchanged."""
    if len(row.inputs.get("meg", ())) != 1 or not is_subject(folder := Path(row.inputs["meg"][0])):
        return row, []
    sounds = {it: [run for run in task_runs(it) if has_sound(run)] for it in sessions_of(folder)}
    sounds = {session: runs for session, runs in sounds.items() if runs and protocol.needs_sound}
    sessions, findings = list(sounds) or sessions_of(folder, resting=True), []
    if len({it.parent if it.name.startswith("ses-") else it for it in sessions_of(folder)}) > 1:
        raise InputError(f"{folder.name} holds MEG of several subjects. Give the folder of one, such as sub-01.")
    if len(sessions) > 1:
        # Two visits of one person are not two subjects.
        problem = say(
            "{row} has several sessions: {sessions}.", row=row.id, sessions=listed(each.name for each in sessions)
        )
        remedy = say(
            "{session} was used. To use another, give its folder under “meg” in a table.", session=sessions[0].name
        )
        findings.append(warning("session-chosen", problem, remedy))
    session = sessions[0]
    subject = read_subject(session, runs=sounds.get(session))
    raise_if_refused(subject.findings)
    if no_rest := next((each.problem for each in subject.findings if each.code == NO_RESTING_RUN), None):
        raise InputError(f"{no_rest} If one of them is rest, give its runs under “meg” in a table.")
    found = {"empty_room": [subject.empty_room]}
    if not row.inputs.keys() & {"mri", "freesurfer"}:
        found["mri"] = [subject.mri]
    if "lesion" not in row.inputs and (masks := lesion_masks(session)):
        found["lesion"] = [_only_mask(masks, subject.mri or session, findings)]
    if ExtraInputs.NETWORKS in protocol.reads and "task" not in row.inputs:
        found["task"] = [run for run in task_runs(session) if run not in subject.meg]
        if len(tasks := dict.fromkeys(_task(run) for run in found["task"] if run)) > 1:
            raise InputError(f"{row.id} has several tasks: {listed(tasks)}. Give one's runs under “task” in a table.")
    inputs = {name: given for name, paths in found.items() if (given := tuple(str(it) for it in paths if it))}
    inputs |= row.inputs | {"meg": tuple(map(str, subject.meg))}
    return replace(row, inputs=inputs), [*findings, *subject.findings]


def _only_mask(found: list[Path], t1: Path, findings: list[Finding]) -> Path | None:
    """The one lesion mask of the T1's session, if any. One in the patient's own space goes before a template's."""
    if not (masks := [it for it in found if _session(it) in ("", _session(t1))]):
        problem = say("{mask} is of another session than the T1, and was not used.", mask=found[0].name)
        findings.append(warning("lesion-unused", problem, say("To use it, give it and its own T1 in a table.")))
        return None
    native = [it for it in masks if entities(it).get("space", "t1w") in ("t1w", "orig", "native", "individual")]
    if len(native or masks) > 1:
        names = listed(it.name for it in native or masks)
        raise InputError(f"There are several lesion masks: {names}. Give the right one under “lesion” in a table.")
    findings.append(note("lesion-found", say("{mask} was taken as the lesion.", mask=(native or masks)[0].name)))
    return (native or masks)[0]


def _session(path: Path) -> str:
    return next((part for part in path.parts[-3:] if re.fullmatch("ses-[^_]+", part)), "")


def _task(run: Path) -> str:
    return entities(run).get("task", "")
