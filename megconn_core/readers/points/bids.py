"""The files that belong together in a BIDS folder of intracranial EEG."""

from collections.abc import Iterator
from pathlib import Path

from ...errors import InputError
from ...words import listed
from ..bids_names import json_fields
from ..files import entries_of, files_in, reading
from ..masks.space import MNI, T1
from .coordinates import FSAVERAGE, SURFACE, Claim, bids_claim, claim_in

ELECTRODES, CHANNELS, COORDSYSTEM = "electrodes.tsv", "channels.tsv", "coordsystem.json"
_DEEPEST = 3  # sub, ses and ieeg
SCALP = ("eeg", "meg")  # folders whose electrodes are not implanted
_NOT_IMPLANTED = (*SCALP, "derivatives", "sourcedata")


def is_named(path: Path, ending: str) -> bool:
    """Whether the file's name has this ending, in any letter case."""
    return path.name.lower().endswith(ending)


def electrode_files(folder: Path, depth: int = _DEEPEST) -> Iterator[Path]:
    """The electrodes.tsv files of implanted contacts, down to `depth` folders below this one."""
    with reading(folder.name):
        entries = entries_of(folder)
    for entry in entries:
        if entry.is_file() and is_named(entry, ELECTRODES):
            yield entry
        elif entry.is_dir() and depth and entry.name.lower() not in _NOT_IMPLANTED:
            yield from electrode_files(entry, depth - 1)


def electrodes_for(path: Path, space: str | None) -> Path:
    """The electrodes.tsv in a folder, or beside a file. Of one implantation in several spaces, the one in `space`."""
    found = list(electrode_files(path)) if path.is_dir() else beside(path, ELECTRODES)
    if not found:
        where = (
            f"{path.name or path} holds no" if path.is_dir() else f"{path.name} has no positions, and beside it is no"
        )
        raise InputError(f"{where} electrodes.tsv. Give the table of the contacts' positions.")
    if len({(file.parent, *sorted((_entities(file) | {"space": ""}).items())) for file in found}) == 1:
        for wanted in (*([space] if space else []), T1, SURFACE, MNI, FSAVERAGE):
            if fitting := [file for file in found if claim_in(_entities(file).get("space", ""), "").space == wanted]:
                return fitting[0]
    if len(found) > 1:
        names = listed([file.name for file in found], most=8)
        raise InputError(f"{path.name or path} goes with several tables of contacts: {names}. Give one of them.")
    return found[0]


def beside(path: Path, ending: str) -> list[Path]:
    """The files with this ending in the same folder whose BIDS entities agree with those of `path`."""
    ours = _entities(path)

    def belongs(theirs: dict[str, str]) -> bool:
        return all(ours.get(key) == theirs.get(key) for key in ("sub", "")) and all(
            ours[key] == theirs[key] for key in ours.keys() & theirs.keys()
        )

    with reading(path.parent.name):
        return [file for file in files_in(path.parent) if is_named(file, ending) and belongs(_entities(file))]


def coordinate_system(electrodes: Path) -> tuple[Path | None, Claim | None, str | None]:
    """The table's coordsystem.json, and the space and unit that it states. Each may be None."""
    found = beside(electrodes, COORDSYSTEM) if is_named(electrodes, ELECTRODES) else []
    found = [file for file in found if _entities(file).get("space") in (None, _entities(electrodes).get("space"))]
    if not found:
        return None, None, None
    path = max(found, key=lambda file: len(_entities(file).items() & _entities(electrodes).items()))
    fields = json_fields(path)
    system, unit = (str(fields.get(f"iEEGCoordinate{key}", "")).strip().lower() for key in ("System", "Units"))
    claim = bids_claim(unit if unit == "pixels" else system, path.name)
    return path, claim, unit if unit in ("m", "cm", "mm") else None


def _entities(path: Path) -> dict[str, str]:
    """As {"sub": "01"}. What is no such pair, and not the file's kind either, stands under the empty key."""
    stem = path.name.lower().rpartition(".")[0]
    for kind in ("electrodes", "channels", "coordsystem"):
        stem = stem.removesuffix(kind)
    parts = [part.partition("-") for part in stem.split("_") if part]
    return {key: value for key, _, value in parts if value} | {
        "": "_".join(key for key, _, value in parts if not value)
    }
