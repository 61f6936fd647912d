"""An image as its file holds it, before it is judged as an MRI or as a mask."""

import math
import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path

from ...arrays import Array
from ...errors import InputError
from .orientation import Placement

MOST_VOXELS = 2**28  # 1 GiB as float32; a head at 0.4 mm still fits


@dataclass(frozen=True)
class Identity:
    """What DICOM headers tell. Other formats leave it empty."""

    patient_name: str = ""
    patient_id: str = ""
    frame: str = ""  # the frame of reference: images that share one share their coordinates
    birth_date: str = ""  # ISO 8601
    study: dict[str, str] = field(default_factory=dict, compare=False)  # of a T1 alone; see dicom_study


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
class Stored:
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
