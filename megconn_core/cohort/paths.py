"""Paths as people write them in tables, and the folders that IDs become."""

import os
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from ..store import key_of

_FILE = re.compile(r".+\.(fif|gz|nii|mgz|mgh|nrrd|hdr|img|dcm|zip|ds|con|sqd|tsv|csv|txt|xlsx|b?dip)", re.IGNORECASE)
_SAFE = re.compile(r"\w([\w .+()-]{0,58}[\w)])?")
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\..*)?", re.IGNORECASE)  # no folder on Windows


def is_file_name(text: str) -> bool:
    return bool(_FILE.fullmatch(text))


def located(text: str, base: Path, holding: str = "") -> tuple[Path, bool]:
    """The absolute path that a cell means, and whether it is there, with the file `holding` in it if one is named."""
    bare = text.strip("\"'").replace("\\", "/")
    # The table's reader composes accents, which names from a Mac have apart.
    spellings = bare, text, unicodedata.normalize("NFD", bare)
    paths = [Path(os.path.abspath(base / os.path.expanduser(it))) for it in spellings]  # noqa: PTH100, PTH111 - these keep links, and never raise
    found = next((path for path in paths if os.path.exists(path / holding)), None)  # noqa: PTH110
    return found or paths[0], found is not None


def case_folders(ids: Iterable[str], cases: Path, reserved: Iterable[Path] = ()) -> dict[str, Path]:
    """A folder in `cases` for each ID, which is its own on any file system. It is named as the ID where it can be."""
    existing = {unicodedata.normalize("NFC", path.name) for path in cases.glob("*")}
    barred = {path.name.casefold() for path in map(Path.resolve, reserved) if path.parent == cases.resolve()}
    taken, folders = {name.casefold() for name in existing}, {}
    for each in ids:
        marked = f"{re.sub(r'[^A-Za-z0-9-]+', '_', each)[:40].strip('_-') or 'id'}~{key_of(each)[:8]}"
        is_safe = _SAFE.fullmatch(each) and not _DEVICE.fullmatch(each) and len(each.encode()) < 120
        is_free = each.casefold() not in barred and (each in existing or each.casefold() not in taken)
        name = each if is_safe and is_free and marked not in existing else marked
        while name.casefold() in barred:
            name += "~"
        taken.add(name.casefold())
        folders[each] = cases / name
    return folders
