"""The page's layout, and the one loop that keeps its parts in step."""

from typing import Protocol

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QGridLayout, QHBoxLayout, QVBoxLayout, QWidget

from megconn_core.report.orientation import Plane

from ..model import ReviewModel
from ..widgets import label, scrolling
from .brain_pane import BrainPane
from .controls import Controls
from .cursor_bar import CursorBar
from .header import Header
from .notes import Notes
from .slice_pane import SlicePane

_SIDEBAR_WIDTH = 290


class _Part(Protocol):
    def refresh(self) -> None: ...


class ReviewPage(QWidget):
    def __init__(self, model: ReviewModel, *, opengl: bool) -> None:
        super().__init__()
        self.model = model
        self.header = Header(model)
        self.controls = Controls(model)
        self.notes = Notes(model)
        self.cursor_bar = CursorBar(model)
        self.brain = BrainPane(model, opengl=opengl)
        self.slices = {plane: SlicePane(model, plane) for plane in Plane}
        self._title = label(role="title", wrap=True)
        self._lay_out()
        for signal in (self.controls.changed, self.cursor_bar.changed, self.brain.changed):
            signal.connect(self.refresh)
        for pane in self.slices.values():
            pane.changed.connect(self.refresh)
        self.refresh()

    def refresh(self) -> None:
        self._title.setText(self.model.title)
        parts: tuple[_Part, ...] = (self.header, self.controls, self.notes, self.cursor_bar, self.brain)
        for part in (*parts, *self.slices.values()):
            part.refresh()

    def release(self) -> None:
        """Give up the OpenGL resources. Left to the garbage collector, that crashes the process."""
        self.brain.release()

    def _lay_out(self) -> None:
        panes = QWidget()
        panes.setObjectName("panes")
        panes.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        grid = QGridLayout(panes)
        grid.setContentsMargins(1, 1, 1, 1)
        grid.setSpacing(3)
        for index, pane in enumerate((self.brain, *self.slices.values())):
            row, column = divmod(index, 2)
            grid.addWidget(pane, row, column)
            grid.setRowStretch(row, 1)
            grid.setColumnStretch(column, 1)

        middle = QVBoxLayout()
        middle.setContentsMargins(0, 8, 0, 0)
        middle.setSpacing(6)
        middle.addWidget(self._title)
        middle.addWidget(panes, 1)
        middle.addWidget(self.cursor_bar)

        left, right = scrolling(self.controls), scrolling(self.notes)
        left.setFixedWidth(_SIDEBAR_WIDTH)
        right.setFixedWidth(_SIDEBAR_WIDTH)
        body = QHBoxLayout()
        body.addWidget(left)
        body.addLayout(middle, 1)
        body.addWidget(right)

        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self.header)
        layout.addLayout(body, 1)
