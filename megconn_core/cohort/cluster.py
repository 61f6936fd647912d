"""A client of an existing Dask cluster, or of a local one that fits this computer."""

import asyncio
import logging
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import dask
import psutil
from dask.system import CPU_COUNT
from distributed import Client, Scheduler, Security, SpecCluster, Worker
from distributed.comm import connect
from distributed.comm.inproc import global_manager
from distributed.system import MEMORY_LIMIT

from ..errors import InputError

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


def fitting_workers() -> int:
    """Both of Dask's figures heed a container's limits."""
    memory = min(MEMORY_LIMIT - _OWN_BYTES, psutil.virtual_memory().available)
    return max(1, min(CPU_COUNT, memory // CASE_BYTES))


@contextmanager
def connected(scheduler: str | None, workers: int) -> Iterator[Client]:
    """`workers` is the size of the local cluster, if there is no scheduler."""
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
    """A Client would wait for ever at a port that is open but mute."""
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
