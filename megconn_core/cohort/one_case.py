"""The process that works on one row: `python -m megconn_core.cohort.one_case PARENT`.

It reads a CaseJob from standard input, and answers with one line of JSON: null, or why the row has no result.
"""

import json
import os
import sys
import threading
import time
import traceback
from contextlib import suppress

import psutil
from filelock import FileLock, Timeout

from ..case.inputs.new_inputs import NewInputs
from ..case.locks import computing
from ..case.record import read_record
from ..case.reports import write_current
from ..case.run.commands import run_protocol
from ..errors import InputError, is_out_of_memory, writing_to
from ..protocols import find_protocol
from ..store import write_bytes
from ..version import VERSION
from .case_jobs import LOCKS, CaseJob, has_report
from .identity import InDoubtError, roles_in, without_names
from .stored import current_summary
from .sync_inputs import renew

_LOCK_WAIT_S = 60  # for the process of a worker that has just died to notice
_BULKY = "run", "lead-field", "filters", "spectra", "conductor", "networks"


def fulfill(job: CaseJob) -> None:
    """Bring a row's case up to date: its inputs, its result and its report."""
    folder, name = job.folder, job.protocol
    stamp = renew(job)
    before, fields = stamp.own.get(name, {}), find_protocol(name).settings.model_fields
    own = {key: fields[key].default for key in before.keys() - job.own.keys()}
    own |= {key: value for key, value in job.own.items() if before.get(key) != value}
    if name not in read_record(folder).settings:
        own = dict(job.own)
    try:
        current_summary(folder, name, job.settings | own)
    except InDoubtError:
        raise
    except InputError:
        run_protocol(folder, name, NewInputs(acknowledged_by=job.acknowledged_by), job.settings | own, report=True)
    stamp.own[name] = job.own
    stamp.write(folder)
    if not has_report(folder):
        write_current(folder)


def _thin_cache(job: CaseJob) -> None:
    """Delete the bulky steps from the case's cache. The anatomy stays, since it is small and slow to compute."""
    if (cache := job.folder / "cache").is_dir():
        with suppress(InputError), computing(job.folder):
            for path in (path for step in _BULKY for path in cache.glob(f"*/{step}-*")):
                path.unlink()


def _answer(job: CaseJob) -> str | None:
    try:
        with writing_to(job.folder), FileLock(job.out / LOCKS / f"case-{job.folder.name}", timeout=_LOCK_WAIT_S):
            try:
                with without_names(roles_in(job.inputs)):
                    fulfill(job)
            finally:
                _thin_cache(job)
    except InputError as error:
        if isinstance(error.__cause__, Timeout):
            return f"Another megconn is working on {job.folder}. Wait until it has finished."
        return str(error)
    except Exception as error:
        if is_out_of_memory(error):
            return "The computer ran out of memory. Use fewer workers, or a coarser grid."
        log = job.out / "logs" / f"{job.folder.name}.txt"
        with suppress(InputError):
            write_bytes(log, _trace(error).encode())
        return f"megconn met an unexpected error: {str(error) or type(error).__name__}. Please report it, with {log}."
    return None


def _trace(error: Exception) -> str:
    """The traceback without the error's message, which may quote a patient's name or files."""
    return f"megconn {VERSION}\n{''.join(traceback.format_tb(error.__traceback__))}{type(error).__name__}\n"


def _end_with(parent: int) -> None:
    """Exit as soon as the parent process has ended. Every write to a case is atomic, so any moment is safe."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    os._exit(1)


def main() -> None:
    threading.Thread(target=_end_with, args=(int(sys.argv[1]),), daemon=True).start()
    # Whatever a library prints goes to standard error, and cannot pass for the answer.
    answers = os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(2, 1)
    print(json.dumps(_answer(CaseJob.model_validate_json(sys.stdin.buffer.read()))), file=answers, flush=True)


if __name__ == "__main__":
    main()
