"""The `megconn` command."""

import atexit
import gc
import os
import sys
from pathlib import Path

from megconn_core.cli import build_commands, execute, memory

from .graphics import cannot_start, graphics_check


def main() -> int:
    # The libraries bring a million objects, and the collector's usual rounds through those take a second.
    gc.set_threshold(100_000, 20, 50)
    atexit.register(gc.freeze)
    if sys.argv[1:2] == ["run"]:
        memory.keep_freed()
    if sys.argv[1:2] == ["inspect"]:
        os.environ.setdefault("MNE_USE_NUMBA", "false")  # MNE would compile for ten seconds to read its first CTF file
    return execute(build_commands(_open_window, graphics_check), sys.argv[1:])


def _open_window(folder: Path | None) -> int:
    # Qt is loaded only here, so that every other command works on a machine without its system libraries.
    try:
        from .window import open_window
    except ImportError as error:
        raise cannot_start(error) from error
    return open_window(folder)


if __name__ == "__main__":
    sys.exit(main())
