"""Jobs that run side by side must seem to run in order."""

import threading
import time

import mne
import pytest
from threadpoolctl import threadpool_limits

from megconn_core import threads
from megconn_core.errors import InputError
from megconn_core.study import Workspace
from megconn_core.study import workspace as stopwatch

WAIT_S = 30


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(threads.os, "cpu_count", lambda: 2)
    threads.thread_count()  # loads all the libraries that are to be limited
    with threadpool_limits(2):
        yield


def test_results_and_progress_come_in_order_and_on_the_callers_thread(tmp_path):
    heard, second_is_done = [], threading.Event()
    workspace = Workspace(tmp_path, lambda *message: heard.append((*message, threading.current_thread())))

    def first():
        assert second_is_done.wait(WAIT_S)
        workspace.progress("first", 1)
        return 1

    def second():
        workspace.progress("second", 1)
        second_is_done.set()
        return 2

    assert workspace.together([first, second]) == [1, 2]
    assert heard == [("first", 1, threading.current_thread()), ("second", 1, threading.current_thread())]


def test_the_first_jobs_error_is_raised_though_the_second_failed_earlier(tmp_path):
    failed = threading.Event()

    def first():
        assert failed.wait(WAIT_S)
        raise InputError("first")

    def second():
        failed.set()
        raise InputError("second")

    with pytest.raises(InputError, match="first"):
        Workspace(tmp_path).together([first, second])


@pytest.mark.parametrize("error", [InputError, KeyboardInterrupt])
def test_an_error_or_interruption_ends_all_jobs_before_it_is_raised(tmp_path, error):
    def interrupt(stage, fraction):
        raise error

    workspace, finished, before = Workspace(tmp_path, interrupt), [], threading.active_count()

    def endless():
        deadline = time.monotonic() + WAIT_S
        while time.monotonic() < deadline:
            workspace.progress("working", 0)
            time.sleep(0.001)
        finished.append(True)

    with pytest.raises(error):
        workspace.together([endless] * 3)
    assert not finished
    assert threading.active_count() == before


def test_limits_and_log_level_are_as_before_though_jobs_leave_them_out_of_turn(tmp_path):
    level, (entered, joined, left) = mne.utils.logger.level, (threading.Event() for _ in range(3))

    def first():
        with threads.one_thread(), mne.use_log_level("critical"):
            entered.set()
            assert joined.wait(WAIT_S)
        left.set()

    def second():
        assert entered.wait(WAIT_S)
        with threads.one_thread(), mne.use_log_level("critical"):
            joined.set()
            assert left.wait(WAIT_S)
            return threads.thread_count()

    assert Workspace(tmp_path).together([first, second]) == [None, 1]
    assert (threads.thread_count(), mne.utils.logger.level) == (2, level)


def test_a_limit_of_one_thread_starts_no_other(tmp_path):
    with threadpool_limits(1):
        seen = Workspace(tmp_path).together([threading.current_thread] * 2)
        seen += threads.mapped(lambda _: threading.current_thread(), range(2))
    assert set(seen) == {threading.current_thread()}


def test_mapped_keeps_the_order_and_runs_at_once():
    meeting = threading.Barrier(2, timeout=WAIT_S)
    assert [item for item, _ in threads.mapped(lambda item: (item, meeting.wait()), range(4))] == [0, 1, 2, 3]


def test_stages_that_overlap_share_the_wall_time(tmp_path, monkeypatch):
    clock, meeting = [0.0], threading.Barrier(2, timeout=WAIT_S)
    monkeypatch.setattr(stopwatch, "perf_counter", lambda: clock[0])
    is_timing = threading.Event()
    workspace = Workspace(tmp_path, lambda *_: is_timing.set())

    def job(stage):
        with workspace.timing(stage):
            workspace.progress(stage, 0)
            assert is_timing.wait(WAIT_S)  # the caller has begun to wait
            meeting.wait()
            clock[0] = 5.0
            meeting.wait()

    with workspace.timing("measures"):
        clock[0] = 1.0
        workspace.together([lambda: job("anatomy"), lambda: job("cleaning")])
        clock[0] = 7.0
    assert {stage: seconds for stage, seconds in workspace.seconds.items() if seconds} == {
        "anatomy": 2,
        "cleaning": 2,
        "measures": 3,
    }


def test_a_step_that_two_jobs_need_is_computed_once(tmp_path):
    workspace, meeting, computed = Workspace(tmp_path), threading.Barrier(2, timeout=WAIT_S), []

    def compute():
        computed.append(True)
        time.sleep(0.1)
        return 7

    def job():
        meeting.wait()
        return workspace.step("forward", "shared", "key", int, compute)

    assert (workspace.together([job, job]), computed) == ([7, 7], [True])
