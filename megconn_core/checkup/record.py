"""All checks of the computer's libraries, memory and disk, and the text that a site can file."""

import os
import platform
import re
import shutil
import tempfile
import textwrap
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from functools import partial
from importlib import metadata
from pathlib import Path

from ..notice import NOTICE
from ..version import VERSION
from . import answers
from .checks import REINSTALL, Check, Outcome, attempt

_MEMORY_GB, _DISK_GB = 4, 2  # for one case of the usual size, with the window open

_WIDTH, _INDENT = 100, 24


# The computer's libraries, memory and disk.


def system() -> Check:
    """The operating system, Python's version and the number of cores."""
    return Check(Outcome.GOOD, f"{platform.platform()}, Python {platform.python_version()}, {os.cpu_count()} cores")


def libraries() -> Check:
    """The versions of all required libraries; fails if one is missing. They are not imported here."""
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
    """Check that enough memory is free for one case and the window."""
    import psutil

    whole = psutil.virtual_memory()
    found = f"{whole.available / 1e9:.1f} GB free of {whole.total / 1e9:.1f} GB"
    if whole.available < _MEMORY_GB * 1e9:
        return Check(Outcome.LIMITED, found, f"Close other programs: a case and the window take up to {_MEMORY_GB} GB.")
    return Check(Outcome.GOOD, found)


def disk(folder: Path) -> Check:
    """Check that cases can be written to `folder`. The text omits its name, which may be a patient's."""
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


# All checks, and the text that a site can file.


def check_up(folder: Path, graphics: Callable[[], Check]) -> dict[str, Check]:
    """All checks, by title. Cases will be kept in `folder`; `graphics` is the window's own check."""
    checks: dict[str, Callable[[], Check]] = {
        "System": system,
        "Libraries": libraries,
        "Memory": memory,
        "Disk": partial(disk, folder),
        "Graphics": graphics,
        "Filter": answers.filtering,
        "Forward model": answers.forward_model,
        "Beamformer": answers.beamformer,
        "Connectivity": answers.connectivity,
        "Left and right": answers.sides,
        "Report": answers.typesetting,
    }
    return {title: attempt(check) for title, check in checks.items()}


def in_words(checks: Mapping[str, Check]) -> str:
    """The checks as plain text, with the date and the version."""

    def paragraph(opening: str, text: str) -> str:
        return textwrap.fill(text, _WIDTH, initial_indent=opening.ljust(_INDENT), subsequent_indent=" " * _INDENT)

    lines = [f"megconn {VERSION}, checked on {datetime.now(UTC):%Y-%m-%d at %H:%M} UTC", ""]
    for title, check in checks.items():
        lines.append(paragraph(f"{check.outcome:8}{title}", check.found))
        if check.remedy:
            lines.append(paragraph("", check.remedy))
    failed = [title for title, check in checks.items() if check.outcome is Outcome.FAILED]
    verdict = f"FAILED: {', '.join(failed)}." if failed else "Nothing failed."
    closing = f"{verdict} This checks the installation, and is no clinical validation. {NOTICE}"
    return "\n".join([*lines, "", textwrap.fill(closing, _WIDTH)])
