"""The inputs that stay outside a case: finding those that have moved, and noticing those that have changed."""

import os
import re
from collections.abc import Iterator, Sequence
from glob import escape
from pathlib import Path

from ..errors import InputError
from ..store import file_digest
from .edits import editing_record
from .record import Record, RunSource, StoredInput, StoredInputs, read_record
from .withheld import WITHHELD

_MOST_PARTS = 5  # of a path, as in study/sub-01/ses-1/meg/run.fif


def is_there(path: Path) -> bool:
    """Not if its drive is gone or its folder forbidden, for which `Path.exists` raises."""
    return os.path.exists(path)  # noqa: PTH110


def missing(folder: Path, inputs: StoredInputs) -> list[StoredInput]:
    return [each for each in inputs.left_outside if each.path != WITHHELD and not is_there(each.location(folder))]


def find_moved(folder: Path, record: Record, place: Path | None = None) -> list[str]:
    """Mend the record's paths, by looking in and around the case, or in a place. Gives the names of what was found.

    Only a file with the recorded checksum is taken: many patients have a rest_raw.fif.
    """
    places, found = [place] if place else [folder.absolute(), *folder.absolute().parents[:2]], []
    for source in missing(folder, record.inputs):
        side_files = [each.location(folder) for each in record.inputs.side_files if is_there(each.location(folder))]
        candidates = _candidates(source, places, is_chosen=place is not None)
        if path := next((each for each in candidates if _checksum(each, source, side_files) == source.sha256), None):
            source.path = stored_path(folder, path)
            found.append(source.name)
    return found


def relocate(folder: Path, place: Path | None = None) -> None:
    """As `find_moved`, and stored."""
    trial = read_record(folder)
    if found := find_moved(folder, trial, place):
        paths = {each.sha256: each.path for each in trial.inputs.left_outside}
        with editing_record(folder, f"Found at another place: {', '.join(found)}") as record:
            for source in record.inputs.left_outside:
                source.path = paths.get(source.sha256, source.path)


def refuse_changed(before: StoredInputs, now: StoredInputs, remedy: str, given: Sequence[str] = ()) -> None:
    """A file that was replaced under its name may be another recording. `given` are the paths that were given anew."""
    checksums = {each.path: each.sha256 for each in now.left_outside if each.path not in given}
    for source in before.left_outside:
        if checksums.get(source.path, source.sha256) != source.sha256:
            raise InputError(f"{source.name}, or a file that belongs to it, has changed since it was added. {remedy}")


def stored_path(folder: Path, path: Path) -> str:
    """Relative if it lies in the case."""
    path, folder = Path(os.path.abspath(path)), Path(os.path.abspath(folder))  # noqa: PTH100 - a link keeps its neighbors
    return path.relative_to(folder).as_posix() if path.is_relative_to(folder) else str(path)


def _candidates(source: StoredInput, places: Sequence[Path], is_chosen: bool) -> Iterator[Path]:
    parts = [part for part in re.split(r"[/\\]", source.path or "") if part and ":" not in part]  # from any system
    for place in places:
        tails = (place.joinpath(*parts[-count:]) for count in range(1, min(len(parts), _MOST_PARTS) + 1))
        yield from (path for path in tails if is_there(path))
        if is_chosen and parts:
            yield place  # a recording may be a folder
            yield from sorted(place.glob(f"*/{escape(parts[-1])}"))


def _checksum(path: Path, source: StoredInput, side_files: Sequence[Path]) -> str:
    """That of a recording covers all its parts and side files."""
    from ..readers import read_meg
    from ..readers.meg.overlap import checksum_of

    try:
        if path.is_file() and file_digest(path) == source.sha256:
            return source.sha256
        recording = read_meg(path, empty_room=not isinstance(source, RunSource), side_files=side_files)
        return checksum_of(recording, [source.sha256])
    except (InputError, OSError):
        return ""
