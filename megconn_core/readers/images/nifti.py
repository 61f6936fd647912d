"""NIfTI, MGZ and Analyze images, read through nibabel under any file name."""

import dataclasses
import math
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from nibabel.fileholders import FileHolder

from ...errors import InputError
from ..files import COPY_AGAIN, check_holds, cut_off, decoded, is_gzipped, open_content
from ..formats import Format, pair_file
from .stored import Placement, StoredImage, check_size, in_millimeters, is_usable, not_gray, place_nifti, unoriented

_NIFTI_CLASSES = {b"n+1": nib.Nifti1Image, b"ni1": nib.Nifti1Pair, b"n+2": nib.Nifti2Image, b"ni2": nib.Nifti2Pair}
_MGH_HAS_ORIENTATION = slice(28, 30)


def load_file(path: Path, found: Format) -> StoredImage:
    """The first volume of a NIfTI, MGZ or Analyze file, with its placement."""
    header_file = pair_file(path, ".img", ".hdr") or path
    with open_content(header_file) as file:
        head = file.read(540)
    kind: Any = nib.MGHImage if found is Format.MGH else nib.Spm2AnalyzeImage
    if found is Format.NIFTI:
        kind = _NIFTI_CLASSES.get(head[344:347]) or _NIFTI_CLASSES.get(head[4:7])
        if kind is None:
            raise cut_off(path.name)
    files = _files(path, header_file, kind)
    with ExitStack() as stack:
        streams = {role: stack.enter_context(open_content(file)) for role, file in files.items()}
        holders = {role: FileHolder(fileobj=stream) for role, stream in streams.items()}
        if "mat" in dict(kind.files_types):
            holders.setdefault("mat", FileHolder(str(path.with_name(path.name + ".absent"))))
        image = kind.from_file_map(holders, mmap=False)
        shape, is_packed = tuple(map(int, image.shape)), is_gzipped(files["image"])
        check_size(path.name, shape[:3])
        check_holds(files["image"], math.prod(shape[:3]) * image.get_data_dtype().itemsize, is_packed=is_packed)
        stored = _stored(image, path.name, head, files.get("mat"))
        if is_packed and stored.n_volumes == 1:  # only the end of the stream holds the checksum
            while streams["image"].read(1 << 24):
                if streams["image"].tell() > 2 * stored.data.size * image.get_data_dtype().itemsize + 2**26:
                    raise InputError(f"{path.name} unpacks to far more than its voxels. {COPY_AGAIN}")
    return dataclasses.replace(stored, files=tuple(files.values()))


def load_object(image: Any, name: str) -> StoredImage:
    """As `load_file`, for a nibabel image. If it came from a file, that file's own orientation is checked."""
    head, matrix_file = b"", None
    source = Path(image.get_filename() or "")
    if source.is_file() and nib.is_proxy(image.dataobj):
        with open_content(pair_file(source, ".img", ".hdr") or source) as file:
            head = file.read(540)
        matrix_file = pair_file(source, ".img", ".mat")
    if isinstance(image, nib.Nifti1Pair) and image.affine is not None:
        if not np.allclose(image.affine, image.header.get_best_affine(), atol=1e-4):
            # The matrix was edited in place. Building the image anew brings the header in line, as saving would.
            image, head = type(image)(image.dataobj, image.affine, image.header), b""
        elif head and not _same_orientation(image.header, head):
            head = b""
    return _stored(image, name, head, matrix_file)


def _same_orientation(header: Any, head: bytes) -> bool:
    loaded = type(header)(head[: header.sizeof_hdr])
    return all(np.array_equal(a, b) for a, b in zip(_orientation(header), _orientation(loaded), strict=True))


def _orientation(header: Any) -> tuple[Any, ...]:
    return header.get_best_affine(), header["qform_code"], header["sform_code"], header["xyzt_units"]


def _files(path: Path, header_file: Path, kind: Any) -> dict[str, Path]:
    roles = dict(kind.files_types)
    if "header" not in roles:
        return {"image": path}
    voxel_file = pair_file(header_file, ".hdr", ".img")
    if voxel_file is None:
        raise InputError(f"{path.name} is one half of an image, a .hdr and a .img file. Copy both into one folder.")
    matrix_file = pair_file(header_file, ".hdr", ".mat") if "mat" in roles else None
    return {"header": header_file, "image": voxel_file} | ({"mat": matrix_file} if matrix_file else {})


def _stored(image: Any, name: str, head: bytes, matrix_file: Path | None) -> StoredImage:
    full_shape = tuple(int(size) for size in image.shape)
    check_size(name, full_shape[:3])
    shape = (*full_shape, 1, 1)[:3]
    first_volume = (slice(None),) * min(len(full_shape), 3) + (0,) * (len(full_shape) - 3)
    data = np.asanyarray(image.dataobj[first_volume]).reshape(shape)
    if data.dtype.kind not in "biuf":
        raise not_gray(name)
    description = ""
    if isinstance(image, nib.AnalyzeImage):
        with suppress(InputError):  # some programs leave stray bytes there, and the image is sound all the same
            description = decoded(image.header["descrip"].item())
    placement = _placement(image, name, shape, head, matrix_file)
    return StoredImage(data, placement, n_volumes=math.prod(full_shape[3:]), description=description)


def _placement(image: Any, name: str, shape: tuple[int, ...], head: bytes, matrix_file: Path | None) -> Placement:
    header = image.header
    if isinstance(image, nib.Nifti1Pair):
        return place_nifti(name, type(header)(head[: header.sizeof_hdr], check=False) if head else header, shape)
    voxel_size = np.array([*header.get_zooms(), 1, 1][:3], float)
    if isinstance(image, nib.AnalyzeImage) and not _states_side(matrix_file):
        placement = unoriented(name, "the Analyze format does not store it", voxel_size)
        if matrix_file and is_usable(image.affine):
            placement.readings = (Placement(image.affine), Placement(np.diag([-1, 1, 1, 1]) @ image.affine))
        placement.is_analyze = header["orient"].item() in (b"", b"0")
        return placement
    unset = isinstance(image, nib.MGHImage) and head[_MGH_HAS_ORIENTATION] == b"\0\0"
    if unset or not is_usable(image.affine):
        return unoriented(name, "its header holds no orientation", voxel_size)
    return in_millimeters(name, Placement(np.array(image.affine, float)))


def _states_side(matrix_file: Path | None) -> bool:
    """SPM's side file holds `mat`, which includes any flip, or only the older `M`, which leaves it to a setting."""
    if matrix_file is None:
        return False
    from scipy.io import whosmat

    return any(variable == "mat" for variable, _, _ in whosmat(matrix_file))
