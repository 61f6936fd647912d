"""The scalp in the helmet, with the digitized points on it. It turns under the mouse, and needs no OpenGL."""

import numpy as np
from PyQt6.QtCore import QLineF, QPointF, Qt
from PyQt6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QWheelEvent
from PyQt6.QtWidgets import QWidget
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from megconn_core.arrays import Array
from megconn_core.geometry import Surface
from megconn_core.report.orientation import Facing, Field
from megconn_core.report.still import lit

from ...models.anatomy import AnatomyModel
from ...signals import Signal
from ...views import painting
from ...views.brain_pane import view_strip
from ...views.painting import CLICK_SLACK
from ...widgets import column
from .overlays import paint_points

_PIXELS = 420
_SKIN = np.array([205, 190, 178])
_SEEN_THROUGH_MM = 14.0  # a point this far under the skin is still drawn: that it lies there is what must be seen
_HELMET = QColor(108, 193, 255, 95)


class HeadPane(QWidget):
    changed = Signal()

    def __init__(self, model: AnatomyModel) -> None:
        super().__init__()
        self.canvas = HeadCanvas(model)
        self.canvas.changed.connect(self.changed)
        strip, self.view_buttons = view_strip(self.canvas.look)
        layout = column(self.canvas, strip, spacing=0)
        layout.setStretch(0, 1)
        self.setLayout(layout)

    def refresh(self) -> None:
        self.canvas.update()


class HeadCanvas(QWidget):
    changed = Signal()

    def __init__(self, model: AnatomyModel) -> None:
        super().__init__()
        self._model, self._normals, self._width_mm = model, model.head.scalp.vertex_normals(), 280.0
        self._pressed_at, self._last = QPointF(), QPointF()
        self.look(Facing.seen_from((-0.9, 0.42, 0.1), (0, 0, 1)))

    def look(self, facing: Facing) -> None:
        self.field = Field(self._model.scene.center, facing, self._width_mm)
        self._heights, light = lit(self._model.head.scalp, self._normals, self.field, _PIXELS)
        self._image = painting.to_image(
            (np.isfinite(self._heights) * light)[..., None].dot(_SKIN[None]).astype(np.uint8)
        )
        self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        model, field, square = self._model, self.field, painting.square_in(self.rect())
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), Qt.GlobalColor.black)
            painting.paint_picture(painter, square, self._image)
            if model.layers["Helmet"] and model.digitization and model.head_to_ras:
                ends = model.head_to_ras(_helmet_edges(model.digitization.sensors))
                ends = field.to_place(ends[self._seen(ends.mean(axis=1))]) * square.width() + (
                    square.left(),
                    square.top(),
                )
                painter.setRenderHint(QPainter.RenderHint.Antialiasing)
                painter.setPen(QPen(_HELMET, 1))
                painter.drawLines([QLineF(*line) for line in ends.reshape(-1, 4).tolist()])
            paint_points(painter, square, field, model, self._seen)
            if self._seen(model.cursor[None])[0]:
                painting.paint_crosshair(painter, painting.to_point(square, field.to_place(model.cursor)), 15)
            painting.paint_marks(painter, self.rect(), field.facing, field.facing.description, "", model.stamps)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event:
            self._pressed_at = self._last = event.position()

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event and (event.position() - self._pressed_at).manhattanLength() > CLICK_SLACK:
            facing, moved = self.field.facing, (event.position() - self._last) * (3.5 / self.width())
            turn = Rotation.from_rotvec(-moved.x() * facing.up - moved.y() * facing.right)
            self._last = event.position()
            self.look(Facing(turn.apply(facing.right), turn.apply(facing.up)))

    def mouseReleaseEvent(self, event: QMouseEvent | None) -> None:
        if event and (event.position() - self._pressed_at).manhattanLength() <= CLICK_SLACK:
            place = painting.to_place(painting.square_in(self.rect()), event.position())
            if np.isfinite(height := self._height_at(place[None])[0]):
                self._model.move_cursor(self.field.to_ras(place) + height * self.field.facing.toward_viewer)
                self.changed.emit()

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event:
            self._width_mm = float(np.clip(self._width_mm * 0.999 ** event.angleDelta().y(), 180, 450))
            self.look(self.field.facing)

    def _height_at(self, places: Array) -> Array:
        inside = np.all((places >= 0) & (places < 1), axis=1)
        across, down = (np.where(inside[:, None], places, 0) * _PIXELS).astype(int).T
        return np.where(inside, self._heights[down, across], -np.inf)

    def _seen(self, points: Array) -> Array:
        heights = (points - self.field.center) @ self.field.facing.toward_viewer
        return heights > self._height_at(self.field.to_place(points)) - _SEEN_THROUGH_MM


def _helmet_edges(sensors: Array) -> Array:
    """(edges, 2 ends, 3) between neighboring sensor sites. The long ones would close the helmet's opening."""
    sites = np.unique(sensors[np.isfinite(sensors).all(axis=1)].round(), axis=0)
    directions = sites - sites.mean(axis=0) + (0, 0, 20)
    hull = ConvexHull(directions / np.linalg.norm(directions, axis=1, keepdims=True), qhull_options="QJ")
    ends = sites[Surface(sites, hull.simplices).edges()]
    lengths = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)
    return ends[lengths < 1.6 * np.median(lengths)]
