"""What an export needs to join a series' patient and study. It is kept, since the files may be gone by then."""

from typing import Any

from .headers import as_meant, number
from .series import Stack, by_place

# An archive compares these to decide whether two files are of one patient and one study.
SHARED = (
    *("PatientName", "PatientID", "IssuerOfPatientID", "PatientBirthDate", "PatientSex"),
    *("StudyInstanceUID", "StudyDate", "StudyTime", "StudyID", "StudyDescription", "AccessionNumber"),
    *("ReferringPhysicianName", "FrameOfReferenceUID", "PositionReferenceIndicator"),
)


def study_of(stack: Stack) -> dict[str, str]:
    """The attributes of patient, study and series by keyword, without empty ones.

    Instance UIDs and frame numbers are listed slice by slice, joined with backslashes.
    """
    frames = [place[0] for place in by_place(stack.frames)]
    dataset = frames[0].header.member.read()
    found = {keyword: _as_stated(dataset, keyword) for keyword in (*SHARED, "SeriesInstanceUID", "SOPClassUID")}
    instances = [frame.header.uid for frame in frames]
    if number(dataset, "NumberOfFrames") > 1:
        found["ReferencedFrameNumber"] = "\\".join(str(frame.index + 1) for frame in frames)
        instances = instances[:1] if len(set(instances)) == 1 else instances
    found["SOPInstanceUID"] = "\\".join(instances) if all(instances) else ""
    return {keyword: value for keyword, value in found.items() if value}


def _as_stated(dataset: Any, keyword: str) -> str:
    from pydicom.multival import MultiValue

    value = dataset.get(keyword) or ""
    stated = "\\".join(map(str, value)) if isinstance(value, MultiValue) else str(value)
    if not dataset.get("SpecificCharacterSet"):
        stated = as_meant(stated)
    return stated.rstrip("\0 ")
