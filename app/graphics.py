"""Whether there is a screen, and OpenGL on it. Qt and VTK abort the process where there is not, so a child tries."""

import os
import subprocess
import sys

from megconn_core.checkup import Check, Outcome
from megconn_core.errors import InputError

_WITHOUT_WINDOW = "The commands `megconn run` and `megconn report` need no display, and write report.pdf."
_LIBRARIES = (
    "docs/guide/install.md lists the system libraries; in a clone, `python packaging/run.py` names the missing ones."
)
_PLATFORMS_WITHOUT_SCREEN = ("offscreen", "minimal", "vnc")
_PATIENCE_S = 20


def probe_graphics() -> bool:
    """True if the 3D view can use OpenGL. Raises InputError where no window can open at all."""
    if os.environ.get("QT_QPA_PLATFORM", "").startswith(_PLATFORMS_WITHOUT_SCREEN):
        return False
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise InputError(
            "There is no display to open the window on. Start megconn on a desktop, or connect with `ssh -X`. "
            f"{_WITHOUT_WINDOW}"
        )
    command = [sys.executable, "-P", "-m", f"{__package__}.graphics_trial"]
    try:
        trial = subprocess.run(command, capture_output=True, timeout=_PATIENCE_S, check=False)
    except subprocess.TimeoutExpired as hung:
        passed, complaint = (hung.stdout or b"").split(), "it did not answer"
    else:
        passed, complaint = trial.stdout.split(), _complaint(trial.stderr)
    if b"screen" not in passed:
        raise InputError(
            f"The window cannot open on this display ({complaint}). Check that the display is reachable. "
            f"{_LIBRARIES} {_WITHOUT_WINDOW}"
        )
    return b"opengl" in passed and not os.environ.get("MEGCONN_NO_OPENGL")


def cannot_start(error: ImportError) -> InputError:
    return InputError(f"The window cannot start: {error}. {_LIBRARIES}")


def graphics_check() -> Check:
    try:
        has_opengl = probe_graphics()
    except InputError as error:
        return Check(Outcome.LIMITED, "The window cannot open", str(error))
    if has_opengl:
        return Check(Outcome.GOOD, "The window can open, with OpenGL for the 3D brain")
    remedy = "For one that can be turned, use a screen whose driver has OpenGL 3.2, and leave MEGCONN_NO_OPENGL unset."
    return Check(Outcome.LIMITED, "The window can open, and shows the 3D brain as still pictures", remedy)


def _complaint(stderr: bytes) -> str:
    """Qt says the cause first, and Python last."""
    lines = stderr.decode(errors="replace").strip().splitlines() or ["Qt gave no reason"]
    return lines[-1 if lines[0].startswith("Traceback") else 0].rstrip(".")
