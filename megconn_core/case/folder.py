"""The case folder's layout, and the right to change it."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ..errors import InputError
from .record import RECORD_NAME, is_case

T1 = Path("anatomy/t1.nii.gz")
LESION = Path("masks/lesion.nii.gz")
REPORT = Path("report.pdf")
_LOCK = ".lock"
_OURS = (RECORD_NAME, "anatomy", "cache", "cleaning", "masks", "results", "recordings", REPORT.name)


@contextmanager
def changing(folder: Path) -> Iterator[None]:
    """Hold the case against other writers. If a new case's input is refused, nothing of that case is left behind."""
    new, existed = not is_case(folder), folder.exists()
    if new:
        check_free(folder)
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with FileLock(folder / _LOCK, timeout=0):
            yield
    except Timeout:
        raise InputError(f"Another megconn is working on {folder}. Wait until it has finished.") from None
    except (InputError, OSError) as error:
        if new:
            _discard(folder, keep_folder=existed)
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"{error.filename or folder} could not be written: {error.strerror or error}. Check that the disk has "
            "room, that you may write there, and that no other program holds the file open."
        ) from error


def check_free(folder: Path) -> None:
    """A new case may share a folder with other files, but must never replace one."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, and a case is a folder. Choose another name for the case.")
    if taken := [name for name in _OURS if (folder / name).exists()]:
        raise InputError(
            f"{folder} is not a megconn case, but already holds {taken[0]}. Choose a new folder for the case."
        )


def _discard(folder: Path, keep_folder: bool) -> None:
    with suppress(OSError):
        for path in (folder / name for name in (*_OURS, _LOCK)):
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)
        if not keep_folder:
            folder.rmdir()
