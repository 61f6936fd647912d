"""The cases in a folder, with their patients and how far each is.

Each case is read where it lies and no index is kept, so a name is known only to those who may open its case. Nothing
of the core is imported, since the start page must not wait for that.
"""

import hashlib
import json
import os
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from .errors import InputError

_RECORD = "case.json"
_DEPTH = 3  # of folders between the given one and a case, as by year and month


class CaseStatus(StrEnum):
    NEW = "not analyzed"
    DRAFT = "draft"
    FINAL = "finalized"
    CHANGED = "changed since signing"
    UNREADABLE = "cannot be read"


@dataclass(frozen=True)
class ListedCase:
    path: Path
    name: str = ""
    id: str = ""
    status: CaseStatus = CaseStatus.UNREADABLE
    date: str = ""  # of its first recording, in ISO 8601
    changed: str = ""  # the time of its last change, in UTC
    analyses: tuple[str, ...] = ()

    def matches(self, query: str) -> bool:
        """Whether each word of the query is in its name, ID, dates, status or folder, whatever the case and accents."""
        text = _folded(" ".join((self.name, self.id, self.date, self.changed[:10], self.status, self.path.name)))
        return all(word in text for word in _folded(query).replace(",", " ").split())


def list_cases(folder: Path) -> list[ListedCase]:
    """Those in a folder and its subfolders. The last changed comes first."""
    if not folder.is_dir():
        raise InputError(f"{folder} is no folder. Give the folder that holds your cases.")
    return listed_cases(case_folders(folder))


def listed_cases(folders: Iterable[Path]) -> list[ListedCase]:
    """As `list_cases`, of these case folders alone."""
    paths = (each for each in dict.fromkeys(map(os.path.abspath, folders)) if _may_be_case(each))
    return sorted(map(_read, paths), key=lambda each: (each.changed, each.path), reverse=True)


def case_folders(folder: Path, depth: int = _DEPTH + 1) -> Iterator[Path]:
    if _may_be_case(str(folder)):
        yield folder
    elif depth:
        try:
            inner = [each.path for each in os.scandir(folder) if each.is_dir() and not each.name.startswith(".")]
        except OSError:
            return
        for each in inner:
            yield from case_folders(Path(each), depth - 1)


def record_digest(content: bytes) -> str:
    """Of case.json. A report notes it, which tells cheaply whether anything was changed after it."""
    return hashlib.sha256(content).hexdigest()


def _may_be_case(folder: str) -> bool:
    """Another user's case is closed, and is listed without a name."""
    try:
        os.stat(os.path.join(folder, _RECORD))  # noqa: PTH116, PTH118
    except OSError as error:
        return isinstance(error, PermissionError)
    return True


def _read(place: str) -> ListedCase:
    folder = Path(place)
    try:
        content = (folder / _RECORD).read_bytes()
        record = json.loads(content)
        patient, history = record["patient"], record.get("history") or [{"time": ""}]
        dates = [date for run in record["inputs"]["meg"] if (date := run.get("acquisition", {}).get("date"))]
        analyses = tuple(name for name in record["settings"] if (folder / "results" / name / "summary.json").exists())
        if record.get("finalized"):
            status = CaseStatus.FINAL if _is_as_signed(folder, content) else CaseStatus.CHANGED
        else:
            status = CaseStatus.DRAFT if analyses else CaseStatus.NEW
        name, number = (" ".join(patient[key].split()) for key in ("name", "id"))
        return ListedCase(folder, name, number, status, str(min(dates, default="")), str(history[-1]["time"]), analyses)
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return ListedCase(folder)


def _is_as_signed(folder: Path, record: bytes) -> bool:
    try:
        facts = json.loads((folder / "results/report.json").read_bytes())
    except (OSError, ValueError):
        return False
    return bool(facts.get("is_final")) and facts.get("record") in (None, record_digest(record))


def _folded(text: str) -> str:
    return "".join(each for each in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(each))
