"""A cohort's table once it is read: its rows, what each column holds, and the paths in them."""

import os
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import InputError
from ..findings import Finding, note, warning
from ..phrases import say
from ..readers.table import TextTable
from ..store import key_of
from ..windows import is_device
from ..words import listed
from .identity import ACKNOWLEDGED
from .subjects import MOST_LISTED, Score, plain

_FILE = re.compile(r".+\.(fif|gz|nii|mgz|mgh|nrrd|hdr|img|dcm|zip|ds|con|sqd|tsv|csv|txt|xlsx|b?dip)", re.IGNORECASE)
_SAFE = re.compile(r"\w([\w .+()-]{0,58}[\w)])?")

SEVERAL_FILES = ("meg", "task", "events", "bold", "side_file", "soz")
_SINGLE_FILES = "mri", "freesurfer", "flair", "lesion", "contacts", "dipoles", "seeds", "empty_room", "trans"
FILES = (*SEVERAL_FILES, *_SINGLE_FILES, "case")
# The columns that say more about a file.
OPTIONS = {
    "mri": ("mri_series",),
    "lesion": ("lesion_labels", "lesion_space", "lesion_side"),
    "soz": ("soz_labels", "soz_space", "soz_side"),
    "contacts": ("contacts_space",),
    "dipoles": ("dipoles_space",),
}
PATIENT = ("patient_name", "patient_id")
SETTINGS = ("stim", "stim_codes", "side", "start_s", "stop_s", "epoch_changes")
SIDES = ("side", "lesion_side", "soz_side")  # they describe the patient too, and so are scores as well

_WORDS = (*(name for names in OPTIONS.values() for name in names), *PATIENT, *SETTINGS, ACKNOWLEDGED)
_IDS = "id", "participant_id", "subject_id", "study_id", "case_id", "subject", "participant", "sub", "subj", "code"
_LAST_IDS = "patient_id", "patient", "pid", "patient_no", "patient_number", "subject_no", "subject_number", "no", "nr"
_GROUPS = "group", "diagnosis", "dx", "cohort", "study_group", "diagnostic_group", "arm"
# These count only where the cells name files, since a column T1 may as well hold a score at the first visit.
_SYNONYMS = {
    "meg": ("recording", "recordings", "runs", "rest", "raw", "fif"),
    "mri": ("t1", "t1w", "anat", "anatomy", "mr"),
    "lesion": ("mask", "lesion_mask", "tumor", "tumor_mask", "tumour", "tumour_mask"),
    "soz": ("soz_mask", "onset_zone"),
    "empty_room": ("erm", "noise"),
    "side_file": ("side_files",),
}
_PERSONAL = re.compile(
    r"(patient|full|first|last|given|family|sur|fore|subject|participant)?s?name|patient|initials|mrn|dob"
    r"|(dateof)?birth(date|day)?|address|(tele)?phone|e?mail|(hospital|record|medicalrecord|nhs)(id|no|number)"
)


# A cohort's table once it is read.


@dataclass(frozen=True)
class Row:
    id: str
    group: str = ""
    # By the flag's name, as "empty_room", and "case" for a finished case. Paths are absolute. No empty cells.
    inputs: dict[str, tuple[str, ...]] = field(default_factory=dict)
    scores: dict[str, Score] = field(default_factory=dict)
    problem: str | None = None  # why it cannot be analyzed, as far as can be told without reading a recording
    line: int = 0  # in the table, from 1


@dataclass(frozen=True)
class CohortTable:
    path: Path
    rows: tuple[Row, ...]
    findings: tuple[Finding, ...] = ()

    @property
    def groups(self) -> list[str]:
        return list(dict.fromkeys(row.group for row in self.rows if row.group))


# Paths as people write them in tables, and the folders that IDs become.


def is_file_name(text: str) -> bool:
    """Whether a text ends like the name of an input file."""
    return bool(_FILE.fullmatch(text))


def resolve_path(text: str, base: Path, holding: str = "") -> tuple[Path, bool]:
    """The absolute path that a cell means, and whether it is there, with the file `holding` in it if one is named."""
    bare = text.strip("\"'").replace("\\", "/")
    # The table's reader composes accents, which names from a Mac have apart.
    spellings = bare, text, unicodedata.normalize("NFD", bare)
    paths = [Path(os.path.abspath(base / os.path.expanduser(it))) for it in spellings]  # noqa: PTH100, PTH111 - these keep links, and never raise
    found = next((path for path in paths if os.path.exists(path / holding)), None)  # noqa: PTH110
    return found or paths[0], found is not None


def case_folders(ids: Iterable[str], cases: Path, reserved: Iterable[Path] = ()) -> dict[str, Path]:
    """A folder in `cases` for each ID, which is its own on any file system. It is named as the ID where it can be."""
    existing = {unicodedata.normalize("NFC", path.name) for path in cases.glob("*")}
    barred = {path.name.casefold() for path in map(Path.resolve, reserved) if path.parent == cases.resolve()}
    taken, folders = {name.casefold() for name in existing}, {}
    for each in ids:
        marked = f"{re.sub(r'[^A-Za-z0-9-]+', '_', each)[:40].strip('_-') or 'id'}~{key_of(each)[:8]}"
        is_safe = _SAFE.fullmatch(each) and not is_device(each) and len(each.encode()) < 120
        is_free = each.casefold() not in barred and (each in existing or each.casefold() not in taken)
        name = each if is_safe and is_free and marked not in existing else marked
        while name.casefold() in barred:
            name += "~"
        taken.add(name.casefold())
        folders[each] = cases / name
    return folders


# What each column of a cohort's table holds.


@dataclass(frozen=True)
class Columns:
    id: int | None  # None where the finished cases' folders give the IDs
    group: int | None
    inputs: dict[str, int]
    scores: dict[str, int]  # by header
    findings: tuple[Finding, ...]


def columns_of(table: TextTable, base: Path, with_files: bool = True) -> Columns:
    """Which columns hold the ID, the group, the inputs and the scores. Paths are relative to `base`.

    Without `with_files` it is a BIDS table of participants, which has no columns of files.
    """
    inputs = {name: at for name in _WORDS if (at := table.find(name)) is not None}
    if with_files:
        inputs |= {name: at for name in FILES if (at := _file_column(table, name, base)) is not None}
    identifier = table.find(*_IDS, *(("case",) if "case" not in inputs else ()), *_LAST_IDS)
    if identifier is None and "case" not in inputs:
        table.require("id")
    if with_files and not inputs.keys() & {"meg", "task", "case"}:
        raise InputError(
            f"{table.name} has no column “meg”. Its columns are {listed(table.columns, most=MOST_LISTED)}. "
            "Add one with each patient's recording, or a column “case” with the folders of finished cases."
        )
    group, findings = table.find(*_GROUPS), []
    for at, role in ((identifier, "id"), (group, "group")):
        if at is not None and plain(table.columns[at]) not in (role, f"participant{role}"):
            problem = say("The column “{column}” was read as “{role}”.", column=table.columns[at], role=role)
            findings.append(note("column-chosen", problem, say("To use another, name it “{role}”.", role=role)))
    taken = {identifier, group, *(at for name, at in inputs.items() if name not in SIDES)}
    scores: dict[str, int] = {}
    for at, header in enumerate(table.columns):
        cells = list(filter(None, table.cells(at)))
        if at in taken or not cells:
            continue
        if header in scores:
            raise InputError(f"{table.name} has two columns called “{header}”. Rename or remove one of them.")
        if _PERSONAL.fullmatch(plain(header)):
            problem = say("The column “{header}” identifies people.", header=header)
            findings.append(note("column-personal", problem, say("It was not read.")))
        elif header == f"column {at + 1}":
            problem = say("Column {at} of {table} has no name.", at=at + 1, table=table.name)
            findings.append(note("column-unnamed", problem, say("It was not read. If it holds a score, name it.")))
        elif all(map(is_file_name, cells)):
            problem = say(
                "The column “{header}” seems to name files, but is no input that megconn knows.", header=header
            )
            remedy = say(
                "It was not read. Name it as the option of megconn run, such as meg, mri, lesion or empty_room."
            )
            findings.append(warning("column-unknown", problem, remedy))
        else:
            scores[header] = at
    return Columns(identifier, group, inputs, scores, tuple(findings))


def _file_column(table: TextTable, name: str, base: Path) -> int | None:
    def names_files(at: int) -> bool:
        cells = (part.strip() for cell in table.cells(at) if cell for part in cell.split("|"))
        # A patient's number may well be the name of a folder of raw files.
        return any(
            is_file_name(it) or resolve_path(it, base, holding="case.json" if name == "case" else "")[1] for it in cells
        )

    own = table.find(name)
    # "Case" often numbers the patients, or tells them from controls.
    if own is not None and (name != "case" or names_files(own) or table.find("meg", "task") is None):
        return own
    others = (stem + end for stem in (name, *_SYNONYMS.get(name, ())) for end in ("", "file", "path", "folder", "dir"))
    found = (at for other in others for at, header in enumerate(table.columns) if plain(header) == plain(other))
    return next(filter(names_files, found), None)
