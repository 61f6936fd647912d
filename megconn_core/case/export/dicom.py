"""A case as DICOM files, for the archive and for navigation, and the folder that holds one such export."""

import re
import shutil
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from io import BytesIO
from pathlib import Path
from tempfile import mkdtemp
from typing import TYPE_CHECKING

from ...errors import InputError, writing_to
from ...findings import raise_if_refused
from ...progress import Progress
from ...report.colors import leading_maps
from ...report.dicom.cuts import Selection, caution, select
from ...result import Map, Result, Review
from ...result.report_context import Section
from ..folder import is_own_file
from ..freshness import Snapshot
from ..identity.clearance import refusals, stale
from ..record import Record, read_record
from ..reports import current_final, current_report, report_id
from ..review import load_review

if TYPE_CHECKING:
    from ...report.dicom.export import Series
    from ...report.dicom.study import Study

# A program that imports the folder meanwhile, or after a crash, is not to take these for DICOM files.
_NEW, _OLD = ".part", ".old"
_EXPORTED = re.compile(r"(?:draft|final)_([0-9a-f]{8})_\d{4,}_[\w-]+\.dcm", re.ASCII)


# The folder of a DICOM export. It holds one export of one case: the earlier one, until the new one is whole.


class Delivery:
    def __init__(self, scratch: Path, prefix: str) -> None:
        self._scratch, self._prefix = scratch, prefix

    def path(self, series_number: int, name: str, instance: int) -> Path:
        """Where to write a file."""
        plain = re.sub(r"[^\w-]+", "-", name, flags=re.ASCII)[:60]
        return self._scratch / f"{self._prefix}_{series_number}_{plain}_{instance:04}.dcm{_NEW}"


def check_target(case: Path, target: Path, tag: str) -> list[Path]:
    """Gives the files of the case's earlier export there. `tag` is the eight hexadecimal digits that mark them."""
    with writing_to(target):
        if target.resolve() == case.resolve() or is_own_file(case, target):
            raise InputError(f"{target} is among the case's own files. Export to another folder, as {case / 'dicom'}.")
        if target.exists() and not target.is_dir():
            raise InputError(f"{target} is a file. Give a folder for the DICOM files.")
        found = {path: match[1] for path in target.glob("*.dcm") if (match := _EXPORTED.fullmatch(path.name))}
    if set(found.values()) - {tag}:
        raise InputError(
            f"{target} holds an export of another case or another T1, and the two must not be mixed. "
            "Choose another folder, or empty this one."
        )
    return list(found)


@contextmanager
def delivering(case: Path, target: Path, tag: str, is_draft: bool) -> Iterator[Delivery]:
    """Files that megconn did not write are left alone."""
    existed = target.exists()
    with writing_to(target):
        target.mkdir(mode=0o700, parents=True, exist_ok=True)
        for leftover in target.glob(f".megconn-{tag}-*"):  # of an export that was canceled
            shutil.rmtree(leftover, ignore_errors=True)
        scratch = Path(mkdtemp(prefix=f".megconn-{tag}-", dir=target))
        try:
            yield Delivery(scratch, f"{'draft' if is_draft else 'final'}_{tag}")
            # The old ones go first, so that a draft's files and a final's are never there together.
            moves = [(path, scratch / (path.name + _OLD)) for path in check_target(case, target, tag)]
            _move_all(moves + [(path, target / path.stem) for path in sorted(scratch.glob(f"*{_NEW}"))])
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
            if not existed:
                with suppress(OSError):  # it is not empty if all went well
                    target.rmdir()


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    done = []
    try:
        for start, end in moves:
            start.rename(end)
            done.append((start, end))
    except BaseException:
        for start, end in reversed(done):
            end.rename(start)
        raise


def export_dicom(
    folder: Path,
    progress: Progress,
    target: Path | str,
    *,
    maps: Sequence[str] = (),
    burn: str | None = None,
    threshold: float | None = None,
) -> list[str]:
    """Gives lines to tell the user. `select` explains the options."""
    raise_if_refused(refusals(folder))
    # These import pydicom and highdicom, which a refusal and the other exports need not wait for.
    from ...report.dicom.export import all_series
    from .dicom_study import study_for

    target, record, began_as = Path(target), read_record(folder), _state(folder)
    tag = record.uid[:8]
    earlier = check_target(folder, target, tag)
    review = load_review(folder)
    raise_if_refused(stale(folder, *each) for each in review.stale.items())
    selection = select(review, maps, burn, threshold)
    pdf = current_report(folder, progress).read_bytes()
    draft_reason = why_draft(review, selection.maps, current_final(folder) is not None, record.draft.without)
    study = study_for(record, review.t1.data.shape[2], bool(draft_reason))
    with delivering(folder, target, tag, study.is_draft) as delivery:
        listed = [_write(series, delivery) for series in all_series(review, study, selection, pdf, progress)]
        if _state(folder) != began_as:
            raise InputError(f"{folder} was changed during the export, so nothing was written. Export it again.")
    return [
        f"DICOM: {target}",
        *(f"  {line}" for line in listed),
        _destination(record, study),
        *(["They replace the export that was in this folder."] if earlier else []),
        draft_reason or "The report is finalized, so they are not marked as a draft.",
        *_warnings(record, review, study, selection),
    ]


def why_draft(
    review: Review, maps: Iterable[tuple[Result, Map]], is_finalized: bool, without: Collection[Section]
) -> str:
    """Empty if the export is final. A signature covers the key maps and bookmarks that the report shows."""
    if not is_finalized:
        return "The files are marked DRAFT until the report is finalized."
    marked = (each for each in review.bookmarks if each.in_report and not each.seed and review.is_current(each))
    seen = {f"{each.protocol}:{each.map}" for each in marked if Section.BOOKMARKS not in without}
    for result in review.results.values():
        printed = [result.key_map] if Section.MAPS in without else [shown.name for shown in leading_maps(result)]
        seen |= {f"{result.protocol}:{name}" for name in printed}
    names = (f"{result.protocol}:{shown.name}" for result, shown in maps)
    if unseen := [name for name in names if name not in seen]:
        return (
            f"The files are marked DRAFT, because the finalized report does not feature {', '.join(unseen)}. "
            "For a final export, bookmark each such map and finalize again."
        )
    return ""


def _state(folder: Path) -> object:
    now = Snapshot.of(folder)
    return report_id(folder, now), now.record.finalized


def _write(series: "Series", delivery: Delivery) -> str:
    count = 0
    for count, dataset in enumerate(series.datasets, 1):
        content = BytesIO()
        dataset.save_as(content, enforce_file_format=True)
        delivery.path(dataset.SeriesNumber, series.name, count).write_bytes(content.getbuffer())
    return series.text + (f", {count} slices" if count > 1 else "")


def _destination(record: Record, study: "Study") -> str:
    name, number = (study.attributes.get(keyword) or "not given" for keyword in ("PatientName", "PatientID"))
    mri = record.inputs.mri
    if study.source:
        place = f"join the study and the frame of reference of {mri.name}"
    elif "StudyInstanceUID" in mri.header.study:
        place = f"join the study of {mri.name}, with a copy of the T1, whose header is incomplete"
    else:
        place = "form a new study"
    return f"The files {place}. Patient: {name}, ID {number}."


def _warnings(record: Record, review: Review, study: "Study", selection: Selection) -> list[str]:
    header, found = record.inputs.mri.header, []
    if not study.attributes.get("PatientID"):
        found.append("The files have no patient ID, and an archive may refuse them or file them with another patient")
    if header.frame and not header.study:
        found.append("The case does not know its T1's DICOM study. To join that, give the same MRI again")
    found += filter(None, dict.fromkeys(caution(review, *each) for each in selection.maps))
    return [f"Warning: {text}." for text in found]
