"""The bundle's entry point. A bundle has no Python to start, so megconn's child processes start the bundle again."""

import multiprocessing
import os
import runpy
import sys

_CHILDREN = "megconn_app.graphics_trial", "megconn_core.cli.worker", "megconn_core.cohort.one_case"


def leave_host_alone() -> None:
    """The user's PDF viewer must not load the bundle's libraries. Our own children set those up anew."""
    if sys.platform == "linux":
        os.environ["PYINSTALLER_RESET_ENVIRONMENT"] = "1"
        for name in ("LD_LIBRARY_PATH", "QT_PLUGIN_PATH", "QML2_IMPORT_PATH"):
            os.environ.pop(name, None)
        if original := os.environ.get("LD_LIBRARY_PATH_ORIG"):
            os.environ["LD_LIBRARY_PATH"] = original


if __name__ == "__main__":
    leave_host_alone()
    multiprocessing.freeze_support()  # a local cluster's workers
    match sys.argv[1:]:
        case ["-P", "-m", module, *arguments] if module in _CHILDREN:
            sys.argv[1:] = arguments
        case _:
            module = "megconn_app.main"
    runpy.run_module(module, run_name="__main__")
