"""A real Dask scheduler and workers on loopback, each in a process of its own."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager

from distributed import Client


def wait_for(found, seconds=120):
    end = time.monotonic() + seconds
    while not (value := found()):
        assert time.monotonic() < end, "it never happened"
        time.sleep(0.05)
    return value


@contextmanager
def real_cluster(folder, n_workers, *worker_options):
    """Gives the scheduler's address, and the processes: the scheduler's first."""
    started, file = [], folder / "scheduler.json"
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", str(file)

    def start(program, *options):
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *local, *options]
        started.append(subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0")
        for _ in range(n_workers):
            start("worker", "--nthreads", "1", "--local-directory", str(folder), *worker_options)
        wait_for(lambda: file.is_file() and file.read_text().rstrip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        with Client(address, set_as_default=False) as client:
            wait_for(lambda: len(client.nthreads()) == n_workers)
        yield address, started
    finally:
        for process in started:
            process.kill()
            process.wait()
