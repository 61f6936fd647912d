"""Sending a case's DICOM export to an archive: which series, what is missing afterward, and the record of it."""

import threading
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import groupby
from pathlib import Path
from typing import Any

import pydicom
from pydantic import TypeAdapter

from ...errors import InputError, raise_if_out_of_memory, writing_to
from ...pacs.archive import Archive, ArchiveError, CanceledError
from ...pacs.store import Instance, Outcome, store
from ...progress import Progress, silent
from ...readers.dicom.headers import text
from ...words import count_of, listed
from ..edits import editing_record
from ..locks import account
from .dicom import WrittenExport

DRAFT_OPTION = "--allow-draft"
_T1 = "t1"
_AGAIN = "Sending again makes no duplicates, as long as the case is unchanged."


@dataclass(frozen=True)
class ExportedSeries:
    name: str  # as in its files' names
    number: str
    text: str  # for the user
    instances: tuple[Instance, ...]


@dataclass(frozen=True)
class Export:
    """The objects that a case has just exported. Nothing else in their folder is ever sent."""

    case: Path
    folder: Path
    series: tuple[ExportedSeries, ...]
    is_draft: bool
    patient: str  # as the files state it
    lines: tuple[str, ...]  # what the export has to tell the user

    @classmethod
    def of(cls, case: Path, written: WrittenExport) -> "Export":
        series = []
        for each in written.series:
            headers = {path: _header(path) for path in each.files}
            instances = tuple(Instance(path, it.SOPClassUID, it.SOPInstanceUID) for path, it in headers.items())
            series.append(ExportedSeries(each.name, str(each.number), each.text, instances))
        first = _header(written.series[0].files[0])
        patient = f"{text(first, 'PatientName') or 'No name'}, ID {text(first, 'PatientID') or 'none'}"
        return cls(case, written.folder, tuple(series), written.is_draft, patient, tuple(written.lines))

    @property
    def notes(self) -> list[str]:
        """The `lines` that follow the list of what was written."""
        return [line for line in self.lines[1:] if not line.startswith(" ")]

    def to_json(self) -> Any:
        """For its way from the worker to the window."""
        return TypeAdapter(Export).dump_python(self, mode="json")

    @staticmethod
    def from_json(content: Any) -> "Export":
        return TypeAdapter(Export).validate_python(content)

    def chosen(self, names: Collection[str | int] = ()) -> list[ExportedSeries]:
        """By their names or numbers. Without any, all."""
        asked = {str(name) for name in names}
        if unknown := asked - {key for each in self.series for key in (each.name, each.number)}:
            raise InputError(
                f"The export has no series {listed(sorted(unknown), 'or')}, so nothing was sent. It has "
                f"{listed(each.name for each in self.series)}."
            )
        return [each for each in self.series if not asked or asked & {each.name, each.number}]

    def caution(self, chosen: Sequence[ExportedSeries]) -> str:
        """Words for the user, if the choice leaves out what other series need."""
        names = {each.name for each in chosen}
        if _T1 not in names and names - {"report", "burned"} and any(each.name == _T1 for each in self.series):
            return "The T1 is left out. Segments and maps refer to it, and can be shown only if the archive has it."
        return ""


def send(
    export: Export,
    archive: Archive,
    series: Collection[str | int] = (),
    *,
    allow_draft: bool = False,
    progress: Progress = silent,
    cancel: threading.Event | None = None,
) -> list[str]:
    """Waits until all is stored, and gives lines for the user. Otherwise raises InputError, with what is missing."""
    chosen = export.chosen(series)
    if export.is_draft and not allow_draft:
        raise InputError(
            f"The export in {export.folder} is marked DRAFT, so nothing was sent: an archive keeps what it gets. "
            "Finalize the report first, or say that the draft is to go.",
            option=DRAFT_OPTION,
        )
    instances, outcome = [instance for each in chosen for instance in each.instances], Outcome()
    state = "draft" if export.is_draft else "final"
    subject = f"Send of {state} DICOM to {archive}{', with TLS' if archive.tls else ''}"
    names = f"Series: {listed(each.name for each in chosen)}."
    begun = f"{subject}: begun, with an unknown outcome. {names}"  # what stays if the process is killed
    _record(export, begun)
    ending: BaseException | None = None
    try:
        store(archive, instances, outcome, progress, cancel)
    except BaseException as error:  # whatever it is, the outcome is recorded and told
        ending = error
    count = f"{len(outcome.stored)} of {count_of(len(instances), 'object')} stored."
    missing = _lines(chosen, {it: outcome.refused.get(it, "") for it in instances if it not in outcome.stored})
    warned = [f"Stored with a warning: {line}" for line in _lines(chosen, _only_said(outcome.stored))]
    causes = [_cause(archive, ending)] if missing else []
    facts = [names, *causes, *(f"Missing: {line}" for line in missing), *warned]
    place = _recorded_after(export, " ".join([f"{subject}: {count}", *facts]), begun)
    if not missing and (ending is None or isinstance(ending, InputError)):
        done = f"{archive} has stored all: {count_of(len(instances), 'object')} in {len(chosen)} series."
        return [done, *warned, *(f"Warning: {words}" for words in filter(None, [export.caution(chosen)])), place]
    opening = " ".join(["The send is incomplete:", count, *causes, "Missing:"])
    message = "\n".join([opening, *(f"  {line}" for line in missing), *warned, f"{_AGAIN} {place}"])
    if ending is None or isinstance(ending, InputError):
        raise (CanceledError if isinstance(ending, CanceledError) else ArchiveError)(message) from ending
    ending.add_note(message if missing else place)
    raise ending


def _cause(archive: Archive, ending: BaseException | None) -> str:
    if ending is None:
        return f"{archive} refused the rest. Ask its administrator, or leave those series out."
    return str(ending) if isinstance(ending, InputError) else "It was interrupted."


def _header(path: Path) -> pydicom.Dataset:
    keywords = ["SOPClassUID", "SOPInstanceUID", "PatientName", "PatientID"]
    try:
        return pydicom.dcmread(path, stop_before_pixels=True, specific_tags=keywords)
    except Exception as error:  # parsers fail on damaged bytes with every type of error there is
        raise_if_out_of_memory(error)
        raise InputError(f"{path} cannot be read, so nothing was sent. Export the case again.") from error


def _only_said(remarks: Mapping[Instance, str]) -> dict[Instance, str]:
    return {instance: words for instance, words in remarks.items() if words}


def _lines(series: Iterable[ExportedSeries], remarks: Mapping[Instance, str]) -> list[str]:
    """One for each series and remark, as "8002 burned, slices 3 and 7–9 of 40: it answered with status A700."."""
    lines = []
    for each in series:
        by_remark: dict[str, list[int]] = {}
        for number, instance in enumerate(each.instances, 1):
            if instance in remarks:
                by_remark.setdefault(remarks[instance], []).append(number)
        for remark, numbers in by_remark.items():
            total, noun = len(each.instances), "slices" if numbers[1:] else "slice"
            which = f", all {total} slices" if len(numbers) == total else f", {noun} {_ranges(numbers)} of {total}"
            lines.append(f"{each.number} {each.name}{which if total > 1 else ''}{remark and f': {remark}'}.")
    return lines


def _ranges(numbers: Sequence[int]) -> str:
    runs = ([number for _, number in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]))
    return listed(f"{run[0]}–{run[-1]}" if run[1:] else str(run[0]) for run in runs)


def _recorded_after(export: Export, action: str, begun: str) -> str:
    """What was sent must be told even if it cannot be recorded."""
    try:
        return _record(export, action, begun)
    except InputError as error:
        return f"Warning: the outcome is not recorded. {error}"


def _record(export: Export, action: str, replacing: str = "") -> str:
    """In the case's history, or else in a text file. Gives words that say where."""
    try:
        with editing_record(export.case, action, is_handover=True) as record:
            if earlier := [at for at, event in enumerate(record.history) if event.action == replacing]:
                del record.history[earlier[-1]]
        return "The send is in the case's history."
    except InputError:
        line = f"{datetime.now(UTC).isoformat(timespec='seconds')}\t{account()}\t{export.case}\t{action}\n"
    # An importer reads every file of a folder, so the file lies within it only if there is no other way.
    try:
        path = _append(export.folder.parent / f"{export.folder.name}-sent.txt", line)
    except InputError:
        path = _append(export.folder / "sent.txt", line)
    return f"The case cannot be changed, so the send is recorded in {path}."


def _append(path: Path, line: str) -> Path:
    with writing_to(path):
        path.touch(0o600)
        with path.open("a", encoding="utf-8", errors="replace") as file:
            file.write(line)
    return path
