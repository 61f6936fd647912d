"""MR series of single slices, which is what navigation systems load, and the report."""

from collections.abc import Iterable, Iterator, Sequence
from copy import deepcopy
from dataclasses import replace

import highdicom as hd
import numpy as np
from pydicom import Dataset, uid
from pydicom.valuerep import format_number_as_ds

from ...geometry import Volume
from .burning import ANATOMY_TOP, MAP_BOTTOM, WHITE
from .cuts import Cut
from .lattice import RAS_TO_LPS
from .points import PointSet
from .study import STAND_IN_UID, SourceSeries, Study, put, uid_of
from .text import INVESTIGATIONAL, POINTS, SHORT_TEXT, WARNING, burned_description, fitted, joined, subject

_MOST = np.iinfo(np.int16).max
_UNKNOWN = ("ScanOptions", "RepetitionTime", "EchoTime", "EchoTrainLength", "PatientPosition")


def t1_series(study: Study, position: int, t1: Volume) -> tuple[SourceSeries, Iterator[Dataset]]:
    """Whole numbers of 16 bits are kept. Other values, which have no unit in any case, are scaled to that range."""
    largest = float(np.abs(t1.data).max())
    is_whole = largest <= _MOST and np.array_equal(t1.data, np.rint(t1.data))
    stored = t1.with_data((t1.data if is_whole else np.rint(t1.data * (_MOST / largest))).astype(np.int16))
    low, high = np.percentile(stored.data[::3, ::3, ::3], (1, 99.8))
    shared = _mr_image(study, position, stored, (low, high))
    shared.BurnedInAnnotation, shared.ProtocolName = "NO", "T1"
    shared.DerivationDescription = "The T1 that megconn was given."
    instances = _stamp_slices(replace(study, signed=None), shared, stored, joined(study.marks, "T1 as used by megconn"))
    source = SourceSeries(shared.SeriesInstanceUID, shared.SOPClassUID, tuple((each, None) for each in instances), True)
    return source, _slices(shared, stored, instances)


def burned_series(
    study: Study, position: int, burned: Volume, cut: Cut | None, comments: str, points: Sequence[PointSet] = ()
) -> Iterator[Dataset]:
    shared = _mr_image(study, position, burned, (0, WHITE))
    shared.BurnedInAnnotation, shared.ProtocolName = "YES", subject(cut.map, cut) if cut else POINTS
    said = [WARNING]
    if cut:
        said.append(f"Nothing is hatched, as nothing passes. {cut.text}" if cut.is_empty else f"Hatched. {cut.text}")
    if points:
        said.append("Points are marked with the symbols of the key on each slice")
    made = ". ".join(said)
    ranges = f"The T1 has the values up to {ANATOMY_TOP}, and lines and symbols those from {MAP_BOTTOM}."
    shared.DerivationDescription = fitted(f"{made}. {ranges}", SHORT_TEXT)
    about = burned_description(study.marks, cut), f"{made}. {comments}"
    return _slices(shared, burned, _stamp_slices(study, shared, burned, *about))


def report_document(study: Study, position: int, pdf: bytes) -> Dataset:
    document = _instance(study, position, uid.EncapsulatedPDFStorage, "DOC")
    title = joined(study.marks, INVESTIGATIONAL, "MEG report")
    put(
        document,
        {
            "ConversionType": "WSD",  # made on a workstation
            "AcquisitionDateTime": "",
            "BurnedInAnnotation": "YES",
            "DocumentTitle": title,
            "ConceptNameCodeSequence": [],
            "VerificationFlag": "UNVERIFIED" if study.is_draft else "VERIFIED",
            "MIMETypeOfEncapsulatedDocument": "application/pdf",
            "EncapsulatedDocument": pdf + b"\0" * (len(pdf) % 2),
            "EncapsulatedDocumentLength": len(pdf),
        },
    )
    study.stamp(document, title)
    return document


def _instance(study: Study, position: int, sop_class: str, modality: str) -> Dataset:
    return hd.SOPClass(
        STAND_IN_UID,
        sop_class_uid=sop_class,
        modality=modality,
        transfer_syntax_uid=uid.ExplicitVRLittleEndian,
        **study.arguments(position),
    )


def _mr_image(study: Study, position: int, volume: Volume, window: tuple[float, float]) -> Dataset:
    """What all slices share."""
    image, sizes = _instance(study, position, uid.MRImageStorage, "MR"), volume.voxel_mm
    axes = (RAS_TO_LPS @ volume.affine)[:3, :3] / sizes
    put(image, dict.fromkeys(_UNKNOWN))
    put(
        image,
        {
            "ImageType": ["DERIVED", "SECONDARY", "OTHER"],
            "ScanningSequence": "RM",  # research mode: the attribute has no value for "not known"
            "SequenceVariant": "NONE",
            "MRAcquisitionType": "",
            "ImageOrientationPatient": _decimals([*axes[:, 0], *axes[:, 1]]),
            "PixelSpacing": _decimals([sizes[1], sizes[0]]),
            "SliceThickness": _decimals([sizes[2]]),
            "SpacingBetweenSlices": _decimals([sizes[2]]),
            "WindowCenter": _decimals([sum(window) / 2]),
            "WindowWidth": _decimals([max(1, window[1] - window[0])]),
            "LossyImageCompression": "00",
        },
    )
    image.set_pixel_data(np.zeros(volume.data.shape[1::-1], np.int16), "MONOCHROME2", 16, generate_instance_uid=False)
    return image


def _stamp_slices(study: Study, shared: Dataset, volume: Volume, description: str, comments: str = "") -> list[str]:
    """Gives each slice's UID."""
    study.stamp(shared, description, comments, pixels=(volume.data.T, _decimals(volume.affine.ravel())))
    return [uid_of(str(shared.SeriesInstanceUID), index + 1) for index in range(volume.data.shape[2])]


def _slices(shared: Dataset, volume: Volume, instances: Sequence[str]) -> Iterator[Dataset]:
    to_lps = RAS_TO_LPS @ volume.affine
    for index, instance in enumerate(instances):
        image = Dataset(dict(shared.items()))
        image.file_meta = deepcopy(shared.file_meta)
        image.file_meta.MediaStorageSOPInstanceUID = uid.UID(instance)
        # As new elements, since assigning a value would change the one that all slices share.
        image.add_new("SOPInstanceUID", "UI", instance)
        image.add_new("InstanceNumber", "IS", index + 1)
        image.add_new("ImagePositionPatient", "DS", _decimals(to_lps[:3, 3] + index * to_lps[:3, 2]))
        image.add_new("PixelData", "OW", volume.data[..., index].T.astype("<i2").tobytes())
        yield image


def _decimals(values: Iterable[float]) -> list[str]:
    return [format_number_as_ds(round(float(value), 8) + 0.0) for value in values]
