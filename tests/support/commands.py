"""Running megconn as a user does, and telling whether it changed a folder."""

import hashlib
import json
import os
import subprocess
import sys

from megconn_core.case.folder import LOCKS
from megconn_core.cli import build_commands, execute


def megconn(*arguments, **environment):
    """In its own process, with no display."""
    inherited = {name: value for name, value in os.environ.items() if name not in ("DISPLAY", "WAYLAND_DISPLAY")}
    command = [sys.executable, "-m", "megconn_app.main", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=inherited | environment, check=False)


def status_of(*arguments):
    """In this process, which is quicker."""
    return execute(build_commands(int), [*map(str, arguments)])


def contents(folder):
    """A digest of each file, without the cache and the lock."""
    files = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {
        path: hashlib.sha256((folder / path).read_bytes()).hexdigest()
        for path in files
        if path.parts[0] not in ("cache", *LOCKS)
    }


def summary_of(folder):
    return json.loads((folder / "results/tumor/summary.json").read_text(encoding="utf-8"))
