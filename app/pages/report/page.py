"""The Report step: the words and sections, the PDF that follows them, and the ways to hand it on."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QInputDialog, QTabWidget

from megconn_core.case.folder import REPORT
from megconn_core.case.reports import finalize, lacking_for_signature
from megconn_core.case.site import load_site
from megconn_core.errors import InputError
from megconn_core.steps import Standing, Step

from ...dialogs.archives import edit_archives
from ...host import Host
from ...models.report import ReportModel
from ...models.session import Session
from ...views.pdf_preview import Preview
from ...widgets import button, column, frame, label, row, scrolling
from ..page import Notice, Page
from .fields import Contents, Words
from .handover import Handover
from .site_dialog import SiteDialog

_FINALIZE = (
    "A finalized report carries your name, loses its DRAFT mark, and is kept unchanged in the case.\n"
    "Any later change starts a new draft.\n\nYour name:"
)


def load(session: Session) -> bool:
    return session.review is not None


def build(host: Host, has_anatomy: bool) -> Page:
    if has_anatomy:
        return ReportPage(host)
    return Notice(
        host,
        "Nothing to report yet",
        "Analyze the case first.",
        "Go to Analysis",
        lambda: host.step_wanted.emit(Step.ANALYSIS),
    )


class ReportPage(Page):
    """A report that no longer matches the case is neither shown nor handed on; it is written again."""

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.model = model = ReportModel(host.case)
        self._is_edited = False  # since the last writing began
        self._is_storing = False  # an edit, which the writing will follow
        self._store_failed = False
        self._state = label(wrap=True)
        self.words, self.handover = Words(model, self._edit), Handover(host, model)
        self.contents = Contents(model, self._edit, self._ask_for_site)
        self.preview = Preview(host, host.case.folder / REPORT)
        self.words.typing.connect(self.refresh)
        self.finalize_button = button("Finalize…", self._ask_for_name, "Sign the draft that is shown", "primary")
        self.write_button = button("Write it again", host.write_report, "From the case as it is now")
        self.update_button = button("Update all", host.update_all, "Analyze again all that is out of date (F5)")
        self.commands["analyze"] = host.update_all
        self.tabs = QTabWidget()
        for name, part in (("Words", self.words), ("Contents", self.contents), ("Export", self.handover)):
            self.tabs.addTab(scrolling(part), name)
        buttons = row(self.finalize_button, self.handover.save_button, self.handover.open_button)
        remedies = row(self.update_button, self.write_button)
        side = column(label("REPORT", "heading"), buttons, self._state, remedies, margins=(14, 2, 6, 0))
        side.addWidget(self.tabs, 1)
        self._state.setMinimumHeight(2 * self._state.fontMetrics().lineSpacing() + 4)
        self.setLayout(row(self.split("report", (frame(side), 350), (self.preview, 0))))

    def entered(self) -> None:
        """A look at this page does not replace a full report by one without maps."""
        case = self.host.case
        self.model.refresh()
        self._is_edited |= not self.model.is_written and case.standing(Step.ANALYSIS) is not Standing.STALE

    def refresh(self) -> None:
        host, model = self.host, self.model
        if host.session is not model.session:
            return
        model.refresh()
        for each in (self.words, self.contents, self.write_button, self.update_button):
            each.setEnabled(not host.read_only)
        if self._is_edited and not (host.doing or model.typed or host.read_only):
            self._is_edited = False
            host.write_report()
            return
        is_busy = bool(host.doing or model.typed)
        self.finalize_button.setEnabled(
            model.is_written and not (is_busy or model.final or model.is_behind or host.read_only)
        )
        self.write_button.setVisible(not (model.is_written or is_busy))
        self.update_button.setVisible(bool(model.out_of_date) and not is_busy)
        self._state.setText(f"{host.doing}…" if host.doing else "Editing…" if model.typed else model.state)
        for part in (self.words, self.contents, self.handover):
            part.refresh()
        self.preview.follow(model.is_written, is_busy or self._is_storing)

    def release(self) -> None:
        if self.model.typed:
            with suppress(InputError):  # `unsaved` has told the user
                self.model.store()

    @property
    def unsaved(self) -> str:
        return "The report’s text could not be saved." if self.model.typed and self._store_failed else ""

    def _edit(self, change: Callable[[], object]) -> None:
        if self.host.session is self.model.session:
            self._is_storing = True
            self._store_failed = not self.host.edit(change)
            self._is_storing = False
            self.entered()
            self.refresh()

    def _ask_for_site(self) -> None:
        try:
            SiteDialog(self, load_site(), self._write_anew, partial(edit_archives, self.host, self)).open()
        except InputError as error:
            self.host.report_error(error)

    def _write_anew(self) -> None:
        self._is_edited = True
        self.refresh()

    def _ask_for_name(self) -> None:
        unsaved = self.host.case.book.unsaved
        if lacking := f"{unsaved} Go to Reading." if unsaved else lacking_for_signature(self.host.case.record):
            self.host.failed.emit("The report cannot be finalized yet.", str(lacking), "")
            return
        dialog, seen = QInputDialog(self), self.model.written_id or ""
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.setWindowTitle("Finalize the report")
        dialog.setLabelText(f"{self.model.left_out}{_FINALIZE}")
        dialog.setOkButtonText("Finalize")
        dialog.textValueSelected.connect(partial(self._finalize, seen))
        dialog.open()

    def _finalize(self, seen: str, name: str) -> None:
        host, work = self.host, partial(finalize, self.model.session.folder, name, seen=seen)
        host.on_thread("Finalizing the report", work, lambda _: host.refresh_case())
