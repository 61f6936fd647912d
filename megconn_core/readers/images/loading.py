"""Any format of image becomes finite voxels in scanner RAS, whose values are those of a scan or of a mask."""

from dataclasses import dataclass, field, replace
from enum import Enum, auto
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...findings import Finding, is_refused, note, refusal
from ...geometry import Volume
from ...phrases import own_words, say
from ...result.nifti import SIMULATED_MARK
from ..dicom.loading import load_dicom
from ..dicom.series import Series
from ..files import reading
from ..formats import DICOMS, IMAGES, Format, identify, wrong_kind
from .nrrd import load_nrrd
from .stored import Identity, StoredImage

if TYPE_CHECKING:
    from nibabel.spatialimages import SpatialImage

ImageSource: TypeAlias = "Path | str | SpatialImage"

LARGEST_LESION_ML = 500.0  # the brain of a one-year-old is nearly twice that
OVERSHOOT = 1.6  # cubic resampling carries a mask this far beyond its top value

_FEW_LEVELS = 16
_MOST_LABELS = 128


# What reading an MRI and reading a mask share: any format becomes finite voxels in scanner RAS.


@dataclass(frozen=True, eq=False)
class Image:
    volume: Volume
    name: str
    files: tuple[Path, ...]  # empty for an image that was given in memory
    simulated: bool
    findings: tuple[Finding, ...]
    identity: Identity = field(default_factory=Identity)
    series: Series | None = None  # the DICOM series that was read; those of one archive share their `files`
    declares_template: bool = False  # its header calls its space MNI or the like
    choices: tuple[Series, ...] = ()  # all DICOM series that it was chosen from
    segments: tuple[str, ...] = ()  # the names of those that a mask was made of

    @property
    def is_refused(self) -> bool:
        return is_refused(self.findings)

    def revised(self, volume: Volume, *findings: Finding) -> "Image":
        """The image with other voxels, and with these findings added."""
        return replace(self, volume=volume, findings=(*self.findings, *findings))


def load_image(
    source: ImageSource, noun: str, series: str | None = None, wanted: str = "t1"
) -> tuple[Image, StoredImage]:
    """The file's own voxels as finite float32. `noun` is what the caller expects, as "MRI" or "mask".

    Of several DICOM series, `series` names one by number or description. Without it, the best of the kind `wanted`
    is taken, and for a mask the only segmentation.
    """
    chosen = None
    choices: tuple[Series, ...] = ()
    if isinstance(source, str | PathLike) and identify(Path(source)) in DICOMS:
        kind = "seg" if noun == "mask" else wanted
        name, stored, chosen, choices = load_dicom(Path(source), series, kind, with_study=noun == "MRI")
    else:
        name, stored = _load(source, noun)
        if series is not None:
            raise InputError(f"{name} is not DICOM, so it has no series “{series}”. Leave the series out.")
    findings = list(stored.placement.findings)
    if stored.n_volumes > 1:
        problem = say(
            "{name} is a series of {n_volumes} volumes, not one {noun}.",
            name=name,
            n_volumes=stored.n_volumes,
            noun=own_words(noun),
        )
        findings.append(refusal("several-volumes", problem, f"Save the {noun} alone as a 3D image, and give that."))
    with np.errstate(over="ignore"):
        data = stored.data.astype(np.float32, copy=not stored.files)  # a script's own array stays as it is
        data = data if data.flags.writeable else data.copy("K")
    if stored.data.dtype.kind == "f" and (invalid := ~np.isfinite(data)).any():
        data[invalid] = 0
        problem = say("{invalid:,} voxels of {name} hold no number.", invalid=np.count_nonzero(invalid), name=name)
        findings.append(note("not-a-number", problem, say("They were set to 0.")))
    volume = Volume(data, stored.placement.affine)
    simulated = SIMULATED_MARK in stored.description
    origin = stored.identity, chosen, stored.placement.declares_template, choices
    return Image(volume, name, stored.files, simulated, tuple(findings), *origin), stored


def _load(source: Any, noun: str) -> tuple[str, StoredImage]:
    from nibabel.spatialimages import SpatialImage

    from .nifti import load_file, load_object

    if isinstance(source, SpatialImage):
        name = Path(source.get_filename() or f"the {noun}").name
        with reading(name):
            return name, load_object(source, name)
    if not isinstance(source, str | PathLike):
        raise InputError(f"The {noun} was given as a {type(source).__name__}. Give a file or a nibabel image.")
    path = Path(source)
    found = identify(path)
    if found not in IMAGES:
        wanted = "a mask" if noun == "mask" else f"an {noun}"
        raise wrong_kind(path, found, wanted, f"Give the {noun} as DICOM, or as a NIfTI, MGZ or NRRD file.")
    with reading(path.name):
        return path.name, load_nrrd(path) if found is Format.NRRD else load_file(path, found)


# Whether an image's values are those of a scan or of a mask.


class Values(Enum):
    LABELS = auto()  # a few distinct values, or none but zero
    GRADED = auto()  # many values within a small region: probabilities, or a smoothed mask
    SCAN = auto()


def classify(volume: Volume) -> Values:
    """Whether an image holds labels, graded values of a mask, or a scan."""
    data = volume.data
    flat = data.ravel("K")  # in the order of the file, which is many times quicker
    filled = flat[flat != 0]
    # A scan shows its many values in any sample, which spares sorting all of it.
    if len(np.unique(filled[:: max(1, filled.size // 20_000)])) <= _MOST_LABELS:
        levels = np.unique(filled)
        whole = np.allclose(levels, np.round(levels), rtol=0, atol=1e-3)
        if len(levels) <= 1 or (whole and len(levels) <= _FEW_LEVELS):
            return Values.LABELS
        if whole and len(levels) <= _MOST_LABELS and _flat_share(data) > 0.5:
            return Values.LABELS
        if len(levels) <= 2:
            return Values.GRADED
    # Single bright voxels would set the scale of a scan; in a probability map, they are the point.
    top = filled.max() if filled.max() <= OVERSHOOT else np.percentile(filled[filled > 0], 99, overwrite_input=True)
    if top <= 0:
        return Values.SCAN
    support = data > 0.02 * top
    is_small = np.count_nonzero(support) * volume.voxel_ml < LARGEST_LESION_ML
    return Values.GRADED if is_small and _edge_share(support) < 0.25 else Values.SCAN


def _flat_share(data: Array) -> float:
    """The share of voxels, background aside, that equal their neighbor."""
    here, beside = data[1:], data[:-1]
    counted = here != data.flat[0]
    return float((here == beside)[counted].mean()) if counted.any() else 0.0


def _edge_share(support: Array) -> float:
    """How much of the image's faces is filled. A slab or a small crop of a scan reaches them; an outline hardly."""
    faces = [np.moveaxis(support, axis, 0)[[0, -1]] for axis in range(3)]
    return sum(map(np.count_nonzero, faces)) / sum(face.size for face in faces)
