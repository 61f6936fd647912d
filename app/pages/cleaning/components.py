"""The Components tab: each independent component's pattern, time course, spectrum and label."""

from functools import partial

import numpy as np
from PyQt6.QtCore import QPointF, QRectF, QSignalBlocker, QSize, Qt
from PyQt6.QtGui import QColor, QIcon, QImage, QPainter, QPen, QPixmap
from PyQt6.QtWidgets import QListWidget, QListWidgetItem, QSlider, QWidget

from megconn_core.report.field_maps import field_picture
from megconn_core.report.wording import capitalized
from megconn_core.sources.helmet import FieldLayout

from ... import theme
from ...models.cleaning import CleaningModel
from ...views.painting import to_image
from ...views.plot import Plot
from ...widgets import STRETCH, button, column, label, plain_tip, row
from .traces import Edit

_SECONDS = 10
_TILE, _LARGE = 78, 150


def patterns(model: CleaningModel) -> list[QImage]:
    if not model.components:
        return []
    sensors, good = model.check.sensors, np.isfinite(model.pattern(0))
    layout = FieldLayout.of_sensors(sensors.centers[good], np.array(sensors.kinds)[good].tolist())
    maps = (layout.map("", model.pattern(index)[good]) for index in range(len(model.components)))
    return [to_image(field_picture(each)) for each in maps]


class ComponentsTab(QWidget):
    def __init__(self, model: CleaningModel, pictures: list[QImage], edit: Edit) -> None:
        super().__init__()
        self._model, self._pictures = model, pictures
        self.tiles = QListWidget()
        self.tiles.setViewMode(QListWidget.ViewMode.IconMode)
        self.tiles.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.tiles.setMovement(QListWidget.Movement.Static)
        self.tiles.setIconSize(QSize(_TILE, _TILE))
        self.tiles.setGridSize(QSize(_TILE + 14, _TILE + 26))
        for _ in pictures:
            QListWidgetItem(self.tiles).setSizeHint(self.tiles.gridSize() - QSize(4, 4))
        self.tiles.setCurrentRow(next((at for at, each in enumerate(model.components) if each.artifact), 0))

        def toggle() -> None:
            edit(partial(model.toggle_component, self.tiles.currentRow()))

        self.toggle_button = button("", toggle, "A double click on a component does the same", "primary")
        self._pattern, self._title, self.reason = label(), label(role="title"), label(wrap=True)
        self.course, self.spectrum = Plot(), Plot()
        self.time = QSlider(Qt.Orientation.Horizontal)
        self.time.setRange(0, max(0, int(model.check.duration_s) - _SECONDS))
        self.time.setPageStep(_SECONDS)
        self.time.setToolTip("Where in the run the time course is taken")
        seen = label(
            "The helmet from above, nose up. The time course is drawn over the ECG or EOG that it follows best.",
            "muted",
            wrap=True,
        )
        words = column(self._title, self.reason, row(self.toggle_button, STRETCH), STRETCH, seen)
        top = row(self._pattern, words, spacing=14)
        top.setStretch(1, 1)
        layout = row(self.tiles, column(top, self.course, self.time, self.spectrum), spacing=12, margins=(0, 6, 0, 0))
        for side in (0, 1):
            layout.setStretch(side, 1)
        self.setLayout(layout)
        self.tiles.currentRowChanged.connect(self._show_detail)
        self.tiles.itemDoubleClicked.connect(lambda _: toggle())
        self.time.valueChanged.connect(self._show_course)

    def refresh(self) -> None:
        with QSignalBlocker(self.tiles):
            for index, component in enumerate(self._model.components):
                item = self.tiles.item(index)
                assert isinstance(item, QListWidgetItem)
                item.setText(f"{index + 1} {component.artifact or ''}".strip())
                icon = QIcon(drawn := self._drawn(index, _TILE))
                icon.addPixmap(drawn, QIcon.Mode.Selected)  # Qt would tint it
                item.setIcon(icon)
                item.setToolTip(plain_tip(component.reason))
                item.setForeground(QColor(theme.current().bad if component.artifact else theme.current().text))
        self._show_detail()

    def _show_detail(self) -> None:
        index = self.tiles.currentRow()
        component = self._model.components[index]
        self._pattern.setPixmap(self._drawn(index, _LARGE))
        self._title.setText(
            f"Component {index + 1}: {f'removed ({component.artifact})' if component.artifact else 'kept'}"
        )
        self.reason.setText(f"{capitalized(component.reason)}.")
        self.toggle_button.setText("Keep it" if component.artifact else "Remove it")
        self.spectrum.show_spectrum(self._model.component_spectrum(index))
        self._show_course()

    def _show_course(self) -> None:
        model, index = self._model, self.tiles.currentRow()
        traces = model.traces(self.time.value(), self.time.value() + _SECONDS)
        course = model.course(index, traces)
        lines = {f"Component {index + 1}": course}
        leads = [at for at in np.flatnonzero(np.isin(model.kinds, ("ecg", "eog"))) if traces.before[at].std() > 0]
        if leads:
            lead = leads[np.abs(np.corrcoef(course, traces.before[leads])[0, 1:]).argmax()]
            scaled = traces.before[lead] / traces.before[lead].std()
            lines[model.names[lead]] = scaled - scaled.max() + course.min()
        self.course.show_lines(traces.times_s, lines, "standard deviations")

    def _drawn(self, index: int, size: int) -> QPixmap:
        """With the nose, the sides and, for one that is removed, a ring."""
        colors, ratio = theme.current(), self.devicePixelRatioF()
        pixmap = QPixmap(QSize(size, size) * ratio)
        pixmap.setDevicePixelRatio(ratio)
        pixmap.fill(Qt.GlobalColor.transparent)
        with QPainter(pixmap) as painter:
            painter.setRenderHints(QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform)
            head = QRectF(0.06 * size, 0.09 * size, 0.88 * size, 0.88 * size)
            painter.drawImage(head, self._pictures[index])
            is_removed = self._model.components[index].artifact is not None
            painter.setPen(QPen(QColor(colors.bad if is_removed else colors.muted), 3 if is_removed else 1))
            painter.drawEllipse(head)
            painter.drawPolyline([QPointF(x * size, y * size) for x, y in ((0.43, 0.09), (0.5, 0.02), (0.57, 0.09))])
            painter.setPen(QColor(colors.muted))
            for letter, side in (("L", Qt.AlignmentFlag.AlignLeft), ("R", Qt.AlignmentFlag.AlignRight)):
                painter.drawText(QRectF(0, 0, size, size), side | Qt.AlignmentFlag.AlignTop, letter)
        return pixmap
