"""The identifiers that a case knows, and the last look for them in a copy: every file is unpacked and searched."""

import gzip
import io
import json
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PureWindowsPath
from typing import Any

import nibabel as nib
import numpy as np

from ...progress import Progress, silent
from ...result.report_context import Signature
from ..identity.mismatches import name_words
from ..record import Record, Stated
from ..withheld import NAME_OF_A_COPY

_LONG_NUMBER = re.compile(r"\d{5}")  # a shorter one cannot be told from a measurement
_MIXED = re.compile(r"(?=.*\d)(?=.*[^\W\d_]).{5,}")
_DIGEST = re.compile(r"[0-9a-f]{16,}")

# Among millions of voxels, whose values are often those of letters, anything shorter turns up by chance.
_SHORTEST_IN_NUMBERS = 8
_ENCODINGS = ("utf-8", "latin-1", "utf-16-le", "utf-16-be")
_NIFTI_TEXTS = ("descrip", "aux_file", "intent_name", "db_name", "data_type")


# The identifiers that a case knows, and how each is recognized.


@dataclass(frozen=True, eq=False)
class Identifiers:
    names: frozenset[str]  # of people, as they were written
    codes: frozenset[str]  # IDs, UIDs, dates, checksums and paths that megconn would not write by itself
    patient_ids: frozenset[str]  # even those that are too short to be among the codes

    @classmethod
    def of(cls, record: Record, folder: Path) -> "Identifiers":
        signed: list[Signature] = [*record.finalized, *(each for each in record.acknowledged.values() if each.time)]
        signed += [each for of_analysis in record.acceptances.values() for each in of_analysis.values() if each.time]
        patient = Stated(**dict(record.patient), birth_date=record.particulars.birth_date)
        people = [patient, *(run.stated for run in record.inputs.meg)]
        names = {record.clinical.referrer, *(each.name for each in people), *(each.by for each in signed)}
        ids, paths = {record.particulars.accession_number, *(each.id for each in people)}, {str(folder.resolve())}
        numbers = {record.uid, *(each.birth_date for each in people), *(each.time[:10] for each in signed)}
        numbers |= {event.time[:10] for event in record.history} | {run.acquisition.date for run in record.inputs.meg}
        for _, source in record.inputs.by_role():
            header = source.header
            names |= {header.patient_name, *(text for key, text in header.study.items() if key.endswith("Name"))}
            ids.add(header.patient_id)
            numbers |= {header.birth_date, header.frame, source.sha256}
            numbers |= {text for key, text in header.study.items() if key.endswith(("ID", "IDs", "Date", "Number"))}
            if source.path and PureWindowsPath(source.path).root:
                paths.add(source.path)
        numbers |= {code.replace("-", "") for code in numbers if re.fullmatch(r"\d{4}-\d\d-\d\d", code)}
        codes = {*paths, *filter(_is_long_code, numbers | ids), *filter(_MIXED.fullmatch, ids)}
        return cls(*(frozenset(filter(None, map(str.strip, each))) for each in (names - {NAME_OF_A_COPY}, codes, ids)))

    @cached_property
    def whole_names(self) -> list[str]:
        """One word by itself may be megconn's own, as "Left" is."""
        return [name for name in self.names if len(name_words(name)) > 1]

    def is_in(self, given: str) -> bool:
        """Whether the name that a user gave to a contact or a seed holds a word of anyone's name, or an ID."""
        words = {word for name in self.names for word in name_words(name) if len(word) > 1 or not word.isascii()}
        return bool(self.find(given)) or not words.isdisjoint(name_words(re.sub(r"\d+", " ", given)))

    def find(self, text: str) -> str | None:
        """A whole name or a code."""
        found = self._pattern.search(text)
        return found[0] if found else None

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        options = [rf"(?<![^\W_])(?<!\d\.){re.escape(code)}(?![^\W_])" for code in self.codes]
        options += [rf"(?<![^\W_])(?-i:{re.escape(name)})(?![^\W_])" for name in self.whole_names]
        return re.compile("|".join(options) or "(?!)", re.IGNORECASE)


def _is_long_code(text: str) -> bool:
    return bool(_DIGEST.search(text) or _LONG_NUMBER.search(re.sub(r"[-./ ]", "", text)))


# The last look at a copy, in case one of its parts holds what it should not: every file is unpacked and searched.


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
