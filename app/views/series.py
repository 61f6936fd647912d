"""A series of parallel slices, side by side."""

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QMouseEvent
from PyQt6.QtWidgets import QGridLayout, QWidget

from megconn_core.arrays import Array
from megconn_core.report.orientation import Field, Plane
from megconn_core.report.slices import SERIES_SLICES, Slice

from ..models.view import Tool, ViewModel
from ..signals import Signal
from ..widgets import clear
from .slice_pane import SlicePane

_IN_A_ROW = 4
_PIXELS = 240


class SeriesPane(SlicePane):
    def __init__(self, model: ViewModel, plane: Plane, index: int) -> None:
        super().__init__(model, plane)
        self._index, self._is_one_of_many = index, index > 0  # the first speaks for all of their maps
        self._sampled: tuple[object, Slice] | None = None
        self.setAccessibleName(f"{plane.capitalize()} slice {index + 1}")

    @property
    def through(self) -> Array:
        return self._model.series_point(self._index)

    @property
    def field(self) -> Field:
        model = self._model
        return model.scene.slice_field(
            self._plane, self.through, model.convention, model.zoom, model.center, model.axes
        )

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event and event.button() is Qt.MouseButton.LeftButton and self._model.tool is Tool.CURSOR:
            self._model.enter_series(self._index)
        super().mousePressEvent(event)

    def mouseDoubleClickEvent(self, event: QMouseEvent | None) -> None:
        self._model.enter_series(self._index)
        self._cursor_before = self._model.cursor
        super().mouseDoubleClickEvent(event)

    def _slice(self) -> Slice:
        model, field = self._model, self.field
        key = tuple(field.center.round(4)), model.convention, model.axes, model.zoom
        if self._sampled is None or self._sampled[0] != key:
            self._sampled = key, Slice(model.scene, field, _PIXELS)
        return self._sampled[1]


class SeriesView(QWidget):
    changed = Signal()
    double_clicked = Signal(object)

    def __init__(self, model: ViewModel) -> None:
        super().__init__()
        self._model, self._plane = model, ""
        self.panes: list[SeriesPane] = []
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(3)

    def refresh(self) -> None:
        if (series := self._model.series) is None:
            return
        if series.plane != self._plane:
            clear(self._grid)
            self._plane = series.plane
            self.panes = [SeriesPane(self._model, Plane(series.plane), index) for index in range(SERIES_SLICES)]
            for index, pane in enumerate(self.panes):
                pane.changed.connect(self.changed)
                pane.double_clicked.connect(self.double_clicked)
                self._grid.addWidget(pane, *divmod(index, _IN_A_ROW))
        for pane in self.panes:
            pane.refresh()
