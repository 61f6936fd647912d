"""The parts of a name in a BIDS dataset of MEG, and the files that a run inherits from the folders above it."""

import json
import re
from pathlib import Path
from typing import Any

from ..errors import InputError
from .cells import read_text
from .files import files_in

_NAME = re.compile(r"((?:[a-z]+-[^_.]+_)*)([a-z0-9]+)((?:\.[a-z0-9]+)*)")
_LEVEL = re.compile(r"meg|anat|(sub|ses)-.+", re.IGNORECASE)


def entities(path: Path) -> dict[str, str]:
    """The entities of a BIDS name in lower case, such as {"sub": "01", "run": "1"}. Empty for any other name."""
    match = _NAME.fullmatch(path.name.lower())
    pairs = (part.split("-", 1) for part in (match[1] if match else "").split("_") if part)
    return {key: str(int(value)) if key in ("run", "split") and value.isdecimal() else value for key, value in pairs}


def suffix(path: Path) -> str:
    """The BIDS suffix in lower case, such as "meg" or "t1w". Empty if the name has none."""
    match = _NAME.fullmatch(path.name.lower())
    return match[2] if match else ""


def is_run(path: Path) -> bool:
    """Whether the name is that of a BIDS MEG run."""
    return "sub" in entities(path) and suffix(path) == "meg"


def inherited(path: Path, ending: str) -> list[Path]:
    """The files named `ending`, as "channels.tsv", that apply to `path`. The one that overrides the others is last."""
    ours, found = entities(path), []
    for folder in (path.parent, *path.absolute().parents[1:]):
        named = [file for file in files_in(folder) if f"_{file.name.lower()}".endswith(f"_{ending}") and suffix(file)]
        fitting = [file for file in named if entities(file).items() <= ours.items()]
        found += sorted(fitting, key=lambda file: -len(entities(file)))
        if not _LEVEL.fullmatch(folder.absolute().name):
            break
    return found[::-1]


def stated(path: Path, key: str) -> tuple[Any, Path | None]:
    """The value that the JSON files of a run or an image give a key, and the file that gives it."""
    for file in reversed(inherited(path, f"{suffix(path)}.json")):
        fields = json_fields(file)
        if fields.get(key) not in (None, "n/a"):
            return fields[key], file
    return None, None


def json_fields(path: Path) -> dict[str, Any]:
    """The object in a JSON file. Raises InputError if it holds none."""
    try:
        return dict(json.loads(read_text(path)[0]))
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{path.name} is not valid JSON. Correct it, or move it out of the folder.") from error
