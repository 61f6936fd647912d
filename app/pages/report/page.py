"""The Report step: the PDF as it is in the case, and ways to hand it on."""

from pathlib import Path

import pypdfium2
from PyQt6.QtCore import Qt, QUrl
from PyQt6.QtGui import QDesktopServices, QImage, QPixmap
from PyQt6.QtWidgets import QFileDialog

from megconn_core.case.folder import REPORT
from megconn_core.errors import InputError
from megconn_core.steps import Standing, Step
from megconn_core.store import replacing

from ...host import Host
from ...models.session import Session
from ...views.painting import to_image
from ...widgets import STRETCH, button, column, frame, label, refill, row, scrolling
from ..page import Notice, Page, panel

_PAGE_WIDTH = 860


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


def rendered(pdf: bytes, width: int) -> list[QImage]:
    document = pypdfium2.PdfDocument(pdf)
    try:
        return [to_image(page.render(width / page.get_width(), rev_byteorder=True).to_numpy()) for page in document]
    finally:
        document.close()


class ReportPage(Page):
    """A report that no longer matches the case is neither shown nor handed on; it is written again."""

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._path = host.case.folder / REPORT
        self._shown_for: int | None = None
        self._state, self.sheets = label(wrap=True), column(spacing=14, margins=(14, 14, 14, 14))
        self.save_button = button("Save a copy…", self._save, "Save the PDF outside the case", "primary")
        self.open_button = button("Open in a PDF viewer", self._open, "To read, search or print it")
        self.write_button = button("Write it again", host.write_report, "From the case as it is now")
        hint = (
            "To add a view, set it up in Review and press Bookmark. A result that is out of date never enters a report."
        )
        buttons = self.save_button, self.open_button, self.write_button
        side = panel(label("REPORT", "heading"), self._state, 6, *buttons, 6, label(hint, "muted", wrap=True), STRETCH)
        paper = scrolling(frame(row(STRETCH, self.sheets, STRETCH), "paper"))
        paper.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAsNeeded)
        self.setLayout(row(self.split("report", (side, 280), (paper, 0))))

    def entered(self) -> None:
        """A look at this page does not replace a full report by one without maps."""
        case = self.host.case
        if case.standing(Step.REPORT) is not Standing.DONE and case.standing(Step.ANALYSIS) is not Standing.STALE:
            self.host.write_report()

    def refresh(self) -> None:
        host, status = self.host, self.host.case.statuses[Step.REPORT]
        is_current = status.standing is Standing.DONE and self._path.is_file()
        for each in (self.save_button, self.open_button):
            each.setEnabled(is_current)
        self.write_button.setEnabled(not host.doing)
        state = "The report matches the case." if is_current else status.reason or "It has not been written yet."
        if host.case.standing(Step.ANALYSIS) is Standing.STALE:
            state = "The result is out of date, so a report can show only the anatomy. Analyze again (F5) for the maps."
        self._state.setText(f"{host.doing}…" if host.doing and not is_current else state)
        version = self._path.stat().st_mtime_ns if is_current else None
        if version != self._shown_for:
            self._shown_for = version
            refill(self.sheets)
            if is_current:
                width = round(_PAGE_WIDTH * self.devicePixelRatioF())
                host.later(
                    self, lambda: rendered(self._path.read_bytes(), width), lambda pages: self._show(pages, version)
                )

    def _show(self, pages: list[QImage], version: int | None) -> None:
        if version == self._shown_for:
            sheets = [label() for _ in pages]
            for sheet, page in zip(sheets, pages, strict=True):
                page.setDevicePixelRatio(page.width() / _PAGE_WIDTH)
                sheet.setPixmap(QPixmap.fromImage(page))
            refill(self.sheets, *sheets)

    def _save(self) -> None:
        start = Path(self.host.preferences.get("export_folder", str(Path.home()))) / f"{self._path.parent.name}.pdf"
        if chosen := QFileDialog.getSaveFileName(self, "Save a copy of the report", str(start), "PDF (*.pdf)")[0]:
            self.host.preferences.set("export_folder", str(Path(chosen).parent))
            try:
                with replacing(Path(chosen)) as scratch:
                    scratch.write_bytes(self._path.read_bytes())
            except OSError as error:
                remedy = "Close it if it is open in a viewer, or choose another place."
                self.host.report_error(InputError(f"{chosen} could not be written: {error.strerror}. {remedy}"))

    def _open(self) -> None:
        if not QDesktopServices.openUrl(QUrl.fromLocalFile(str(self._path))):
            self.host.report_error(InputError(f"No PDF viewer was found. The report is {self._path}."))
