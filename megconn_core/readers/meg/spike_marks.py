"""A reader's marks from a file and to one: a table, MNE's annotations, or CTF's MarkerFile.mrk."""

from collections.abc import Sequence
from pathlib import Path, PureWindowsPath

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...marks import Mark
from ...result import Column, Table
from ...result.tsv import INVISIBLE, write_table
from ...words import listed
from ..files import Scratch, reading
from ..formats import TABLES, Format, identify
from ..table import TextTable, read_table
from .ctf import marker_file_text, markers_in
from .events import ONSET_COLUMNS, fif_annotations, text_annotations
from .recording import Recording, read_meg

_DESCRIPTIONS = ("description", "trial type", "type", "label", "event", "annotation", "marker", "name", "value")
_REJECTED = "rejected "  # before the description, in a format that has no column for that
_COLUMNS = "onset duration description run recording status note exact sensors dipoles"

RunsMarks = dict[int, list[Mark]]  # by the run's place in the list of runs


def read_marks(path: Path, runs: Sequence[Recording], usual: int | None) -> RunsMarks:
    """The marks in a file, for each of the runs that it names. Raises InputError for any that lies outside its run.

    `usual` is the place of the run that is meant where the file does not say; None if that would be a guess.
    """
    own = next((at for at, run in enumerate(runs) if _is_file_of(path, run)), None)
    kind = identify(path)
    if path.suffix.lower() == ".mrk":
        at = _which(path, runs, usual if own is None else own)
        return {at: _annotated(path, runs[at], *markers_in(path, runs[at].raw))}
    with reading(path.name):
        found = {Format.TEXT: text_annotations, Format.OTHER_FIF: fif_annotations}.get(kind, lambda _: None)(path)
    if found:
        dated = [
            at
            for at, run in enumerate(runs)
            if found.origin and _holds(run, found.in_run(run.raw, path.name, run.name))
        ]
        at = _which(path, runs, dated[0] if len(dated) == 1 else usual)
        return {
            at: _annotated(path, runs[at], found.in_run(runs[at].raw, path.name, runs[at].name), found.descriptions)
        }
    if kind in TABLES:
        return _from_table(read_table(path), runs, usual)
    # A recording with annotations: the run itself, or a copy of it that was read in another program.
    source = runs[own] if own is not None else read_meg(path)
    same = [own] if own is not None else [at for at, run in enumerate(runs) if _is_copy(source, run)]
    if len(same) != 1:
        names = listed(run.name for run in runs)
        raise InputError(f"{path.name} is another recording than {names}. Give the marks of the case's own runs.")
    at = same[0]
    annotations = source.raw.annotations
    return {
        at: _annotated(
            path, runs[at], annotations.onset - runs[at].raw.first_time, np.array(list(annotations.description), str)
        )
    }


def write_marks(
    path: Path, ending: str, runs: Sequence[Recording], marks: Sequence[Sequence[Mark]], numbers: Sequence[int]
) -> None:
    """Write each run's marks as a table (.tsv), or one run's as MNE's annotations (.fif) or CTF's markers (.mrk)."""
    ending = ending.lower()
    if ending == ".tsv":
        rows = (
            (
                *(mark.time_s, 0, mark.description, number, run.name, mark.status, mark.note or None),
                *("yes" if mark.is_exact else "no", mark.sensors or None, mark.n_dipoles),
            )
            for run, its, number in zip(runs, marks, numbers, strict=True)
            for mark in its
        )
        write_table(path, Table("", "", tuple(Column(name, name) for name in _COLUMNS.split()), tuple(rows)), INVISIBLE)
        return
    if ending not in (".fif", ".mrk"):
        raise InputError(
            f"Marks cannot be written as a {ending or 'nameless'} file. Choose a name that ends in .tsv, .fif or .mrk."
        )
    if len(runs) > 1:
        raise InputError(
            f"A {ending} file holds the marks of one run. Say which, or write a .tsv file.", option="--run"
        )
    raw, onsets_s = runs[0].raw, np.array([each.time_s for each in marks[0]])
    texts = [_described(each) for each in marks[0]]
    if ending == ".mrk":
        path.write_text(marker_file_text(runs[0].name, raw, onsets_s, texts), "utf-8", newline="\n")
        return
    import mne

    began, scratch = raw.info["meas_date"], Scratch()
    written = scratch.folder / "marks-annot.fif"  # MNE accepts no other ending
    mne.Annotations(onsets_s + (raw.first_time if began else 0), 0, texts, began).save(written, verbose="error")
    path.write_bytes(written.read_bytes())


def _described(mark: Mark) -> str:
    """A description that tells by itself whether the mark counts."""
    if mark.status == "rejected":
        return _REJECTED + mark.description
    is_plain = mark.status is None or Mark(time_s=0, description=mark.description).is_accepted()
    return mark.description if is_plain else "spike"


def _annotated(path: Path, run: Recording, onsets_s: Array, descriptions: Array) -> list[Mark]:
    marks = []
    for onset_s, text in zip(onsets_s.tolist(), descriptions.tolist(), strict=True):
        if not text.casefold().startswith(("bad", "edge")):  # those are the cleaning's
            status = {"status": "rejected"} if text.replace("_", " ").startswith(_REJECTED) else {}
            marks.append(
                _mark(path.name, run, onset_s, description=text[len(_REJECTED) :] if status else text, **status)
            )
    if not marks:
        raise InputError(f"{path.name} holds no marks. Give a file with the spikes' times.")
    return marks


def _from_table(table: TextTable, runs: Sequence[Recording], usual: int | None) -> RunsMarks:
    at = table.require(*ONSET_COLUMNS)
    is_ms = table.columns[at].casefold().rstrip(")]").endswith(("ms", "msec"))
    longest = max(run.raw.duration for run in runs) * (1000 if is_ms else 1)
    onsets = table.numbers(at, largest=longest, unit="ms" if is_ms else "s")
    described, by_run = table.find(*_DESCRIPTIONS), table.find("run")
    if described is None and table.find("status") is None:
        table.require(*_DESCRIPTIONS)

    def cell(row: int, *names: str) -> str:
        return (table.rows[row][column] or "") if (column := table.find(*names)) is not None else ""

    marks: RunsMarks = {}
    for row, onset in enumerate(onsets):
        if onset is None:
            raise table.error(row, at, "is no time", "Give the mark's onset, or take the row out.")
        named = [place for place, run in enumerate(runs) if run.name == PureWindowsPath(cell(row, "recording")).name]
        if cell(row, "recording") and not named:
            column = table.require("recording")
            raise table.error(
                row, column, "is not among the runs", "Give that run, or take the column out if it was renamed."
            )
        place = named[0] if len(named) == 1 else usual
        if len(named) != 1 and by_run is not None and (number := table.number(row, by_run)) is not None:
            if number not in range(1, len(runs) + 1):
                raise table.error(row, by_run, "is no run of this analysis", f"It has {len(runs)}, numbered from 1.")
            place = int(number) - 1
        place, status = _which(Path(table.name), runs, place), cell(row, "status").casefold()
        text = cell(row, *_DESCRIPTIONS) or (
            "spike" if status in ("accepted", "rejected") else "candidate" if status else "mark"
        )
        if status not in ("", "accepted", "rejected"):  # as an unreviewed proposal in events.tsv
            text = text if status in text else f"{text} ({status})?"
        fields = {
            "description": text,
            "note": cell(row, "note", "notes", "comment"),
            "status": status if status in ("accepted", "rejected") else None,
            "is_exact": cell(row, "exact").casefold() == "yes",
            "sensors": cell(row, "sensors").casefold(),
            "n_dipoles": 2 if cell(row, "dipoles").startswith("2") else 1,
        }
        where = f"{table.name}, line {table.lines[row]}"
        marks.setdefault(place, []).append(_mark(where, runs[place], onset / (1000 if is_ms else 1), **fields))
    return marks


def _mark(where: str, run: Recording, time_s: float, **fields: object) -> Mark:
    if not 0 <= time_s <= run.raw.times[-1]:
        raise InputError(
            f"{where}: a mark at {time_s:g} s lies outside the {run.raw.duration:.0f} s of {run.name}. Give that run's "
            "own marks, in seconds from its first sample."
        )
    return Mark.model_validate({"time_s": round(time_s, 4), "is_imported": True, **fields})


def _which(path: Path, runs: Sequence[Recording], place: int | None) -> int:
    if place is None:
        raise InputError(
            f"{path.name} does not say which run its marks are of: {listed((run.name for run in runs), 'or')}. Give a "
            "table with a column “run”, numbered from 1."
        )
    return place


def _holds(run: Recording, onsets_s: Array) -> bool:
    return bool(((onsets_s >= 0) & (onsets_s <= run.raw.duration)).all())


def _is_file_of(path: Path, run: Recording) -> bool:
    """Whether it is the run's own file or folder, or lies in its .ds folder."""
    folders = {each.resolve().parent for each in run.files if each.parent.suffix.lower() == ".ds"}
    return path.resolve() in {*(each.resolve() for each in run.files), *folders} or path.resolve().parent in folders


def _is_copy(source: Recording, run: Recording) -> bool:
    """Whether it began when the run did, and so has its clock."""
    began = source.raw.info["meas_date"]
    overlaps = abs(source.raw.first_time - run.raw.first_time) < min(source.raw.duration, run.raw.duration)
    return bool(began == run.raw.info["meas_date"] and overlaps and (began or source.raw.duration == run.raw.duration))
