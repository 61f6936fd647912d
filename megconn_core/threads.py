"""Work on several cores at once.

The number of threads that NumPy's BLAS may use is the limit for all of it, so OMP_NUM_THREADS and threadpoolctl rule
here too. Where threads of ours run, each has a single one of BLAS: that is quicker, and rounds alike on any machine.
"""

import functools
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")

_MOST_THREADS = 8  # each holds its own arrays

_lock, _limit, _holders = threading.Lock(), ExitStack(), 0


@functools.cache
def _blas() -> ThreadpoolController:
    import_module("scipy.linalg")  # it brings a BLAS of its own, and only what is loaded can be limited
    return ThreadpoolController().select(user_api="blas")


def thread_count() -> int:
    """1 within `one_thread`, so that parallel work never starts more of it."""
    limits = [library["num_threads"] for library in _blas().info()]
    if not limits and (asked := os.environ.get("OMP_NUM_THREADS", "")).isdecimal():  # Apple's BLAS cannot be asked
        limits = [max(1, int(asked))]
    return 1 if _holders else min(_MOST_THREADS, os.cpu_count() or 1, *limits)


@contextmanager
def one_thread() -> Iterator[None]:
    """For BLAS, whose limit is the whole process's: it ends when the last of the threads that asked for it is done."""
    global _holders
    with _lock:
        if not _holders:
            _limit.enter_context(_blas().limit(limits=1))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limit.close()


def mapped(work: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """As `map`, on as many threads as may be used."""
    items = list(items)
    if (count := min(thread_count(), len(items))) < 2:
        yield from map(work, items)
        return
    with one_thread(), ThreadPoolExecutor(count) as pool:
        yield from pool.map(work, items)
