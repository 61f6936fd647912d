"""A command's wall time, divided among its stages."""

import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

from ..steps import STAGES


class Stopwatch:
    """Time goes to the innermost stage. Threads that run side by side share it, so the stages add up to wall time."""

    def __init__(self) -> None:
        self.seconds = dict.fromkeys(STAGES, 0.0)
        self._stacks: dict[int, list[str | None]] = defaultdict(lambda: [None])
        self._lock, self._since = threading.Lock(), perf_counter()

    @property
    def stage(self) -> str | None:
        """That of the thread which asks."""
        with self._lock:
            return self._stacks[threading.get_ident()][-1]

    @contextmanager
    def timing(self, stage: str | None) -> Iterator[None]:
        """None is for a thread that only waits."""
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
