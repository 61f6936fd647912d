"""The last look at a copy, in case one of its parts holds what it should not: every file is unpacked and searched."""

import gzip
import io
import json
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np

from ...progress import Progress, silent
from .identifiers import Identifiers

# Among millions of voxels, whose values are often those of letters, anything shorter turns up by chance.
_SHORTEST_IN_NUMBERS = 8
_ENCODINGS = ("utf-8", "latin-1", "utf-16-le", "utf-16-be")
_NIFTI_TEXTS = ("descrip", "aux_file", "intent_name", "db_name", "data_type")


def find_identifier(folder: Path, known: Identifiers, progress: Progress = silent) -> tuple[Path, str] | None:
    """The first file that holds one, and what it holds."""
    paths, needles = sorted(folder.rglob("*")), _needles(known)
    for done, path in enumerate(paths, start=1):
        name = path.relative_to(folder)
        parts = _parts(path.name, path.read_bytes()) if path.is_file() else ()
        if found := known.find(name.as_posix()):
            return name, found
        seen = set()
        for part in parts:
            if isinstance(part, bytes):
                lower = part.lower()
                found = next((text for needle, text in needles.items() if needle in lower), None)
            elif part not in seen:
                seen.add(part)
                found = known.find(part)
            if found:
                return name, found
        progress("Searching the copy for identifiers", done / len(paths))
    return None


def _needles(known: Identifiers) -> dict[bytes, str]:
    """File names, paths and checksums are left to the texts: each needle costs a pass over all the numbers."""
    texts = [
        each for each in (*known.whole_names, *(known.patient_ids & known.codes)) if len(each) >= _SHORTEST_IN_NUMBERS
    ]
    # Without its last zero, the little-endian form is also found within the big-endian one.
    return {
        form.encode(encoding, "replace").lower().removesuffix(b"\0"): text
        for text in texts
        for form in (text, text.upper(), text.title())
        for encoding in _ENCODINGS[: 3 if text.isascii() else 4]
    }


def _parts(name: str, content: bytes) -> Iterator[str | bytes]:
    """Each text by itself, and the bytes of arrays."""
    if content.startswith(b"\x1f\x8b"):
        if content[3]:  # the header has a name, a comment or an extra field
            yield from _decoded(content[10:1024])
        yield from _parts(name.removesuffix(".gz"), gzip.decompress(content))
    elif content.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            yield from _decoded(archive.comment)
            for member in archive.namelist():
                yield "" if member.removeprefix("arr_").removesuffix(".npy").isdigit() else member
                yield from _parts(member, archive.read(member))
    elif name.endswith(".npy"):
        array = np.load(io.BytesIO(content), allow_pickle=False)
        if name == "tree.npy":
            yield from _parts("tree.json", array.tobytes())
        else:
            yield from _decoded(array.tobytes().replace(b"\0", b"")) if array.dtype.kind in "SUV" else [content]
    elif name.endswith(".nii"):
        header = nib.Nifti1Header.from_fileobj(io.BytesIO(content))
        for text in (*(header[key].tobytes() for key in _NIFTI_TEXTS), content[352 : header.get_data_offset()]):
            yield from _decoded(text)
        yield content
    elif name.endswith(".json"):
        yield from _strings(json.loads(content))
    elif name.endswith(".tsv"):
        cells = (cell for line in content.decode().splitlines() for cell in line.split("\t"))
        yield from (cell for cell in cells if not _is_number(cell))
    else:
        yield from _decoded(content)


def _decoded(content: bytes) -> Iterator[str]:
    yield from (content.decode(encoding, "replace") for encoding in _ENCODINGS[:2])
    if b"\0" in content.strip(b"\0"):
        yield from (content[start:].decode(wide, "replace") for wide in _ENCODINGS[2:] for start in (0, 1))


def _strings(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in (*value, *value.values()) if isinstance(value, dict) else value:
            yield from _strings(item)


def _is_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return True
