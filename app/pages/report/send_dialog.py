"""Sending DICOM to an archive. The case is exported first, so that what is sent is never out of date."""

from functools import partial
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QListWidget, QListWidgetItem, QWidget

from ...dialogs.archives import ArchiveChoice
from ...dialogs.exchange import ExchangeDialog
from ...host import Host
from ...models.dicom import DicomExport
from ...widgets import STRETCH, button, confirm, label, plain_tip, row
from .dicom_dialog import DicomDialog

if TYPE_CHECKING:
    from megconn_core.case.export.sending import Export

_DRAFT = "The files are marked DRAFT, since no finalized report covers them."
_KEPT = "An archive keeps what it gets, and others can read it there at once. megconn cannot take it back."


def send_dicom(host: Host, parent: QWidget) -> None:
    folder, review, window = host.case.folder, host.case.review, parent.window() or parent
    assert review is not None
    prepare = partial(DicomExport, folder, review)
    host.on_thread("Preparing the export", prepare, lambda model: ExportToSend(host, window, model).open())


class ExportToSend(DicomDialog):
    def __init__(self, host: Host, parent: QWidget, model: DicomExport) -> None:
        super().__init__(host, parent, model)
        self.export_button.setText("Export, then choose what to send…")

    def _write(self, target: Path) -> None:
        host, window = self._host, self._window

        def written(content: Any) -> None:
            host.later(window, partial(_read, content), lambda export: SendDialog(host, window, export).open())

        job = "Exporting DICOM", "export_to_send", self.model.folder, written
        host.in_worker(*job, folder=str(target), **self.model.options)


def _read(content: Any) -> "Export":
    from megconn_core.case.export.sending import Export  # it imports the DICOM libraries

    return Export.from_json(content)


class SendDialog(ExchangeDialog):
    def __init__(self, host: Host, parent: QWidget, export: "Export") -> None:
        super().__init__(host, parent, "Send to an archive")
        self._export = export
        self.archive, self.series = ArchiveChoice(host, lambda: self.tell("")), QListWidget()
        self.series.setAccessibleName("Series")
        self.series.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._items = [QListWidgetItem(f"{each.number}  {each.text}", self.series) for each in export.series]
        for item in self._items:
            item.setCheckState(Qt.CheckState.Checked)
            item.setToolTip(plain_tip(item.text()))
        self._caution = label(role="warning", wrap=True)
        self.send_button = button("Send", self._ask, role="primary")
        self.all_button = button("All", partial(self._check_all, Qt.CheckState.Checked), role="tool")
        self.none_button = button("None", partial(self._check_all, Qt.CheckState.Unchecked), role="tool")
        self.lay_out(
            [
                *(label("Send to an archive", "title"), label(f"Patient: {export.patient}", "strong", wrap=True)),
                *(self.archive, row(label("SERIES", "heading"), STRETCH, self.all_button, self.none_button)),
                *(self.series, self._caution),
            ],
            *(STRETCH, self.close_button, self.send_button),
        )
        self.series.itemChanged.connect(self.refresh)
        self.finished.connect(lambda _: host.session and host.refresh_case())  # for its history
        self.tell("\n".join([f"The files are in {export.folder}. Nothing is sent yet.", *export.notes]), "muted")
        self.resize(720, 600)

    @property
    def _numbers(self) -> list[str]:
        pairs = zip(self._export.series, self._items, strict=True)
        return [series.number for series, item in pairs if item.checkState() is Qt.CheckState.Checked]

    def refresh(self) -> None:
        super().refresh()
        export, numbers = self._export, self._numbers
        cautions = [_DRAFT if export.is_draft else "", export.caution(export.chosen(numbers))]
        self._caution.setText(" ".join(filter(None, cautions)))
        self._caution.setVisible(any(cautions))
        self.send_button.setEnabled(bool(numbers and self.archive.value and not self.doing))

    def _check_all(self, state: Qt.CheckState) -> None:
        for item in self._items:
            item.setCheckState(state)

    def _ask(self) -> None:
        if self._export.is_draft:
            confirm(self, f"Send a draft to {self.archive.value}?", f"{_DRAFT} {_KEPT}", "Send the draft", self._send)
        else:
            self._send()

    def _send(self) -> None:
        from megconn_core.case.export.sending import send

        export, archive, numbers = self._export, self.archive.value, self._numbers
        assert archive is not None

        def task(cancel: Event) -> list[str]:
            return send(export, archive, numbers, allow_draft=True, progress=self.progress, cancel=cancel)

        self.run(f"Sending to {archive}", task, lambda lines: self.tell("\n".join(lines), "strong"))
