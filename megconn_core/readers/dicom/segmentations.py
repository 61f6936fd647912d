"""Outlines in DICOM as segments of voxels: segmentations (SEG) and radiotherapy structure sets (RTSTRUCT)."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...findings import Finding, note, warning
from ...geometry.polygons import fill_polygon
from ...geometry.transform import LPS_TO_RAS
from ...phrases import all_of, say
from ..files import COPY_AGAIN, cut_off
from ..images.stored import Placement, Segment, StoredImage, check_size, in_millimeters
from .headers import Frame, number, text
from .series import SAME_PLACE_MM, Stack, by_place, heights, is_stack
from .stack import OFF_LATTICE, check_placed, plane_to_lps, slices

_AS_NIFTI = "Export it as NIfTI or NRRD, and give that file."
_FINER = 5  # slices for the narrowest gap, where frames are unevenly spaced

_CLOSED, _XOR = "CLOSED_PLANAR", "CLOSEDPLANAR_XOR"
_SAME_PLANE_MM = 0.12  # some planning systems round to a tenth of a millimeter
_THICKEST_MM = 10.0
_PIXEL_RANGE_MM, _USUAL_VOXELS = (0.5, 2.0), 2**25  # without images, the finest pixels that keep to so many voxels
_WITHIN = 0.9  # of a hole, in the contour around it
_ONE_SCAN = "Export the structures of one scan alone, or as a DICOM segmentation."


# A DICOM segmentation. It holds frames only where it likes, so the slices between them are restored as empty.


def load_seg(stack: Stack, name: str) -> StoredImage:
    """The segments of a DICOM SEG. `data` is 1 within any of them, with a margin of one empty voxel."""
    frames, header = stack.frames, stack.frames[0].header
    check_placed(frames, name)
    places = by_place(frames)
    levels = heights([place[0] for place in places])
    step_mm, spans, findings = slices_of(levels - levels[0], frames[0].spacing_mm, frames[0].thickness_mm, name)
    to_lps = _matrix(frames, step_mm, name)
    to_lps[:3, 3] -= to_lps[:3, :3] @ (1, 1, 1 - spans.min())
    spans = np.repeat(spans - spans.min() + 1, [len(place) for place in places], axis=0)
    shape = (header.shape[0] + 2, header.shape[1] + 2, int(spans.max()) + 1)
    check_size(name, shape)

    dataset = header.member.read()
    kind = text(dataset, "SegmentationType")
    names = {int(item.SegmentNumber): text(item, "SegmentLabel") for item in dataset.get("SegmentSequence") or ()}
    full = number(dataset, "MaximumFractionalValue", 255) if kind == "FRACTIONAL" else 1
    background = int(number(dataset, "PixelPaddingValue")) if kind == "LABELMAP" else None
    found: dict[int, list[Array]] = defaultdict(list)
    is_graded = False
    for index, pixels in slices(frames):
        rows, columns = np.nonzero(pixels >= full / 2 if background is None else pixels != background)
        is_graded |= kind == "FRACTIONAL" and bool(((pixels > 0) & (pixels < full)).any())
        flat = ((columns + 1) * shape[1] + rows + 1) * shape[2]
        own = frames[index].segment or min(names, default=1)
        labels = np.full(len(flat), own) if background is None else pixels[rows, columns]
        for label in np.unique(labels):
            found[int(label)].append((flat[labels == label, None] + np.arange(*spans[index])).ravel())
    if is_graded:
        problem = say("{name} holds probabilities or fractions.", name=name)
        findings.append(warning("mask-threshold", problem, say("Voxels of one half and above were used.")))

    data, segments = np.zeros(shape, np.uint8), []
    for label in sorted(found):
        voxels = np.unique(np.concatenate(found[label]))
        data.ravel()[voxels] = 1
        segments.append(Segment(label, names.get(label) or f"Segment {label}", voxels))
    return StoredImage(
        data,
        in_millimeters(name, Placement(LPS_TO_RAS @ to_lps, findings)),
        stack.series.files,
        description=f"{header.description} {header.comments}",
        segments=tuple(segments),
        identity=header.identity,
    )


def _matrix(frames: list[Frame], step_mm: float, name: str) -> Array:
    """Sheared, if the outline was drawn on tilted slices: a mask is laid on other voxels before it is stored."""
    first = frames[0]
    offsets = np.array([frame.position for frame in frames]) - first.position
    normal, tolerance_mm = np.asarray(first.axes)[2], OFF_LATTICE * np.min(np.asarray(first.pixel_mm))
    levels = offsets @ normal
    for direction in (normal, offsets[-1] / max(levels[-1], SAME_PLACE_MM)):
        if np.abs(offsets - np.outer(levels, direction)).max() <= tolerance_mm:
            return plane_to_lps(first, step_mm * direction)
    raise InputError(f"The frames of {name} do not lie above one another. {_AS_NIFTI}")


def slices_of(levels: Array, spacing_mm: float, thickness_mm: float, name: str) -> tuple[float, Array, list[Finding]]:
    """The spacing in mm of even slices, the slices (levels, 2) from and to which each level reaches, and findings.

    `levels` are the frames' heights in mm, from 0.
    """
    gaps, stated_mm = np.diff(levels), spacing_mm or thickness_mm
    if not stated_mm and not len(gaps):
        raise InputError(f"{name} has one slice and does not say how thick it is. {_AS_NIFTI}")
    candidates = [spacing_mm]
    if len(gaps):
        # Scans leave room between their slices, but less than a slice is thick.
        candidates.append(gaps.min() / max(1, np.floor(gaps.min() / stated_mm + 0.05)) if stated_mm else gaps.min())
    for step_mm in filter(None, [*candidates, stated_mm]):
        counts = np.round(gaps / step_mm)
        index = np.r_[0, np.cumsum(counts)].astype(int)
        exact_mm = levels[-1] / index[-1] if index[-1] else step_mm
        is_even = np.abs(levels / exact_mm - index).max() <= OFF_LATTICE and abs(exact_mm / step_mm - 1) < 0.02
        if is_even and counts.all():
            return exact_mm, np.c_[index, index + 1], []

    # A frame reaches halfway to its neighbor, unless that lies further off than the slices around them explain.
    around = np.maximum(np.r_[0, gaps[:-1]], np.r_[gaps[1:], 0])
    joined = np.where(gaps <= 1.5 * np.maximum(around, stated_mm), gaps, 0)
    below, above = np.r_[0, joined], np.r_[joined, 0]
    own = np.where(below + above > 0, below + above, stated_mm or gaps.min())
    reach = np.c_[-np.where(below > 0, below, own), np.where(above > 0, above, own)] / 2
    step_mm = gaps.min() / _FINER
    problem = say("The slices of {name} are unevenly spaced.", name=name)
    finding = note("uneven-slices", problem, say("Each was taken to reach halfway to the next."))
    return step_mm, np.ceil((levels[:, None] + reach) / step_mm).astype(int), [finding]


# A radiotherapy structure set (RTSTRUCT): closed contours on parallel planes become segments of voxels.
# The contours are in the patient's coordinates, so they need no image (PS3.3 C.8.8.6). They do not say how thick a
# slice is. Their images do, if they are at hand; else the distance between the planes does.


@dataclass(frozen=True, eq=False)
class _Contour:
    structure: int
    points: Array  # (n, 3) in LPS
    is_xor: bool


@dataclass(frozen=True, eq=False)
class _Planes:
    axes: Array  # (3, 3): along a row, down a column, and their normal, in LPS
    pixel_mm: Array
    origin: Array  # the center of any one pixel, along the first two axes
    step_mm: float


def load_rtstruct(stack: Stack, name: str, beside: Sequence[Stack]) -> StoredImage:
    """The structures as segments. `data` is 1 within any of them, with a margin of empty voxels.

    If the images that they were drawn on are among the stacks `beside`, their voxels are used.
    """
    header = stack.frames[0].header
    dataset = header.member.read()
    structures = {int(item.ROINumber): item for item in dataset.get("StructureSetROISequence") or ()}
    names = {key: text(item, "ROIName") or f"Structure {key}" for key, item in structures.items()}
    contours, findings = _contours(dataset, names, name)
    frames = {text(structures[each.structure], "ReferencedFrameOfReferenceUID") for each in contours} - {""}
    if len(frames) > 1:
        raise InputError(f"The structures in {name} were drawn on scans with different coordinates. {_ONE_SCAN}")
    frame = frames.pop() if frames else header.identity.frame

    planes = _planes_of_images(dataset, frame, contours, beside) or _planes_of_contours(contours, name)
    levels, level_of = _levels(contours, planes.axes[2])
    step_mm, spans, uneven = slices_of(levels - levels[0], planes.step_mm, planes.step_mm, name)
    if uneven and _skips_planes(contours, level_of):
        raise InputError(f"The structures in {name} were drawn on different sets of slices. {_ONE_SCAN}")
    corners = [(each.points @ planes.axes[:2].T - planes.origin) / planes.pixel_mm for each in contours]
    low, high = _bounds(corners)
    low, first = np.floor(low) - 1, int(spans.min()) - 1
    shape = (*(int(size) for size in np.ceil(high - low) + 2), int(spans.max()) + 1 - first)
    check_size(name, shape)
    to_lps = np.eye(4)
    to_lps[:3, :3] = planes.axes.T * (*planes.pixel_mm, step_mm)
    to_lps[:3, 3] = (*(planes.origin + low * planes.pixel_mm), levels[0] + first * step_mm) @ planes.axes

    by_slice: dict[tuple[int, int], list[int]] = defaultdict(list)
    for index, contour in enumerate(contours):
        by_slice[contour.structure, level_of[index]].append(index)
    found = {key: [np.zeros(0, np.int32)] for key in sorted(names)}
    for (key, level), indices in by_slice.items():
        pixels = _filled([corners[at] - low for at in indices], any(contours[at].is_xor for at in indices))
        flat = (pixels[0] * shape[1] + pixels[1]) * shape[2]
        found[key].append((flat[:, None] + np.arange(*spans[level]) - first).ravel().astype(np.int32))
    data = np.zeros(shape, np.uint8)
    segments = tuple(Segment(key, names[key], np.concatenate(parts)) for key, parts in found.items())
    for segment in segments:
        data.ravel()[segment.voxels] = 1
    return StoredImage(
        data,
        in_millimeters(name, Placement(LPS_TO_RAS @ to_lps, findings + uneven)),
        stack.series.files,
        description=header.description,
        segments=segments,
        identity=replace(header.identity, frame=frame),
        is_from_contours=True,
    )


def _contours(dataset: Any, names: dict[int, str], name: str) -> tuple[list[_Contour], list[Finding]]:
    """Those that enclose an area. A structure of points or lines, such as an isocenter, stays empty."""
    raw = dataset.get_item("ROIContourSequence") if "ROIContourSequence" in dataset else None
    if raw is not None and raw.is_raw and len(raw.value or b"") < raw.length < 0xFFFFFFFF:
        raise cut_off(name)  # pydicom would give the contours up to the cut
    contours, unclosed = [], set()
    for drawn in dataset.get("ROIContourSequence") or ():
        key = int(drawn.ReferencedROINumber)
        for item in drawn.get("ContourSequence") or ():
            kind, points = text(item, "ContourGeometricType").upper(), _points(item)
            if key not in names or len(points) != number(item, "NumberOfContourPoints", len(points)):
                raise InputError(f"{name} is damaged: its contours do not match their own description. {COPY_AGAIN}")
            if len(points) >= 3 and kind in (_CLOSED, _XOR):
                contours.append(_Contour(key, points, kind == _XOR))
            elif len(points) >= 3:
                unclosed.add(key)
    if not contours:
        raise InputError(f"{name} is a structure set without a closed contour. Export it again with its outlines.")
    if mixed := sorted(unclosed & {each.structure for each in contours}):
        which = all_of([names[key] for key in mixed], most=8)
        problem = say("In {name}, these also have lines that are not closed: {which}.", name=name, which=which)
        return contours, [warning("open-contours", problem, say("The lines were left out. Check it on the slices."))]
    return contours, []


def _points(item: Any) -> Array:
    """From the bytes, since pydicom makes an object of each number, and a set holds millions."""
    written = item.get_item("ContourData").value if "ContourData" in item else None
    points = np.array(written.strip(b"\0 ").split(b"\\") if written else (), float).reshape(-1, 3)
    if not (np.abs(points) < 1e5).all():
        raise ValueError("a contour has no place")
    return points


def _planes_of_images(dataset: Any, frame: str, contours: list[_Contour], beside: Sequence[Stack]) -> _Planes | None:
    """The voxels of the series that the set refers to, if the contours lie parallel to its slices."""
    referred = {
        text(series, "SeriesInstanceUID")
        for reference in dataset.get("ReferencedFrameOfReferenceSequence") or ()
        for study in reference.get("RTReferencedStudySequence") or ()
        for series in study.get("RTReferencedSeriesSequence") or ()
    } - {""}
    for stack in beside:
        first = stack.frames[0]
        if first.header.series_uid in referred and first.header.identity.frame == frame and is_stack(stack.frames):
            axes, step_mm = np.asarray(first.axes), stack.series.voxel_mm[2]
            if _are_flat(contours, axes[2]) and _fits_step(contours, axes[2], step_mm):
                return _Planes(axes, np.asarray(first.pixel_mm), axes[:2] @ np.asarray(first.position), step_mm)
    return None


def _fits_step(contours: list[_Contour], normal: Array, step_mm: float) -> bool:
    """It does not if only some of the images were copied, or if the contours were drawn between them."""
    return 0 < step_mm <= min(_THICKEST_MM, 1.2 * np.diff(_levels(contours, normal)[0]).min(initial=np.inf))


def _planes_of_contours(contours: list[_Contour], name: str) -> _Planes:
    centered = np.concatenate([each.points - each.points.mean(axis=0) for each in contours])
    normal = np.linalg.eigh(centered.T @ centered)[1][:, 0]
    if not _are_flat(contours, normal):
        raise InputError(f"The contours in {name} do not lie in parallel planes. {_ONE_SCAN}")
    row = np.cross(np.eye(3)[np.abs(normal).argmin()], normal)
    row /= np.linalg.norm(row)
    axes = np.array([row, np.cross(normal, row), normal])

    levels, level_of = _levels(contours, normal)
    gaps = np.diff(levels)
    narrowest = np.flatnonzero(gaps < 1.2 * gaps.min(initial=np.inf))
    # Only two planes of one structure show that there is no slice between them.
    drawn = {(each.structure, level) for each, level in zip(contours, level_of, strict=True)}
    if not any(level in narrowest and (key, level + 1) in drawn for key, level in drawn) or gaps.min() > _THICKEST_MM:
        raise InputError(
            f"{name} has no structure on two neighboring slices, so their thickness is not known. "
            "Put the images that it was drawn on into the same folder."
        )
    step_mm = float(gaps[narrowest].mean())
    low, high = _bounds([each.points @ axes[:2].T for each in contours])
    n_slices = np.ptp(levels) / step_mm + 1
    pixel_mm = np.clip(np.sqrt(np.prod(high - low) * n_slices / _USUAL_VOXELS), *_PIXEL_RANGE_MM)
    # An odd offset, so that these pixels never pass for those of a scan, nor lie on a contour's own round numbers.
    return _Planes(axes, np.full(2, pixel_mm), low + 0.4371 * pixel_mm, step_mm)


def _are_flat(contours: list[_Contour], normal: Array) -> bool:
    return all(np.ptp(each.points @ normal) <= 2 * _SAME_PLANE_MM for each in contours)


def _bounds(corners: list[Array]) -> tuple[Array, Array]:
    together = np.concatenate(corners)
    return together.min(axis=0), together.max(axis=0)


def _levels(contours: list[_Contour], normal: Array) -> tuple[Array, list[int]]:
    """The planes' heights in ascending order, and the plane of each contour."""
    heights = np.array([(each.points @ normal).mean() for each in contours])
    order = np.argsort(heights)
    level_of = np.empty(len(heights), int)
    level_of[order] = np.r_[0, np.cumsum(np.diff(heights[order]) > _SAME_PLANE_MM)]
    return np.bincount(level_of, heights) / np.bincount(level_of), level_of.tolist()


def _skips_planes(contours: list[_Contour], level_of: list[int]) -> bool:
    """Whether the planes of other structures lie between most of one structure's own."""
    own = defaultdict(set)
    for contour, level in zip(contours, level_of, strict=True):
        own[contour.structure].add(level)
    return any(len(levels) > 2 and np.mean(np.diff(sorted(levels)) > 1) > 0.25 for levels in own.values())


def _filled(corners: list[Array], is_xor: bool) -> Array:
    """The pixels (2, n) of one structure on one slice.

    A contour within another is a hole, and one within a hole is an island. Contours that only overlap, or are
    repeated, add up, unless the file asks for exclusive or.
    """
    low, high = _bounds(corners)
    low = np.floor(low).astype(int)
    rows, columns = np.ceil(high - low).astype(int) + 1
    shapes = [fill_polygon(each - low, (rows, columns)) for each in corners]
    if is_xor:
        inside = np.logical_xor.reduce(shapes)
    else:
        inside = np.zeros((rows, columns), bool)
        for shape in sorted({each.tobytes(): each for each in shapes}.values(), key=np.count_nonzero, reverse=True):
            is_hole = np.count_nonzero(inside & shape) > _WITHIN * np.count_nonzero(shape)
            inside[shape] = not is_hole
    return np.array(np.nonzero(inside)) + low[:, None]
