"""The patient and the study that an export belongs to, and what all its files have in common."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from pydicom import DataElement, Dataset, config
from pydicom.datadict import dictionary_VR
from pydicom.uid import generate_uid

from ...result.nifti import SIMULATED_MARK
from ...version import VERSION
from ..wording import SIMULATED
from .text import SHORT_TEXT, fitted, joined, marks_of

UTF_8 = "ISO_IR 192"
MAKER = "megconn"
_ALWAYS_THERE = (
    *("PatientName", "PatientID", "PatientBirthDate", "PatientSex", "StudyDate", "StudyTime", "StudyID"),
    *("AccessionNumber", "ReferringPhysicianName", "PositionReferenceIndicator"),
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
    made: datetime = field(default_factory=datetime.now)

    @property
    def marks(self) -> str:
        return marks_of(self.is_draft, self.simulated)

    def arguments(self, position: int) -> dict[str, Any]:
        """For highdicom's classes: a new series of this place in the export, and its first instance."""
        return {
            "series_instance_uid": new_uid(),
            "series_number": position + (_FIRST_DRAFT_SERIES if self.is_draft else _FIRST_FINAL_SERIES),
            "sop_instance_uid": new_uid(),
            "instance_number": 1,
            "manufacturer": MAKER,
            "manufacturer_model_name": MAKER,
            "software_versions": VERSION,
            "device_serial_number": "0",
            "specific_character_set": UTF_8,
        }

    def stamp(self, dataset: Dataset, description: str, comments: str = "") -> None:
        """After highdicom has made the dataset: it would refuse or reword what a source may well hold."""
        attributes = dict.fromkeys(_ALWAYS_THERE, "") | dict(self.attributes)
        if "Rows" in dataset:
            simulated = f"{SIMULATED}. {SIMULATED_MARK}." if self.simulated else ""
            draft = "DRAFT, not covered by a finalized report." if self.is_draft else ""
            attributes["ImageComments"] = fitted(joined(draft, simulated, comments), SHORT_TEXT)
            attributes["BodyPartExamined"] = "BRAIN"
        else:
            del attributes["FrameOfReferenceUID"], attributes["PositionReferenceIndicator"]
        attributes["SeriesDescription"] = fitted(description)
        for level in ("Series", "Content"):
            attributes |= {f"{level}Date": f"{self.made:%Y%m%d}", f"{level}Time": f"{self.made:%H%M%S}"}
        put(dataset, attributes)


def put(dataset: Dataset, attributes: Mapping[str, Any]) -> None:
    """Unchecked, since a source's values must stay as they are even where they break a rule."""
    for keyword, value in attributes.items():
        dataset.add(DataElement(keyword, dictionary_VR(keyword), value, validation_mode=config.IGNORE))


def new_uid() -> str:
    """From a random UUID, which needs no registered root."""
    return generate_uid(None)
