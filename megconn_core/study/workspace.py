"""Where steps keep their results, and whom they tell how far they are."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from threadpoolctl import threadpool_limits

from ..progress import Progress, silent
from ..steps import STAGES
from ..store import Cache

T = TypeVar("T")


class Workspace:
    def __init__(self, folder: Path, progress: Progress = silent) -> None:
        self.cache = Cache(folder / "cache")
        self.decisions_folder = folder / "cleaning"
        self.progress = progress
        self.seconds = dict.fromkeys(STAGES, 0.0)
        self._running: list[str] = []

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        """Count the block's wall time toward a stage, less the time of the steps that it calls."""
        self._running.append(stage)
        start = time.perf_counter()
        try:
            yield
        finally:
            elapsed = time.perf_counter() - start
            self.seconds[self._running.pop()] += elapsed
            if self._running:
                self.seconds[self._running[-1]] -= elapsed

    def step(self, stage: str, name: str, key: str, kind: type[T], compute: Callable[[], T]) -> T:
        def on_one_thread() -> T:
            # Anatomy is thousands of small products. On a busy machine, threads that wait for each other in every one
            # of them make it several times slower.
            with threadpool_limits(1, "blas"):
                return compute()

        with self.timing(stage):
            return self.cache.get(name, key, kind, on_one_thread if stage == "anatomy" else compute)
