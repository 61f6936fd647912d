"""A DICOM segmentation. It holds frames only where it likes, so the slices between them are restored as empty."""

from collections import defaultdict

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...findings import Finding, note, warning
from ...geometry.transform import LPS_TO_RAS
from ...phrases import say
from ..images.orientation import Placement, in_millimeters
from ..images.stored import Segment, Stored, check_size
from .headers import Frame, number, text
from .series import SAME_PLACE_MM, Stack, by_place, heights
from .stack import OFF_LATTICE, check_placed, plane_to_lps, slices

_AS_NIFTI = "Export it as NIfTI or NRRD, and give that file."
_FINER = 5  # slices for the narrowest gap, where frames are unevenly spaced


def load_seg(stack: Stack, name: str) -> Stored:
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
    return Stored(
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
