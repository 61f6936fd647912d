"""What the dialogs that speak with an archive share: work on a thread, its progress, its outcome, and Cancel."""

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QDialog, QPlainTextEdit, QProgressBar, QPushButton, QWidget

from megconn_core.errors import InputError

from ..host import Host
from ..signals import Signal
from ..widgets import Item, button, column, frame, label, row

T = TypeVar("T")
_STEPS = 1000


class ExchangeDialog(QDialog):
    """It belongs to the window, so that it outlasts a page. While it is busy, closing it cancels first."""

    _progressed = Signal(float)

    def __init__(self, host: Host, parent: QWidget, title: str) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle(title)
        self._host, self._cancel = host, threading.Event()
        self.doing = ""
        self.bar, self._state = QProgressBar(), label(wrap=True)
        self.bar.setTextVisible(False)
        self.bar.setAccessibleName("Progress")
        self.details = QPlainTextEdit()
        self.details.setReadOnly(True)
        self.details.setAccessibleName("Details")
        self.details.setMaximumHeight(130)
        self.close_button = button("Close", self.reject)
        self._form = QWidget()
        self._progressed.connect(self._show_progress)

    def lay_out(self, form: list[Item], *actions: Item) -> None:
        """The `form` is grayed out while the dialog is busy."""
        self._form = frame(column(*form, spacing=8))
        outcome = self.bar, self._state, self.details
        self.setLayout(column(self._form, *outcome, row(*actions), spacing=8, margins=(16, 14, 16, 14)))
        for each in self.findChildren(QPushButton):  # Enter ends the typing in a field, and must not connect
            each.setAutoDefault(False)
        self.tell("")

    def refresh(self) -> None:
        self._form.setEnabled(not self.doing)
        self.bar.setVisible(bool(self.doing))
        self.close_button.setText("Cancel" if self.doing else "Close")

    def tell(self, text: str, role: str = "") -> None:
        """What follows its first line goes into a box that scrolls."""
        first, _, rest = text.partition("\n")
        self._state.setText(first)
        self._state.setProperty("role", role)
        if style := self._state.style():
            style.unpolish(self._state)
            style.polish(self._state)
        self.details.setPlainText(rest)
        self.details.setVisible(bool(rest))
        self.refresh()

    def run(self, doing: str, task: Callable[[threading.Event], T], then: Callable[[T], object]) -> None:
        """`task` gets the event that Cancel sets, and may call `progress`."""

        def done(value: T) -> None:
            self.doing = ""
            self.tell("")
            then(value)

        def failed(error: BaseException) -> None:
            self.doing = ""
            self.tell(str(error) if isinstance(error, InputError) else "", "error")
            if not isinstance(error, InputError):
                self._host.report_error(error)

        cancel = self._cancel = threading.Event()
        self.destroyed.connect(cancel.set)
        self.doing = doing
        self.bar.setRange(0, 0)
        self.tell(f"{doing}…")
        self._host.background.run(self, lambda: task(cancel), done, failed)

    def progress(self, stage: str, fraction: float) -> None:
        """From any thread."""
        with suppress(RuntimeError):  # the dialog has gone with its window
            self._progressed.emit(fraction)

    def reject(self) -> None:
        if self.doing:
            self._cancel.set()
        else:
            super().reject()

    def _show_progress(self, fraction: float) -> None:
        if fraction:
            self.bar.setRange(0, _STEPS)
            self.bar.setValue(round(fraction * _STEPS))
