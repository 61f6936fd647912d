"""Reading and importing that would freeze the window, done on a thread."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

from PyQt6 import sip
from PyQt6.QtCore import QObject, Qt

from .signals import Signal

T = TypeVar("T")


class Background(QObject):
    """One thread only: tasks end in the order in which they were given, and no two import modules at once."""

    _finished = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._pool = ThreadPoolExecutor(1)
        self._waiting: dict[
            Future[Any], tuple[QObject, Callable[[Any], object], Callable[[BaseException], object]]
        ] = {}
        self._finished.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    @property
    def is_idle(self) -> bool:
        return not self._waiting

    def run(
        self,
        owner: QObject,
        task: Callable[[], T],
        then: Callable[[T], object],
        failed: Callable[[BaseException], object],
    ) -> None:
        """`then` or `failed` is called on the window's thread, unless `owner` is gone by then."""
        future = self._pool.submit(task)
        self._waiting[future] = owner, then, failed
        future.add_done_callback(self._finished.emit)

    def wait(self) -> None:
        """Until every task that was given has been done."""
        wait(list(self._waiting))

    def close(self) -> None:
        """Waits for the task in hand, which may be storing a case's inputs."""
        self._waiting.clear()
        self._pool.shutdown(cancel_futures=True)

    def _deliver(self, future: "Future[Any]") -> None:
        if (waiting := self._waiting.pop(future, None)) and not sip.isdeleted(waiting[0]):
            _, then, failed = waiting
            if error := future.exception():
                failed(error)
            else:
                then(future.result())
