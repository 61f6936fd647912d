"""NRRD images and 3D Slicer segmentations, read through SimpleITK."""

import re
from pathlib import Path

import numpy as np

from ..errors import InputError
from .files import Scratch, is_gzipped
from .placement import Placement, in_millimeters, is_usable, unoriented
from .stored import Stored, check_size, not_gray

# ITK turns these into LPS. It takes any other space, or none, for LPS as well, which is a guess.
_ANATOMICAL_SPACES = {
    "left-posterior-superior",
    "right-anterior-superior",
    "left-anterior-superior",
    "lps",
    "ras",
    "las",
}
_LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])
_UNIT_SPELLINGS = {"µm": "um", "micron": "um", "microns": "um", "meter": "m", "meters": "m"}


def load_nrrd(path: Path) -> Stored:
    import SimpleITK as sitk

    scratch = Scratch()
    shown = scratch.show(path, "image.nrrd") if is_gzipped(path) else path
    fields = _header(shown)
    check_size(path.name, tuple(int(size) for size in fields["sizes"].split()))
    files = (path, *_data_file(path, fields))
    n_segments = sum(bool(re.fullmatch(r"segment\d+_id", key)) for key in fields)

    shows_warnings = sitk.ProcessObject.GetGlobalWarningDisplay()
    sitk.ProcessObject.SetGlobalWarningDisplay(False)
    try:
        image = sitk.ReadImage(str(shown), imageIO="NrrdImageIO")
    finally:
        sitk.ProcessObject.SetGlobalWarningDisplay(shows_warnings)
    data = sitk.GetArrayFromImage(image).T
    if data.dtype.kind == "c" or "color" in fields.get("kinds", ""):
        raise not_gray(path.name)
    if image.GetNumberOfComponentsPerPixel() > 1:
        data = np.moveaxis(data, 0, -1)
    n_axes = image.GetDimension()
    layers = data.reshape(*(*image.GetSize(), 1)[:3], -1)

    kept = min(n_axes, 3)
    to_lps = np.eye(4)
    to_lps[:kept, :kept] = (np.reshape(image.GetDirection(), (n_axes, n_axes)) * image.GetSpacing())[:kept, :kept]
    to_lps[:kept, 3] = image.GetOrigin()[:kept]
    is_complete = fields.keys() >= {"space directions", "space origin"} and is_usable(to_lps)
    if is_complete and fields.get("space", "").lower() in _ANATOMICAL_SPACES:
        unit = (re.findall(r'"([^"]*)"', fields.get("space units", "")) or ["mm"])[0].lower()
        placement = in_millimeters(path.name, Placement(_LPS_TO_RAS @ to_lps), _UNIT_SPELLINGS.get(unit, unit))
    else:
        placement = unoriented(
            path.name, "its header does not place it in an anatomical space", np.linalg.norm(to_lps[:3, :3], axis=0)
        )
    if n_segments:
        return Stored(layers.max(axis=-1), placement, files, n_segments=n_segments)
    return Stored(layers[..., 0], placement, files, n_volumes=layers.shape[-1])


def _header(path: Path) -> dict[str, str]:
    """The fields as written, with their names in lower case."""
    fields = {}
    with path.open("rb") as file:
        for line in iter(lambda: file.readline(1 << 20).strip(), b""):
            key, _, value = line.decode(errors="replace").partition(":")
            fields[key.lower()] = value.lstrip("=").strip()
    return fields


def _data_file(path: Path, fields: dict[str, str]) -> tuple[Path, ...]:
    """The voxels of a detached header (.nhdr)."""
    name = fields.get("data file") or fields.get("datafile")
    if not name:
        return ()
    if not (path.parent / name).is_file():
        raise InputError(f"{path.name} keeps its voxels in {name}, which is missing. Save the image as one .nrrd file.")
    return (path.parent / name,)
