"""The commands for archives: the site's list, searching, fetching and sending. Docstrings here are the help."""

import json as json_format
import sys
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import App, Parameter

from ..errors import InputError
from ..pacs.archive import OWN_TITLE, TIMEOUT_S, Archive, FoundSeries, FoundStudy
from ..words import listed
from .console import Text, print_findings, progress_bars

if TYPE_CHECKING:
    from ..case.export.dicom import WrittenExport

_T1, _LESION = "t1", "lesion"


def archive_commands() -> App:
    group = App(name="archive", help="Name the site's archives (PACS), test them, search them and fetch from them.")
    for command in (add, remove, test, search, fetch):
        group.command(command)
    group.command(list_archives, name="list")
    return group


def add(
    name: str,
    address: str,
    /,
    *,
    own_title: str = OWN_TITLE,
    move_port: int | None = None,
    tls: bool = False,
    authority: str = "",
    certificate: str = "",
    key: str = "",
    timeout: float = TIMEOUT_S,
) -> None:
    """Add an archive to the site's settings, or replace the one of that name. It connects to nothing.

    Args:
        name: What it is called here.
        address: Its AE title, host and port, as AE@HOST:PORT.
        own_title: The AE title by which the archive knows this computer.
        move_port: The port on which it knows this computer, to fetch by C-MOVE. Without it, C-GET is used.
        tls: Encrypt, and verify the archive's certificate and host name.
        authority: A PEM file of the certificates to trust, in place of the system's.
        certificate: A PEM file of this computer's certificate, if the archive asks for one.
        key: A PEM file of its key, if that is not in the same file.
        timeout: The longest silence to wait for, in seconds.
    """
    from ..case import archives

    files = {"authority": authority, "certificate": certificate, "key": key}
    own = {"own_title": own_title, "move_port": move_port, "timeout_s": timeout}
    archives.save(Archive.at(address, name=name, tls=tls, **own, **files))
    list_archives()


def remove(name: str, /) -> None:
    """Take an archive out of the site's settings.

    Args:
        name: As `megconn archive list` gives it.
    """
    from ..case import archives

    archives.remove(name)
    list_archives()


def list_archives() -> None:
    """Give the site's archives."""
    from ..case import archives

    for each in archives.saved():
        way = f"C-MOVE to port {each.move_port}" if each.move_port else "C-GET"
        print(f"{each.name}: {each.address}, as {each.own_title}, {'with' if each.tls else 'no'} TLS, fetches by {way}")
    print(f"Kept in: {archives.archives_path()}")


def test(archive: str, /) -> None:
    """Test the connection, with a C-ECHO.

    Args:
        archive: The name of one of the site's, or AE@HOST:PORT.
    """
    from ..case import archives

    print(archives.echo(archive))


def search(archive: str, /, *, patient_id: Text = None, patient_name: Text = None, json: bool = False) -> None:
    """List studies. Given an ID, it lists their series too.

    Args:
        archive: The name of one of the site's, or AE@HOST:PORT.
        patient_id: The whole ID.
        patient_name: The beginning of the family name, and perhaps of the given name.
        json: Print JSON.
    """
    from ..case import archives

    studies = archives.find_studies(archive, patient_id=patient_id or "", patient_name=patient_name or "")
    found = {study: archives.find_series(study) if patient_id else [] for study in studies}
    if json:
        rows = [_fields(it, "archive") | {"series": [_fields(each, "study") for each in found[it]]} for it in studies]
        print(json_format.dumps(rows, indent=2))
        return
    for study, series in found.items():
        print(f"{study.patient}: {study.text}", *(f"  {each.text}" for each in series), sep="\n")
    if not found:
        print("No study was found.")


def fetch(
    archive: str,
    /,
    *,
    out: Path,
    series: Annotated[str, Parameter(allow_leading_hyphen=True)],
    patient_id: Text = None,
    study: Text = None,
    kind: str | None = None,
    mri_series: Text = None,
    acknowledge_identity: Text = None,
) -> None:
    """Fetch a series into a case. It is checked as any file is, and refused if it is another patient's.

    Args:
        archive: The name of one of the site's, or AE@HOST:PORT.
        out: The case folder. For a T1 it may be new.
        series: Its number, its whole description or its UID.
        patient_id: The whole ID. Without it, the case's.
        study: Its date as 2021-03-31, its accession number or its UID, if several studies have such a series.
        kind: What it is to be in the case: t1; lesion; or a further image, as t1c, flair, t2, ct, fmri, pet or spect.
            For a new case it is t1.
        mri_series: One part of a series that has several echoes, as 5.2; or its number, to take a series as the T1
            whose description says otherwise.
        acknowledge_identity: Your name, to state that a series which seems to be another patient's is this one's.
    """
    from ..case import archives
    from ..case.folder import is_case
    from ..case.inputs.additions import add_image
    from ..case.inputs.new_inputs import NewInputs
    from ..case.record import StoredInput, read_record
    from ..case.run.commands import set_inputs
    from ..result.scans import ScanKind

    kinds = _T1, _LESION, *ScanKind
    if kind is None and is_case(out):  # a new T1 would cost the case its results
        raise InputError(f"Say with --kind what the series is to be in {out}: {listed(kinds, 'or')}.")
    if (kind := (kind or _T1).casefold()) not in kinds:
        raise InputError(f"A series cannot have the kind “{kind}”. Choose {listed(kinds, 'or')}.")
    before = read_record(out) if kind != _T1 or is_case(out) else None
    if not (patient_id := patient_id or (before.patient.id if before else "")):
        raise InputError(f"{out} has no patient ID to search for. Give it with --patient-id.")
    chosen = _one_series(archives.find(archive), patient_id, study, series)
    sources: Sequence[StoredInput]
    with progress_bars() as progress, archives.fetching(out, progress, chosen) as [path]:
        if kind in (_T1, _LESION):
            given: dict[str, Any] = {"mri": path, "mri_series": mri_series} if kind == _T1 else {kind: path}
            inputs = set_inputs(out, NewInputs(**given, acknowledged_by=acknowledge_identity), progress).inputs
            sources = [inputs.mri] if kind == _T1 else [inputs.masks[name] for name in inputs.lesion_parts]
        else:
            sources = [add_image(out, path, kind, None, None, mri_series, progress, acknowledge_identity)[1]]
    print_findings(finding for source in sources for finding in source.findings)
    print(f"Fetched into {out}: series {chosen.text} of {chosen.study.text}. Patient: {chosen.study.patient}.")


def _one_series(archive: Archive, patient_id: str, study: str | None, asked: str) -> FoundSeries:
    from ..case.archives import find_series, find_studies

    studies = find_studies(archive, patient_id=patient_id)
    if not (chosen := [each for each in studies if study in (None, each.date, each.accession, each.uid)]):
        others = f"It has: {'; '.join(each.text for each in studies)}" if studies else "Check the ID"
        raise InputError(f"{archive} has no such study of the patient with the ID {patient_id}. {others}.")
    whole = [each for one in chosen for each in find_series(one)]
    fitting = [each for each in whole if asked.casefold() in (each.number, each.description.casefold(), each.uid)]
    if len(fitting) != 1:
        lines = (f"\n  {each.text} of {each.study.text}, UID {each.uid}" for each in fitting or whole)
        problem = f"{len(fitting)} series are “{asked}”" if fitting else f"No series is “{asked}”"
        raise InputError(f"{problem}. Choose one of these with --series and --study:{''.join(lines)}")
    return fitting[0]


def _fields(found: FoundStudy | FoundSeries, without: str) -> dict[str, Any]:
    return {name: value for name, value in asdict(found).items() if name != without}


# The part of `megconn export` that sends.


def archive_for_export(
    send: str | None, dicom: Path | None, series: list[str] | None, allow_draft: bool
) -> Archive | None:
    """A wrong address is refused before anything is written."""
    if send is None:
        if series or allow_draft:
            raise InputError("--series and --allow-draft belong to --send. Give that too.")
        return None
    if not dicom:
        raise InputError("--send belongs to --dicom, which names the folder for the files. Give that too.")
    from ..case.archives import find

    return find(send)


def send_export(
    case: Path, written: "WrittenExport", archive: Archive, series: Sequence[str], allow_draft: bool
) -> None:
    from ..case.export.sending import Export, send

    try:
        with progress_bars() as progress:
            said = send(Export.of(case, written), archive, series, allow_draft=allow_draft, progress=progress)
    except KeyboardInterrupt as stop:
        print(*getattr(stop, "__notes__", ()), sep="\n", file=sys.stderr)  # what is missing
        raise
    print("\n".join(said))
