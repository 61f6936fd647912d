"""What a DICOM header says of each of its slices, alike for single-frame, enhanced and nuclear medicine files."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np

from ...arrays import Array
from ...birth_dates import birth_date
from ...errors import InputError
from ..files import decoded
from ..images.stored import Identity
from .files import Member

_SEGMENTATIONS = ("1.2.840.10008.5.1.4.1.1.66.4", "1.2.840.10008.5.1.4.1.1.66.7")
_PARAMETRIC_MAP = "1.2.840.10008.5.1.4.1.1.30"
_ORTHONORMAL = 0.01


@dataclass(frozen=True, eq=False)
class Header:
    member: Member
    uid: str
    series_uid: str
    series_number: int | None
    instance: int | None
    description: str
    comments: str
    modality: str
    date: str
    identity: Identity
    shape: tuple[int, int]  # columns, rows; 0 where the file holds no image
    is_color: bool
    has_contrast: bool
    sequence: str  # the scanner's own words for the sequence and its weighting
    repetition_ms: float
    flip_deg: float


@dataclass(frozen=True, eq=False)
class Frame:
    header: Header
    index: int  # within its file
    position: Array | None  # of the first pixel's center, in LPS
    axes: Array | None  # (3, 3): unit vectors along a row, down a column, and their normal, in LPS
    pixel_mm: Array | None  # along a row, down a column
    thickness_mm: float  # this and the numbers below are 0 where they are not stated
    spacing_mm: float
    echo_ms: float
    echo: int
    inversion_ms: float
    acquisition: int
    moment: int
    segment: int
    image_type: tuple[str, ...]
    slope: float
    intercept: float

    @property
    def is_placed(self) -> bool:
        return self.position is not None and self.axes is not None and self.pixel_mm is not None


def read_frames(member: Member) -> list[Frame]:
    """The header of each frame in a file. A file without an image gives one frame without a position."""
    dataset = member.read()
    header = _header(member, dataset)
    return [_frame(header, dataset, index, groups) for index, groups in enumerate(_functional_groups(dataset))]


def text(dataset: Any, keyword: str) -> str:
    """An attribute as text with single spaces; empty if it is missing."""
    return " ".join(as_meant(str(_value(dataset, keyword) or "")).replace("\0", "").split())


@lru_cache(256)
def as_meant(value: str) -> str:
    """The text decoded again as UTF-8 if it is that. Programs write it undeclared, and pydicom then assumes Latin-1."""
    with suppress(UnicodeEncodeError, InputError):  # it is in another script, and pydicom's reading stands
        return decoded(value.encode("latin-1"))
    return value


def number(dataset: Any, keyword: str, default: float = 0.0) -> float:
    """An attribute's single finite number, or else `default`."""
    values = _numbers(dataset, keyword, 1)
    return default if values is None else float(values[0])


def _value(dataset: Any, keyword: str) -> Any:
    """As `dataset.get`. The slices of a series repeat nearly all their values, so each is decoded once."""
    tag, is_plain = _entry(keyword)
    if tag not in dataset.keys():  # noqa: SIM118 - the dataset's own test is many times slower
        return None
    element, encodings = dataset.get_item(tag), dataset.original_character_set
    if not (is_plain and element.is_raw):
        return dataset[tag].value
    return _decoded(element._replace(value_tell=0), (encodings,) if isinstance(encodings, str) else tuple(encodings))


@cache
def _entry(keyword: str) -> tuple[Any, bool]:
    """The tag, and whether its value can be decoded without the rest of the dataset."""
    from pydicom.datadict import dictionary_VR
    from pydicom.tag import Tag

    return Tag(keyword), len(kind := dictionary_VR(keyword)) == 2 and kind != "SQ"


@lru_cache(256)
def _decoded(element: Any, encodings: tuple[str, ...]) -> Any:
    from pydicom.dataelem import convert_raw_data_element

    return convert_raw_data_element(element, encoding=list(encodings)).value


def _numbers(dataset: Any, keyword: str, count: int) -> Array | None:
    try:
        value = _value(dataset, keyword)
        values = None if value is None else np.array(value, float).ravel()
    except (ValueError, TypeError):
        return None
    return values if values is not None and len(values) == count and np.isfinite(values).all() else None


def _whole(dataset: Any, keyword: str) -> int | None:
    values = _numbers(dataset, keyword, 1)
    return None if values is None else int(values[0])


def _header(member: Member, dataset: Any) -> Header:
    shared = _first(dataset, "SharedFunctionalGroupsSequence")
    timing = (shared and _first(shared, "MRTimingAndRelatedParametersSequence")) or dataset
    agent = text(dataset, "ContrastBolusAgent").lower()
    words = ("ScanningSequence", "SequenceName", "PulseSequenceName", "EchoPulseSequence", "AcquisitionContrast")
    return Header(
        member=member,
        uid=text(dataset, "SOPInstanceUID"),
        series_uid=text(dataset, "SeriesInstanceUID"),
        series_number=_whole(dataset, "SeriesNumber"),
        instance=_whole(dataset, "InstanceNumber"),
        description=text(dataset, "SeriesDescription") or text(dataset, "ProtocolName"),
        comments=text(dataset, "ImageComments"),
        modality="SEG" if text(dataset, "SOPClassUID") in _SEGMENTATIONS else text(dataset, "Modality").upper(),
        date=text(dataset, "StudyDate"),
        identity=Identity(
            _as_written(text(dataset, "PatientName")),
            text(dataset, "PatientID"),
            text(dataset, "FrameOfReferenceUID"),
            birth_date(text(dataset, "PatientBirthDate")),
        ),
        shape=(int(number(dataset, "Columns")), int(number(dataset, "Rows"))),
        is_color=number(dataset, "SamplesPerPixel") > 1 or "PALETTE" in text(dataset, "PhotometricInterpretation"),
        has_contrast=agent not in ("", "no", "none", "n", "0") or bool(_value(dataset, "ContrastBolusAgentSequence")),
        sequence=" ".join(text(dataset, keyword) for keyword in words),
        repetition_ms=number(timing, "RepetitionTime"),
        flip_deg=number(timing, "FlipAngle"),
    )


def _as_written(name: str) -> str:
    """DICOM writes Family^Given^Middle^Prefix^Suffix, and after each "=" the same in another script."""
    for index, spelling in enumerate(name.split("=")):
        family, given, middle, *_ = (part.strip() for part in f"{spelling}^^".split("^"))
        if written := " ".join(filter(None, (family, given, middle) if index else (given, middle, family))):
            return written
    return ""


def _first(dataset: Any, keyword: str) -> Any:
    items = _value(dataset, keyword)
    return items[0] if items else None


def _functional_groups(dataset: Any) -> Iterator[list[Any]]:
    """For each frame, the places where its attributes may stand, the most specific first."""
    shared = _first(dataset, "SharedFunctionalGroupsSequence")
    own = _value(dataset, "PerFrameFunctionalGroupsSequence") or []
    n_frames = min(max(1, int(number(dataset, "NumberOfFrames"))), 2**16)
    for index in range(n_frames):
        yield [group for group in (own[index] if index < len(own) else None, shared) if group]


def _frame(header: Header, dataset: Any, index: int, groups: list[Any]) -> Frame:
    def within(sequence: str) -> Any:
        return next(filter(None, (_first(group, sequence) for group in groups)), dataset)

    measures, scale = within("PixelMeasuresSequence"), within("PixelValueTransformationSequence")
    plane, place = within("PlaneOrientationSequence"), within("PlanePositionSequence")
    image_type = _words(within("MRImageFrameTypeSequence"), "FrameType") or _words(dataset, "ImageType")
    spacing_mm = number(measures, "SpacingBetweenSlices") or number(dataset, "SpacingBetweenSlices")
    is_tomogram = "RECON TOMO" in image_type and not groups
    if is_tomogram and (detector := _first(dataset, "DetectorInformationSequence")):
        plane = place = detector if detector.get("ImageOrientationPatient") else dataset
    axes = _axes(_numbers(plane, "ImageOrientationPatient", 6))
    position = _numbers(place, "ImagePositionPatient", 3)
    if is_tomogram and spacing_mm and position is not None and axes is not None:
        position = position + index * spacing_mm * axes[2]  # the sign tells the direction (PS3.3 C.8.4.15)
    elif index and place is dataset:
        position = None  # only the first frame's place is known
    pixel_mm = _numbers(measures, "PixelSpacing", 2)

    slope, intercept = number(scale, "RescaleSlope", 1.0) or 1.0, number(scale, "RescaleIntercept")
    if (slope, intercept) == (1, 0) and text(dataset, "SOPClassUID") == _PARAMETRIC_MAP:
        scale = within("RealWorldValueMappingSequence")
        slope, intercept = number(scale, "RealWorldValueSlope", 1.0), number(scale, "RealWorldValueIntercept")
    content = within("FrameContentSequence")
    return Frame(
        header=header,
        index=index,
        position=position,
        axes=axes,
        pixel_mm=pixel_mm[::-1] if pixel_mm is not None and pixel_mm.min() > 0 else None,
        thickness_mm=abs(number(measures, "SliceThickness")),
        spacing_mm=abs(spacing_mm),
        echo_ms=number(within("MREchoSequence"), "EffectiveEchoTime") or number(dataset, "EchoTime"),
        echo=int(number(dataset, "EchoNumbers")),
        inversion_ms=number(within("MRModifierSequence"), "InversionTimes") or number(dataset, "InversionTime"),
        acquisition=int(number(dataset, "AcquisitionNumber")),
        moment=int(number(content, "TemporalPositionIndex") or number(dataset, "TemporalPositionIdentifier")),
        segment=int(number(within("SegmentIdentificationSequence"), "ReferencedSegmentNumber")),
        image_type=image_type,
        slope=slope,
        intercept=intercept,
    )


def _words(dataset: Any, keyword: str) -> tuple[str, ...]:
    value = _value(dataset, keyword) or ()
    return tuple(str(word).strip().upper() for word in ([value] if isinstance(value, str) else value))


def _axes(cosines: Array | None) -> Array | None:
    """Headers round their cosines, so they are made orthonormal again."""
    if cosines is None:
        return None
    pair = cosines.reshape(2, 3)
    if np.abs(pair @ pair.T - np.eye(2)).max() > _ORTHONORMAL:
        return None
    left, _, right = np.linalg.svd(pair, full_matrices=False)
    row, column = left @ right
    return np.array([row, column, np.cross(row, column)])
