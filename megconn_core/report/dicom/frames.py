"""Segmentations and parametric maps: a whole volume in one file."""

import highdicom as hd
import numpy as np
from matplotlib.colors import to_rgb
from pydicom import Dataset, uid
from pydicom.sr.coding import Code

from ...arrays import Array
from ...geometry import Volume, apply_affine
from ...result import Map, Result
from ...result.masks import MaskRole, MaskStyle
from ...version import VERSION
from ..colors import color_scale
from ..wording import band_with_range
from .cuts import Cut
from .lattice import RAS_TO_LPS, upright
from .points import PointSet, Symbol
from .study import MAKER, STAND_IN_UID, SourceSeries, Study, put
from .text import (
    INVESTIGATIONAL,
    LONG_STRING,
    SHORT_TEXT,
    WARNING,
    best_fit,
    cut_description,
    fitted,
    joined,
    map_description,
    subject,
)

_OURS = "99MEGCONN"  # the scheme of what no public one names
_BRAIN = Code("12738006", "SCT", "Brain")
_ABNORMAL = Code("49755003", "SCT", "Morphologically Abnormal Structure")
_FUNCTION = Code("246464006", "SCT", "Function")
_TISSUE = Code("85756007", "SCT", "Tissue")
_KINDS = {
    MaskRole.TUMOR: (_ABNORMAL, Code("108369006", "SCT", "Neoplasm")),
    MaskRole.LESION: (_ABNORMAL, Code("52988006", "SCT", "Lesion")),
    MaskRole.SOZ: (_FUNCTION, Code("SOZ", _OURS, "Seizure onset zone")),
    MaskRole.RESECTION: (_TISSUE, Code("RESECTION", _OURS, "Resection")),
    MaskRole.PLANNED: (_TISSUE, Code("PLANNED", _OURS, "Planned resection")),
    MaskRole.ELOQUENT: (_FUNCTION, Code("ELOQUENT", _OURS, "Outlined by the user as eloquent")),
    MaskRole.OTHER: (_TISSUE, _TISSUE),
}
_THRESHOLDED = (_FUNCTION, Code("MEG_MAP", _OURS, "Thresholded MEG map"))
_DEVICE = Code("260787004", "SCT", "Physical object")
_POINTS = {
    Symbol.RESPONSE: (_FUNCTION, Code("MEG_RESPONSE", _OURS, "Center of a MEG response")),
    Symbol.CLUSTER: (_FUNCTION, Code("MEG_CLUSTER", _OURS, "Center of a cluster of MEG spike dipoles")),
    Symbol.DIPOLE: (_FUNCTION, Code("MEG_DIPOLES", _OURS, "MEG spike dipoles")),
    Symbol.CONTACT: (_DEVICE, Code("CONTACTS", _OURS, "Intracranial electrode contacts")),
    Symbol.ONSET: (_DEVICE, Code("ONSET_CONTACTS", _OURS, "Intracranial electrode contacts with seizure onset")),
}
_MARKING = ("megconn landmark", Code("LANDMARK", _OURS, "Marking of a point"))
_OUTLINING = ("Outlined in or imported into megconn", Code("123109", "DCM", "Manual Processing"))
_THRESHOLDING = ("megconn threshold", Code("THRESHOLD", _OURS, "Thresholding"))
_BELOW_RGB, _ABOVE_RGB = (59, 76, 192), (220, 50, 40)
_UNITS = {"Hz": Code("Hz", "UCUM", "Hertz")}
_NO_UNIT = Code("1", "UCUM", "no units")
_SOURCE_IMAGE = Code("121322", "DCM", "Source image for image processing operation")
_SEGMENTATION = Code("113076", "DCM", "Segmentation")


def mask_segmentation(study: Study, position: int, source: SourceSeries, mask: Volume, style: MaskStyle) -> Dataset:
    kind = _KINDS[style.stated_role]
    rgb = tuple(round(255 * part) for part in to_rgb(style.color))
    segment = _segment(fitted(style.title) or "Mask", kind, "SEMIAUTOMATIC", _OUTLINING, rgb)
    about = f"{style.title}: a mask with the role {style.role.value}, of {mask.volume_ml:.2f} mL."
    segment.SegmentDescription = fitted(joined(study.marks, about), SHORT_TEXT)
    dataset = _segmentation(study, position, source, mask, segment, "MASK")
    study.stamp(dataset, joined(study.marks, INVESTIGATIONAL, "mask:", style.title), f"{WARNING}. {about}")
    return dataset


def map_segmentation(
    study: Study, position: int, source: SourceSeries, mask: Volume, cut: Cut, comments: str
) -> Dataset:
    # Planning programs show the label alone, so it carries the marks too.
    description = cut_description(study.marks, cut)
    segment = _segment(
        description, _THRESHOLDED, "AUTOMATIC", _THRESHOLDING, _BELOW_RGB if cut.is_below else _ABOVE_RGB
    )
    about = f"{WARNING}. {cut.text}. {comments}"
    segment.SegmentDescription = fitted(joined(study.marks, about), SHORT_TEXT)
    dataset = _segmentation(study, position, source, mask, segment, "THRESHOLDED_MAP")
    dataset.ProtocolName = subject(cut.map, cut)
    study.stamp(dataset, description, about)
    return dataset


def point_segmentation(study: Study, position: int, source: SourceSeries, balls: Volume, shown: PointSet) -> Dataset:
    # Planning programs show the label alone, so it carries the marks too.
    start = joined(study.marks, INVESTIGATIONAL)
    description = joined(start, best_fit(shown.titles, LONG_STRING - len(start) - 1))
    rgb, kind = tuple(round(255 * part) for part in to_rgb(shown.symbol.color)), _POINTS[shown.symbol]
    segment = _segment(description, kind, "AUTOMATIC", _MARKING, rgb)
    about = f"{WARNING}. {shown.about}. A ball marks a point, and shows neither an area's size nor its edge."
    segment.SegmentDescription = fitted(joined(study.marks, about), SHORT_TEXT)
    dataset = _segmentation(study, position, source, balls, segment, kind[1].value)
    study.stamp(dataset, description, about)
    return dataset


def parametric_map(
    study: Study, position: int, source: SourceSeries, result: Result, shown: Map, comments: str
) -> Dataset:
    """The values of the map's NIfTI file, on the same voxels."""
    scale, band = color_scale(result, shown), band_with_range(result, shown.band)
    volume = upright(shown.grid.to_volume(shown.values))
    meaning = hd.pm.RealWorldValueMapping(
        lut_label=fitted(shown.measure, 16),
        lut_explanation=fitted(f"{shown.label} ({shown.unit})"),
        unit=_UNITS.get(shown.unit, _NO_UNIT),
        value_range=(float(volume.data.min()), float(volume.data.max())),
        quantity_definition=Code(shown.measure, _OURS, fitted(shown.label)),
    )
    window = hd.VOILUTTransformation((scale.low + scale.high) / 2, scale.high - scale.low, None, "LINEAR_EXACT")
    dataset = hd.pm.ParametricMap(
        [_stand_in()],
        _frames(volume, np.float32),
        contains_recognizable_visual_features=False,
        real_world_value_mappings=[meaning],
        voi_lut_transformations=[window],
        content_label="MEG_MAP",
        content_description=joined(study.marks, WARNING),
        **study.arguments(position),
    )
    dataset.ProtocolName = subject(shown)
    _refer(dataset, source)
    about = f"{WARNING}. {shown.label}, {band} ({shown.unit}); 0 where there is no source. {comments}"
    study.stamp(dataset, map_description(study.marks, shown), about)
    return dataset


def _segment(
    label: str, kind: tuple[Code, Code], how: str, algorithm: tuple[str, Code], rgb: tuple[int, ...]
) -> hd.seg.SegmentDescription:
    return hd.seg.SegmentDescription(
        1,
        label,
        *kind,
        how,
        hd.AlgorithmIdentificationSequence(*algorithm, VERSION, MAKER),
        anatomic_regions=[_BRAIN],
        display_color=hd.color.CIELabColor.from_rgb(*rgb),
    )


def _segmentation(
    study: Study, position: int, source: SourceSeries, mask: Volume, segment: hd.seg.SegmentDescription, label: str
) -> Dataset:
    """Empty frames are kept: converters that expect even slices would otherwise misplace a mask of several parts."""
    dataset = hd.seg.Segmentation(
        [_stand_in()],
        _frames(mask, np.uint8),
        "BINARY",
        [segment],
        omit_empty_frames=False,
        content_label=label,
        content_description=joined(study.marks, WARNING),
        **study.arguments(position),
    )
    _refer(dataset, source)
    to_index = np.linalg.inv(RAS_TO_LPS @ mask.affine)
    for frame in dataset.PerFrameFunctionalGroupsSequence if source.has_same_voxels else ():
        index = apply_affine(to_index, np.array(frame.PlanePositionSequence[0].ImagePositionPatient, float))[2]
        frame.DerivationImageSequence = [_derivation(source.reference(*source.slices[round(index)]))]
    return dataset


def _derivation(image: Dataset) -> Dataset:
    image.PurposeOfReferenceCodeSequence = [hd.sr.CodedConcept.from_code(_SOURCE_IMAGE)]
    image.SpatialLocationsPreserved = "YES"
    item = Dataset()
    item.SourceImageSequence, item.DerivationCodeSequence = [image], [hd.sr.CodedConcept.from_code(_SEGMENTATION)]
    return item


def _frames(volume: Volume, kind: type) -> hd.Volume:
    frames: Array = np.ascontiguousarray(volume.data.T, kind)
    return hd.Volume(frames, (RAS_TO_LPS @ volume.affine)[:, [2, 1, 0, 3]], "PATIENT", STAND_IN_UID)


def _stand_in() -> Dataset:
    """highdicom wants the source's files, which may be long gone. What it takes from this one is replaced."""
    image = Dataset()
    put(image, dict.fromkeys(("PatientID", "PatientName", "PatientBirthDate", "PatientSex", "AccessionNumber")))
    put(image, dict.fromkeys(("StudyID", "StudyDate", "StudyTime")))
    uids = "StudyInstanceUID", "SeriesInstanceUID", "SOPInstanceUID", "FrameOfReferenceUID"
    put(image, dict.fromkeys(uids, STAND_IN_UID))
    put(image, {"SOPClassUID": uid.MRImageStorage, "Modality": "MR", "Rows": 1, "Columns": 1, "SliceThickness": 1})
    put(image, {"PixelSpacing": [1, 1], "ImagePositionPatient": [0, 0, 0]})
    image.ImageOrientationPatient = [1, 0, 0, 0, 1, 0]
    return image


def _refer(dataset: Dataset, source: SourceSeries) -> None:
    series = Dataset()
    put(series, {"SeriesInstanceUID": source.uid})
    series.ReferencedInstanceSequence = source.references()
    dataset.ReferencedSeriesSequence, dataset.SourceImageSequence = [series], source.references()
    for frame in dataset.PerFrameFunctionalGroupsSequence:
        frame.pop("DerivationImageSequence", None)
