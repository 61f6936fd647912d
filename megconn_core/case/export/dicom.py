"""A case as DICOM files, for the archive and for navigation. A folder holds one export of one case."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...errors import InputError, writing_to
from ...findings import raise_if_refused
from ...progress import Progress
from ...report.colors import leading_maps
from ...report.dicom.cuts import NO_MAP, Selection, caution, find_map, select
from ...result import Map, Result, Review
from ...result.acceptance import only_accepted, rejected, unreviewed
from ...result.report_context import Section
from ..freshness import ANATOMY_FACTS, Snapshot, read_facts
from ..identity.clearance import refusals, stale
from ..record import Record, read_record
from ..reports import current_final, pdf_for_export, report_id
from ..review import load_review
from .destinations import UNFINISHED, Delivery, checked_target, delivering

if TYPE_CHECKING:
    from ...report.dicom.export import Series
    from ...report.dicom.study import Study

_EXPORTED = re.compile(r"(?:draft|final)_([0-9a-f]{8})_\d{4,}_[\w-]+\.dcm", re.ASCII)
_FURTHER = {"PatientBirthDate": "birth date", "PatientSex": "sex", "AccessionNumber": "accession number"}
_UNPLACED = "The imported dipoles are left out, since they need a current coregistration. Analyze the case again."


@dataclass(frozen=True)
class WrittenSeries:
    name: str  # as in its files' names: "t1", "burned", "mask_lesion", "report"
    text: str  # for the user
    uid: str
    number: int
    modality: str
    files: tuple[Path, ...]  # in the order of the slices


@dataclass(frozen=True)
class WrittenExport:
    """The same case and options give the same UIDs and the same bytes, in any folder and on any day."""

    folder: Path
    study_uid: str
    is_draft: bool
    series: tuple[WrittenSeries, ...]  # each after those that it refers to
    lines: list[str]  # to tell the user


def export_dicom(folder: Path, progress: Progress, target: Path | str, **options: Any) -> list[str]:
    """As `write_dicom`, for a caller that wants only the lines to tell the user."""
    return write_dicom(folder, progress, target, **options).lines


def write_dicom(
    folder: Path,
    progress: Progress,
    target: Path | str,
    *,
    maps: Sequence[str] = (),
    burn: str | None = None,
    threshold: float | None = None,
) -> WrittenExport:
    """`select` explains the options. The case may be read-only."""
    raise_if_refused(refusals(folder))
    # These import pydicom and highdicom, which a refusal and the other exports need not wait for.
    from ...report.dicom.export import all_series
    from .dicom_study import study_for

    record, began_as = read_record(folder), _state(folder)
    path, tag = checked_target(folder, target), record.uid[:8]
    earlier = _earlier_export(path, tag)
    whole = load_review(folder)
    review = exportable(folder, whole)
    raise_if_refused(stale(folder, *each) for each in review.stale.items())
    _refuse_unreviewed(whole, [*maps, *([burn] if burn and burn != NO_MAP else [])])
    selection = select(review, maps, burn, threshold)
    pdf = pdf_for_export(folder, progress)
    draft_reason = why_draft(review, selection.maps, current_final(folder) is not None, record.draft.without)
    study = study_for(record, review.t1.data.shape[2], bool(draft_reason))
    prefix = f"{'draft' if study.is_draft else 'final'}_{tag}"
    with delivering(path, f"dicom-{tag}") as delivery, writing_to(path):
        listed = [_write(each, delivery, prefix) for each in all_series(review, study, selection, pdf, progress)]
        if _state(folder) != began_as:
            raise InputError(f"{folder} was changed during the export, so nothing was written. Export it again.")
        delivery.commit(_earlier_export(path, tag))
    lines = [
        f"DICOM: {target}",
        *(f"  {each.text}" for each in listed),
        _destination(record, study),
        *(["They replace the export that was in this folder."] if earlier else []),
        draft_reason or "The report is finalized, so they are not marked as a draft.",
        *_warnings(record, review, study, selection),
        *([_UNPLACED] if record.inputs.dipoles and not review.dipoles else []),
        *(
            f"Left out, since nobody has accepted it: {result.name}:{each.name}."
            for result in whole.results.values()
            for each in unreviewed(whole, result)
        ),
    ]
    written = tuple(each for each in listed if each.files)
    return WrittenExport(path, str(study.attributes["StudyInstanceUID"]), study.is_draft, written, lines)


def exportable(folder: Path, review: Review) -> Review:
    """Without what nobody has accepted, and without imported dipoles that an outdated coregistration has placed."""
    now = Snapshot.of(folder)
    dipoles = now.record.inputs.dipoles
    if dipoles and dipoles.in_head_frame and read_facts(folder / ANATOMY_FACTS).get("made_from") != now.anatomy_id:
        review = replace(review, dipoles=())
    return only_accepted(review)


def _refuse_unreviewed(review: Review, names: Iterable[str]) -> None:
    for result, shown in (find_map(review, name) for name in names):
        left_out = *unreviewed(review, result), *rejected(review, result)
        if waiting := [each.label for each in left_out if shown.name in each.parts]:
            raise InputError(
                f"The map {shown.name} shows “{waiting[0]}”, which nobody has accepted. Accept it, and export again.",
                option="megconn report CASE --accept-responses NAME",
            )


def why_draft(
    review: Review, maps: Iterable[tuple[Result, Map]], is_finalized: bool, without: Collection[Section]
) -> str:
    """Empty if the export is final. A signature covers the key maps and bookmarks that the report shows."""
    if not is_finalized:
        return "The files are marked DRAFT until the report is finalized."
    marked = (each for each in review.bookmarks if each.in_report and not each.seed and review.is_current(each))
    layers = (layer for each in marked for layer in each.all_layers if not layer.is_hidden)
    seen = {f"{each.result}:{each.map}" for each in layers if Section.BOOKMARKS not in without}
    for result in review.results.values():
        printed = [result.key_map] if Section.MAPS in without else [shown.name for shown in leading_maps(result)]
        seen |= {f"{result.name}:{name}" for name in printed}
    names = (f"{result.name}:{shown.name}" for result, shown in maps)
    if unseen := [name for name in names if name not in seen]:
        return (
            f"The files are marked DRAFT, because the finalized report does not feature {', '.join(unseen)}. "
            "For a final export, bookmark each such map and finalize again."
        )
    return ""


def _state(folder: Path) -> object:
    now = Snapshot.of(folder)
    return report_id(folder, now), now.record.finalized


def _earlier_export(target: Path, tag: str) -> list[Path]:
    """The files of the case's earlier export there. `tag` is the eight hexadecimal digits that mark them."""
    with writing_to(target):
        found = {path: match[1] for path in target.glob("*.dcm") if (match := _EXPORTED.fullmatch(path.name))}
    if set(found.values()) - {tag}:
        raise InputError(
            f"{target} holds an export of another case or another T1, and the two must not be mixed. "
            "Choose another folder, or empty this one."
        )
    return list(found)


def _write(series: "Series", delivery: Delivery, prefix: str) -> WrittenSeries:
    """One that is left out has only its text. The paths are those that the files will have when they are delivered."""
    from ...report.dicom.study import encoded

    name = re.sub(r"[^\w-]+", "-", series.name, flags=re.ASCII)[:60]
    files, uid, number, modality = [], "", 0, ""
    for count, dataset in enumerate(series.datasets, 1):
        uid, number, modality = str(dataset.SeriesInstanceUID), int(dataset.SeriesNumber), dataset.Modality
        files.append(delivery.target / f"{prefix}_{number}_{name}_{count:04}.dcm")
        (delivery.scratch / f"{files[-1].name}{UNFINISHED}").write_bytes(encoded(dataset))
    text = series.text + (f", {len(files)} slices" if len(files) > 1 else "")
    return WrittenSeries(name, text, uid, number, modality, tuple(files))


def _destination(record: Record, study: "Study") -> str:
    name, number = (study.attributes.get(keyword) or "not given" for keyword in ("PatientName", "PatientID"))
    mri = record.inputs.mri
    if study.source:
        place = f"join the study and the frame of reference of {mri.name}"
    elif study.attributes["StudyInstanceUID"] == mri.header.study.get("StudyInstanceUID"):
        place = f"join the study of {mri.name}, with a copy of the T1, whose header is incomplete"
    elif "StudyInstanceUID" in mri.header.study:
        place = f"form a new study, since their accession number is not that of {mri.name}"
    else:
        place = "form a new study"
    further = (f", {words} {text}" for keyword, words in _FURTHER.items() if (text := study.attributes.get(keyword)))
    return f"The files {place}. Patient: {name}, ID {number}{''.join(further)}."


def _warnings(record: Record, review: Review, study: "Study", selection: Selection) -> list[str]:
    header, found = record.inputs.mri.header, []
    if not study.attributes.get("PatientID"):
        found.append("The files have no patient ID, and an archive may refuse them or file them with another patient")
    for keyword, typed in ("PatientBirthDate", record.particulars.birth_date), ("PatientSex", record.particulars.sex):
        if typed.replace("-", "") not in ("", study.attributes.get(keyword)):
            found.append(f"The files have the MRI's {_FURTHER[keyword]}, by which an archive matches, and not {typed}")
    if header.frame and not header.study:
        found.append("The case does not know its T1's DICOM study. To join that, give the same MRI again")
    found += filter(None, dict.fromkeys(caution(review, *each) for each in selection.maps))
    return [f"Warning: {text}." for text in found]
