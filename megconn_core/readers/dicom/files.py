"""The DICOM files in a folder or a zip archive. An archive is read in place, so nothing is ever written to disk."""

import os
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from ...errors import InputError, raise_if_out_of_memory, require_reachable
from ..files import open_content

_HEAD_BYTES = 544
_LARGEST_BYTES = 1_200_000_000  # of one file: the most voxels that are read, at 4 bytes, and their headers
_UNPACK = "Unpack it, and give the folder."
_HAS_PIXELS = re.compile("Image|^Segmentation|Map")  # in the name of a storage class
_ZIP_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)


@dataclass(frozen=True, eq=False)
class Member:
    name: str
    path: Path  # the file itself, or the archive that holds it
    open: Callable[[], Any]
    n_bytes: int = 0  # as an archive claims

    def read(self, pixels: bool = False) -> Any:
        """The `pydicom.Dataset`. Raises `EOFError` for an image that ends before its pixels begin."""
        import pydicom

        with self.open() as file:
            dataset = pydicom.dcmread(file, stop_before_pixels=not pixels, force=True)
            has_ended = not pixels and not file.read(1)
        if "TransferSyntaxUID" not in dataset.file_meta:
            implicit, little = dataset.original_encoding
            explicit = pydicom.uid.ExplicitVRLittleEndian if little else pydicom.uid.ExplicitVRBigEndian
            dataset.file_meta.TransferSyntaxUID = pydicom.uid.ImplicitVRLittleEndian if implicit else explicit
        kind = dataset.file_meta.get("MediaStorageSOPClassUID") or dataset.get("SOPClassUID")
        is_deflated = dataset.file_meta.TransferSyntaxUID == pydicom.uid.DeflatedExplicitVRLittleEndian
        if has_ended and not is_deflated and (not dataset or not kind or _HAS_PIXELS.search(kind.name)):
            raise EOFError(self.name)
        return dataset


def is_dicom(head: bytes) -> bool:
    """Whether a file's first bytes are DICOM's. Old files lack the signature, and begin with a tag of group 2 or 8."""
    return head[128:132] == b"DICM" or (head[:2] in (b"\2\0", b"\x08\0") and b"1.2.840.10008." in head)


def on_disk(path: Path) -> Member:
    """An ordinary file as a `Member`."""
    return Member(path.name, path, partial(open_content, path))


@contextmanager
def members(path: Path) -> Iterator[Iterator[Member]]:
    """All files at any depth of a folder or an archive, in a fixed order. They can be opened until the block ends."""
    if path.is_dir():
        yield map(on_disk, _walk(path))
        return
    with zipfile.ZipFile(path) as archive:
        yield _entries(archive, path)


def only_dicom(candidates: Iterable[Member]) -> Iterator[Member]:
    """The members that begin like DICOM files. Unreadable ones are skipped."""
    for member in candidates:
        try:
            with member.open() as file:
                head = file.read(_HEAD_BYTES)
        except Exception as error:  # a stray file may be unreadable in any way; a lost slice shows as a gap
            raise_if_out_of_memory(error)
            continue
        if is_dicom(head):
            if member.n_bytes > _LARGEST_BYTES:
                claim = (
                    f"{member.name} claims to unpack to {member.n_bytes / 1e9:,.1f} GB, more than any scan of a head"
                )
                raise InputError(f"{claim}. Export the study again.")
            yield member


def _walk(folder: Path) -> Iterator[Path]:
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        paths = [Path(parent, name) for name in sorted(names) if not name.startswith(".")]
        for path in (*paths, *(Path(parent, name) for name in folders)):
            require_reachable(path)
        yield from filter(os.path.isfile, paths)


def _entries(archive: zipfile.ZipFile, path: Path) -> Iterator[Member]:
    for entry in sorted(archive.infolist(), key=lambda entry: entry.filename):
        name = PurePosixPath(entry.filename.replace("\\", "/")).name
        if entry.is_dir() or name.startswith("."):
            continue
        if entry.flag_bits & 1:
            raise InputError(f"{path.name} is a zip archive with a password. {_UNPACK}")
        if entry.compress_type not in _ZIP_METHODS:
            raise InputError(f"{path.name} is a zip archive with a compression that megconn cannot undo. {_UNPACK}")
        yield Member(f"{name} in {path.name}", path, partial(archive.open, entry), entry.file_size)
