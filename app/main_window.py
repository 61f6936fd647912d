"""The window's frame: menus, the page on show, and errors."""

import traceback
from collections.abc import Callable
from pathlib import Path
from types import TracebackType

from PyQt6.QtCore import QSize, Qt, QUrl
from PyQt6.QtGui import QAction, QActionGroup, QCloseEvent, QDesktopServices, QGuiApplication
from PyQt6.QtWidgets import QFileDialog, QMainWindow, QMenu, QMenuBar, QMessageBox, QStatusBar

from megconn_core.case import load_review
from megconn_core.errors import InputError
from megconn_core.report import wording
from megconn_core.report.orientation import Convention
from megconn_core.result import Review
from megconn_core.version import VERSION

from .model import ReviewModel
from .review import ReviewPage
from .start_page import StartPage
from .widgets import label, show_error

_SIZE = QSize(1560, 940)
_TITLE_BAR = QSize(0, 32)


class MainWindow(QMainWindow):
    def __init__(self, *, opengl: bool) -> None:
        super().__init__()
        self.page: ReviewPage | None = None
        self._folder: Path | None = None
        self._opengl = opengl
        self._convention = Convention.RADIOLOGICAL
        self.setWindowTitle("megconn")
        start = StartPage()
        start.open_button.clicked.connect(self._ask_for_case)
        self.setCentralWidget(start)
        self._add_menus()
        status = QStatusBar()
        status.setSizeGripEnabled(False)
        status.setContentsMargins(12, 0, 12, 2)
        status.addPermanentWidget(label(f"{wording.NOTICE} Version {VERSION}.", "muted", wrap=True), 1)
        self.setStatusBar(status)
        screen = self.screen()
        self.resize(_SIZE.boundedTo(screen.availableSize() - _TITLE_BAR) if screen else _SIZE)

    def open_case(self, folder: Path) -> None:
        """A folder that cannot be opened leaves the present case on show."""
        QGuiApplication.setOverrideCursor(Qt.CursorShape.WaitCursor)
        try:
            self.show_review(load_review(folder), folder)
        except InputError as error:
            show_error(self, "The case could not be opened.", str(error))
        finally:
            QGuiApplication.restoreOverrideCursor()

    def show_review(self, review: Review, folder: Path) -> None:
        """Builds a new page and drops the old one, so that nothing of the previous patient can stay behind."""
        model = ReviewModel(review)
        model.set_convention(self._convention)
        page = ReviewPage(model, opengl=self._opengl)
        page.header.report_button.clicked.connect(self._open_report)
        if self.page:
            self.page.release()
        self.page, self._folder = page, folder.absolute()
        self.setCentralWidget(page)
        has_report = (folder / "report.pdf").is_file()
        page.header.report_button.setVisible(has_report)
        self._report_action.setEnabled(has_report)
        self.setWindowTitle(f"{wording.patient_name(review)} · ID {wording.patient_id(review)} · megconn")

    def show_exception(self, kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        """For `sys.excepthook`."""
        details = "".join(traceback.format_exception(kind, error, trace))
        # A fault in painting repeats with every repaint, and one dialog is enough.
        if any(dialog.isVisible() for dialog in self.findChildren(QMessageBox)):
            return
        if isinstance(error, InputError):
            show_error(self, "This could not be done.", str(error))
        else:
            advice = "The case’s files are unchanged. Open the case again before you rely on the pictures."
            show_error(self, f"megconn met an unexpected error: {error}", advice, details)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        if self.page:
            self.page.release()
        super().closeEvent(event)

    def _add_menus(self) -> None:
        bar = QMenuBar()
        self.setMenuBar(bar)
        file, view = QMenu("&File", bar), QMenu("&View", bar)
        bar.addMenu(file)
        bar.addMenu(view)
        self._add_action(file, "&Open case…", self._ask_for_case, "Ctrl+O")
        self._report_action = self._add_action(file, "Open &report", self._open_report, "Ctrl+R")
        self._report_action.setEnabled(False)
        file.addSeparator()
        self._add_action(file, "&Quit", self.close, "Ctrl+Q")
        conventions = QActionGroup(self)
        for convention in Convention:
            text = f"&{convention.capitalize()} convention"
            action = self._add_action(view, text, lambda _, chosen=convention: self._set_convention(chosen))
            action.setCheckable(True)
            action.setChecked(convention is self._convention)
            conventions.addAction(action)

    def _add_action(self, menu: QMenu, text: str, slot: Callable[..., object], shortcut: str = "") -> QAction:
        action = QAction(text, self)
        action.setShortcut(shortcut)
        action.triggered.connect(slot)
        menu.addAction(action)
        return action

    def _set_convention(self, convention: Convention) -> None:
        self._convention = convention
        if self.page:
            self.page.model.set_convention(convention)
            self.page.refresh()

    def _ask_for_case(self) -> None:
        start = str(self._folder.parent) if self._folder else ""
        if folder := QFileDialog.getExistingDirectory(self, "Open a case folder", start):
            self.open_case(Path(folder))

    def _open_report(self) -> None:
        if self._folder is None:
            return
        report = self._folder / "report.pdf"
        if not report.is_file():
            show_error(self, "The report could not be opened.", f"{report} is gone. “megconn report” writes it again.")
        elif not QDesktopServices.openUrl(QUrl.fromLocalFile(str(report))):
            show_error(self, "The report could not be opened.", f"No PDF viewer was found. The report is {report}.")
