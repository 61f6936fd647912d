"""The window's worker process: `python -m megconn_core.cli.worker`.

It reads one job a line, as JSON, and answers with lines of progress and then one of "done", "refused" or "failed".
It stays alive between jobs, so that only the first waits for the libraries. To cancel a job, kill it.
"""

import json
import os
import sys
import traceback
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

from ..case.identity.gate import IdentityError
from ..case.run import jobs
from ..errors import OUT_OF_MEMORY, InputError, is_out_of_memory
from ..progress import Progress


def _later(module: str, name: str) -> Callable[..., Any]:
    """A job whose libraries most windows never need."""
    return lambda *arguments, **options: getattr(import_module(module, __package__), name)(*arguments, **options)


def _demo(folder: Path, progress: Progress, protocol: str) -> None:
    from ..simulate.demo import run_demo

    run_demo(folder, protocol, progress)


_JOBS: dict[str, Callable[..., Any]] = {
    "prepare": jobs.prepare,
    "analyze": jobs.analyze,
    "report": jobs.report,
    "demo": _demo,
    "export_dicom": _later("..case.export.dicom", "export_dicom"),
    "export_files": _later("..case.export.files", "export_files"),
    "deidentify": _later("..case.deidentify", "copy_deidentified"),
    "compare": _later("..case.visits", "compare_job"),
    "cohort": _later("..cohort.api", "cohort_job"),
    "build_norms": _later("..norms.jobs", "build_job"),
    "apply_norms": _later("..norms.jobs", "apply_job"),
}


def main() -> None:
    # Whatever a library prints goes to standard error, and cannot pass for an answer.
    answers = os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(2, 1)

    def answer(**message: Any) -> None:
        print(json.dumps(message), file=answers, flush=True)

    for line in sys.stdin:
        order = json.loads(line)
        job, folder = _JOBS[order.pop("job")], Path(order.pop("folder"))
        try:
            answer(done=job(folder, lambda stage, fraction: answer(stage=stage, fraction=float(fraction)), **order))
        except IdentityError as error:
            answer(refused=str(error), mismatches=[each.model_dump(mode="json") for each in error.mismatches])
        except InputError as error:
            answer(refused=str(error))
        except Exception as error:
            if is_out_of_memory(error):
                answer(refused=OUT_OF_MEMORY)
            else:
                answer(failed=str(error) or type(error).__name__, details=traceback.format_exc())


if __name__ == "__main__":
    main()
