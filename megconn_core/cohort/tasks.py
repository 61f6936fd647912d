"""What runs on a Dask worker.

A case gets a process of its own. So its memory is given back when it ends and is nothing that Dask would pause a worker
for, a crash costs no other case, and its libraries start with the right number of threads.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from distributed import get_worker

from ..store import code_version
from ..version import VERSION

_PROGRAM = f"{__package__}.one_case"
_THREAD_COUNTS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "RAYON_NUM_THREADS",
    "ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS",
)


def version() -> str:
    """The version and source digest of the megconn that is installed now."""
    code_version.cache_clear()  # a worker may outlive an update, and its cases run what is installed now
    return f"{VERSION} ({code_version()})"


def describe(token: str, dask_worker: Any) -> dict[str, Any]:
    """A worker's version of megconn, its memory limit in bytes, and whether it sees the file `token`."""
    memory = dask_worker.memory_manager.memory_limit
    return {"version": version(), "sees_folder": Path(token).exists(), "memory": memory}


def run_case(job: str, threads: int) -> dict[str, Any]:
    """Run a CaseJob, given as JSON, in a child process. Returns {"refused": None or why}, or {"died": how}."""
    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    command = [sys.executable, "-P", "-m", _PROGRAM, str(os.getpid())]
    environment = os.environ | dict.fromkeys(_THREAD_COUNTS, str(threads))
    # A script may have found megconn in its own folder.
    environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
    # From a file: after a timeout, `communicate` would not send the rest of a long job.
    with tempfile.TemporaryFile() as given:
        given.write(job.encode())
        given.seek(0)
        pipe = subprocess.PIPE
        process = subprocess.Popen(command, stdin=given, stdout=pipe, stderr=pipe, env=environment)
    with process:
        while True:
            try:
                answer, said = process.communicate(timeout=0.3)
                break
            except subprocess.TimeoutExpired:
                if task.state != "executing" or worker.status.name in ("closing", "closed"):
                    process.kill()  # nobody waits for it any more
    if answer.endswith(b"\n"):
        return {"refused": json.loads(answer)}
    code, last = process.returncode, said.decode(errors="replace").strip().splitlines()[-1:]
    return {"died": f"killed by signal {-code}" if code < 0 else ", ".join([f"exit status {code}", *last])[:300]}
