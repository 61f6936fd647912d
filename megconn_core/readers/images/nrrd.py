"""NRRD images and 3D Slicer segmentations, read through pynrrd."""

import io
import math
import re
from pathlib import Path, PureWindowsPath
from typing import IO, Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..files import Scratch, check_holds, decoded, is_gzipped
from .stored import Placement, Segment, StoredImage, check_size, in_millimeters, is_usable, not_gray, unoriented

DESCRIPTION_KEY = "megconn_Description"

# What turns each space into RAS. The format's other spaces, such as scanner-xyz, do not tell left from right.
_SIGNS = {
    **dict.fromkeys(("rightanteriorsuperior", "ras"), (1, 1, 1)),
    **dict.fromkeys(("leftanteriorsuperior", "las"), (-1, 1, 1)),
    **dict.fromkeys(("leftposteriorsuperior", "lps"), (-1, -1, 1)),
}
_SPATIAL_KINDS = ("domain", "space", "???", "none")
_DATA_FILE = ("data file", "datafile")
_PACKED = ("gz", "gzip", "bz2", "bzip2")
_UNIT_SPELLINGS = {"µm": "um", "micron": "um", "microns": "um", "meter": "m", "meters": "m"}


def load_nrrd(path: Path) -> StoredImage:
    """The voxels of an NRRD file with their placement, and the segments if it is a Slicer segmentation."""
    import nrrd

    scratch = Scratch()
    shown = scratch.show(path, "image.nrrd") if is_gzipped(path) else path
    with shown.open("rb") as file:
        lines, pairs = _header_lines(file, path.name)
        fields = nrrd.read_header(lines)
        sizes = tuple(map(int, fields["sizes"]))
        check_size(path.name, sizes)
        if fields["encoding"] == "hex":
            raise InputError(f"{path.name} holds its voxels as hexadecimal text. Save it again from 3D Slicer.")
        files = (path, *_data_file(path, fields))
        check_holds(files[-1], math.prod(sizes), is_packed=fields["encoding"] in _PACKED or shown != path)
        content = files[1].read_bytes() if files[1:] else file.read()
    # From memory, pynrrd passes over what follows the voxels, as the format asks.
    data = nrrd.read_data({key: fields[key] for key in fields.keys() - _DATA_FILE}, io.BytesIO(content))
    if any("color" in kind or kind == "complex" for kind in fields.get("kinds", ())):
        raise not_gray(path.name)

    axes = _spatial_axes(fields)
    data = np.moveaxis(data, axes, range(len(axes)))
    layers = data.reshape(*(*data.shape[: len(axes)], 1, 1)[:3], -1)
    placement, description = _placement(path.name, fields, axes), pairs.get(DESCRIPTION_KEY, "")
    if segments := _segments(pairs, layers):
        return StoredImage(layers.max(axis=-1), placement, files, description=description, segments=segments)
    return StoredImage(layers[..., 0], placement, files, n_volumes=layers.shape[-1], description=description)


def _header_lines(file: IO[bytes], name: str) -> tuple[list[str], dict[str, str]]:
    """The format's own fields, spelled as pynrrd needs them, and the pairs (`key:=value`) that a program added.

    The format allows any letter case, and spaces within vectors. pynrrd does not, and would drop accented letters.
    """
    magic, *rest = decoded(b"\n".join(iter(lambda: file.readline().rstrip(b"\r\n"), b"")), name).split("\n")
    lines, pairs = [magic], {}
    for line in rest:
        key, _, value = line.partition(":")
        if value.startswith("="):
            pairs[key] = re.sub(r"\\([n\\])", lambda escape: escape[1].replace("n", "\n"), value[1:])
        elif key.lower() in _DATA_FILE:
            lines.append(f"{key.lower()}:{value}")
            if value.split()[:1] == ["LIST"]:  # all further lines are names of files
                break
        else:
            lines.append(re.sub(r"\([^()]*\)", lambda vector: "".join(vector[0].split()), line.lower()))
    return lines, pairs


def _spatial_axes(fields: dict[str, Any]) -> list[int]:
    """The others count layers or volumes, and may come first or last."""
    if "space directions" in fields:
        is_spatial = ~np.isnan(fields["space directions"]).all(axis=1)
    else:
        is_spatial = np.isin(fields.get("kinds", ["domain"] * fields["dimension"]), _SPATIAL_KINDS)
    if len(is_spatial) != fields["dimension"]:
        raise ValueError("the header does not describe each axis")
    return np.flatnonzero(is_spatial)[:3].tolist()


def _placement(name: str, fields: dict[str, Any], axes: list[int]) -> Placement:
    steps = fields.get("space directions", np.diag(fields.get("spacings", np.ones(fields["dimension"]))))[axes]
    signs = _SIGNS.get(re.sub("[^a-z]", "", fields.get("space", "")))
    if signs and fields.keys() >= {"space directions", "space origin"} and len(axes) > 1:
        if len(axes) == 2:  # a single slice
            normal = np.cross(*steps)
            steps = np.vstack([steps, normal / np.linalg.norm(normal)])
        affine = np.eye(4)
        affine[:3] = np.diag(signs) @ np.column_stack([*steps, fields["space origin"]])
        units = {_UNIT_SPELLINGS.get(unit, unit) for unit in fields.get("space units", ())} or {"mm"}
        if len(units) > 1:
            raise InputError(f"{name} gives its three axes in different units. Save it again in mm.")
        if is_usable(affine):
            return in_millimeters(name, Placement(affine), units.pop())
    voxel_size = np.r_[np.linalg.norm(np.nan_to_num(steps), axis=1), 1, 1, 1][:3]
    return unoriented(name, "its header does not place it in an anatomical space", voxel_size)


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


def _data_file(path: Path, fields: dict[str, Any]) -> tuple[Path, ...]:
    """The voxels of a detached header (.nhdr)."""
    name = fields.get("data file") or fields.get("datafile")
    if not name:
        return ()
    remedy, written = "Save the image as one .nrrd file.", PureWindowsPath(name)  # which knows both kinds of slash
    if written.anchor or ".." in written.parts:
        raise InputError(f"{path.name} keeps its voxels outside its own folder. {remedy}")
    # These two forms stand for a list of files.
    if re.search(r"^LIST|%\d*d", name) or not (path.parent / name).is_file():
        raise InputError(f"{path.name} keeps its voxels in {name}, which is missing or is not one file. {remedy}")
    return (path.parent / name,)
