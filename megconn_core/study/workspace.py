"""Where steps keep their results, whom they tell their progress, how they run side by side, and how long they take."""

import queue
import threading
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from pathlib import Path
from time import perf_counter
from typing import TypeVar

import mne

from ..progress import Progress, silent
from ..steps import STAGES
from ..store import Cache
from ..threads import one_thread, thread_count

T = TypeVar("T")

_MOST_JOBS = 3  # at once: each may take 0.4 GB


# A command's wall time, divided among its stages.


class Stopwatch:
    """Time goes to the innermost stage. Threads that run side by side share it, so the stages add up to wall time."""

    def __init__(self) -> None:
        self.seconds = dict.fromkeys(STAGES, 0.0)
        self._stacks: dict[int, list[str | None]] = defaultdict(lambda: [None])
        self._lock, self._since = threading.Lock(), perf_counter()

    @property
    def stage(self) -> str | None:
        """The stage that the calling thread is in."""
        with self._lock:
            return self._stacks[threading.get_ident()][-1]

    @contextmanager
    def timing(self, stage: str | None) -> Iterator[None]:
        """Counts the time within it toward a stage. None is for a thread that only waits."""
        with self._lock:
            self._settle()
            (stack := self._stacks[threading.get_ident()]).append(stage)
        try:
            yield
        finally:
            with self._lock:
                self._settle()
                stack.pop()

    def _settle(self) -> None:
        now, running = perf_counter(), [stack[-1] for stack in self._stacks.values() if stack[-1]]
        for stage in running:
            self.seconds[stage] += (now - self._since) / len(running)
        self._since = now


class _Stopped(BaseException):
    """Ends a job whose result nobody waits for any more."""


class Workspace:
    def __init__(self, folder: Path, progress: Progress = silent) -> None:
        self.cache = Cache(folder / "cache")
        self.decisions_folder = folder / "cleaning"
        self._stopwatch, self._progress, self._job = Stopwatch(), progress, threading.local()
        self.seconds, self.timing = self._stopwatch.seconds, self._stopwatch.timing

    def progress(self, stage: str, fraction: float) -> None:
        getattr(self._job, "progress", self._progress)(stage, fraction)

    def step(self, stage: str, name: str, key: str, kind: type[T], compute: Callable[[], T]) -> T:
        """The value cached under this name and key, or else that of `compute`. Its time counts toward `stage`."""

        def limited() -> T:
            # Anatomy is thousands of small products. On a busy machine, threads that wait for each other in every one
            # of them make it several times slower.
            with one_thread() if stage == "anatomy" else nullcontext():
                return compute()

        with self.timing(stage):
            return self.cache.get(name, key, kind, limited)

    def together(self, jobs: Sequence[Callable[[], T]]) -> list[T]:
        """Run jobs that need nothing of each other on several cores.

        They seem to run in order: their progress comes so, on the caller's thread, and the first one's error.
        After an error or an interruption, the others end at their next word of progress.
        """
        if (count := min(thread_count(), len(jobs), _MOST_JOBS)) < 2:
            return [job() for job in jobs]
        stage, stopped = self._stopwatch.stage, threading.Event()
        channels: list[queue.SimpleQueue[tuple[str, float] | None]] = [queue.SimpleQueue() for _ in jobs]

        def run(index: int) -> T:
            def tell(name: str, fraction: float) -> None:
                if stopped.is_set():
                    raise _Stopped
                channels[index].put((name, fraction))

            self._job.progress = tell
            try:
                if stopped.is_set():
                    raise _Stopped
                with self.timing(stage):
                    return jobs[index]()
            finally:
                channels[index].put(None)

        # Libraries change the log level and the warning filters for a while, and threads would restore each other's.
        with mne.use_log_level("error"), warnings.catch_warnings(), one_thread(), ThreadPoolExecutor(count) as pool:
            try:
                futures, results = [pool.submit(run, index) for index in range(len(jobs))], []
                with self.timing(None):
                    for channel, future in zip(channels, futures, strict=True):
                        for message in iter(channel.get, None):
                            self.progress(*message)
                        results.append(future.result())
                return results
            finally:
                stopped.set()
