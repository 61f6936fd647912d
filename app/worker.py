"""The process that does long work. See megconn_core.cli.worker for what it is told and what it answers."""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from PyQt6.QtCore import QObject, QProcess, QProcessEnvironment

from megconn_core.temporary import clear_abandoned

from .signals import Signal

_DIED = (
    "The process that was computing ended unexpectedly, most often for lack of memory. The case is as it was. "
    "Close other programs, and try again."
)
_UNEXPECTED = "megconn met an unexpected error: {}. The case is as it was. Please report this, with the details."


class Worker(QObject):
    progressed = Signal(str, float)
    failed = Signal(str, str)  # a message for the user, and details
    doubted = Signal(object)  # the mismatches of identity for which a job was refused, as JSON

    def __init__(self) -> None:
        super().__init__()
        self.process: QProcess | None = None
        self._then: Callable[[Any, list[Any]], None] | None = None

    @property
    def is_busy(self) -> bool:
        return self._then is not None

    def warm_up(self) -> QProcess:
        if self.process is None:
            from megconn_core.case.locks import TOKEN, TOKEN_VARIABLE  # the start page should not wait for the core

            environment: QProcessEnvironment = QProcessEnvironment.systemEnvironment()
            environment.insert(TOKEN_VARIABLE, TOKEN)
            self.process = QProcess(self)
            self.process.setProcessEnvironment(environment)
            self.process.readyReadStandardOutput.connect(self._read)
            self.process.finished.connect(self._died)
            self.process.errorOccurred.connect(self._did_not_start)
            self.process.start(sys.executable, ["-P", "-m", "megconn_core.cli.worker"])
        return self.process

    def start(self, job: str, folder: Path, then: Callable[[Any, list[Any]], None], /, **arguments: Any) -> None:
        """`then` gets what the job gives, and the entries that it leaves for the case's record."""
        assert not self.is_busy
        self._then = then
        request = json.dumps({"job": job, "folder": str(folder), "arguments": arguments})
        self.warm_up().write(f"{request}\n".encode())

    def stop(self) -> None:
        """At once. Every write to a case is atomic, so no moment is a bad one."""
        self._then = None
        if process := self.process:
            self.process = None
            process.blockSignals(True)
            process.kill()
            process.waitForFinished(1000)
            process.deleteLater()
            clear_abandoned()

    def _read(self) -> None:
        while self.process and self.process.canReadLine():
            message = json.loads(self.process.readLine().data())
            if "stage" in message:
                self.progressed.emit(message["stage"], message["fraction"])
                continue
            then, self._then = self._then, None
            if "mismatches" in message:
                self.doubted.emit(message["mismatches"])
            elif "refused" in message:
                self.failed.emit(message["refused"], "")
            elif "failed" in message:
                self.failed.emit(_UNEXPECTED.format(message["failed"]), message["details"])
            elif then:
                then(message["done"], message["entries"])

    def _did_not_start(self, error: QProcess.ProcessError) -> None:
        if error is QProcess.ProcessError.FailedToStart:
            self._died()

    def _died(self) -> None:
        assert self.process is not None
        was_busy, code = self.is_busy, self.process.exitCode()
        details = self.process.readAllStandardError().data().decode(errors="replace")[-4000:]
        self.stop()
        if was_busy:
            self.failed.emit(_DIED, f"Exit code {code}\n{details}")
