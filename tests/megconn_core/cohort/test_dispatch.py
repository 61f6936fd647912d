"""How rows are handed out, with a small program in place of the analysis."""

import socket
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from distributed import LocalCluster
from distributed.node import ServerNode

from megconn_core import InputError
from megconn_core.cohort import cluster
from megconn_core.cohort import cluster as tasks
from megconn_core.cohort.case_jobs import LOCKS, CaseJob
from support.clusters import real_cluster, wait_for

pytestmark = pytest.mark.slow


@pytest.fixture
def orders(tmp_path, monkeypatch):
    monkeypatch.setattr(tasks, "_PROGRAM", "support.unruly_case")
    (tmp_path / LOCKS).mkdir()
    return lambda *ids: [CaseJob(id=it, folder=tmp_path / "cases" / it, protocol="tumor", settings={}) for it in ids]


@pytest.fixture
def given_cluster():
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "processes": False}
    own_port = {"dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=1, threads_per_worker=4, memory_limit="5GB", scheduler_kwargs=own_port, **options
    ) as it:
        yield it


def attempts(folder, name):
    path = folder / f"{name}.log"
    return [tuple(map(int, line.split())) for line in path.read_text().splitlines()] if path.exists() else []


def test_a_row_that_keeps_dying_fails_alone(orders, tmp_path):
    ids = "always dies", "good", "dies once", "refused"
    ended = {order.id: reason for order, reason in cluster.run_jobs(orders(*ids), None, 2)}
    assert "died 3 times (exit status 9)" in ended.pop("always dies")
    assert ended == {"good": None, "dies once": None, "refused": "It is too short."}
    assert [len(attempts(tmp_path, each)) for each in ids] == [3, 1, 2, 1]


def test_threads_are_divided_among_the_cases_that_fit_a_workers_memory(orders, given_cluster, tmp_path):
    assert len(list(cluster.run_jobs(orders("a", "b", "c"), given_cluster.scheduler_address, None))) == 3
    assert {attempts(tmp_path, each)[0][1] for each in "abc"} == {2}


def test_a_case_ends_when_nobody_waits_for_it(orders, given_cluster, tmp_path):
    ended = cluster.run_jobs(orders("endless", "good"), given_cluster.scheduler_address, None)
    assert next(ended)[0].id == "good"
    [(pid, _)] = wait_for(lambda: attempts(tmp_path, "endless"))
    ended.close()
    wait_for(lambda: not psutil.pid_exists(pid))


@pytest.mark.parametrize(("cores", "limit_gb", "free_gb", "expected"), [(8, 64, 60, 8), (8, 8, 60, 3), (8, 64, 1, 1)])
def test_the_local_cluster_fits_cores_and_memory(monkeypatch, cores, limit_gb, free_gb, expected):
    monkeypatch.setattr(cluster, "CPU_COUNT", cores)
    monkeypatch.setattr(cluster, "MEMORY_LIMIT", limit_gb * 10**9)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=free_gb * 10**9))
    assert cluster.fitting_workers() == expected


@pytest.mark.parametrize(
    ("facts", "words"), [({"version": "0.0"}, "has megconn 0.0, and this"), ({"sees_folder": False}, "workers share")]
)
def test_an_unfit_worker_is_refused(orders, given_cluster, monkeypatch, tmp_path, facts, words):
    fit = {"version": tasks.version(), "sees_folder": True, "memory": 0}
    monkeypatch.setattr(tasks, "describe", lambda token: fit | facts)
    with pytest.raises(InputError, match=words):
        list(cluster.run_jobs(orders("good"), given_cluster.scheduler_address, None))
    assert not attempts(tmp_path, "good")


def test_a_cluster_without_workers_or_scheduler_is_an_error(orders, monkeypatch, tmp_path):
    with real_cluster(tmp_path, 0) as (address, [scheduler]):
        monkeypatch.setattr(cluster, "NO_WORKERS_S", 0.3)
        with pytest.raises(InputError, match="has had no worker"):
            list(cluster.run_jobs(orders("good"), address, None))
        monkeypatch.setattr(cluster, "ANSWER_S", 5)
        with cluster.connected(address, 1) as client:
            dispatcher = cluster._Dispatcher(client, tmp_path, 1)
            scheduler.kill()
            scheduler.wait()
            with pytest.raises(InputError, match="no longer answers"):
                list(dispatcher.run(orders("good")))
    monkeypatch.setattr(cluster, "ANSWER_S", 0.5)
    with socket.create_server(("127.0.0.1", 0)) as mute, pytest.raises(InputError, match="cannot be reached"):
        list(cluster.run_jobs(orders("good"), f"tcp://127.0.0.1:{mute.getsockname()[1]}", None))


def listening():
    sockets = psutil.Process().net_connections("inet")
    return {each.laddr for each in sockets if each.status == psutil.CONN_LISTEN}


def test_the_local_cluster_has_no_dashboard_and_keeps_no_port(monkeypatch):
    before, started, start = listening(), [], ServerNode.start_http_server

    def watched(node, routes, *arguments, **options):
        start(node, routes, *arguments, **options)
        started.append((node, routes, {each.ip for each in listening() - before}))

    # Dask opens an HTTP port for each node, which megconn can only close again.
    monkeypatch.setattr(ServerNode, "start_http_server", watched)
    with cluster.connected(None, 2):
        assert [(routes, hosts) for _, routes, hosts in started] == [([], {"127.0.0.1"})] * 3
        assert all(node.address.startswith("inproc://") for node, *_ in started)
        assert not any(node.http_application.applications for node, *_ in started)  # where a dashboard is mounted
        wait_for(lambda: listening() <= before, 10)


SCRIPT = """
import sys
from pathlib import Path

def watch(event, arguments):
    if event in ("socket.connect", "socket.bind", "socket.getaddrinfo", "socket.gethostbyname", "socket.sendto"):
        print(event, arguments[0] if event.startswith("socket.get") else arguments[1][0], flush=True)
        if event in ("socket.connect", "socket.sendto") and arguments[1][0] != "127.0.0.1":
            raise OSError("beyond loopback")

sys.addaudithook(watch)
sys.path += [str(Path(sys.argv[2]).parent), sys.argv[2]]  # the checkout first, or tests/megconn_core hides the package
from megconn_core.cohort import cluster
from megconn_core.cohort.case_jobs import CaseJob

cluster._PROGRAM = "support.unruly_case"
order = CaseJob(id="good", folder=Path(sys.argv[1], "cases/good"), protocol="tumor", settings={})
assert list(cluster.run_jobs([order], None, None)) == [(order, None)]
"""


def test_a_script_without_a_main_guard_runs_and_stays_on_loopback(orders, tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, tmp_path / "script.py", tmp_path, Path(__file__).parents[2]]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    assert {line.split()[-1] for line in done.stdout.splitlines()} - {"::1"} == {"127.0.0.1"}
