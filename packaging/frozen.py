"""The bundle's entry point. A bundle has no Python to start, so megconn's child processes start the bundle again."""

import multiprocessing
import runpy
import sys

_CHILDREN = "megconn_app.graphics_trial", "megconn_core.cli.worker", "megconn_core.cohort.one_case"

if __name__ == "__main__":
    multiprocessing.freeze_support()  # a local cluster's workers
    match sys.argv[1:]:
        case ["-P", "-m", module, *arguments] if module in _CHILDREN:
            sys.argv[1:] = arguments
        case _:
            module = "megconn_app.main"
    runpy.run_module(module, run_name="__main__")
