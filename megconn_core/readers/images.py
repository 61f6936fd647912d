"""What reading an MRI and reading a mask share: any format becomes finite voxels in scanner RAS."""

from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ..errors import InputError
from ..findings import Finding, is_refused, note, refusal
from ..geometry import Volume
from ..phrases import own_words, say
from ..result.nifti import SIMULATED_MARK
from .dicom import load_dicom
from .dicom_series import Series
from .files import reading
from .formats import DICOMS, IMAGES, Format, identify, wrong_kind
from .nrrd import load_nrrd
from .stored import Identity, Stored

if TYPE_CHECKING:
    from nibabel.spatialimages import SpatialImage

ImageSource: TypeAlias = "Path | str | SpatialImage"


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
        return replace(self, volume=volume, findings=(*self.findings, *findings))


def load_image(source: ImageSource, noun: str, series: str | None = None, wanted: str = "t1") -> tuple[Image, Stored]:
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


def _load(source: Any, noun: str) -> tuple[str, Stored]:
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
