"""The questions about a further image: what it is, which series, and how it is to be placed."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QDialog, QFormLayout, QLineEdit, QWidget

from megconn_core.case.inputs.new_inputs import GivenScan
from megconn_core.case.record import ScanSource
from megconn_core.case.scans import free_scan_name
from megconn_core.readers import Series
from megconn_core.readers.masks.space import MNI, T1
from megconn_core.result.scans import ScanKind

from ...widgets import STRETCH, Choice, button, column, label, row

_AUTOMATIC = "A scan is registered to the T1. A map that shows no anatomy is placed like the image whose voxels it has."


class ImageDialog(QDialog):
    def __init__(
        self,
        parent: QWidget,
        path: Path,
        series: Sequence[Series],
        scans: dict[str, ScanSource],
        then: Callable[[str, GivenScan], object],
    ) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle("Add an image")
        self._path, self._scans, self._then = path, scans, then
        self.add_button = button("Add", self._add, role="primary")
        self.kind = Choice("Kind", {kind: kind.words for kind in ScanKind}, self._kind_chosen)
        self.kind.setPlaceholderText("Choose…")
        is_dated = len({each.date for each in series}) > 1
        texts = {each: each.dated_text if is_dated else each.text for each in series}
        self.series = Choice("Series", texts, self._series_chosen)
        alike = {name: f"Like {scan.label}" for name, scan in scans.items() if scan.to_t1}
        spaces: dict[Any, str] = {
            None: "Automatic",
            T1: "It is aligned with the T1 already",
            **alike,
            MNI: "MNI space",
        }
        self.space, self.name = Choice("Placement", spaces, lambda _: None, _AUTOMATIC), QLineEdit()
        form = QFormLayout()
        rows = ([("Series", self.series)] if series else []) + [("Kind", self.kind), ("Placement", self.space)]
        for words, field in (*rows, ("Name", self.name)):
            form.addRow(label(words), field)
        actions = row(STRETCH, button("Cancel", self.reject), self.add_button)
        title = label(path.name, "title", wrap=True)
        self.setLayout(column(title, form, label(_AUTOMATIC, "muted", wrap=True), actions, margins=(16, 14, 16, 14)))
        self.setMinimumWidth(520)
        self._series_chosen(self.series.value) if series else self._kind_chosen(ScanKind.guessed(path.name))

    def _series_chosen(self, series: Series) -> None:
        self._kind_chosen(ScanKind(series.kind) if series.kind in list(ScanKind) else ScanKind.OTHER)

    def _kind_chosen(self, kind: ScanKind | None) -> None:
        self.kind.show_value(kind)
        self.name.setPlaceholderText(kind.label_for(free_scan_name(kind, self._scans)) if kind else "")
        self.add_button.setEnabled(kind is not None)

    def _add(self) -> None:
        series = self.series.value.number if self.series.count() else None
        words = self.name.text().strip() or self.name.placeholderText()
        given = GivenScan(self._path, self.kind.value, words, self.space.value, series)
        self.accept()
        self._then(free_scan_name(given.kind, self._scans), given)
