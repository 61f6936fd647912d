"""The process that works on one row: `python -m megconn_core.cohort.one_case PARENT`.

It reads an Order from standard input, and answers with one line of JSON: null, or why the row has no result.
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

from ..case.inputs.new_inputs import ForAnalysis, NewInputs
from ..case.locks import computing
from ..case.record import read_record
from ..case.reports import write_current
from ..case.run.commands import run_analysis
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


def fulfill(order: CaseJob) -> None:
    folder, name = order.folder, order.protocol
    stamp = renew(order)
    before, fields = stamp.own.get(name, {}), find_protocol(name).settings.model_fields
    own = {key: fields[key].default for key in before.keys() - order.own.keys()}
    own |= {key: value for key, value in order.own.items() if before.get(key) != value}
    if name not in read_record(folder).settings:
        own = dict(order.own)
    try:
        current_summary(folder, name, order.settings | own)
    except InDoubtError:
        raise
    except InputError:
        run_analysis(
            folder,
            ForAnalysis(name),
            NewInputs(acknowledged_by=order.acknowledged_by),
            order.settings | own,
            report=True,
        )
    stamp.own[name] = order.own
    stamp.write(folder)
    if not has_report(folder):
        write_current(folder)


def _thin_cache(order: CaseJob) -> None:
    """What stays is the anatomy, which is small and slow to find."""
    if (cache := order.folder / "cache").is_dir():
        with suppress(InputError), computing(order.folder):
            for path in (path for step in _BULKY for path in cache.glob(f"*/{step}-*")):
                path.unlink()


def _answer(order: CaseJob) -> str | None:
    try:
        with writing_to(order.folder), FileLock(order.out / LOCKS / f"case-{order.folder.name}", timeout=_LOCK_WAIT_S):
            try:
                with without_names(roles_in(order.inputs)):
                    fulfill(order)
            finally:
                _thin_cache(order)
    except InputError as error:
        if isinstance(error.__cause__, Timeout):
            return f"Another megconn is working on {order.folder}. Wait until it has finished."
        return str(error)
    except Exception as error:
        if is_out_of_memory(error):
            return "The computer ran out of memory. Use fewer workers, or a coarser grid."
        log = order.out / "logs" / f"{order.folder.name}.txt"
        with suppress(InputError):
            write_bytes(log, _trace(error).encode())
        return f"megconn met an unexpected error: {str(error) or type(error).__name__}. Please report it, with {log}."
    return None


def _trace(error: Exception) -> str:
    """Without the error's message, which may quote a patient's name or files."""
    return f"megconn {VERSION}\n{''.join(traceback.format_tb(error.__traceback__))}{type(error).__name__}\n"


def _end_with(parent: int) -> None:
    """Every write to a case is atomic, so no moment is a bad one."""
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
