"""Masks and points as one radiotherapy structure set (RTSTRUCT), which some planning systems read in place of SEG."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

import highdicom as hd
import numpy as np
from matplotlib.colors import to_rgb
from pydicom import Dataset, uid
from skimage.measure import find_contours

from ...arrays import Array
from ...geometry import Volume, apply_affine
from ...geometry.volume import box_of
from ...result.masks import MaskStyle
from .lattice import RAS_TO_LPS
from .points import PointSet
from .study import STAND_IN_UID, SourceSeries, Study, put
from .text import INVESTIGATIONAL, LONG_STRING, SHORT_TEXT, WARNING, best_fit, fitted, joined

_STUDY_CLASS = "1.2.840.10008.3.1.2.3.1"  # what planning systems expect a study to be referred to as
_Vertex = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Structure:
    titles: tuple[str, ...]  # ever shorter
    ending: str  # of its name, which is never cut
    about: str
    color: str
    contours: list[tuple[int, Array]]  # each one's slice, and its corners (n, 3) in LPS. One corner is a point
    is_marker: bool = False


def mask_structure(mask: Volume, style: MaskStyle) -> Structure:
    """It is given no type such as GTV: that is the radiation oncologist's to say."""
    about = f"{style.title}: a mask with the role {style.stated_role.value}, of {mask.volume_ml:.2f} mL."
    return Structure((style.title,), "", about, style.color, list(contours_of(mask)))


def point_structures(study: Study, shown: PointSet, balls: Volume) -> Iterator[Structure]:
    """A landmark comes as a point too, which is exact. Many systems read only closed contours."""
    marks, color = joined(INVESTIGATIONAL, study.marks), shown.symbol.color
    about = f"{WARNING}. {shown.about}."
    yield Structure(shown.titles, marks, f"{about} A ball marks a point.", color, list(contours_of(balls)), True)
    if shown.sign and not shown.n_outside(balls):
        index = round(apply_affine(np.linalg.inv(balls.affine), shown.points)[0, 2])
        point = [(index, apply_affine(RAS_TO_LPS, shown.points))]
        yield Structure(shown.titles, joined("point", marks), about, color, point, True)


def contours_of(mask: Volume) -> Iterator[tuple[int, Array]]:
    """Polygons in the planes of the mask's third axis, which hold the centers of its voxels and of no others."""
    box, to_lps = box_of(mask.data), RAS_TO_LPS @ mask.affine
    for index in range(box[2].start, box[2].stop):
        for corners in _polygons(np.pad(mask.data[box[0], box[1], index], 1)):
            voxels = np.c_[corners + np.array([box[0].start, box[1].start]) - 1, np.full(len(corners), index)]
            yield index, apply_affine(to_lps, voxels)


def _polygons(pixels: Array) -> list[Array]:
    """One (n, 2) for each connected part of a mask with an empty border.

    A hole is joined to its part's outline by a channel of no width, the "keyhole" of PS3.3 C.8.8.6.3. Given as a
    contour of its own, it would be filled by the systems that add contours up.
    """
    loops = [each[:-1] for each in find_contours(pixels, 0.5, fully_connected="high", positive_orientation="high")]
    polygons: list[list[_Vertex]] = []
    owners: dict[_Vertex, list[_Vertex]] = {}
    # From its first edge a hole is joined straight back to the edge before it, whose loop has come by then.
    for loop in sorted(loops, key=lambda each: each[:, 0].min()):
        start = int(loop[:, 0].argmin())
        vertices: list[_Vertex] = [(i, j) for i, j in np.roll(loop, -start, axis=0).tolist()]
        (i, j), polygon = vertices[0], vertices
        if pixels[int(i), int(j)]:
            end = float(np.flatnonzero(~pixels[: int(i) + 1, int(j)])[-1]) + 0.5, j
            bend = (i + end[0]) / 2, j + 0.25  # so that the channel meets no voxel's center
            polygon = owners[end]
            at = polygon.index(end)
            polygon[at:at] = [end, bend, *vertices, vertices[0], bend]
        else:
            polygons.append(polygon)
        owners |= dict.fromkeys(vertices, polygon)
    return [_corners(np.array(each)) for each in polygons]


def _corners(polygon: Array) -> Array:
    """Without the vertices that lie along a straight side."""
    steps = np.roll(polygon, -1, axis=0) - polygon
    return polygon[(steps != np.roll(steps, 1, axis=0)).any(axis=1)]


def structure_set(study: Study, position: int, source: SourceSeries, structures: Iterable[Structure]) -> Dataset:
    """With implicit VR: a long contour does not fit the 16 bits that an explicit one has for its length."""
    dataset = hd.SOPClass(
        STAND_IN_UID,
        sop_class_uid=uid.RTStructureSetStorage,
        modality="RTSTRUCT",
        transfer_syntax_uid=uid.ImplicitVRLittleEndian,
        **study.arguments(position),
    )
    frame, description = study.attributes["FrameOfReferenceUID"], joined(study.marks, INVESTIGATIONAL, "MEG structures")
    series = _item(SeriesInstanceUID=source.uid, ContourImageSequence=source.references())
    within = _item(
        ReferencedSOPClassUID=_STUDY_CLASS,
        ReferencedSOPInstanceUID=study.attributes["StudyInstanceUID"],
        RTReferencedSeriesSequence=[series],
    )
    named, drawn, observed, names = [], [], [], set[str]()
    for number, each in enumerate(structures, 1):
        named.append(
            _item(
                ROINumber=number,
                ReferencedFrameOfReferenceUID=frame,
                ROIName=_name(each, names),
                ROIDescription=fitted(joined(study.marks, each.about), SHORT_TEXT),
                ROIGenerationAlgorithm="AUTOMATIC" if each.is_marker else "SEMIAUTOMATIC",
            )
        )
        color = [round(255 * part) for part in to_rgb(each.color)]
        contours = [_contour(source, *contour) for contour in each.contours]
        drawn.append(_item(ReferencedROINumber=number, ROIDisplayColor=color, ContourSequence=contours))
        kind = {"RTROIInterpretedType": "MARKER" if each.is_marker else "", "ROIInterpreter": ""}
        observed.append(_item(ObservationNumber=number, ReferencedROINumber=number, **kind))
    put(
        dataset,
        {
            "OperatorsName": "",
            "StructureSetLabel": "MEG DRAFT" if study.is_draft else "MEG",
            "StructureSetName": description,
            "StructureSetDescription": joined(study.marks, WARNING),
            "ReferencedFrameOfReferenceSequence": [
                _item(FrameOfReferenceUID=frame, RTReferencedStudySequence=[within])
            ],
            "StructureSetROISequence": named,
            "ROIContourSequence": drawn,
            "RTROIObservationsSequence": observed,
            "ApprovalStatus": "UNAPPROVED",  # for treatment, which a MEG report's signature does not say
        },
    )
    study.stamp(dataset, description)
    return dataset


def _name(structure: Structure, taken: set[str]) -> str:
    """Planning systems want names that differ, and some show only their start. This one joins the `taken` ones."""
    endings = (joined(f"({n})" if n > 1 else "", structure.ending) for n in count(1))
    names = (joined(best_fit(structure.titles, LONG_STRING - len(it) - bool(it)) or "Mask", it) for it in endings)
    name = next(each for each in names if each.casefold() not in taken)
    taken.add(name.casefold())
    return name


def _contour(source: SourceSeries, index: int, corners: Array) -> Dataset:
    kind = "POINT" if len(corners) == 1 else "CLOSED_PLANAR"
    item = _item(ContourGeometricType=kind, NumberOfContourPoints=len(corners))
    if source.has_same_voxels:
        item.ContourImageSequence = [source.reference(*source.slices[index])]
    put(item, {"ContourData": [f"{each:.4f}" for each in corners.ravel().tolist()]})
    return item


def _item(**attributes: Any) -> Dataset:
    item = Dataset()
    put(item, attributes)
    return item
