"""Which DICOM patient and study a case's exports go to."""

from datetime import datetime
from itertools import cycle

from ...readers.dicom.loading import SHARED
from ...report.dicom.study import SourceSeries, Study, uid_of
from ...report.dicom.text import SHORT_TEXT, fitted, identifier, joined, person_name
from ...report.wording import SIMULATED
from ..particulars import in_use
from ..record import Record

_OF_PATIENT = tuple(keyword for keyword in SHARED if "Patient" in keyword)
_TO_JOIN = ("StudyInstanceUID", "FrameOfReferenceUID", "SeriesInstanceUID", "SOPClassUID", "SOPInstanceUID")
_RESAMPLED = ("gantry-tilt", "uneven-slices")
_UNDATED = datetime(1900, 1, 1)  # a segmentation must have a date


def study_for(record: Record, n_slices: int, is_draft: bool) -> Study:
    """The source's, as far as its header tells. If that is not far enough, the export holds a copy of the T1."""
    begun = _time(record.begun) or _UNDATED
    signed = None if is_draft else _time(record.finalized[-1].time)
    return Study(*_place(record, n_slices), is_draft, record.simulated, begun, signed, record.uid)


def _time(text: str) -> datetime | None:
    try:
        return datetime.fromisoformat(text)
    except ValueError:  # a de-identified copy has none
        return None


def _place(record: Record, n_slices: int) -> tuple[dict[str, str], SourceSeries | None]:
    """What the source states of its patient stays, since an archive matches by it. What it lacks can be typed.

    A study has one accession number, so another than the source's makes a study of its own.
    """
    mri, accession = record.inputs.mri, in_use(record).accession_number
    stated = mri.header.study
    known = record.particulars if _picked(stated, _OF_PATIENT) else in_use(record)
    further = {"PatientBirthDate": known.birth_date.replace("-", ""), "PatientSex": known.sex}
    further = {keyword: text for keyword, text in (further | {"AccessionNumber": accession}).items() if text}
    is_joined = "StudyInstanceUID" in stated and stated.get("AccessionNumber", accession) == accession
    is_placed = all(keyword in stated for keyword in _TO_JOIN)
    if is_joined and is_placed:
        instances = stated["SOPInstanceUID"].split("\\")
        frames: list[int | None] = [int(each) for each in stated.get("ReferencedFrameNumber", "").split("\\") if each]
        slices = tuple(zip(cycle(instances), frames or [None] * len(instances)))
        is_same = len(slices) == n_slices and not any(finding.code in _RESAMPLED for finding in mri.findings)
        source = SourceSeries(stated["SeriesInstanceUID"], stated["SOPClassUID"], slices, is_same)
        return further | _picked(stated, SHARED), source
    patient = _picked(stated, _OF_PATIENT) or _patient(record)
    study = _picked(stated, SHARED) if is_joined else patient | _new_study(record, patient)
    frame = stated["FrameOfReferenceUID"] if is_placed else uid_of(record.uid, "frame")
    return further | {"FrameOfReferenceUID": frame} | study, None


def _patient(record: Record) -> dict[str, str]:
    name, number = record.patient.name, record.patient.id
    patient = {"PatientName": person_name(name), "PatientID": identifier(number)}
    if (name, number) != tuple(patient.values()):
        patient["PatientComments"] = fitted(f"Name and ID in megconn: {name}; {number}", SHORT_TEXT)
    return patient


def _new_study(record: Record, patient: dict[str, str]) -> dict[str, str]:
    """Correcting what was typed makes another study, since an archive lets no study have two patients or orders."""
    typed = record.particulars.model_dump().values()
    dates = [*(run.acquisition.date for run in record.inputs.meg), record.begun[:10]]
    return {
        "StudyInstanceUID": uid_of(record.uid, patient.get("PatientName", ""), patient.get("PatientID", ""), *typed),
        "StudyID": record.uid[:8],
        "StudyDate": next(filter(None, dates), "").replace("-", ""),
        "StudyDescription": joined(SIMULATED if record.simulated else "", "MEG (megconn)"),
        "ReferringPhysicianName": person_name(record.clinical.referrer),
    }


def _picked(stated: dict[str, str], keywords: tuple[str, ...]) -> dict[str, str]:
    return {keyword: stated[keyword] for keyword in keywords if keyword in stated}
