"""The case folder's layout."""

import stat
from contextlib import suppress
from pathlib import Path

from ..errors import InputError, require_reachable
from ..store import PENDING, PRIVATE

RECORD_NAME = "case.json"
T1 = Path("anatomy/t1.nii.gz")
SUBJECT = Path("anatomy/freesurfer.npz")
REPORT = Path("report.pdf")
CONCORDANCE = Path("results/concordance.tsv")

FOLDERS = "anatomy", "cache", "cleaning", "images", "marks", "masks", "results", "recordings", "reports"
OWN_NAMES = RECORD_NAME, *FOLDERS, REPORT.name
LOCKS = EDIT_LOCK, WORK_LOCK, OPEN_LOCK, HOLDER = ".lock", ".work-lock", ".open-lock", ".open"
PATH_ROOM = 100  # the characters that its longest path adds, while it is written, if analyses have the usual names
_JUNCTION = 0xA0000003  # Windows' other kind of link


def is_case(folder: Path) -> bool:
    return (folder / PENDING / RECORD_NAME).is_file() or (folder / RECORD_NAME).is_file()


def mask_path(folder: Path, name: str) -> Path:
    return folder / "masks" / f"{Path(name).name}.nii.gz"


def scan_path(folder: Path, name: str) -> Path:
    return folder / "images" / f"{Path(name).name}.nii.gz"


def points_path(folder: Path, kind: str) -> Path:
    return folder / "masks" / f"{kind}.tsv"


def is_own_file(folder: Path, path: Path) -> bool:
    return any(path.resolve().is_relative_to((folder / name).resolve()) for name in OWN_NAMES)


def result_folder(folder: Path, name: str) -> Path:
    return folder / "results" / Path(name).name


def cleaning_path(folder: Path, sha256: str, ending: str) -> Path:
    return folder / "cleaning" / f"{Path(sha256[:16]).name}{ending}"


def marks_path(folder: Path, sha256: str) -> Path:
    return folder / "marks" / f"{Path(sha256[:16]).name}.json"


def cleaning_facts_path(folder: Path, kind: str) -> Path:
    return folder / "cleaning" / f"cleaning-{kind}.json"


def refuse_links(folder: Path) -> None:
    """Through a link, a case from someone else could show, overwrite or delete what lies outside it.

    Also refused is a case that was moved so deep that Windows no longer finds all its files.
    """
    waiting = [folder / name for name in (*OWN_NAMES, *LOCKS, PENDING, PRIVATE)]
    for path in waiting:
        require_reachable(path)
        with suppress(OSError):  # it is not there, or not any more
            status = path.lstat()
            is_junction = getattr(status, "st_reparse_tag", 0) == _JUNCTION
            if is_junction or not (stat.S_ISDIR(status.st_mode) or stat.S_ISREG(status.st_mode)):
                raise InputError(
                    f"{path} is a link or a special file, and a case holds only ordinary files and folders. "
                    "Delete it, or put a copy of what it stands for in its place."
                )
            waiting += path.iterdir() if stat.S_ISDIR(status.st_mode) else ()
