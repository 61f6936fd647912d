"""A Dask cluster, existing or local: what runs on its workers, and handing rows to them until each is done."""

import asyncio
import json
import logging
import os
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import dask
import psutil
from dask.system import CPU_COUNT
from distributed import Client, Future, KilledWorker, Scheduler, Security, SpecCluster, Worker, get_worker
from distributed.comm import connect, get_address_host
from distributed.comm.inproc import global_manager
from distributed.system import MEMORY_LIMIT

from ..errors import InputError
from ..store import code_version
from ..version import VERSION
from .case_jobs import LOCKS, CaseJob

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

CASE_BYTES = 2 * 10**9  # a case needs about 1.5 GB
ANSWER_S = 15.0  # how long a scheduler may take to answer
_OWN_BYTES = 10**9
_LOOPBACK = "127.0.0.1"
_LOCAL = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.worker-ttl": None,  # a laptop may sleep
    "distributed.scheduler.idle-timeout": None,
    "distributed.comm.require-encryption": False,
}

ATTEMPTS = 3
NO_WORKERS_S = 30.0  # for a worker to start, or to start again
_POLL_S = 0.25
_GO_ON = "The same command goes on from the cases that are finished."


# What runs on a Dask worker.
# A case gets a process of its own. So its memory is given back when it ends and is nothing that Dask would pause a
# worker for, a crash costs no other case, and its libraries start with the right number of threads.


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


# A client of an existing Dask cluster, or of a local one that fits this computer.


def fitting_workers() -> int:
    """How many cases this computer's cores and memory can run at once. A container's limits count."""
    memory = min(MEMORY_LIMIT - _OWN_BYTES, psutil.virtual_memory().available)
    return max(1, min(CPU_COUNT, memory // CASE_BYTES))


@contextmanager
def connected(scheduler: str | None, workers: int) -> Iterator[Client]:
    """A client of the cluster at `scheduler` or, without one, of a local cluster with so many `workers`."""
    with ExitStack() as stack:
        # What goes wrong is told in the rows' statuses or in one error, without Dask's tracebacks.
        logger = logging.getLogger("distributed")
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL + 1)
        address = scheduler or stack.enter_context(_local_cluster(workers))
        try:
            if scheduler:
                with ThreadPoolExecutor(1) as pool:  # a notebook's own thread has an event loop already
                    pool.submit(asyncio.run, _greet(scheduler)).result()
            client = Client(address, timeout=ANSWER_S, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            cause = str(error).rstrip(".") or "it does not answer"
            raise InputError(
                f"The Dask scheduler at {scheduler or 'this computer'} cannot be reached: {cause}. "
                "Check that it runs and that its address is like tcp://host:8786, or leave the address out.",
                option="--scheduler ADDRESS",
            ) from error
        stack.callback(_close, client)
        yield client


async def _greet(scheduler: str) -> None:
    """Connect once, with a timeout. A Client would wait forever at a port that is open but silent."""
    greeting = connect(scheduler, timeout=ANSWER_S, **Security().get_connection_args("client"))
    await (await asyncio.wait_for(greeting, ANSWER_S)).close()


def _close(client: Client) -> None:
    try:
        client.close(timeout=2)
    except (OSError, TimeoutError):
        client.status = "closed"  # its scheduler is gone


@contextmanager
def _local_cluster(workers: int) -> Iterator[SpecCluster]:
    """Scheduler and workers live in this process, and only the cases in others.

    So no port takes work from other users of the computer, nothing outlives a kill, and a script needs no main guard.
    """
    # Dask names even such addresses after the interface that leads to a public one, unless it has a name already.
    global_manager._ip = global_manager._ip or _LOOPBACK
    common = {"protocol": "inproc://", "dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"}
    with dask.config.set(_LOCAL), tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        own = {"nthreads": max(1, CPU_COUNT // workers), "memory_limit": 0, "local_directory": scratch}
        specs = {number: {"cls": Worker, "options": common | own} for number in range(workers)}
        with SpecCluster(specs, {"cls": Scheduler, "options": common}, silence_logs=False) as cluster:
            for node in (cluster.scheduler, *cluster.workers.values()):
                cluster.loop.add_callback(node.http_server.stop)  # Dask has no option not to start it
            yield cluster


# Hand rows to a cluster's workers, and see each to its end.
# Each row is bound to one worker, and no worker is given a queue. So it is known which rows a dead worker had begun,
# and no other row is blamed for its death.


@dataclass(eq=False)
class _Row:
    job: CaseJob
    died_on: list[str] = field(default_factory=list)  # the workers' addresses
    worker: str = ""


def run_jobs(
    jobs: Sequence[CaseJob], scheduler: str | None, workers: int | None
) -> Generator[tuple[CaseJob, str | None]]:
    """Analyze the rows, at most `workers` at a time. Yields each job as it ends, with None or why it has no result."""
    most = min(len(jobs), workers or (len(jobs) if scheduler else fitting_workers()))
    token = jobs[0].out / LOCKS / f"token-{uuid.uuid4().hex}"
    token.touch()
    try:
        with connected(scheduler, most) as client:
            yield from _Dispatcher(client, token, most).run(jobs)
    finally:
        token.unlink(missing_ok=True)


class _Dispatcher:
    def __init__(self, client: Client, token: Path, most: int) -> None:
        self._client, self._token, self._most = client, token, most
        self._address = client.scheduler.address
        self._shares: dict[str, tuple[int, int]] = {}  # by worker: cases at a time, and threads for each
        self._running: dict[Future, _Row] = {}
        self._had_workers = time.monotonic()

    def run(self, jobs: Sequence[CaseJob]) -> Iterator[tuple[CaseJob, str | None]]:
        waiting = [_Row(job) for job in jobs]
        while waiting or self._running:
            self._meet_workers()
            for future, row in list(self._running.items()):
                if not future.done() and row.worker in self._shares:
                    continue
                del self._running[future]
                answer = self._answer(future)
                if "refused" in answer:
                    yield row.job, answer["refused"]
                    continue
                row.died_on.append(row.worker)
                if len(row.died_on) < ATTEMPTS:
                    waiting.append(row)
                else:
                    cause = f"The process that analyzed it died {ATTEMPTS} times ({answer['died']})"
                    yield row.job, f"{cause}, most often for lack of memory. Give it more, or choose a coarser grid."
            while waiting and len(self._running) < self._most and (worker := self._place_for(waiting[0])):
                self._start(waiting.pop(0), worker)
            time.sleep(_POLL_S if waiting or self._running else 0)

    def _place_for(self, row: _Row) -> str | None:
        """The least loaded free worker, or None. A row that has died gets a computer to itself, to have its memory."""

        def is_free(worker: str) -> bool:
            near = [it for it in self._running.values() if get_address_host(it.worker) == get_address_host(worker)]
            is_barred = near and any(each.died_on for each in (row, *near))
            return not is_barred and load(worker) < self._shares[worker][0]

        def load(worker: str) -> int:
            return sum(each.worker == worker for each in self._running.values())

        return min(filter(is_free, self._shares), key=lambda it: (it in row.died_on, load(it)), default=None)

    def _start(self, row: _Row, worker: str) -> None:
        arguments, row.worker = (row.job.model_dump_json(), self._shares[worker][1]), worker
        try:
            # The key is shown on a cluster's dashboard, and so names no patient.
            future = self._client.submit(run_case, *arguments, workers=[worker], key=f"megconn-{uuid.uuid4()}")
        except Exception as error:
            raise self._lost() from error
        self._running[future] = row

    def _answer(self, future: Future) -> dict[str, str | None]:
        try:
            if future.status in ("finished", "error"):
                return future.result(timeout=ANSWER_S)
        except (KilledWorker, TimeoutError):
            pass
        except ImportError as error:
            raise self._unfit(f"scheduler at {self._address}", f"cannot load megconn ({error})") from error
        except Exception as error:
            return {"died": str(error) or type(error).__name__}
        finally:
            with suppress(Exception):  # a lost scheduler is noticed next
                future.release()
        return {"died": "its Dask worker was lost"}

    def _meet_workers(self) -> None:
        try:
            threads = self._client.nthreads(callback_timeout=4 * ANSWER_S)
        except Exception as error:
            raise self._lost() from error
        self._shares = {worker: share for worker, share in self._shares.items() if worker in threads}
        for worker in threads.keys() - self._shares.keys():
            if (memory := self._memory_of(worker)) is not None:
                cases = max(1, min(threads[worker], memory // CASE_BYTES, self._most))
                self._shares[worker] = cases, threads[worker] // cases
        if self._shares:
            self._had_workers = time.monotonic()
        elif time.monotonic() - self._had_workers > NO_WORKERS_S:
            problem = f"The Dask scheduler at {self._address} has had no worker for {NO_WORKERS_S:.0f} s."
            raise InputError(f"{problem} Start some. {_GO_ON}")

    def _memory_of(self, worker: str) -> int | None:
        """A worker's memory limit in bytes: 0 if it has none, and None if it does not answer.

        Raises InputError if it has another megconn, or does not see the cohort's folder.
        """
        name = f"worker at {worker}"

        async def ask() -> dict:
            # Within the client's loop, so that a frozen worker cannot hold it up for ever.
            return await self._client.run(describe, str(self._token), workers=[worker])

        try:
            facts = self._client.sync(ask, callback_timeout=4 * ANSWER_S)[worker]
        except (ImportError, AttributeError) as error:
            raise self._unfit(name, f"cannot load this megconn ({error})") from error
        except Exception:
            return None
        if facts["version"] != version():
            raise self._unfit(name, f"has megconn {facts['version']}, and this is {version()}")
        if not facts["sees_folder"]:
            raise InputError(
                f"The Dask {name} does not see {self._token.parents[1]}. The cohort's folder and all inputs must lie "
                "on a file system that the workers share, at the same paths."
            )
        return facts["memory"] or 0

    def _unfit(self, name: str, fault: str) -> InputError:
        return InputError(f"The Dask {name} {fault}. Start scheduler and workers from this installation of megconn.")

    def _lost(self) -> InputError:
        return InputError(f"The Dask scheduler at {self._address} no longer answers. Start it again. {_GO_ON}")
