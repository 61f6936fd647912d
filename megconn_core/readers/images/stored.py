"""An image as its file holds it, and where its voxels lie in the patient, before it is judged as an MRI or a mask."""

import math
import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...findings import Finding, note, refusal, warning
from ...geometry.volume import corners
from ...phrases import own_words, say

SIDE_UNKNOWN = ("no-orientation", "mirrored-orientation")  # the codes of the findings that say so
TWO_ORIENTATIONS = "two-orientations"
SAVE_MASK_AGAIN = "open it on its scan in 3D Slicer or ITK-SNAP, check the side, and save it again."
_EXPORT_AGAIN = f"Convert the scan again from DICOM with dcm2niix; for a mask, {SAVE_MASK_AGAIN}"
_TEMPLATE_CODES = (3, 4, 5)  # Talairach, MNI 152, another template
_UNITS = {"m": (1000.0, "meters"), "cm": (10.0, "centimeters"), "um": (0.001, "micrometers")}
_NIFTI_UNITS = {1: "m", 3: "um"}
_VOXEL_RANGE_MM = (0.05, 20.0)
_MOST_STRETCH = 0.02  # 2 mm at the scalp

MOST_VOXELS = 2**28  # 1 GiB as float32; a head at 0.4 mm still fits


# Where an image's voxels lie in the patient, and whether its header really says so.
# nibabel returns a matrix for every image. Where the header has none or two, that matrix is a guess at left and right.


@dataclass
class Placement:
    affine: Array  # voxel indices to scanner RAS; arbitrary if a finding refuses it
    findings: list[Finding] = field(default_factory=list)
    declares_template: bool = False
    readings: tuple["Placement", ...] = ()  # both, where a file offers two that mirror each other
    qform: "Placement | None" = None  # where it differs from the sform, without mirroring it
    is_analyze: bool = False  # without a position, but in a format whose axes should run sideways, forward and up


def unoriented(name: str, reason: str, voxel_size: Array) -> Placement:
    """An arbitrary placement with a refusal, for an image whose header does not tell left from right."""
    size = np.where(np.isfinite(voxel_size) & (voxel_size != 0), np.abs(voxel_size), 1.0)
    problem = f"{name} does not say which side is the patient's left: {reason}."
    return Placement(np.diag([*size, 1.0]), [refusal("no-orientation", problem, _EXPORT_AGAIN)])


def is_usable(affine: Array | None) -> bool:
    """Whether an affine is finite and invertible."""
    return affine is not None and bool(np.isfinite(affine).all()) and np.linalg.matrix_rank(affine[:3, :3]) == 3


def place_nifti(name: str, header: Any, shape: tuple[int, ...]) -> Placement:
    """The placement that a NIfTI header's sform and qform give, with findings where they disagree.

    `header` must be as stored: on loading, nibabel makes negative voxel sizes positive.
    """
    voxel_size = np.array(header["pixdim"][1:4], float)
    sform = header.get_sform() if 0 < header["sform_code"] <= 5 else None
    qform = _qform(header)
    if sform is not None and is_usable(sform):
        placement = Placement(sform, _disagreement(name, sform, qform, shape), header["sform_code"] in _TEMPLATE_CODES)
        if qform is not None and placement.findings:
            other = Placement(qform, [], header["qform_code"] in _TEMPLATE_CODES)
            if placement.findings[0].code == TWO_ORIENTATIONS:
                placement.qform = other
            else:
                placement.readings = (Placement(sform, [], placement.declares_template), other)
    elif qform is not None:
        placement = Placement(qform, [], header["qform_code"] in _TEMPLATE_CODES)
        if sform is not None:
            problem = say("One of the two orientations in {name}, the sform, is invalid.", name=name)
            placement.findings.append(note("invalid-sform", problem, say("The other, the qform, was used.")))
    elif header["sform_code"] == header["qform_code"] == 0:
        return unoriented(name, "its header holds no orientation (qform and sform codes are both 0)", voxel_size)
    else:
        return unoriented(name, "the orientation in its header is invalid", voxel_size)
    return in_millimeters(name, placement, _NIFTI_UNITS.get(int(header["xyzt_units"]) & 7, "mm"))


def in_millimeters(name: str, placement: Placement, unit: str = "mm") -> Placement:
    """Apply the header's unit of length, unless the size of the voxels shows it to be wrong."""
    size = float(np.linalg.norm(placement.affine[:3, :3], axis=0).min())
    factor, unit_name = _UNITS.get(unit, (1.0, "millimeters"))
    smallest, largest = _VOXEL_RANGE_MM
    if smallest <= size * factor <= largest:
        if factor != 1:
            for each in filter(None, (placement, placement.qform, *placement.readings)):
                each.affine = np.diag([factor, factor, factor, 1]) @ each.affine
            problem = say("{name} is measured in {unit}.", name=name, unit=own_words(unit_name))
            placement.findings.append(note("units", problem, say("It was converted to mm.")))
    elif smallest <= size <= largest:
        problem = say(
            "{name} claims voxels of {size:.3g} {unit}, which no scan of a head has.",
            name=name,
            size=size,
            unit=own_words(unit_name),
        )
        placement.findings.append(warning("units", problem, say("They were read as millimeters.")))
    else:
        problem = say(
            "{name} has voxels of {size:.3g} mm, so its unit of length must be wrong.", name=name, size=size * factor
        )
        placement.findings.append(refusal("units", problem, _EXPORT_AGAIN))
    return placement


def _qform(header: Any) -> Array | None:
    if not 0 < header["qform_code"] <= 5 or not (header["pixdim"][1:4] > 0).all():
        return None
    header = header.copy()
    header["pixdim"][0] = -1 if header["pixdim"][0] < 0 else 1  # as the standard reads any other value
    try:
        qform = header.get_qform()
    except ValueError:
        return None
    return qform if is_usable(qform) else None


def _disagreement(name: str, sform: Array, qform: Array | None, shape: tuple[int, ...]) -> list[Finding]:
    if qform is None:
        return []
    change = qform[:3, :3] @ np.linalg.inv(sform[:3, :3])
    # A half turn swaps left and right as surely as a reflection does.
    if np.linalg.det(change) < 0 or change[0, 0] < -0.5:
        problem = say(
            "{name} holds two orientations (qform and sform) that mirror each other, so left and right are not known.",
            name=name,
        )
        return [refusal("mirrored-orientation", problem, _EXPORT_AGAIN)]
    apart_voxels = np.linalg.norm(corners(shape, sform) - corners(shape, qform), axis=1).max()
    apart_voxels /= np.linalg.norm(sform[:3, :3], axis=0).min()
    if apart_voxels <= 1:
        return []
    if (stretch := np.abs(np.linalg.svd(change, compute_uv=False) - 1).max()) > _MOST_STRETCH:
        problem = say(
            "{name} holds two positions (qform and sform) that differ in size by {stretch:.0%}, as after a fit to a "
            "template, so the size of the head is not known.",
            name=name,
            stretch=stretch,
        )
        return [refusal(TWO_ORIENTATIONS, problem, _EXPORT_AGAIN)]
    problem = say(
        "{name} holds two positions (qform and sform) that differ, so viewers may place it differently.", name=name
    )
    return [warning(TWO_ORIENTATIONS, problem, say("The sform was used."))]


# An image as its file holds it, before it is judged as an MRI or as a mask.


@dataclass(frozen=True)
class Identity:
    """What DICOM headers tell. Other formats leave it empty."""

    patient_name: str = ""
    patient_id: str = ""
    frame: str = ""  # the frame of reference: images that share one share their coordinates
    birth_date: str = ""  # ISO 8601
    study: dict[str, str] = field(default_factory=dict, compare=False)  # of a T1 alone; see `dicom.loading.study_of`


def same_words(one: str, other: str) -> bool:
    """Whether two names or IDs may be one person's: all words of either are in the other, in any order and case.

    Accents do not count, since many scanners cannot store them.
    """
    plain = (re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.casefold())) for text in (one, other))
    first, second = ({*re.findall(r"[^\W_]+", text)} for text in plain)
    return first <= second or second <= first


@dataclass(frozen=True, eq=False)
class Segment:
    """A named part of a segmentation. Parts may overlap."""

    number: int
    name: str
    voxels: Array  # flat indices, in C order, into the stored data


@dataclass(frozen=True, eq=False)
class StoredImage:
    data: Array  # (i, j, k), scaled; of a series, the first volume
    placement: Placement
    files: tuple[Path, ...] = ()
    n_volumes: int = 1
    description: str = ""
    segments: tuple[Segment, ...] = ()  # `data` holds them all together
    identity: Identity = field(default_factory=Identity)
    is_from_contours: bool = False  # its voxels may be megconn's own, and then say nothing of its scan


def check_size(name: str, shape: tuple[int, ...]) -> None:
    """Raise InputError if the shape that a header claims is empty or too large. Call it before allocating."""
    size = " × ".join(map(str, shape))
    if not shape or min(shape) < 1:
        raise InputError(f"{name} holds no voxels: its size is given as {size or 0}. Export it again.")
    if math.prod(shape) > MOST_VOXELS:
        raise InputError(
            f"{name} claims {size} voxels, far more than a scan of a head has. "
            "If it is not damaged, resample it to about 1 mm and give that file."
        )


def not_gray(name: str) -> InputError:
    """The error for an image of colors or complex numbers."""
    return InputError(f"{name} holds colors or complex numbers, not one value per voxel. Give the plain scan or mask.")
