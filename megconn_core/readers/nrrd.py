"""NRRD images and 3D Slicer segmentations, read through SimpleITK."""

import math
import mmap
import re
from pathlib import Path, PureWindowsPath

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..geometry.transform import LPS_TO_RAS
from .files import Scratch, check_holds, is_gzipped
from .placement import Placement, in_millimeters, is_usable, unoriented
from .stored import Segment, Stored, check_size, not_gray
from .text import decoded

DESCRIPTION_KEY = "megconn_Description"

# ITK turns these into LPS. It takes any other space, or none, for LPS as well, which is a guess.
_ANATOMICAL_SPACES = {
    "left-posterior-superior",
    "right-anterior-superior",
    "left-anterior-superior",
    "lps",
    "ras",
    "las",
}
# ITK copies a faulty field, or a voxel stored as text, into a buffer of fixed size, and crashes if that overflows.
_LONGEST_BYTES = 512
_UNIT_SPELLINGS = {"µm": "um", "micron": "um", "microns": "um", "meter": "m", "meters": "m"}


def load_nrrd(path: Path) -> Stored:
    import SimpleITK as sitk

    scratch = Scratch()
    shown = scratch.show(path, "image.nrrd") if is_gzipped(path) else path
    fields, pairs = _header(shown)
    sizes = tuple(map(int, fields["sizes"].split()))
    check_size(path.name, sizes)
    files = (path, *_data_file(path, fields))
    encoding = fields["encoding"].lower()
    check_holds(files[-1], math.prod(sizes), is_packed=encoding in ("gz", "gzip") or shown != path)
    if encoding in ("ascii", "text", "txt"):
        _check_words(files[1] if files[1:] else shown)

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
        placement = in_millimeters(path.name, Placement(LPS_TO_RAS @ to_lps), _UNIT_SPELLINGS.get(unit, unit))
    else:
        placement = unoriented(
            path.name, "its header does not place it in an anatomical space", np.linalg.norm(to_lps[:3, :3], axis=0)
        )
    description = pairs.get(DESCRIPTION_KEY, "")
    if segments := _segments(pairs, layers):
        return Stored(layers.max(axis=-1), placement, files, description=description, segments=segments)
    return Stored(layers[..., 0], placement, files, n_volumes=layers.shape[-1], description=description)


def _header(path: Path) -> tuple[dict[str, str], dict[str, str]]:
    """The format's own fields, with their names in lower case, and the pairs (`key:=value`) that a program added."""
    fields, pairs = {}, {}
    with path.open(encoding="latin-1") as file:  # as for ITK, a carriage return alone ends a line too
        for line in iter(lambda: file.readline().rstrip("\n"), ""):
            key, _, value = decoded(line.encode("latin-1"), path.name).partition(":")
            if value.startswith("="):
                pairs[key] = re.sub(r"\\([n\\])", lambda escape: escape[1].replace("n", "\n"), value[1:])
            elif len(line) > _LONGEST_BYTES and not line.startswith(("#", "content: ")):
                raise ValueError("a field is too long")
            else:
                fields[key.lower()] = value.strip()
    return fields, pairs


def _check_words(path: Path) -> None:
    """Of voxels that are stored as text."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        if re.search(rb"(?<!\S)\S{%d}" % _LONGEST_BYTES, content):
            raise ValueError("a number is too long")


def _segments(pairs: dict[str, str], layers: Array) -> tuple[Segment, ...]:
    """Before 4.11, Slicer gave each segment a layer of its own and stated neither layer nor value."""
    indices = sorted(int(found[1]) for key in pairs if (found := re.fullmatch(r"Segment(\d+)_ID", key)))
    if not indices:
        return ()
    values = [int(pairs.get(f"Segment{index}_LabelValue", 0)) for index in indices]
    # Layers may use the same values, and a number must name one segment.
    numbers = values if len(set(values) - {0}) == len(values) else [index + 1 for index in indices]
    flat = layers.reshape(-1, layers.shape[-1])
    marked = [np.flatnonzero(layer > 0) for layer in flat.T]
    segments = []
    for index, value, number in zip(indices, values, numbers, strict=True):
        layer = int(pairs.get(f"Segment{index}_Layer", 0 if value else index))
        voxels = marked[layer] if layer < len(marked) else np.zeros(0, int)
        if value and len(voxels):
            voxels = voxels[flat[voxels, layer] == value]
        segments.append(Segment(number, pairs.get(f"Segment{index}_Name") or pairs[f"Segment{index}_ID"], voxels))
    return tuple(segments)


def _data_file(path: Path, fields: dict[str, str]) -> tuple[Path, ...]:
    """The voxels of a detached header (.nhdr)."""
    name = fields.get("data file") or fields.get("datafile")
    if not name:
        return ()
    remedy, written = "Save the image as one .nrrd file.", PureWindowsPath(name)  # which knows both kinds of slash
    if written.anchor or ".." in written.parts:
        raise InputError(f"{path.name} keeps its voxels outside its own folder. {remedy}")
    # ITK takes these two forms for a list of files.
    if re.search(r"^LIST|%\d*d", name) or not (path.parent / name).is_file():
        raise InputError(f"{path.name} keeps its voxels in {name}, which is missing or is not one file. {remedy}")
    return (path.parent / name,)
