"""A result's candidate epochs, in the pictures' place: scores, traces and spectra, and the user's own choice."""

import math
from typing import TYPE_CHECKING

import numpy as np
from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPaintEvent, QPen, QPolygonF, QShowEvent
from PyQt6.QtWidgets import QTreeWidget, QTreeWidgetItem, QWidget

from ... import theme
from ...host import Host
from ...models.epochs import EpochsModel
from ...models.review import ReviewModel
from ...widgets import Line, button, column, label, plain_tip, row

if TYPE_CHECKING:
    from ...views.plot import Plot

_LIST_HEIGHT, _SPECTRUM_WIDTH, _PLACE_WIDTH = 190, 270, 130  # pixels
_NAMES_WIDTH, _AXIS_HEIGHT = 88, 18
_TICK_S = 2


class EpochTraces(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.model: EpochsModel | None = None
        self.setAccessibleName("The epoch’s traces")
        self.setMinimumHeight(150)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        if self.model is None:
            return
        choice, epoch, colors, small = self.model.choice, self.model.current, theme.current(), self.font()
        width, height = self.width() - _NAMES_WIDTH - 6, self.height() - _AXIS_HEIGHT
        step, right = height / (len(epoch.traces) + 0.5), Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        small.setPixelSize(11)
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(colors.sunken))
            painter.setFont(small)
            first_s = _TICK_S * math.ceil(epoch.start_s / _TICK_S)
            for at_s in range(first_s, math.ceil(epoch.start_s + choice.seconds), _TICK_S):
                x = _NAMES_WIDTH + width * (at_s - epoch.start_s) / choice.seconds
                painter.setPen(QColor(colors.line))
                painter.drawLine(QPointF(x, 0), QPointF(x, height))
                painter.setPen(QColor(colors.muted))
                painter.drawText(QRectF(x - 30, height, 60, _AXIS_HEIGHT), Qt.AlignmentFlag.AlignCenter, f"{at_s} s")
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            across = np.linspace(_NAMES_WIDTH, _NAMES_WIDTH + width, epoch.traces.shape[1]).tolist()
            for index, (name, trace) in enumerate(zip(choice.trace_names, epoch.traces.astype(float), strict=True)):
                middle = step * (index + 0.75)
                painter.setPen(QColor(colors.muted))
                painter.drawText(QRectF(0, middle - 10, _NAMES_WIDTH - 6, 20), right, name)
                if np.isnan(trace).any():
                    painter.drawText(QPointF(_NAMES_WIDTH + 4, middle + 4), "none found")
                else:
                    painter.setPen(QPen(QColor(colors.text), 0))
                    painter.drawPolyline(QPolygonF(map(QPointF, across, (middle - step * trace).tolist())))


class Epochs(QWidget):
    def __init__(self, host: Host, review: ReviewModel) -> None:
        super().__init__()
        self._host, self._review = host, review
        self.model: EpochsModel | None = None
        self.spectrum: Plot | None = None
        self.list, self.traces = QTreeWidget(), EpochTraces()
        self.list.setAccessibleName("Epochs")
        self.list.setHeaderLabels(["Epoch", "Score", "Reasons"])
        self.list.setRootIsDecorated(False)
        self.list.setFixedHeight(_LIST_HEIGHT)
        self.list.currentItemChanged.connect(self._looked_at)
        self.list.itemChanged.connect(self._ticked)
        self.state, self._title, self._caption = label(wrap=True), Line(role="strong"), label(role="muted", wrap=True)
        self.restore_button = button("Automatic choice", self._restore, "Take back your own changes")
        self.update_button = button("Update the result", self._update, "Analyze the ticked epochs", "primary")
        self._upper = row(self.list)
        actions = row(self.state, self.restore_button, self.update_button)
        actions.setStretch(0, 1)
        layout = column(actions, self._upper, self._title, self.traces, self._caption, margins=(8, 6, 8, 6))
        layout.setStretch(3, 1)
        self.setLayout(layout)

    def refresh(self) -> None:
        result = self._review.result
        if not (result and result.epochs and self.isVisible()):
            return
        if self.model is None or self.model.choice is not result.epochs:
            # Ticks outlast a change of page and a canceled update, but never the result that they were set in.
            memory, made_on = self._host.memory, self._review.review.result_ids.get(result.name)
            self.model = self.traces.model = EpochsModel(result.epochs, memory.get("epochs", {}).get(made_on))
            memory["epochs"] = {made_on: self.model.chosen}
            self._fill(self.model)
        self._show(self.model)

    def showEvent(self, event: QShowEvent | None) -> None:
        self.refresh()

    def _fill(self, model: EpochsModel) -> None:
        self._caption.setText(model.choice.caption)
        self.list.blockSignals(True)
        self.list.clear()
        for epoch in model.choice.epochs:
            place = f"Run {epoch.name.partition('@')[0]}, {epoch.start_s:.1f} s"
            item = QTreeWidgetItem(self.list, [place, str(epoch.score), "; ".join(epoch.reasons)])
            item.setToolTip(2, plain_tip(model.title(epoch)))
        self.list.setCurrentItem(self.list.topLevelItem(0))
        self.list.setColumnWidth(0, _PLACE_WIDTH)
        self.list.resizeColumnToContents(1)
        self.list.blockSignals(False)

    def _show(self, model: EpochsModel) -> None:
        from ...views.plot import Plot

        self.list.blockSignals(True)
        for index, epoch in enumerate(model.choice.epochs):
            if (item := self.list.topLevelItem(index)) is not None:
                item.setCheckState(0, Qt.CheckState.Checked if epoch.name in model.chosen else Qt.CheckState.Unchecked)
        self.list.blockSignals(False)
        if self.spectrum is None:
            self.spectrum = Plot()
            self.spectrum.setFixedSize(_SPECTRUM_WIDTH, _LIST_HEIGHT)
            self._upper.addWidget(self.spectrum)
        self.spectrum.show_spectrum(model.spectrum())
        self.traces.update()
        self._title.setText(model.title(model.current))
        self.state.setText(model.state)
        self.restore_button.setEnabled(not model.is_automatic)
        self.update_button.setEnabled(model.can_update and not self._host.doing)

    def _looked_at(self, item: QTreeWidgetItem | None) -> None:
        if self.model and item is not None:
            self.model.current = self.model.choice.epochs[self.list.indexOfTopLevelItem(item)]
            self.refresh()

    def _ticked(self, item: QTreeWidgetItem) -> None:
        if self.model:
            epoch = self.model.choice.epochs[self.list.indexOfTopLevelItem(item)]
            self.model.choose(epoch, item.checkState(0) == Qt.CheckState.Checked)
            self.list.setCurrentItem(item)
            self.refresh()

    def _restore(self) -> None:
        if self.model:
            self.model.restore_automatic()
            self.refresh()

    def _update(self) -> None:
        if self.model and (name := self._review.name):
            # So that the Analysis page shows the new choice, and does not undo it with what it remembers.
            self._host.memory.pop(f"settings/{name}", None)
            self._host.analyze_again(name, self.model.settings(self._host.case.record.settings[name]))
