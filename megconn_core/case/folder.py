"""The case folder's layout, and the right to change it.

Two locks divide the folder, so that a user can go on working while the window's worker computes. One guards what the
user decides: the record, the masks and the choices. The other guards all that is derived from those.
"""

import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ..errors import InputError
from ..store import code_version, sweep
from .record import RECORD_NAME, is_case

T1 = Path("anatomy/t1.nii.gz")
SUBJECT = Path("anatomy/freesurfer.npz")
REPORT = Path("report.pdf")

_EDIT_LOCK, _WORK_LOCK = ".lock", ".work-lock"
# The threads of one window wait for each other, where another process is refused.
_THREADS: dict[Path, threading.RLock] = {}
_FOLDERS = ("anatomy", "cache", "cleaning", "images", "masks", "results", "recordings", "reports")
_OURS = (RECORD_NAME, *_FOLDERS, REPORT.name)


def mask_path(folder: Path, name: str) -> Path:
    return folder / "masks" / f"{Path(name).name}.nii.gz"


def scan_path(folder: Path, name: str) -> Path:
    return folder / "images" / f"{Path(name).name}.nii.gz"


def points_path(folder: Path, kind: str) -> Path:
    return folder / "masks" / f"{kind}.tsv"


def is_own_file(folder: Path, path: Path) -> bool:
    return any(path.resolve().is_relative_to((folder / name).resolve()) for name in _OURS)


def result_folder(folder: Path, protocol: str) -> Path:
    return folder / "results" / Path(protocol).name


def cleaning_path(folder: Path, sha256: str, ending: str) -> Path:
    return folder / "cleaning" / f"{Path(sha256[:16]).name}{ending}"


@contextmanager
def editing(folder: Path) -> Iterator[None]:
    with _THREADS.setdefault(folder.absolute(), threading.RLock()), _holding(folder, _EDIT_LOCK):
        yield


@contextmanager
def computing(folder: Path) -> Iterator[None]:
    with _holding(folder, _WORK_LOCK):
        for derived in ("anatomy", "results"):
            sweep(folder / derived)
        yield


@contextmanager
def changing(folder: Path) -> Iterator[None]:
    """Both locks. If a new case's input is refused, nothing of that case is left behind."""
    new, existed, held = not is_case(folder), folder.exists(), False
    if new:
        check_free(folder)
    try:
        with editing(folder), computing(folder):
            held = True
            yield
    except InputError:
        if new and held:
            _discard(folder, keep_folder=existed)
        raise


def check_free(folder: Path) -> None:
    """A new case may share a folder with other files, but must never replace one."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, and a case is a folder. Choose another name for the case.")
    # Placing an image fills the cache before there is a record, and that may have been interrupted.
    leftovers = ("cache", "recordings") if (folder / "cache" / code_version()).is_dir() else ()
    if taken := [name for name in _OURS if name not in leftovers and (folder / name).exists()]:
        raise InputError(
            f"{folder} is not a megconn case, but already holds {taken[0]}. Choose a new folder for the case."
        )


@contextmanager
def _holding(folder: Path, lock: str) -> Iterator[None]:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with FileLock(folder / lock, timeout=0):
            yield
    except Timeout:
        raise InputError(f"Another megconn is working on {folder}. Wait until it has finished.") from None
    except OSError as error:
        raise InputError(
            f"{error.filename or folder} could not be written: {error.strerror or error}. Check that the disk has "
            "room, that you may write there, and that no other program holds the file open."
        ) from error


def _discard(folder: Path, keep_folder: bool) -> None:
    with suppress(OSError):
        for path in (folder / name for name in (*_OURS, _EDIT_LOCK, _WORK_LOCK)):
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)
        if not keep_folder:
            folder.rmdir()
