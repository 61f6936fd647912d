"""Which DICOM patient and study a case's exports go to."""

import uuid
from itertools import cycle

from ...readers.dicom.loading import SHARED
from ...report.dicom.study import SourceSeries, Study
from ...report.dicom.text import SHORT_TEXT, fitted, identifier, joined, person_name
from ...report.wording import SIMULATED
from ...store import key_of
from ..record import Record

_OF_PATIENT = tuple(keyword for keyword in SHARED if "Patient" in keyword)
_TO_JOIN = ("StudyInstanceUID", "FrameOfReferenceUID", "SeriesInstanceUID", "SOPClassUID", "SOPInstanceUID")
_RESAMPLED = ("gantry-tilt", "uneven-slices")


def study_for(record: Record, n_slices: int, is_draft: bool) -> Study:
    """The source's, as far as its header tells. If that is not far enough, the export holds a copy of the T1."""
    mri = record.inputs.mri
    stated = mri.header.study
    if all(keyword in stated for keyword in _TO_JOIN):
        instances = stated["SOPInstanceUID"].split("\\")
        frames: list[int | None] = [int(each) for each in stated.get("ReferencedFrameNumber", "").split("\\") if each]
        slices = tuple(zip(cycle(instances), frames or [None] * len(instances)))
        is_same = len(slices) == n_slices and not any(finding.code in _RESAMPLED for finding in mri.findings)
        source = SourceSeries(stated["SeriesInstanceUID"], stated["SOPClassUID"], slices, is_same)
        return Study(_picked(stated, SHARED), source, is_draft, record.simulated)
    patient = _picked(stated, _OF_PATIENT) or _patient(record)
    study = _picked(stated, SHARED) if "StudyInstanceUID" in stated else patient | _new_study(record, patient)
    return Study({"FrameOfReferenceUID": _uid(record.uid, "frame")} | study, None, is_draft, record.simulated)


def _patient(record: Record) -> dict[str, str]:
    name, number = record.patient.name, record.patient.id
    patient = {"PatientName": person_name(name), "PatientID": identifier(number)}
    if (name, number) != tuple(patient.values()):
        patient["PatientComments"] = fitted(f"Name and ID in megconn: {name}; {number}", SHORT_TEXT)
    return patient


def _new_study(record: Record, patient: dict[str, str]) -> dict[str, str]:
    """A corrected name or ID makes another study, since an archive lets no study have two patients."""
    dates = [*(run.acquisition.date for run in record.inputs.meg), *(event.time[:10] for event in record.history[:1])]
    return {
        "StudyInstanceUID": _uid(record.uid, patient.get("PatientName", ""), patient.get("PatientID", "")),
        "StudyID": record.uid[:8],
        "StudyDate": next(filter(None, dates), "").replace("-", ""),
        "StudyDescription": joined(SIMULATED if record.simulated else "", "MEG (megconn)"),
        "ReferringPhysicianName": person_name(record.clinical.referrer),
    }


def _picked(stated: dict[str, str], keywords: tuple[str, ...]) -> dict[str, str]:
    return {keyword: stated[keyword] for keyword in keywords if keyword in stated}


def _uid(*parts: str) -> str:
    return f"2.25.{uuid.uuid5(uuid.NAMESPACE_OID, key_of('megconn', *parts)).int}"
