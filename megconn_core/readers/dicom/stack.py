"""A series of slices becomes evenly spaced voxels with square corners, in scanner RAS."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy

from ...arrays import Array
from ...errors import InputError
from ...findings import Finding, note, refusal, warning
from ...geometry.transform import LPS_TO_RAS
from ...phrases import say
from ..files import COPY_AGAIN, reading
from ..images.stored import Placement, StoredImage, check_size, in_millimeters, not_gray
from .headers import Frame, Header
from .series import Stack, by_place, heights, is_stack

OFF_LATTICE = 0.1  # of a voxel; headers round their positions by less
_MOST_NAMED = 5
_MOST_COPIES = 3
_WHOLE_SERIES = "Copy or export the whole series again."


def load_stack(stack: Stack, name: str) -> StoredImage:
    """The rescaled voxels (columns, rows, slices) with their affine. Tilted or uneven slices are resampled."""
    header = stack.frames[0].header
    if header.is_color:
        raise not_gray(name)
    if "MOSAIC" in stack.frames[0].image_type:
        raise InputError(f"{name} holds its slices as tiles of a mosaic. Convert it with dcm2niix, and give that file.")
    check_placed(stack.frames, name)
    places = by_place(stack.frames)
    frames = [place[0] for place in places]
    check_size(name, (*header.shape, len(frames)))
    data = np.empty((len(frames), *header.shape[::-1]), np.float32)
    for index, pixels in slices(frames):
        data[index] = pixels * frames[index].slope + frames[index].intercept

    n_volumes, findings = _repeats(places, data, name)
    missing = _missing(frames, name)
    findings += missing or _late_start(stack, name)
    if stack.n_stray:
        problem = say(
            "{name} also holds images that are turned or sized otherwise than its slices ({n_stray}).",
            name=name,
            n_stray=stack.n_stray,
        )
        findings.append(note("stray-images", problem, say("They were left out.")))
    data, to_lps, repairs = _on_lattice(data, frames, name, resample=not missing)
    placement = in_millimeters(name, Placement(LPS_TO_RAS @ to_lps, findings + repairs))
    description = f"{header.description} {header.comments}"
    return StoredImage(
        data.T, placement, stack.series.files, n_volumes, description=description, identity=header.identity
    )


def check_placed(frames: Sequence[Frame], name: str) -> None:
    """Raise InputError unless the frames have positions and make one stack."""
    if not all(frame.is_placed for frame in frames):
        raise InputError(
            f"{name} does not say which side is the patient's left: its header holds no valid position, orientation "
            "or pixel size. Give the scanner's original series, not a screen capture or a projection."
        )
    if not is_stack(frames):
        raise InputError(f"{name} is no volume: its slices differ in direction or size. Give another series.")


def slices(frames: Sequence[Frame]) -> Iterator[tuple[int, Array]]:
    """The index of each frame and its stored values (rows, columns), file by file."""
    from pydicom.pixels import get_decoder, iter_pixels

    by_file: dict[Header, dict[int, int]] = defaultdict(dict)
    for index, frame in enumerate(frames):
        by_file[frame.header][frame.index] = index
    for header, indices in by_file.items():
        with reading(header.member.name):
            dataset = header.member.read(pixels=True)
            syntax = dataset.file_meta.TransferSyntaxUID
            try:
                get_decoder(syntax)
            except NotImplementedError:
                problem = f"{header.member.name} is compressed in a way that megconn cannot undo ({syntax.name})."
                raise InputError(f"{problem} Export the series again without compression.") from None
            is_packed = dataset.BitsAllocated == 1 and not syntax.is_compressed
            found = _unpacked(dataset) if is_packed else iter_pixels(dataset)
            for position, pixels in zip(range(max(indices) + 1), found, strict=False):
                if position in indices:
                    yield indices.pop(position), pixels
        if indices:
            raise InputError(f"{header.member.name} holds fewer slices than its header says. {COPY_AGAIN}")


def _unpacked(dataset: Any) -> Iterator[Array]:
    """Frames of single bits follow without a break. Some programs begin each at a byte, which the length betrays."""
    packed = np.frombuffer(dataset.PixelData, np.uint8)
    if dataset["PixelData"].VR == "OW" and not dataset.file_meta.TransferSyntaxUID.is_little_endian:
        packed = packed.reshape(-1, 2)[:, ::-1].ravel()
    n_frames, size = int(dataset.get("NumberOfFrames") or 1), dataset.Rows * dataset.Columns
    padded = 8 * math.ceil(size / 8)
    is_padded = len(packed) >= n_frames * padded // 8 > 2 * math.ceil(n_frames * size / 16)
    for index in range(n_frames):
        byte, bit = divmod(index * (padded if is_padded else size), 8)
        bits = np.unpackbits(packed[byte : byte + padded // 8 + 1], bitorder="little")
        yield bits[bit : bit + size].reshape(dataset.Rows, dataset.Columns)


def plane_to_lps(frame: Frame, step: Array) -> Array:
    """The 4x4 matrix from voxels (column, row, slice) to LPS mm, for slices from this frame on, `step` (3,) apart."""
    matrix = np.eye(4)
    matrix[:3, :2] = np.asarray(frame.axes)[:2].T * np.asarray(frame.pixel_mm)
    matrix[:3, 2], matrix[:3, 3] = step, frame.position
    return matrix


def _repeats(places: list[list[Frame]], data: Array, name: str) -> tuple[int, list[Finding]]:
    """The number of volumes. A copy of a slice under a new identifier is known by its pixels."""
    most = max(map(len, places))
    if most > _MOST_COPIES:
        return most, []
    extra = [(index, frame) for index, place in enumerate(places) for frame in place[1:]]
    differing = set()
    for position, pixels in slices([frame for _, frame in extra]):
        index, frame = extra[position]
        if not np.array_equal((pixels * frame.slope + frame.intercept).astype(np.float32), data[index]):
            differing.add(index)
    if len(differing) > max(1, 0.1 * len(places)):
        return most, []
    problem = say(
        "{name} has different images for {n_differing} of its {n_places} slices.",
        name=name,
        n_differing=len(differing),
        n_places=len(places),
    )
    return 1, [warning("repeated-slices", problem, say("One of each was used."))] if differing else []


def _missing(frames: list[Frame], name: str) -> list[Finding]:
    """A gap is a loss if it is wider than those around it, or if image numbers are skipped across it."""
    gaps = np.diff(heights(frames))
    if len(gaps) < 2:
        return []
    numbers = np.array([frame.header.instance or 0 for frame in frames])
    jumps = np.abs(np.diff(numbers))
    stride = max(1, jumps.min())
    around = np.maximum(np.r_[0, gaps[:-1]], np.r_[gaps[1:], 0])
    steps = np.round(gaps / gaps.min())
    is_counted = (steps > 1) & (steps * stride == jumps)
    # Two wide gaps side by side hide each other from the first test.
    is_rare = (gaps > 1.5 * np.median(gaps)) & (np.count_nonzero(gaps > 1.5 * np.median(gaps)) <= 2)
    named, total = [], 0
    for index in np.flatnonzero((gaps > 1.6 * around) | is_counted | is_rare):
        count = max(1, round(gaps[index] / min(around[index], np.median(gaps))) - 1)
        count = jumps[index] // stride - 1 if is_counted[index] else count
        before, after = frames[index].header, frames[index + 1].header
        low, high = sorted(numbers[index : index + 2])
        where = f"between {before.member.name} and {after.member.name}"
        if before is after:
            where = f"between frames {frames[index].index + 1} and {frames[index + 1].index + 1}"
        elif high - low == count + 1:
            where = (f"image {low + 1}" if count == 1 else f"images {low + 1} to {high - 1}") + f", {where}"
        named.append(where)
        total += count
    if not named:
        return []
    places = "; ".join(named[:_MOST_NAMED]) + ("; …" if len(named) > _MOST_NAMED else "")
    problem = f"{name} is missing {f'{total} slices' if total > 1 else 'a slice'}: {places}."
    return [refusal("missing-slices", problem, _WHOLE_SERIES)]


def _late_start(stack: Stack, name: str) -> list[Finding]:
    first = stack.first_instance
    if len(stack.frames) < 2 or stack.frames[0].header is stack.frames[-1].header or not 1 < first <= len(stack.frames):
        return []
    problem = say("{name} begins at image {first}, so its first slices may be missing.", name=name, first=first)
    return [warning("first-slices", problem, say("Check that it shows all that it should."))]


def _on_lattice(data: Array, frames: list[Frame], name: str, resample: bool) -> tuple[Array, Array, list[Finding]]:
    """`data` is (slice, row, column). A NIfTI qform cannot hold shear, so tilted slices are shifted into a box."""
    first = frames[0]
    axes, pixel_mm = np.asarray(first.axes), np.asarray(first.pixel_mm)
    offsets = (np.array([frame.position for frame in frames]) - first.position) @ axes.T
    shifts, levels = offsets[:, :2] / pixel_mm, offsets[:, 2]
    step_mm = levels[-1] / (len(frames) - 1) if len(frames) > 1 else first.spacing_mm or first.thickness_mm or 1.0
    findings, corner = [], np.zeros(2)
    if resample and np.abs(shifts).max() > OFF_LATTICE:
        corner = np.floor(shifts.min(axis=0) + 1e-3)
        columns, rows = (np.ceil(shifts.max(axis=0) - 1e-3) - corner + first.header.shape).astype(int).tolist()
        check_size(name, (columns, rows, len(frames)))
        boxed, air = np.empty((len(frames), rows, columns), np.float32), float(np.nanmin(data))
        for pixels, shift, target in zip(data, shifts, boxed, strict=True):
            offset = (corner - shift)[::-1]
            scipy.ndimage.affine_transform(pixels, np.ones(2), offset, target.shape, target, 1, "grid-constant", air)
        data = boxed
        tilt_deg = np.degrees(np.arctan2(np.linalg.norm(offsets[-1, :2]), levels[-1]))
        problem = say(
            "The slices of {name} are shifted against each other, as by a gantry tilt of {tilt_deg:.1f}°.",
            name=name,
            tilt_deg=tilt_deg,
        )
        findings.append(note("gantry-tilt", problem, say("They were resampled, each at its true place.")))
    if resample and np.abs(levels / step_mm - np.arange(len(frames))).max() > OFF_LATTICE:
        gaps = np.diff(levels)
        count = round(levels[-1] / max(gaps.min(), np.median(gaps) / 4)) + 1
        check_size(name, (*data.shape[:0:-1], count))
        step_mm = levels[-1] / (count - 1)
        even = np.empty((count, *data.shape[1:]), np.float32)
        for index, place in enumerate(np.interp(np.arange(count) * step_mm, levels, np.arange(len(levels)))):
            below = min(int(place), len(levels) - 2)
            even[index] = (below + 1 - place) * data[below] + (place - below) * data[below + 1]
        data = even
        problem = say(
            "The slices of {name} lie {least_mm:.3g} to {most_mm:.3g} mm apart.",
            name=name,
            least_mm=gaps.min(),
            most_mm=gaps.max(),
        )
        action = say("They were resampled to {step_mm:.3g} mm.", step_mm=step_mm)
        findings.append(note("uneven-slices", problem, action))
    to_lps = plane_to_lps(first, step_mm * axes[2])
    to_lps[:3, 3] += to_lps[:3, :2] @ corner
    return data, to_lps, findings
