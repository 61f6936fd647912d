"""Three slices and a 3D pane around one cursor, with their tools above and the readout below."""

from collections.abc import Callable
from functools import partial
from typing import Any

from PyQt6.QtCore import QPoint, QRect, Qt
from PyQt6.QtGui import QPainter, QPixmap
from PyQt6.QtWidgets import QGridLayout, QSizePolicy, QStackedWidget, QWidget

from megconn_core.arrays import Array
from megconn_core.report.orientation import Convention, Plane

from ..models.view import BRAIN, Tool, ViewModel
from ..preferences import Preferences
from ..signals import Signal
from ..widgets import Line, button, column, label, row
from .image_bar import ImageBar
from .series import SeriesView
from .slice_pane import ZOOM_STEP, SlicePane

_TOOLS = {
    Tool.CURSOR: ("Cursor", "A click or drag on a slice moves the cursor. The wheel goes through the slices."),
    Tool.PAN: ("Pan", "A drag shifts the slices. So does Shift+drag, or the middle button, at any time."),
    Tool.GRAY: (
        "Contrast",
        "Window and level: drag sideways for contrast, up for brightness. Or use the right button.",
    ),
    Tool.RULER: ("Ruler", "A drag on a slice measures. Turn the wheel meanwhile to end on another slice."),
}


def pane_grid() -> tuple[QWidget, QGridLayout]:
    panes = QWidget()
    panes.setObjectName("panes")
    panes.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
    grid = QGridLayout(panes)
    grid.setContentsMargins(1, 1, 1, 1)
    grid.setSpacing(3)
    return panes, grid


class Viewer(QWidget):
    changed = Signal()

    def __init__(
        self,
        model: ViewModel,
        solid: Any,
        preferences: Preferences,
        pane: Callable[[Any, Plane], SlicePane] = SlicePane,
        bar: ImageBar | None = None,
        *,
        for_maps: bool = False,
    ) -> None:
        """`solid` is the 3D pane: a widget with `refresh` and `changed`, and perhaps `double_clicked`.

        `for_maps` adds the ruler, and gives the title a line of its own, where it wraps and is never cut.
        """
        super().__init__()
        self._model, self._solid, self._preferences = model, solid, preferences
        self.slices = {plane: pane(model, plane) for plane in Plane}
        self.title = label(role="title", wrap=True) if for_maps else Line(role="title")
        self.value, self.place = Line(role="title"), Line()
        self.position, self._convention = Line(role="muted"), Line(role="muted")
        self.tool_buttons = {
            tool: button(_TOOLS[tool][0], partial(self._choose, tool), _TOOLS[tool][1], "tool")
            for tool in Tool
            if for_maps or tool is not Tool.RULER
        }
        for each in self.tool_buttons.values():
            each.setCheckable(True)
        self.commands: dict[str, Callable[[], object]] = {
            "zoom_in": partial(self._zoom, ZOOM_STEP),
            "zoom_out": partial(self._zoom, 1 / ZOOM_STEP),
            "reset_view": self._reset,
        }
        zooming = (
            button("−", self.commands["zoom_out"], "Zoom out (Ctrl+wheel)", "tool"),
            button("+", self.commands["zoom_in"], "Zoom in (Ctrl+wheel)", "tool"),
            button("Reset", self._reset, "The usual zoom, place and contrast, and no ruler", "tool"),
        )
        self.focus_button = button("", self._go_to_focus, "Take the cursor back there", "tool")
        panes, grid = pane_grid()
        self._grid, self._views = grid, {BRAIN: solid, **{plane.value: each for plane, each in self.slices.items()}}
        self._arranged_for: object = None
        for index, (name, view) in enumerate(self._views.items()):
            view.changed.connect(self.changed)
            if hasattr(view, "double_clicked"):
                view.double_clicked.connect(partial(self._enlarge, name))
            grid.addWidget(view, *divmod(index, 2))
        self.series = SeriesView(model)
        self.series.changed.connect(self.changed)
        self.series.double_clicked.connect(lambda at: self._enlarge(model.series.plane if model.series else BRAIN, at))
        grid.addWidget(self.series)
        self._arrange()
        self.pictures = QStackedWidget()
        self.pictures.addWidget(panes)
        self.tools = row(*self.tool_buttons.values(), 6, *zooming, spacing=3)
        self.heading, self.key = row(spacing=3), column()  # for a page to fill
        (self.heading if for_maps else self.tools).insertWidget(0, self.title, 1)
        readout = row(
            column(
                row(self.value, self.place, spacing=12), row(self.position, self._convention, spacing=16), spacing=2
            ),
            self.focus_button,
        )
        readout.setStretch(0, 1)
        self.bar, bars = bar, [bar] if bar else []
        for above in bars:
            above.changed.connect(self.changed)
        layout = column(self.heading, self.tools, *bars, self.pictures, self.key, readout, margins=(0, 6, 0, 4))
        layout.setStretchFactor(self.pictures, 1)
        self.setLayout(layout)
        self.place.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        self._convention.setSizePolicy(self.place.sizePolicy())
        self.value.hide()

    def refresh(self) -> None:
        model = self._model
        model.convention = (
            Convention.NEUROLOGICAL if self._preferences.get("neurological", False) else Convention.RADIOLOGICAL
        )
        for tool, each in self.tool_buttons.items():
            each.setChecked(tool is model.tool)
        target = "mask" if model.scene.masks and not model.peak_first else "peak" if model.overlay else "center"
        self.focus_button.setText(f"Go to {target}")
        self.place.setText(model.place)
        self.position.setText(model.position)
        self._convention.setText(model.convention.description)
        self._arrange()
        for pane in filter(None, (self.bar, self.series, *self._views.values())):
            if pane is self.bar or not pane.isHidden():
                pane.refresh()

    def picture(self) -> QPixmap:
        """Without the view buttons, whose “Left” and “Right” could be taken for the picture's sides."""
        picture = self.pictures.grab()
        strip = self._solid.findChild(QWidget, "viewButtons")
        if strip.isVisible():
            with QPainter(picture) as painter:
                painter.fillRect(QRect(strip.mapTo(self.pictures, QPoint()), strip.size()), Qt.GlobalColor.black)
        return picture

    def _arrange(self) -> None:
        """Four panes, one alone, or the series."""
        alone, is_series = self._model.enlarged, bool(self._model.series and not self._model.enlarged)
        if (alone, is_series) == self._arranged_for:
            return
        self._arranged_for = alone, is_series
        for name, view in self._views.items():
            view.setHidden(is_series or alone not in (None, name))
        # Even while it is hidden, a widget across the grid would take away the gaps that keep two panes' marks apart.
        self._grid.addWidget(self.series, 0, 0, 2, 2) if is_series else self._grid.removeWidget(self.series)
        self.series.setHidden(not is_series)
        cell = divmod(list(self._views).index(alone), 2) if alone else None
        self._grid.setSpacing(0 if alone else 3)
        for line in range(2):
            self._grid.setRowStretch(line, int(cell is None or cell[0] == line))
            self._grid.setColumnStretch(line, int(cell is None or cell[1] == line))

    def _enlarge(self, name: str, cursor: Array) -> None:
        """The first click of the two was not meant to move the cursor."""
        self._model.move_cursor(cursor)
        self._model.toggle_enlarged(name)
        self.changed.emit()

    def _choose(self, tool: Tool) -> None:
        self._model.tool = tool
        self.changed.emit()

    def _zoom(self, factor: float) -> None:
        self._model.zoom_by(factor)
        self.changed.emit()

    def _reset(self) -> None:
        self._model.reset_view()
        self.changed.emit()

    def _go_to_focus(self) -> None:
        self._model.move_cursor(self._model.focus)
        self.changed.emit()
