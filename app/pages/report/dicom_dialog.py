"""The questions of a DICOM export: where to, which map is burned in, and from which threshold."""

import math
from pathlib import Path

from PyQt6.QtCore import QSize, Qt
from PyQt6.QtGui import QPixmap
from PyQt6.QtWidgets import QDialog, QFileDialog, QLineEdit, QSlider, QWidget

from megconn_core.report.wording import abbreviations
from megconn_core.result import Scale

from ...host import Host
from ...models.dicom import Burn, DicomExport
from ...saving import EXPORT_FOLDER, proposed_path
from ...views.painting import to_image
from ...widgets import STRETCH, Choice, Number, button, column, frame, label, row, show_message

_PREVIEW = QSize(520, 520)
_WITH_MAPS = (
    "The report, each mask, the key maps, and each stated finding’s region. What is chosen below is also hatched on "
    "the T1, which navigation systems load."
)
_WITHOUT_MAPS = "The report and each mask. The case has no map."
_POINTS = "Accepted dipoles, clusters and responses, and contacts, are marked on the T1 and go as segments too."
_NOTHING = "You may choose a map all the same. Its slices will say that they show no finding."
_SIGN = "A negative threshold marks decreases, and a positive one increases."


def export_dicom(host: Host, parent: QWidget) -> None:
    folder, review = host.case.folder, host.case.review
    assert review is not None
    # The dialog belongs to the window, so that it outlasts a page that is built anew.
    window = parent.window() or parent
    host.on_thread(
        "Preparing the export",
        lambda: DicomExport(folder, review),
        lambda model: DicomDialog(host, window, model).open(),
    )


class DicomDialog(QDialog):
    def __init__(self, host: Host, parent: QWidget, model: DicomExport) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle("Export as DICOM")
        self._host, self._window, self.model = host, parent, model
        start = proposed_path(host, f"{model.folder.name}-dicom")
        self.target, self.name = QLineEdit(str(start)), QLineEdit()
        self.target.setAccessibleName("Folder")
        self.name.setAccessibleName("Your name")
        self.name.setPlaceholderText("Your name")
        self.map = Choice("Map", {}, self._choose).narrow()
        self.map.offer_groups(model.groups)
        self.threshold, self.slice = Number(), QSlider(Qt.Orientation.Horizontal)
        self.threshold.setAccessibleName("Threshold")
        self.slice.setAccessibleName("Slice")
        self.slice.setRange(0, model.n_slices - 1)
        self.preview = label()
        self.preview.setFixedSize(_PREVIEW)
        self.preview.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.preview.setStyleSheet("background: black")
        self._unit, self._caption = label(role="muted"), label(role="muted", wrap=True)
        self._refusal, self._draft = label(role="error", wrap=True), label(role="warning", wrap=True)
        self.acknowledge_button = button("All files are this patient's", self._acknowledge, "This enters the history")
        self.export_button = button("Export", self._export, role="primary")
        self._lay_out()
        self._show_map()
        self.threshold.valueChanged.connect(self._set_threshold)
        self.slice.valueChanged.connect(self._set_slice)
        for field in (self.target, self.name):
            field.textChanged.connect(self._refresh)
        host.changed.connect(self._refresh)
        host.loaded.connect(self.reject)  # its preview would be of maps that the case no longer has

    def _lay_out(self) -> None:
        has_map = bool(self.model.choices)
        browse, cancel = button("Choose…", self._browse), button("Cancel", self.reject)
        # Enter ends the typing of a threshold or a name, and must not export or acknowledge.
        for each in (browse, cancel, self.acknowledge_button, self.export_button):
            each.setAutoDefault(False)
        self._signing = frame(row(self.name, self.acknowledge_button))
        self._cutting = frame(row(label("Threshold"), self.threshold, self._unit, STRETCH))
        burning = frame(column(label("BURNED INTO THE T1", "heading"), self.map, self._cutting, self._caption, 8))
        contents = _WITH_MAPS if has_map else (_WITHOUT_MAPS if not self.model.has_maps else "")
        contents = f"{contents} {_POINTS}" if self.model.has_points else contents
        questions = column(
            *(label("Export as DICOM", "title"), label(contents, "muted", wrap=True), 8),
            *(label("FOLDER", "heading"), row(self.target, browse), 8),
            burning,
            *(self._draft, self._refusal, self._signing, STRETCH, row(STRETCH, cancel, self.export_button)),
        )
        side = frame(questions)
        side.setMinimumWidth(470)
        self._pictures = frame(column(self.preview, self.slice, STRETCH))
        self.setLayout(row(side, self._pictures, spacing=16, margins=(16, 14, 16, 14)))
        burning.setVisible(has_map)

    def _choose(self, choice: Burn | None) -> None:
        self.model.choose(choice)
        self._show_map()

    def _show_map(self) -> None:
        cut = self.model.cut
        self.map.show_value(self.model.choice)
        self._pictures.setVisible(cut is not None or self.model.has_points)
        self._cutting.setVisible(cut is not None and cut.extent is None)
        if cut is None:
            self._caption.setText("" if self.model.options else f"{self.model.why_nothing} {_NOTHING}")
        elif cut.extent:
            self._caption.setText(f"{cut.map.label}. Hatched: {cut.rule}.")
        else:
            scale = self.model.scale
            digits, reach = math.floor(math.log10(scale.high - scale.low)), 100 * max(scale.high, -scale.low)
            self.threshold.blockSignals(True)
            self.threshold.setDecimals(max(0, 2 - digits))
            self.threshold.setRange(-reach, reach)
            self.threshold.setSingleStep(10.0 ** (digits - 1))
            self.threshold.setValue(cut.threshold or 0)
            self.threshold.blockSignals(False)
            self._unit.setText(cut.map.unit)
            sign = f"{_SIGN} " if cut.map.scale is Scale.DIVERGING else ""
            self._caption.setText(f"{cut.verdict}. {sign}{cut.map.caption} {abbreviations([cut.map])}".strip())
        if cut or self.model.has_points:
            self._draw()
        self._refresh()

    def _set_threshold(self, threshold: float) -> None:
        self.model.set_threshold(round(threshold, self.threshold.decimals()))
        self._draw()

    def _set_slice(self, index: int) -> None:
        if index != self.model.slice:
            self.model.slice = index
            self._draw()

    def _draw(self) -> None:
        (pixels, aspect), ratio = self.model.preview(), self.devicePixelRatioF()
        size = QSize(1000, round(1000 * aspect)).scaled(_PREVIEW * ratio, Qt.AspectRatioMode.KeepAspectRatio)
        image = to_image(pixels).scaled(size, transformMode=Qt.TransformationMode.SmoothTransformation)
        image.setDevicePixelRatio(ratio)
        self.preview.setPixmap(QPixmap.fromImage(image))
        self.slice.setValue(self.model.slice)

    def _refresh(self) -> None:
        model = self.model
        # The field below takes the place of a mismatch's remedy.
        reasons = [str(each.problem) if model.can_acknowledge else each.text for each in model.refusals]
        for widget, text in ((self._refusal, "\n\n".join(reasons)), (self._draft, "" if reasons else model.why_draft)):
            widget.setText(text)
            widget.setVisible(bool(text))
        self._signing.setVisible(model.can_acknowledge)
        self.acknowledge_button.setEnabled(bool(self.name.text().strip()))
        self.export_button.setEnabled(bool(self.target.text().strip()) and not reasons and not self._host.doing)

    def _browse(self) -> None:
        if chosen := QFileDialog.getExistingDirectory(self, "Export to", str(Path(self.target.text()).parent)):
            self.target.setText(chosen)

    def _acknowledge(self) -> None:
        self._host.edit(lambda: self.model.acknowledge(self.name.text()))

    def _export(self) -> None:
        target = Path.home() / self.target.text().strip().removeprefix("~/")
        self._host.preferences.set(EXPORT_FOLDER, str(target.parent))
        self.accept()
        self._write(target)

    def _write(self, target: Path) -> None:
        window = self._window
        self._host.in_worker(
            "Exporting DICOM",
            "export_dicom",
            self.model.folder,
            lambda lines: show_message(window, "The DICOM files are written.", "\n".join(lines), error=False),
            folder=str(target),
            **self.model.options,
        )
