"""The computer's libraries, memory and disk."""

import os
import platform
import re
import shutil
import tempfile
from importlib import metadata
from pathlib import Path

from .checks import REINSTALL, Check, Outcome

_MEMORY_GB, _DISK_GB = 4, 2  # for one case of the usual size, with the window open


def system() -> Check:
    return Check(Outcome.GOOD, f"{platform.platform()}, Python {platform.python_version()}, {os.cpu_count()} cores")


def libraries() -> Check:
    """All that megconn asks for. They are not loaded here: the known answers and the window's trial do that."""
    found, missing = [], []
    for requirement in metadata.requires("megconn") or ():
        if "extra ==" not in requirement:
            name = re.split(r"[^\w.-]", requirement)[0]
            try:
                found.append(f"{name} {metadata.version(name)}")
            except metadata.PackageNotFoundError:
                missing.append(name)
    if missing:
        return Check(Outcome.FAILED, f"Missing: {', '.join(missing)}. Present: {', '.join(found)}", REINSTALL)
    return Check(Outcome.GOOD, ", ".join(found))


def memory() -> Check:
    import psutil

    whole = psutil.virtual_memory()
    found = f"{whole.available / 1e9:.1f} GB free of {whole.total / 1e9:.1f} GB"
    if whole.available < _MEMORY_GB * 1e9:
        return Check(Outcome.LIMITED, found, f"Close other programs: a case and the window take up to {_MEMORY_GB} GB.")
    return Check(Outcome.GOOD, found)


def disk(folder: Path) -> Check:
    """Where cases are kept. The folder is not named, since it may bear a patient's name."""
    existing = next(each for each in (folder.absolute(), *folder.absolute().parents) if each.exists())
    try:
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        found = f"The folder for cases cannot be written to ({error.strerror})"
        return Check(Outcome.LIMITED, found, "Keep cases in a folder of your own.")
    free_gb = shutil.disk_usage(existing).free / 1e9
    found = f"{free_gb:.1f} GB free for cases"
    if free_gb < _DISK_GB:
        remedy = f"A case takes up to {_DISK_GB} GB. Make room: the cache folder of any case is safe to delete."
        return Check(Outcome.LIMITED, found, remedy)
    return Check(Outcome.GOOD, found)
