"""What Windows does differently with paths and folders."""

import ctypes
import functools
import ntpath
import re
import sys
import uuid
from pathlib import Path, PureWindowsPath

IS_WINDOWS = sys.platform == "win32"
LONGEST_PATH = 259  # unless an administrator has enabled long paths

_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[\d¹²³]) *(\..*)?", re.IGNORECASE)
_FORBIDDEN = re.compile(r'[<>:"|?*]')
_UNLIMITED = "\\\\?\\"  # a path that begins so may have any length


def is_device(name: str) -> bool:
    """Whether Windows takes the name for a device, as it does aux.nii.gz. What is written to one is lost.

    This holds on every system, since a case or an export may be copied to Windows.
    """
    return bool(_DEVICE.fullmatch(name))


def why_unusable(path: Path | str, room: int = 0) -> str:
    """Words for the user if this computer cannot use the path, or add `room` characters to it; otherwise none."""
    if not IS_WINDOWS:
        return ""
    given = PureWindowsPath(path)
    for name in given.parts[bool(given.anchor) :]:
        if is_device(name):
            return f"Windows keeps the name “{name}” for a device. Choose another."
        if sign := _FORBIDDEN.search(name):
            return f"Windows allows no {sign[0]} in a name. Choose another."
    return why_too_long(path, room)


def why_too_long(path: Path | str, room: int = 0) -> str:
    """As `why_unusable`, for the length alone. Windows answers that such a file does not exist."""
    if not IS_WINDOWS or _allows_long_paths() or str(path).startswith(_UNLIMITED):
        return ""
    length = len(ntpath.abspath(path).encode("utf-16-le", "surrogatepass")) // 2
    if length + room <= LONGEST_PATH:
        return ""
    needed = f", of which its files need {room}" if room else ""
    return (
        f"The path has {length} characters, and Windows allows {LONGEST_PATH}{needed}. Use a folder with a shorter "
        "path, or ask an administrator to enable long paths."
    )


@functools.cache
def _allows_long_paths() -> bool:
    try:
        ask = ctypes.WinDLL("ntdll").RtlAreLongPathsEnabled  # type: ignore[attr-defined,unused-ignore]
    except AttributeError:
        return False
    ask.restype = ctypes.c_bool
    return bool(ask())


def outgoing_mode() -> int:
    """The mode of a new folder for files that other accounts are to read, such as that of a PACS.

    Elsewhere, a file that is moved out of a private folder is as open as its new place. On Windows it stays closed to
    all but its owner, so there the folder takes its parent's permissions.
    """
    return 0o777 if IS_WINDOWS else 0o700


def new_folder(parent: Path, prefix: str, mode: int = 0o700) -> Path:
    """As `tempfile.mkdtemp`, which on Windows tries two billion names in a folder that denies writing."""
    folder = parent.absolute() / f"{prefix}{uuid.uuid4().hex[:8]}"
    folder.mkdir(mode)
    return folder
