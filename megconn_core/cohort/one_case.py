"""The process that works on one row: `python -m megconn_core.cohort.one_case PARENT`.

It reads a CaseJob from standard input, and answers with one line of JSON: null, or why the row has no result.
"""

import json
import os
import shutil
import sys
import threading
import time
import traceback
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import psutil
from filelock import FileLock, Timeout

from .. import store
from ..case.edits import editing_record
from ..case.folder import is_case
from ..case.identity.clearance import acknowledge_identity
from ..case.identity.gate import IdentityError
from ..case.identity.mismatches import is_stated, stated_by
from ..case.inputs.additions import mask_options
from ..case.inputs.new_inputs import ForAnalysis, GivenFile, NewInputs
from ..case.locks import changing, computing, editing
from ..case.record import Record, read_record, write_record
from ..case.reports import write_current
from ..case.run.commands import run_analysis, set_inputs
from ..errors import InputError, is_out_of_memory, writing_to
from ..protocols import find_protocol
from ..readers import Recording, read_meg
from ..readers.files import reading
from ..readers.meg.overlap import checksum_of
from ..store import write_bytes
from ..version import VERSION
from .case_jobs import (
    LOCKS,
    CaseJob,
    InputState,
    RowStamp,
    files_under,
    has_report,
    side_files_near,
    state_of,
    version_of,
)
from .identity import InDoubtError, roles_in, without_names
from .rows import FILES, OPTIONS, PATIENT
from .stored import current_summary

_LISTS = {"meg": "meg", "task": "task", "events": "events", "bold": "bold", "side_file": "side_files"}
_ANATOMY = {"mri", "mri_series", "freesurfer"}
_ON_ANATOMY = {"flair", "lesion", "soz", "contacts", "dipoles", "trans", "freesurfer"}
_PAIRS = {".hdr": (".img", ".mat"), ".img": (".hdr", ".mat"), ".nhdr": (".raw", ".raw.gz")}

_LOCK_WAIT_S = 60  # for the process of a worker that has just died to notice
_BULKY = "run", "lead-field", "filters", "spectra", "conductor", "networks"


# Bring a case's inputs up to date with its row.


def sync_inputs(job: CaseJob) -> RowStamp:
    """Create the row's case, or give it the inputs that have changed. Returns the stamp that was written."""
    folder = job.folder
    stamp = RowStamp.of(folder) if is_case(folder) else RowStamp()
    if stamp.acknowledged_by not in (None, job.acknowledged_by):
        _withdraw(folder, stamp.acknowledged_by)
    stamp = _copied(job, job.original, stamp) if job.original else _with_inputs(job, stamp)
    stamp.acknowledged_by = job.acknowledged_by
    stamp.write(folder)
    if job.acknowledged_by:
        acknowledge_identity(folder, job.acknowledged_by)
    return stamp


def _with_inputs(job: CaseJob, stamp: RowStamp) -> RowStamp:
    folder = job.folder
    seen = {name: _input_state(job, name, stamp.inputs.get(name)) for name in job.inputs}
    was, now = ({name: it.digest for name, it in each.items()} for each in (stamp.inputs, seen))
    changed = {name for name in was.keys() | now.keys() if was.get(name) != now.get(name)}
    whole = replace(_new_inputs(job, job.inputs), acknowledged_by=job.acknowledged_by)
    if not is_case(folder):
        set_inputs(folder, whole)
    elif _needs_new_case(job, stamp, changed) or not _took_changes(job, stamp, seen, changed):
        with _set_aside(job):
            set_inputs(folder, whole)
        stamp = RowStamp()
    _stand_in_for_id(folder, job.id)
    stamp.inputs = seen
    return stamp


def _took_changes(job: CaseJob, stamp: RowStamp, seen: Mapping[str, InputState], changed: set[str]) -> bool:
    """Give the case its changed inputs. False if the row is now another patient's, and so needs a new case."""
    folder = job.folder
    _follow_moves(folder, [(stamp.inputs[name], seen[name]) for name in seen.keys() - changed])
    if "soz" in changed and _holds_contacts_of(folder, stamp.inputs.get("soz")):
        changed = changed | {"contacts"}
    if not changed:
        return True
    given = _new_inputs(job, changed)
    if "patient_id" not in job.inputs and not _has_stated_id(read_record(folder)):
        _replace_id(folder, job.id, "")  # a new file may state the real one
    try:
        set_inputs(folder, given)
    except IdentityError:
        if not job.acknowledged_by or ("meg" in changed and _keeps_no_run(job)):
            return False
        set_inputs(folder, replace(given, acknowledged_by=job.acknowledged_by))
    finally:
        _stand_in_for_id(folder, job.id)
    return True


def _keeps_no_run(job: CaseJob) -> bool:
    known = {run.sha256 for run in read_record(job.folder).inputs.meg}
    return known.isdisjoint(checksum_of(_read_run(job, Path(each)), known) for each in job.inputs.get("meg", ()))


def _withdraw(folder: Path, by: str) -> None:
    """Remove that person's acknowledgments, except lasting ones such as that of a former name."""
    with editing_record(folder, f"The cohort's table no longer has {by}'s acknowledgment") as record:
        record.acknowledged = {key: it for key, it in record.acknowledged.items() if it.by != by or it.is_lasting}


def _stand_in_for_id(folder: Path, identifier: str) -> None:
    """Make the row's ID the patient's, unless a file states one. The report needs an ID."""
    if not _has_stated_id(read_record(folder)):
        _replace_id(folder, "", identifier)


def _has_stated_id(record: Record) -> bool:
    return any(is_stated(stated_by(source).id) for _, source in record.inputs.by_role())


def _needs_new_case(job: CaseJob, stamp: RowStamp, changed: Collection[str]) -> bool:
    """Whether the changes cannot be made in place: the MRI is gone, the template's head is another, or all is new."""
    if stamp.inputs and "meg" in changed and {"mri", "freesurfer"} & {*changed} and _keeps_no_run(job):
        return True
    if stamp.original or "mri" in job.inputs or not stamp.inputs:
        return bool(stamp.original)
    if "mri" in changed or "freesurfer" in changed:
        return True
    kept = read_record(job.folder).inputs
    if not (kept.is_template and "meg" in changed and "meg" in job.inputs):
        return False
    return kept.meg[0].sha256 != checksum_of(_read_run(job, Path(job.inputs["meg"][0])), [kept.meg[0].sha256])


def _read_run(job: CaseJob, run: Path) -> Recording:
    sides = [Path(each) for each in job.inputs.get("side_file", ())]
    runs = [Path(each) for kind in ("meg", "task") for each in job.inputs.get(kind, ())]
    return read_meg(run, side_files=sides, runs=runs)


def _holds_contacts_of(folder: Path, soz: InputState | None) -> bool:
    contacts = soz and read_record(folder).inputs.contacts
    return bool(soz and contacts and any(Path(contacts.path or "").is_relative_to(each) for each in soz.cell))


def _input_state(job: CaseJob, name: str, before: InputState | None) -> InputState:
    cell = job.inputs[name]
    if before and before.holds_for(cell):
        return before
    paths = [Path(each) for each in cell if name in FILES and Path(each).is_absolute()]
    if missing := [path for path in paths if not path.exists()]:
        raise InputError(f"{missing[0]} is not found by the worker. It must see the files at the same paths.")
    further = [path.with_suffix(end) for path in paths for end in _PAIRS.get(path.suffix, ())]
    if name in ("meg", "task"):
        further += [file for path in paths for file in _read_run(job, path).files]
    files = tuple(map(str, dict.fromkeys([*paths, *further])))
    # The name of a table of events or of BOLD says what it belongs to.
    words = [it for it in cell if Path(it) not in paths] + [it.name for it in paths if name in ("events", "bold")]
    with reading(Path(cell[0]).name):
        version = version_of(files)
        beside = side_files_near(cell) if name in ("meg", "task") else None
        return InputState(
            cell=cell, files=files, version=version, digest=store.key_of(words, _digests(files)), beside=beside
        )


def _digests(files: Collection[str]) -> list[str]:
    return [store.file_digest(path) for path in files_under(files)]


def _new_inputs(job: CaseJob, changed: Collection[str]) -> NewInputs:
    cells, names = job.inputs, {*changed}
    names |= {name for name, options in OPTIONS.items() if name in cells and names & {*options}}
    if names & _ANATOMY:
        names |= cells.keys() & _ON_ANATOMY
    if names & {"soz", "contacts"}:  # either may mark the onset, and replaces the other's
        names |= cells.keys() & {"soz", "contacts"}
    if "task" in names:
        names |= cells.keys() & {"events"}

    def one(name: str) -> str | None:
        return cells[name][0] if name in cells else None

    given: dict[str, Any] = {}
    for name in names & {*FILES, *PATIENT}:
        if name in _LISTS:
            given[_LISTS[name]] = cells.get(name, ())
        elif name in PATIENT:
            given[name] = one(name) or ""
        elif name in OPTIONS and name != "mri" and name in cells:
            labels, space, side = cells.get(f"{name}_labels", ()), one(f"{name}_space"), one(f"{name}_side")
            source = list(cells[name]) if name == "soz" else one(name)
            given[name] = GivenFile(source, mask_options(labels, space, side, f"--{name}-"))
        else:
            given[name] = one(name)
    without = names - cells.keys()
    if "soz" in without:
        given["onset_regions"] = ()
    findings = job.findings if "meg" in names else ()
    return NewInputs(**given, mri_series=one("mri_series"), findings=findings, without=frozenset(without))


def _follow_moves(folder: Path, same: list[tuple[InputState, InputState]]) -> None:
    """Update the paths of files that have only moved. Importing them again would undo the edits of a mask."""
    moves = {old: new for was, now in same for old, new in zip(was.cell, now.cell, strict=False) if old != new}
    if moves:
        with editing(folder):
            record = read_record(folder)
            for _, source in record.inputs.by_role():
                path = Path(source.path or "")
                for old in [each for each in moves if path.is_absolute() and path.is_relative_to(each)][:1]:
                    source.path = str(moves[old] / path.relative_to(old))
            write_record(folder, record)


def _replace_id(folder: Path, old: str, new: str) -> None:
    with editing(folder):
        if (record := read_record(folder)).patient.id == old:
            record.patient.id = new
            write_record(folder, record)


def _copied(job: CaseJob, original: Path, stamp: RowStamp) -> RowStamp:
    def left_behind(top: str, names: list[str]) -> list[str]:
        return [name for name in names if name.startswith(".") or Path(top, name) == original / "cache"]

    if stamp.original != (state := state_of(original)):
        stamp = RowStamp(original=state)
        with _set_aside(job), store.replacing_folder(job.folder) as scratch:
            # Without its permissions, which may be those of a read-only archive.
            shutil.copytree(original, scratch, ignore=left_behind, copy_function=shutil.copyfile, dirs_exist_ok=True)
            for path in (scratch, *filter(Path.is_dir, scratch.rglob("*"))):
                path.chmod(0o700)
            stamp.write(scratch)
    return stamp


@contextmanager
def _set_aside(job: CaseJob) -> Iterator[None]:
    """Move the existing case, which may hold a user's work, to earlier-cases. It returns if the new one is refused."""
    if not job.folder.exists():
        yield
        return
    aside = job.out / "earlier-cases" / f"{job.folder.name}-{datetime.now(UTC):%Y%m%dT%H%M%S}"
    while aside.exists():
        aside = aside.with_name(f"{aside.name}+")
    with changing(job.folder):  # it refuses a case that is being worked on, and a folder that holds something else
        aside.parent.mkdir(exist_ok=True)
    store.move(job.folder, aside)
    try:
        yield
    except (InputError, OSError):
        if not job.folder.exists():
            store.move(aside, job.folder)
        raise


# Analyzing the row, and answering the worker.


def analyze_row(job: CaseJob) -> None:
    """Bring a row's case up to date: its inputs, its result and its report."""
    folder, name = job.folder, job.protocol
    stamp = sync_inputs(job)
    before, fields = stamp.own.get(name, {}), find_protocol(name).settings.model_fields
    own = {key: fields[key].default for key in before.keys() - job.own.keys()}
    own |= {key: value for key, value in job.own.items() if before.get(key) != value}
    if name not in read_record(folder).settings:
        own = dict(job.own)
    try:
        current_summary(folder, name, job.settings | own)
    except InDoubtError:
        raise
    except InputError:
        run_analysis(
            folder, ForAnalysis(name), NewInputs(acknowledged_by=job.acknowledged_by), job.settings | own, report=True
        )
    stamp.own[name] = job.own
    stamp.write(folder)
    if not has_report(folder):
        write_current(folder)


def _thin_cache(job: CaseJob) -> None:
    """Delete the bulky steps from the case's cache. The anatomy stays, since it is small and slow to compute."""
    if (cache := job.folder / "cache").is_dir():
        with suppress(InputError), computing(job.folder):
            for path in (path for step in _BULKY for path in cache.glob(f"*/{step}-*")):
                store.discard(path)


def _answer(job: CaseJob) -> str | None:
    try:
        with writing_to(job.folder), FileLock(job.out / LOCKS / f"case-{job.folder.name}", timeout=_LOCK_WAIT_S):
            try:
                with without_names(roles_in(job.inputs)):
                    analyze_row(job)
            finally:
                _thin_cache(job)
    except InputError as error:
        if isinstance(error.__cause__, Timeout):
            return f"Another megconn is working on {job.folder}. Wait until it has finished."
        return str(error)
    except Exception as error:
        if is_out_of_memory(error):
            return "The computer ran out of memory. Use fewer workers, or a coarser grid."
        log = job.out / "logs" / f"{job.folder.name}.txt"
        with suppress(InputError):
            write_bytes(log, _trace(error).encode())
        return f"megconn met an unexpected error: {str(error) or type(error).__name__}. Please report it, with {log}."
    return None


def _trace(error: Exception) -> str:
    """The traceback without the error's message, which may quote a patient's name or files."""
    return f"megconn {VERSION}\n{''.join(traceback.format_tb(error.__traceback__))}{type(error).__name__}\n"


def _end_with(parent: int) -> None:
    """Exit as soon as the parent process has ended. Every write to a case is atomic, so any moment is safe."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    os._exit(1)


def main() -> None:
    threading.Thread(target=_end_with, args=(int(sys.argv[1]),), daemon=True).start()
    # Whatever a library prints goes to standard error, and cannot pass for the answer.
    answers = os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(2, 1)
    print(json.dumps(_answer(CaseJob.model_validate_json(sys.stdin.buffer.read()))), file=answers, flush=True)


if __name__ == "__main__":
    main()
