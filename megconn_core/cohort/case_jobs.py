"""The job for one row of a cohort, and the stamp by which its case remembers what it was made from."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from .. import store
from ..case.freshness import Snapshot, read_facts
from ..case.record import FOR_DIGEST
from ..case.status import step_statuses
from ..errors import InputError
from ..findings import Finding
from ..steps import Standing, Step
from .stored import current_summary

LOCKS = ".locks"  # in the cohort's folder
_STAMP_NAME = "cohort-row.json"
_SIDE_FILE = re.compile(r"(_channels\.tsv|_events\.tsv|_meg\.json|\.(pos|dat|mrk|elp|hsp)|ct_sparse.*)$", re.IGNORECASE)


class CaseJob(BaseModel):
    """All that a worker needs to analyze one row. It is sent as JSON."""

    id: str
    folder: Path  # of the case, in the cohort's `cases`
    protocol: str
    settings: dict[str, Any]  # the cohort's, in full
    own: dict[str, str] = {}  # the settings that describe this patient
    inputs: dict[str, tuple[str, ...]] = {}
    findings: tuple[Finding, ...] = ()  # about how those were chosen
    original: Path | None = None  # in place of inputs: a finished case, of which a copy is analyzed
    acknowledged_by: str | None = None  # who states that the row's files are one patient's

    @property
    def out(self) -> Path:
        """The cohort's folder."""
        return self.folder.parent.parent


class InputState(BaseModel):
    """One input, as it was when the case took it."""

    cell: tuple[str, ...]
    files: tuple[str, ...] = ()  # with those that it draws in, as the further parts of a split recording
    version: str = ""  # of their sizes and times, which are quick to check
    digest: str = ""  # of their content, which decides if those differ
    beside: tuple[str, ...] | None = None  # for recordings: the files near them that they may draw in

    def holds_for(self, cell: tuple[str, ...]) -> bool:
        """Whether the table's cell is the same, and the files' sizes, times and side files are unchanged."""
        is_same = cell == self.cell and self.version == version_of(self.files)
        return is_same and (self.beside is None or self.beside == side_files_near(cell))


class RowStamp(BaseModel):
    """What a case last took from its row. Only what has changed since is given again, so a user's edits stay."""

    inputs: dict[str, InputState] = {}
    own: dict[str, dict[str, str]] = {}  # by protocol
    original: str | None = None  # the state of the case that this is a copy of
    acknowledged_by: str | None = None

    @classmethod
    def of(cls, folder: Path) -> "RowStamp":
        try:
            return cls.model_validate(read_facts(folder / _STAMP_NAME))
        except ValidationError:
            return cls()

    def write(self, folder: Path) -> None:
        store.write_json(folder / _STAMP_NAME, self.model_dump(mode="json"))


def is_done(job: CaseJob) -> bool:
    """Whether the row's case has a current result and report, judged without reading a recording.

    It is also False if a file was only touched or moved; the worker then finds that nothing needs analyzing.
    """
    stamp, folder = RowStamp.of(job.folder), job.folder
    try:
        return (
            stamp.original == (job.original and state_of(job.original))
            and stamp.own.get(job.protocol) == job.own
            and stamp.acknowledged_by == job.acknowledged_by
            and stamp.inputs.keys() == job.inputs.keys()
            and all(stamp.inputs[name].holds_for(cell) for name, cell in job.inputs.items())
            and bool(current_summary(folder, job.protocol, job.settings))
            and has_report(folder)
        )
    except (InputError, OSError):
        return False


def has_report(folder: Path) -> bool:
    """Whether the case's report is up to date."""
    return step_statuses(folder, Snapshot.of(folder))[Step.REPORT].standing is Standing.DONE


def state_of(case: Path) -> str:
    """A digest of all in a case that could change a result."""
    now = Snapshot.of(case)
    decided = now.record.model_dump(
        mode="json", include={"inputs", "placement", "settings", "patient"}, context=FOR_DIGEST
    )
    decided |= {"acknowledged": sorted(now.record.acknowledged)} if now.record.acknowledged else {}
    return store.key_of(decided, [it.plain() for it in now.choices], now.lesion_key, now.onset_key, now.resection_key)


def files_under(paths: Iterable[str]) -> list[Path]:
    """The files at these paths or in these folders, without hidden ones such as file managers leave."""
    found = []
    for path in map(Path, paths):
        inner = (Path(top, name) for top, _, names in os.walk(path) for name in names if not name.startswith("."))
        found += sorted(inner, key=lambda it: it.parts) if path.is_dir() else [path]
    return [path for path in dict.fromkeys(found) if path.is_file()]


def side_files_near(cell: Iterable[str]) -> tuple[str, ...]:
    """The names of the possible side files beside the recordings. A new one causes them to be opened again."""
    folders = dict.fromkeys(path.parent for path in map(Path, cell))
    return tuple(sorted(it.name for folder in folders for it in folder.glob("*") if _SIDE_FILE.search(it.name)))


def version_of(paths: Iterable[str]) -> str:
    """A digest of the files' sizes and modification times."""
    return store.key_of([(it.st_size, it.st_mtime_ns) for it in map(Path.stat, files_under(paths))])
