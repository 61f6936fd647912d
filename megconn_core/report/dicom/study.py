"""The patient and the study that an export belongs to, and what all its files have in common.

An archive silently keeps the object that it has if another comes with the same UID, and keeps both if the UIDs differ.
So a series' UIDs are a digest of its content, and nothing in that comes from the clock or from chance.
"""

import hashlib
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from io import BytesIO
from typing import Any

from pydicom import DataElement, Dataset, config, dcmread
from pydicom.datadict import dictionary_VR
from pydicom.uid import UID

from ...result.nifti import SIMULATED_MARK
from ...store import key_of
from ...version import VERSION
from ..wording import SIMULATED
from .text import SHORT_TEXT, fitted, joined, marks_of

UTF_8 = "ISO_IR 192"
MAKER = "megconn"
STAND_IN_UID = "2.25.1"  # until the content is complete
_ALWAYS_THERE = (
    *("PatientName", "PatientID", "PatientBirthDate", "PatientSex", "StudyDate", "StudyTime", "StudyID"),
    *("AccessionNumber", "ReferringPhysicianName", "PositionReferenceIndicator"),
)
_LONG_SEQUENCES = (
    "PerFrameFunctionalGroupsSequence",
    "ReferencedSeriesSequence",
    "SourceImageSequence",
    "ROIContourSequence",
)
_FIRST_DRAFT_SERIES, _FIRST_FINAL_SERIES = 8001, 9001  # far above a scanner's


@dataclass(frozen=True)
class SourceSeries:
    """The T1 in the archive, for the files that were derived from it to refer to."""

    uid: str
    sop_class: str
    slices: tuple[tuple[str, int | None], ...]  # each one's instance and, in a file of many, its frame
    has_same_voxels: bool  # slice for slice; not so if it had to be resampled

    def reference(self, instance: str, frame: int | None = None) -> Dataset:
        item = Dataset()
        put(item, {"ReferencedSOPClassUID": self.sop_class, "ReferencedSOPInstanceUID": instance})
        if frame:
            item.ReferencedFrameNumber = frame
        return item

    def references(self) -> list[Dataset]:
        return [self.reference(instance) for instance in dict.fromkeys(instance for instance, _ in self.slices)]


@dataclass(frozen=True)
class Study:
    attributes: Mapping[str, str]  # by keyword: of the patient, the study and the frame of reference
    source: SourceSeries | None  # None if the export has to bring the T1 along
    is_draft: bool
    simulated: bool
    begun: datetime  # when the case was made, which dates a draft and the T1
    signed: datetime | None = None  # which dates the rest of a final export
    secret: str = ""  # the case's own, so that nobody can try names or images against a UID

    @property
    def marks(self) -> str:
        return marks_of(self.is_draft, self.simulated)

    def arguments(self, position: int) -> dict[str, Any]:
        """For highdicom's classes: a new series of this place in the export, and its first instance."""
        return {
            "series_instance_uid": STAND_IN_UID,
            "series_number": position + (_FIRST_DRAFT_SERIES if self.is_draft else _FIRST_FINAL_SERIES),
            "sop_instance_uid": STAND_IN_UID,
            "instance_number": 1,
            "manufacturer": MAKER,
            "manufacturer_model_name": MAKER,
            "software_versions": VERSION,
            "device_serial_number": "0",
            "specific_character_set": UTF_8,
        }

    def stamp(self, dataset: Dataset, description: str, comments: str = "", pixels: object = None) -> None:
        """Give a complete dataset its patient, dates and UIDs. `pixels` is what its series has beyond the dataset.

        It comes after highdicom, which would refuse or reword what a source may well hold.
        """
        attributes = dict.fromkeys(_ALWAYS_THERE, "") | dict(self.attributes)
        if "Rows" in dataset:
            simulated = f"{SIMULATED}. {SIMULATED_MARK}." if self.simulated else ""
            draft = "DRAFT, not covered by a finalized report." if self.is_draft else ""
            attributes["ImageComments"] = fitted(joined(draft, simulated, comments), SHORT_TEXT)
            attributes["BodyPartExamined"] = "BRAIN"
        elif dataset.Modality == "DOC":
            del attributes["FrameOfReferenceUID"], attributes["PositionReferenceIndicator"]
        attributes["SeriesDescription"] = fitted(description)
        made = self.signed or self.begun
        for level in ("Series", "InstanceCreation", "StructureSet" if dataset.Modality == "RTSTRUCT" else "Content"):
            attributes |= {f"{level}Date": f"{made:%Y%m%d}", f"{level}Time": f"{made:%H%M%S}"}
        for keyword in ("ContentDate", "ContentTime"):
            dataset.pop(keyword, None)
        put(dataset, attributes)
        self._identify(dataset, pixels)

    def _identify(self, dataset: Dataset, pixels: object) -> None:
        dataset.pop("ContributingEquipmentSequence", None)  # highdicom's entry has the present time
        dimensions = [*dataset.get("DimensionOrganizationSequence", ()), *dataset.get("DimensionIndexSequence", ())]
        for item in dimensions:
            item.DimensionOrganizationUID = STAND_IN_UID
        content = encoded(dataset)
        dataset.SeriesInstanceUID = series = uid_of(self.secret, hashlib.sha256(content).hexdigest(), pixels)
        dataset.SOPInstanceUID = dataset.file_meta.MediaStorageSOPInstanceUID = uid_of(str(series), 1)
        for item in dimensions:
            item.DimensionOrganizationUID = uid_of(str(series), "dimensions")
        # Encoding these takes most of an export's time. As read back, they are written again as they are.
        read = dcmread(BytesIO(content))
        for keyword in (each for each in _LONG_SEQUENCES if each in read):
            dataset[keyword] = read.get_item(keyword)
        is_implicit = read.file_meta.TransferSyntaxUID.is_implicit_VR
        dataset.set_original_encoding(is_implicit, True, read.original_character_set)


def put(dataset: Dataset, attributes: Mapping[str, Any]) -> None:
    """Unchecked, since a source's values must stay as they are even where they break a rule."""
    for keyword, value in attributes.items():
        dataset.add(DataElement(keyword, dictionary_VR(keyword), value, validation_mode=config.IGNORE))


def encoded(dataset: Dataset) -> bytes:
    """As a file."""
    content = BytesIO()
    dataset.save_as(content, enforce_file_format=True)
    return content.getvalue()


def uid_of(*parts: object) -> UID:
    """From a digest of plain values and arrays, by way of a UUID, which needs no registered root."""
    return UID(f"2.25.{uuid.uuid5(uuid.NAMESPACE_OID, key_of('megconn', *parts)).int}")
