"""The window's worker process: `python -m megconn_core.cli.worker`.

It reads one job a line, as JSON, and answers with lines of progress and then one of "done", "refused" or "failed".
With "done" come the entries that the window is to add to the case's record, which the worker never writes.
It stays alive between jobs, so that only the first waits for the libraries. To cancel a job, kill it.
"""

import gc
import json
import os
import sys
import traceback
from importlib import import_module
from pathlib import Path
from typing import Any

from ..case import Case
from ..case.analyses import Entry, Recorder
from ..case.identity.gate import IdentityError
from ..errors import OUT_OF_MEMORY, InputError, is_out_of_memory
from ..progress import Progress
from ..result import Result
from . import memory


def do(job: str, folder: Path, progress: Progress, recorder: Recorder, /, **arguments: Any) -> Any:
    """A job is a method of `Case`, or one of the few that have none. Gives a result's name, or lines for the user."""
    match job:  # most windows never need the libraries that these import
        case "demo":
            from ..simulate.demo import run_demo

            done: Any = run_demo(folder, arguments["protocol"], progress)
        case "deidentify":
            from ..case.deidentify import copy_deidentified

            done = copy_deidentified(folder, progress, **arguments)
        case "prepare_ahead":
            from ..case.run.ahead import prepare_ahead

            prepare_ahead(folder, progress, **arguments)
            done = None
        case "export_to_send":
            from ..case.export.dicom import write_dicom
            from ..case.export.sending import Export

            done = Export.of(folder, write_dicom(folder, progress, arguments.pop("folder"), **arguments)).to_json()
        case "cohort":
            from ..cohort.api import cohort_job

            done = cohort_job(folder, progress, **arguments)
        case "build_norms":
            from ..norms.api import build_job

            done = build_job(folder, progress, **arguments)
        case "apply_norms":
            from ..norms.applying import apply_norms

            done = apply_norms(folder, progress=progress, recorder=recorder, **arguments)
        case _:
            done = getattr(Case(folder, progress, recorder), job)(**arguments)
    return done.name if isinstance(done, Result | Path) else done


def main() -> None:
    gc.set_threshold(100_000, 20, 50)  # as for a command
    memory.keep_freed()
    # Whatever a library prints goes to standard error, and cannot pass for an answer.
    answers = os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(2, 1)

    def answer(**message: Any) -> None:
        print(json.dumps(message), file=answers, flush=True)

    def progress(stage: str, fraction: float) -> None:
        answer(stage=stage, fraction=float(fraction))

    for module in ("..case.run.commands", "scipy.signal"):  # while the user is still choosing files
        import_module(module, __package__)
    for line in sys.stdin:
        request, entries = json.loads(line), list[Entry]()
        try:
            done = do(request["job"], Path(request["folder"]), progress, entries.append, **request["arguments"])
            answer(done=done, entries=[each.model_dump(mode="json") for each in entries])
        except IdentityError as error:
            answer(refused=str(error), mismatches=[each.model_dump(mode="json") for each in error.mismatches])
        except InputError as error:
            answer(refused=str(error))
        except Exception as error:
            if is_out_of_memory(error):
                answer(refused=OUT_OF_MEMORY)
            else:
                answer(failed=str(error) or type(error).__name__, details=traceback.format_exc())
        gc.collect()
        memory.give_back()


if __name__ == "__main__":
    main()
